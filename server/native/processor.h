// Which vector instructions an x86 processor has, and its operating system allows.
//
// `__builtin_cpu_supports` would tell, but it needs a library that clang-cl does not link.
#pragma once

#if defined(__x86_64__)
#include <cpuid.h>

namespace farspeak {

struct Processor {
  bool has_avx2 = false, has_fma = false, has_avx512_vnni = false;

  Processor() {
    constexpr unsigned kAvxState = 0x06, kAvx512State = 0xe6;  // the registers that the system saves
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return;
    asm volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & kAvxState) != kAvxState) return;
    has_fma = c & bit_FMA;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return;
    has_avx2 = b & bit_AVX2;
    has_avx512_vnni = (saved & kAvx512State) == kAvx512State && b & bit_AVX512F && c & bit_AVX512VNNI;
  }
};

inline const Processor& processor() {
  static const Processor found;
  return found;
}

}  // namespace farspeak
#endif
