#include "filterbank.h"

void fs_filterbank_build(fs_filterbank *bank, fs_setup *setup, fs_bytes message, int fft_size) {
  const int bins = fft_size / 2 + 1, limit = FS_MAX_LOG / 2;
  const int count = bank->count = fs_read_number(setup, message, 1, 4, FS_MAX_BANDS, "band_count");
  bank->first_bin = fs_read_table(setup, message, 2, count, 0, bins - 1, "first_bin");
  bank->bin_count = fs_read_table(setup, message, 3, count, 0, bins, "bin_count");
  int weight_count = 0;
  for (int b = 0; b < count && !setup->error; b++) {
    fs_require(setup, bank->first_bin[b] + bank->bin_count[b] <= bins, "bin_count");
    weight_count += bank->bin_count[b];
  }
  bank->weights = fs_read_short_table(setup, message, 4, weight_count, 0, 32768, "weights");
  bank->log_gain = fs_read_table(setup, message, 5, count, -limit, limit, "log_gain");
  bank->log_floor = fs_read_table(setup, message, 6, count, -limit, limit, "log_floor");
  bank->logs = fs_allocate(setup, (size_t)count, sizeof(int32_t));
}

void fs_filterbank_run(fs_filterbank *bank, const fs_spectrum *spectrum) {
  const uint16_t *weight = bank->weights;
  const int32_t log_scale = spectrum->log_scale - 15 * FS_LOG_ONE;
  for (int b = 0; b < bank->count; b++) {
    const uint64_t *bin = spectrum->fft.power + bank->first_bin[b];
    uint64_t sum = 0;
    for (int k = bank->bin_count[b]; k; k--) sum += *bin++ * *weight++;
    const int32_t log = fs_log2(sum) + log_scale + bank->log_gain[b];
    bank->logs[b] = fs_min(fs_log_add(log, bank->log_floor[b]), FS_MAX_LOG);
  }
}
