/* The lossless half of the codec. Packets are too short to learn statistics from, so the coder
 * starts from the usual size of each coefficient and scales it by what the neighbours were. */
#include <string.h>

#include "block_transform.h"
#include "front_end.h"
#include "range_coder.h"

enum { WIDTH = FS_BLOCK_FRAMES, SPREAD_ONE = 64, MAX_SPREAD = 1 << 14, MAX_RATIO = 6 * 256 };
enum { CLASSES = 16, RUNGS = 8, MAX_RUN = 14 };

/* By the class of the expected magnitude: the chance in 256 that a magnitude which has reached
 * 0, 1, 2... goes higher. Counted on two minutes of log-mel speech, at both qualities. */
static const uint8_t GOES_HIGHER[CLASSES][RUNGS] = {
    {8, 8, 96, 96, 96, 96, 96, 96},
    {31, 8, 8, 96, 96, 96, 96, 96},
    {64, 8, 8, 43, 96, 96, 96, 96},
    {94, 17, 8, 26, 59, 96, 96, 96},
    {117, 33, 20, 28, 40, 70, 96, 96},
    {137, 52, 34, 33, 40, 54, 85, 96},
    {149, 70, 49, 44, 33, 82, 73, 102},
    {159, 89, 67, 54, 56, 60, 93, 85},
    {173, 109, 89, 81, 70, 63, 70, 94},
    {184, 127, 115, 105, 96, 95, 84, 104},
    {193, 147, 136, 123, 115, 105, 100, 106},
    {201, 160, 152, 141, 135, 128, 125, 109},
    {195, 169, 163, 159, 155, 157, 150, 145},
    {207, 189, 186, 184, 182, 182, 185, 200},
    {214, 198, 197, 194, 189, 184, 189, 179},
    {217, 203, 205, 205, 206, 204, 204, 216},
};

struct fs_codec {
  fs_setup setup;
  fs_block_transform transform;
  uint16_t *spreads;
  fs_row *rows;
  int32_t *levels; /* the first coefficient of each row in the block before */
};

fs_codec *fs_codec_new(const uint8_t *front_end, size_t front_end_size, const uint8_t *settings,
                       size_t settings_size, const char **error) {
  const fs_bytes message = {settings, settings_size};
  fs_setup setup = {NULL, NULL};
  fs_codec *codec = fs_allocate(&setup, 1, sizeof *codec);
  if (codec) {
    const int dimension = fs_read_dimension(&setup, (fs_bytes){front_end, front_end_size});
    fs_block_transform_build(&codec->transform, &setup, message, dimension);
    codec->spreads =
        fs_read_short_table(&setup, message, 4, dimension * WIDTH, 1, MAX_SPREAD, "spreads");
    codec->rows = fs_allocate(&setup, (size_t)dimension, sizeof(fs_row));
    codec->levels = fs_allocate(&setup, (size_t)dimension, sizeof(int32_t));
    codec->setup = setup;
  }
  return fs_finish(&setup, codec, error);
}

void fs_codec_free(fs_codec *codec) {
  if (codec) fs_release(codec->setup);
}

/* `expected` is a magnitude in Q6. Above 4, low bits are near to random and go as they are. */
FS_INLINE int32_t code_value(fs_range_coder *coder, int32_t value, int32_t expected) {
  const int raw_bits = fs_max(fs_bit_length((uint64_t)expected) - 8, 0);
  const int32_t left = expected >> raw_bits;
  const int size_class = left < 64 ? left / 8 : left < 128 ? 4 + left / 16 : 8 + left / 32;
  const uint8_t *chances = GOES_HIGHER[size_class];
  const int32_t size = fs_abs(value), high = size >> raw_bits;
  int32_t run = 0;
  while (run < MAX_RUN && fs_range_bit(coder, high > run, chances[fs_min(run, RUNGS - 1)])) run++;
  if (run == MAX_RUN) run += fs_range_golomb(coder, high - MAX_RUN);
  run = fs_min(run, (1 << 23) >> raw_bits);
  const int32_t magnitude = run << raw_bits | fs_range_bits(coder, size, raw_bits);
  return magnitude && fs_range_bit(coder, value < 0, 128) ? -magnitude : magnitude;
}

