// Cuts a closed surface by a grid of unit cells, and integrates monomials exactly over each piece.
//
// The surface is diced into polygons (in 2D, segments) that each lie in one cell. Those that hang together
// form a sheet, and the sheets that bound one connected lump of material in a cell form a piece.
// No vertex of the surface may lie on a plane of the grid. A cut puts its points on the plane exactly,
// and both of its sides get the same bits, so all that follows rests on comparisons for equality.
#include "groups.hpp"
#include "simplex.hpp"

namespace {

bool crosses(const Point<2>& a, const Point<2>& b, const Simplex<2>& s) {
  const Point<2> n = normal(s), m = normal(Simplex<2>{a, b});
  return (dot(n, a - s[0]) > 0) != (dot(n, b - s[0]) > 0) && (dot(m, s[0] - a) > 0) != (dot(m, s[1] - a) > 0);
}
bool crosses(const Point<3>& a, const Point<3>& b, const Simplex<3>& s) {
  const Point<3> n = normal(s);
  int turns = 0;
  for (int k = 0; k < 3; k++) turns += dot(b - a, cross(s[k] - a, s[(k + 1) % 3] - a)) > 0;
  return (dot(n, a - s[0]) > 0) != (dot(n, b - s[0]) > 0) && turns % 3 == 0;
}

std::uint64_t mixed(std::uint64_t state) {  // SplitMix64
  state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9;
  state = (state ^ state >> 27) * 0x94D049BB133111EB;
  return state ^ state >> 31;
}
template <int D> std::uint64_t name_of(const Point<D>& p) {
  std::uint64_t name = 1, bits;
  for (double x : p) x += 4096.0, std::memcpy(&bits, &x, 8), name = mixed(name + bits);
  return name;
}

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

// What the last call has found. `kernels/cuts.py` describes the arrays.
struct Found {
  std::vector<Int> cells, rows, joints, owners;
  std::vector<double> moments, simplices;
};
thread_local Found found;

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

template <int D> void keep(const Simplex<D>& s, Int owner) {
  for (const Point<D>& p : s) found.simplices.insert(found.simplices.end(), p.begin(), p.end());
  found.owners.push_back(owner);
}

template <int D, int N> struct Cutter : Dicer<D> {
  using Dicer<D>::Dicer, Dicer<D>::polygons, Dicer<D>::points, Dicer<D>::crossings, Dicer<D>::stride, Dicer<D>::fan;
  using Polygon = typename Dicer<D>::Polygon;
  Moments<D, N> moments;
  Groups groups;
  Point<D> origin;  // of the cell at hand

  // A column's last cell is outside the box, and so is its first.
  void run() {
    std::size_t next = 0;
    const auto cut_cells_before = [&](Int end) {
      for (std::size_t first = next; next < polygons.size() && polygons[next].cell < end; first = next) {
        while (next < polygons.size() && polygons[next].cell == polygons[first].cell) next++;
        if (enter(polygons[first].cell)) pieces(&polygons[first], next - first);
      }
    };
    for (std::size_t k = 0; k + 1 < crossings.size(); k++)
      for (Int cell = crossings[k].cell; cell < crossings[k + 1].cell && crossings[k].winding > 0; cell++) {
        cut_cells_before(cell);
        if ((next < polygons.size() && polygons[next].cell == cell) || !enter(cell)) continue;
        const Int piece = add_piece(-1);
        for (int axis = 0; axis < D; axis++) for (int side : {0, 1}) add_corner(piece, axis, side);
      }
    cut_cells_before(INT64_MAX);
  }

  bool enter(Int cell) {
    for (int k = 0; k < D; k++) origin[k] = this->index(cell, k);
    return this->in_box(cell);
  }

  Int add_piece(Int row) {
    found.cells.insert(found.cells.end(), origin.begin(), origin.end());
    found.rows.push_back(row);
    return found.rows.size() - 1;
  }

  void add_joint(Int piece, std::uint64_t name, int axis) { found.joints.insert(found.joints.end(), {piece, Int(mixed(name + axis))}); }

  Point<D> corner(int axis, int side) const {  // the far one of a face
    Point<D> p = origin;
    for (int k = 0; k < D; k++) p[k] += k != axis || side;
    return p;
  }

  void add_corner(Int piece, int axis, int side) { add_joint(piece, name_of<D>(corner(axis, side)), axis); }

  // Two sheets bound one piece if a segment from just behind one to just behind the other crosses each sheet evenly often.
  void group(const Polygon* own, Int n) {
    struct End { const Point<D>* point; Int polygon; };
    static thread_local std::vector<End> ends;  // a hash table, with open addressing
    std::size_t size = 16, count = 0;
    for (Int k = 0; k < n; k++) count += own[k].count;
    while (size < 2 * count) size *= 2;
    ends.assign(size, {}), groups.reset(n);
    for (Int k = 0; k < n; k++)
      for (const Point<D>*p = &points[own[k].first], *end = p + own[k].count; p < end; p++) {
        std::size_t slot = name_of<D>(*p) & (size - 1);
        while (ends[slot].point && *ends[slot].point != *p) slot = (slot + 1) & (size - 1);
        if (ends[slot].point) groups.join(k, ends[slot].polygon);
        else ends[slot] = {p, k};
      }
    std::vector<Int> sheet(n), roots;
    for (Int k = 0; k < n; k++) {
      if (groups.find(k) == k) sheet[k] = roots.size(), roots.push_back(k);
      else sheet[k] = sheet[groups.find(k)];
    }
    if (roots.size() == 1) return;
    std::vector<std::pair<double, Point<D>>> anchors(roots.size(), {-1.0, {}});
    for (Int k = 0; k < n; k++)
      fan(own[k], [&](const Simplex<D>& s) {
        const Point<D> out = normal(s);
        auto& [size, anchor] = anchors[sheet[k]];
        if (std::sqrt(dot(out, out)) <= size) return;
        size = std::sqrt(dot(out, out));
        const double a = 0.31 + 0.01 * std::sqrt(sheet[k] % 7 + 2), b = (D == 3) * 0.2873;  // off any line of symmetry
        for (int c = 0; c < D; c++)
          anchor[c] = s[0][c] + a * (s[1][c] - s[0][c]) + b * (s[D - 1][c] - s[0][c]) - 1e-9 * out[c] / (size + 1e-300);
      });
    for (std::size_t a = 1; a < roots.size(); a++)
      for (std::size_t b = 0; b < a; b++) {
        if (groups.find(roots[b]) != roots[b]) continue;
        std::vector<char> odd(roots.size());
        for (Int k = 0; k < n; k++) fan(own[k], [&](const auto& s) { odd[sheet[k]] ^= crosses(anchors[a].second, anchors[b].second, s); });
        if (std::count(odd.begin(), odd.end(), 1)) continue;
        groups.join(roots[a], roots[b]);
        break;
      }
  }

  // A polygon's cone from the cell's origin, and its share of those over the sections at the far faces.
  void integrate(const Polygon& polygon) {
    fan(polygon, [&](Simplex<D> s) {
      for (Point<D>& p : s) p = p - origin;
      moments.add(s);
    });
    for (Int e = 0; e < (D == 3 ? polygon.count : 1); e++) {
      const Point<D> p = points[polygon.first + e] - origin, q = points[polygon.first + (e + 1) % polygon.count] - origin;
      for (int k = 0; k < D; k++) {
        Point<D> face{};
        face[k] = 1;
        if constexpr (D == 2) {
          if (p[k] == 1) moments.add({face, p});
          if (q[k] == 1) moments.add({q, face});
        } else if (p[k] == 1 && q[k] == 1) {
          moments.add({face, q, p});
          for (int j : {(k + 1) % 3, (k + 2) % 3}) {
            Point<D> edge = face;
            edge[j] = 1;
            if (p[j] == 1) moments.add({face, p, edge});
            if (q[j] == 1) moments.add({face, edge, q});
          }
        }
      }
    }
  }

  void connect(const Polygon& polygon, Int piece) {
    for (Int e = 0; e < polygon.count; e++) {
      const Point<D>&p = points[polygon.first + e], &q = D == 3 ? points[polygon.first + (e + 1) % polygon.count] : p;
      for (int k = 0; k < D; k++)
        if (p[k] == q[k] && p[k] == std::floor(p[k])) add_joint(piece, name_of<D>(p) + name_of<D>(q), k);
    }
  }

  void pieces(const Polygon* own, Int n) {
    if (N == 1) return void(add_piece(0));
    group(own, n);
    for (std::size_t kept = found.moments.size();; found.moments.resize(kept)) {
      std::vector<Int> roots;
      for (Int k = 0; k < n; k++) if (groups.find(k) == k) roots.push_back(k);
      const auto nearest = [&](const Point<D>& p) {
        std::pair<double, Int> best{INFINITY, 0};
        for (Int k = 0; k < n && roots.size() > 1; k++)
          fan(own[k], [&](const auto& s) { best = std::min(best, std::pair(squared_distance<D>(p, s), groups.find(k))); });
        return best.second;
      };
      const Int at_far_corner = nearest(corner(0, 1));
      double filled = 0;
      for (Int root : roots) {
        for (Int k = root; k < n; k++) if (groups.find(k) == root) integrate(own[k]);
        moments.finish(root == at_far_corner ? this->winding(own->cell) : 0, found.moments);
        filled += std::abs(found.moments[found.moments.size() - moments.SIZE]);
      }
      if (roots.size() > 1 && filled > 1 + 1e-9) {  // sheets that touch have misled the grouping, but their sum is right
        for (Int root : roots) groups.join(0, root);
        continue;
      }
      for (std::size_t r = 0; r < roots.size(); r++) {
        const Int piece = add_piece(kept / moments.SIZE + r);
        for (Int k = roots[r]; k < n; k++) {
          if (groups.find(k) != roots[r]) continue;
          connect(own[k], piece);
          if (roots.size() > 1) fan(own[k], [&](const auto& s) { keep<D>(s, piece); });
        }
        for (int axis = 0; axis < D; axis++)
          for (int side : {0, 1})
            if (this->winding(own->cell - !side * stride[axis]) > 0 && nearest(corner(axis, side)) == roots[r])
              add_corner(piece, axis, side);
      }
      return;
    }
  }
};

template <int D> void cut(Int count, const double* surface, const Int* low, const Int* high, Int powers) {
  const auto* simplices = reinterpret_cast<const Simplex<D>*>(surface);
  if (powers == 1) return Cutter<D, 1>(count, simplices, low, high).run();
  if (powers == 2) return Cutter<D, 2>(count, simplices, low, high).run();
  if (powers == 3) return Cutter<D, 3>(count, simplices, low, high).run();
  if (powers == 7) return Cutter<D, 7>(count, simplices, low, high).run();
  const Dicer<D> dicer(count, simplices, low, high);
  for (const auto& polygon : dicer.polygons)
    if (dicer.in_box(polygon.cell)) dicer.fan(polygon, [&](const auto& s) { keep<D>(s, polygon.source); });
}

// A facet adds the prism below it along the last axis: a part of its own cell, and the same share of each lower one.
template <int D> void shares(Int count, const double* surface, const Int* low, const Int* high, double* out) {
  const auto* simplices = reinterpret_cast<const Simplex<D>*>(surface);
  Int top[D], size = 1;
  for (int k = 0; k < D; k++) top[k] = high[k], size *= high[k] - low[k];
  for (Int s = 0; s < count; s++) for (const auto& p : simplices[s]) top[D - 1] = std::max<Int>(top[D - 1], p[D - 1] + 1);
  const Int Z = high[D - 1] - low[D - 1];
  std::vector<double> covers(size);
  Dicer<D> dicer(low, top);
  Point<D> far;
  for (Int s = 0; s < count; s++, dicer.points.clear(), dicer.polygons.clear(), dicer.crossings.clear()) {
    dicer.dice(simplices[s].data(), D, 0, 0, far, s);
    for (const auto& polygon : dicer.polygons)
      dicer.fan(polygon, [&](const Simplex<D>& part) {
        Point<D> centre{};
        for (const auto& p : part) for (int k = 0; k < D; k++) centre[k] += p[k] / D;
        Int column = 0;
        for (int k = 0; k < D - 1; k++) {
          const Int index = Int(std::floor(centre[k])) - low[k];
          if (index < 0 || index >= high[k] - low[k]) return;
          column = column * (high[k] - low[k]) + index;
        }
        const double area = normal(part)[D - 1] / (D - 1), level = std::floor(centre[D - 1]);
        const Int z = Int(level) - low[D - 1];
        if (z >= 0 && z < Z) out[column * Z + z] += area * (centre[D - 1] - level);
        if (z > 0) covers[column * Z + std::min(z, Z) - 1] += area;
      });
  }
  for (Int first = 0; first < size; first += Z) {
    double covered = 0;
    for (Int at = first + Z - 1; at >= first; at--) out[at] += covered += covers[at];
  }
}

}  // namespace

