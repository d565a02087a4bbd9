// Products of sparse matrices, with vectors and with each other.
#include "sparse.hpp"

namespace {

// A row's product with VECTORS vectors of W columns, which share each entry as it is loaded.
template <class T, int D, int B, int W, int VECTORS> struct Row {
  using S = Columns<T, W>;
  static constexpr int COUNT = VECTORS, WAYS = W * VECTORS > 8 || B == 1 || W * sizeof(T) == 16 ? 1 : D;
  typename S::V sum[WAYS][D][VECTORS] = {};  // several chains of sums keep the processor busy

  INLINE void add(const T* entry, const T* x, Int q) {
    UNROLL for (int b = 0; b < D; b++)
      UNROLL for (int v = 0; v < VECTORS; v++) {
        const auto value = S::load(x + b * q + v * W);
        if constexpr (B == 1) sum[0][b][v] += *entry * value;
        else UNROLL for (int a = 0; a < D; a++) sum[b % WAYS][a][v] += entry[a * D + b] * value;
      }
  }

  INLINE Row(const Matrix& m, Int row, const T* x, Int q) {
    const T* entries = static_cast<const T*>(m.entries);
    for (Int pair = m.starts[row]; pair < m.starts[row + 1]; pair++) {
      __builtin_prefetch(entries + (pair + 128) * B * B);
      add(entries + pair * B * B, x + m.columns[pair] * D * q, q);
    }
    if (m.remainders) add(static_cast<const T*>(m.remainders) + row * B * B, x + row * D * q, q);
    UNROLL for (int w = 1; w < WAYS; w++) UNROLL for (int a = 0; a < D; a++) UNROLL for (int v = 0; v < VECTORS; v++) sum[0][a][v] += sum[w][a][v];
  }
};

// Calls f(the row's product, its first column) for all q columns.
template <class L, int B, class F> INLINE void by_columns(const Matrix& m, Int row, const void* x, Int q, F f) {
  using T = typename L::T;
  constexpr int W = L::ALONG ? 1 : L::W;
  by_vectors<W>(L::ALONG ? 1 : q, [&](auto vectors, Int k) INLINED {
    f(Row<T, L::DIM, B, W, vectors>(m, row, static_cast<const T*>(x) + k, L::ALONG ? 1 : q), k);
  });
}

template <class L, int B> void product(const Layout g, const Matrix m, const Index* slots, const void* x, const Finish end) {
  using V = typename L::V;
  for (Int row = 0; row < m.count; row++)
    by_columns<L, B>(m, row, x, g.q, [&](const auto& y, Int first) INLINED {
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
      m->B == 1 ? by_columns<L, 1>(*m, row, x, g->q, store) : by_columns<L, L::DIM>(*m, row, x, g->q, store);
    }
  });
}

// Adds the fine rows' share of P'A P to the entries of the coarse pattern.
EXPORT void sparse_galerkin(const Matrix* fine, const Rows* P, const Matrix* coarse, double* entries) {
  FlushSubnormals flush;
  (fine->B == 1 ? galerkin<1> : fine->B == 2 ? galerkin<4> : galerkin<9>)(*fine, *P, *coarse, entries);
}

// For each row d of D, adds d e' times that row's block to the entries. Like the pattern's, its columns ascend.
// e has the same columns, and the values `right`.
// Rows that follow each other in `order` are summed first, for as long as they have the same columns.
EXPORT void sparse_outer(const Matrix* m, const Rows* D, const double* right, const Int* order, const double* blocks, double* entries) {
  const Int size = m->B * m->B;
  std::vector<double> sums;
  for (Int k = 0; k < D->count;) {
    const Index* columns = D->columns + D->starts[order[k]];
    const Int n = D->starts[order[k] + 1] - D->starts[order[k]];
    const auto alike = [&](Int row) { return std::equal(columns, columns + n, D->columns + D->starts[row], D->columns + D->starts[row + 1]); };
    sums.assign(size * n * n, 0.0);
    for (; k < D->count && alike(order[k]); k++) {
      const double *d = D->values + D->starts[order[k]], *e = right + D->starts[order[k]];
      for (Int s = 0; s < size; s++)
        if (const double block = blocks[order[k] * size + s]; block != 0)
          for (Int i = 0; i < n; i++) {
            double *own = sums.data() + (s * n + i) * n, weight = block * d[i];
#pragma omp simd
            for (Int j = 0; j < n; j++) own[j] += weight * e[j];
          }
    }
    for (Int i = 0; i < n; i++)
      for (Int j = 0, pair = m->starts[columns[i]]; j < n; j++) {
        while (m->columns[pair] < columns[j]) pair++;
        for (Int s = 0; s < size; s++) entries[pair * size + s] += sums[(s * n + i) * n + j];
      }
  }
}

// Rounds the entries to single precision, and leaves what each row's sum has lost by it in `remainders`.
EXPORT void sparse_round(Int count, Int size, const Int* starts, const double* entries, float* rounded,
                         float* remainders) {
  for (Int row = 0; row < count; row++) {
    double lost[9] = {};
    for (Int at = starts[row] * size; at < starts[row + 1] * size; at += size)
      for (Int k = 0; k < size; k++) lost[k] += entries[at + k] - (rounded[at + k] = entries[at + k]);
    std::copy_n(lost, size, remainders + row * size);
  }
}
