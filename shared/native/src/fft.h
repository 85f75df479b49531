/* The power spectrum of a real block, by a 32-bit FFT.
 *
 * No value inside an FFT can exceed the sum of its input's magnitudes. So the block is scaled once,
 * to bring that sum just under 2^30, and no stage has to scale or check. */
#ifndef FS_FFT_H
#define FS_FFT_H

#include "setup.h"

typedef struct {
  int size;
  int32_t *cosines, *sines; /* Q30; those of a transform of n points start at n / 2 */
  int32_t *block;           /* the input, `size` values; a run overwrites them */
  int32_t *spare;
  uint64_t *power; /* the output, size / 2 + 1 bins that add up to less than 2^48 */
} fs_fft;

void fs_fft_build(fs_fft *fft, fs_setup *setup, int size);
/* Returns e, where the true power is power * 2^e. */
int fs_fft_run(fs_fft *fft);

#endif
