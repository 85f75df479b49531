/* A binary range coder. One function serves both directions: it takes the value to write and
 * returns the value written or read, so a format is spelt out once. */
#ifndef FS_RANGE_CODER_H
#define FS_RANGE_CODER_H

#include "fixed.h"

typedef struct {
  uint8_t *out; /* NULL when reading */
  const uint8_t *in;
  size_t size, at;
  uint32_t range;
  uint32_t point; /* writing: the interval's low end; reading: the code's distance from it */
} fs_range_coder;

FS_INLINE void fs_range_shift(fs_range_coder *coder) {
  const int inside = coder->at < coder->size;
  if (coder->out && inside) coder->out[coder->at] = (uint8_t)(coder->point >> 24);
  coder->point = coder->point << 8 | (!coder->out && inside ? coder->in[coder->at] : 0u);
  coder->at++;
}

FS_INLINE fs_range_coder fs_range_writer(uint8_t *out, size_t capacity) {
  return (fs_range_coder){out, NULL, capacity, 0, UINT32_MAX, 0};
}

FS_INLINE fs_range_coder fs_range_reader(const uint8_t *in, size_t size) {
  fs_range_coder coder = {NULL, in, size, 0, UINT32_MAX, 0};
  for (int i = 0; i < 4; i++) fs_range_shift(&coder);
  return coder;
}

FS_INLINE void fs_range_raise(fs_range_coder *coder, uint32_t amount) {
  coder->point += amount;
  if (coder->point >= amount || coder->at > coder->size) return;
  for (size_t i = coder->at; i-- && !++coder->out[i];) continue; /* carry */
}

/* `chance` is that of a 1, in 256ths, from 1 to 255. */
FS_INLINE int fs_range_bit(fs_range_coder *coder, int bit, uint32_t chance) {
  const uint32_t zero_width = (coder->range >> 8) * (256 - chance);
  if (!coder->out) bit = coder->point >= zero_width;
  const uint32_t passed = zero_width & (0u - (uint32_t)bit);
  if (coder->out) fs_range_raise(coder, passed);
  else coder->point -= passed;
  coder->range = bit ? coder->range - zero_width : zero_width;
  if (coder->range < 1u << 24) {
    fs_range_shift(coder);
    coder->range <<= 8;
  }
  return bit;
}

/* Evenly likely bits, the highest first. */
FS_INLINE int32_t fs_range_bits(fs_range_coder *coder, int32_t value, int count) {
  int32_t result = 0;
  while (count--) result = result << 1 | fs_range_bit(coder, value >> count & 1, 128);
  return result;
}

/* An Exp-Golomb code, for values from 0 to 2^23 - 2. */
FS_INLINE int32_t fs_range_golomb(fs_range_coder *coder, int32_t value) {
  int length = 0;
  while (length < 22 && fs_range_bit(coder, (value + 1) >> (length + 1) != 0, 128)) length++;
  return (1 << length) + fs_range_bits(coder, value + 1, length) - 1;
}

/* Returns the size written, or 0 if it did not fit. One byte is enough to name a point in the
 * interval, because the reader supplies zeros after the end. */
FS_INLINE size_t fs_range_close(fs_range_coder *coder) {
  fs_range_raise(coder, (1u << 24) - 1);
  fs_range_shift(coder);
  return coder->at <= coder->size ? coder->at : 0;
}

/* A reader is always three bytes ahead of where the writer would have closed. */
FS_INLINE int fs_range_overran(const fs_range_coder *coder) { return coder->at > coder->size + 3; }
FS_INLINE int fs_range_at_end(const fs_range_coder *coder) { return coder->at == coder->size + 3; }

#endif
