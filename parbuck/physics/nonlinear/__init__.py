"""A shape in large displacements and small strains, elastic or plastic: its tangent, and its equilibria.

Lengths are in the shortest cell edge, and stresses in Young's modulus.

- The element is the shape's own splines, in total Lagrangian form. An elastic law takes Green's strain. A
  plastic one takes Biot's, to second order, so that a tie that flows carries a constant force.
- Each lump in each half of a cell has four points, with its volume, centroid and second moments, and positive
  weights. Their slopes are corrected so that an even stress is in equilibrium.
- Plasticity is von Mises with linear isotropic hardening, by backward Euler with the consistent tangent.
  Splines would lock under a pressure at each point, so that is linear over each piece, and its slope yields
  too.
- Newton's method predicts the strains linearly between iterations, so that slender members take long steps
  without seeming to yield. Those strains are part of its state, and PETSc 3.18 has no arc-length method, so
  it does not run through SNES.
- Steps have a length along the path, and go at most three quarters of the way to the zero of the tangent's
  lowest eigenvalue. A limit point or a bifurcation is reported only once an equilibrium has been found whose
  tangent is indefinite, or singular to 0.05 % of the factor.
- Tangents are factorized where that is affordable, and the pivots show any negative eigenvalue. Otherwise CG
  meets one as a negative curvature, and PETSc's MINRES takes over.
"""
