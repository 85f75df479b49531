#include "input.h"

#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "file_kind.h"

enum { WAV_PCM = 1, WAV_EXTENSIBLE = 0xFFFE };

static uint8_t held[2 * INPUT_SAMPLES];
static size_t held_size;

static uint32_t little_endian(const uint8_t *bytes, int size) {
  uint32_t value = 0;
  while (size--) value = value << 8 | bytes[size];
  return value;
}

/* Returns 0 if the input ends before that much is held. */
static int hold_more(size_t size) {
  for (ssize_t got = 1; held_size < size && got > 0;) {
    got = read(STDIN_FILENO, held + held_size, size - held_size);
    if (got > 0) held_size += (size_t)got;
  }
  return held_size == size;
}

/* Replaces what is held. */
static int hold(size_t size) {
  held_size = 0;
  return hold_more(size);
}

static const char *refusal(const char *kind) {
  static char message[200];
  snprintf(message, sizeof message,
           "this is %s, not PCM that can be read here; convert it, as with "
           "ffmpeg -i FILE -ac 1 -ar 16000 -f wav -",
           kind);
  return message;
}

const char *input_start(unsigned *rate) {
  if (!hold(12)) return NULL;
  if (memcmp(held, "RIFF", 4) || memcmp(held + 8, "WAVE", 4)) {
    hold_more(sizeof held);
    const char *kind = file_kind(held, held_size);
    return kind ? refusal(kind) : NULL;
  }
  while (hold(8)) {
    held_size = 0;
    if (!memcmp(held, "data", 4)) return NULL;
    uint64_t left = little_endian(held + 4, 4);
    left += left % 2;
    if (!memcmp(held, "fmt ", 4) && left >= 16 && hold(16)) {
      const uint32_t tag = little_endian(held, 2);
      if (tag != WAV_PCM && tag != WAV_EXTENSIBLE)
        return refusal("a WAV file of floating-point or compressed sound");
      if (little_endian(held + 2, 2) != 1 || little_endian(held + 14, 2) != 16)
        return "the sound must be mono and 16-bit, as from arecord -f S16_LE -r 16000";
      *rate = little_endian(held + 4, 4);
      left -= 16;
    }
    while (left && hold(left < sizeof held ? (size_t)left : sizeof held)) left -= held_size;
  }
  return "the WAV header is cut short";
}

long input_read(int16_t samples[INPUT_SAMPLES], int timeout_ms) {
  struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
  if (held_size < 2) {
    if (poll(&input, 1, timeout_ms) <= 0) return 0;
    const ssize_t got = read(STDIN_FILENO, held + held_size, sizeof held - held_size);
    if (got <= 0) return -1;
    held_size += (size_t)got;
  }
  const size_t count = held_size / 2;
  for (size_t i = 0; i < count; i++) samples[i] = (int16_t)little_endian(held + 2 * i, 2);
  held[0] = held[held_size - 1]; /* half a sample, if the count was odd */
  held_size %= 2;
  return (long)count;
}
