#include "rasta.h"

#include "filterbank.h"

enum { INPUTS = 4, OUTPUT = INPUTS, KEPT };

void fs_rasta_build(fs_rasta *rasta, fs_setup *setup, int band_count, int32_t pole) {
  rasta->count = band_count;
  rasta->pole = pole;
  rasta->history = fs_allocate(setup, (size_t)band_count * KEPT, sizeof(int32_t));
}

void fs_rasta_filter(fs_rasta *rasta, int32_t *logs, int first_frame) {
  for (int b = 0; b < rasta->count; b++) {
    int32_t *past = rasta->history + b * KEPT;
    const int32_t input = fs_clamp(logs[b], -FS_MAX_LOG, FS_MAX_LOG);
    /* As if the first frame had always been there, so that the filter starts at rest. */
    for (int i = 0; first_frame && i < INPUTS; i++) past[i] = input;
    const int32_t slope = (2 * input + past[0] - past[2] - 2 * past[3]) / 10;
    const int64_t output = slope + fs_round_shift((int64_t)past[OUTPUT] * rasta->pole, 15);
    for (int i = INPUTS - 1; i; i--) past[i] = past[i - 1];
    past[0] = input;
    logs[b] = past[OUTPUT] = fs_clamp(output, -FS_MAX_LOG, FS_MAX_LOG);
  }
}

void fs_rasta_state(fs_rasta *rasta, fs_state *state) {
  fs_state_32(state, rasta->history, rasta->count * KEPT, -FS_MAX_LOG, FS_MAX_LOG);
}
