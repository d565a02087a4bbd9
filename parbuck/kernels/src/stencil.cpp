// Products with assembled operators, and the weights of their smoother.
#include "stencil.hpp"

#include <cmath>

namespace {

// One row of nodes, for VECTORS vectors of columns, which share each entry of the stencil as it is loaded.
template <class L, bool COUPLED, int VECTORS>
void row_product(const Layout g, Int na, const typename L::T* __restrict stencil, const Finish end, Int row,
                 Int column) {
  using T = typename L::T;
  using V = typename L::V;
  // With one vector, there are too few sums to hide the latency unless each is split.
  constexpr int D = L::DIM, N = neighbour_count(D), NB = COUPLED ? D : 1, SPLIT = VECTORS > 1 ? 1 : NB;
  const T* x = static_cast<const T*>(end.x);
  const Int Z = g.Z, q = L::ALONG ? 1 : g.q, nodes = g.nodes();
  const Int row_size = N * na * NB * Z, component = na > 1 ? NB * Z : 0;
  const Int lines = column ? 0 : (row_size * sizeof(T) / 64) / (((Z - 3) / L::STEP + 1) * (N / 3)) + 1;
  // A row is read across its memory order, which the processor cannot foresee.
  const char* ahead = reinterpret_cast<const char*>(stencil + (row + 1) * row_size);
  V dot[VECTORS] = {};
  for (Int z = 1; z < Z - 1; z += L::STEP) {
    const Int left = Z - 1 - z, node = row * Z + z;
    const T* entry = stencil + row * row_size + z;
    V sum[VECTORS][D][SPLIT] = {};
    _Pragma("GCC unroll 1") for (int n = 0; n < N; n += 3) {
      for (Int k = 0; k < lines; k++, ahead += 64) __builtin_prefetch(ahead, 0, 2);
      const T* in = x + (node + Offset(D, n).nodes(g)) * q + column;
      _Pragma("GCC unroll 1") for (int k = 0; k < 3; k++, in += q) UNROLL for (int b = 0; b < D; b++) {
        V value[VECTORS];
        UNROLL for (int v = 0; v < VECTORS; v++) value[v] = L::get(in + b * nodes * q + v * L::W, left);
        UNROLL for (int a = 0; a < D; a++) if (COUPLED || a == b) {
          const V factor = L::per_node(entry + (COUPLED ? (a * D + b) * Z : b * component), left);
          UNROLL for (int v = 0; v < VECTORS; v++) sum[v][a][b % SPLIT] += factor * value[v];
        }
        if (b == D - 1) entry += na * NB * Z;
      }
    }
    UNROLL for (int a = 0; a < D; a++) UNROLL for (int v = 0; v < VECTORS; v++) {
      UNROLL for (int b = 1; b < SPLIT; b++) sum[v][a][0] += sum[v][a][b];
      const Int at = a * nodes + node, first = column + v * L::W;
      const V scale = L::per_column(static_cast<const T*>(end.scale) + first);
      finish<L>(end, sum[v][a][0], scale, at, at * q + first, left, dot[v]);
    }
  }
  if (end.dots) UNROLL for (int v = 0; v < VECTORS; v++) L::add_to_columns(end.dots + column + v * L::W, dot[v]);
}

template <class L, bool COUPLED>
void product(const Layout g, Int na, const typename L::T* stencil, const Finish end) {
  g.owned_rows([&](Int, Int, Int row) {
    Int column = 0;
    if constexpr (!L::ALONG) {
      for (; g.q - column >= 3 * L::W && g.q - column != 4 * L::W; column += 3 * L::W)
        row_product<L, COUPLED, 3>(g, na, stencil, end, row, column);
      for (; g.q - column >= 2 * L::W; column += 2 * L::W) row_product<L, COUPLED, 2>(g, na, stencil, end, row, column);
    }
    if (column < g.q) row_product<L, COUPLED, 1>(g, na, stencil, end, row, column);
  });
}

}  // namespace

// `out` may be b, but not x.
EXPORT void stencil_product(const Layout* g, Int na, Int nb, const void* stencil, const Finish* end) {
  with_lanes(*g, [&](auto lanes) {
    using L = decltype(lanes);
    (nb > 1 ? product<L, true> : product<L, false>)(*g, na, static_cast<const typename L::T*>(stencil), *end);
  });
}

// sums[i] = the sum over j of |K_ij| scale[j], at owned nodes.
EXPORT void stencil_row_sums(const Layout* layout, const double* __restrict stencil, const double* __restrict scale,
                             double* __restrict sums) {
  const Layout g = *layout;
  const int D = g.dim, N = neighbour_count(D);
  g.owned_rows([&](Int, Int, Int row) {
    const double* entry = stencil + row * N * D * D * g.Z;
    for (int n = 0; n < N; n++)
      for (int a = 0; a < D; a++)
        for (int b = 0; b < D; b++, entry += g.Z) {
          const double* other = scale + b * g.nodes() + row * g.Z + Offset(D, n).nodes(g);
          double* sum = sums + a * g.nodes() + row * g.Z;
          for (Int z = 1; z < g.Z - 1; z++) sum[z] += std::fabs(entry[z]) * other[z];
        }
  });
}
