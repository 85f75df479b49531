/* The core's sender, as page/encoder.js calls it. */
#include <stdlib.h>

#include "farspeak_core.h"

#define EXPORT(name) __attribute__((export_name(name)))

__attribute__((import_module("page"), import_name("item"))) fs_item_callback take_item;

static fs_sender *sender;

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

EXPORT("cut") int cut(void) { return fs_sender_cut(sender, 0); }
