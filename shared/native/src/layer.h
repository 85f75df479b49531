/* A dense layer with 8-bit weights and inputs, between Q16 values. */
#ifndef FS_LAYER_H
#define FS_LAYER_H

#include "setup.h"

/* Two values can be added without overflow, and so can a whole row of products. */
enum { FS_MAX_ACTIVATION = 1 << 29, FS_MAX_LAYER_INPUTS = 16384 };

typedef struct {
  int input_count, output_count, shift;
  int32_t input_gain, lowest_input;
  const int8_t *weights; /* inside the message, which may lie in flash */
  int32_t *biases, *multipliers;
  int16_t *rounded;
  int32_t *outputs;
} fs_layer;

void fs_layer_build(fs_layer *layer, fs_setup *setup, fs_bytes message, int input_count,
                    int rectified);
/* Returns layer->outputs. */
int32_t *fs_layer_run(fs_layer *layer, const int32_t *inputs);

#endif
