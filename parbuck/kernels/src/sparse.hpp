// Sparse matrices with a block for each pair of functions. Vectors are arrays (function, component, column).
#pragma once

#include "layout.hpp"

using Index = std::int32_t;

// A block is B x B. With B = 1, that number acts on every component alike.
struct Matrix {
  Int count, B;
  const Int* starts;
  const Index* columns;
  const void *entries, *remainders;  // for each row, what rounding took from the sum of its entries; or none
};

template <class T, int W> struct Columns : Simd<T, W> {};
template <class T> struct Columns<T, 1> {
  using V = T;
  static INLINE T load(const T* p) { return *p; }
  static INLINE void store(T* p, T v) { *p = v; }
};

// Calls f(how many vectors of W columns, the first column) until all q columns are done.
template <int W, class F> INLINE void by_vectors(Int q, F f) {
  Int k = 0;
  if constexpr (W > 1) {
    for (; q - k >= 3 * W && q - k != 4 * W; k += 3 * W) f(std::integral_constant<int, 3>(), k);
    for (; q - k >= 2 * W; k += 2 * W) f(std::integral_constant<int, 2>(), k);
  }
  if (k < q) f(std::integral_constant<int, 1>(), k);
}
