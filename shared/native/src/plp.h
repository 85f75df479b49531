/* Hermansky's perceptual linear prediction, from the logs of the Bark bands on: equal loudness,
 * cube root, autocorrelation, Levinson-Durbin, cepstra. */
#ifndef FS_PLP_H
#define FS_PLP_H

#include "setup.h"

typedef struct {
  int order, band_count;
  int32_t *log_loudness, *autocorrelation;
} fs_plp;

void fs_plp_build(fs_plp *plp, fs_setup *setup, fs_bytes message, int band_count);
/* Replaces the bands' logs with order + 1 cepstra, which are to base 2 and in Q16 like them. */
void fs_plp_run(const fs_plp *plp, int32_t *values);

#endif
