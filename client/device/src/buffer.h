/* Bytes that grow at the end. */
#ifndef FARSPEAK_BUFFER_H
#define FARSPEAK_BUFFER_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint8_t *data;
  size_t size, capacity;
} fs_buffer;

/* Returns 0, and changes nothing, if there is no memory. */
int fs_buffer_append(fs_buffer *buffer, const void *data, size_t size);
void fs_buffer_free(fs_buffer *buffer);

#endif