/* Writes or reads codec->rows. Returns 0 if it reads a value that no encoder could have made. */
FS_INLINE int code_block(fs_codec *codec, fs_range_coder *coder) {
  /* Magnitudes over their spreads in Q8, each a fading mean: down a column, and over the block. */
  int32_t columns[WIDTH], overall = 256;
  for (int k = 0; k < WIDTH; k++) columns[k] = 256;
  for (int d = 0; d < codec->transform.dimension; d++) {
    int32_t *row = codec->rows[d], along = overall;
    for (int k = 0; k < WIDTH; k++) {
      const int32_t spread = codec->spreads[d * WIDTH + k];
      const int32_t guess = k ? 0 : d ? codec->levels[d] / 2 : codec->levels[d];
      const int32_t expected = spread * (columns[k] + along) >> 9;
      const int32_t surprise = code_value(coder, coder->out ? row[k] - guess : 0, expected);
      row[k] = guess + surprise;
      if ((int64_t)fs_abs(row[k]) * codec->transform.steps[d * WIDTH + k] > FS_MAX_COEFFICIENT)
        return 0;
      const int32_t size = fs_min(fs_abs(surprise), 4096) * SPREAD_ONE;
      const int32_t ratio = fs_min(size * 256 / spread, MAX_RATIO);
      columns[k] += (ratio - columns[k]) >> 3;
      along += (ratio - along) >> 3;
      overall += (ratio - overall) >> 6;
    }
    codec->levels[d] = row[0];
  }
  return 1;
}

static int block_frames(size_t left) { return left < WIDTH ? (int)left : WIDTH; }

size_t fs_codec_encode(fs_codec *codec, const int16_t *frames, size_t frame_count, uint8_t *packet,
                       size_t capacity) {
  const size_t dimension = (size_t)codec->transform.dimension;
  if (!frame_count || frame_count > FS_MAX_PACKET_FRAMES || capacity < 3 || !packet) return 0;
  const size_t header = (size_t)(fs_put_varint(packet, frame_count) - packet);
  fs_range_coder coder = fs_range_writer(packet + header, capacity - header);
  memset(codec->levels, 0, dimension * sizeof *codec->levels);
  for (size_t t = 0; t < frame_count; t += WIDTH) {
    fs_block_quantise(&codec->transform, frames + t * dimension, block_frames(frame_count - t),
                      codec->rows);
    code_block(codec, &coder);
  }
  const size_t size = fs_range_close(&coder);
  return size ? header + size : 0;
}

size_t fs_codec_frame_count(const uint8_t *packet, size_t size) {
  return fs_take_count(&(fs_bytes){packet, size}, FS_MAX_PACKET_FRAMES);
}

int fs_codec_decode(fs_codec *codec, const uint8_t *packet, size_t size, int16_t *frames) {
  fs_bytes rest = {packet, size};
  const size_t dimension = (size_t)codec->transform.dimension;
  const size_t count = fs_take_count(&rest, FS_MAX_PACKET_FRAMES);
  fs_range_coder coder = fs_range_reader(rest.data, rest.size);
  memset(codec->levels, 0, dimension * sizeof *codec->levels);
  for (size_t t = 0; t < count; t += WIDTH) {
    if (!code_block(codec, &coder) || fs_range_overran(&coder)) return 0;
    fs_block_rebuild(&codec->transform, codec->rows, frames + t * dimension,
                     block_frames(count - t));
  }
  return count && fs_range_at_end(&coder);
}

void fs_codec_round_trip(fs_codec *codec, int16_t *frames, size_t frame_count) {
  for (size_t t = 0; t < frame_count; t += WIDTH) {
    int16_t *block = frames + t * (size_t)codec->transform.dimension;
    fs_block_quantise(&codec->transform, block, block_frames(frame_count - t), codec->rows);
    fs_block_rebuild(&codec->transform, codec->rows, block, block_frames(frame_count - t));
  }
}
