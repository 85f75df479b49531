/* Builds an object from settings that nobody vouches for, and owns its memory.
 *
 * The first fault sticks. After it numbers still come back within their range and tables come
 * back NULL, so a builder need only look at `error` before it touches a table. */
#ifndef FS_SETUP_H
#define FS_SETUP_H

#include "wire.h"

typedef struct {
  union fs_allocation *newest;
  const char *error;
} fs_setup;

void fs_require(fs_setup *setup, int holds, const char *name);
/* Zeroed. */
void *fs_allocate(fs_setup *setup, size_t count, size_t size);
/* By value, since an object keeps its setup in memory that this frees. */
void fs_release(fs_setup setup);
/* Ends a build: gives the object, or frees all and gives NULL and the error. */
void *fs_finish(fs_setup *setup, void *object, const char **error);

/* A submessage or `bytes` field; empty if absent. */
fs_bytes fs_read_bytes(fs_setup *setup, fs_bytes message, int field);
int32_t fs_read_number(fs_setup *setup, fs_bytes message, int field, int32_t low, int32_t high,
                       const char *name);
/* A packed `repeated sint32` of exactly `count` values. */
int32_t *fs_read_table(fs_setup *setup, fs_bytes message, int field, int count, int32_t low,
                       int32_t high, const char *name);
uint16_t *fs_read_short_table(fs_setup *setup, fs_bytes message, int field, int count, uint16_t low,
                              uint16_t high, const char *name);

#endif
