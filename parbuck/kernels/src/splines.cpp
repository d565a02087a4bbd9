// Integrals of products of quadratic B-splines over pieces of cells, from the pieces' moments.
//
// On a cell, each function is a product of one polynomial for each axis. So an integral is the moments,
// contracted with one small table along each axis in turn.
#include <cmath>

#include "groups.hpp"
#include "splines.hpp"

namespace {

struct Products {
  double of[2][2][5][9] = {};  // by whether each factor is a slope, the power, and the pair of splines
  constexpr Products() {
    for (int s = 0; s < 4; s++)
      for (int pair = 0; pair < 9; pair++)
        for (int p = 0; p < 9; p++) of[s / 2][s % 2][p / 3 + p % 3][pair] += SPLINE[s / 2][pair / 3][p / 3] * SPLINE[s % 2][pair % 3][p % 3];
  }
};
constexpr Products PRODUCTS;

struct Pieces {
  Int dim, count;
  const Int* rows;  // of `moments`, whose last row is that of a whole cell, for -1
  const double* moments;
  Int cut;
  const Index* functions;
  const double* moduli;  // times the cell's volume
  double slopes[3];      // 1 over the cell's sizes
  double lame, shear, trace;
};

template <int D> struct Cell {
  static constexpr int N = ON_CELL<D>, X3 = ALONG_X<D>, X5 = D == 3 ? 5 : 1, X7 = D == 3 ? 7 : 1;
  using Weights = double[X5][5][5];
  using Matrix = double[N * N];  // by the pair of splines along x, along y and along z
  const Pieces& p;
  int at[N][N];

  explicit Cell(const Pieces& p) : p(p) {
    for (int a = 0; a < N; a++)
      for (int b = 0; b < N; b++) at[a][b] = (a / 9 * 3 + b / 9) * 81 + (a / 3 % 3 * 3 + b / 3 % 3) * 9 + a % 3 * 3 + b % 3;
  }

  const double* moments(Int piece) const { return p.moments + (p.rows[piece] < 0 ? p.cut : p.rows[piece]) * X7 * 49; }

  // A piece's own moments, and a trace of the whole cell's.
  void weights(Int piece, double trace, Weights& w) const {
    const double *own = moments(piece), *whole = p.moments + p.cut * X7 * 49;
    for (int i = 0; i < X5; i++) for (int j = 0; j < 5; j++) for (int k = 0; k < 5; k++) {
      const int n = (i * 7 + j) * 7 + k;
      w[i][j][k] = own[n] + trace * (whole[n] - own[n]);
    }
  }

  // out += scale times the integrals of (slope of a along i) (slope of b along j). An axis of -1 takes the value.
  void add(const Weights& w, int i, int j, double scale, Matrix& out) const {
    const auto table = [&](int axis) { return PRODUCTS.of[i == axis][j == axis]; };
    const auto *z = table(D - 1), *y = table(D - 2), *x = table(0);
    double planes[X5][9][9] = {};
    for (int a = 0; a < X5; a++)
      for (int b = 0; b < 5; b++) {
        double line[9] = {};
        UNROLL for (int c = 0; c < 5; c++) for (int k = 0; k < 9; k++) line[k] += scale * w[a][b][c] * z[c][k];
        UNROLL for (int n = 0; n < 9; n++) for (int k = 0; k < 9; k++) planes[a][n][k] += y[b][n] * line[k];
      }
    const double* flat = &planes[0][0][0];
    for (int n = 0; n < X3 * X3; n++)
      for (int k = 0; k < 81; k++) {
        double sum = out[n * 81 + k];
        UNROLL for (int a = 0; a < X5; a++) sum += (D == 3 ? x[a][n] : 1) * flat[a * 81 + k];
        out[n * 81 + k] = sum;
      }
  }

  // For a unit modulus: T[i][j] holds the integrals of slope i of a times slope j of b.
  void gradients(Int piece, double trace, Matrix (&T)[D][D]) const {
    Weights w;
    weights(piece, trace, w);
    std::fill_n(&T[0][0][0], D * D * N * N, 0.0);
    for (int i = 0; i < D; i++) for (int j = i; j < D; j++) add(w, i, j, p.slopes[i] * p.slopes[j], T[i][j]);
  }

  INLINE void stiffness(const Matrix (&T)[D][D], int a, int b, double (&block)[D][D]) const {
    double t[D][D], sum = 0;
    UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) t[i][j] = i <= j ? T[i][j][at[a][b]] : T[j][i][at[b][a]];
    UNROLL for (int i = 0; i < D; i++) sum += t[i][i];
    UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++)
      block[i][j] = p.lame * t[i][j] + p.shear * (t[j][i] + (i == j) * sum);
  }

  // G of one component, for a unit modulus. The stress is a polynomial of degree 2 along each axis.
  void geometric(Int piece, const double* u, Matrix& out) const {
    double slope[D][D][N] = {};
    for (int a = 0; a < N; a++) {
      const double *own = u + Int(p.functions[piece * N + a]) * D, *first = u + Int(p.functions[piece * N + N / 2]) * D;
      for (int j = 0; j < D; j++)
        UNROLL for (int n = 0; n < N; n++) {
          const double term = (D == 3 ? SPLINE[j == 0][a / 9][n / 9] : 1) * SPLINE[j == D - 2][a / 3 % 3][n / 3 % 3] * SPLINE[j == D - 1][a % 3][n % 3];
          UNROLL for (int i = 0; i < D; i++) slope[i][j][n] += term * (own[i] - first[i]);
        }
    }
    std::fill_n(out, N * N, 0.0);
    const double* m = moments(piece);
    Matrix mixed = {};
    for (int i = 0; i < D; i++)
      for (int j = i; j < D; j++) {
        Weights w = {};
        for (int n = 0; n < N; n++) {
          double stress = p.shear * (slope[i][j][n] * p.slopes[j] + slope[j][i][n] * p.slopes[i]);
          for (int k = 0; k < D && i == j; k++) stress += p.lame * slope[k][k][n] * p.slopes[k];
          const double* shifted = m + (n / 9 * 7 + n / 3 % 3) * 7 + n % 3;
          for (int a = 0; a < X5; a++) UNROLL for (int b = 0; b < 5; b++) UNROLL for (int c = 0; c < 5; c++)
            w[a][b][c] += stress * shifted[(a * 7 + b) * 7 + c];
        }
        add(w, i, j, p.slopes[i] * p.slopes[j], i == j ? out : mixed);
      }
    for (int a = 0; a < N; a++) for (int b = 0; b < N; b++) out[at[a][b]] += mixed[at[a][b]] + mixed[at[b][a]];
  }
};

