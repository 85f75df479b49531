/* Tells the usual audio and video files from raw samples, as which they would only be noise. */
#ifndef FARSPEAK_FILE_KIND_H
#define FARSPEAK_FILE_KIND_H

#include <stddef.h>
#include <stdint.h>

/* The format's name, or NULL if none is recognised. 4 kB of the file's start are enough. */
const char *file_kind(const uint8_t *head, size_t size);

#endif
