// Points, and the segments or triangles of a surface.
#pragma once

#include <array>
#include <cmath>
#include <numeric>

#include "simd.hpp"

template <int D> using Point = std::array<double, D>;
template <int D> using Simplex = std::array<Point<D>, D>;

template <std::size_t D> std::array<double, D> operator-(std::array<double, D> a, const std::array<double, D>& b) {
  for (std::size_t k = 0; k < D; k++) a[k] -= b[k];
  return a;
}
template <std::size_t D> double dot(const std::array<double, D>& a, const std::array<double, D>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}
inline Point<3> cross(const Point<3>& a, const Point<3>& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
// Outward, and in proportion to the size.
inline Point<2> normal(const Simplex<2>& s) { return {s[1][1] - s[0][1], s[0][0] - s[1][0]}; }
inline Point<3> normal(const Simplex<3>& s) { return cross(s[1] - s[0], s[2] - s[0]); }

template <int D> double squared_distance(const Point<D>& p, const Simplex<D>& s) {
  double least = INFINITY;
  int over = 0;
  for (int k = 0; k < (D == 3 ? 3 : 1); k++) {
    const Point<D> along = s[(k + 1) % D] - s[k], to = p - s[k];
    const double share = std::clamp(dot(to, along) / (dot(along, along) + 1e-300), 0.0, 1.0);
    least = std::min(least, dot(to, to) - share * (2 * dot(to, along) - share * dot(along, along)));
    if constexpr (D == 3) over += dot(cross(along, to), normal(s)) > 0;
  }
  const Point<D> n = normal(s);
  return over == 3 ? std::pow(dot(n, p - s[0]), 2) / dot(n, n) : least;
}
