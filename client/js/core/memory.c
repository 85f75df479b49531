/* Each session has its own instance of the module, so memory only ever needs to grow. */
#include <stdint.h>
#include <stdlib.h>

enum { PAGE_BYTES = 65536, ALIGNMENT = 16 };

extern char __heap_base;
static uint64_t used;

void *calloc(size_t count, size_t size) {
  const uint64_t start = ((uintptr_t)&__heap_base + used + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
  const uint64_t end = start + (uint64_t)count * size;
  const uint64_t pages = end / PAGE_BYTES + 1, held = __builtin_wasm_memory_size(0);
  if (end > UINT32_MAX) return NULL;
  if (pages > held && __builtin_wasm_memory_grow(0, pages - held) == SIZE_MAX) return NULL;
  used = end - (uintptr_t)&__heap_base;
  return (void *)(uintptr_t)start;
}

void free(void *block) { (void)block; }
