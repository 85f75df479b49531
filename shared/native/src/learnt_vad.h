/* Says whether sound is speech, by a small network over gammatone cepstra and Gabor features
 * (Ishaq). It shares the front end's spectrum, and neither kind of feature depends on the level. */
#ifndef FS_LEARNT_VAD_H
#define FS_LEARNT_VAD_H

#include "front_end.h"
#include "network.h"

typedef struct {
  fs_filterbank bank; /* its count is 0 if there is no learnt VAD */
  fs_network network;
  int row_frames, history_frames, temporal_count, spectral_count, cepstrum_count;
  int32_t floor_rise, *temporal, *spectral, *cepstral;
  int32_t *filtered;
  int16_t *features;

  int32_t started, phase, verdict;
  int16_t *history; /* [frame][band], the oldest first; like the floors and features, Q7 logs */
  int16_t *floors;
} fs_learnt_vad;

void fs_learnt_vad_build(fs_learnt_vad *vad, fs_setup *setup, fs_bytes message, int fft_size);
int fs_learnt_vad_hears(fs_learnt_vad *vad, const fs_spectrum *spectrum);
void fs_learnt_vad_state(fs_learnt_vad *vad, fs_state *state);

#endif
