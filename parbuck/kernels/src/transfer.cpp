// Multilinear prolongation and its transpose. Along each axis, coarse node L lies on fine node
// 2 L - 1 + parity, both counted from the ghost layer. `free` is 0 at fixed unknowns and 1 elsewhere.
#include "layout.hpp"

namespace {

// line = the weighted sum of `count` rows of n numbers.
template <class T> INLINE void blend(T* line, Int n, const T* const* rows, const T* weights, int count) {
  using S = Simd<T, FULL_LANES<T>>;
  for (Int k = 0; k < n; k += FULL_LANES<T>) {
    typename S::V sum{};
    for (int r = 0; r < count; r++) sum += weights[r] * S::load(rows[r] + k, n - k);
    S::store(line + k, sum);
  }
}

}  // namespace

EXPORT void restrict_block(const Layout* fine, const Layout* coarse, const Int* parity, const void* from,
                           const void* coarse_free, void* to) {
  const Layout g = *fine, c = *coarse;
  with_lanes_of_any_dim(g, [&](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    const Int q = L::ALONG ? 1 : g.q, reach = g.dim == 3;
    // One node longer than a row: where the cells do not halve, the coarse grid overhangs.
    std::vector<T> line((g.Z + 1) * q + 16);
    for (Int a = 0; a < g.dim; a++)
      c.owned_rows([&](Int I, Int J, Int row) {
        const T* rows[9];
        T weights[9];
        int count = 0;
        for (Int di = -1; di <= 1; di++)
          for (Int dj = -reach; dj <= reach; dj++) {
            const Int i = 2 * I - 1 + parity[0] + di, j = reach * (2 * J - 1 + parity[1] + dj);
            if (i >= g.X || j >= g.Y) continue;
            rows[count] = static_cast<const T*>(from) + ((a * g.X + i) * g.Y + j) * g.Z * q;
            weights[count++] = (di ? .5 : 1) * (dj ? .5 : 1);
          }
        blend(line.data(), g.Z * q, rows, weights, count);
        const T* __restrict in = line.data();
        const T* __restrict free = static_cast<const T*>(coarse_free) + a * c.nodes() + row * c.Z;
        T* __restrict out = static_cast<T*>(to) + (a * c.nodes() + row * c.Z) * q;
        const Int shift = parity[g.dim - 1] - 1;
        for (Int z = 1; z < c.Z - 1; z++) {
          const T* p = in + (2 * z + shift) * q;
          if constexpr (L::ALONG) out[z] = free[z] * (p[0] + T(.5) * (p[-1] + p[1]));
          else
            for (Int k = 0; k < q; k += L::W)
              L::store(out + z * q + k, free[z] * (L::load(p + k) + T(.5) * (L::load(p + k - q) + L::load(p + k + q))));
        }
      });
  });
}

// to = P from, or to += P from.
EXPORT void prolong_block(const Layout* fine, const Layout* coarse, const Int* parity, const void* from,
                          const void* fine_free, Int add, void* to) {
  const Layout g = *fine, c = *coarse;
  with_lanes_of_any_dim(g, [&](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    const Int q = L::ALONG ? 1 : g.q, shift = 1 - parity[g.dim - 1];
    std::vector<T> line((c.Z + 1) * q + 16), doubled(L::ALONG ? 2 * c.Z : 0);
    for (Int a = 0; a < g.dim; a++)
      g.owned_rows([&](Int i, Int j, Int row) {
        const Int u = i + 1 - parity[0], v = g.dim == 3 ? j + 1 - parity[1] : 0;
        const T* rows[4];
        T weights[4];
        int count = 0;
        for (Int I = u / 2; I <= (u + 1) / 2; I++)
          for (Int J = v / 2; J <= (v + 1) / 2; J++) {
            rows[count] = static_cast<const T*>(from) + ((a * c.X + I) * c.Y + J) * c.Z * q;
            weights[count++] = (u % 2 ? .5 : 1) * (v % 2 ? .5 : 1);
          }
        blend(line.data(), c.Z * q, rows, weights, count);
        const T* __restrict in = line.data();
        const T* __restrict free = static_cast<const T*>(fine_free) + a * g.nodes() + row * g.Z;
        T* __restrict out = static_cast<T*>(to) + (a * g.nodes() + row * g.Z) * q;
        if constexpr (L::ALONG) {
          T* __restrict both = doubled.data();
          for (Int z = 0; z < c.Z; z++) both[2 * z] = in[z], both[2 * z + 1] = T(.5) * (in[z] + in[z + 1]);
          if (add) for (Int z = 1; z < g.Z - 1; z++) out[z] += free[z] * both[z + shift];
          else for (Int z = 1; z < g.Z - 1; z++) out[z] = free[z] * both[z + shift];
        } else {
          for (Int z = 1; z < g.Z - 1; z++) {
            const T *low = in + (z + shift) / 2 * q, *high = in + (z + shift + 1) / 2 * q, half = T(.5) * free[z];
            for (Int k = 0; k < q; k += L::W) {
              const auto value = half * (L::load(low + k) + L::load(high + k));
              L::store(out + z * q + k, add ? value + L::load(out + z * q + k) : value);
            }
          }
        }
      });
  });
}
