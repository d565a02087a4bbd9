"""The matrices of one box cell with unit Young's modulus.

Bit a of a corner's number is its side along axis a. Stresses are numbered xx, yy, (zz,) xy, (xz, yz).
"""

from functools import cached_property, reduce
from itertools import combinations, product

import numpy as np

from parbuck.grid.blocks import Precisions
from parbuck.problem import Problem


def stress_axes(dim: int) -> list[tuple[int, int]]:
    return [(a, a) for a in range(dim)] + list(combinations(range(dim), 2))


def cell_points(dim: int) -> np.ndarray:
    """(3^dim, dim): the corners of [-1, 1]^dim, the middles of its edges and faces, and its centre."""
    return np.array(list(product((-1, 0, 1), repeat=dim)))


def elasticity(dim: int, poisson: float, plane_stress: bool) -> np.ndarray:
    """Hooke's law, from engineering strains to stresses."""
    shear = 1 / (2 + 2 * poisson)
    lame = 2 * shear * poisson / (1 - poisson if dim == 2 and plane_stress else 1 - 2 * poisson)
    law = shear * np.eye(len(stress_axes(dim)))
    law[:dim, :dim] += lame + shear * np.eye(dim)
    return law


def _von_mises(dim: int, across: float) -> np.ndarray:
    """V, such that s'V s is the squared von Mises stress. In 2D, s_zz = across (s_xx + s_yy)."""
    normal = np.eye(3) if dim == 3 else np.array([[1, 0], [0, 1], [across, across]])
    form = 3 * np.eye(len(stress_axes(dim)))
    form[:dim, :dim] = normal.T @ (1.5 * np.eye(3) - 0.5) @ normal
    return form


def _strains(gradients: np.ndarray) -> np.ndarray:
    """(strain, function, component), from the gradients (axis, function) of shape functions."""
    dim, functions = gradients.shape
    strains = np.zeros((len(stress_axes(dim)), functions, dim))
    for k, (a, b) in enumerate(stress_axes(dim)):
        strains[k, :, a], strains[k, :, b] = gradients[b], gradients[a]
    return strains


