/* Mono 16-bit little-endian samples from standard input, raw or after a WAV header. */
#ifndef FARSPEAK_INPUT_H
#define FARSPEAK_INPUT_H

#include <stddef.h>
#include <stdint.h>

enum { INPUT_SAMPLES = 2048 };

/* Reads past any WAV header, whose rate then replaces `*rate`. Returns NULL, or what is wrong. */
const char *input_start(unsigned *rate);
/* Waits that long at most. Returns the count of samples, which may be 0, or -1 at the end. */
long input_read(int16_t samples[INPUT_SAMPLES], int timeout_ms);

#endif
