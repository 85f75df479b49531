#include "network.h"

#include <string.h>

#include "fixed.h"

enum { MAX_MEMORY_FRAMES = 16384, MAX_SUM = MAX_MEMORY_FRAMES * 32768 };

static void build_normaliser(fs_network *network, fs_setup *setup, fs_bytes message) {
  const int count = network->dimension = fs_read_number(setup, message, 2, 1, 256, "dimension");
  network->fraction_bits = fs_read_number(setup, message, 3, 0, 15, "fraction_bits");
  const int memory = fs_read_number(setup, message, 6, 0, MAX_MEMORY_FRAMES, "memory_frames");
  network->memory_frames = memory;
  network->seen_frames =
      fs_read_number(setup, message, 4, 1, memory ? memory - 1 : MAX_MEMORY_FRAMES, "prior_frames");
  network->sums = fs_read_table(setup, message, 5, count, -MAX_SUM, MAX_SUM, "prior_sums");
  network->scales = fs_read_table(setup, message, 7, count, 0, 1 << 30, "scales");
}

static void build_layers(fs_network *network, fs_setup *setup, fs_bytes message) {
  const int count = 2 * network->block_count + 3;
  fs_layer *layers = network->layers = fs_allocate(setup, (size_t)count, sizeof *layers);
  int built = 0;
  for (fs_field field; !setup->error && fs_take_field(&message, &field);) {
    if (field.number != 13) continue;
    fs_require(setup, built < count, "layers");
    if (setup->error) return;
    const int second = built % 2, pairs = !second && built < count - 1;
    const int inputs = built ? layers[built - 1].output_count << pairs : network->window_size;
    fs_layer_build(layers + built, setup, field.bytes, inputs, second);
    if (built == 1) network->width = layers[built].output_count;
    fs_require(setup, !second || layers[built].output_count == network->width, "width of a block");
    network->output_count = layers[built++].output_count;
  }
  fs_require(setup, built == count, "layers");
}

void fs_network_build(fs_network *network, fs_setup *setup, fs_bytes message) {
  fs_read_number(setup, message, 1, 1, 1, "version");
  build_normaliser(network, setup, message);
  network->subsampling = fs_read_number(setup, message, 8, 1, 16, "subsampling");
  network->window_size = fs_read_number(setup, message, 9, 1, 16, "window_rows") *
                         network->subsampling * network->dimension;
  network->delay_rows = fs_read_number(setup, message, 10, 0, 100, "delay_rows");
  network->rows_to_drop = network->delay_rows;
  network->block_count = fs_read_number(setup, message, 11, 0, FS_MAX_BLOCKS, "offset_count");
  network->offsets = fs_read_table(setup, message, 12, network->block_count, -32, 32, "offsets");
  build_layers(network, setup, message);
  for (int b = 0; b < network->block_count && !setup->error; b++) {
    fs_require(setup, network->offsets[b] != 0, "offsets");
    network->past_size += fs_abs(network->offsets[b]) * network->width;
  }
  network->pair = fs_allocate(setup, 2 * (size_t)network->width, sizeof(int32_t));
  network->window = fs_allocate(setup, (size_t)network->window_size, sizeof(int32_t));
  network->past = fs_allocate(setup, (size_t)network->past_size, sizeof(int32_t));
}

static void normalise(fs_network *network, const int16_t *frame, int32_t *out) {
  const int moves = network->memory_frames != 0, count = network->seen_frames += moves;
  const int forgets = count == network->memory_frames;
  for (int d = 0; d < network->dimension; d++) {
    const int32_t sum = fs_clamp(network->sums[d] + moves * frame[d], -MAX_SUM, MAX_SUM);
    const int64_t centred = (int64_t)(frame[d] * count - sum) * network->scales[d] / count;
    out[d] = fs_clamp(centred >> network->fraction_bits, -FS_MAX_ACTIVATION, FS_MAX_ACTIVATION);
    network->sums[d] = forgets ? sum / 2 : sum;
  }
  if (forgets) network->seen_frames /= 2;
}

static const int32_t *run_block(fs_layer *layers, const int32_t *inputs) {
  return fs_layer_run(layers + 1, fs_layer_run(layers, inputs));
}

static const int32_t *run_row(fs_network *network) {
  const int width = network->width;
  const size_t row_size = (size_t)width * sizeof(int32_t);
  int32_t *earlier = network->pair, *x = earlier + width, *past = network->past;
  memcpy(x, run_block(network->layers, network->window), row_size);
  for (int b = 0; b < network->block_count; b++) {
    const int lag = fs_abs(network->offsets[b]);
    memcpy(earlier, past, row_size);
    memmove(past, past + width, (size_t)(lag - 1) * row_size);
    past += lag * width;
    memcpy(past - width, x, row_size);
    const int32_t *change = run_block(network->layers + 2 * b + 2, network->pair);
    const int32_t *carried = network->offsets[b] > 0 ? earlier : x;
    for (int i = 0; i < width; i++)
      x[i] = fs_clamp(carried[i] + change[i], -FS_MAX_ACTIVATION, FS_MAX_ACTIVATION);
  }
  if (network->rows_to_drop) {
    network->rows_to_drop--;
    return NULL;
  }
  network->rows_owed--;
  int32_t *scores = fs_layer_run(network->layers + 2 * network->block_count + 2, x);
  for (int o = 0; o < network->output_count; o++) scores[o] = (int32_t)fs_round_shift(scores[o], 8);
  return scores;
}

/* Without a frame, it takes zeros. */
static const int32_t *advance(fs_network *network, const int16_t *frame) {
  const int dimension = network->dimension, kept = network->window_size - dimension;
  memmove(network->window, network->window + dimension, (size_t)kept * sizeof(int32_t));
  if (frame) normalise(network, frame, network->window + kept);
  else memset(network->window + kept, 0, (size_t)dimension * sizeof(int32_t));
  network->phase = (network->phase + 1) % network->subsampling;
  return network->phase ? NULL : run_row(network);
}

const int32_t *fs_network_push(fs_network *network, const int16_t *frame) {
  network->rows_owed += !network->phase;
  return advance(network, frame);
}

const int32_t *fs_network_drain(fs_network *network) {
  while (network->rows_owed > 0) {
    const int32_t *scores = advance(network, NULL);
    if (scores) return scores;
  }
  memset(network->window, 0, (size_t)network->window_size * sizeof(int32_t));
  memset(network->past, 0, (size_t)network->past_size * sizeof(int32_t));
  network->rows_to_drop = network->delay_rows;
  return NULL;
}

fs_network *fs_network_new(const uint8_t *message, size_t size, const char **error) {
  fs_setup setup = {NULL, NULL};
  fs_network *network = fs_allocate(&setup, 1, sizeof *network);
  if (network) {
    fs_network_build(network, &setup, (fs_bytes){message, size});
    network->setup = setup;
  }
  return fs_finish(&setup, network, error);
}

void fs_network_free(fs_network *network) {
  if (network) fs_release(network->setup);
}

size_t fs_network_score(fs_network *network, const int16_t *frames, size_t frame_count,
                        int32_t *scores) {
  const size_t outputs = (size_t)network->output_count;
  size_t row_count = 0;
  const int32_t *row;
  for (size_t t = 0; t < frame_count; t++)
    if ((row = fs_network_push(network, frames + t * (size_t)network->dimension)))
      memcpy(scores + row_count++ * outputs, row, outputs * sizeof *row);
  while ((row = fs_network_drain(network)))
    memcpy(scores + row_count++ * outputs, row, outputs * sizeof *row);
  return row_count;
}
