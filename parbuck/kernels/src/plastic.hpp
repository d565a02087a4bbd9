// Von Mises plasticity with linear isotropic hardening, in a basis in which Hooke's law and the yield surface are
// both diagonal: the elastic stress is s = c e, and the square of von Mises is q^2 = sum of p s^2.
//
// A backward Euler step gives s = trial / (1 + gamma c p), and q (1 - H gamma) is the strength before it. Divided
// by q that is concave in gamma, so Newton's method from 0 cannot overshoot. It takes one step unless the stress is plane.
#pragma once

#include <cmath>

#include "simd.hpp"

// The consistent tangent is diag(slopes) - normal normal'.
template <int N> struct Response {
  double stress[N], slopes[N], normal[N] = {}, energy = 0;

  // `past` and `next` hold the plastic strain and then its equivalent. Without a past, it is elastic.
  Response(const double* c, const double* p, double strength, double H, const double* strain, const double* past, double* next) {
    for (int k = 0; k < N; k++) slopes[k] = c[k], stress[k] = c[k] * (strain[k] - (past ? past[k] : 0));
    const double limit = past ? strength + H * past[N] : INFINITY;
    double gamma = 0, q = mises(p);
    if (q > (1 + 1e-9) * limit) {
      double elastic[N], softening;
      for (int k = 0; k < N; k++) elastic[k] = stress[k] / c[k];
      for (int iteration = 0;; iteration++) {
        softening = 0;
        for (int k = 0; k < N; k++) normal[k] = slopes[k] * p[k] * stress[k] / q, softening += normal[k] * p[k] * stress[k] / q;
        const double miss = 1 - H * gamma - limit / q;
        if (miss < 1e-12 || iteration == 50) break;
        gamma += miss / (limit / q * softening + H);
        for (int k = 0; k < N; k++) slopes[k] = c[k] / (1 + gamma * c[k] * p[k]), stress[k] = slopes[k] * elastic[k];
        q = mises(p);
      }
      const double scale = 1 / std::sqrt(softening + H / (1 - H * gamma));
      for (int k = 0; k < N; k++) normal[k] *= scale;
    }
    for (int k = 0; k < N; k++) energy += stress[k] * stress[k] / (2 * c[k]);
    for (int k = 0; k <= N && past; k++) next[k] = past[k] + gamma * (k < N ? p[k] * stress[k] : q);
  }

  double mises(const double* p) const {
    double square = 0;
    for (int k = 0; k < N; k++) square += p[k] * stress[k] * stress[k];
    return std::sqrt(square);
  }

  // out += the tangent times a strain.
  void add(const double* strain, double* out) const {
    double along = 0;
    for (int k = 0; k < N; k++) along += normal[k] * strain[k];
    for (int k = 0; k < N; k++) out[k] += slopes[k] * strain[k] - normal[k] * along;
  }

  // Takes the tangent a share of the way back to the elastic one.
  void stiffen(const double* c, double share) {
    for (int k = 0; k < N; k++) slopes[k] += share * (c[k] - slopes[k]), normal[k] *= std::sqrt(1 - share);
  }
};
