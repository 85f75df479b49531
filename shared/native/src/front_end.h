/* One frame of samples to one frame of features, as a FrontEnd message describes. */
#ifndef FS_FRONT_END_H
#define FS_FRONT_END_H

#include "filterbank.h"
#include "noise.h"
#include "plp.h"
#include "rasta.h"

typedef struct {
  int sample_rate, step, dimension, fraction_bits, append_energy, value_count;
  int32_t started;
  fs_spectrum spectrum;
  fs_filterbank bank; /* its logs stay as they were heard, for the VAD */
  fs_noise noise;     /* these three are left zeroed where the description has no use for them */
  fs_rasta rasta;
  fs_plp plp;
  int32_t *transform, *values;
} fs_front_end;

int fs_read_dimension(fs_setup *setup, fs_bytes front_end);
void fs_front_end_build(fs_front_end *front, fs_setup *setup, fs_bytes message);
/* samples[-1] is the sample before the frame. */
void fs_front_end_run(fs_front_end *front, const int16_t *samples, int16_t *frame);
void fs_front_end_state(fs_front_end *front, fs_state *state);

#endif
