// Compiles a function once for each vector width; the loader picks one.
#pragma once

#include <cstdlib>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
#define FARSPEAK_CLONES(...) [[gnu::target_clones(__VA_ARGS__, "default")]]
#else
#define FARSPEAK_CLONES(...)
#endif

#define FARSPEAK_INLINE [[gnu::always_inline]] inline
