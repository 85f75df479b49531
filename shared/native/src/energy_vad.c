#include "energy_vad.h"

#include <string.h>

enum { SPAN_MS = 400, MAX_LEVEL = 4 * FS_MAX_LOG };
/* How fast a peak fades, in dB a second. A slammed door must not drown the words that follow. */
enum { FADE = 6, FADE_IN_SILENCE = 90 };

void fs_energy_vad_build(fs_energy_vad *vad, fs_setup *setup, fs_bytes message,
                         const fs_front_end *front) {
  vad->above_floor = FS_LOG_PER_DB * fs_read_number(setup, message, 5, 0, 100, "above_floor_db");
  vad->below_peak = FS_LOG_PER_DB * fs_read_number(setup, message, 6, 0, 200, "below_peak_db");
  vad->db_a_second = FS_LOG_PER_DB * front->step / front->sample_rate;
  vad->span_frames = fs_max(SPAN_MS * front->sample_rate / (1000 * front->step), 1);
}

static int32_t region_level(const fs_front_end *front, int region) {
  const fs_filterbank *bank = &front->bank;
  const int first = bank->count * region / FS_REGIONS;
  const int end = bank->count * (region + 1) / FS_REGIONS;
  int32_t sum = 0;
  for (int b = first; b < end; b++) sum += bank->logs[b] - bank->log_floor[b];
  return sum / (end - first) * (front->spectrum.magnitude ? 2 : 1);
}

int fs_energy_vad_hears(fs_energy_vad *vad, const fs_front_end *front, fs_phase phase) {
  const int32_t fade = vad->db_a_second * (phase == FS_IN_SILENCE ? FADE_IN_SILENCE : FADE);
  if (++vad->span_age >= vad->span_frames) {
    vad->span_age = 0;
    memmove(vad->lowest[1], vad->lowest[0], sizeof vad->lowest - sizeof vad->lowest[0]);
    memcpy(vad->lowest[0], vad->level, sizeof vad->level);
  }
  int heard = 0;
  for (int r = 0; r < FS_REGIONS; r++) {
    const int32_t now = region_level(front, r);
    const int32_t level = vad->started ? vad->level[r] + (now - vad->level[r]) / 3 : now;
    int32_t floor = level;
    for (int s = 0; s < FS_FLOOR_SPANS; s++) {
      if (!vad->started || (!s && level < vad->lowest[s][r])) vad->lowest[s][r] = level;
      floor = fs_min(floor, vad->lowest[s][r]);
    }
    vad->level[r] = level;
    vad->peak[r] = fs_max(level, vad->peak[r] - fade);
    const int32_t sound = phase == FS_OPENING ? vad->peak[r] : level;
    heard |= sound > floor + vad->above_floor && sound > vad->peak[r] - vad->below_peak;
  }
  vad->started = 1;
  return heard;
}

int fs_energy_vad_has_signal(const fs_energy_vad *vad) {
  int found = 0;
  for (int r = 0; r < FS_REGIONS; r++) found |= vad->peak[r] > 2 * vad->above_floor;
  return found;
}

void fs_energy_vad_state(fs_energy_vad *vad, fs_state *state) {
  fs_state_32(state, &vad->started, 1, 0, 1);
  fs_state_32(state, &vad->span_age, 1, 0, vad->span_frames);
  fs_state_32(state, vad->level, FS_REGIONS, 0, MAX_LEVEL);
  fs_state_32(state, vad->peak, FS_REGIONS, 0, MAX_LEVEL);
  for (int s = 0; s < FS_FLOOR_SPANS; s++)
    fs_state_32(state, vad->lowest[s], FS_REGIONS, 0, MAX_LEVEL);
}
