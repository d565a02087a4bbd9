"""Pieces of splines in large displacements, with small strains that may be plastic.

The stress-free shape is the perfect one, moved by a *flaw*. From there, a displacement with the gradient H
has Green's strain E = (H + H' + H'H) / 2, which an elastic law takes. A plastic one takes E - E E / 2: Biot's
strain to second order. With E itself, a bar that flows in tension would carry ever more.

Splines cannot flow without changing their volume somewhere, so a pressure at each point would lock them. A
piece therefore has one that is linear, which keeps elastic bending exact. Its slope yields too, once it
exceeds what a fully plastic plate needs. That leaves one constraint for each piece.
"""

import ctypes
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from parbuck.kernels.library import address, call, expect
from parbuck.kernels.sparse import Pattern

STIFFENED = 0.05  # a tangent without its stresses is this share of the way back to the elastic one


class Law(NamedTuple):
    """A material with a unit modulus, for a strain's components in an orthonormal `basis` (count, 3, 3).

    Attributes:
        moduli, mises: (count,), the diagonals of Hooke's law and of the square of von Mises.
        hardening: the strength's slope against the equivalent plastic strain.
    """

    basis: np.ndarray
    moduli: np.ndarray
    mises: np.ndarray
    hardening: float

    @classmethod
    def of(cls, dim: int, is_sheet: bool, poisson: float, hardening: float) -> "Law":
        """The first component is the change of volume; in plane stress, that of area."""
        diagonals = [(1, 1, 0)] if is_sheet else [(1, 1, 1), (1, 1, -2)]
        shears = [np.outer(*np.eye(3)[[a, b]]) for a in range(dim) for b in range(a)]
        basis = np.array([*map(np.diag, [*diagonals, (1, -1, 0)]), *(own + own.T for own in shears)])
        moduli, mises = np.full(len(basis), 1 / (1 + poisson)), np.full(len(basis), 1.5)
        moduli[0], mises[0] = (1 / (1 - poisson), 0.5) if is_sheet else (1 / (1 - 2 * poisson), 0.0)
        return cls(basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True), moduli, mises, hardening)

    @property
    def swelling(self) -> float:
        """The first component of a unit strain along each axis."""
        return float(np.trace(self.basis[0]))


class Material(NamedTuple):
    """Pieces, with the points that they are integrated at.

    Attributes:
        functions, sizes, trace: as in `Elements`.
        starts: (pieces + 1,), each one's first point.
        offsets, volumes: (points, dim) from the corner of a point's cell, and (points,).
        means: (pieces, dim, 3^dim), the exact mean slopes of the splines. The points' slopes are shifted to
            have those, so that an even stress is in equilibrium.
        substances: (pieces, 3): the modulus, the yield strength and the expansion.
    """

    functions: np.ndarray
    starts: np.ndarray
    offsets: np.ndarray
    volumes: np.ndarray
    means: np.ndarray
    substances: np.ndarray
    sizes: tuple[float, ...]
    trace: float


class Flow(NamedTuple):
    """Plastic strains, each followed by its equivalent: at the points, and for each piece's pressure."""

    points: np.ndarray
    pieces: np.ndarray

    @classmethod
    def none(cls, law: Law, material: Material) -> "Flow":
        count, dim = material.offsets.shape
        return cls(np.zeros((count, len(law.basis) + 1)), np.zeros((len(material.functions), dim + 1)))


class Linearized(NamedTuple):
    """`forces` (2, functions, dim, 1) come with their derivative by the heat. `geometric` is the stresses'
    own share of the tangent's `entries`. `inverted` counts the points that the flaw turns inside out."""

    forces: np.ndarray
    entries: np.ndarray
    geometric: np.ndarray
    energy: float
    inverted: int


def _structure(*fields: tuple[type, str]) -> type[ctypes.Structure]:
    listed = [(name, kind) for kind, names in fields for name in names.split()]
    return type("Structure", (ctypes.Structure,), {"_fields_": listed})


