// Values for each owned cell: stresses and quadratic forms.
#include "cell.hpp"

namespace {

// The corners of `cell` in the Hadamard basis. With `single`, x has one column, which serves all lanes.
template <class L>
INLINE void gather(const Layout& g, const typename L::T* x, bool single, Int cell, Int column, Int left,
                   Corners<L>& h) {
  constexpr int D = L::DIM;
  UNROLL for (int c = 0; c < D; c++) {
    UNROLL for (int k = 0; k < 1 << D; k++) {
      const Int node = c * g.nodes() + cell + (k & 1) * g.Y * g.Z + (D == 3 ? (k >> 1 & 1) * g.Z : 0) + (k >> (D - 1));
      h[c][k] = single ? L::per_node(x + node, left) : L::get(x + node * g.q + column, left);
    }
    transform<D>(h[c]);
  }
}

template <class L> INLINE typename L::V inner(const Corners<L>& a, const Corners<L>& b) {
  typename L::V sum[L::DIM] = {};
  UNROLL for (int c = 0; c < L::DIM; c++) UNROLL for (int s = 1; s < 1 << L::DIM; s++) sum[c] += a[c][s] * b[c][s];
  UNROLL for (int c = 1; c < L::DIM; c++) sum[0] += sum[c];
  return sum[0];
}

// Stores form(cell, column, left) in out, an array (count, owned cells).
template <class L, class F> INLINE void tabulate(const Layout& g, Int count, double* out, F form) {
  const Int owned = (g.X - 2) * (g.end_j() - g.first_j()) * (g.Z - 2);
  g.owned_rows([&](Int, Int, Int row) INLINED {
    for (Int column = 0; column < count; column += L::W)
      for (Int z = 1; z < g.Z - 1; z += L::STEP) {
        const Int left = g.Z - 1 - z;
        const auto value = form(row * g.Z + z, column, left);
        if (L::ALONG) for (Int i = 0; i < std::min<Int>(L::W, left); i++) out[z - 1 + i] = value[i];
        else for (Int i = 0; i < std::min<Int>(L::W, count - column); i++) out[(column + i) * owned + z - 1] = value[i];
      }
    out += g.Z - 2;
  });
}

}  // namespace

// out = the stress at the centre of each owned cell, of the single column u. out is ghosted.
EXPORT void cell_stress(const Layout* layout, const double* table, const double* u, double* out) {
  const Layout g = *layout;
  const auto run = [&](auto lanes) {
    using L = decltype(lanes);
    g.owned_rows([&](Int, Int, Int row) {
      for (Int z = 1; z < g.Z - 1; z += L::STEP) {
        const Int left = g.Z - 1 - z, cell = row * g.Z + z;
        Corners<L> h;
        gather<L>(g, u, true, cell, 0, left, h);
        typename L::V stress[STRESSES<L::DIM>] = {};
        stress_entries<L::DIM>([&](int k, int c, int s, int entry) INLINED { stress[k] += table[entry] * h[c][s]; });
        UNROLL for (int k = 0; k < STRESSES<L::DIM>; k++) L::put(out + k * g.nodes() + cell, stress[k], left);
      }
    });
  };
  g.dim == 2 ? run(Lanes<double, 2, true>()) : run(Lanes<double, 3, true>());
}

// out = x'K0 x for the first `count` columns, or x'K0 u where the single column u is given.
EXPORT void cell_energy(const Layout* layout, const void* table, const void* x, const void* u, Int count,
                        double* out) {
  const Layout g = *layout;
  with_lanes(g, [&](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    tabulate<L>(g, count, out, [&](Int cell, Int column, Int left) INLINED {
      Corners<L> h, f;
      gather<L>(g, static_cast<const T*>(x), false, cell, column, left, h);
      stiffness<L>(static_cast<const T*>(table), h, f);
      if (u) gather<L>(g, static_cast<const T*>(u), true, cell, 0, left, h);
      return inner<L>(h, f);
    });
  });
}

// out = x'G x for the first `count` columns.
EXPORT void cell_geometric(const Layout* layout, const void* stresses, const void* x, Int count, double* out) {
  const Layout g = *layout;
  with_lanes(g, [&](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    tabulate<L>(g, count, out, [&](Int cell, Int column, Int left) INLINED {
      Corners<L> h, f;
      typename L::V stress[STRESSES<L::DIM>];
      UNROLL for (int k = 0; k < STRESSES<L::DIM>; k++)
        stress[k] = L::per_node(static_cast<const T*>(stresses) + k * g.nodes() + cell, left);
      gather<L>(g, static_cast<const T*>(x), false, cell, column, left, h);
      geometric<L>(stress, h, f);
      return inner<L>(h, f);
    });
  });
}