enum Kind : Int { STIFFNESS, GEOMETRIC, MASS };

// A piece's matrix is made by pairs of functions, with SIZE numbers for each, and so added to its rows in runs.
template <int D, int SIZE> void assemble(const Pieces& p, Kind kind, const double* u, Int size, const Int* starts, const Index* columns, double* entries) {
  using C = Cell<D>;
  const C cell(p);
  std::vector<Index> position(size);
  typename C::Matrix T[D][D];
  double own[C::N][C::N][SIZE], whole[C::N][C::N][SIZE];
  bool has_whole = false;
  for (Int piece = 0; piece < p.count; piece++) {
    const bool is_whole = p.rows[piece] < 0 && kind != GEOMETRIC;
    auto& blocks = is_whole ? whole : own;
    if (is_whole && std::exchange(has_whole, true)) {
    } else if constexpr (SIZE > 1) {
      cell.gradients(piece, p.trace, T);
      for (int a = 0; a < C::N; a++)
        for (int b = 0; b <= a; b++) {
          double block[D][D];
          cell.stiffness(T, a, b, block);
          UNROLL for (int k = 0; k < SIZE; k++) blocks[a][b][k] = block[k / D][k % D], blocks[b][a][k] = block[k % D][k / D];
        }
    } else {
      if (kind == GEOMETRIC) cell.geometric(piece, u, T[0][0]);
      else {
        typename C::Weights w;
        cell.weights(piece, 0, w);
        std::fill_n(T[0][0], C::N * C::N, 0.0);
        cell.add(w, -1, -1, 1, T[0][0]);
      }
      for (int a = 0; a < C::N; a++) for (int b = 0; b < C::N; b++) blocks[a][b][0] = T[0][0][cell.at[a][b]];
    }
    const Index* functions = p.functions + piece * C::N;
    const double modulus = p.moduli[piece];
    for (int a = 0; a < C::N; a++) {
      const Int first = starts[functions[a]], length = starts[functions[a] + 1] - first;
      for (Index k = 0; k < length; k++) position[columns[first + k]] = k;
      for (int b = 0; b < C::N; b++) {
        double* out = entries + (first + position[functions[b]]) * SIZE;
        using Four = Simd<double, 4>;
        UNROLL for (int k = 0; k + 4 <= SIZE; k += 4) Four::store(out + k, Four::load(out + k) + modulus * Four::load(blocks[a][b] + k));
        if (SIZE % 4) out[SIZE - 1] += modulus * blocks[a][b][SIZE - 1];
      }
    }
  }
}

