/* Saves or loads a stream's state. Each part lists its variables once, with the range that its
 * arithmetic can bear, and that one list serves both ways. */
#ifndef FS_STATE_H
#define FS_STATE_H

#include "wire.h"

typedef struct {
  int loading, failed;
  fs_bytes rest;         /* loading: what is still to be read */
  uint8_t *out;          /* saving */
  size_t size, capacity; /* saving: the size grows even past the capacity */
} fs_state;

/* A value that fails to load becomes `low`. */
void fs_state_64(fs_state *state, int64_t *values, int count, int64_t low, int64_t high);
void fs_state_32(fs_state *state, int32_t *values, int count, int32_t low, int32_t high);
void fs_state_16(fs_state *state, int16_t *values, int count);

#endif
