// Vectors as wide as the instruction set that this copy of the library is compiled for.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>
#include <vector>
#if defined(__x86_64__)
#include <immintrin.h>
#endif

#define EXPORT extern "C" __attribute__((visibility("default")))
#define INLINE inline __attribute__((always_inline))
#define INLINED __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 64")

using Int = std::int64_t;

#if defined(__AVX512F__)
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX2__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

template <class T> constexpr int FULL_LANES = VECTOR_BYTES / sizeof(T);
// Blocks come in multiples of eight columns, so a vector of columns has at most eight lanes.
template <class T> constexpr int COLUMN_LANES = std::min(8, FULL_LANES<T>);

template <class T, int W> struct Simd {
  typedef T V __attribute__((vector_size(W * sizeof(T))));

  static INLINE V splat(T a) { return a - V{}; }

  static INLINE V load(const T* p) {
    V v;
    std::memcpy(&v, p, sizeof v);
    return v;
  }

  static INLINE void store(T* p, V v) {
    typedef T Unaligned __attribute__((vector_size(W * sizeof(T)), aligned(sizeof(T))));
    *reinterpret_cast<Unaligned*>(p) = v;
  }

  static INLINE unsigned first(Int n) { return (1u << std::min<Int>(n, W)) - 1; }

  // The first n lanes, and zeros. Nothing past them is read.
  static INLINE V load(const T* p, Int n) {
#if defined(__AVX512F__)
    if constexpr (sizeof(V) == 64 && sizeof(T) == 4) return _mm512_maskz_loadu_ps(first(n), p);
    if constexpr (sizeof(V) == 64 && sizeof(T) == 8) return _mm512_maskz_loadu_pd(first(n), p);
#endif
    if (n >= W) return load(p);
#if defined(__AVX2__)
    if constexpr (sizeof(V) == 32 && sizeof(T) == 4)
      return _mm256_maskload_ps(p, _mm256_cmpgt_epi32(_mm256_set1_epi32(n), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7)));
    if constexpr (sizeof(V) == 32 && sizeof(T) == 8)
      return _mm256_maskload_pd(p, _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3)));
#endif
    V v{};
    UNROLL for (int i = 0; i < W; i++) if (i < n) v[i] = p[i];
    return v;
  }

  static INLINE void store(T* p, V v, Int n) {
#if defined(__AVX512F__)
    if constexpr (sizeof(V) == 64 && sizeof(T) == 4) return _mm512_mask_storeu_ps(p, first(n), v);
    if constexpr (sizeof(V) == 64 && sizeof(T) == 8) return _mm512_mask_storeu_pd(p, first(n), v);
#endif
    if (n >= W) return store(p, v);
    UNROLL for (int i = 0; i < W; i++) if (i < n) p[i] = v[i];
  }

  // The last lane of a, then all but the last of b.
  static INLINE V shift(V a, V b) { return shift(a, b, std::make_index_sequence<W>()); }

  template <std::size_t... I> static INLINE V shift(V a, V b, std::index_sequence<I...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, (I + W - 1)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){(I + W - 1)...});
#endif
  }

  static INLINE double sum(V v) {
    if constexpr (W == 2) return double(v[0]) + v[1];
    else {
      typename Simd<T, W / 2>::V halves[2];
      std::memcpy(halves, &v, sizeof v);
      return Simd<T, W / 2>::sum(halves[0] + halves[1]);
    }
  }
};

// Subnormal numbers turn up in the void and cost a hundred cycles each on some processors.
struct FlushSubnormals {
#if defined(__x86_64__)
  const unsigned saved = _mm_getcsr();
  FlushSubnormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved); }
#else
  FlushSubnormals() {}
#endif
};

// Uninitialized memory, aligned for any vector, which lives from call to call.
template <class U> U* scratch(Int count) {
  struct alignas(64) Line {
    char bytes[64];
  };
  static thread_local std::vector<Line> lines;
  const std::size_t needed = count * sizeof(U) / 64 + 1;
  if (lines.size() < needed) lines.resize(needed);
  return reinterpret_cast<U*>(lines.data());
}
