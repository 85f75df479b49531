/* The core's sender, as src/transport/core.js calls it. An UploadRequest is its fields in a row, so
 * the script only joins what is written here. Counts cross as doubles, which a script has. */
#include <stdlib.h>

#include "farspeak_core.h"
#include "wire.h"

#define EXPORT(name) __attribute__((export_name(name)))

/* Field numbers: of UploadRequest, of Item and of Packet. */
enum { ITEM_INDEX = 2, ITEMS = 3 };
enum { FEATURES = 2, POSTERIORS = 3, SKIP_FRAMES = 6 };
enum { FIRST_FRAME = 1 };

/* `head` makes the item a field of UploadRequest. The stream has got at least as far as `frame`. */
__attribute__((import_module("script"), import_name("item"))) void give_item(
    const uint8_t *head, size_t head_size, const uint8_t *item, size_t size, int is_packet,
    double frame);

static fs_sender *sender;
static uint64_t frame;

static void take_item(void *context, const uint8_t *item, size_t size) {
  uint8_t head[1 + FS_MAX_VARINT_SIZE] = {ITEMS << 3 | 2};
  fs_bytes rest = {item, size};
  fs_field kind, field;
  (void)context;
  fs_take_field(&rest, &kind);
  const int is_packet = kind.number == FEATURES || kind.number == POSTERIORS;
  if (kind.number == SKIP_FRAMES) frame += kind.value;
  while (is_packet && fs_take_field(&kind.bytes, &field)) {
    if (field.number == FIRST_FRAME) frame = field.value;
  }
  const size_t head_size = (size_t)(fs_put_varint(head + 1, size) - head);
  give_item(head, head_size, item, size, is_packet, (double)frame);
}

EXPORT("allocate") void *allocate(size_t size) { return calloc(1, size); }

/* Returns NULL, or the name of the setting at fault. */
EXPORT("start")
const char *start(const uint8_t *opened, size_t opened_size, const uint8_t *network,
                  size_t network_size) {
  const char *error;
  sender = fs_sender_new(opened, opened_size, network, network_size, take_item, NULL, &error);
  return error;
}

EXPORT("push") int push(const int16_t *samples, size_t count) {
  return fs_sender_push(sender, samples, count);
}

EXPORT("cut") int cut(double lost_samples) { return fs_sender_cut(sender, (uint64_t)lost_samples); }

/* Writes that field of UploadRequest, and returns its size. */
EXPORT("writeIndex") size_t write_index(uint8_t *out, double item_index) {
  *out = ITEM_INDEX << 3;
  return (size_t)(fs_put_varint(out + 1, (uint64_t)item_index) - out);
}
