// The forces and the tangent of pieces of splines in large displacements. `kernels/deformed.py` has the equations.
#include "plastic.hpp"
#include "splines.hpp"

namespace {

struct Law {
  Int components, is_solid;
  double basis[6][3][3], moduli[6], mises[6], swelling, hardening;
};

struct Material {
  Int dim, count;
  const Index* functions;
  const Int* starts;
  const double *offsets, *volumes, *means, *substances, *curvature;
  double slopes[3];
};

struct Given {
  const double *flaw, *u, *change, *past, *past_pressure;
  double heat, stressed, stiffened;
};

struct Found {
  double *forces, *flow, *flow_pressure, *sums;
  Int size;
  const Int* starts;
  const Index* columns;
  double *entries, *geometric;
};

template <int D> struct Tensor {
  double at[D][D] = {};

  static Tensor one() { return made([](int i, int j) { return i == j; }); }
  template <class F> static INLINE Tensor made(F f) {
    Tensor out;
    UNROLL for (int n = 0; n < D * D; n++) out.at[n / D][n % D] = f(n / D, n % D);
    return out;
  }
  Tensor t() const { return made([&](int i, int j) { return at[j][i]; }); }
  Tensor symmetric() const { return made([&](int i, int j) { return (at[i][j] + at[j][i]) / 2; }); }
  Tensor plus(double times, const Tensor& b) const { return made([&](int i, int j) { return at[i][j] + times * b.at[i][j]; }); }
  Tensor operator*(const Tensor& b) const {
    Tensor out;
    UNROLL for (int n = 0; n < D * D; n++) UNROLL for (int k = 0; k < D; k++) out.at[n / D][n % D] += at[n / D][k] * b.at[k][n % D];
    return out;
  }
  double dot(const Tensor& b) const {
    double sum = 0;
    UNROLL for (int n = 0; n < D * D; n++) sum += at[n / D][n % D] * b.at[n / D][n % D];
    return sum;
  }
  Tensor cofactors() const {
    if constexpr (D == 2) return made([&](int i, int j) { return (i == j ? 1 : -1) * at[1 - i][1 - j]; });
    else return made([&](int i, int j) {
      return at[(i + 1) % 3][(j + 1) % 3] * at[(i + 2) % 3][(j + 2) % 3] - at[(i + 1) % 3][(j + 2) % 3] * at[(i + 2) % 3][(j + 1) % 3];
    });
  }
};

using Four = Simd<double, 4>;

// A number for each spline of a cell, and zeros up to a whole vector.
template <int D> struct Row {
  static constexpr int COUNT = (ON_CELL<D> + 3) / 4;
  Four::V v[COUNT] = {};

  double& operator[](int a) { return reinterpret_cast<double*>(v)[a]; }
  double operator[](int a) const { return reinterpret_cast<const double*>(v)[a]; }
  INLINE void add(double times, const Row& b) { UNROLL for (int n = 0; n < COUNT; n++) v[n] += times * b.v[n]; }
  INLINE double dot(const Row& b) const {
    Four::V sum = {};
    UNROLL for (int n = 0; n < COUNT; n++) sum += v[n] * b.v[n];
    return Four::sum(sum);
  }
};

// out[a][b] += the sum over `count` rows of left[a] right[b], in tiles that fit the registers.
template <int D, int FIRST = 0> void add_products(Int count, const Row<D>* left, const Row<D>* right, Row<D>* out) {
  constexpr int WIDE = std::min(4, Row<D>::COUNT - FIRST);
  for (int a = 0; a < ON_CELL<D>; a += 3) {
    Four::V sums[3][WIDE] = {};
    for (Int r = 0; r < count; r++)
      UNROLL for (int m = 0; m < 3; m++) UNROLL for (int n = 0; n < WIDE; n++) sums[m][n] += left[r][a + m] * right[r].v[FIRST + n];
    UNROLL for (int m = 0; m < 3; m++) UNROLL for (int n = 0; n < WIDE; n++) out[a + m].v[FIRST + n] += sums[m][n];
  }
  if constexpr (FIRST + WIDE < Row<D>::COUNT) add_products<D, FIRST + WIDE>(count, left, right, out);
}

template <int D, int N> class Piece {
  using T = Tensor<D>;
  using R = Row<D>;
  static constexpr int COUNT = ON_CELL<D>;
  struct Point {
    T F, ways[N];                // a strain changes by its way : dE
    double volume, linear[D + 1];  // the second are orthonormal over the piece
    double strain[N], lag[N];
    T tangent[D][D], stress;  // by the two components, and then by the two axes; and the second Piola-Kirchhoff stress
  };
  const Law& law;
  const Material& material;
  const Given& given;
  const Found& found;
  const double biot = given.past != nullptr;
  T basis[N];
  std::vector<Point> points;
  std::vector<R> slopes, pulls;  // D for each point
  std::vector<Index> position;
  Int piece, first;
  double volume, modulus, strength, swelling;
  R u[D], forces[2][D], swells[D][D + 1];  // the last: d(the volume's strain)/du, times each linear function
  double pressure[2][D + 1], bulk[D + 1][D + 1];  // as it is and as it is predicted; and its tangent

  void gather(const double* values, R (&out)[D]) const {
    const Index* functions = material.functions + piece * COUNT;
    for (int a = 0; a < COUNT; a++)
      for (int i = 0; i < D; i++) out[i][a] = values[Int(functions[a]) * D + i] - values[Int(functions[COUNT / 2]) * D + i];
  }

  static T gradient(const R (&values)[D], const R* slopes) {
    return T::made([&](int i, int j) { return values[i].dot(slopes[j]); });
  }

  // The splines' slopes in the perfect shape, shifted so that their means are the exact ones.
  void find_slopes() {
    R misses[D];
    double whole = 0;
    for (std::size_t n = 0; n < points.size(); n++) {
      double f[3][2][3] = {{{1}, {0}}};
      for (int k = 0; k < D; k++) for (int s = 0; s < 2; s++) for (int a = 0; a < 3; a++) {
        const double x = material.offsets[(first + n) * D + k];
        f[k + 3 - D][s][a] = (SPLINE[s][a][0] + x * (SPLINE[s][a][1] + x * SPLINE[s][a][2])) * (s ? material.slopes[k] : 1);
      }
      whole += material.volumes[first + n];
      UNROLL for (int j = 0; j < D; j++) {
        R& own = slopes[n * D + j];
        UNROLL for (int a = 0; a < COUNT; a++) own[a] = f[0][j == D - 3][a / 9] * f[1][j == D - 2][a / 3 % 3] * f[2][j == D - 1][a % 3];
        misses[j].add(material.volumes[first + n], own);
      }
    }
    for (int j = 0; j < D; j++)
      for (int a = 0; a < COUNT; a++) misses[j][a] = material.means[(piece * D + j) * COUNT + a] - misses[j][a] / whole;
    for (std::size_t r = 0; r < slopes.size(); r++) slopes[r].add(1, misses[r % D]);
  }

  void find_strains() {
    R flaw[D], change[D];
    gather(given.flaw, flaw), gather(given.change, change), volume = 0;
    for (std::size_t n = 0; n < points.size(); n++) {
      Point& p = points[n];
      R *own = &slopes[n * D], turned[D];
      const T J = T::one().plus(1, gradient(flaw, own)), cofactors = J.cofactors();
      const double det = J.dot(cofactors) / D;
      found.sums[1] += !(det > 0), volume += p.volume = std::abs(det) * material.volumes[first + n];
      UNROLL for (int m = 0; m < D * D; m++) turned[m / D].add(cofactors.at[m / D][m % D] / det, own[m % D]);
      std::copy_n(turned, D, own);
      const T H = gradient(u, own), step = gradient(change, own), lag = step.t() * step;
      const T E = H.symmetric().plus(0.5, H.t() * H).plus(-0.5, lag), strain = E.plus(-biot / 2, E * E);
      p.F = T::one().plus(1, H);
      for (int k = 0; k < N; k++) {
        p.ways[k] = basis[k].plus(-biot, (basis[k] * E).symmetric());
        p.strain[k] = basis[k].dot(strain) - (k == 0) * given.heat * swelling, p.lag[k] = p.ways[k].dot(lag) / 2;
      }
    }
  }

  // The pressure is linear over the piece, and its slope yields by itself.
  void find_pressure() {
    double strain[D + 1] = {}, lag[D + 1] = {}, moduli[D], mises[D];
    for (int j = 0; j <= D; j++) {
      const auto mean_with = [&](int m) {
        double sum = 0;
        for (const Point& p : points) sum += p.volume * p.linear[j] * p.linear[m];
        return sum / volume;
      };
      for (std::size_t n = 0; n < points.size(); n++) points[n].linear[j] = j ? material.offsets[(first + n) * D + j - 1] : 1;
      for (int m = 0; m < j; m++) {
        const double along = mean_with(m);
        for (Point& p : points) p.linear[j] -= along * p.linear[m];
      }
      const double square = mean_with(j), scale = square > 1e-14 ? 1 / std::sqrt(square) : 0;
      for (Point& p : points) {
        p.linear[j] *= scale;
        strain[j] += p.volume / volume * p.linear[j] * p.strain[0], lag[j] += p.volume / volume * p.linear[j] * p.lag[0];
      }
    }
    std::fill_n(moduli, D, law.moduli[0]), std::fill_n(mises, D, 1.0);
    Response<D> slope(moduli, mises, strength, law.hardening, strain + 1, given.past ? given.past_pressure + piece * (D + 1) : nullptr,
                      given.past ? found.flow_pressure + piece * (D + 1) : nullptr);
    for (auto& own : pressure) own[0] = law.moduli[0] * strain[0], std::copy_n(slope.stress, D, own + 1);
    pressure[0][0] += law.moduli[0] * lag[0], slope.add(lag + 1, pressure[0] + 1), slope.stiffen(moduli, given.stiffened);
    for (int j = 0; j <= D; j++)
      for (int m = 0; m <= D; m++)
        bulk[j][m] = j && m ? (j == m) * slope.slopes[j - 1] - slope.normal[j - 1] * slope.normal[m - 1] : (j == m) * law.moduli[0];
  }

  void respond(std::size_t n) {
    Point& p = points[n];
    const Int at = (first + n) * (N + 1);
    Response<N> own(law.moduli, law.mises, strength, law.hardening, p.strain, given.past ? given.past + at : nullptr, given.past ? found.flow + at : nullptr);
    const double weight = modulus * p.volume, heating[N] = {-swelling};
    double stress[2][N] = {};  // now, and its derivative by the heat
    std::copy_n(own.stress, N, stress[0]), own.add(p.lag, stress[0]), own.add(heating, stress[1]);
    own.stiffen(law.moduli, given.stiffened), found.sums[0] += weight * own.energy;
    if (!found.entries) return;
    T B[N], normal, plain, S;
    for (int k = 0; k < N; k++) B[k] = p.F * p.ways[k];
    if (law.is_solid) {
      stress[0][0] = own.stress[0] = own.slopes[0] = 0;
      for (int j = 0; j <= D; j++) stress[0][0] += p.linear[j] * pressure[0][j], own.stress[0] += p.linear[j] * pressure[1][j];
      for (int i = 0; i < D; i++) {
        R row;
        for (int l = 0; l < D; l++) row.add(B[0].at[i][l], slopes[n * D + l]);
        for (int j = 0; j <= D; j++) swells[i][j].add(p.volume * p.linear[j], row);
      }
    }
    for (int kind = 0; kind < 1 + (swelling != 0); kind++) {
      T P;
      for (int k = 0; k < N; k++) P = P.plus(weight * stress[kind][k], B[k]);
      UNROLL for (int m = 0; m < D * D; m++) forces[kind][m / D].add(P.at[m / D][m % D], slopes[n * D + m % D]);
    }
    for (int k = 0; k < N; k++) {
      const double share = given.stressed * own.stress[k];
      normal = normal.plus(own.normal[k], B[k]), plain = plain.plus(biot * share, basis[k]), S = S.plus(share, p.ways[k]);
    }
    const T &F = p.F, pushed = F * plain, spatial = pushed * F.t(), stretch = F * F.t();
    UNROLL for (int i = 0; i < D; i++) UNROLL for (int k = i; k < D; k++)
      p.tangent[i][k] = T::made([&](int j, int l) {
        double sum = (i == k) * S.at[j][l] - normal.at[i][j] * normal.at[k][l];
        UNROLL for (int m = 0; m < N; m++) sum += own.slopes[m] * B[m].at[i][j] * B[m].at[k][l];
        return weight * (sum - ((j == l) * spatial.at[i][k] + pushed.at[i][l] * F.at[k][j] + F.at[i][l] * pushed.at[k][j] + stretch.at[i][k] * plain.at[j][l]) / 4);
      });
    p.stress = T().plus(weight, S);
  }

  // out += the sum over the points of slopes' tensor slopes.
  template <class F> void integrate(F tensor_of, R* out) {
    for (std::size_t n = 0; n < points.size(); n++)
      for (int j = 0; j < D; j++) {
        R row;
        UNROLL for (int l = 0; l < D; l++) row.add(tensor_of(points[n]).at[j][l], slopes[n * D + l]);
        pulls[n * D + j] = row;
      }
    add_products<D>(slopes.size(), slopes.data(), pulls.data(), out);
  }

  void assemble() {
    R K[D][D][COUNT], G[COUNT];
    integrate([](const Point& p) -> const T& { return p.stress; }, G);
    for (int k = 0; k < D; k++) {
      R pressed[D + 1];
      for (int n = 0; n < (D + 1) * (D + 1) && law.is_solid && volume > 0; n++)
        pressed[n / (D + 1)].add(modulus / volume * bulk[n / (D + 1)][n % (D + 1)], swells[k][n % (D + 1)]);
      for (int i = 0; i <= k; i++) {
        integrate([&](const Point& p) -> const T& { return p.tangent[i][k]; }, K[i][k]);
        if (law.is_solid) add_products<D>(D + 1, swells[i], pressed, K[i][k]);
      }
    }
    const Index* functions = material.functions + piece * COUNT;
    for (int a = 0; a < COUNT; a++) {
      const Int row = functions[a], start = found.starts[row];
      for (Index k = 0; k < found.starts[row + 1] - start; k++) position[found.columns[start + k]] = k;
      for (int b = 0; b < COUNT; b++) {
        const Int pair = start + position[functions[b]];
        const double trace = modulus * material.curvature[a * COUNT + b];
        UNROLL for (int i = 0; i < D; i++) forces[0][i][a] += trace * u[i][b];
        UNROLL for (int i = 0; i < D; i++) UNROLL for (int k = 0; k < D; k++)
          found.entries[(pair * D + i) * D + k] += i == k ? K[i][i][a][b] + trace : i < k ? K[i][k][a][b] : K[k][i][b][a];
        found.geometric[pair] += G[a][b];
      }
      for (int n = 0; n < 2 * D; n++) found.forces[(n / D * found.size + row) * D + n % D] += forces[n / D][n % D][a];
    }
  }

 public:
  Piece(const Law& law, const Material& material, const Given& given, const Found& found)
      : law(law), material(material), given(given), found(found), position(found.size) {
    for (int k = 0; k < N; k++) basis[k] = T::made([&](int i, int j) { return law.basis[k][i][j]; });
  }

  void add_all() {
    for (piece = 0; piece < material.count; piece++) {
      const double* substance = material.substances + 3 * piece;
      modulus = substance[0], strength = substance[1] / modulus, swelling = substance[2] * law.swelling, first = material.starts[piece];
      points.resize(material.starts[piece + 1] - first), slopes.resize(D * points.size()), pulls.resize(slopes.size());
      std::fill_n(&forces[0][0], 2 * D, R()), std::fill_n(&swells[0][0], D * (D + 1), R());
      gather(given.u, u), volume = 0;
      if (points.size()) find_slopes(), find_strains();
      if (points.size() && law.is_solid) find_pressure();
      for (std::size_t n = 0; n < points.size(); n++) respond(n);
      if (found.entries) assemble();
    }
  }
};

}  // namespace

// Adds to the forces, the entries and the sums, and sets the flow. Without entries, it leaves the forces too.
EXPORT void deform_splines(const Law* law, const Material* material, const Given* given, const Found* found) {
  FlushSubnormals flush;
  if (material->dim == 3) Piece<3, 6>(*law, *material, *given, *found).add_all();
  else if (law->is_solid) Piece<2, 4>(*law, *material, *given, *found).add_all();
  else Piece<2, 3>(*law, *material, *given, *found).add_all();
}
