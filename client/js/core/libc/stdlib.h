/* What the core uses of a C library. memory.c defines these. */
#include <stddef.h>

void *calloc(size_t count, size_t size);
void free(void *block);
