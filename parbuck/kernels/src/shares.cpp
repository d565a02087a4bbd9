// The share of each cell of a grid that a closed surface holds.
#include "dicer.hpp"

namespace {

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
