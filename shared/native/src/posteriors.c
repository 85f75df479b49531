/* A row of a network's scores is nearly all hopeless. So a packet holds the best score, the few
 * that come near it, and one value that stands for the rest. */
#include "farspeak_core.h"
#include "range_coder.h"
#include "wire.h"

/* A "drop" is how many steps a score lies below the best of its row. */
enum { STEP_PLACES = 7, DROP_BITS = 5, DROPS = 1 << DROP_BITS };
enum { MOST_KEPT = 24, REST_MARGIN = 4, MAX_STEPS = 1 << 15 };

static int32_t to_steps(int32_t score) {
  return fs_clamp(fs_round_shift(score, STEP_PLACES), -MAX_STEPS, MAX_STEPS);
}

static int32_t code_signed(fs_range_coder *coder, int32_t value) {
  const int32_t magnitude = fs_range_golomb(coder, fs_abs(value));
  return magnitude && fs_range_bit(coder, value < 0, 128) ? -magnitude : magnitude;
}

/* The outputs passed over before a kept one. Related outputs are neighbours, so gaps are either
 * tiny or of any size, which suits Exp-Golomb. */
static int32_t code_gap(fs_range_coder *coder, int32_t gap) {
  const int32_t high = fs_range_golomb(coder, gap >> 1);
  return high << 1 | fs_range_bits(coder, gap, 1);
}

static void write_row(fs_range_coder *coder, const int32_t *scores, int count) {
  int32_t best = -MAX_STEPS, at_drop[DROPS + 1] = {0};
  for (int i = 0; i < count; i++) best = fs_max(best, to_steps(scores[i]));
  for (int i = 0; i < count; i++) at_drop[fs_min(best - to_steps(scores[i]), DROPS)]++;
  int cutoff = 0, kept = 0;
  while (cutoff < DROPS && kept + at_drop[cutoff] <= MOST_KEPT) kept += at_drop[cutoff++];
  int ties = cutoff < DROPS ? MOST_KEPT - kept : 0;

  code_signed(coder, best);
  fs_range_bits(coder, cutoff + REST_MARGIN, DROP_BITS + 1);
  fs_range_bits(coder, kept + ties, 6);
  for (int i = 0, next = 0; i < count; i++) {
    const int32_t drop = best - to_steps(scores[i]);
    if (drop > cutoff || (drop == cutoff && ties-- <= 0)) continue;
    code_gap(coder, i - next);
    fs_range_bits(coder, drop, DROP_BITS);
    next = i + 1;
  }
}

static int read_row(fs_range_coder *coder, int32_t *scores, int count) {
  const int32_t best = code_signed(coder, 0), rest = fs_range_bits(coder, 0, DROP_BITS + 1);
  if (fs_abs(best) > MAX_STEPS) return 0;
  for (int i = 0; i < count; i++) scores[i] = (best - rest) * (1 << STEP_PLACES);
  for (int kept = fs_range_bits(coder, 0, 6), next = 0; kept; kept--) {
    next += code_gap(coder, 0);
    if (next >= count) return 0;
    scores[next++] = (best - fs_range_bits(coder, 0, DROP_BITS)) * (1 << STEP_PLACES);
  }
  return !fs_range_overran(coder);
}

size_t fs_posteriors_encode(const int32_t *scores, size_t row_count, size_t output_count,
                            uint8_t *packet, size_t capacity) {
  if (!row_count || row_count > FS_MAX_PACKET_ROWS || !output_count ||
      output_count > FS_MAX_OUTPUTS || capacity < 3 || !packet)
    return 0;
  const size_t header = (size_t)(fs_put_varint(packet, row_count) - packet);
  fs_range_coder coder = fs_range_writer(packet + header, capacity - header);
  for (size_t r = 0; r < row_count; r++)
    write_row(&coder, scores + r * output_count, (int)output_count);
  const size_t size = fs_range_close(&coder);
  return size ? header + size : 0;
}

size_t fs_posteriors_row_count(const uint8_t *packet, size_t size) {
  return fs_take_count(&(fs_bytes){packet, size}, FS_MAX_PACKET_ROWS);
}

int fs_posteriors_decode(const uint8_t *packet, size_t size, size_t output_count, int32_t *scores) {
  fs_bytes rest = {packet, size};
  const size_t row_count = fs_take_count(&rest, FS_MAX_PACKET_ROWS);
  if (!row_count || output_count > FS_MAX_OUTPUTS) return 0;
  fs_range_coder coder = fs_range_reader(rest.data, rest.size);
  for (size_t r = 0; r < row_count; r++)
    if (!read_row(&coder, scores + r * output_count, (int)output_count)) return 0;
  return fs_range_at_end(&coder);
}
