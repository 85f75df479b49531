#include "fft.h"

#include "fixed.h"

void fs_fft_build(fs_fft *fft, fs_setup *setup, int size) {
  fft->size = size;
  /* The last pass works from both ends, and so needs only a quarter turn. */
  const int root_count = size / 2 + size / 4 + 1;
  fft->cosines = fs_allocate(setup, (size_t)root_count, sizeof(int32_t));
  fft->sines = fs_allocate(setup, (size_t)root_count, sizeof(int32_t));
  fft->block = fs_allocate(setup, (size_t)size, sizeof(int32_t));
  fft->spare = fs_allocate(setup, (size_t)size, sizeof(int32_t));
  fft->power = fs_allocate(setup, (size_t)size / 2 + 1, sizeof(uint64_t));
  if (setup->error) return;
  for (int i = 1; i < root_count; i++) {
    const uint32_t n = 1u << fs_bit_length((uint64_t)i), k = (uint32_t)i - n / 2;
    fft->cosines[i] = fs_cosine(k, n);
    fft->sines[i] = fs_cosine(4 * k + 3 * n, 4 * n);
  }
}

/* a * b + c * d, where b and d are Q30. The shift is unsigned because AVX2 has no signed one;
 * the bits that are kept are the same. */
FS_INLINE int32_t rotate(int32_t a, int32_t b, int32_t c, int32_t d) {
  return (int32_t)((uint64_t)((int64_t)a * b + (int64_t)c * d + (1 << 29)) >> 30);
}

/* One stage of Stockham's FFT, which needs no bit reversal and reads its arrays in order. */
FS_INLINE void stage(int pairs, int stride, const int32_t *restrict cosines,
                     const int32_t *restrict sines, const int32_t *restrict re,
                     const int32_t *restrict im, int32_t *restrict sum_re,
                     int32_t *restrict sum_im) {
  const ptrdiff_t half = (ptrdiff_t)pairs * stride;
  for (ptrdiff_t p = 0; p < pairs; p++) {
    for (ptrdiff_t q = 0; q < stride; q++) {
      const ptrdiff_t from = p * stride + q, to = 2 * p * stride + q;
      const int32_t gap_re = re[from] - re[from + half], gap_im = im[from] - im[from + half];
      sum_re[to] = re[from] + re[from + half];
      sum_im[to] = im[from] + im[from + half];
      sum_re[to + stride] = rotate(gap_re, cosines[p], gap_im, sines[p]);
      sum_im[to + stride] = rotate(gap_im, cosines[p], -gap_re, sines[p]);
    }
  }
}

/* Even samples become real parts and odd ones imaginary parts. Returns the bits gained. */
FS_INLINE int scale_and_pack(int size, const int32_t *restrict block, int32_t *restrict packed) {
  uint64_t total = 0;
  for (int i = 0; i < size; i++) total += (uint32_t)fs_abs(block[i]);
  /* The size leaves room for what rounding may add. */
  const int gain = 30 - fs_bit_length(total + (total >> 10) + (uint64_t)size);
  const int32_t factor = 1 << fs_max(gain, 0), loss = fs_max(-gain, 0);
  for (ptrdiff_t i = 0; i < size / 2; i++) {
    packed[i] = block[2 * i] * factor >> loss;
    packed[i + size / 2] = block[2 * i + 1] * factor >> loss;
  }
  return gain;
}

FS_INLINE uint64_t square(int32_t re, int32_t im) {
  return (uint64_t)((int64_t)re * re + (int64_t)im * im);
}

/* Untangles the transforms of the even and the odd samples into bins k and points - k. */
FS_INLINE void unpack(int points, const int32_t *restrict cosines, const int32_t *restrict sines,
                      const int32_t *restrict re, const int32_t *restrict im,
                      uint64_t *restrict low, uint64_t *restrict top) {
  low[0] = square(re[0] + im[0], 0);
  top[0] = square(re[0] - im[0], 0);
  low[points / 2] = square(re[points / 2], im[points / 2]);
  for (ptrdiff_t k = 1; k < points / 2; k++) {
    const int32_t even_re = (re[k] + re[points - k]) >> 1, even_im = (im[k] - im[points - k]) >> 1;
    const int32_t odd_re = (im[k] + im[points - k]) >> 1, odd_im = (re[points - k] - re[k]) >> 1;
    const int32_t turned_re = rotate(odd_re, cosines[k], odd_im, sines[k]);
    const int32_t turned_im = rotate(odd_im, cosines[k], -odd_re, sines[k]);
    low[k] = square(even_re + turned_re, even_im + turned_im);
    top[-k] = square(even_re - turned_re, even_im - turned_im);
  }
}

FS_VECTORISED int fs_fft_run(fs_fft *fft) {
  const int points = fft->size / 2;
  int32_t *from = fft->spare, *to = fft->block;
  const int gain = scale_and_pack(fft->size, fft->block, from);
  for (int pairs = points / 2, stride = 1; pairs; pairs /= 2, stride *= 2) {
    const int32_t *cosines = fft->cosines + pairs, *sines = fft->sines + pairs;
    /* A stride shorter than a vector must be a constant for the compiler to vectorise it. */
    switch (stride) {
      case 1: stage(pairs, 1, cosines, sines, from, from + points, to, to + points); break;
      case 2: stage(pairs, 2, cosines, sines, from, from + points, to, to + points); break;
      case 4: stage(pairs, 4, cosines, sines, from, from + points, to, to + points); break;
      default: stage(pairs, stride, cosines, sines, from, from + points, to, to + points);
    }
    int32_t *const filled = to;
    to = from;
    from = filled;
  }
  uint64_t *power = fft->power;
  unpack(points, fft->cosines + points, fft->sines + points, from, from + points, power,
         power + points);

  /* A second block scale keeps all the range that a sum under Q15 weights has room for. */
  uint64_t total = 0;
  for (int k = 0; k <= points; k++) total += (power[k] >> 11) + 1;
  const int loss = fs_max(fs_bit_length(total) + 11 - 48, 0);
  for (int k = 0; k <= points; k++) power[k] >>= loss;
  return loss - 2 * gain;
}
