#include "front_end.h"

#include <string.h>

int fs_read_dimension(fs_setup *setup, fs_bytes front_end) {
  return fs_read_number(setup, front_end, 4, 1, FS_MAX_BANDS, "dimension");
}

void fs_front_end_build(fs_front_end *front, fs_setup *setup, fs_bytes message) {
  front->sample_rate = fs_read_number(setup, message, 1, 4000, 96000, "sample_rate");
  fs_spectrum_build(&front->spectrum, setup, message);
  const int length = front->spectrum.length;
  front->step = fs_read_number(setup, message, 2, fs_max(length / 16, front->sample_rate / 500),
                               length - 1, "frame_step");
  front->dimension = fs_read_dimension(setup, message);
  front->fraction_bits = fs_read_number(setup, message, 5, 0, 15, "fraction_bits");
  fs_filterbank_build(&front->bank, setup, fs_read_bytes(setup, message, 12),
                      front->spectrum.fft.size);

  const int bands = front->bank.count;
  if (fs_read_number(setup, message, 13, 0, 1, "remove_noise"))
    fs_noise_build(&front->noise, setup, bands);
  const int32_t pole = fs_read_number(setup, message, 14, 0, 32767, "rasta_pole");
  if (pole) fs_rasta_build(&front->rasta, setup, bands, pole);
  const fs_bytes prediction = fs_read_bytes(setup, message, 15);
  if (prediction.size) fs_plp_build(&front->plp, setup, prediction, bands);

  front->append_energy = fs_read_number(setup, message, 16, 0, 1, "append_energy");
  front->value_count = (prediction.size ? front->plp.order + 1 : bands) + front->append_energy;
  front->values = fs_allocate(setup, (size_t)bands + 1, sizeof(int32_t));
  if (fs_read_bytes(setup, message, 17).size)
    front->transform = fs_read_table(setup, message, 17, front->dimension * front->value_count,
                                     -(1 << 22), 1 << 22, "transform");
  else
    fs_require(setup, front->dimension == front->value_count, "dimension");
}

FS_VECTORISED void fs_front_end_run(fs_front_end *front, const int16_t *samples, int16_t *frame) {
  int32_t *values = front->values;
  const int count = front->value_count;
  fs_spectrum_run(&front->spectrum, samples);
  fs_filterbank_run(&front->bank, &front->spectrum);
  memcpy(values, front->bank.logs, (size_t)front->bank.count * sizeof *values);
  if (front->noise.count) fs_noise_remove(&front->noise, values, !front->started);
  if (front->rasta.count) fs_rasta_filter(&front->rasta, values, !front->started);
  if (front->plp.order) fs_plp_run(&front->plp, values);
  if (front->append_energy) values[count - 1] = fs_spectrum_log_energy(&front->spectrum, samples);
  front->started = 1;

  for (int i = 0; i < count; i++)
    values[i] = (int32_t)fs_round_shift((int64_t)values[i] * FS_LN2_Q30, 30);
  for (int d = 0; d < front->dimension; d++) {
    const int64_t feature = front->transform ? fs_dot(front->transform + d * count, values, count)
                                             : (int64_t)values[d] * 65536;
    frame[d] = fs_saturate(fs_round_shift(feature, 32 - front->fraction_bits));
  }
}

void fs_front_end_state(fs_front_end *front, fs_state *state) {
  fs_state_32(state, &front->started, 1, 0, 1);
  fs_noise_state(&front->noise, state);
  fs_rasta_state(&front->rasta, state);
}
