// One box cell in the Walsh-Hadamard basis of its corners.
//
// Bit a of a corner's number is its side along axis a. After sums and differences, h[c][s] is (up to
// a constant) the coefficient of the monomial with the axes in s, in displacement component c.
#pragma once

#include "layout.hpp"

template <class L> using Corners = typename L::V[L::DIM][1 << L::DIM];

constexpr int bit_count(int s) { return (s & 1) + (s >> 1 & 1) + (s >> 2 & 1); }

// Sums and differences over the lowest AXES bits, in place; and the transpose of that.
template <int AXES, class V> INLINE void transform(V* v) {
  UNROLL for (int a = 0; a < AXES; a++) UNROLL for (int s = 0; s < 1 << AXES; s++) if (!(s >> a & 1)) {
    const V low = v[s], high = v[s | 1 << a];
    v[s] = high + low, v[s | 1 << a] = high - low;
  }
}

template <int AXES, class V> INLINE void transform_back(V* v) {
  UNROLL for (int a = 0; a < AXES; a++) UNROLL for (int s = 0; s < 1 << AXES; s++) if (!(s >> a & 1)) {
    const V sum = v[s], difference = v[s | 1 << a];
    v[s] = sum - difference, v[s | 1 << a] = sum + difference;
  }
}

// f = K0 h, with K0 given as a dense table [c][s][d][t]. The cell's mirror symmetries couple only
// entries of one parity and one degree: 45 of 576 in 3D, and 10 of 64 in 2D.
template <class L> INLINE void stiffness(const typename L::T* table, const Corners<L>& h, Corners<L>& f) {
  constexpr int D = L::DIM, C = 1 << D;
  UNROLL for (int c = 0; c < D; c++) UNROLL for (int s = 0; s < C; s++) {
    f[c][s] = typename L::V{};
    UNROLL for (int d = 0; d < D; d++) {
      const int t = s ^ 1 << c ^ 1 << d;
      if (s && bit_count(s) == bit_count(t)) f[c][s] += table[((c * C + s) * D + d) * C + t] * h[d][t];
    }
  }
}

// Stresses are numbered xx, yy, (zz,) xy, (xz, yz).
template <int D> constexpr int STRESSES = D * (D + 1) / 2;
constexpr int stress_index(int dim, int a, int b) { return a == b ? a : dim + a + b - 1; }

// The mean over the cell of the square of monomial t.
constexpr double mean_square(int t) { return bit_count(t) == 0 ? 1 : bit_count(t) == 1 ? 1 / 3. : 1 / 9.; }

// f = G h for the stress at the cell's centre. The cell's size is folded into the stress.
template <class L> INLINE void geometric(const typename L::V* stress, const Corners<L>& h, Corners<L>& f) {
  constexpr int D = L::DIM, C = 1 << D;
  UNROLL for (int c = 0; c < D; c++) UNROLL for (int s = 0; s < C; s++) {
    typename L::V sum{};
    UNROLL for (int a = 0; a < D; a++) UNROLL for (int b = 0; b < D; b++) {
      const int t = s ^ 1 << a;
      if (s >> a & 1 && !(t >> b & 1)) sum += stress[stress_index(D, a, b)] * h[c][t | 1 << b];
    }
    f[c][s] = s ? sum * typename L::T(mean_square(s & (s - 1))) : sum;
  }
}

// Visits the nonzeros of the table [stress][component][axis], which takes h to the stress at the centre.
template <int D, class F> INLINE void stress_entries(F f) {
  UNROLL for (int c = 0; c < D; c++) UNROLL for (int a = 0; a < D; a++) UNROLL
    for (int k = 0; k < STRESSES<D>; k++)
      if (a == c ? k < D : k == stress_index(D, a, c)) f(k, c, 1 << a, (k * D + c) * D + a);
}

// f = the derivative of h'G(u)h with respect to the displacement u that causes the stress.
template <class L> INLINE void stress_adjoint(const typename L::T* table, const Corners<L>& h, Corners<L>& f) {
  constexpr int D = L::DIM, C = 1 << D;
  typename L::V form[STRESSES<D>] = {};
  UNROLL for (int a = 0; a < D; a++) UNROLL for (int b = 0; b < D; b++) UNROLL for (int t = 0; t < C; t++)
    if (a <= b && !(t >> a & 1) && !(t >> b & 1)) {
      typename L::V sum{};
      UNROLL for (int c = 0; c < D; c++) sum += h[c][t | 1 << a] * h[c][t | 1 << b];
      form[stress_index(D, a, b)] += typename L::T((a == b ? 1 : 2) * mean_square(t)) * sum;
    }
  UNROLL for (int c = 0; c < D; c++) UNROLL for (int s = 0; s < C; s++) f[c][s] = typename L::V{};
  stress_entries<D>([&](int k, int c, int s, int entry) INLINED { f[c][s] += table[entry] * form[k]; });
}
