// Cuts a closed surface by a grid of unit cells, and integrates monomials exactly over each piece.
//
// The surface is diced into polygons (in 2D, segments) that each lie in one cell. Those that hang together
// form a sheet, and the sheets that bound one connected lump of material in a cell form a piece.
#include "dicer.hpp"
#include "groups.hpp"
#include "moments.hpp"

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

// What the last call has found. `kernels/cuts.py` describes the arrays.
struct Found {
  std::vector<Int> cells, rows, joints, owners;
  std::vector<double> moments, simplices;
};
thread_local Found found;

template <int D> void keep(const Simplex<D>& s, Int owner) {
  for (const Point<D>& p : s) found.simplices.insert(found.simplices.end(), p.begin(), p.end());
  found.owners.push_back(owner);
}

// Two pieces share a name for each edge on their common face, and one is enough. The pieces ascend.
void thin_out(std::vector<Int>& joints) {
  std::size_t size = 16, kept = 0;
  while (size < joints.size()) size *= 2;
  std::vector<Int> table(size, -1), partners;  // a hash table of joints; the pieces that the one at hand has met
  for (Int k = 0, piece = -1; k < Int(joints.size()); k += 2) {
    if (joints[k] != piece) piece = joints[k], partners.clear();
    std::size_t slot = joints[k + 1] & (size - 1);
    while (table[slot] >= 0 && joints[table[slot] + 1] != joints[k + 1]) slot = (slot + 1) & (size - 1);
    if (table[slot] < 0 || joints[table[slot]] < 0) table[slot] = k;
    else if (Int& other = joints[table[slot]]; other == piece) joints[k] = -1;
    else if (std::count(partners.begin(), partners.end(), other)) other = joints[k] = -1;
    else partners.push_back(other), table[slot] = k;
  }
  for (std::size_t k = 0; k < joints.size(); k += 2)
    if (joints[k] >= 0) joints[kept++] = joints[k], joints[kept++] = joints[k + 1];
  joints.resize(kept);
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
    thin_out(found.joints);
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

}  // namespace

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
