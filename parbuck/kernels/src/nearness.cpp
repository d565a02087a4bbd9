// What lies near to what: simplices to points, and the points of a surface to each other.
#include "simplex.hpp"

namespace {

template <int D> void nearest(Int n, const double* points, const Int* first, const Int* end, const double* walls, Int* out) {
  for (Int i = 0; i < n; i++) {
    std::pair<double, Int> best{INFINITY, first[i]};
    for (Int s = first[i]; s < end[i]; s++) {
      const auto& simplex = reinterpret_cast<const Simplex<D>*>(walls)[s];
      best = std::min(best, std::pair(squared_distance<D>(reinterpret_cast<const Point<D>*>(points)[i], simplex), s));
    }
    out[i] = best.second;
  }
}

// Calls visit(flat index, position) for the lattice's points in the box from low to high.
template <int D, class Visit>
INLINE void within(const Int* shape, const double* spacing, const Point<D>& low, const Point<D>& high, Visit visit) {
  Int first[3] = {}, last[3] = {};
  for (int k = 0; k < D; k++) {
    first[3 - D + k] = std::max<Int>(0, std::ceil(low[k] / spacing[k]));
    last[3 - D + k] = std::min<Int>(shape[k] - 1, std::floor(high[k] / spacing[k]));
  }
  Point<D> p;
  for (Int x = first[0]; x <= last[0]; x++)
    for (Int y = first[1]; y <= last[1]; y++)
      for (Int z = first[2]; z <= last[2]; z++) {
        p[0] = x * spacing[0], p[D - 2] = y * spacing[D - 2], p[D - 1] = z * spacing[D - 1];
        visit((x * shape[D - 2] + y) * shape[D - 1] + z, p);
      }
}

template <int D, int CORNERS>
void on_lattice(Int n, const double* items, const Int* shape, const double* spacing, double reach, double* squares, Int* nearest) {
  for (Int i = 0; i < n; i++) {
    const auto& item = reinterpret_cast<const std::array<Point<D>, CORNERS>*>(items)[i];
    Point<D> low = item[0], high = item[0];
    for (int k = 0; k < D; k++) {
      for (const auto& corner : item) low[k] = std::min(low[k], corner[k]), high[k] = std::max(high[k], corner[k]);
      low[k] -= reach, high[k] += reach;
    }
    within<D>(shape, spacing, low, high, [&](Int at, const Point<D>& p) INLINED {
      double square;
      if constexpr (CORNERS == 1) square = dot(p - item[0], p - item[0]);
      else square = squared_distance<D>(p, item);
      if (square < squares[at]) squares[at] = square, nearest[at] = i;
    });
  }
}

template <int D>
void means(Int n, const Point<D>* points, const Point<D>* normals, const double* values, Int q, double radius, const Int* shape, const Int* starts, double* out) {
  const double unit[3] = {1, 1, 1};
  for (Int i = 0; i < n; i++) {
    Point<D> low, high;
    for (int k = 0; k < D; k++) low[k] = std::floor(points[i][k] / radius) - 1, high[k] = low[k] + 2;
    double total = 0, *sums = out + i * (1 + q);
    std::fill_n(sums, 1 + q, 0.0);
    within<D>(shape, unit, low, high, [&](Int bin, const Point<D>&) INLINED {
      for (Int j = starts[bin]; j < starts[bin + 1]; j++) {
        const Point<D> chord = points[j] - points[i];
        const double near = 1 - dot(chord, chord) / (radius * radius);
        if (near <= 0) continue;
        const double root = near * std::max(0.0, dot(normals[i], normals[j])), weight = root * root;
        total += weight, sums[0] += weight * (dot(chord, normals[i]) + dot(chord, normals[j])) / 2;
        for (Int k = 0; k < q; k++) sums[1 + k] += weight * values[j * q + k];
      }
    });
    for (Int k = 0; k <= q; k++) sums[k] /= total;
  }
}

}  // namespace

// For each point, the nearest of its simplices, which are those from `first` up to `end`.
EXPORT void nearest_simplex(Int dim, Int n, const double* points, const Int* first, const Int* end, const double* simplices, Int* out) {
  (dim == 2 ? nearest<2> : nearest<3>)(n, points, first, end, simplices, out);
}

// Lowers `squares` to the squared distance of each point of a lattice from any of some points (one corner each)
// or simplices that comes within `reach`, and notes which that is.
EXPORT void nearest_on_lattice(Int dim, Int corners, Int n, const double* items, const Int* shape, const double* spacing, double reach, double* squares, Int* nearest) {
  const auto run = dim == 2 ? (corners == 1 ? on_lattice<2, 1> : on_lattice<2, 2>) : (corners == 1 ? on_lattice<3, 1> : on_lattice<3, 3>);
  run(n, items, shape, spacing, reach, squares, nearest);
}

// For each point of a surface, its sag and the means of the q `values` around it. The points are sorted by their bins,
// which are `radius` wide.
EXPORT void surface_means(Int dim, Int n, const void* points, const void* normals, const double* values, Int q, double radius, const Int* shape, const Int* starts, double* out) {
  if (dim == 2) means<2>(n, static_cast<const Point<2>*>(points), static_cast<const Point<2>*>(normals), values, q, radius, shape, starts, out);
  else means<3>(n, static_cast<const Point<3>*>(points), static_cast<const Point<3>*>(normals), values, q, radius, shape, starts, out);
}
