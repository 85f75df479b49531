/* Hermansky and Morgan's RASTA filter, 0.1 (2 + z^-1 - z^-3 - 2 z^-4) / (1 - pole z^-1), on the
 * log of each band. It passes the rates at which speech changes and drops the channel. */
#ifndef FS_RASTA_H
#define FS_RASTA_H

#include "setup.h"
#include "state.h"

typedef struct {
  int count;
  int32_t pole;     /* Q15 */
  int32_t *history; /* for each band, the last four inputs and the last output */
} fs_rasta;

void fs_rasta_build(fs_rasta *rasta, fs_setup *setup, int band_count, int32_t pole);
void fs_rasta_filter(fs_rasta *rasta, int32_t *logs, int first_frame);
void fs_rasta_state(fs_rasta *rasta, fs_state *state);

#endif
