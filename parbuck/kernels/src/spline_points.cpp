// The values and slopes of quadratic B-splines at points, on pieces or on a whole lattice; and the transposes.
#include "splines.hpp"

namespace {

// A point's splines: by the axis, whether it is a slope, and the spline.
template <int D> struct Factors {
  double f[D][2][3];
  explicit Factors(const double* point) {
    for (int k = 0; k < D; k++) for (int s = 0; s < 2; s++) for (int a = 0; a < 3; a++)
      f[k][s][a] = SPLINE[s][a][0] + point[k] * (SPLINE[s][a][1] + point[k] * SPLINE[s][a][2]);
  }
  // Form 0 is the value, and the others are the slopes.
  INLINE double operator()(Int form, int a) const {
    return (D == 3 ? f[0][form == 1][a / 9] : 1) * f[D - 2][form == D - 1][a / 3 % 3] * f[D - 1][form == D][a % 3];
  }
};

// The flat index of the first coefficient that bears on a point of a lattice; and the point within its cell.
template <int D> INLINE Int locate(const double* point, const Int* shape, double (&offset)[D]) {
  Int first = 0;
  for (int k = 0; k < D; k++) {
    const double at = std::min(std::max(point[k] - 0.5, 0.0), shape[k] - 2.0);
    const Int index = std::min<Int>(at, shape[k] - 3);
    offset[k] = at - index, first = first * shape[k] + index;
  }
  return first;
}

// The lanes hold the three coefficients along the last axis. Places are found for a batch of points at a time,
// so that their coefficients are on the way before they are needed.
template <int D> void on_lattice(Int n, const double* points, const double* origin, const double* scale, const Int* shape, const double* values, double* out) {
  using S = Simd<double, 4>;
  using V = S::V;
  constexpr Int BATCH = 32;
  const Int Z = shape[D - 1], YZ = shape[D - 2] * Z, size = D == 3 ? shape[0] * YZ : YZ;
  const auto along = [](int s, double x) INLINED {
    const auto& c = SPLINE[s];
    return V{c[0][0], c[1][0], c[2][0]} + x * (V{c[0][1], c[1][1], c[2][1]} + x * V{c[0][2], c[1][2], c[2][2]});
  };
  for (Int start = 0; start < n; start += BATCH) {
    const Int count = std::min(BATCH, n - start);
    Int firsts[BATCH];
    V factors[BATCH][D][2];
    for (Int i = 0; i < count; i++) {
      double place[D], offset[D];
      UNROLL for (int k = 0; k < D; k++) place[k] = (points[(start + i) * D + k] - origin[k]) * scale[k];
      firsts[i] = locate<D>(place, shape, offset);
      UNROLL for (int k = 0; k < D; k++) factors[i][k][0] = along(0, offset[k]), factors[i][k][1] = along(1, offset[k]) * scale[k];
      UNROLL for (int a = 0; a < ALONG_X<D>; a++) __builtin_prefetch(values + firsts[i] + a * YZ + 2 * Z);
    }
    for (Int i = 0; i < count; i++, out += D + 1) {
      const auto& f = factors[i];
      const bool spare = firsts[i] + (ALONG_X<D> - 1) * YZ + 2 * Z + 4 <= size;  // a fourth lane may be read
      V sums[3] = {};  // the value, and the slopes along the two axes before the last
      UNROLL for (int a = 0; a < ALONG_X<D>; a++) {
        V plane[2] = {};
        UNROLL for (int b = 0; b < 3; b++) {
          const double* row = values + firsts[i] + a * YZ + b * Z;
          const V line = spare || a < ALONG_X<D> - 1 || b < 2 ? S::load(row) : S::load(row, 3);
          plane[0] += f[D - 2][0][b] * line, plane[1] += f[D - 2][1][b] * line;
        }
        const double value = D == 3 ? f[0][0][a] : 1;
        sums[0] += value * plane[0], sums[1] += f[0][1][a] * plane[0], sums[2] += value * plane[1];
      }
      const auto last = [&](V v, int s) INLINED { return v *= f[D - 1][s], v[0] + v[1] + v[2]; };
      out[0] = last(sums[0], 0), out[D - 1] = last(sums[2], 0), out[D] = last(sums[0], 1);
      if (D == 3) out[1] = last(sums[1], 0);
    }
  }
}

template <int D> void onto_lattice(Int n, const double* points, const Int* shape, const double* amounts, const double* factors, double* out) {
  for (Int i = 0; i < n; i++) {
    double offset[D];
    const Int first = locate<D>(points + i * D, shape, offset);
    const Factors<D> weight(offset);
    UNROLL for (int a = 0; a < ON_CELL<D>; a++) {
      const Int at = first + (a / 9 * shape[D - 2] + a / 3 % 3) * shape[D - 1] + a % 3;
      out[at] += weight(0, a) * amounts[i] * (factors ? factors[at] : 1);
    }
  }
}

// Each point adds the outer product of its p and its q numbers to the splines around it.
template <int D> void onto_rows(Int n, const double* points, const Int* shape, Int p, const double* firsts, Int q, const double* seconds, double* out) {
  const Int size = p * q;
  double* product = scratch<double>(size);
  for (Int i = 0; i < n; i++) {
    double offset[D];
    const Int first = locate<D>(points + i * D, shape, offset);
    const Factors<D> weight(offset);
    for (Int j = 0; j < p; j++) for (Int k = 0; k < q; k++) product[j * q + k] = firsts[j * n + i] * seconds[k * n + i];
    UNROLL for (int a = 0; a < ON_CELL<D>; a++) {
      double* row = out + (first + (a / 9 * shape[D - 2] + a / 3 % 3) * shape[D - 1] + a % 3) * size;
      const double own = weight(0, a);
#pragma omp simd
      for (Int k = 0; k < size; k++) row[k] += own * product[k];
    }
  }
}

template <int D> void spread(Int n, const double* points, const Int* pieces, const Index* functions, const Int* columns, Int q, const double* weights, double* out) {
  constexpr int N = ON_CELL<D>;
  for (Int i = 0; i < n; i++, weights += (D + 1) * D) {
    const Factors<D> weight(points + i * D);
    for (int a = 0; a < N; a++)
      for (int form = 0; form <= D; form++)
        for (int k = 0; k < D; k++) out[(Int(functions[pieces[i] * N + a]) * D + k) * q + columns[i]] += weight(form, a) * weights[form * D + k];
  }
}

// One axis after another, for W of the q numbers at a time.
template <int D, int W> void evaluate(Int n, const double* points, const Int* pieces, const Index* functions, Int q, const double* x, Int forms, double* out) {
  using S = Simd<double, W>;
  using V = typename S::V;
  for (Int i = 0; i < n; i++, out += forms * q) {
    const auto f = Factors<D>(points + i * D);
    const Index* own = functions + pieces[i] * ON_CELL<D>;
    for (Int k = 0; k < q; k += W) {
      V sums[4] = {};  // the value, and the slopes along the last three axes
      UNROLL for (int a = 0; a < ALONG_X<D>; a++) {
        V plane[3] = {};
        UNROLL for (int b = 0; b < 3; b++) {
          V line[2] = {};
          UNROLL for (int c = 0; c < 3; c++) {
            const V value = S::load(x + own[a * 9 + b * 3 + c] * q + k, q - k);
            line[0] += f.f[D - 1][0][c] * value, line[1] += f.f[D - 1][1][c] * value;
          }
          plane[0] += f.f[D - 2][0][b] * line[0], plane[1] += f.f[D - 2][1][b] * line[0], plane[2] += f.f[D - 2][0][b] * line[1];
        }
        const double value = D == 3 ? f.f[0][0][a] : 1;
        sums[0] += value * plane[0], sums[1] += f.f[0][1][a] * plane[0], sums[2] += value * plane[1], sums[3] += value * plane[2];
      }
      for (Int form = 0; form < forms; form++) S::store(out + form * q + k, sums[form ? form + 3 - D : 0], q - k);
    }
  }
}

}  // namespace

