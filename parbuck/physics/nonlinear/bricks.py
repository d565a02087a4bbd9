"""The total Lagrangian Q6 or H11 element of Saint Venant and Kirchhoff's material. No MPI.

The incompatible modes are part of the displacement gradient H, and their amplitudes are unknowns of each
cell. They therefore turn with it, and the element locks neither in bending nor in large rotations. The strain
is Green's, E = (H + H' + H'H) / 2, and the energy E : C : E / 2.

A cell's *values* are (cells, function, dim): the displacements of its corners, and then those amplitudes.
Its forces and matrices run over (component, corner).
"""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers
from parbuck.physics.bodies.element import Element, stress_axes


class Linearized(NamedTuple):
    """Cells at one deformation, with their modes condensed out."""

    forces: Numbers  # (cells, unknown, 2): they themselves, and their derivative by the heat
    tangent: Numbers  # (cells, unknown, unknown)
    inner: Numbers  # (cells, dim^2, unknown + 2): the modes' amplitudes change by inner [du, 1, d(heat)]
    geometric: Numbers  # (cells, corner, corner): the stresses' own share of the tangent, for each component
    energy: float


class Bricks:
    """Cells whose stress-free shape is the grid's, moved by `offsets` (cells, corner, dim).

    A `heat` times their `swelling` (cells,) is a strain along each axis that causes no stress.

    Attributes:
        sound: the offsets turn no cell inside out.
    """

    def __init__(self, element: Element, moduli: Numbers, swelling: Numbers, offsets: Numbers):
        self._is_sheet = element.is_sheet
        self._moduli, self._von_mises, self._extrapolation = moduli, element.von_mises, element.extrapolation
        _, corners, dim = offsets.shape
        plain = element.gauss_gradients()
        jacobians = np.eye(dim) + plain[..., :corners] @ offsets[:, None]
        centre, volumes = jacobians.mean(axis=1, keepdims=True), np.linalg.det(jacobians)
        self.sound = bool((volumes > 0).all())
        # The modes take the centre's Jacobian, so that a distorted cell still passes the patch test
        # (Taylor, Beresford and Wilson, 1976).
        modes = (
            np.linalg.inv(centre) @ plain[..., corners:] * (np.linalg.det(centre) / volumes)[..., None, None]
        )
        self._gradients = np.concatenate([np.linalg.inv(jacobians) @ plain[..., :corners], modes], axis=-1)
        self._roots = np.sqrt(np.abs(volumes) * moduli[:, None] * element.volume / len(plain))

        # Hooke's law as L L', so that the energy is half the square of the strains e = root : E.
        self._lower, engineering = np.linalg.cholesky(element.law), np.zeros((len(element.law), dim, dim))
        for k, (a, b) in enumerate(stress_axes(dim)):
            engineering[k, a, b] = engineering[k, b, a] = 1
        self._root = np.tensordot(self._lower.T, engineering, 1).reshape(len(engineering), -1)
        self._swelling = swelling[:, None, None] * (self._root @ np.eye(dim).ravel())

    def _slopes(self, values: Numbers, some: slice) -> Numbers:
        """H' as (cells, point, axis, component)."""
        gradients = self._gradients[some]
        cells, points, dim, functions = gradients.shape
        return (gradients.reshape(cells, points * dim, functions) @ values).reshape(cells, points, dim, dim)

    def _strains(self, tensor: Numbers) -> Numbers:
        """root : tensor, as (cells, point, strain)."""
        flat = tensor.reshape(-1, self._root.shape[1]) @ self._root.T
        return flat.reshape(*tensor.shape[:2], len(self._root))

    def von_mises(self, values: Numbers, exposed: Mask, heat: float = 0.0) -> Numbers:
        """Each cell's largest, of the second Piola-Kirchhoff stress at its `exposed_points`."""
        slopes = self._slopes(values, slice(None))
        strains = self._strains(slopes + _squared(slopes) / 2) - heat * self._is_sheet * self._swelling
        at_gauss_points = strains @ self._lower.T
        squares = np.zeros(len(values))
        for some, shares in zip(exposed.T, self._extrapolation, strict=True):
            stresses = shares @ at_gauss_points[some]
            squares[some] = np.maximum(squares[some], (stresses @ self._von_mises * stresses).sum(axis=1))
        return self._moduli * np.sqrt(squares)

    def linearized(
        self, values: Numbers, change: Numbers, some: slice, stressed: float = 1.0, heat: float = 0.0
    ) -> Linearized:
        """The forces and the tangent of `some` cells, whose `values` have just had this `change`.

        The tangent takes the stresses that were predicted for the change, to first order. That is Newton's
        method with the stresses as unknowns of their own (Magisano, Leonetti and Garcea, 2017), which the
        spurious stretch of a slender member that has just been turned does not throw off. As the changes
        vanish, it becomes the derivative of the forces.

        Args:
            values, change: (cells, functions, dim): the corners' displacements, and then the modes'.
            stressed: a factor on the predicted stresses.
        """
        gradients, roots, slopes = self._gradients[some], self._roots[some], self._slopes(values, some)
        cells, points, dim, functions = gradients.shape
        corners, count = functions - dim, len(self._root)
        strains = self._strains(slopes + _squared(slopes) / 2) - heat * self._swelling[some]
        predicted = strains - self._strains(_squared(self._slopes(change, some)) / 2)

        # rows = d(strains)/d(values), so weighted that the material's share of the tangent is rows' rows.
        turned = (slopes.swapaxes(2, 3) + np.eye(dim)) * roots[..., None, None]
        turned = (turned.reshape(-1, dim) @ self._root.reshape(-1, dim).T).reshape(
            cells, points, dim, count, dim
        )
        rows = turned.swapaxes(2, 3).reshape(cells, points, count * dim, dim) @ gradients
        rows = rows.reshape(cells, points * count, dim * functions)
        strains = (strains * roots[..., None]).reshape(cells, 1, -1)
        swelling = (self._swelling[some] * roots[..., None]).reshape(cells, 1, -1)
        forces = (
            (np.concatenate([strains, -swelling], axis=1) @ rows)
            .swapaxes(1, 2)
            .reshape(cells, dim, functions, 2)
        )
        whole = (rows.swapaxes(1, 2) @ rows).reshape(cells, dim, functions, dim, functions)

        stresses = (stressed * predicted * roots[..., None] ** 2).reshape(-1, count) @ self._root
        pulls = (stresses.reshape(cells, points, dim, dim) @ gradients).reshape(cells, -1, functions)
        geometric = gradients.reshape(cells, -1, functions).swapaxes(1, 2) @ pulls
        for component in range(dim):
            whole[:, component, :, component] += geometric

        def part(first: slice, second: slice) -> Numbers:
            block = whole[:, :, first, :, second]
            return block.reshape(cells, dim * block.shape[2], -1)

        outer, modes = slice(corners), slice(corners, None)
        coupling = np.concatenate([part(modes, outer), forces[:, :, modes].reshape(cells, -1, 2)], axis=2)
        inner = -np.linalg.inv(part(modes, modes)) @ coupling
        relief = coupling[..., :-2].swapaxes(1, 2) @ inner
        return Linearized(
            forces[:, :, outer].reshape(cells, -1, 2) + relief[..., -2:],
            part(outer, outer) + relief[..., :-2],
            inner,
            geometric[:, outer, outer],
            float(np.vdot(strains, strains)) / 2,
        )


def _squared(slopes: Numbers) -> Numbers:
    """H'H. For matrices this small, a sum of outer products is faster than `matmul`."""
    columns = np.ascontiguousarray(np.moveaxis(slopes, (2, 3), (0, 1)))
    return np.moveaxis(np.einsum("ai...,bi...->ab...", columns, columns), (0, 1), (2, 3))
