/* Just enough of the protobuf wire format to read settings and write items. */
#ifndef FS_WIRE_H
#define FS_WIRE_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
  const uint8_t *data;
  size_t size;
} fs_bytes;

typedef struct {
  uint64_t number, value;
  fs_bytes bytes; /* empty unless the field has a length */
} fs_field;

enum { FS_MAX_VARINT_SIZE = 10 };

/* Both take from the front of `rest`, and return 0 at its end or where it is malformed. */
int fs_take_varint(fs_bytes *rest, uint64_t *value);
int fs_take_field(fs_bytes *rest, fs_field *field);
/* A zigzag varint. Returns 0 also if it is out of range. */
int fs_take_signed(fs_bytes *rest, int64_t low, int64_t high, int64_t *value);
/* The count that opens a packet; 0 if it is malformed or too large. */
size_t fs_take_count(fs_bytes *rest, size_t most);
/* Returns the end of what it wrote. */
uint8_t *fs_put_varint(uint8_t *out, uint64_t value);

#endif
