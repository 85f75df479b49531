/* A spectrum to the logs of its bands. */
#ifndef FS_FILTERBANK_H
#define FS_FILTERBANK_H

#include "fixed.h"
#include "spectrum.h"

enum { FS_MAX_BANDS = 128 };
/* The log of a band is never further from 0. */
#define FS_MAX_LOG (128 * FS_LOG_ONE)

typedef struct {
  int count;
  int32_t *first_bin, *bin_count, *log_gain, *log_floor;
  uint16_t *weights;
  int32_t *logs; /* the result */
} fs_filterbank;

void fs_filterbank_build(fs_filterbank *bank, fs_setup *setup, fs_bytes message, int fft_size);
void fs_filterbank_run(fs_filterbank *bank, const fs_spectrum *spectrum);

#endif
