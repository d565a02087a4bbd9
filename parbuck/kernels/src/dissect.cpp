// Nested dissection of a graph whose nodes lie on a grid. `linalg/direct/graph.py` has the terms.
#include <cmath>
#include <numeric>

#include "simd.hpp"

namespace {

struct Graph {
  Int dim, size;
  const Int* starts;
  const std::int32_t* columns;
  const Int* places;
};

struct Dissector {
  const Graph& graph;
  const Int leaf;
  const double* slacks;  // within a rank, and between two
  std::vector<Int> reach;  // for each node and axis, the farthest place that it is coupled to
  Int *sequence, *fronts, count = 0;

  struct Plane {
    double cost;
    Int axis, last;
  };

  // The nodes that reach no further than `last` lie below it. Those beyond it lie above, and the rest are cut.
  Plane best(const Int* first, const Int* end, double share, double slack) const {
    Plane found{INFINITY, 0, 0};
    const Int D = graph.dim;
    for (Int axis = 0; axis < D; axis++) {
      Int low = INT64_MAX, high = INT64_MIN, below = 0, above = end - first;
      for (const Int* node = first; node < end; node++)
        low = std::min(low, graph.places[*node * D + axis]), high = std::max(high, graph.places[*node * D + axis]);
      std::vector<Int> ending(high - low + 1), lying(high - low + 1);
      for (const Int* node = first; node < end; node++)
        ending[std::min(reach[*node * D + axis], high) - low]++, lying[graph.places[*node * D + axis] - low]++;
      for (Int k = 0; k < high - low; k++) {
        below += ending[k], above -= lying[k];
        const double miss = std::max(std::abs(double(below) / (below + above) - share) - slack, 0.0);
        const double cost = double(1 + (end - first) - below - above) / (below * above) * std::exp(50 * miss);
        if (below && cost < found.cost) found = {cost, axis, low + k};
      }
    }
    return found;
  }

  // Puts some nodes in the order of elimination, and returns the index of their last front.
  Int visit(Int* first, Int* end, Int rank, Int ranks) {
    const Int half = ranks / 2, D = graph.dim;
    Int children[2] = {-1, -1};
    const Plane plane = end - first > leaf ? best(first, end, half ? double(half) / ranks : 0.5, slacks[half > 0]) : Plane{INFINITY};
    if (plane.cost < INFINITY) {
      Int* middle = std::stable_partition(first, end, [&](Int node) { return reach[node * D + plane.axis] <= plane.last; });
      Int* cut = std::stable_partition(middle, end, [&](Int node) { return graph.places[node * D + plane.axis] > plane.last; });
      children[0] = visit(first, middle, rank, half ? half : 1), children[1] = visit(middle, cut, rank + half, ranks - half);
      first = cut;
    }
    const Int row[] = {first - sequence, end - sequence, children[0], children[1], rank};
    std::copy_n(row, 5, fronts + 5 * count);
    return count++;
  }
};

}  // namespace

// Fills `sequence` with the nodes in the order of elimination, and `fronts` with a row for each front: the range
// of its pivots, its two children or -1, and its rank. Returns how many there are.
EXPORT Int dissect(Int dim, Int size, const Int* starts, const std::int32_t* columns, const Int* places, Int ranks, Int leaf,
                   const double* slacks, Int* sequence, Int* fronts) {
  const Graph graph{dim, size, starts, columns, places};
  std::vector<Int> reach(places, places + size * dim);
  for (Int node = 0; node < size; node++)
    for (Int pair = starts[node]; pair < starts[node + 1]; pair++)
      for (Int k = 0; k < dim; k++) reach[node * dim + k] = std::max(reach[node * dim + k], places[columns[pair] * dim + k]);
  std::iota(sequence, sequence + size, 0);
  return Dissector{graph, leaf, slacks, std::move(reach), sequence, fronts}.visit(sequence, sequence + size, 0, ranks) + 1;
}

// Each front's border, ascending and in the order of elimination. `ends` gets where each one ends. Without
// `borders`, they are only counted.
EXPORT void front_borders(Int size, const Int* starts, const std::int32_t* columns, const Int* sequence, const Int* order, Int count,
                          const Int* fronts, Int* ends, Int* borders) {
  static thread_local std::vector<Int> found;
  if (borders) return std::copy(found.begin(), found.end(), borders), void(found = {});
  std::vector<Int> seen(size, -1);
  found.clear();
  for (Int f = 0; f < count; f++) {
    const Int *row = fronts + 5 * f, first = found.size();
    const auto add = [&](Int node) {
      if (node >= row[1] && seen[node] != f) seen[node] = f, found.push_back(node);
    };
    for (Int k = row[0]; k < row[1]; k++)
      for (Int pair = starts[sequence[k]]; pair < starts[sequence[k] + 1]; pair++) add(order[columns[pair]]);
    for (Int child : {row[2], row[3]})
      for (Int k = child > 0 ? ends[child - 1] : 0; child >= 0 && k < ends[child]; k++) add(found[k]);
    std::sort(found.begin() + first, found.end());
    ends[f] = found.size();
  }
}
