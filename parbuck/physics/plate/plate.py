"""Buckling and vibration of a 2D part out of its plane, as a plate of its thickness.

The load factors lambda solve (K + lambda G) phi = 0 on the part's cells, where K resists bending and G
holds the membrane forces. Nothing here is collective. Arrays are whole, indexed [x, y], in the user's units.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from parbuck.conditions.rigid import Restraints, free_motions
from parbuck.errors import SolverError
from parbuck.physics.plate.eigen import TOLERANCE, Stiffness
from parbuck.physics.plate.element import CORNERS, Floats, PlateElement

# One or two trials confirm the cube law on a slender part. A stocky one gains less, and needs a few more.
THICKNESS_TRIALS = 8


@dataclass(frozen=True)
class Plate:
    """A black-and-white part in plane stress.

    modulus: (nx, ny), Young's modulus by cell, and 0 where there is no material.
    spacing: a cell's sizes along x and y.
    fixed: (2, nx + 1, ny + 1), the supports in the plane. Each holds its node through the whole thickness,
        along its own direction and along z.
    """

    modulus: Floats
    spacing: tuple[float, float]
    thickness: float
    poisson: float
    fixed: NDArray[np.bool_]


@dataclass(frozen=True)
class PlateMode:
    """The way in which a plate buckles first, or vibrates lowest.

    value: the load factor, or the frequency in cycles per unit of time.
    deflection: (nx + 1, ny + 1), along z. It is 1 where its magnitude is largest, and 0 off the part.
    """

    value: float
    deflection: Floats


class PlateModel:
    """A plate's K, which is decomposed when it is first needed.

    The methods raise SolverError if the supports leave a body loose, or if a search does not converge.
    """

    def __init__(self, plate: Plate):
        self._plate, self._mesh = plate, _Mesh(plate)

    @cached_property
    def _unstressed(self) -> Stiffness:
        _require_support(self._plate)
        return Stiffness(self._mesh.stiffness())

    def buckling(self, displacement: Floats, constant: Floats | None = None) -> PlateMode | None:
        """The lowest positive lambda of (K + G0 + lambda G) phi = 0, or None if there is none.

        Args:
            displacement: (2, nx + 1, ny + 1) in the plane, as Wilson's Q6 gives it at the plate's thickness.
                Its values off the part do not matter. A third field is the free strain of each node's cell.
            constant: the same under the constant loads, for G0. If those alone buckle the plate, lambda is 0.
        """
        if not (mesh := self._mesh).size:
            return None
        stiffness = self._unstressed
        if constant is not None and constant.any():
            prestress = mesh.geometric(constant)
            if (found := stiffness.buckle(prestress)) and found.factor <= 1 + TOLERANCE:
                return PlateMode(0.0, mesh.deflection(found.vector))
            stiffness = Stiffness(stiffness.matrix + prestress)
        found = stiffness.buckle(mesh.geometric(displacement))
        return found and PlateMode(found.factor, mesh.deflection(found.vector))

    def vibration(
        self, density: Floats | float, masses: Floats, constant: Floats | None = None
    ) -> PlateMode | None:
        """The lowest omega / (2 pi) of (K + G0 - omega^2 M) phi = 0, with point `masses` (nx + 1, ny + 1)."""
        stiffness = self._unstressed
        if constant is not None:
            if (mode := self.buckling(constant)) and mode.value <= 1 + TOLERANCE:
                return PlateMode(0.0, mode.deflection)
            stiffness = Stiffness(stiffness.matrix + self._mesh.geometric(constant))
        found = stiffness.buckle(-self._mesh.mass(density, masses)) if self._mesh.size else None
        return found and PlateMode(
            math.sqrt(found.factor) / (2 * math.pi), self._mesh.deflection(found.vector)
        )


def thickness_for(thickness: float, reserve_at: Callable[[float], float]) -> float:
    """A thickness t, of two significant digits, at which a plate's reserve is 1 or a little more.

    The reserve goes as t^p. The first trial takes p = 3, as in a thin plate, and later ones the p that they
    measure. The result is one that was tried. Raises SolverError if none of them does.

    Args:
        thickness: the plate's own, from which the search starts.
        reserve_at: for a thickness, by how many times the plate exceeds what is wanted of it.
    """
    reserve, power = reserve_at(thickness), 3.0
    if reserve == math.inf:
        return _round_up(thickness)
    for _ in range(THICKNESS_TRIALS):
        # The margin makes a trial differ from the last one, however narrowly that missed.
        trial = _round_up(thickness * (1.0001 / reserve) ** (1 / power))
        if (reached := reserve_at(trial)) >= 1:
            return trial
        power = min(max(math.log(reached / reserve, trial / thickness), 1), 3)
        thickness, reserve = trial, reached
    raise SolverError(f"no thickness up to {thickness:g} keeps the part in its plane")


def _round_up(value: float) -> float:
    """To two significant digits."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(str(value)))