class Element:
    """Q4 or H8; or Wilson's Q6 or H11, whose incompatible modes are condensed out of K.

    stiffness: (corner, corner, dim, dim, 1), which a cell's modulus multiplies.
    geometric: (corner, corner, 1, 1, stress), which the cell's scaled stresses multiply.
    stiffness_table, stress_table: K, and the map to the scaled stresses at the centre, in the kernels'
        Hadamard basis. The stress s_ab is scaled by 4 V / (4^dim h_a h_b), which spares them the cell's size.
    stress_scales, von_mises: those scales; and V, such that s'V s is the squared von Mises stress.
    is_sheet: whether it is in plane stress. Otherwise an even expansion changes only its pressure.
    centre_stress: (stress, corner, dim), the stresses at the centre from the corners' displacements.
    unit_tension: the scaled stresses of a unit tension in every direction.
    compatible: the same without incompatible modes.
    jacobi_bound: the largest eigenvalue of the cell's K over its diagonal; it bounds the assembled one's.
    """

    def __init__(self, spacing: np.ndarray, poisson: float, plane_stress: bool, incompatible: bool):
        dim, corners = len(spacing), 2 ** len(spacing)
        self._spacing, self.is_sheet = spacing, dim == 2 and plane_stress
        self.compatible: Element = Element(spacing, poisson, plane_stress, False) if incompatible else self
        self._sides = 2 * (np.arange(corners)[:, None] >> np.arange(dim) & 1) - 1
        law, volume = elasticity(dim, poisson, plane_stress), spacing.prod()
        points = np.array(list(product([-1, 1], repeat=dim))) / np.sqrt(3)

        stiffness = volume * np.mean([self._energy(p, law, incompatible) for p in points], axis=0)
        n = corners * dim
        self.law, self._points, self._inner = law, points, np.zeros((dim * dim, n))
        if incompatible:
            self._inner = -np.linalg.solve(stiffness[n:, n:], stiffness[n:, :n])  # their amplitudes, from u
            stiffness = stiffness[:n, :n] + stiffness[:n, n:] @ self._inner
        diagonal = np.sqrt(np.diag(stiffness))
        self.jacobi_bound = np.linalg.eigvalsh(stiffness / np.outer(diagonal, diagonal))[-1]
        stiffness = stiffness.reshape(corners, dim, corners, dim)
        self.stiffness = np.ascontiguousarray(stiffness.transpose(0, 2, 1, 3)[..., None])

        gradients = np.array([self._gradients(p) for p in points])
        pairs = volume * np.einsum("pai,pbj->abij", gradients, gradients) / len(points)
        axes = stress_axes(dim)
        scales = np.array([4 * volume / (4**dim * spacing[a] * spacing[b]) for a, b in axes])
        geometric = np.stack([pairs[a, b] + (a != b) * pairs[b, a] for a, b in axes], axis=-1) / scales
        self.stress_scales, self.von_mises = scales, _von_mises(dim, 0.0 if plane_stress else poisson)
        self.unit_tension = scales * [a == b for a, b in axes]
        self.geometric = np.ascontiguousarray(geometric[:, :, None, None])

        # Row s of `basis` is the nodal field whose transform is 1 at s and 0 elsewhere.
        basis = np.where(self._sides[:, None] > 0, self._sides[None], 1).prod(axis=-1) / corners
        table = np.einsum("si,iajb,tj->asbt", basis, stiffness, basis)
        self.stiffness_table = Precisions(np.ascontiguousarray(table))
        centre = _strains(self._gradients(np.zeros(dim)))
        self.centre_stress = np.tensordot(law, centre, 1)
        table = np.einsum("k,kl,lic,ai->kca", scales, law, centre, basis[1 << np.arange(dim)])
        self.stress_table = Precisions(np.ascontiguousarray(table))

    @cached_property
    def mass(self) -> np.ndarray:
        """(corner, corner): the consistent mass of a cell of unit mass, for one component."""
        return reduce(np.kron, [np.array([[2, 1], [1, 2]]) / 6] * len(self._spacing))

    @cached_property
    def extrapolation(self) -> np.ndarray:
        """(cell point, Gauss point): takes a multilinear field, as the stress is, to the `cell_points`."""
        return ((1 + 3 * cell_points(len(self._spacing))[:, None] * self._points) / 2).prod(axis=-1)

    @cached_property
    def point_stresses(self) -> np.ndarray:
        """(cell point, stress, corner, dim): the stresses at the `cell_points`, with the condensed modes."""
        corners, dim = self._sides.shape
        amplitudes = np.vstack([np.eye(corners * dim), self._inner])
        strains = [_strains(self._all_gradients(p)).reshape(len(self.law), -1) for p in self._points]
        return np.tensordot(self.extrapolation, self.law @ np.array(strains) @ amplitudes, 1).reshape(
            3**dim, -1, corners, dim
        )

    def _all_gradients(self, point: np.ndarray) -> np.ndarray:
        """(axis, function) of the corners' functions, and then of the modes 1 - xi^2, one for each axis."""
        return np.hstack([self._gradients(point), np.diag(-4 * point / self._spacing)])

    def _gradients(self, point: np.ndarray) -> np.ndarray:
        """(axis, corner) of the multilinear shape functions, at a point inside [-1, 1]^dim."""
        factors = (1 + self._sides * point) / 2
        return (factors.prod(axis=1, keepdims=True) / factors * self._sides / self._spacing).T

    def _energy(self, point: np.ndarray, law: np.ndarray, incompatible: bool) -> np.ndarray:
        gradients = self._all_gradients(point) if incompatible else self._gradients(point)
        strains = _strains(gradients).reshape(len(law), -1)
        return strains.T @ law @ strains


def element_of(problem: Problem, incompatible: bool) -> Element:
    """Scaled so that its shortest edge is 1."""
    spacing = np.array(problem.mesh.spacing) / min(problem.mesh.spacing)
    return Element(spacing, problem.material.poisson, problem.domain.plane != "strain", incompatible)


def swelling_of(problem: Problem) -> float:
    """The free strain in the grid's own axes, over the expansion. Plane strain squeezes it out of z."""
    return 1 + problem.material.poisson * (problem.domain.plane == "strain")
