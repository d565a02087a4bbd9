// Quadratic B-splines on one cell. In 2D the first of three axes has one entry.
#pragma once

#include "simd.hpp"

using Index = std::int32_t;

// The three splines on a cell and their slopes, by powers of x.
constexpr double SPLINE[2][3][3] = {{{0.5, -1, 0.5}, {0.5, 1, -1}, {0, 0, 0.5}}, {{-1, 1, 0}, {1, -2, 0}, {0, 1, 0}}};

template <int D> constexpr int ON_CELL = D == 3 ? 27 : 9;
template <int D> constexpr int ALONG_X = D == 3 ? 3 : 1;
