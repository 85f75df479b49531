#include "spectrum.h"

#include <string.h>

#include "fixed.h"

enum { KEEP_DC, MEAN, WINDOWED_MEAN };
/* Emphasis and DC removal may each double a sample, which leaves room for 12 binary places. */
enum { PLACES = 12 };

void fs_spectrum_build(fs_spectrum *spectrum, fs_setup *setup, fs_bytes front_end) {
  const int size = fs_read_number(setup, front_end, 10, 64, 2048, "fft_size");
  fs_require(setup, !(size & (size - 1)), "fft_size");
  spectrum->length = fs_read_number(setup, front_end, 3, 32, size, "frame_length");
  spectrum->dc_removal = fs_read_number(setup, front_end, 6, KEEP_DC, WINDOWED_MEAN, "dc_removal");
  spectrum->emphasis = fs_read_number(setup, front_end, 7, 0, 32768, "pre_emphasis");
  spectrum->across_frames = fs_read_number(setup, front_end, 8, 0, 1, "emphasis_across_frames");
  spectrum->window = fs_read_table(setup, front_end, 9, spectrum->length, 0, 32768, "window");
  spectrum->magnitude = fs_read_number(setup, front_end, 11, 0, 1, "magnitude");
  fs_fft_build(&spectrum->fft, setup, size);
  if (setup->error) return;
  for (int i = 0; i < spectrum->length; i++) spectrum->window_sum += spectrum->window[i];
  fs_require(setup, spectrum->window_sum > 0, "window");
}

FS_INLINE int32_t sum(const int16_t *samples, int count) {
  int32_t total = 0;
  for (int i = 0; i < count; i++) total += samples[i];
  return total;
}

FS_INLINE int32_t emphasise(int32_t sample, int32_t before, int32_t emphasis) {
  return sample * (1 << PLACES) - (before * emphasis >> (15 - PLACES));
}

FS_VECTORISED void fs_spectrum_run(fs_spectrum *spectrum, const int16_t *samples) {
  const int length = spectrum->length;
  const int32_t emphasis = spectrum->emphasis, *window = spectrum->window;
  int32_t *block = spectrum->fft.block;
  block[0] = emphasise(samples[0], samples[-spectrum->across_frames], emphasis);
  for (int i = 1; i < length; i++) block[i] = emphasise(samples[i], samples[i - 1], emphasis);

  int32_t offset = 0;
  if (spectrum->dc_removal == MEAN) {
    const int64_t emphasised_sum = (int64_t)sum(samples, length) * (32768 - emphasis);
    offset = (int32_t)(emphasised_sum / length >> (15 - PLACES));
  }
  if (spectrum->dc_removal == WINDOWED_MEAN)
    offset = (int32_t)(fs_dot(block, window, length) / spectrum->window_sum);
  for (int i = 0; i < length; i++)
    block[i] = (int32_t)((uint64_t)((int64_t)(block[i] - offset) * window[i]) >> 15);
  memset(block + length, 0, (size_t)(spectrum->fft.size - length) * sizeof *block);

  spectrum->log_scale = (fs_fft_run(&spectrum->fft) - 2 * PLACES) * FS_LOG_ONE;
  if (!spectrum->magnitude) return;
  uint64_t *bins = spectrum->fft.power;
  for (int k = 0; k <= spectrum->fft.size / 2; k++)
    bins[k] = (uint64_t)fs_exp2(fs_log2(bins[k]) / 2 + 8 * FS_LOG_ONE);
  spectrum->log_scale = spectrum->log_scale / 2 - 8 * FS_LOG_ONE;
}

int32_t fs_spectrum_log_energy(const fs_spectrum *spectrum, const int16_t *samples) {
  int64_t energy = 0;
  for (int i = 0; i < spectrum->length; i++) energy += (int32_t)samples[i] * samples[i];
  if (spectrum->dc_removal != KEEP_DC) {
    const int64_t total = sum(samples, spectrum->length);
    energy -= total * total / spectrum->length;
  }
  return fs_max(fs_log2((uint64_t)energy), 0);
}
