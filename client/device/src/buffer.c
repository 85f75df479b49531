#include "buffer.h"

#include <stdlib.h>
#include <string.h>

int fs_buffer_append(fs_buffer *buffer, const void *data, size_t size) {
  if (!size) return 1;
  if (size > buffer->capacity - buffer->size) {
    const size_t capacity = buffer->size + buffer->size / 2 + size;
    uint8_t *grown = realloc(buffer->data, capacity);
    if (!grown) return 0;
    buffer->data = grown;
    buffer->capacity = capacity;
  }
  memcpy(buffer->data + buffer->size, data, size);
  buffer->size += size;
  return 1;
}

void fs_buffer_free(fs_buffer *buffer) {
  free(buffer->data);
  *buffer = (fs_buffer){0};
}
