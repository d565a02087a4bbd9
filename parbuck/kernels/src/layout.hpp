// The layout of a block of vectors, and the choice of what the vector lanes hold.
#pragma once

#include "simd.hpp"

// A block is an array (component, X, Y, Z, q) with one layer of ghost nodes on every side.
// In 2D, Y is 1 and has no ghosts. A "row" is the Z nodes at one (i, j).
// Cell data has the same extents: a cell is stored at its lowest corner.
struct Layout {
  Int dim, X, Y, Z, q, bytes;

  Int nodes() const { return X * Y * Z; }
  Int first_j() const { return dim == 3; }
  Int end_j() const { return Y - (dim == 3); }

  template <class F> INLINE void owned_rows(F f) const {
    for (Int i = 1; i < X - 1; i++)
      for (Int j = first_j(); j < end_j(); j++) f(i, j, i * Y + j);
  }
};

// With several columns the lanes hold columns of one node. With one column (ALONG) they hold
// neighbouring nodes of a row. Kernels are written once, in terms of this class.
// Where the lanes are Full, the last vector of a row or of a node may be short.
template <class Scalar, int Dim, bool Along, bool Full = Along>
struct Lanes : Simd<Scalar, Full ? FULL_LANES<Scalar> : COLUMN_LANES<Scalar>> {
  using T = Scalar;
  static constexpr int DIM = Dim, W = Full ? FULL_LANES<T> : COLUMN_LANES<T>;
  static constexpr bool ALONG = Along;
  static constexpr int STEP = Along ? W : 1;  // nodes in a vector
  using S = Simd<T, W>;
  using V = typename S::V;

  // `left` is the number of nodes that remain in the row, or of columns in the node.
  static INLINE V get(const T* p, Int left) { return Full ? S::load(p, left) : S::load(p); }
  static INLINE void put(T* p, V v, Int left) { Full ? S::store(p, v, left) : S::store(p, v); }
  static INLINE V per_node(const T* p, Int left) { return Along ? S::load(p, left) : S::splat(*p); }
  static INLINE V per_column(const T* p, Int left = W) { return Along ? S::splat(*p) : get(p, left); }
  static INLINE V behind(V previous, V current) { return Along ? S::shift(previous, current) : previous; }

  static INLINE void add_to_columns(double* sums, V v, Int left = W) {
    if (Along) *sums += S::sum(v);
    else UNROLL for (int i = 0; i < W; i++) if (!Full || i < left) sums[i] += v[i];
  }
};

template <class T, int DIM, class F> void with_columns(const Layout& g, F f) {
  g.q == 1 ? f(Lanes<T, DIM, true>()) : f(Lanes<T, DIM, false>());
}

// Calls f with the Lanes that suit the layout.
template <class F> void with_lanes(const Layout& g, F f) {
  FlushSubnormals flush;
  if (g.bytes == 4) g.dim == 2 ? with_columns<float, 2>(g, f) : with_columns<float, 3>(g, f);
  else g.dim == 2 ? with_columns<double, 2>(g, f) : with_columns<double, 3>(g, f);
}

// The same for kernels that treat every component alike.
template <class F> void with_lanes_of_any_dim(const Layout& g, F f) {
  FlushSubnormals flush;
  g.bytes == 4 ? with_columns<float, 0>(g, f) : with_columns<double, 0>(g, f);
}

// What every operator does with its product y = A x as it leaves the registers:
//   out = weight (omega b + scale y), plus x if `relax`;   dots += (b, or else x) . out
// The weight is zero at fixed and ghost nodes. `scale` and `dots` have an entry for each column.
struct Finish {
  const void *x, *b, *weight, *scale;
  void* out;
  double* dots;
  double omega;
  Int relax;
};

// The forms that the solvers spend their time in. Compiled without its branches, a sweep is a fifth faster.
enum class Form { ANY, PLAIN, RESIDUAL, RELAX, ENERGY };

inline Form form_of(const Finish& f) {
  if (f.dots) return f.b || f.relax ? Form::ANY : Form::ENERGY;
  if (f.relax) return f.b ? Form::RELAX : Form::ANY;
  return f.b ? Form::RESIDUAL : Form::PLAIN;
}

template <class L, Form FORM = Form::ANY>
INLINE void finish(const Finish& f, typename L::V y, typename L::V scale, Int node, Int at, Int left,
                   typename L::V& dot) {
  using T = typename L::T;
  using V = typename L::V;
  const V weight = L::per_node(static_cast<const T*>(f.weight) + node, left);
  constexpr bool ANY = FORM == Form::ANY;
  const bool dots = ANY ? f.dots != nullptr : FORM == Form::ENERGY;
  V other{}, out = scale * y;
  if (ANY ? f.b != nullptr : FORM == Form::RESIDUAL || FORM == Form::RELAX) {
    other = L::get(static_cast<const T*>(f.b) + at, left);
    out += T(f.omega) * other;
  } else if (dots) {
    other = L::get(static_cast<const T*>(f.x) + at, left);
  }
  out *= weight;
  if (ANY ? f.relax : FORM == Form::RELAX) out += L::get(static_cast<const T*>(f.x) + at, left);
  if (dots) dot += (L::ALONG ? (weight != 0 ? other : V{}) : other) * out;
  L::put(static_cast<T*>(f.out) + at, out, left);
}
