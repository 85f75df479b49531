#include "state.h"

#include <string.h>

static int64_t pass(fs_state *state, int64_t value, int64_t low, int64_t high) {
  if (state->loading) {
    state->failed |= !fs_take_signed(&state->rest, low, high, &value);
    return state->failed ? low : value;
  }
  uint8_t bytes[FS_MAX_VARINT_SIZE];
  const uint64_t zigzag = (uint64_t)value << 1 ^ (uint64_t)(value >> 63);
  const size_t size = (size_t)(fs_put_varint(bytes, zigzag) - bytes);
  if (state->size + size <= state->capacity) memcpy(state->out + state->size, bytes, size);
  state->size += size;
  return value;
}

void fs_state_64(fs_state *state, int64_t *values, int count, int64_t low, int64_t high) {
  for (int i = 0; i < count; i++) values[i] = pass(state, values[i], low, high);
}

void fs_state_32(fs_state *state, int32_t *values, int count, int32_t low, int32_t high) {
  for (int i = 0; i < count; i++) values[i] = (int32_t)pass(state, values[i], low, high);
}

void fs_state_16(fs_state *state, int16_t *values, int count) {
  for (int i = 0; i < count; i++) values[i] = (int16_t)pass(state, values[i], INT16_MIN, INT16_MAX);
}
