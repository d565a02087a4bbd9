// Assembly and Galerkin coarsening, one line of entries at a time: no fine matrix is ever stored.
#include "stencil.hpp"

namespace {

using S = Simd<double, FULL_LANES<double>>;
constexpr int W = FULL_LANES<double>;

// An operator that is either a stencil (terms = 0), or in each cell the sum over k of
// values[k][cell] * table[corner][corner][a][b][k]. `free` is 0 at fixed unknowns and 1 elsewhere.
struct Source {
  Int na, nb, terms;
  const double *values, *table, *free;
};

// Room for the summands of one entry: each term, in each of the cells around a node.
struct Summands {
  std::vector<const double*> from;
  std::vector<double> weight;
  explicit Summands(const Source& op) : from(8 * op.terms + 1), weight(from.size()) {}
};

// line[z] = the entry (a, b) between owned node z of `row` and its neighbour n; 0 if either is fixed.
// Whole vectors are stored, so `line` needs W spare entries.
INLINE void read_line(const Layout& g, const Source& op, Int row, int n, Int a, Int b, Summands& room, double* line) {
  const int D = g.dim, corners = 1 << D;
  const Offset to(D, n);
  const double** __restrict from = room.from.data();
  double* __restrict weight = room.weight.data();
  int count = 0;
  if (op.terms == 0) {
    from[0] = op.values + (((row * neighbour_count(D) + n) * op.na + a) * op.nb + b) * g.Z, weight[count++] = 1;
  } else {
    for (int x = to.x < 0; x <= (to.x <= 0); x++)
      for (int y = to.y < 0; y <= (D == 3 && to.y <= 0); y++)
        for (int z = to.z < 0; z <= (to.z <= 0); z++) {
          const int mine = x + 2 * y + (z << (D - 1)), other = x + to.x + 2 * (y + to.y) + ((z + to.z) << (D - 1));
          const double* entries = op.table + (((mine * corners + other) * op.na + a) * op.nb + b) * op.terms;
          for (Int k = 0; k < op.terms; k++)
            from[count] = op.values + k * g.nodes() + (row - x * g.Y - y) * g.Z - z, weight[count++] = entries[k];
        }
  }
  const double* mine = op.free + a * g.nodes() + row * g.Z;
  const double* other = op.free + (op.nb > 1 ? b : a) * g.nodes() + row * g.Z + to.nodes(g);
  Int z = 1;
  for (; z + 4 * W < g.Z; z += 4 * W) {  // four sums at a time hide their latency
    S::V sums[4] = {};
    for (int k = 0; k < count; k++) UNROLL for (int v = 0; v < 4; v++) sums[v] += weight[k] * S::load(from[k] + z + v * W);
    UNROLL for (int v = 0; v < 4; v++) S::store(line + z + v * W, sums[v] * S::load(mine + z + v * W) * S::load(other + z + v * W));
  }
  for (; z < g.Z - 1; z += W) {
    const Int left = g.Z - 1 - z;
    S::V sum = weight[0] * S::load(from[0] + z, left);
    for (int k = 1; k < count; k++) sum += weight[k] * S::load(from[k] + z, left);
    S::store(line + z, sum * S::load(mine + z, left) * S::load(other + z, left));
  }
}

// Whether all cells around a row of nodes are empty.
bool vanishes_around(const Layout& g, const Source& op, Int row) {
  for (Int k = 0; k < op.terms; k++)
    for (Int x = 0; x < 2; x++)
      for (Int y = 0; y < g.dim - 1; y++) {
        const double* cells = op.values + k * g.nodes() + (row - x * g.Y - y) * g.Z;
        if (std::any_of(cells, cells + g.Z, [](double value) { return value != 0; })) return false;
      }
  return op.terms > 0;
}

}  // namespace

EXPORT void assemble_stencil(const Layout* layout, const Source* op, double* stencil) {
  const Layout g = *layout;
  const int N = neighbour_count(g.dim);
  std::vector<double> line(g.Z + W);
  Summands room(*op);
  g.owned_rows([&](Int, Int, Int row) {
    double* out = stencil + row * N * op->na * op->nb * g.Z;
    for (int n = 0; n < N; n++)
      for (Int a = 0; a < op->na; a++)
        for (Int b = 0; b < op->nb; b++, out += g.Z) {
          read_line(g, *op, row, n, a, b, room, line.data());
          std::copy_n(line.data(), g.Z, out);
        }
  });
}

// stencil = this rank's rows' share of P'AP. What lands on ghost nodes is to be added to their owners.
EXPORT void coarsen_stencil(const Layout* fine, const Layout* coarse, const Int* parity, const Source* source,
                            double* stencil) {
  FlushSubnormals flush;
  const Layout g = *fine, c = *coarse;
  const Source op = *source;
  const int D = g.dim, N = neighbour_count(D);
  const Int block = op.na * op.nb * c.Z, padded = 2 * c.Z + 4 * W + 8;
  std::vector<double> lines(3 * padded), halved(3 * block + W);
  Summands room(op);
  Int cleared = 0;
  const auto clear_planes = [&](Int end) {  // just before their first use, so that they stay in the cache
    for (; cleared < end; cleared++) std::fill_n(stencil + cleared * c.Y * N * block, c.Y * N * block, 0.0);
  };
  g.owned_rows([&](Int i, Int j, Int row) {
    const Parents px(i, parity[0]), py = D == 3 ? Parents(j, parity[1]) : Parents();
    clear_planes(px.first + px.count);
    if (vanishes_around(g, op, row)) return;
    for (int n = 0; n < N; n += 3) {
      for (Int a = 0; a < op.na; a++)
        for (Int b = 0; b < op.nb; b++) {
          for (int k = 0; k < 3; k++) read_line(g, op, row, n + k, a, b, room, &lines[k * padded + 2]);
          // Along the row: down, same and up are the fine entries to neighbours -1, 0 and +1.
          const double* __restrict down = &lines[1 + parity[D - 1]];
          const double *__restrict same = down + padded, *__restrict up = same + padded;
          double* __restrict out = &halved[(a * op.nb + b) * c.Z];
#pragma omp simd
          for (Int L = 0; L < c.Z; L++) {
            const Int l = 2 * L;
            const double below = .25 * same[l - 1], above = .25 * same[l + 1];
            out[L] = .5 * (down[l] + down[l - 1]) + below;
            out[block + L] = same[l] + .5 * (down[l] + up[l] + up[l - 1] + down[l + 1]) + below + above;
            out[2 * block + L] = .5 * (up[l] + up[l + 1]) + above;
          }
        }
      const Offset to(D, n);
      const Parents qx(i + to.x, parity[0]), qy = D == 3 ? Parents(j + to.y, parity[1]) : Parents();
      const double weight = 1.0 / (px.count * py.count * qx.count * qy.count);
      for (Int I = px.first; I < px.first + px.count; I++)
        for (Int J = py.first; J < py.first + py.count; J++)
          for (Int U = qx.first; U < qx.first + qx.count; U++)
            for (Int V = qy.first; V < qy.first + qy.count; V++) {
              double* __restrict out = stencil + ((I * c.Y + J) * N + neighbour(D, U - I, V - J, -1)) * block;
              const double* __restrict in = halved.data();
              for (Int k = 0; k < 3 * block; k++) out[k] += weight * in[k];
            }
    }
  });
  clear_planes(c.X);
}
