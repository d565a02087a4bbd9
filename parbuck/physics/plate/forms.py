"""The integrals of a Reissner-Mindlin plate over the pieces of a 2D shape, in the model's units.

A point at the height z moves by (z r_x, z r_y, w). The unknowns are splines for w and for the shear strains
g = r + grad w, one field after the other. So however thin the plate is, it can bend without shear:

    x'K x = integral of t^2 / 12 grad r : C : grad r + 5 / 6 |g|^2 / (2 + 2 nu)
    x'G x = integral of s_ab (dw/dx_a dw/dx_b + t^2 / 12 dr_c/dx_a dr_c/dx_b)
"""

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse

from parbuck.arrays import Block, Numbers
from parbuck.kernels import splines
from parbuck.kernels.cuts import POWERS
from parbuck.physics.cut.body import CutBody

SHEAR_CORRECTION = 5 / 6


class PlateForms:
    """For a body that one rank has. Gauss points whose weights fit a piece's moments are exact for all."""

    def __init__(self, body: CutBody, thickness: float):
        self._body, self._inertia, sizes = body, thickness**2 / 12, np.array(body.elements.sizes)
        along = (legendre.leggauss(POWERS)[0] + 1) / 2
        fit = np.linalg.inv(np.vander(along, increasing=True)).T
        weights = (fit @ body.solid.moments @ fit.T).reshape(-1, POWERS**2) * sizes.prod()
        self._weights, self._whole = weights[body.solid.rows], weights[-1]
        self._points = np.stack(np.meshgrid(along, along, indexing="ij"), axis=-1).reshape(-1, 2)

        def field(index: int, *axes: int) -> Numbers:
            """(points, 27): a field's derivative along some axes."""
            x, y = (
                polynomial.polyval(
                    self._points[:, a], polynomial.polyder(splines.SPLINES.T, axes.count(a), 1 / h)
                )
                for a, h in enumerate(sizes)
            )
            return np.kron(np.eye(3)[index], (x[:, None] * y).reshape(9, -1).T)

        self._w, self._slopes = field(0), np.array([field(0, a) for a in (0, 1)])
        self._shears = np.array([field(1), field(2)])
        self._curvatures = np.array([[field(1 + c, a) - field(0, c, a) for a in (0, 1)] for c in (0, 1)])

    def stiffness(self) -> sparse.csc_matrix:
        elements, bends = self._body.elements, self._curvatures
        strains = np.array([bends[0, 0], bends[1, 1], bends[0, 1] + bends[1, 0]])
        table = self._inertia * np.einsum("api,ab,bpj->pij", strains, self._body.element.law, strains)
        table += SHEAR_CORRECTION * elements.shear * np.einsum("api,apj->pij", self._shears, self._shears)
        weights = self._weights + elements.trace * (self._whole - self._weights)
        return self._assembled(elements.moduli[:, None] * weights, table)

    def geometric(self, u: Block) -> sparse.csc_matrix:
        """For the stresses of a single column in the plane."""
        body, elements, bends = self._body, self._body.elements, self._curvatures
        values = body.space.values(u)[elements.functions, :, 0]
        slopes = np.einsum("api,nic->nacp", self._slopes[..., :9], values, optimize=True)
        stresses = elements.shear * (slopes + slopes.swapaxes(1, 2))
        stresses[:, [0, 1], [0, 1]] += elements.lame * np.trace(slopes, axis1=1, axis2=2)[:, None]
        table = np.einsum("api,bpj->abpij", self._slopes, self._slopes)
        table += self._inertia * np.einsum("capi,cbpj->abpij", bends, bends)
        return self._assembled(stresses * (elements.moduli[:, None] * self._weights)[:, None, None], table)

    def mass(self) -> sparse.csc_matrix:
        """Where a whole cell of the problem weighs 1."""
        turns, densities = self._shears - self._slopes, self._body.substances[1]
        table = self._w[:, :, None] * self._w[:, None] + self._inertia * np.einsum(
            "api,apj->pij", turns, turns
        )
        return self._assembled(
            densities[:, None] * self._weights / np.prod(self._body.problem.mesh.aspect), table
        )

    def _assembled(self, weights: Numbers, table: Numbers) -> sparse.csc_matrix:
        """The sum over the pieces of their weights (pieces, ...) times a table (..., 27, 27)."""
        size = self._body.space.functions.size
        unknowns = np.hstack([self._body.elements.functions + field * size for field in range(3)])
        matrices = weights.reshape(len(weights), -1) @ table.reshape(-1, 27 * 27)
        rows, columns = np.repeat(unknowns, 27, axis=1), np.tile(unknowns, 27)
        return sparse.csc_matrix((matrices.ravel(), (rows.ravel(), columns.ravel())), (3 * size,) * 2)