template <int D> void energies(const Pieces& p, const double* u, Int q, const double* x, double* out) {
  using C = Cell<D>;
  constexpr int W = COLUMN_LANES<double>;
  using S = Simd<double, W>;
  using V = typename S::V;
  const C cell(p);
  typename C::Matrix own[D][D], whole[D][D], G;
  struct { double block[D][D], plain; } pairs[C::N][C::N];
  const auto gather = [&](const auto& T) {
    for (int a = 0; a < C::N; a++)
      for (int b = 0; b <= a; b++) {
        cell.stiffness(T, a, b, pairs[a][b].block), pairs[a][b].plain = 0;
        UNROLL for (int i = 0; i < D; i++) pairs[a][b].plain += T[i][i][cell.at[a][b]];
      }
  };
  bool has_whole = false, last_whole = false;
  for (Int piece = 0; piece < p.count; piece++) {
    auto& T = p.rows[piece] < 0 ? whole : own;
    if (p.rows[piece] >= 0 || !std::exchange(has_whole, true)) cell.gradients(piece, 0, T);
    if (p.rows[piece] >= 0 || !last_whole) gather(T);
    last_whole = p.rows[piece] < 0;
    cell.geometric(piece, u, G);
    const Index* functions = p.functions + piece * C::N;
    for (Int k = 0; k < q; k += W) {
      V v[C::N][D], sums[3] = {};
      for (int a = 0; a < C::N; a++)
        for (int i = 0; i < D; i++) v[a][i] = S::load(x + (Int(functions[a]) * D + i) * q + k) - S::load(x + (Int(functions[C::N / 2]) * D + i) * q + k);
      for (int a = 0; a < C::N; a++) {
        V forces[3][D] = {};  // on function a: from those before it, which count twice, and from itself
        const auto add = [&](int b) INLINED {
          UNROLL for (int i = 0; i < D; i++) {
            UNROLL for (int j = 0; j < D; j++) forces[0][i] += pairs[a][b].block[i][j] * v[b][j];
            forces[1][i] += G[cell.at[a][b]] * v[b][i], forces[2][i] += pairs[a][b].plain * v[b][i];
          }
        };
        for (int b = 0; b < a; b++) add(b);
        UNROLL for (int n = 0; n < 3 * D; n++) forces[n / D][n % D] *= 2;
        add(a);
        UNROLL for (int n = 0; n < 3 * D; n++) sums[n / D] += forces[n / D][n % D] * v[a][n % D];
      }
      for (int form = 0; form < 3; form++) S::store(out + (form * p.count + piece) * q + k, p.moduli[piece] * sums[form]);
    }
  }
}

// Seven Gauss points along an axis, and what turns moments into weights for them.
struct Rule {
  double splines[2][7][3], weights[7][7];  // by whether it is a slope, the point and the spline; by point and power
  Rule() {
    const double x[7] = {0.0254460438286208, 0.1292344072003028, 0.2970774243113014, 0.5, 0.7029225756886986, 0.8707655927996972, 0.9745539561713792};
    for (int g = 0; g < 7; g++) {
      for (int s = 0; s < 2; s++) for (int a = 0; a < 3; a++) splines[s][g][a] = SPLINE[s][a][0] + x[g] * (SPLINE[s][a][1] + x[g] * SPLINE[s][a][2]);
      double* lagrange = weights[g];
      std::fill_n(lagrange, 7, 0.0), lagrange[0] = 1;
      for (int h = 0; h < 7; h++)
        for (int n = 6; n >= 0 && h != g; n--) lagrange[n] = ((n ? lagrange[n - 1] : 0) - x[h] * lagrange[n]) / (x[g] - x[h]);
    }
  }
};

