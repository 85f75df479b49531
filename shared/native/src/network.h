/* The time-delay network of an IntegerNetwork message, with its normaliser, a frame at a time. */
#ifndef FS_NETWORK_H
#define FS_NETWORK_H

#include "farspeak_core.h"
#include "layer.h"

enum { FS_MAX_BLOCKS = 32 };

struct fs_network {
  fs_setup setup; /* only of a network that stands alone */
  int dimension, fraction_bits, memory_frames, subsampling, window_size, delay_rows;
  int block_count, width, output_count, past_size;
  int32_t *scales, *offsets;
  fs_layer *layers;
  int32_t *pair; /* a block's input: an earlier row, then the present one */

  int32_t seen_frames, *sums; /* the normaliser, which outlasts a passage */
  int32_t *window, *past;     /* `past` holds the last inputs of each block, oldest first */
  int32_t phase;              /* frames that the window has of the next row */
  int32_t rows_to_drop, rows_owed;
};

void fs_network_build(fs_network *network, fs_setup *setup, fs_bytes message);
/* Returns the Q8 scores of the row that this frame brings out, or NULL. */
const int32_t *fs_network_push(fs_network *network, const int16_t *frame);
/* At the end of a passage: returns each row that is still owed, and then NULL. */
const int32_t *fs_network_drain(fs_network *network);

#endif
