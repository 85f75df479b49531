/* The lossy half of the codec: a block of frames to quantised coefficients and back.
 * Both cosine transforms are orthonormal, so a step means the same error in every coefficient. */
#ifndef FS_BLOCK_TRANSFORM_H
#define FS_BLOCK_TRANSFORM_H

#include "farspeak_core.h"
#include "setup.h"

typedef int32_t fs_row[FS_BLOCK_FRAMES];

/* No coefficient of 16-bit frames, in sixteenths, comes near this. */
enum { FS_MAX_COEFFICIENT = 1 << 25 };

typedef struct {
  int dimension;
  int32_t rounding, *steps;
  int16_t *over_time, *over_bands; /* Q14; the second is NULL for cepstra */
  fs_row *spare;
} fs_block_transform;

void fs_block_transform_build(fs_block_transform *transform, fs_setup *setup, fs_bytes settings,
                              int dimension);
/* A short block is filled with its last frame. */
void fs_block_quantise(fs_block_transform *transform, const int16_t *frames, int frame_count,
                       fs_row *rows);
/* Overwrites the rows. */
void fs_block_rebuild(fs_block_transform *transform, fs_row *rows, int16_t *frames,
                      int frame_count);

#endif
