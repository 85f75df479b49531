/* Runs the sender over standard input and output, to test and measure the core on any target.
 *
 * In:  an Opened message, an IntegerNetwork (or nothing), then 16-bit samples to the end.
 * Out: the items. Each message has its size before it, in 32 bits; all is little-endian. */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "farspeak_core.h"

static uint8_t *read_message(uint32_t *size) {
  if (fread(size, sizeof *size, 1, stdin) != 1) exit(2);
  uint8_t *message = malloc((size_t)*size + 1);
  if (!message || fread(message, 1, *size, stdin) != *size) exit(2);
  return message;
}

static void write_item(void *context, const uint8_t *item, size_t size) {
  const uint32_t prefix = (uint32_t)size;
  fwrite(&prefix, sizeof prefix, 1, context);
  fwrite(item, 1, size, context);
}

int main(void) {
#ifdef _WIN32
  _setmode(0, _O_BINARY);
  _setmode(1, _O_BINARY);
#endif
  uint32_t opened_size, network_size;
  uint8_t *opened = read_message(&opened_size), *network = read_message(&network_size);
  const char *error;
  fs_sender *sender =
      fs_sender_new(opened, opened_size, network, network_size, write_item, stdout, &error);
  if (!sender) {
    fprintf(stderr, "unsupported %s\n", error);
    exit(1);
  }
  static int16_t samples[1000];
  for (size_t count; (count = fread(samples, sizeof *samples, 1000, stdin));)
    fs_sender_push(sender, samples, count);
  const int sent = fs_sender_cut(sender, 0);
  fs_sender_free(sender);
  free(opened);
  free(network);
  return !sent;
}