def _require_support(plate: Plate) -> None:
    """Raises SolverError unless the supports stop each body's rigid motions out of the plane."""
    bodies, count = ndimage.label(plate.modulus > 0, structure=np.ones((3, 3)))
    at_nodes = ndimage.maximum_filter(np.pad(bodies, (0, 1)), size=2, mode="constant")
    for body in range(1, count + 1):
        # Three layers of nodes. The middle one is still in its plane, which leaves the motions out of it.
        fixed, held = np.zeros((3, *at_nodes.shape, 3), bool), plate.fixed & (at_nodes == body)
        fixed[:2], fixed[2, ..., 1] = held[..., None], held.any(axis=0)
        fixed[:2, :2, :2, 1] = True
        if free_motions(Restraints.of(fixed)):
            raise SolverError("the supports do not hold every body of the part out of its plane")


class _Mesh:
    """The part's cells, and the numbers of their free unknowns r_x, r_y and w."""

    def __init__(self, plate: Plate):
        self._element = PlateElement(plate.spacing, plate.thickness, plate.poisson)
        solid = plate.modulus > 0
        self._modulus, self._solid, self._spacing = plate.modulus[solid], np.nonzero(solid), plate.spacing
        self._x, self._y = (np.argwhere(solid)[:, None] + CORNERS).transpose(2, 0, 1)

        self._free = np.zeros((3, *plate.fixed.shape[1:]), dtype=bool)
        self._free[:, self._x, self._y] = True
        self._free[:2] &= ~plate.fixed
        self._free[2] &= ~plate.fixed.any(axis=0)
        self.size = np.count_nonzero(self._free)
        numbers = np.full(self._free.shape, -1, dtype=np.int32)
        numbers[self._free] = np.arange(self.size)
        self._unknowns = self._by_cell(numbers)

    def stiffness(self) -> sparse.csc_matrix:
        """K, over the free unknowns."""
        return self._assemble(np.multiply.outer(self._modulus, self._element.stiffness))

    def geometric(self, displacement: Floats) -> sparse.csc_matrix:
        """G, over the free unknowns, for a displacement (2, nx + 1, ny + 1) in the plane."""
        moves = self._by_cell(displacement[:2])
        for swelling in displacement[2:]:
            moves -= np.outer(swelling[self._solid], (CORNERS * np.array(self._spacing)).T)
        forces = np.tensordot(moves, self._element.membrane, axes=(1, 3))
        forces *= self._modulus[:, None, None, None]
        return self._assemble(np.tensordot(forces, self._element.geometric, axes=3))

    def mass(self, density: Floats | float, masses: Floats) -> sparse.csc_matrix:
        """M, over the free unknowns, with point `masses` (nx + 1, ny + 1) on w."""
        points = np.zeros(self._free.shape)
        points[2] = masses
        cells = np.multiply.outer(
            np.broadcast_to(density, np.subtract(masses.shape, 1))[self._solid], self._element.mass
        )
        return (self._assemble(cells) + sparse.diags(points[self._free])).tocsc()

    def deflection(self, vector: Floats) -> Floats:
        """(nx + 1, ny + 1): the w of a vector of free unknowns, scaled to a peak of 1 unless it has none."""
        fields = np.zeros(self._free.shape)
        fields[self._free] = vector
        w = fields[2]
        return w / (w.flat[np.abs(w).argmax()] or 1.0)

    def _by_cell(self, fields: NDArray) -> NDArray:
        """(cell, 4 n), ordered by field and then by corner, from n fields on the nodes."""
        return np.hstack([field[self._x, self._y] for field in fields])

    def _assemble(self, matrices: Floats) -> sparse.csc_matrix:
        """The sum of the cells' matrices (cell, 12, 12)."""
        rows, columns = np.broadcast_arrays(self._unknowns[:, :, None], self._unknowns[:, None])
        free = (rows >= 0) & (columns >= 0)
        return sparse.csc_matrix((matrices[free], (rows[free], columns[free])), (self.size, self.size))
