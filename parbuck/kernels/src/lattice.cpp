// Short filters over a whole lattice.
#include "simd.hpp"

// Each value less `share` times its second differences along the three axes. An axis has none at its ends.
EXPORT void sharpen_lattice(const Int* shape, const double* values, double share, double* out) {
  const Int X = shape[0], Y = shape[1], Z = shape[2];
  for (Int x = 0; x < X; x++)
    for (Int y = 0; y < Y; y++, values += Z, out += Z) {
      const Int a = x && x < X - 1 ? Y * Z : 0, b = y && y < Y - 1 ? Z : 0;
      const auto at = [&](Int z, Int c) INLINED {
        const double* v = values + z;
        const double twice = *v + *v;
        out[z] = *v - share * ((v[-a] + v[a] - twice) + (v[-b] + v[b] - twice) + (v[-c] + v[c] - twice));
      };
#pragma omp simd
      for (Int z = 1; z < Z - 1; z++) at(z, 1);
      if (Z) at(0, 0), at(Z - 1, 0);
    }
}

// out[a, i, b] = the sum over k < 3 of weights[i, k] values[a, firsts[i] + k, b], for `values` of this `shape`.
EXPORT void sample_lattice(const Int* shape, const double* values, Int n, const Int* firsts, const double* weights, double* out) {
  const Int B = shape[2];
  for (Int a = 0; a < shape[0]; a++)
    for (Int i = 0; i < n; i++, out += B) {
      const double *v = values + (a * shape[1] + firsts[i]) * B, *w = weights + 3 * i;
#pragma omp simd
      for (Int b = 0; b < B; b++) out[b] = w[0] * v[b] + w[1] * v[B + b] + w[2] * v[2 * B + b];
    }
}
