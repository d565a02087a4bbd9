// Matrix-free products on the fine grid: one pass over memory, cell by cell along each row.
#include "cell.hpp"

namespace {

enum Kind { STIFFNESS, GEOMETRIC, STRESS_ADJOINT };

// Nodes of a row that all columns pass over before the next are begun. The long rows of a 2D grid would
// otherwise leave the cache between two passes. In 3D, tiles only cost time.
template <class L> constexpr Int TILE = L::DIM == 2 && !L::ALONG ? 24 : Int(1) << 40;

// A row of nodes is complete once the row of cells above it is done, and is never read again, so
// `out` may be x or b. Partial sums wait in a ring of rows, one plane deep, where the row that is
// begun takes the place of the one that is completed.
template <class L, Kind KIND, Form FORM = Form::ANY>
void sweep(const Layout g, const typename L::T* __restrict table, const typename L::T* __restrict cells,
           const Finish end) {
  using T = typename L::T;
  using V = typename L::V;
  constexpr int D = L::DIM, F = 1 << (D - 1), W = L::W;
  struct Edge {  // what a cell leaves for the next one in its row
    V values[D][F], forces[D][F], dot;
  };
  const T* x = static_cast<const T*>(end.x);
  const Int nodes = g.nodes(), q = L::ALONG ? 1 : g.q, Z = g.Z, ring = D == 3 ? g.Y + 1 : 1;
  const Int vectors = (q + W - 1) / W, row_size = vectors * ((Z - 2) / L::STEP + 1) * D;
  V* const partial = scratch<V>(ring * row_size);
  Edge* const edges = scratch<Edge>(vectors);

  for (Int i = 0; i < g.X - 1; i++)
    for (Int j = 0; j < g.end_j(); j++) {
      const Int row = i * g.Y + j;
      const bool owned = i > 0 && j >= g.first_j();
      const T* in[F];
      V* sums[F];
      UNROLL for (int k = 0; k < F; k++) {
        const Int r = row + (k & 1) * g.Y + (k >> 1);
        in[k] = x + r * Z * q, sums[k] = partial + r % ring * row_size;
      }
      Int slot = 0, ahead = std::min(Z, TILE<L>) * q;
      for (Int start = 0; start < Z - 1; start += TILE<L>)
        for (Int column = 0; column < q; column += W) {
          const V scale = L::per_column(static_cast<const T*>(end.scale) + column, q - column);
          const Int stop = std::min(start + TILE<L>, Z - 1);
          Edge edge{};
          if (start) edge = edges[column / W];
          else UNROLL for (int c = 0; c < D; c++) {
            UNROLL for (int k = 0; k < F; k++) edge.values[c][k] = L::per_column(in[k] + c * nodes * q + column, q - column);
            transform<D - 1>(edge.values[c]);
          }
          for (Int z = start; z < stop; z += L::STEP, slot += D, ahead += W) {
            const Int left = L::ALONG ? Z - 1 - z : q - column, cell = row * Z + z;
            Corners<L> h, f;
            UNROLL for (int c = 0; c < D; c++) {
              __builtin_prefetch(in[F - 1] + c * nodes * q + ahead);
              __builtin_prefetch(static_cast<T*>(end.out) + (c * nodes + row * Z) * q + ahead);
              if (FORM != Form::PLAIN && FORM != Form::ENERGY && end.b)
                __builtin_prefetch(static_cast<const T*>(end.b) + (c * nodes + row * Z) * q + ahead);
              V face[F];
              UNROLL for (int k = 0; k < F; k++) face[k] = L::get(in[k] + (c * nodes + z + 1) * q + column, left);
              transform<D - 1>(face);
              UNROLL for (int k = 0; k < F; k++) {
                const V low = L::behind(edge.values[c][k], face[k]);
                h[c][k] = face[k] + low, h[c][k + F] = face[k] - low, edge.values[c][k] = face[k];
              }
            }
            V modulus = L::splat(1);
            if constexpr (KIND == GEOMETRIC) {
              V stress[STRESSES<D>];
              UNROLL for (int k = 0; k < STRESSES<D>; k++) stress[k] = L::per_node(cells + k * nodes + cell, left);
              geometric<L>(stress, h, f);
            } else {
              modulus = L::per_node(cells + cell, left);
              KIND == STIFFNESS ? stiffness<L>(table, h, f) : stress_adjoint<L>(table, h, f);
            }
            UNROLL for (int c = 0; c < D; c++) {
              V face[F];
              UNROLL for (int k = 0; k < F; k++) {
                const V high = modulus * (f[c][k] + f[c][k + F]);
                face[k] = modulus * (f[c][k] - f[c][k + F]) + L::behind(edge.forces[c][k], high);
                edge.forces[c][k] = high;
              }
              transform_back<D - 1>(face);
              const V complete = sums[0][slot + c] + face[0];
              sums[F - 1][slot + c] = face[F - 1];
              UNROLL for (int k = 1; k < F - 1; k++) sums[k][slot + c] += face[k];
              if (owned && (L::ALONG || z > 0)) {
                const Int node = c * nodes + cell;
                finish<L, FORM>(end, complete, scale, node, node * q + column, left, edge.dot);
              }
            }
          }
          if (stop < Z - 1) edges[column / W] = edge;
          else if (end.dots) L::add_to_columns(end.dots + column, edge.dot, q - column);
        }
    }
}

template <class L> auto sweep_for(Int kind, const Finish& end) {
  if constexpr (sizeof(typename L::T) == 4)
    if (kind == STIFFNESS) switch (form_of(end)) {
        case Form::PLAIN: return sweep<L, STIFFNESS, Form::PLAIN>;
        case Form::RESIDUAL: return sweep<L, STIFFNESS, Form::RESIDUAL>;
        case Form::RELAX: return sweep<L, STIFFNESS, Form::RELAX>;
        case Form::ENERGY: return sweep<L, STIFFNESS, Form::ENERGY>;
        case Form::ANY: break;
      }
  return kind == STIFFNESS ? sweep<L, STIFFNESS> : kind == GEOMETRIC ? sweep<L, GEOMETRIC> : sweep<L, STRESS_ADJOINT>;
}

}  // namespace

EXPORT void sweep_cells(const Layout* g, Int kind, const void* table, const void* cells, const Finish* end) {
  with_lanes(*g, [&](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    auto run = sweep_for<L>(kind, *end);
    if constexpr (L::DIM == 3 && L::W < FULL_LANES<T>)
      if (g->q > L::W) run = sweep_for<Lanes<T, 3, false, true>>(kind, *end);
    run(*g, static_cast<const T*>(table), static_cast<const T*>(cells), *end);
  });
}
