/* Fixed-point arithmetic. A "log" is a logarithm to base 2 in Q16.
 * Right shifts of negative numbers are taken to be arithmetic, as on every compiler in use. */
#ifndef FS_FIXED_H
#define FS_FIXED_H

#include <stddef.h>
#include <stdint.h>

#define FS_LOG_ONE 65536
#define FS_LOG_OF_ZERO (-256 * FS_LOG_ONE)
#define FS_LOG_PER_DB 21771
#define FS_LN2_Q30 744261118

/* Compiles a function for AVX2 too, chosen at load time. Integers make both versions agree. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && \
    !defined(__SANITIZE_ADDRESS__)
#define FS_VECTORISED __attribute__((target_clones("avx2", "default")))
#define FS_INLINE static inline __attribute__((always_inline))
#else
#define FS_VECTORISED
#define FS_INLINE static inline
#endif

extern const int32_t fs_log2_table[65], fs_exp2_table[65];

/* cos(2 pi numerator / denominator) in Q30. */
int32_t fs_cosine(uint32_t numerator, uint32_t denominator);

FS_INLINE int64_t fs_round_shift(int64_t value, int bits) {
  return (value + ((int64_t)1 << bits >> 1)) >> bits;
}

FS_INLINE int32_t fs_clamp(int64_t value, int32_t low, int32_t high) {
  return value < low ? low : value > high ? high : (int32_t)value;
}

FS_INLINE int16_t fs_saturate(int64_t value) {
  return (int16_t)fs_clamp(value, INT16_MIN, INT16_MAX);
}

FS_INLINE int32_t fs_min(int32_t a, int32_t b) { return a < b ? a : b; }
FS_INLINE int32_t fs_max(int32_t a, int32_t b) { return a > b ? a : b; }
FS_INLINE int32_t fs_abs(int32_t value) { return value < 0 ? -value : value; }

FS_INLINE int fs_bit_length(uint64_t value) {
#ifdef __GNUC__
  return value ? 64 - __builtin_clzll(value) : 0;
#else
  int length = 0;
  for (; value; value >>= 1) length++;
  return length;
#endif
}

FS_INLINE int64_t fs_dot(const int32_t *a, const int32_t *b, int count) {
  int64_t sum = 0;
  for (int i = 0; i < count; i++) sum += (int64_t)a[i] * b[i];
  return sum;
}

/* Reads a table of 64 segments at a Q16 position from 0 up to 1. */
FS_INLINE int32_t fs_interpolate(const int32_t *table, int32_t position) {
  const int32_t *at = table + (position >> 10);
  return at[0] + ((at[1] - at[0]) * (position & 1023) >> 10);
}

FS_INLINE int32_t fs_log2(uint64_t value) {
  if (!value) return FS_LOG_OF_ZERO;
  const int length = fs_bit_length(value);
  const int32_t fraction = (int32_t)(value << (64 - length) >> 47) & 0xFFFF;
  return (length - 1) * FS_LOG_ONE + ((fs_interpolate(fs_log2_table, fraction) + 48) >> 4);
}

/* Stops growing just short of 2^61. */
FS_INLINE int64_t fs_exp2(int32_t log) {
  if (log < 0) return 0;
  log = fs_min(log, 61 * FS_LOG_ONE - 1);
  const int whole = log >> 16;
  const int64_t mantissa = fs_interpolate(fs_exp2_table, log & 0xFFFF);
  return whole >= 24 ? mantissa << (whole - 24) : fs_round_shift(mantissa, 24 - whole);
}

/* The log of the sum of two numbers, from theirs. */
FS_INLINE int32_t fs_log_add(int32_t a, int32_t b) {
  const int32_t gap = fs_abs(a - b), larger = fs_max(a, b);
  if (gap >= 14 * FS_LOG_ONE) return larger;
  return larger + fs_log2((uint64_t)((1 << 24) + fs_exp2(24 * FS_LOG_ONE - gap))) - 24 * FS_LOG_ONE;
}

#endif
