// Convolution with weights that are even along every axis and fall off with distance.
#include "simd.hpp"

// `in` has the extents n + 2 reach, and `out` the extents n. `weights` holds the offsets from 0 to reach.
// Mirrored rows are added before they are weighed, and mirrored offsets along a row afterwards.
EXPORT void convolve_even(const Int* n, const Int* reach, const double* weights, const double* in, double* out) {
  FlushSubnormals flush;
  constexpr int W = FULL_LANES<double>, GROUP = 4;
  using S = Simd<double, W>;
  const Int Y = n[1] + 2 * reach[1], Z = n[2] + 2 * reach[2], stride = (Z + W - 1) / W * W + W;
  const Int groups = reach[2] / GROUP + 1;

  struct Tap {
    Int x, y;
    double weight[GROUP];
  };
  std::vector<std::vector<Tap>> taps(groups);
  for (Int group = 0; group < groups; group++)
    for (Int x = 0; x <= reach[0]; x++)
      for (Int y = 0; y <= reach[1]; y++) {
        Tap tap{x * Y * Z, y * Z, {}};
        for (Int k = 0, z = group * GROUP; k < GROUP && z <= reach[2]; k++, z++)  // an offset of 0 is met twice
          tap.weight[k] = weights[(x * (reach[1] + 1) + y) * (reach[2] + 1) + z] * (x ? 1 : .5) * (y ? 1 : .5) * (z ? 1 : .5);
        if (tap.weight[0] != 0) taps[group].push_back(tap);
      }

  double* lines = scratch<double>(groups * GROUP * stride);
  for (Int i = 0; i < n[0]; i++)
    for (Int j = 0; j < n[1]; j++, out += n[2]) {
      const double* row = in + ((i + reach[0]) * Y + j + reach[1]) * Z;
      for (Int group = 0; group < groups; group++)
        for (Int z = 0; z < Z; z += W) {
          S::V sum[GROUP] = {};
          for (const Tap& tap : taps[group]) {
            const double *low = row + z - tap.x, *high = row + z + tap.x;
            const S::V value = (S::load(low - tap.y, Z - z) + S::load(low + tap.y, Z - z)) +
                               (S::load(high - tap.y, Z - z) + S::load(high + tap.y, Z - z));
            UNROLL for (int k = 0; k < GROUP; k++) sum[k] += tap.weight[k] * value;
          }
          UNROLL for (int k = 0; k < GROUP; k++) S::store(lines + (group * GROUP + k) * stride + z, sum[k]);
        }
      for (Int z = 0; z < n[2]; z += W) {
        S::V sum{};
        for (Int k = 0; k <= reach[2]; k++) {
          const double* centre = lines + k * stride + reach[2] + z;
          sum += S::load(centre - k) + S::load(centre + k);
        }
        S::store(out + z, sum, n[2] - z);
      }
    }
}
