// Sparse matrices with a block for each pair of functions. Vectors are arrays (function, component, column).
#include "layout.hpp"

namespace {

using Index = std::int32_t;

// A block is B x B. With B = 1, that number acts on every component alike.
struct Matrix {
  Int count, B;
  const Int* starts;
  const Index* columns;
  const void *entries, *remainders;  // for each row, what rounding took from the sum of its entries; or none
};

template <class T, int W> struct Columns : Simd<T, W> {};
template <class T> struct Columns<T, 1> {
  using V = T;
  static INLINE T load(const T* p) { return *p; }
  static INLINE void store(T* p, T v) { *p = v; }
};

// A row's product with VECTORS vectors of W columns, which share each entry as it is loaded.
template <class T, int D, int B, int W, int VECTORS> struct Row {
  using S = Columns<T, W>;
  static constexpr int COUNT = VECTORS, LANES = W, WAYS = W * VECTORS > 8 || B == 1 || W * sizeof(T) == 16 ? 1 : D;
  typename S::V sum[WAYS][D][VECTORS] = {};  // several chains of sums keep the processor busy

  INLINE void add(const T* entry, const T* x, Int q) {
    UNROLL for (int b = 0; b < D; b++)
      UNROLL for (int v = 0; v < VECTORS; v++) {
        const auto value = S::load(x + b * q + v * W);
        if constexpr (B == 1) sum[0][b][v] += *entry * value;
        else UNROLL for (int a = 0; a < D; a++) sum[b % WAYS][a][v] += entry[a * D + b] * value;
      }
  }

  // With the columns below `limit`, which come first. It fetches ahead for the row that a sweep takes next but one.
  INLINE Row(const Matrix& m, Int row, const T* x, Int q, Int limit, Int way) {
    const T* entries = static_cast<const T*>(m.entries);
    const Int ahead = m.starts[std::clamp(row + 2 * way, Int(0), m.count)] - m.starts[row];
    for (Int pair = m.starts[row]; pair < m.starts[row + 1] && m.columns[pair] < limit; pair++) {
      __builtin_prefetch(entries + (pair + ahead) * B * B);
      add(entries + pair * B * B, x + m.columns[pair] * D * q, q);
    }
    if (m.remainders) add(static_cast<const T*>(m.remainders) + row * B * B, x + row * D * q, q);
    UNROLL for (int w = 1; w < WAYS; w++) UNROLL for (int a = 0; a < D; a++) UNROLL for (int v = 0; v < VECTORS; v++) sum[0][a][v] += sum[w][a][v];
  }
};

// Calls f(the row's product, its first column) for all q columns.
template <class L, int B, class F> INLINE void by_columns(const Matrix& m, Int row, const void* from, Int q, Int limit, F f, Int way = 1) {
  using T = typename L::T;
  const T* x = static_cast<const T*>(from);
  if constexpr (L::ALONG) return f(Row<T, L::DIM, B, 1, 1>(m, row, x, 1, limit, way), 0);
  else {
    Int k = 0;
    for (; q - k >= 3 * L::W && q - k != 4 * L::W; k += 3 * L::W) f(Row<T, L::DIM, B, L::W, 3>(m, row, x + k, q, limit, way), k);
    for (; q - k >= 2 * L::W; k += 2 * L::W) f(Row<T, L::DIM, B, L::W, 2>(m, row, x + k, q, limit, way), k);
    if (k < q) f(Row<T, L::DIM, B, L::W, 1>(m, row, x + k, q, limit, way), k);
  }
}

template <class L, int B> void product(const Layout g, const Matrix m, const Index* slots, const void* x, const Finish end) {
  using V = typename L::V;
  for (Int row = 0; row < m.count; row++)
    by_columns<L, B>(m, row, x, g.q, INT64_MAX, [&](const auto& y, Int first) INLINED {
      UNROLL for (int v = 0; v < y.COUNT; v++) {
        const Int k = first + v * L::W;
        V dot{};
        UNROLL for (int a = 0; a < L::DIM; a++) {
          const Int at = a * g.nodes() + slots[row];
          finish<L>(end, y.sum[0][a][v] + V{}, L::per_column(static_cast<const typename L::T*>(end.scale) + k), at, at * g.q + k, 1, dot);
        }
        if (end.dots) L::add_to_columns(end.dots + k, dot);
      }
    });
}

template <class L> void sweep(const Matrix m, Int q, const typename L::T* inverses, const typename L::T* b, typename L::T* x, bool backwards) {
  constexpr int D = L::DIM;
  for (Int step = 0; step < m.count; step++) {
    const Int row = backwards ? m.count - 1 - step : step;
    by_columns<L, D>(m, row, x, q, backwards ? INT64_MAX : row, [&](const auto& y, Int first) INLINED {
      using S = typename std::remove_reference_t<decltype(y)>::S;
      UNROLL for (int v = 0; v < y.COUNT; v++) {
        const Int at = row * D * q + first + v * y.LANES;
        UNROLL for (int a = 0; a < D; a++) {
          auto value = S::load(x + at + a * q);
          UNROLL for (int c = 0; c < D; c++) value += inverses[(row * D + a) * D + c] * (S::load(b + at + c * q) - y.sum[0][c][v]);
          S::store(x + at + a * q, value);
        }
      }
    }, backwards ? -1 : 1);
  }
}

// A sparse matrix of plain numbers.
struct Rows {
  Int count;
  const Int* starts;
  const Index* columns;
  const double* values;
};

template <int SIZE> void galerkin(const Matrix& fine, const Rows& P, const Matrix& coarse, double* out) {
  const double* entries = static_cast<const double*>(fine.entries);
  std::vector<Int> position(coarse.count, -1);
  std::vector<Index> reached;
  std::vector<double> sums;
  for (Int row = 0; row < fine.count; row++) {
    for (Int pair = fine.starts[row]; pair < fine.starts[row + 1]; pair++)
      for (Int k = P.starts[fine.columns[pair]]; k < P.starts[fine.columns[pair] + 1]; k++) {
        Int& at = position[P.columns[k]];
        if (at < 0) at = sums.size(), sums.resize(at + SIZE), reached.push_back(P.columns[k]);
        UNROLL for (int n = 0; n < SIZE; n++) sums[at + n] += P.values[k] * entries[pair * SIZE + n];
      }
    for (Int k = P.starts[row]; k < P.starts[row + 1]; k++)
      for (Int pair = coarse.starts[P.columns[k]]; pair < coarse.starts[P.columns[k] + 1]; pair++)
        if (const Int at = position[coarse.columns[pair]]; at >= 0)
          UNROLL for (int n = 0; n < SIZE; n++) out[pair * SIZE + n] += P.values[k] * sums[at + n];
    for (Index column : reached) position[column] = -1;
    reached.clear(), sums.clear();
  }
}

}  // namespace

