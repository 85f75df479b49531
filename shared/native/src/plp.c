#include "plp.h"

#include <string.h>

#include "filterbank.h"

enum { MAX_ORDER = 24 };
/* Predictors and cepstra are Q24. Speech keeps them far below the limit, which only stops
 * senseless tables from overflowing a sum. */
enum { ONE = 1 << 24, LIMIT = 16 * ONE };
#define LOG2_E_Q30 1549082005

void fs_plp_build(fs_plp *plp, fs_setup *setup, fs_bytes message, int band_count) {
  plp->band_count = band_count;
  plp->order = fs_read_number(setup, message, 1, 1, fs_min(MAX_ORDER, band_count - 1), "order");
  plp->log_loudness =
      fs_read_table(setup, message, 2, band_count, -FS_MAX_LOG, FS_MAX_LOG, "log_loudness");
  plp->autocorrelation = fs_read_table(setup, message, 3, (plp->order + 1) * band_count, -ONE, ONE,
                                       "autocorrelation");
}

/* Takes each cube root through the log and power tables, scaled so that the largest is 2^28.
 * Returns the log of that scale. */
static int32_t loudness(const fs_plp *plp, int32_t *values) {
  int32_t largest = INT32_MIN;
  for (int b = 0; b < plp->band_count; b++) {
    values[b] = (values[b] + plp->log_loudness[b]) / 3;
    largest = fs_max(largest, values[b]);
  }
  const int32_t log_scale = largest - 28 * FS_LOG_ONE;
  for (int b = 0; b < plp->band_count; b++) values[b] = (int32_t)fs_exp2(values[b] - log_scale);
  return log_scale;
}

/* Fills a[1..order] of 1 + sum(a[i] z^-i), and returns the power that is left unpredicted. */
static int32_t levinson_durbin(const int32_t *lags, int order, int32_t *a) {
  int32_t error = fs_max(lags[0], 1), before[MAX_ORDER + 1];
  a[0] = ONE;
  for (int i = 1; i <= order; i++) {
    int64_t sum = 0;
    for (int j = 0; j < i; j++) sum += (int64_t)a[j] * lags[i - j];
    const int32_t reflection = fs_clamp(-sum / error, 1 - ONE, ONE - 1);
    memcpy(before, a, (size_t)i * sizeof *a);
    for (int j = 1; j < i; j++) {
      const int64_t change = fs_round_shift((int64_t)reflection * before[i - j], 24);
      a[j] = fs_clamp(a[j] + change, -LIMIT, LIMIT);
    }
    a[i] = reflection;
    const int64_t lost = fs_round_shift((int64_t)reflection * reflection, 24) * error;
    error = fs_max(error - (int32_t)fs_round_shift(lost, 24), 1);
  }
  return error;
}

void fs_plp_run(const fs_plp *plp, int32_t *values) {
  int32_t lags[MAX_ORDER + 1] = {0}, a[MAX_ORDER + 1], cepstra[MAX_ORDER + 1];
  const int32_t log_scale = loudness(plp, values);
  for (int i = 0; i <= plp->order; i++) {
    const int64_t lag = fs_dot(plp->autocorrelation + i * plp->band_count, values, plp->band_count);
    lags[i] = fs_clamp(fs_round_shift(lag, 24), -(1 << 29), 1 << 29);
  }
  values[0] = fs_log2((uint64_t)levinson_durbin(lags, plp->order, a)) + log_scale;
  for (int n = 1; n <= plp->order; n++) {
    int64_t sum = 0;
    for (int k = 1; k < n; k++) sum += k * ((int64_t)cepstra[k] * a[n - k] >> 24);
    cepstra[n] = fs_clamp(-a[n] - sum / n, -LIMIT, LIMIT);
    values[n] = (int32_t)fs_round_shift((int64_t)cepstra[n] * LOG2_E_Q30, 30 + 24 - 16);
  }
}
