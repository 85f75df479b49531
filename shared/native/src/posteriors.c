/* A row of a network's scores is nearly all hopeless. So a packet says which outputs are the best,
 * and how far each lies above the worst of them. All others are put a little below that. */
#include "farspeak_core.h"
#include "range_coder.h"
#include "wire.h"

/* Scores are counted in steps of half a natural unit. */
enum { STEP_PLACES = 7, MAX_STEPS = 1 << 15, MAX_HEIGHT = 40, REST_MARGIN = 5 };
enum { MOST_KEPT = 44, CHANCE_BITS = 4, FIRST_ROW = 4 };

/* The chance in 256 that an output is kept, by what the row before kept around it and by what this
 * row has just kept: sounds last a while, and alike ones are neighbours. Counted on `en-us`. */
static const uint8_t KEPT[FIRST_ROW + 1][12] = {
    {3, 9, 14, 21, 6, 11, 23, 31, 12, 23, 46, 66},
    {10, 40, 40, 19, 19, 40, 54, 54, 32, 46, 98, 124},
    {90, 121, 169, 181, 126, 105, 180, 168, 148, 127, 213, 193},
    {121, 193, 196, 195, 139, 159, 210, 197, 149, 121, 232, 203},
    {6, 47, 34, 42, 14, 43, 52, 69, 27, 53, 105, 132},
};

typedef struct {
  int count;
  int32_t cutoff, outputs[MOST_KEPT], heights[MOST_KEPT];
} kept_outputs;

static int32_t to_steps(int32_t score) {
  return fs_clamp(fs_round_shift(score, STEP_PLACES), -MAX_STEPS, MAX_STEPS);
}

/* Of equal scores, the first are kept. */
static void choose(const int32_t *scores, int output_count, kept_outputs *row) {
  int32_t best = -MAX_STEPS, at_depth[MAX_HEIGHT + 1] = {0};
  for (int i = 0; i < output_count; i++) best = fs_max(best, to_steps(scores[i]));
  for (int i = 0; i < output_count; i++) at_depth[fs_min(best - to_steps(scores[i]), MAX_HEIGHT)]++;
  int depth = 0, ties = row->count;
  while (at_depth[depth] < ties) ties -= at_depth[depth++];
  row->cutoff = best - depth;
  for (int i = 0, n = 0; n < row->count; i++) {
    const int32_t height = fs_max(to_steps(scores[i]), best - MAX_HEIGHT) - row->cutoff;
    if (height < 0 || (!height && ties-- <= 0)) continue;
    row->outputs[n] = i;
    row->heights[n++] = height;
  }
}

/* Returns 0 if the outputs run out before enough are kept. */
static int code_outputs(fs_range_coder *coder, int output_count, const kept_outputs *before,
                        kept_outputs *row) {
  uint32_t recent = 0; /* bit j: this row kept output i - 1 - j */
  uint32_t around = 0; /* bit j: the row before kept output i + 1 - j */
  int n = 0, passed = 0, nearby = 0;
  for (int i = 0; i < output_count && n < row->count; i++) {
    around <<= 1;
    while (passed < before->count && before->outputs[passed] <= i + 1)
      around |= 1u << (i + 1 - before->outputs[passed++]);
    const uint32_t earlier = before->count ? (around & 2) | ((around & 5) != 0) : FIRST_ROW;
    const uint8_t chance = KEPT[earlier][(int)(recent & 3) + 4 * ((nearby > 0) + (nearby > 2))];
    const int kept = fs_range_bit(coder, row->outputs[n] == i, chance);
    if (kept) row->outputs[n++] = i;
    recent = recent << 1 | (uint32_t)kept;
    nearby += (int)(recent >> 2 & 1) - (int)(recent >> 16 & 1);
  }
  return n == row->count;
}

/* In unary, with the chance of going on that suits their mean. */
static void code_heights(fs_range_coder *coder, kept_outputs *row) {
  int32_t total = 0;
  for (int n = 0; n < row->count; n++) total += row->heights[n];
  const int32_t share = (total << CHANCE_BITS) / (total + row->count);
  const uint32_t chance = 16 * (uint32_t)fs_range_bits(coder, share, CHANCE_BITS) + 8;
  for (int n = 0; n < row->count; n++) {
    int32_t height = 0;
    while (height < MAX_HEIGHT && fs_range_bit(coder, row->heights[n] > height, chance)) height++;
    row->heights[n] = height;
  }
}

/* Writes or reads a row, which then becomes the one before. Returns 0 if it is malformed. */
static int code_row(fs_range_coder *coder, int output_count, kept_outputs *before,
                    kept_outputs *row) {
  const int32_t change = row->cutoff - before->cutoff;
  const int32_t size = fs_range_golomb(coder, fs_abs(change));
  row->cutoff = before->cutoff + (size && fs_range_bit(coder, change < 0, 128) ? -size : size);
  if (fs_abs(row->cutoff) > MAX_STEPS || !code_outputs(coder, output_count, before, row)) return 0;
  code_heights(coder, row);
  *before = *row;
  return 1;
}

size_t fs_posteriors_encode(const int32_t *scores, size_t row_count, size_t output_count,
                            uint8_t *packet, size_t capacity) {
  if (!row_count || row_count > FS_MAX_PACKET_ROWS || !output_count ||
      output_count > FS_MAX_OUTPUTS || capacity < 3 || !packet)
    return 0;
  const size_t header = (size_t)(fs_put_varint(packet, row_count) - packet);
  fs_range_coder coder = fs_range_writer(packet + header, capacity - header);
  kept_outputs before = {.count = 0}, row = {.count = fs_min(MOST_KEPT, (int32_t)output_count)};
  for (; row_count; row_count--, scores += output_count) {
    choose(scores, (int)output_count, &row);
    code_row(&coder, (int)output_count, &before, &row);
  }
  const size_t size = fs_range_close(&coder);
  return size ? header + size : 0;
}

size_t fs_posteriors_row_count(const uint8_t *packet, size_t size) {
  return fs_take_count(&(fs_bytes){packet, size}, FS_MAX_PACKET_ROWS);
}

int fs_posteriors_decode(const uint8_t *packet, size_t size, size_t output_count, int32_t *scores) {
  fs_bytes rest = {packet, size};
  size_t row_count = fs_take_count(&rest, FS_MAX_PACKET_ROWS);
  if (!row_count || !output_count || output_count > FS_MAX_OUTPUTS) return 0;
  fs_range_coder coder = fs_range_reader(rest.data, rest.size);
  kept_outputs before = {.count = 0}, row = {.count = fs_min(MOST_KEPT, (int32_t)output_count)};
  for (const int32_t step = 1 << STEP_PLACES; row_count; row_count--, scores += output_count) {
    if (!code_row(&coder, (int)output_count, &before, &row) || fs_range_overran(&coder)) return 0;
    for (size_t i = 0; i < output_count; i++) scores[i] = (row.cutoff - REST_MARGIN) * step;
    for (int n = 0; n < row.count; n++)
      scores[row.outputs[n]] = (row.cutoff + row.heights[n]) * step;
  }
  return fs_range_at_end(&coder);
}