// The integrand has degree 6 along each axis, so those points with fitted weights are exact. The slopes go out to
// the points one axis after another, and the stresses come back the same way.
template <int D> void adjoint_loads(const Pieces& p, Int q, const double* x, double* out) {
  using C = Cell<D>;
  constexpr int W = COLUMN_LANES<double>, X3 = C::X3, X7 = C::X7;
  using S = Simd<double, W>;
  using V = typename S::V;
  static const Rule rule;
  const C cell(p);
  for (Int piece = 0; piece < p.count; piece++) {
    double w[2][X7 * 49];
    std::copy_n(cell.moments(piece), X7 * 49, w[D % 2]);
    for (int axis = D; axis--;) {
      const double* from = w[(axis + 1) % 2];
      for (int rest = 0; rest < X7 * 7; rest++)
        for (int g = 0; g < 7; g++) {
          double sum = 0;
          UNROLL for (int n = 0; n < 7; n++) sum += rule.weights[g][n] * from[rest * 7 + n];
          w[axis % 2][g * X7 * 7 + rest] = sum;
        }
    }
    const Index* functions = p.functions + piece * C::N;
    for (Int k = 0; k < q; k += W) {
      V v[D][X3][9], loads[D][X3][9] = {};
      for (int a = 0; a < C::N; a++)
        for (int i = 0; i < D; i++) v[i][a / 9][a % 9] = S::load(x + (Int(functions[a]) * D + i) * q + k);
      for (int gx = 0; gx < X7; gx++) {
        const auto along_x = [&](int s, int a) { return D == 3 ? rule.splines[s][gx][a] : 1 - s; };
        V plane[D][2][9] = {}, back[D][2][9] = {};
        for (int i = 0; i < D; i++) for (int s = 0; s < D - 1; s++) for (int a = 0; a < X3; a++)
          UNROLL for (int n = 0; n < 9; n++) plane[i][s][n] += along_x(s, a) * v[i][a][n];
        for (int gy = 0; gy < 7; gy++) {
          V line[D][D][3] = {}, sums[D][D][3] = {};  // by the component, the axis of the slope, and the last spline
          UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) UNROLL for (int n = 0; n < 9; n++)
            line[i][j][n % 3] += rule.splines[j == D - 2][gy][n / 3] * plane[i][j == D - 3][n];
          for (int gz = 0; gz < 7; gz++) {
            V slope[D][D] = {}, form[D][D] = {}, trace = {};
            UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) UNROLL for (int c = 0; c < 3; c++)
              slope[i][j] += p.slopes[j] * rule.splines[j == D - 1][gz][c] * line[i][j][c];
            UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = i; j < D; j++) UNROLL for (int m = 0; m < D; m++) form[i][j] += slope[m][i] * slope[m][j];
            UNROLL for (int i = 0; i < D; i++) trace += form[i][i];
            const double weight = p.moduli[piece] * w[0][(gx * 7 + gy) * 7 + gz];
            UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) {
              const V stress = weight * (2 * p.shear * form[std::min(i, j)][std::max(i, j)] + (i == j ? p.lame * trace : V{}));
              UNROLL for (int c = 0; c < 3; c++) sums[i][j][c] += p.slopes[j] * rule.splines[j == D - 1][gz][c] * stress;
            }
          }
          UNROLL for (int i = 0; i < D; i++) UNROLL for (int j = 0; j < D; j++) UNROLL for (int n = 0; n < 9; n++)
            back[i][j == D - 3][n] += rule.splines[j == D - 2][gy][n / 3] * sums[i][j][n % 3];
        }
        for (int i = 0; i < D; i++) for (int s = 0; s < D - 1; s++) for (int a = 0; a < X3; a++)
          UNROLL for (int n = 0; n < 9; n++) loads[i][a][n] += along_x(s, a) * back[i][s][n];
      }
      for (int a = 0; a < C::N; a++)
        for (int i = 0; i < D; i++) {
          double* own = out + (Int(functions[a]) * D + i) * q + k;
          S::store(own, S::load(own) + loads[i][a / 9][a % 9]);
        }
    }
  }
}

}  // namespace

// Adds K, G(u) or M to the entries of a pattern of `size` rows. G and M have one number for each pair.
EXPORT void assemble_splines(const Pieces* p, Kind kind, const double* u, Int size, const Int* starts, const Index* columns, double* entries) {
  FlushSubnormals flush;
  (kind == STIFFNESS ? p->dim == 2 ? assemble<2, 4> : assemble<3, 9> : p->dim == 2 ? assemble<2, 1> : assemble<3, 1>)(*p, kind, u, size, starts, columns, entries);
}

// x'K x, x'G(u) x and the integral of the modulus times |grad x|^2, by piece and by column.
EXPORT void spline_energies(const Pieces* p, const double* u, Int q, const double* x, double* out) {
  FlushSubnormals flush;
  (p->dim == 2 ? energies<2> : energies<3>)(*p, u, q, x, out);
}

// Adds d(x'G(u) x)/du to `out`, for each of the q columns of x.
EXPORT void spline_adjoint_loads(const Pieces* p, Int q, const double* x, double* out) {
  FlushSubnormals flush;
  (p->dim == 2 ? adjoint_loads<2> : adjoint_loads<3>)(*p, q, x, out);
}

// Each piece has 3^dim functions, and a link (lower piece, upper piece, axis) makes two thirds of them the
// same. `labels` gets, for each function of each piece, the first of those that it is the same as.
EXPORT void join_functions(Int dim, Int pieces, Int count, const Int* links, Int* labels) {
  const Int size = dim == 3 ? 27 : 9;
  Groups groups;
  groups.reset(pieces * size);
  for (const Int* link = links; link < links + 3 * count; link += 3) {
    const Int step = dim - link[2] == 3 ? 9 : dim - link[2] == 2 ? 3 : 1;
    for (Int a = 0; a < size; a++) if (a / step % 3) groups.join(link[0] * size + a, link[1] * size + a - step);
  }
  for (Int k = 0; k < pieces * size; k++) labels[k] = groups.find(k);
}
