#include "noise.h"

#include "fixed.h"

enum { POWER, NOISE, FLOOR, PEAK, TRACKS };
/* Shares in Q16, at the values that Sphinx uses. */
enum { SMOOTHING = 19661, RISE = 328, FALL = 32768, PEAK_DECAY = 55706, MASKED = 13107 };
enum { ONE = 65536, MAX_GAIN = 20, NEIGHBOURS = 4 };

void fs_noise_build(fs_noise *noise, fs_setup *setup, int band_count) {
  noise->count = band_count;
  noise->tracks = fs_allocate(setup, (size_t)band_count * TRACKS, sizeof(int64_t));
  noise->gain_sums = fs_allocate(setup, (size_t)band_count + 1, sizeof(int32_t));
}

/* In two parts, since the whole product would not fit. */
static int64_t share(int64_t value, int32_t share_q16) {
  return (value >> 16) * share_q16 + ((value & 0xFFFF) * share_q16 >> 16);
}

static int64_t lower_envelope(int64_t envelope, int64_t value) {
  return envelope + share(value - envelope, value >= envelope ? RISE : FALL);
}

static int32_t band_gain(int64_t *track, int64_t power) {
  track[POWER] += share(power - track[POWER], SMOOTHING);
  track[NOISE] = lower_envelope(track[NOISE], track[POWER]);
  const int64_t excess = track[POWER] - track[NOISE], signal = excess > ONE ? excess : ONE;
  track[FLOOR] = lower_envelope(track[FLOOR], signal);

  const int64_t peak = share(track[PEAK], PEAK_DECAY);
  int64_t kept = signal < share(peak, PEAK_DECAY) ? share(peak, MASKED) : signal;
  track[PEAK] = signal > peak ? signal : peak;
  if (kept < track[FLOOR]) kept = track[FLOOR];

  const int32_t log_gain = fs_log2((uint64_t)kept) - fs_log2((uint64_t)track[POWER]);
  return fs_clamp(fs_exp2(log_gain + 16 * FS_LOG_ONE), ONE / MAX_GAIN, ONE * MAX_GAIN);
}

void fs_noise_remove(fs_noise *noise, int32_t *logs, int first_frame) {
  int32_t *sums = noise->gain_sums;
  for (int b = 0; b < noise->count; b++) {
    int64_t *track = noise->tracks + b * TRACKS;
    const int64_t power = fs_exp2(logs[b] + 16 * FS_LOG_ONE);
    if (first_frame) {
      track[POWER] = power;
      track[NOISE] = track[FLOOR] = power / MAX_GAIN;
      track[PEAK] = 0;
    }
    sums[b + 1] = sums[b] + band_gain(track, power);
  }
  for (int b = 0; b < noise->count; b++) {
    const int low = fs_max(b - NEIGHBOURS, 0), high = fs_min(b + NEIGHBOURS + 1, noise->count);
    logs[b] += fs_log2((uint64_t)((sums[high] - sums[low]) / (high - low))) - 16 * FS_LOG_ONE;
  }
}

void fs_noise_state(fs_noise *noise, fs_state *state) {
  fs_state_64(state, noise->tracks, noise->count * TRACKS, 0, (int64_t)1 << 61);
}
