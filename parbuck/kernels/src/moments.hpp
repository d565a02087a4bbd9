// Exact integrals of monomials over polyhedra.
#pragma once

#include "simplex.hpp"

namespace {

// The sum over signed simplices with a corner at the origin of the integrals of x^i y^j (z^k), for powers
// below N. One simplex gives det i! j! k! / (i + j + k + D)! times that coefficient of the product of
// 1 / (1 - v.t) over its corners v. The vector lanes hold simplices.
template <int D, int N> struct Moments {
  static constexpr int W = FULL_LANES<double>, X = D == 3 ? N : 1, SIZE = X * N * N;
  using S = Simd<double, W>;
  using V = typename S::V;
  V corners[D][3] = {}, det = {}, sums[SIZE] = {}, series[D][X + 1][N + 1][N + 1] = {};
  int waiting = 0;

  void add(const Simplex<D>& s) {
    for (int v = 0; v < D; v++) for (int k = 0; k < D; k++) corners[v][k + 3 - D][waiting] = s[v][k];
    det[waiting] = dot(normal(s), s[0]);
    if (++waiting == W) flush();
  }

  void flush() {
    V* sum = sums;
    for (int i = 1; i <= X; i++)
      for (int j = 1; j <= N; j++)
        UNROLL for (int k = 1; k <= N; k++) {
          V term = i + j + k == 3 ? det : V{};
          UNROLL for (int v = 0; v < D; v++) {
            auto& c = series[v];
            term += corners[v][0] * c[i - 1][j][k] + corners[v][1] * c[i][j - 1][k];
            c[i][j][k] = term += corners[v][2] * c[i][j][k - 1];
          }
          *sum++ += term;
        }
    det = V{}, waiting = 0;
  }

  // Appends the moments, with so many times those of the whole cell, and starts anew.
  void finish(int cells, std::vector<double>& out) {
    static const auto factorial = [] {
      std::array<double, 3 * N + 1> values{1};
      for (int n = 1; n <= 3 * N; n++) values[n] = n * values[n - 1];
      return values;
    }();
    if (waiting) flush();
    for (int n = 0; n < SIZE; sums[n++] = V{}) {
      const int i = n / N / N, j = n / N % N, k = n % N;
      out.push_back(S::sum(sums[n]) * factorial[i] * factorial[j] * factorial[k] / factorial[i + j + k + D] +
                    double(cells) / ((i + 1) * (j + 1) * (k + 1)));
    }
  }
};

}  // namespace
