// The Lagrangian of the moving-asymptote subproblem, minimized over the variables.
#include <cmath>

#include "simd.hpp"

// Function i is approximated by its value plus the sum over the variables of
//   p (1 / (U - x) - 1 / (U - x0)) + q (1 / (x - L) - 1 / (x0 - L)),
// with p = (U - x0)^2 (g + c + |g| k) / 2 and q = (x0 - L)^2 (-g + c + |g| k) / 2 for its gradient g.
// The asymptotes are symmetric, U - x0 = x0 - L = span, so for a step d = x - x0 each term is
//   span d (g span + (c + |g| k) d) / (span^2 - d^2).
//
// For the m multipliers, this writes the best step within [low, high], adds each function's change to
// `change`, and adds the negated Hessian of the dual function (m x m, lower triangle) to `hessian`.
EXPORT void mma_lagrangian(Int n, Int m, const double* gradients, const double* span, const double* low,
                           const double* high, double c, double k, const double* multipliers, double* step,
                           double* change, double* hessian) {
  FlushSubnormals flush;
  constexpr Int CHUNK = 128;
  double* slopes = scratch<double>(m * CHUNK);
  for (Int first = 0; first < n; first += CHUNK) {
    const Int size = std::min(CHUNK, n - first);
    alignas(64) double odd[CHUNK] = {}, even[CHUNK] = {}, odd_slope[CHUNK], even_slope[CHUNK];
    for (Int i = 0; i < m; i++) {
      const double *g = gradients + i * n + first, weight = multipliers[i];
      if (weight != 0)
        for (Int j = 0; j < size; j++) odd[j] += weight * g[j], even[j] += weight * (c + k * std::fabs(g[j]));
    }
    double free = 0;
#pragma omp simd reduction(+ : free)
    for (Int j = 0; j < size; j++) {
      const double s = span[first + j], g = odd[j], e = even[j];
      const double best = -s * g / (e + std::sqrt((e - g) * (e + g)));
      const double d = std::min(std::max(best, low[first + j]), high[first + j]);
      const double r = 1 / (s * s - d * d);
      // The Lagrangian's second derivative is 2 s^2 r^3 (g d (3 s^2 + d^2) + e s (s^2 + 3 d^2)).
      const double curvature = 2 * r * (g * d * (3 * s * s + d * d) + e * s * (s * s + 3 * d * d));
      const double inside = d == best ? 1.0 : 0.0, root = inside * s * r / std::sqrt(curvature);
      step[first + j] = d, free += inside;
      odd[j] = s * s * d * r, even[j] = s * d * d * r;
      odd_slope[j] = root * (s * s + d * d), even_slope[j] = root * 2 * s * d;
    }
    for (Int i = 0; i < m; i++) {
      const double* g = gradients + i * n + first;
      double *slope = slopes + i * CHUNK, sum = 0;
#pragma omp simd reduction(+ : sum)
      for (Int j = 0; j < size; j++) {
        const double e = c + k * std::fabs(g[j]);
        sum += g[j] * odd[j] + e * even[j], slope[j] = g[j] * odd_slope[j] + e * even_slope[j];
      }
      change[i] += sum;
    }
    if (free == 0) continue;
    for (Int i = 0; i < m; i++)
      for (Int l = 0; l <= i; l += 4) {
        const double *a = slopes + i * CHUNK, *b[4];
        for (Int t = 0; t < 4; t++) b[t] = slopes + std::min(l + t, i) * CHUNK;
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
        for (Int j = 0; j < size; j++) s0 += a[j] * b[0][j], s1 += a[j] * b[1][j], s2 += a[j] * b[2][j], s3 += a[j] * b[3][j];
        const double sums[4] = {s0, s1, s2, s3};
        for (Int t = 0; t < 4 && l + t <= i; t++) hessian[i * m + l + t] += sums[t];
      }
  }
}
