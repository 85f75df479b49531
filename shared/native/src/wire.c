#include "wire.h"

enum { VARINT = 0, FIXED_64 = 1, WITH_LENGTH = 2, FIXED_32 = 5 };

int fs_take_varint(fs_bytes *rest, uint64_t *value) {
  *value = 0;
  for (int shift = 0; shift < 64 && rest->size; shift += 7) {
    const uint8_t byte = *rest->data++;
    rest->size--;
    *value |= (uint64_t)(byte & 127) << shift;
    if (byte < 128) return 1;
  }
  return 0;
}

int fs_take_field(fs_bytes *rest, fs_field *field) {
  uint64_t tag, size = 0;
  *field = (fs_field){0, 0, {NULL, 0}};
  if (!fs_take_varint(rest, &tag)) return 0;
  field->number = tag >> 3;
  switch (tag & 7) {
    case VARINT: return fs_take_varint(rest, &field->value);
    case FIXED_64: size = 8; break;
    case FIXED_32: size = 4; break;
    case WITH_LENGTH:
      if (!fs_take_varint(rest, &size)) return 0;
      field->bytes = (fs_bytes){rest->data, (size_t)size};
      break;
    default: return 0;
  }
  if (size > rest->size) return 0;
  rest->data += size;
  rest->size -= (size_t)size;
  return 1;
}

int fs_take_signed(fs_bytes *rest, int64_t low, int64_t high, int64_t *value) {
  uint64_t zigzag;
  const int taken = fs_take_varint(rest, &zigzag);
  *value = (int64_t)(zigzag >> 1) ^ -(int64_t)(zigzag & 1);
  return taken && *value >= low && *value <= high;
}

size_t fs_take_count(fs_bytes *rest, size_t most) {
  uint64_t count;
  return fs_take_varint(rest, &count) && count <= most ? (size_t)count : 0;
}

uint8_t *fs_put_varint(uint8_t *out, uint64_t value) {
  for (; value >= 128; value >>= 7) *out++ = (uint8_t)(value | 128);
  *out++ = (uint8_t)value;
  return out;
}