// Finishes the product with x into a block, whose node for each row is in `slots`.
EXPORT void sparse_product(const Layout* g, const Matrix* m, const Index* slots, const void* x, const Finish* end) {
  with_lanes(*g, [&](auto lanes) {
    using L = decltype(lanes);
    m->B == 1 ? product<L, 1>(*g, *m, slots, x, *end) : product<L, L::DIM>(*g, *m, slots, x, *end);
  });
}

// y = A x. A row's columns may come in any order.
EXPORT void sparse_plain_product(const Layout* g, const Matrix* m, const void* x, void* y) {
  with_lanes(*g, [&](auto lanes) {
    using L = decltype(lanes);
    for (Int row = 0; row < m->count; row++) {
      const auto store = [&](const auto& sums, Int first) INLINED {
        UNROLL for (int a = 0; a < L::DIM; a++) UNROLL for (int v = 0; v < sums.COUNT; v++)
          std::remove_reference_t<decltype(sums)>::S::store(static_cast<typename L::T*>(y) + (row * L::DIM + a) * g->q + first + v * L::W, sums.sum[0][a][v]);
      };
      m->B == 1 ? by_columns<L, 1>(*m, row, x, g->q, INT64_MAX, store) : by_columns<L, L::DIM>(*m, row, x, g->q, INT64_MAX, store);
    }
  });
}

// One sweep of block Gauss-Seidel: forwards from x = 0, or backwards from any x.
EXPORT void sparse_sweep(const Layout* g, const Matrix* m, const void* inverses, const void* b, void* x, Int backwards) {
  with_lanes(*g, [&](auto lanes) {
    using T = typename decltype(lanes)::T;
    sweep<decltype(lanes)>(*m, g->q, static_cast<const T*>(inverses), static_cast<const T*>(b), static_cast<T*>(x), backwards);
  });
}

// Adds the fine rows' share of P'A P to the entries of the coarse pattern.
EXPORT void sparse_galerkin(const Matrix* fine, const Rows* P, const Matrix* coarse, double* entries) {
  FlushSubnormals flush;
  (fine->B == 1 ? galerkin<1> : fine->B == 2 ? galerkin<4> : galerkin<9>)(*fine, *P, *coarse, entries);
}

// For each row d of D, adds d d' times that row's block to the entries. Like the pattern's, its columns ascend.
// Rows that follow each other in `order` are summed first, for as long as they have the same columns.
EXPORT void sparse_outer(const Matrix* m, const Rows* D, const Int* order, const double* blocks, double* entries) {
  const Int size = m->B * m->B;
  std::vector<double> sums;
  for (Int k = 0; k < D->count;) {
    const Index* columns = D->columns + D->starts[order[k]];
    const Int n = D->starts[order[k] + 1] - D->starts[order[k]];
    const auto alike = [&](Int row) { return std::equal(columns, columns + n, D->columns + D->starts[row], D->columns + D->starts[row + 1]); };
    sums.assign(size * n * n, 0.0);
    for (; k < D->count && alike(order[k]); k++) {
      const double* d = D->values + D->starts[order[k]];
      for (Int s = 0; s < size; s++)
        if (const double block = blocks[order[k] * size + s]; block != 0)
          for (Int i = 0; i < n; i++) {
            double *own = sums.data() + (s * n + i) * n, weight = block * d[i];
#pragma omp simd
            for (Int j = 0; j < n; j++) own[j] += weight * d[j];
          }
    }
    for (Int i = 0; i < n; i++)
      for (Int j = 0, pair = m->starts[columns[i]]; j < n; j++) {
        while (m->columns[pair] < columns[j]) pair++;
        for (Int s = 0; s < size; s++) entries[pair * size + s] += sums[(s * n + i) * n + j];
      }
  }
}
