"""A shape in large displacements and small strains, elastic or plastic: its tangent, and its equilibria.

Lengths are in the shortest cell edge, and stresses in Young's modulus.
"""
