#include "learnt_vad.h"

#include <string.h>

enum { PLACES = 7, FILTER_PLACES = 14, FILTER_ONE = 1 << FILTER_PLACES, ROOT_PLACES = 12 };

static int32_t *read_filters(fs_setup *setup, fs_bytes message, int field, int length, int *count,
                             const char *name) {
  *count = fs_read_number(setup, message, field, 1, 32, name);
  return fs_read_table(setup, message, field + 1, *count * length, -FILTER_ONE, FILTER_ONE, name);
}

void fs_learnt_vad_build(fs_learnt_vad *vad, fs_setup *setup, fs_bytes message, int fft_size) {
  fs_filterbank_build(&vad->bank, setup, fs_read_bytes(setup, message, 1), fft_size);
  const int bands = vad->bank.count;
  vad->row_frames = fs_read_number(setup, message, 2, 1, 16, "row_frames");
  const int frames = fs_read_number(setup, message, 3, 1, 64, "history_frames");
  vad->history_frames = frames;
  vad->floor_rise = fs_read_number(setup, message, 4, 0, INT16_MAX, "floor_rise");
  vad->temporal = read_filters(setup, message, 5, frames, &vad->temporal_count, "temporal");
  vad->spectral = read_filters(setup, message, 7, bands, &vad->spectral_count, "spectral");
  vad->cepstral = read_filters(setup, message, 9, bands, &vad->cepstrum_count, "cepstral");

  const fs_bytes weights = fs_read_bytes(setup, message, 11);
  fs_require(setup, weights.size != 0, "network");
  uint8_t *copy = fs_allocate(setup, weights.size, 1);
  if (!copy) return;
  fs_network *network = &vad->network;
  memcpy(copy, weights.data, weights.size);
  fs_network_build(network, setup, (fs_bytes){copy, weights.size});
  const int feature_count = vad->temporal_count * vad->spectral_count + vad->cepstrum_count;
  fs_require(setup, network->dimension == feature_count, "dimension");
  /* That leaves the blocks' past as the network's only state. */
  fs_require(setup, network->window_size == feature_count && !network->memory_frames, "network");
  fs_require(setup, !network->delay_rows, "delay_rows");
  vad->filtered = fs_allocate(setup, (size_t)bands, sizeof(int32_t));
  vad->features = fs_allocate(setup, (size_t)feature_count, sizeof(int16_t));
  vad->history = fs_allocate(setup, (size_t)(frames * bands), sizeof(int16_t));
  vad->floors = fs_allocate(setup, (size_t)bands, sizeof(int16_t));
  for (int b = 0; vad->floors && b < bands; b++) vad->floors[b] = INT16_MAX;
}

FS_INLINE int16_t *weigh(const int32_t *filters, int count, const int32_t *values, int bands,
                         int16_t *out) {
  for (int i = 0; i < count; i++)
    *out++ = fs_saturate(fs_round_shift(fs_dot(filters + i * bands, values, bands), FILTER_PLACES));
  return out;
}

FS_INLINE void filter_over_time(fs_learnt_vad *vad, int index) {
  const int bands = vad->bank.count;
  int32_t *sums = memset(vad->filtered, 0, (size_t)bands * sizeof *sums);
  for (int t = 0; t < vad->history_frames; t++) {
    const int32_t weight = vad->temporal[index * vad->history_frames + t];
    const int16_t *frame = vad->history + t * bands;
    for (int b = 0; weight && b < bands; b++) sums[b] += weight * frame[b] >> 6;
  }
  for (int b = 0; b < bands; b++) sums[b] = fs_saturate(sums[b] >> (FILTER_PLACES - 6));
}

/* Of the cube roots of the bands, taken against the loudest. */
FS_INLINE int16_t *cepstra(fs_learnt_vad *vad, int16_t *out) {
  int32_t roots[FS_MAX_BANDS], loudest = INT16_MIN;
  const int bands = vad->bank.count;
  for (int b = 0; b < bands; b++) loudest = fs_max(loudest, vad->filtered[b]);
  for (int b = 0; b < bands; b++) {
    const int32_t log = (vad->filtered[b] - loudest) * (FS_LOG_ONE >> PLACES) / 3;
    roots[b] = (int32_t)fs_exp2(log + ROOT_PLACES * FS_LOG_ONE);
  }
  return weigh(vad->cepstral, vad->cepstrum_count, roots, bands, out);
}

FS_INLINE void make_features(fs_learnt_vad *vad) {
  const int bands = vad->bank.count;
  filter_over_time(vad, 0);
  int16_t *out = cepstra(vad, vad->features);
  for (int b = 0; b < bands; b++) {
    vad->floors[b] = (int16_t)fs_min(vad->filtered[b], vad->floors[b] + vad->floor_rise);
    vad->filtered[b] -= vad->floors[b];
  }
  for (int i = 0; i < vad->temporal_count; i++) {
    if (i) filter_over_time(vad, i);
    out = weigh(vad->spectral, vad->spectral_count, vad->filtered, bands, out);
  }
}

FS_VECTORISED int fs_learnt_vad_hears(fs_learnt_vad *vad, const fs_spectrum *spectrum) {
  const int bands = vad->bank.count, kept = (vad->history_frames - 1) * bands;
  fs_filterbank_run(&vad->bank, spectrum);
  memmove(vad->history, vad->history + bands, (size_t)kept * sizeof(int16_t));
  /* The first frame also stands for those before the stream. */
  for (int at = vad->started ? kept : 0; at <= kept; at += bands)
    for (int b = 0; b < bands; b++)
      vad->history[at + b] = (int16_t)(vad->bank.logs[b] >> (16 - PLACES));
  vad->started = 1;
  vad->phase = (vad->phase + 1) % vad->row_frames;
  if (!vad->phase) {
    make_features(vad);
    vad->verdict = fs_network_push(&vad->network, vad->features)[0] > 0;
  }
  return vad->verdict;
}

void fs_learnt_vad_state(fs_learnt_vad *vad, fs_state *state) {
  fs_state_32(state, &vad->started, 1, 0, 1);
  fs_state_32(state, &vad->phase, 1, 0, vad->row_frames - 1);
  fs_state_32(state, &vad->verdict, 1, 0, 1);
  fs_state_16(state, vad->history, vad->history_frames * vad->bank.count);
  fs_state_16(state, vad->floors, vad->bank.count);
  fs_state_32(state, vad->network.past, vad->network.past_size, -FS_MAX_ACTIVATION,
              FS_MAX_ACTIVATION);
}