_INT, _ARRAY, _REAL = ctypes.c_int64, ctypes.c_void_p, ctypes.c_double
_Law = _structure(
    (_INT, "components is_solid"), (_REAL * 54, "basis"), (_REAL * 6, "moduli mises"), (_REAL, "swelling H")
)
_Material = _structure(
    (_INT, "dim count"),
    (_ARRAY, "functions starts offsets volumes means substances curvature"),
    (_REAL * 3, "slopes"),
)
_Given = _structure((_ARRAY, "flaw u change past past_pressure"), (_REAL, "heat stressed stiffened"))
_Found = _structure(
    (_ARRAY, "forces flow flow_pressure sums"), (_INT, "size"), (_ARRAY, "starts columns entries geometric")
)


@cache
def curvature(dim: int) -> np.ndarray:
    """The form in a cell's coefficients that is their squared distance from those of a linear field.

    A trace of it holds the splines that barely touch the solid, however far that turns.
    """
    linear = np.c_[np.ones(3**dim), list(np.ndindex((3,) * dim))]
    return np.eye(3**dim) - linear @ np.linalg.pinv(linear)


def _deform(law: Law, material: Material, values: list[np.ndarray], past: Flow | None, *rest: object) -> None:
    *numbers, found = rest
    dim, sizes = len(material.sizes), material.sizes
    for own in values:
        expect(own, (len(values[0]), dim, 1), np.float64)
    expect(material.functions, (len(material.starts) - 1, 3**dim), np.int32)
    bending = material.trace / 10 * prod(sizes) / max(sizes) ** 2 * curvature(dim)
    tables = tuple(law.basis.ravel()), tuple(law.moduli), tuple(law.mises)
    call(
        "deform_splines",
        _Law(len(law.basis), int(law.mises[0] == 0), *tables, law.swelling, law.hardening),
        _Material(
            dim, len(material.functions), *map(address, (*material[:6], bending)), (*np.reciprocal(sizes),)
        ),
        _Given(*map(address, (*values, *(past or (None, None)))), *numbers),
        found,
    )


def linearized(
    law: Law,
    material: Material,
    pattern: Pattern,
    values: list[np.ndarray],
    past: Flow | None,
    heat: float = 0.0,
    stressed: float = 1.0,
) -> Linearized:
    """The internal forces and the tangent, at a displacement that has just had some change.

    The law is given the strains that were predicted for that change, to first order. That is Newton's method
    with the strains as unknowns of their own (Magisano, Leonetti and Garcea, 2017), which the spurious
    stretch of a member that has just been turned does not throw off. Without a change, it is the derivative.

    Args:
        values: the flaw, the displacement and the change, each (functions, dim, 1).
        past: the flow at the last equilibrium; None for an elastic material.
        stressed: a factor on the stresses, as far as they go into the tangent.
    """
    dim, pairs, sums = len(material.sizes), len(pattern.columns), np.zeros(2)
    forces, entries = (
        np.zeros((2, pattern.size, dim, 1)),
        (np.zeros((pairs, dim, dim)), np.zeros((pairs, 1, 1))),
    )
    flow = list(map(np.empty_like, past)) if past else [None, None]
    found = _Found(*map(address, (forces, *flow, sums)), pattern.size, *map(address, (*pattern, *entries)))
    _deform(law, material, values, past, heat, stressed, STIFFENED * (1 - stressed), found)
    return Linearized(forces, *entries, float(sums[0]), int(sums[1]))


def flowed(
    law: Law, material: Material, flaw: np.ndarray, u: np.ndarray, past: Flow, heat: float = 0.0
) -> Flow:
    """The flow at a displacement, in one step from the `past`."""
    flow, sums = Flow(*map(np.copy, past)), np.zeros(2)
    found = _Found(None, *map(address, (*flow, sums)))
    _deform(law, material, [flaw, u, np.zeros_like(u)], past, heat, 1.0, 0.0, found)
    return flow
