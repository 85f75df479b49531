/* One frame of samples to its spectrum: DC removal, pre-emphasis, window, FFT. */
#ifndef FS_SPECTRUM_H
#define FS_SPECTRUM_H

#include "fft.h"

typedef struct {
  int length, dc_removal, across_frames, magnitude;
  int32_t emphasis, *window;
  int64_t window_sum;
  fs_fft fft;        /* its `power` holds the result: powers, or magnitudes if asked for */
  int32_t log_scale; /* the log of what one unit of that result stands for */
} fs_spectrum;

void fs_spectrum_build(fs_spectrum *spectrum, fs_setup *setup, fs_bytes front_end);
/* samples[-1] is the sample before the frame. */
void fs_spectrum_run(fs_spectrum *spectrum, const int16_t *samples);
/* The log of the frame's energy before emphasis and window; at least 0. */
int32_t fs_spectrum_log_energy(const fs_spectrum *spectrum, const int16_t *samples);

#endif
