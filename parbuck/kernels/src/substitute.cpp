// Forward and backward substitution with a multifrontal factor, in place on rows of q numbers.
#include "fronts.hpp"
#include "multiply.hpp"

namespace {

// So many columns of the factor are read together.
constexpr Int PANEL = 8, BLOCK_PANEL = 32;

// y (m x q) += A x, for the n columns of a panel, which are `stride` apart.
template <class T> INLINE void panel_product(Int m, Int n, Int q, const T* A, Int stride, const T* x, T* y) {
  if (q > 1) return multiply<T>(m, n, q, A, 1, stride, x, y);
  using S = Simd<T, FULL_LANES<T>>;
  for (Int i = 0; i < m; i += FULL_LANES<T>) {
    typename S::V sum = S::load(y + i, m - i);
    UNROLL for (Int j = 0; j < PANEL; j++) if (j < n) {
      __builtin_prefetch(A + (j + PANEL) * stride + i);
      sum += x[j] * S::load(A + j * stride + i, m - i);
    }
    S::store(y + i, sum, m - i);
  }
}

// y (n x q) += A'x.
template <class T> INLINE void panel_transposed(Int m, Int n, Int q, const T* A, Int stride, const T* x, T* y) {
  if (q > 1) return multiply<T>(n, m, q, A, stride, 1, x, y);
  using S = Simd<T, FULL_LANES<T>>;
  typename S::V sum[PANEL] = {};
  for (Int i = 0; i < m; i += FULL_LANES<T>) {
    const auto value = S::load(x + i, m - i);
    UNROLL for (Int j = 0; j < PANEL; j++) if (j < n) {
      __builtin_prefetch(A + (j - PANEL) * stride + i);
      sum[j] += value * S::load(A + j * stride + i, m - i);
    }
  }
  UNROLL for (Int j = 0; j < PANEL; j++) if (j < n) y[j] += S::sum(sum[j]);
}

template <class T> INLINE void gather(Int n, Int q, const Int* rows, const T* x, T* out) {
  using S = Simd<T, COLUMN_LANES<T>>;
  if (q == 1) for (Int i = 0; i < n; i++) out[i] = x[rows[i]];
  else for (Int i = 0; i < n; i++) for (Int k = 0; k < q; k += COLUMN_LANES<T>) S::store(out + i * q + k, S::load(x + rows[i] * q + k));
}

template <class T> INLINE void scatter(Int n, Int q, const Int* rows, const T* in, T* x) {
  using S = Simd<T, COLUMN_LANES<T>>;
  if (q == 1) for (Int i = 0; i < n; i++) x[rows[i]] = in[i];
  else for (Int i = 0; i < n; i++) for (Int k = 0; k < q; k += COLUMN_LANES<T>) S::store(x + rows[i] * q + k, S::load(in + i * q + k));
}

template <class T> void forward(const Front& f, const Int* rows, const T* values, Int q, T* x) {
  const Int p = f.pivots, b = f.border, panel = q > 1 ? BLOCK_PANEL : PANEL;
  const T *inverse = values + f.values, *coupling = inverse + p * p;
  T *in = scratch<T>((2 * p + b) * q), *out = in + p * q;
  gather(p, q, rows + f.rows, x, in);
  std::fill_n(out, p * q, T());
  gather(b, q, rows + f.rows + p, x, out + p * q);
  for (Int j = 0; j < p; j += panel)
    panel_product(p - j, std::min(panel, p - j), q, inverse + j * p + j, p, in + j * q, out + j * q);
  for (Int j = 0; j < p; j += panel)
    panel_product(b, std::min(panel, p - j), q, coupling + j * b, b, out + j * q, out + p * q);
  scatter(p + b, q, rows + f.rows, out, x);
}

// Panels are taken last to first, so that the whole factor is read in one direction.
template <class T> void backward(const Front& f, const Int* rows, const T* values, Int q, T* x) {
  const Int p = f.pivots, b = f.border, last = (p + PANEL - 1) / PANEL * PANEL - PANEL;
  const T *inverse = values + f.values, *coupling = inverse + p * p;
  T *out = scratch<T>((2 * p + b) * q), *in = out + p * q;
  gather(p + b, q, rows + f.rows, x, in);
  std::fill_n(out, p * q, T());
  for (Int j = last; j >= 0; j -= PANEL)
    panel_transposed(b, std::min(PANEL, p - j), q, coupling + j * b, b, in + p * q, in + j * q);
  for (Int j = last; j >= 0; j -= PANEL)
    panel_transposed(p - j, std::min(PANEL, p - j), q, inverse + j * p + j, p, in + j * q, out + j * q);
  scatter(p, q, rows + f.rows, out, x);
}

}  // namespace

// Takes the fronts from `first` up to `end` forwards, or the same ones backwards.
EXPORT void substitute(const Front* fronts, Int first, Int end, Int backwards, const Int* rows, Int bytes,
                       const void* values, Int q, void* x) {
  FlushSubnormals flush;
  const auto run = [&](auto* work) {
    const auto* factor = static_cast<const std::remove_pointer_t<decltype(work)>*>(values);
    if (backwards) for (Int k = end - 1; k >= first; k--) backward(fronts[k], rows, factor, q, work);
    else for (Int k = first; k < end; k++) forward(fronts[k], rows, factor, q, work);
  };
  bytes == 4 ? run(static_cast<float*>(x)) : run(static_cast<double*>(x));
}