// Adds to `out` the share of each of the cells from `low` up to `high` that lies within a closed surface.
EXPORT void cell_shares(Int dim, Int count, const double* surface, const Int* low, const Int* high, double* out) {
  (dim == 2 ? shares<2> : shares<3>)(count, surface, low, high, out);
}

// Cuts `count` simplices by the cells from `low` up to `high`, with moments for so many powers along each axis:
// 2, 3 or 7. With 1, each cell is named once, without moments. With 0, the simplices are only diced.
// `sizes` gets the lengths of the arrays that `take_cut` fills.
EXPORT void cut_surface(Int dim, Int count, const double* surface, const Int* low, const Int* high, Int powers, Int* sizes) {
  found = {};
  (dim == 2 ? cut<2> : cut<3>)(count, surface, low, high, powers);
  for (auto* array : {&found.cells, &found.rows, &found.joints, &found.owners}) *sizes++ = array->size();
  for (auto* array : {&found.moments, &found.simplices}) *sizes++ = array->size();
}

EXPORT void take_cut(Int* cells, Int* rows, Int* joints, Int* owners, double* moments, double* simplices) {
  const auto take = [](auto& array, auto* out) { std::copy(array.begin(), array.end(), out); };
  take(found.cells, cells), take(found.rows, rows), take(found.joints, joints), take(found.owners, owners);
  take(found.moments, moments), take(found.simplices, simplices);
  found = {};
}