// The value of x, which has q numbers for each function, and with more `forms` its slope along each axis.
EXPORT void evaluate_splines(Int dim, Int n, const double* points, const Int* pieces, const Index* functions, Int q, const double* x, Int forms, double* out) {
  constexpr int W = COLUMN_LANES<double>;
  (dim == 2 ? evaluate<2, W> : evaluate<3, W>)(n, points, pieces, functions, q, x, forms, out);
}

// The transpose of that, with all forms. Each point adds to one of the q columns of some values.
EXPORT void spread_on_splines(Int dim, Int n, const double* points, const Int* pieces, const Index* functions, const Int* columns, Int q, const double* weights, double* out) {
  (dim == 2 ? spread<2> : spread<3>)(n, points, pieces, functions, columns, q, weights, out);
}

// The value and the slopes of a spline that has a coefficient at each point of a whole lattice. A point's
// index is (point - origin) scale.
EXPORT void evaluate_lattice(Int dim, Int n, const double* points, const double* origin, const double* scale, const Int* shape, const double* values, double* out) {
  (dim == 2 ? on_lattice<2> : on_lattice<3>)(n, points, origin, scale, shape, values, out);
}

// The transpose of that, for the values alone, and for points that are indices.
EXPORT void spread_on_lattice(Int dim, Int n, const double* points, const Int* shape, const double* amounts, const double* factors, double* out) {
  (dim == 2 ? onto_lattice<2> : onto_lattice<3>)(n, points, shape, amounts, factors, out);
}

// The same for the outer products of two arrays, (p, n) and (q, n). `out` has p q numbers for each point of the lattice.
EXPORT void spread_products(Int dim, Int n, const double* points, const Int* shape, Int p, const double* firsts, Int q, const double* seconds, double* out) {
  (dim == 2 ? onto_rows<2> : onto_rows<3>)(n, points, shape, p, firsts, q, seconds, out);
}
