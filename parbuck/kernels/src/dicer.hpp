// Dices a surface into polygons (in 2D, segments) that each lie in one cell of a grid of unit cells.
//
// No vertex of the surface may lie on a plane of the grid. A cut puts its points on the plane exactly,
// and both of its sides get the same bits, so all that follows rests on comparisons for equality.
#pragma once

#include "simplex.hpp"

namespace {

template <int D> struct Dicer {
  struct Polygon {
    Int cell, first, count, source;
  };
  struct Crossing {  // of the line along the last axis at a column's far corner; `cell` is the one that it is in
    Int cell, winding;
    bool operator<(const Crossing& other) const { return cell < other.cell; }
  };
  const Int *low, *high;
  Int stride[D];  // cells are numbered in a box with one more layer on each side
  std::vector<Point<D>> points;
  std::vector<Polygon> polygons;
  std::vector<Crossing> crossings;

  Dicer(const Int* low, const Int* high) : low(low), high(high) {
    for (int k = D - 1; k >= 0; k--) stride[k] = k == D - 1 ? 1 : stride[k + 1] * (high[k + 1] - low[k + 1] + 2);
  }

  Dicer(Int count, const Simplex<D>* surface, const Int* low, const Int* high) : Dicer(low, high) {
    Point<D> far;
    points.reserve(3 * D * count), polygons.reserve(2 * count);
    for (Int s = 0; s < count; s++) dice(surface[s].data(), D, 0, 0, far, s);
    std::stable_sort(polygons.begin(), polygons.end(), [](auto& a, auto& b) { return a.cell < b.cell; });
    std::sort(crossings.begin(), crossings.end());
    for (std::size_t k = 1; k < crossings.size(); k++) crossings[k].winding += crossings[k - 1].winding;
  }

  Int index(Int cell, int k) const { return (k ? cell % stride[k - 1] : cell) / stride[k] + low[k] - 1; }

  // 1 if a cell's far corner is in the material, and otherwise 0.
  int winding(Int cell) const {
    const auto above = std::upper_bound(crossings.begin(), crossings.end(), Crossing{cell, 0});
    return above == crossings.begin() ? 0 : above[-1].winding;
  }

  static Point<D> cut(Point<D> a, Point<D> b, int axis, double plane) {
    if (a[axis] > b[axis]) std::swap(a, b);
    const double share = (plane - a[axis]) / (b[axis] - a[axis]);
    for (int k = 0; k < D; k++) {
      if (a[k] == b[k]) continue;
      a[k] = k == axis ? plane : std::clamp(a[k] + share * (b[k] - a[k]), std::min(a[k], b[k]), std::max(a[k], b[k]));
      if (k > axis && a[k] == std::floor(a[k])) a[k] += 1e-11;
    }
    return a;
  }

  void dice(const Point<D>* v, int n, int axis, Int cell, Point<D>& far, Int source) {
    if (axis == D) {
      polygons.push_back({cell, Int(points.size()), n, source});
      points.insert(points.end(), v, v + n);
      return;
    }
    const int edges = D == 3 ? n : 1;
    for (int e = 0; e < edges && axis == D - 1; e++) {
      const Point<D>&p = v[e], &q = v[(e + 1) % n];
      if (D == 3 && !(p[0] == far[0] && q[0] == far[0])) continue;
      for (const auto& [end, sign] : {std::pair(p, D == 3 ? 1 : -1), std::pair(q, D == 3 ? -1 : 1)})
        if (end[D - 2] == far[D - 2])
          crossings.push_back({cell + std::clamp<Int>(std::floor(end[axis]), low[axis] - 1, high[axis]) - low[axis] + 1, sign});
    }
    const auto [least, most] = std::minmax_element(v, v + n, [&](auto& a, auto& b) { return a[axis] < b[axis]; });
    const Int last = std::min<Int>(std::floor((*most)[axis]), high[axis] - 1);
    for (Int c = std::max<Int>(std::floor((*least)[axis]), low[axis] - 1); c <= last; c++) {
      far[axis] = c + 1;
      const Int next = cell + (c - low[axis] + 1) * stride[axis];
      if ((*least)[axis] > c && (*most)[axis] < c + 1) return dice(v, n, axis + 1, next, far, source);
      Point<D> part[24];
      int m = 0;
      for (int e = 0; e < n; e++) {
        const Point<D>&p = v[e], &q = v[(e + 1) % n];
        if (p[axis] > c && p[axis] < c + 1) part[m++] = p;
        for (int side = 0; side < 2 && e < edges; side++) {
          const double plane = c + (side == (p[axis] < q[axis]));
          if ((p[axis] < plane) != (q[axis] < plane)) part[m++] = cut(p, q, axis, plane);
        }
      }
      dice(part, m, axis + 1, next, far, source);
    }
  }

  bool in_box(Int cell) const {
    for (int k = 0; k < D; k++) if (index(cell, k) < low[k] || index(cell, k) >= high[k]) return false;
    return true;
  }

  template <class F> void fan(const Polygon& polygon, F f) const {
    const Point<D>* v = &points[polygon.first];
    if constexpr (D == 2) f(Simplex<2>{v[0], v[1]});
    else for (Int k = 2; k < polygon.count; k++) f(Simplex<3>{v[0], v[k - 1], v[k]});
  }
};

}  // namespace
