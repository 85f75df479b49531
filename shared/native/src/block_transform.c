#include "block_transform.h"

#include "filterbank.h"

enum { WIDTH = FS_BLOCK_FRAMES, PLACES = 4, BASIS_PLACES = 14 };

/* The DCT-II: row k, column i is sqrt((k ? 2 : 1) / n) cos(pi k (2 i + 1) / 2 n). */
static int16_t *cosine_basis(fs_setup *setup, int n) {
  int16_t *basis = fs_allocate(setup, (size_t)(n * n), sizeof *basis);
  for (int k = 0; basis && k < n; k++) {
    const int64_t scale = fs_exp2(((k ? 49 : 48) * FS_LOG_ONE - fs_log2((uint64_t)n)) / 2);
    for (int i = 0; i < n; i++) {
      const int32_t cosine = fs_cosine((uint32_t)(k * (2 * i + 1)), (uint32_t)(4 * n));
      basis[k * n + i] = (int16_t)fs_round_shift(scale * cosine, 24 + 30 - BASIS_PLACES);
    }
  }
  return basis;
}

void fs_block_transform_build(fs_block_transform *transform, fs_setup *setup, fs_bytes settings,
                              int dimension) {
  transform->dimension = dimension;
  if (fs_read_number(setup, settings, 1, 0, 1, "across_bands"))
    transform->over_bands = cosine_basis(setup, dimension);
  transform->steps =
      fs_read_table(setup, settings, 2, dimension * WIDTH, 1 << PLACES, 1 << 20, "steps");
  transform->rounding = fs_read_number(setup, settings, 3, 0, 128, "rounding");
  transform->over_time = cosine_basis(setup, WIDTH);
  transform->spare = fs_allocate(setup, (size_t)dimension, sizeof(fs_row));
}

FS_INLINE void mix_frames(const fs_block_transform *transform, int inverse, fs_row *rows) {
  const int16_t *basis = transform->over_time;
  for (int d = 0; d < transform->dimension; d++) {
    int64_t sums[WIDTH] = {0};
    for (int i = 0; i < WIDTH; i++)
      for (int k = 0; k < WIDTH; k++)
        sums[k] += (int64_t)rows[d][i] * basis[inverse ? i * WIDTH + k : k * WIDTH + i];
    for (int k = 0; k < WIDTH; k++) rows[d][k] = (int32_t)fs_round_shift(sums[k], BASIS_PLACES);
  }
}

FS_INLINE void mix_bands(const fs_block_transform *transform, int inverse, fs_row *rows) {
  const int n = transform->dimension;
  if (!transform->over_bands) return;
  /* Frame after frame, so that the long loop runs over neighbours. */
  int32_t *frames = transform->spare[0];
  for (int d = 0; d < n; d++)
    for (int t = 0; t < WIDTH; t++) frames[t * n + d] = rows[d][t];
  for (int k = 0; k < n; k++) {
    int32_t weights[FS_MAX_BANDS];
    for (int d = 0; d < n; d++) weights[d] = transform->over_bands[inverse ? d * n + k : k * n + d];
    for (int t = 0; t < WIDTH; t++)
      rows[k][t] = (int32_t)fs_round_shift(fs_dot(weights, frames + t * n, n), BASIS_PLACES);
  }
}

FS_VECTORISED void fs_block_quantise(fs_block_transform *transform, const int16_t *frames,
                                     int frame_count, fs_row *rows) {
  const int n = transform->dimension;
  for (int t = 0; t < WIDTH; t++)
    for (int d = 0; d < n; d++)
      rows[d][t] = frames[fs_min(t, frame_count - 1) * n + d] * (1 << PLACES);
  mix_bands(transform, 0, rows);
  mix_frames(transform, 0, rows);
  for (int d = 0; d < n; d++) {
    for (int k = 0; k < WIDTH; k++) {
      const int32_t step = transform->steps[d * WIDTH + k], lift = step * transform->rounding >> 8;
      rows[d][k] = (rows[d][k] + (rows[d][k] < 0 ? -lift : lift)) / step;
    }
  }
}

FS_VECTORISED void fs_block_rebuild(fs_block_transform *transform, fs_row *rows, int16_t *frames,
                                    int frame_count) {
  const int n = transform->dimension;
  for (int d = 0; d < n; d++)
    for (int k = 0; k < WIDTH; k++) rows[d][k] *= transform->steps[d * WIDTH + k];
  mix_frames(transform, 1, rows);
  mix_bands(transform, 1, rows);
  for (int t = 0; t < frame_count; t++)
    for (int d = 0; d < n; d++) frames[t * n + d] = fs_saturate(fs_round_shift(rows[d][t], PLACES));
}
