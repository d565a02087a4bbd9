// C (m x q) += A (m x k) B (k x q), for a q that is a multiple of eight and small.
// A(i, l) is A[i * down + l * across], so A may be stored either way round.
#pragma once

#include "simd.hpp"

template <class T, int ROWS, int COLUMNS>
INLINE void multiply_tile(Int k, Int q, const T* A, Int down, Int across, const T* B, T* C) {
  constexpr int W = std::min(COLUMNS, FULL_LANES<T>), VECTORS = (COLUMNS + W - 1) / W;
  using S = Simd<T, W>;
  typename S::V sum[ROWS][VECTORS];
  UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < VECTORS; v++) sum[i][v] = S::load(C + i * q + v * W, COLUMNS - v * W);
  for (Int l = 0; l < k; l++, A += across, B += q) {
    typename S::V b[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) b[v] = S::load(B + v * W, COLUMNS - v * W);
    UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < VECTORS; v++) sum[i][v] += A[i * down] * b[v];
  }
  UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < VECTORS; v++) S::store(C + i * q + v * W, sum[i][v], COLUMNS - v * W);
}

template <class T, int ROWS> INLINE void multiply_rows(Int k, Int q, const T* A, Int down, Int across, const T* B, T* C) {
  constexpr int W = COLUMN_LANES<T>;
  Int j = 0;
  if constexpr (FULL_LANES<T> > W)
    for (; q - j >= 4 * W; j += 4 * W) multiply_tile<T, ROWS, 4 * W>(k, q, A, down, across, B + j, C + j);
  for (; q - j >= 3 * W && q - j != 4 * W; j += 3 * W) multiply_tile<T, ROWS, 3 * W>(k, q, A, down, across, B + j, C + j);
  for (; q - j >= 2 * W; j += 2 * W) multiply_tile<T, ROWS, 2 * W>(k, q, A, down, across, B + j, C + j);
  if (j < q) multiply_tile<T, ROWS, W>(k, q, A, down, across, B + j, C + j);
}

template <class T> void multiply(Int m, Int k, Int q, const T* A, Int down, Int across, const T* B, T* C) {
  constexpr int ROWS = VECTOR_BYTES == 64 ? 8 : 4;  // as many as the registers hold
  Int i = 0;
  for (; i + ROWS <= m; i += ROWS) multiply_rows<T, ROWS>(k, q, A + i * down, down, across, B, C + i * q);
  for (; i + 2 <= m; i += 2) multiply_rows<T, 2>(k, q, A + i * down, down, across, B, C + i * q);
  if (i < m) multiply_rows<T, 1>(k, q, A + i * down, down, across, B, C + i * q);
}
