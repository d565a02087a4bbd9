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

template <int D> void to_simplices(Int n, const double* items, const Int* shape, const double* spacing, double reach, double* out, Int* nearest) {
  const Int size = std::accumulate(shape, shape + D, Int(1), std::multiplies<>());
  std::fill_n(out, size, reach * reach), std::fill_n(nearest, size, -1);
  for (Int i = 0; i < n; i++) {
    const auto& item = reinterpret_cast<const Simplex<D>*>(items)[i];
    Point<D> low = item[0], high = item[0];
    for (int k = 0; k < D; k++) {
      for (const auto& corner : item) low[k] = std::min(low[k], corner[k]), high[k] = std::max(high[k], corner[k]);
      low[k] -= reach, high[k] += reach;
    }
    within<D>(shape, spacing, low, high, [&](Int at, const Point<D>& p) INLINED {
      if (const double square = squared_distance<D>(p, item); square < out[at]) out[at] = square, nearest[at] = i;
    });
  }
  for (Int at = 0; at < size; at++) out[at] = std::sqrt(std::max(out[at], 0.0));
}

// A square carries its point's number in its lowest bits, so that one minimum keeps both. The lanes hold
// neighbours along the last axis.
template <int D, int W> void to_points(Int n, const double* items, const Int* shape, const double* spacing, double reach, double* out, Int* nearest) {
  using S = Simd<double, W>;
  using V = typename S::V;
  using Bits = typename Simd<Int, W>::V;
  const auto* points = reinterpret_cast<const Point<D>*>(items);
  const Int Z = shape[D - 1], size = std::accumulate(shape, shape + D, Int(1), std::multiplies<>());
  if (W > 1 && Z < W) return to_points<D, 1>(n, items, shape, spacing, reach, out, nearest);
  Int mask = 1;
  while (mask < n) mask += mask + 1;
  const double step = spacing[D - 1], far = reach * reach;
  V lanes;
  for (int k = 0; k < W; k++) lanes[k] = k * step;
  std::fill_n(out, size, INFINITY);
  for (Int i = 0; i < n; i++) {
    const Point<D>& p = points[i];
    const Int first = std::max<Int>(0, std::ceil((p[D - 1] - reach) / step));
    const Int last = std::min<Int>(Z - 1, std::floor((p[D - 1] + reach) / step));
    Point<D> low, high;
    for (int k = 0; k < D; k++) low[k] = k < D - 1 ? p[k] - reach : 0, high[k] = k < D - 1 ? p[k] + reach : 0;
    within<D>(shape, spacing, low, high, [&](Int row, Point<D> q) INLINED {
      q[D - 1] = p[D - 1];
      const double across = dot(q - p, q - p);
      for (Int z = first; z <= last && across < far; z += W) {
        const Int start = std::min(z, Z - W);
        const V along = lanes + (start * step - p[D - 1]), old = S::load(out + row + start);
        const V key = V((Bits(along * along + (across + 1e-300)) & ~mask) | i);
        S::store(out + row + start, key < old ? key : old);
      }
    });
  }
  Point<D> all;
  for (int k = 0; k < D; k++) all[k] = shape[k] * spacing[k];
  within<D>(shape, spacing, Point<D>{}, all, [&](Int at, const Point<D>& q) INLINED {
    std::memcpy(nearest + at, out + at, 8);
    const Int i = nearest[at] = out[at] < far ? nearest[at] & mask : -1;
    out[at] = i < 0 ? reach : std::sqrt(dot(q - points[i], q - points[i]));
  });
}

