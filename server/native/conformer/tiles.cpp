#include "conformer/tiles.h"

#include <cstring>

#include "every_width.h"
#include "processor.h"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#if defined(__linux__)
#include <sys/auxv.h>
#endif
#endif

namespace farspeak::conformer {
namespace {

constexpr size_t kStepBytes = 4 * kPanelColumns;

// Has `Rows<N>::run` do the rows from `first` on, as many at once as it has registers for.
template <template <size_t> class Rows, size_t N>
void in_groups(const Tile& tile, size_t first) {
  for (; first + N <= tile.row_count; first += N) Rows<N>::run(tile, first);
  if constexpr (N > 1) in_groups<Rows, (N + 1) / 2>(tile, first);
}

template <template <size_t> class Rows, size_t N>
void multiply(const Tile& tile) {
  in_groups<Rows, N>(tile, 0);
}

[[maybe_unused]] FARSPEAK_INLINE int32_t four_bytes(const uint8_t* at) {
  int32_t bytes;
  std::memcpy(&bytes, at, sizeof bytes);
  return bytes;
}

// A live block is so short that fetching the weights takes as long as multiplying by them.
[[maybe_unused]] FARSPEAK_INLINE void fetch_ahead(const int8_t* weights) {
  __builtin_prefetch(weights + 32 * kStepBytes);
  __builtin_prefetch(weights + 32 * kStepBytes + 64);
}

template <size_t N>
struct Plain {
  static void run(const Tile& tile, size_t row) {
    int32_t parts[kStepBytes] = {};
    for (size_t at = 0; at < tile.depth; at += 4) {
      const uint8_t* bytes = tile.rows + place_in_tile(row, at);
      const int8_t* weights = tile.panel + at * kPanelColumns;
      for (size_t each = 0; each < kStepBytes; ++each) parts[each] += bytes[each % 4] * weights[each];
    }
    for (size_t column = 0; column < kPanelColumns; ++column) {
      const int32_t* four = parts + 4 * column;
      tile.sums[row * kPanelColumns + column] = four[0] + four[1] + four[2] + four[3];
    }
  }
};

#if defined(__x86_64__)

// In assembly, since GCC copies each sum to another register around the intrinsics.
template <size_t N>
struct Vnni {
  [[gnu::target("avx512f,avx512vnni")]] static void run(const Tile& tile, size_t first) {
    __m512i sums[2 * N] = {};
    for (size_t at = 0; at < tile.depth; at += 4) {
      const int8_t* weights = tile.panel + at * kPanelColumns;
      const uint8_t* bytes = tile.rows + place_in_tile(first, at);
      const __m512i halves[] = {_mm512_loadu_si512(weights), _mm512_loadu_si512(weights + 64)};
      fetch_ahead(weights);
#pragma GCC unroll 24
      for (size_t each = 0; each < 2 * N; ++each) {
        const __m512i four = _mm512_set1_epi32(four_bytes(bytes + each / 2 * kPieceBytes));
        __m512i sum = sums[each];
        asm("vpdpbusd %2, %1, %0" : "+v"(sum) : "v"(four), "v"(halves[each % 2]));
        sums[each] = sum;
      }
    }
#pragma GCC unroll 24
    for (size_t each = 0; each < 2 * N; ++each) {
      _mm512_storeu_si512(tile.sums + first * kPanelColumns + 16 * each, sums[each]);
    }
  }
};

template <size_t N>
struct Avx2 {
  [[gnu::target("avx2")]] static void run(const Tile& tile, size_t first) {
    __m256i sums[4 * N] = {};
    const __m256i ones = _mm256_set1_epi16(1);
    for (size_t at = 0; at < tile.depth; at += 4) {
      const auto* weights = reinterpret_cast<const __m256i_u*>(tile.panel + at * kPanelColumns);
      const uint8_t* bytes = tile.rows + place_in_tile(first, at);
      // The groups of rows share the fetching of the next panel.
      __builtin_prefetch(tile.panel + tile.depth * (kPanelColumns + first / N * 8) + at * 8);
#pragma GCC unroll 12
      for (size_t each = 0; each < 4 * N; ++each) {
        const __m256i four = _mm256_set1_epi32(four_bytes(bytes + each / 4 * kPieceBytes));
        __m256i sum = sums[each], pairs;
        asm("vpmaddubsw %3, %2, %1; vpmaddwd %4, %1, %1; vpaddd %1, %0, %0"
            : "+x"(sum), "=&x"(pairs)
            : "x"(four), "m"(weights[each % 4]), "x"(ones));
        sums[each] = sum;
      }
    }
    auto* out = reinterpret_cast<__m256i_u*>(tile.sums + first * kPanelColumns);
#pragma GCC unroll 12
    for (size_t each = 0; each < 4 * N; ++each) _mm256_storeu_si256(out + each, sums[each]);
  }
};

#elif defined(__aarch64__)

// Its dot product wants both sides signed, so the rows lose 128, and one more row of sums restores it.
template <size_t N>
struct Neon {
  FARSPEAK_INLINE static void add(int32x4_t& sum, int8x16_t weights, int8x16_t four) {
#ifdef __ARM_FEATURE_DOTPROD
    sum = vdotq_s32(sum, weights, four);
#else  // `find_kernels` asks the processor
    asm(".arch armv8.2-a+dotprod\n sdot %0.4s, %1.16b, %2.16b" : "+w"(sum) : "w"(weights), "w"(four));
#endif
  }

  static void run(const Tile& tile, size_t first) {
    for (size_t half = 0; half < 2; ++half) {
      int32x4_t sums[N + 1][4] = {};
      for (size_t at = 0; at < tile.depth; at += 4) {
        const int8_t* weights = tile.panel + at * kPanelColumns + 64 * half;
        const uint8_t* bytes = tile.rows + place_in_tile(first, at);
        fetch_ahead(weights);
#pragma GCC unroll 7
        for (size_t row = 0; row <= N; ++row) {
          const uint32_t four = row < N ? four_bytes(bytes + row * kPieceBytes) : 0;
          const int8x16_t spread = vreinterpretq_s8_u32(vdupq_n_u32(four ^ 0x80808080));
#pragma GCC unroll 4
          for (size_t each = 0; each < 4; ++each) {
            add(sums[row][each], vld1q_s8(weights + 16 * each), spread);
          }
        }
      }
      for (size_t each = 0; each < 4 * N; ++each) {
        int32_t* out = tile.sums + (first + each / 4) * kPanelColumns + 16 * half + each % 4 * 4;
        vst1q_s32(out, vsubq_s32(sums[each / 4][each % 4], sums[N][each % 4]));
      }
    }
  }
};

#endif

std::vector<Kernel> find_kernels() {
  std::vector<Kernel> found;
#if defined(__x86_64__)
  if (processor().has_avx512_vnni) found.push_back({"vnni", multiply<Vnni, 12>});
  if (processor().has_avx2) found.push_back({"avx2", multiply<Avx2, 3>});
#elif defined(__aarch64__) && defined(__linux__)
  if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) found.push_back({"neon", multiply<Neon, 4>});
#elif defined(__ARM_FEATURE_DOTPROD)
  found.push_back({"neon", multiply<Neon, 4>});
#endif
  found.push_back({"plain", multiply<Plain, 1>});
  return found;
}

}  // namespace

const std::vector<Kernel>& kernels() {
  static const std::vector<Kernel> found = find_kernels();
  return found;
}

}  // namespace farspeak::conformer
