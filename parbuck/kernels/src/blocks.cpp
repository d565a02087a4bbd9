// Linear algebra on the owned nodes of blocks.
#include "layout.hpp"
#include "multiply.hpp"

namespace {

// Calls f with the first owned node of each row of each component.
template <class F> INLINE void owned_lines(const Layout& g, F f) {
  for (Int a = 0; a < g.dim; a++) g.owned_rows([&](Int, Int, Int row) INLINED { f(a * g.nodes() + row * g.Z + 1); });
}

template <class F> void with_scalar(const Layout& g, F f) {
  FlushSubnormals flush;
  g.bytes == 4 ? f(float()) : f(double());
}

template <class T> INLINE void fetch(const T* p, Int n) {
  for (Int k = 0; k < n; k += 64 / sizeof(T)) __builtin_prefetch(p + k);
}

}  // namespace

// y = keep y + weight scale x, with `keep` and `scale` by column and `weight` by node.
// Without `keep`, y is not read. Without `weight`, it is 1.
EXPORT void block_update(const Layout* layout, const void* keep, void* y, const void* weight, const void* scale,
                         const void* x) {
  const Layout g = *layout;
  with_lanes_of_any_dim(g, [=](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    const Int q = L::ALONG ? 1 : g.q, n = g.Z - 2;
    owned_lines(g, [=](Int first) INLINED {
      for (Int z = 0; z < n; z += L::STEP) {
        const auto w = weight ? L::per_node(static_cast<const T*>(weight) + first + z, n - z) : L::splat(1);
        for (Int k = 0, at = (first + z) * q; k < q; k += L::W) {
          T* out = static_cast<T*>(y) + at + k;
          auto value = w * L::per_column(static_cast<const T*>(scale) + k) * L::get(static_cast<const T*>(x) + at + k, n - z);
          if (keep) value += L::per_column(static_cast<const T*>(keep) + k) * L::get(out, n - z);
          L::put(out, value, n - z);
        }
      }
    });
  });
}

// The two updates of conjugate gradients that read p, in one pass: x += alpha p, then p = z + beta p.
EXPORT void block_advance(const Layout* layout, void* x, const void* alpha, void* p, const void* beta, const void* z) {
  const Layout g = *layout;
  with_lanes_of_any_dim(g, [=](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    const Int q = L::ALONG ? 1 : g.q, n = g.Z - 2;
    owned_lines(g, [=](Int first) INLINED {
      for (Int i = 0; i < n; i += L::STEP)
        for (Int k = 0, at = (first + i) * q; k < q; k += L::W) {
          T *xs = static_cast<T*>(x) + at + k, *ps = static_cast<T*>(p) + at + k;
          const auto old = L::get(ps, n - i), next = L::get(static_cast<const T*>(z) + at + k, n - i);
          L::put(xs, L::get(xs, n - i) + L::per_column(static_cast<const T*>(alpha) + k) * old, n - i);
          L::put(ps, next + L::per_column(static_cast<const T*>(beta) + k) * old, n - i);
        }
    });
  });
}

// dots += the product of each column of x with the same column of y.
EXPORT void block_dots(const Layout* layout, const void* x, const void* y, double* dots) {
  const Layout g = *layout;
  with_lanes_of_any_dim(g, [=](auto lanes) {
    using L = decltype(lanes);
    using T = typename L::T;
    constexpr Int TILE = 48 * L::STEP;  // nodes that stay in the nearest cache while all columns pass over them
    const Int q = L::ALONG ? 1 : g.q, n = g.Z - 2;
    owned_lines(g, [=](Int first) INLINED {
      for (Int start = 0; start < n; start += TILE)
        for (Int k = 0, ahead = (first + start + TILE) * q; k < q; k += L::W) {
          typename L::V sum{};
          for (Int z = start, stop = std::min(start + TILE, n); z < stop; z += L::STEP, ahead += L::W) {
            const Int at = (first + z) * q + k;
            __builtin_prefetch(static_cast<const T*>(x) + ahead), __builtin_prefetch(static_cast<const T*>(y) + ahead);
            sum += L::get(static_cast<const T*>(x) + at, n - z) * L::get(static_cast<const T*>(y) + at, n - z);
          }
          L::add_to_columns(dots + k, sum);
        }
    });
  });
}

// gram (width x q) += x'y, where x has `width` columns.
EXPORT void block_gram(const Layout* layout, Int width, const void* x, const void* y, double* gram) {
  const Layout g = *layout;
  with_scalar(g, [&](auto scalar) {
    using T = decltype(scalar);
    constexpr Int CHUNK = 16, FLUSH = 512;  // nodes that are fetched ahead; nodes summed in the block's precision
    const Int size = width * g.q;
    T* part = scratch<T>(size);
    std::fill_n(part, size, T());
    Int pending = 0;
    const auto flush = [&] {
      for (Int k = 0; k < size; k++) gram[k] += part[k], part[k] = 0;
      pending = 0;
    };
    owned_lines(g, [&](Int first) {
      for (Int node = first, end = first + g.Z - 2; node < end; node += CHUNK) {
        const Int n = std::min(CHUNK, end - node);
        fetch(static_cast<const T*>(x) + (node + 2 * CHUNK) * width, (n + 2) * width);
        fetch(static_cast<const T*>(y) + (node + 2 * CHUNK) * g.q, (n + 2) * g.q);
        multiply<T>(width, n, g.q, static_cast<const T*>(x) + node * width, 1, width,
                    static_cast<const T*>(y) + node * g.q, part);
        if ((pending += n) >= FLUSH) flush();
      }
    });
    flush();
  });
}

// [out_0, out_1, ...] = [x_0, x_1, ...] matrix. The outs may be among the x.
EXPORT void block_combine(const Layout* layout, Int inputs, const void* const* x, const void* matrix, Int outputs,
                          void* const* out) {
  const Layout g = *layout;
  with_scalar(g, [&](auto scalar) {
    using T = decltype(scalar);
    using S = Simd<T, COLUMN_LANES<T>>;
    constexpr Int CHUNK = 8;
    const Int q = g.q, width = outputs * q;
    T* part = scratch<T>(CHUNK * width);
    owned_lines(g, [&](Int first) {
      for (Int node = first, end = first + g.Z - 2; node < end; node += CHUNK) {
        const Int n = std::min(CHUNK, end - node);
        std::fill_n(part, n * width, T());
        for (Int i = 0; i < inputs; i++) {
          const T* in = static_cast<const T*>(x[i]) + node * q;
          fetch(in + 2 * CHUNK * q, (n + 2) * q);
          multiply<T>(n, q, width, in, q, 1, static_cast<const T*>(matrix) + i * q * width, part);
        }
        for (Int i = 0; i < outputs; i++)
          for (Int row = 0; row < n; row++)
            for (Int k = 0; k < q; k += COLUMN_LANES<T>)
              S::store(static_cast<T*>(out[i]) + (node + row) * q + k, S::load(part + row * width + i * q + k));
      }
    });
  });
}
