#include "setup.h"

#include <stdlib.h>

union fs_allocation {
  union fs_allocation *older;
  int64_t alignment[2];
};

void fs_require(fs_setup *setup, int holds, const char *name) {
  if (!holds && !setup->error) setup->error = name;
}

void *fs_allocate(fs_setup *setup, size_t count, size_t size) {
  if (setup->error) return NULL;
  union fs_allocation *block = calloc(1, sizeof *block + count * size);
  fs_require(setup, block != NULL, "size: out of memory");
  if (!block) return NULL;
  block->older = setup->newest;
  setup->newest = block;
  return block + 1;
}

void fs_release(fs_setup setup) {
  while (setup.newest) {
    union fs_allocation *older = setup.newest->older;
    free(setup.newest);
    setup.newest = older;
  }
}

void *fs_finish(fs_setup *setup, void *object, const char **error) {
  if (error) *error = setup->error;
  if (!setup->error) return object;
  fs_release(*setup);
  return NULL;
}

static fs_field find(fs_setup *setup, fs_bytes message, int number) {
  fs_field found = {0, 0, {NULL, 0}}, field;
  while (message.size && !setup->error) {
    if (!fs_take_field(&message, &field)) fs_require(setup, 0, "encoding");
    else if (field.number == (uint64_t)number) found = field;
  }
  return found;
}

fs_bytes fs_read_bytes(fs_setup *setup, fs_bytes message, int field) {
  return find(setup, message, field).bytes;
}

int32_t fs_read_number(fs_setup *setup, fs_bytes message, int field, int32_t low, int32_t high,
                       const char *name) {
  const uint64_t value = find(setup, message, field).value;
  fs_require(setup, value <= INT32_MAX && (int32_t)value >= low && (int32_t)value <= high, name);
  return setup->error ? low : (int32_t)value;
}

static void *read_packed(fs_setup *setup, fs_bytes rest, int count, int32_t low, int32_t high,
                         const char *name, size_t value_size) {
  fs_require(setup, (size_t)count <= rest.size, name);
  void *table = fs_allocate(setup, (size_t)count, value_size);
  for (int i = 0; i < count && !setup->error; i++) {
    int64_t value;
    fs_require(setup, fs_take_signed(&rest, low, high, &value), name);
    if (value_size == sizeof(int32_t)) ((int32_t *)table)[i] = (int32_t)value;
    else ((uint16_t *)table)[i] = (uint16_t)value;
  }
  fs_require(setup, !rest.size, name);
  return setup->error ? NULL : table;
}

int32_t *fs_read_table(fs_setup *setup, fs_bytes message, int field, int count, int32_t low,
                       int32_t high, const char *name) {
  const fs_bytes packed = fs_read_bytes(setup, message, field);
  return read_packed(setup, packed, count, low, high, name, sizeof(int32_t));
}

uint16_t *fs_read_short_table(fs_setup *setup, fs_bytes message, int field, int count, uint16_t low,
                              uint16_t high, const char *name) {
  const fs_bytes packed = fs_read_bytes(setup, message, field);
  return read_packed(setup, packed, count, low, high, name, sizeof(uint16_t));
}
