// Products with assembled operators, and the weights of their smoother.
#include "stencil.hpp"

#include <cmath>

namespace {

template <class L, bool COUPLED>
void product(const Layout g, Int na, const typename L::T* __restrict stencil, const Finish end) {
  using T = typename L::T;
  using V = typename L::V;
  constexpr int D = L::DIM, N = neighbour_count(D), NB = COUPLED ? D : 1;
  const T* x = static_cast<const T*>(end.x);
  const Int Z = g.Z, q = L::ALONG ? 1 : g.q, nodes = g.nodes();
  const Int row_size = N * na * NB * Z, component = na > 1 ? NB * Z : 0;
  const Int passes = ((Z - 3) / L::STEP + 1) * ((q - 1) / L::W + 1) * (N / 3);
  const Int lines = (row_size * sizeof(T) / 64) / passes + 1;
  g.owned_rows([&](Int, Int, Int row) {
    // A row is read across its memory order, which the processor cannot foresee.
    const char* ahead = reinterpret_cast<const char*>(stencil + (row + 1) * row_size);
    for (Int column = 0; column < q; column += L::W) {
      const V scale = L::per_column(static_cast<const T*>(end.scale) + column);
      V dot{};
      for (Int z = 1; z < Z - 1; z += L::STEP) {
        const Int left = Z - 1 - z, node = row * Z + z;
        const T* entry = stencil + row * row_size + z;
        V sum[D][NB] = {};
        for (int n = 0; n < N; n += 3) {
          for (Int k = 0; k < lines; k++, ahead += 64) __builtin_prefetch(ahead, 0, 2);
          const T* in = x + (node + Offset(D, n).nodes(g)) * q + column;
          UNROLL for (int k = 0; k < 3; k++, entry += na * NB * Z) UNROLL for (int b = 0; b < D; b++) {
            const V value = L::get(in + (b * nodes + k) * q, left);
            if constexpr (COUPLED) UNROLL for (int a = 0; a < D; a++) sum[a][b] += L::per_node(entry + (a * D + b) * Z, left) * value;
            else sum[b][0] += L::per_node(entry + b * component, left) * value;
          }
        }
        UNROLL for (int a = 0; a < D; a++) {
          UNROLL for (int b = 1; b < NB; b++) sum[a][0] += sum[a][b];
          finish<L>(end, sum[a][0], scale, a * nodes + node, (a * nodes + node) * q + column, left, dot);
        }
      }
      if (end.dots) L::add_to_columns(end.dots + column, dot);
    }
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
