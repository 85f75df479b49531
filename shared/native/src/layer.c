#include "layer.h"

#include "farspeak_core.h"
#include "fixed.h"

void fs_layer_build(fs_layer *layer, fs_setup *setup, fs_bytes message, int input_count,
                    int rectified) {
  fs_require(setup, input_count <= FS_MAX_LAYER_INPUTS, "width of a layer");
  const int count = fs_read_number(setup, message, 1, 1, FS_MAX_OUTPUTS, "output_count");
  const fs_bytes weights = fs_read_bytes(setup, message, 3);
  fs_require(setup, weights.size == (size_t)input_count * (size_t)count, "weights");
  layer->input_count = input_count;
  layer->output_count = count;
  layer->lowest_input = rectified ? 0 : -128;
  layer->input_gain = fs_read_number(setup, message, 2, 1, INT32_MAX, "input_gain");
  layer->weights = (const int8_t *)weights.data;
  layer->biases = fs_read_table(setup, message, 4, count, -(1 << 30), 1 << 30, "biases");
  layer->multipliers = fs_read_table(setup, message, 5, count, 0, 1 << 30, "multipliers");
  layer->shift = fs_read_number(setup, message, 6, 0, 60, "shift");
  layer->rounded = fs_allocate(setup, (size_t)input_count, sizeof(int16_t));
  layer->outputs = fs_allocate(setup, (size_t)count, sizeof(int32_t));
}

FS_VECTORISED int32_t *fs_layer_run(fs_layer *layer, const int32_t *inputs) {
  const int count = layer->input_count;
  const int32_t lowest = layer->lowest_input;
  int16_t *rounded = layer->rounded;
  for (int i = 0; i < count; i++) {
    const int64_t input = fs_round_shift((int64_t)inputs[i] * layer->input_gain, 32);
    rounded[i] = (int16_t)fs_clamp(input, lowest, lowest + 255);
  }
  const int8_t *weights = layer->weights;
  for (int o = 0; o < layer->output_count; o++, weights += count) {
    int32_t sum = layer->biases[o];
    for (int i = 0; i < count; i++) sum += rounded[i] * weights[i];
    const int64_t output = fs_round_shift((int64_t)sum * layer->multipliers[o], layer->shift);
    layer->outputs[o] = fs_clamp(output, -FS_MAX_ACTIVATION, FS_MAX_ACTIVATION);
  }
  return layer->outputs;
}
