#include "cache.h"

#include <openssl/sha.h>
#include <stdio.h>
#include <string.h>

int fs_has_hash(const fs_buffer *content, const char *sha256_hex) {
  unsigned char digest[SHA256_DIGEST_LENGTH];
  char hex[2 * sizeof digest + 1];
  SHA256(content->data, content->size, digest);
  for (size_t i = 0; i < sizeof digest; i++) snprintf(hex + 2 * i, 3, "%02x", digest[i]);
  return !strcmp(hex, sha256_hex);
}

static FILE *open_entry(const char *folder, const char *sha256_hex, const char *mode) {
  char path[4096];
  /* The server chose the name, so it must not be able to be a path. */
  if (!folder || sha256_hex[strspn(sha256_hex, "0123456789abcdef")]) return NULL;
  const int length = snprintf(path, sizeof path, "%s/%s.network", folder, sha256_hex);
  return length < (int)sizeof path ? fopen(path, mode) : NULL;
}

int fs_cache_load(const char *folder, const char *sha256_hex, fs_buffer *content) {
  FILE *file = open_entry(folder, sha256_hex, "rb");
  if (!file) return 0;
  uint8_t chunk[4096];
  size_t size;
  while ((size = fread(chunk, 1, sizeof chunk, file)) && fs_buffer_append(content, chunk, size)) {
  }
  fclose(file);
  return fs_has_hash(content, sha256_hex);
}

/* A file that is cut short fails its hash, and is fetched again. */
void fs_cache_save(const char *folder, const char *sha256_hex, const fs_buffer *content) {
  FILE *file = open_entry(folder, sha256_hex, "wb");
  if (!file) return;
  fwrite(content->data, 1, content->size, file);
  fclose(file);
}
