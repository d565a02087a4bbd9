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

// `points` and `normals` are (D, n), and `values` (q, n). Bins that follow each other along the last axis are one run.
template <int D>
void means(Int n, const double* points, const double* normals, const double* values, Int q, double radius, double height, const Int* shape, const Int* starts, double* out) {
  const double unit[3] = {1, 1, 1}, scale = 1 / (radius * radius), steep = 1 / (4 * height * height);
  double* weights = scratch<double>(n);
  for (Int i = 0; i < n; i++) {
    Point<D> p, normal, low, high;
    for (int k = 0; k < D; k++) p[k] = points[k * n + i], normal[k] = normals[k * n + i], low[k] = std::floor(p[k] / radius) - 1, high[k] = low[k] + 2;
    const Int run = std::min<Int>(high[D - 1] + 1, shape[D - 1]) - std::max<Int>(low[D - 1], 0);
    high[D - 1] = std::max(low[D - 1], 0.0);
    double total = 0, *sums = out + i * (1 + q);
    std::fill_n(sums, 1 + q, 0.0);
    within<D>(shape, unit, low, high, [&](Int bin, const Point<D>&) INLINED {
      const Int first = starts[bin], end = starts[bin + run];
      double sum = 0, sag = 0;
#pragma omp simd reduction(+ : sum, sag)
      for (Int j = first; j < end; j++) {
        double square = 0, cosine = 0, twice = 0;
        UNROLL for (int k = 0; k < D; k++) {
          const double chord = points[k * n + j] - p[k], other = normals[k * n + j];
          square += chord * chord, cosine += normal[k] * other, twice += chord * (normal[k] + other);
        }
        const double near = 1 - square * scale - twice * twice * steep, root = (near > 0 ? near : 0) * (cosine > 0 ? cosine : 0);
        weights[j] = root * root, sum += root * root, sag += root * root * twice / 2;
      }
      total += sum, sums[0] += sag;
      for (Int k = 0; k < q; k++) {
        double own = 0;
#pragma omp simd reduction(+ : own)
        for (Int j = first; j < end; j++) own += weights[j] * values[k * n + j];
        sums[1 + k] += own;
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
EXPORT void surface_means(Int dim, Int n, const double* points, const double* normals, const double* values, Int q, double radius, double height, const Int* shape, const Int* starts, double* out) {
  (dim == 2 ? means<2> : means<3>)(n, points, normals, values, q, radius, height, shape, starts, out);
}
