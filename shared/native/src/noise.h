/* The noise suppression that Sphinx models are trained with: Doblinger's tracking of spectral
 * minima, with the temporal masking and gain smoothing of Kim and Stern's PNCC. */
#ifndef FS_NOISE_H
#define FS_NOISE_H

#include "setup.h"
#include "state.h"

typedef struct {
  int count;
  int64_t *tracks;    /* Q16 powers, four for each band */
  int32_t *gain_sums; /* Q16 gains, summed over the bands before each */
} fs_noise;

void fs_noise_build(fs_noise *noise, fs_setup *setup, int band_count);
void fs_noise_remove(fs_noise *noise, int32_t *logs, int first_frame);
void fs_noise_state(fs_noise *noise, fs_state *state);

#endif
