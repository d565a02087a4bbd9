// The incomplete Cholesky factorization T'A T ~ R'R, where T makes A's diagonal blocks the identity.
//
// R has the pattern of A's upper triangle. A share of the norm of what falls outside it is added to the two
// diagonal blocks that it couples. With all of it, no pivot can fail, and R'R - T'A T is positive semidefinite
// (Ajiz and Jennings, 1984). But the dropped blocks mostly cancel, and a small share smooths twice as well.
#include <cmath>

#include "sparse.hpp"

namespace {

// A row of R starts with the inverse of its diagonal block. Its columns are A's from `diagonals` on.
struct Factor {
  Int count;
  const Int *starts, *diagonals;
  const Index* columns;
  const double* scales;
  float* blocks;
};

constexpr double SHIFT = 0.01;  // on the diagonal, which keeps single precision's rounding from the pivots

using Quad = Simd<float, 4>;

// out = inv(R) for the upper triangular R with R'R = a.
template <int D> void inverse_root(const double (&a)[D][D], double (&out)[D][D]) {
  double r[D][D] = {};
  for (int i = 0; i < D; i++)
    for (int j = i; j < D; j++) {
      double rest = a[i][j];
      for (int k = 0; k < i; k++) rest -= r[k][i] * r[k][j];
      r[i][j] = i == j ? std::sqrt(std::max(rest, 1e-12 * std::abs(a[i][i]) + 1e-300)) : rest / r[i][i];
    }
  for (int j = 0; j < D; j++)
    for (int i = D - 1; i >= 0; i--) {
      double rest = i == j;
      for (int k = i + 1; k <= j; k++) rest -= r[i][k] * out[k][j];
      out[i][j] = rest / r[i][i];
    }
}

template <int D> struct Block {
  Quad::V rows[D] = {};

  static Block scaled(const double* left, const double* entry, const double* right) {
    double half[D][D] = {};
    Block out;
    UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) UNROLL for (int k = 0; k <= j; k++) half[i][j] += entry[i * D + k] * right[k * D + j];
    UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) {
      double sum = 0;
      UNROLL for (int k = 0; k <= i; k++) sum += left[k * D + i] * half[k][j];
      out.rows[i][j] = sum;
    }
    return out;
  }

  float norm() const {
    Quad::V squares = {};
    UNROLL for (int i = 0; i < D; i++) squares += rows[i] * rows[i];
    return std::sqrt(squares[0] + squares[1] + (D == 3 ? squares[2] : 0));
  }
};

template <int D> bool factorize(const Matrix& A, const Factor& R, double share) {
  constexpr int SIZE = D * D;
  const double* entries = static_cast<const double*>(A.entries);
  std::vector<Block<D>> work(R.count);
  std::vector<Index> seen(R.count, -1), dropped;
  std::vector<Int> done(R.count, 0);  // of each row's blocks, those whose columns have been eliminated
  std::vector<double> extra(R.count, SHIFT);
  for (Int i = 0; i < R.count; i++) {
    const Int first = R.diagonals[i], length = R.starts[i + 1] - R.starts[i];
    for (Int pair = first; pair < A.starts[i + 1]; pair++) {
      const Index j = A.columns[pair];
      const auto block = Block<D>::scaled(R.scales + i * SIZE, entries + pair * SIZE, R.scales + j * SIZE);
      if (j < R.count) work[j] = block, seen[j] = i;
      else extra[i] += block.norm();
    }
    for (Int pair = A.starts[i]; pair < first; pair++) {
      const Index k = A.columns[pair];
      const Int at = ++done[k];
      const Index* columns = A.columns + R.diagonals[k] + at;
      const float* block = R.blocks + (R.starts[k] + at) * SIZE;
      Quad::V left[SIZE];
      UNROLL for (int n = 0; n < SIZE; n++) left[n] = Quad::splat(block[n]);
      for (Int n = R.starts[k + 1] - R.starts[k] - at; n--; block += SIZE) {
        const Index j = *columns++;
        if (seen[j] != i) work[j] = {}, seen[j] = i, dropped.push_back(j);
        UNROLL for (int a = 0; a < D; a++) UNROLL for (int c = 0; c < D; c++) work[j].rows[a] -= left[c * D + a] * Quad::load(block + c * D);
      }
    }
    for (Index j : dropped) {
      const double norm = share * work[j].norm();
      extra[i] += norm, extra[j] += norm;
    }
    dropped.clear();
    double pivot[D][D], inverse[D][D];
    for (int a = 0; a < D; a++) for (int b = 0; b < D; b++) pivot[a][b] = work[i].rows[a][b] + (a == b) * extra[i];
    inverse_root(pivot, inverse);
    for (int a = 0; a < D; a++)
      if (share < 1 && !(inverse[a][a] * inverse[a][a] * SHIFT < 1)) return false;
    float* out = R.blocks + R.starts[i] * SIZE;
    std::copy_n(&inverse[0][0], SIZE, out);
    for (Int n = 1; n < length; n++)
      UNROLL for (int a = 0; a < D; a++) {
        Quad::V sum = {};
        UNROLL for (int c = 0; c <= a; c++) sum += out[c * D + a] * work[A.columns[first + n]].rows[c];
        std::memcpy(out + n * SIZE + a * D, &sum, D * sizeof(float));
      }
  }
  return true;
}

