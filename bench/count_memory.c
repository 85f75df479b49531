/* Linked with --wrap=calloc, it prints the heap that the core took and the deepest stack. */
#include <stdint.h>
#include <stdio.h>

enum { PAINTED = 32768, PAINT = 0xA5 };

void *__real_calloc(size_t, size_t);
static size_t heap;
static uintptr_t lowest;

void *__wrap_calloc(size_t count, size_t size) {
  heap += count * size;
  return __real_calloc(count, size);
}

__attribute__((constructor)) static void paint(void) {
  volatile uint8_t area[PAINTED];
  for (int i = 0; i < PAINTED; i++) area[i] = PAINT;
  lowest = (uintptr_t)area;
}

__attribute__((destructor)) static void show(void) {
  size_t untouched = 0;
  while (((volatile uint8_t *)lowest)[untouched] == PAINT) untouched++;
  fprintf(stderr, "heap %zu stack %zu\n", heap, PAINTED - untouched);
}