// Points are sorted into bins. Those of one bin share a list of neighbours, and fill the lanes.
template <int D> struct Means {
  static constexpr int W = FULL_LANES<double>, MOST = 4;  // values
  using V = typename Simd<double, W>::V;
  struct Row {
    Point<D> point, normal;
    double values[MOST];
    Int index;
  };
  const Int q;
  const double radius, height;
  Int shape[D];
  Point<D> origin, sides;
  std::vector<Int> starts;
  std::vector<Row> rows;

  Int bin(const Point<D>& p) const {
    Int name = 0;
    for (int k = 0; k < D; k++) name = name * shape[k] + Int((p[k] - origin[k]) / sides[k]);
    return name;
  }

  // Counts the points of each bin, and returns how many bins have any.
  Int count(Int n, const Point<D>* points, double side) {
    Int size = 1;
    for (int k = 0; k < D; k++) {
      const auto [least, most] = std::minmax_element(points, points + n, [&](auto& a, auto& b) { return a[k] < b[k]; });
      origin[k] = (*least)[k], sides[k] = side, size *= shape[k] = Int(((*most)[k] - origin[k]) / side) + 1;
    }
    starts.assign(size + 2, 0);
    Int used = 0;
    for (Int i = 0; i < n; i++) used += !starts[bin(points[i]) + 2]++;
    return used;
  }

  void run(Int n, Int wanted, const Point<D>* points, const Point<D>* normals, const double* values, double* out) {
    const double crowd = double(n) / count(n, points, radius) / (4 * W);
    if (crowd > 1.5) count(n, points, radius / std::pow(crowd, 1.0 / (D - 1)));
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    rows.resize(n);
    for (Int i = 0; i < n; i++) {
      Row& row = rows[starts[bin(points[i]) + 1]++] = {points[i], normals[i], {}, i};
      std::copy_n(values + i * q, q, row.values);
    }
    std::vector<const Row*> near(n + 1);
    for (Int first = 0, end; first < n; first = end) {
      Int own = first;  // the wanted ones come first
      for (end = starts[bin(rows[first].point) + 1]; own < end && rows[own].index < wanted;) own++;
      const Int found = own > first ? around(first, own, near.data()) : 0;
      for (; first < own; first += W) vector(&rows[first], std::min<Int>(W, own - first), near.data(), found, out);
    }
  }

  // Those within the radius of the box around some rows. Bins that follow each other along the last axis are one run.
  Int around(Int first, Int end, const Row** near) const {
    Point<D> low = rows[first].point, high = low, from, to, unit;
    for (Int i = first; i < end; i++)
      for (int k = 0; k < D; k++) low[k] = std::min(low[k], rows[i].point[k]), high[k] = std::max(high[k], rows[i].point[k]);
    for (int k = 0; k < D; k++) {
      from[k] = std::max(0.0, std::floor((low[k] - radius - origin[k]) / sides[k])), unit[k] = 1;
      to[k] = std::min(shape[k] - 1.0, std::floor((high[k] + radius - origin[k]) / sides[k]));
    }
    const Int run = to[D - 1] - from[D - 1] + 1;
    Int found = 0;
    to[D - 1] = from[D - 1];
    within<D>(shape, unit.data(), from, to, [&](Int name, const Point<D>&) INLINED {
      for (const Row *row = rows.data() + starts[name], *stop = rows.data() + starts[name + run]; row < stop; row++) {
        double square = 0;
        UNROLL for (int k = 0; k < D; k++) {
          const double gap = row->point[k] - std::min(high[k], std::max(low[k], row->point[k]));
          square += gap * gap;
        }
        near[found] = row, found += square < radius * radius;
      }
    });
    return found;
  }

  void vector(const Row* own, Int lanes, const Row* const* near, Int found, double* out) const {
    const double scale = 1 / (radius * radius), steep = 1 / (4 * height * height);
    V p[D], normal[D], total = {}, sag = {}, sums[MOST] = {};
    for (int k = 0; k < D; k++)
      for (int i = 0; i < W; i++) p[k][i] = own[i < lanes ? i : 0].point[k], normal[k][i] = own[i < lanes ? i : 0].normal[k];
    for (Int j = 0; j < found; j++) {
      const Row& other = *near[j];
      V square = {}, cosine = {}, twice = {};
      UNROLL for (int k = 0; k < D; k++) {
        const V chord = other.point[k] - p[k];
        square += chord * chord, cosine += normal[k] * other.normal[k], twice += chord * (normal[k] + other.normal[k]);
      }
      const V close = 1 - square * scale - twice * twice * steep, root = (close > 0 ? close : 0) * (cosine > 0 ? cosine : 0);
      total += root * root, sag += root * root * twice;
      UNROLL for (int k = 0; k < MOST; k++) if (k < q) sums[k] += root * root * other.values[k];
    }
    for (int i = 0; i < lanes; i++) {
      double* row = out + own[i].index * (1 + q);
      row[0] = sag[i] / total[i] / 2;
      for (int k = 0; k < q; k++) row[1 + k] = sums[k][i] / total[i];
    }
  }
};

template <int D> void means(Int n, Int wanted, const double* points, const double* normals, const double* values, Int q, double radius, double height, double* out) {
  Means<D>{q, radius, height}.run(n, wanted, reinterpret_cast<const Point<D>*>(points), reinterpret_cast<const Point<D>*>(normals), values, out);
}

}  // namespace

// For each point, the nearest of its simplices, which are those from `first` up to `end`.
EXPORT void nearest_simplex(Int dim, Int n, const double* points, const Int* first, const Int* end, const double* simplices, Int* out) {
  (dim == 2 ? nearest<2> : nearest<3>)(n, points, first, end, simplices, out);
}

// The distance of each point of a lattice from the nearest of some points (one corner each) or simplices, up to
// `reach`; and which that is.
EXPORT void nearest_on_lattice(Int dim, Int corners, Int n, const double* items, const Int* shape, const double* spacing, double reach, double* out, Int* nearest) {
  constexpr int W = COLUMN_LANES<double>;
  const auto run = dim == 2 ? (corners == 1 ? to_points<2, W> : to_simplices<2>) : (corners == 1 ? to_points<3, W> : to_simplices<3>);
  run(n, items, shape, spacing, reach, out, nearest);
}

// For the first `wanted` of n points of a surface, the sag and the means of the q `values` around each.
EXPORT void surface_means(Int dim, Int n, Int wanted, const double* points, const double* normals, const double* values, Int q, double radius, double height, double* out) {
  (dim == 2 ? means<2> : means<3>)(n, wanted, points, normals, values, q, radius, height, out);
}