template <class L> void solve(const Layout g, const Factor R, const Index* slots, const typename L::T* b, bool add, typename L::T* x) {
  using T = typename L::T;
  constexpr int D = L::DIM, SIZE = D * D, W = L::ALONG ? 1 : L::W, AHEAD = 128 * SIZE;
  using S = Columns<T, W>;
  using V = typename S::V;
  const Int q = L::ALONG ? 1 : g.q, plane = g.nodes() * q;
  T* y = scratch<T>(R.count * D * q);
  // out = M v, or M'v, for an upper triangular M.
  const auto times = [](const auto* M, bool transposed, const V (&v)[D], V (&out)[D]) INLINED {
    UNROLL for (int a = 0; a < D; a++) {
      out[a] = V{};
      UNROLL for (int c = 0; c < D; c++) if (transposed ? c <= a : c >= a) out[a] += T(M[transposed ? c * D + a : a * D + c]) * v[c];
    }
  };
  std::fill_n(y, R.count * D * q, T());
  for (Int i = 0; i < R.count; i++)
    by_vectors<W>(q, [&](auto count, Int k) INLINED {
      constexpr int vectors = count;
      const float* block = R.blocks + R.starts[i] * SIZE;
      V own[vectors][D];
      UNROLL for (int v = 0; v < vectors; v++) {
        V load[D], rest[D];
        UNROLL for (int a = 0; a < D; a++) load[a] = S::load(b + a * plane + slots[i] * q + k + v * W);
        times(R.scales + i * SIZE, true, load, rest);
        UNROLL for (int a = 0; a < D; a++) rest[a] -= S::load(y + (i * D + a) * q + k + v * W);
        times(block, true, rest, own[v]);
        UNROLL for (int a = 0; a < D; a++) S::store(y + (i * D + a) * q + k + v * W, own[v][a]);
      }
      for (Int n = 1, length = R.starts[i + 1] - R.starts[i]; n < length; n++) {
        T* other = y + R.columns[R.diagonals[i] + n] * D * q + k;
        __builtin_prefetch((block += SIZE) + AHEAD);
        UNROLL for (int a = 0; a < D; a++) {
          V sum[vectors];
          UNROLL for (int v = 0; v < vectors; v++) sum[v] = S::load(other + a * q + v * W);
          UNROLL for (int c = 0; c < D; c++) UNROLL for (int v = 0; v < vectors; v++) sum[v] += T(block[c * D + a]) * own[v][c];
          UNROLL for (int v = 0; v < vectors; v++) S::store(other + a * q + v * W, sum[v]);
        }
      }
    });
  for (Int i = R.count; i--;)
    by_vectors<W>(q, [&](auto count, Int k) INLINED {
      constexpr int vectors = count;
      constexpr int WAYS = vectors == 1 ? D : 1;  // several chains of sums keep the processor busy
      const float* block = R.blocks + R.starts[i + 1] * SIZE;
      V sum[vectors][WAYS][D] = {};
      for (Int n = R.starts[i + 1] - R.starts[i]; --n;) {
        const T* other = y + R.columns[R.diagonals[i] + n] * D * q + k;
        __builtin_prefetch((block -= SIZE) - AHEAD);
        UNROLL for (int c = 0; c < D; c++) UNROLL for (int v = 0; v < vectors; v++) {
          const V value = S::load(other + c * q + v * W);
          UNROLL for (int a = 0; a < D; a++) sum[v][c % WAYS][a] += T(block[a * D + c]) * value;
        }
      }
      UNROLL for (int v = 0; v < vectors; v++) {
        V rest[D], own[D], change[D];
        UNROLL for (int a = 0; a < D; a++) {
          rest[a] = S::load(y + (i * D + a) * q + k + v * W);
          UNROLL for (int w = 0; w < WAYS; w++) rest[a] -= sum[v][w][a];
        }
        times(block - SIZE, false, rest, own);
        times(R.scales + i * SIZE, false, own, change);
        UNROLL for (int a = 0; a < D; a++) {
          T* out = x + a * plane + slots[i] * q + k + v * W;
          S::store(y + (i * D + a) * q + k + v * W, own[a]);
          S::store(out, add ? S::load(out) + change[a] : change[a]);
        }
      }
    });
}

template <int D> void plan(const Matrix& A, Int* diagonals, Int* lengths, double* scales) {
  for (Int i = 0; i < A.count; i++) {
    const Index *first = A.columns + A.starts[i], *end = A.columns + A.starts[i + 1];
    diagonals[i] = std::lower_bound(first, end, i) - A.columns;
    lengths[i] = std::lower_bound(first, end, A.count) - A.columns - diagonals[i];
    inverse_root(static_cast<const double(*)[D][D]>(A.entries)[diagonals[i]], reinterpret_cast<double(*)[D][D]>(scales)[i]);
  }
}

}  // namespace

// For each row of A: its diagonal's pair, the length of that row of R, and its block of T.
EXPORT void incomplete_plan(const Matrix* A, Int* diagonals, Int* lengths, double* scales) {
  (A->B == 2 ? plan<2> : plan<3>)(*A, diagonals, lengths, scales);
}

// Fills in R's blocks. Columns beyond A's rows are dropped too, and made up for in full.
// Returns 0 if the `share` is too small: if it lets a pivot fall below the shift, as the whole would not.
EXPORT Int incomplete_factorize(const Matrix* A, const Factor* R, double share) {
  FlushSubnormals flush;
  return (A->B == 2 ? factorize<2> : factorize<3>)(*A, *R, share);
}

// Sets x to T inv(R'R) T'b, or adds that. Both are blocks, whose node for each row is in `slots`.
EXPORT void incomplete_solve(const Layout* g, const Factor* R, const Index* slots, const void* b, Int add, void* x) {
  with_lanes(*g, [&](auto lanes) {
    using T = typename decltype(lanes)::T;
    solve<decltype(lanes)>(*g, *R, slots, static_cast<const T*>(b), add, static_cast<T*>(x));
  });
}
