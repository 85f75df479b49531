/* Networks on disk, each under its SHA-256. A cache that cannot be used is no error. */
#ifndef FARSPEAK_CACHE_H
#define FARSPEAK_CACHE_H

#include "buffer.h"

int fs_has_hash(const fs_buffer *content, const char *sha256_hex);
/* Returns 1 if it filled `content` with what has that hash. The folder may be NULL. */
int fs_cache_load(const char *folder, const char *sha256_hex, fs_buffer *content);
void fs_cache_save(const char *folder, const char *sha256_hex, const fs_buffer *content);

#endif
