// Forward and backward substitution with a multifrontal factor, in place on rows of q numbers.
#include "fronts.hpp"
#include "multiply.hpp"

namespace {

constexpr int W = FULL_LANES<double>;
using S = Simd<double, W>;
constexpr Int PANEL = 8;  // columns of the factor that are read together

// y (m x q) += A x, for n <= PANEL columns of A, which are `stride` apart.
INLINE void panel_product(Int m, Int n, Int q, const double* A, Int stride, const double* x, double* y) {
  if (q > 1) return multiply<double>(m, n, q, A, 1, stride, x, y);
  for (Int i = 0; i < m; i += W) {
    S::V sum = S::load(y + i, m - i);
    UNROLL for (Int j = 0; j < PANEL; j++) if (j < n) {
      __builtin_prefetch(A + (j + PANEL) * stride + i);
      sum += x[j] * S::load(A + j * stride + i, m - i);
    }
    S::store(y + i, sum, m - i);
  }
}

// y (n x q) += A'x.
INLINE void panel_transposed(Int m, Int n, Int q, const double* A, Int stride, const double* x, double* y) {
  if (q > 1) return multiply<double>(n, m, q, A, stride, 1, x, y);
  S::V sum[PANEL] = {};
  for (Int i = 0; i < m; i += W) {
    const S::V value = S::load(x + i, m - i);
    UNROLL for (Int j = 0; j < PANEL; j++) if (j < n) {
      __builtin_prefetch(A + (j - PANEL) * stride + i);
      sum[j] += value * S::load(A + j * stride + i, m - i);
    }
  }
  UNROLL for (Int j = 0; j < PANEL; j++) if (j < n) y[j] += S::sum(sum[j]);
}

INLINE void gather(Int n, Int q, const Int* rows, const double* x, double* out) {
  if (q == 1) for (Int i = 0; i < n; i++) out[i] = x[rows[i]];
  else for (Int i = 0; i < n; i++) for (Int k = 0; k < q; k += W) S::store(out + i * q + k, S::load(x + rows[i] * q + k));
}

INLINE void scatter(Int n, Int q, const Int* rows, const double* in, double* x) {
  if (q == 1) for (Int i = 0; i < n; i++) x[rows[i]] = in[i];
  else for (Int i = 0; i < n; i++) for (Int k = 0; k < q; k += W) S::store(x + rows[i] * q + k, S::load(in + i * q + k));
}

}  // namespace

EXPORT void substitute_forward(const Front* fronts, Int first, Int end, const Int* rows, const double* values, Int q,
                               double* x) {
  FlushSubnormals flush;
  for (const Front* f = fronts + first; f < fronts + end; f++) {
    const Int p = f->pivots, b = f->border;
    const double *inverse = values + f->values, *coupling = inverse + p * p;
    double *in = scratch<double>((2 * p + b) * q), *out = in + p * q;
    gather(p, q, rows + f->rows, x, in);
    std::fill_n(out, p * q, 0.0);
    gather(b, q, rows + f->rows + p, x, out + p * q);
    for (Int j = 0; j < p; j += PANEL)
      panel_product(p - j, std::min(PANEL, p - j), q, inverse + j * p + j, p, in + j * q, out + j * q);
    for (Int j = 0; j < p; j += PANEL)
      panel_product(b, std::min(PANEL, p - j), q, coupling + j * b, b, out + j * q, out + p * q);
    scatter(p + b, q, rows + f->rows, out, x);
  }
}

// Panels are taken last to first, so that the whole factor is read in one direction.
EXPORT void substitute_backward(const Front* fronts, Int first, Int end, const Int* rows, const double* values,
                                Int q, double* x) {
  FlushSubnormals flush;
  for (Int k = end - 1; k >= first; k--) {
    const Front* f = fronts + k;
    const Int p = f->pivots, b = f->border, last = (p + PANEL - 1) / PANEL * PANEL - PANEL;
    const double *inverse = values + f->values, *coupling = inverse + p * p;
    double *out = scratch<double>((2 * p + b) * q), *in = out + p * q;
    gather(p + b, q, rows + f->rows, x, in);
    std::fill_n(out, p * q, 0.0);
    for (Int j = last; j >= 0; j -= PANEL)
      panel_transposed(b, std::min(PANEL, p - j), q, coupling + j * b, b, in + p * q, in + j * q);
    for (Int j = last; j >= 0; j -= PANEL)
      panel_transposed(p - j, std::min(PANEL, p - j), q, inverse + j * p + j, p, in + j * q, out + j * q);
    scatter(p, q, rows + f->rows, out, x);
  }
}
