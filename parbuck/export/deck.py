"""A design's solid cells as an input deck for CalculiX and Abaqus, with a buckling step for each load."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parbuck.errors import InputError
from parbuck.export.held_cells import cells_at_nodes, held_cells
from parbuck.geometry.raster import rasterize
from parbuck.problem import Problem
from parbuck.storage import atomic

THRESHOLD = 0.5
MODES = 6
MOST_LOAD_LOST = 0.05
BRICK = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])

# CalculiX finds the factors with the largest |f / (f - 1)|, and the shift of 1 cannot be changed. So it
# passes over factors well below 1, and cannot tell very large ones apart.
SAFE_FACTORS = (0.98, 100.0)


@dataclass(frozen=True)
class Step:
    """One buckling analysis: the loads of ``case`` times ``scale``, which is negative where reversed."""

    case: str
    scale: float
    forces: np.ndarray
    """(dim, *nodes), not yet scaled."""


def write_inp(
    path: Path, density: np.ndarray, problem: Problem, factors: Mapping[str, float | None] | None = None
) -> list[str]:
    """Write the deck, and return warnings. ``factors`` are the deck's expected lowest, by load case."""
    mesh, setup = problem.mesh, rasterize(problem)
    nodes = (..., *(slice(part.start, part.stop + 1) for part in mesh.design_box))
    fixed, solid = setup.fixed[nodes], density >= THRESHOLD
    if not solid.any():
        raise InputError(f"no cell of the design has a density of {THRESHOLD} or more, so the deck is empty")
    cells = held_cells(solid, fixed)
    if not cells.any():
        raise InputError(f"the supports do not hold the cells with a density of {THRESHOLD} or more")

    warnings = []
    if dropped := np.count_nonzero(solid & ~cells):
        warnings.append(
            f"{dropped} of {np.count_nonzero(solid)} solid cells are left out: they are islands, "
            "or hang on an edge or a corner, and would make the model singular."
        )
    steps, in_deck = [], cells_at_nodes(cells) > 0
    for case, forces in zip(problem.cases, setup.forces[nodes] * ~fixed, strict=True):
        warnings += _lost_load(case, forces, in_deck)
        forces = forces * in_deck + _weight(problem, case, cells)
        scale = load_scale((factors or {}).get(case))
        for sign in (1, -1) if problem.reversible(case) else (1,):
            steps.append(Step(case, sign * scale, forces * ~fixed))
    warnings = [*_scale_warnings(steps), *warnings]

    deck = _Deck(problem, cells, setup.stiffness[mesh.design_box])
    with atomic.replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        for part in (_preamble(problem, warnings), deck.model(fixed), *map(deck.step, steps)):
            file.writelines(line + "\n" for line in part)
    return warnings


def load_scale(factor: float | None) -> float:
    """1, or the power of ten on the loads that brings an unsafe lowest factor to between 2 and 20."""
    if factor is None or not 0 < factor < math.inf or SAFE_FACTORS[0] <= factor <= SAFE_FACTORS[1]:
        return 1.0
    return 10.0 ** math.floor(math.log10(factor / 2))


def _scale_warnings(steps: list[Step]) -> Iterator[str]:
    for number, step in enumerate(steps, 1):
        if (scale := abs(step.scale)) != 1:
            yield (
                f"Step {number}: loads are scaled by {scale:g}. Multiply its buckling factors by {scale:g} "
                f"to get those of the real load (case {json.dumps(step.case)})."
            )


def _weight(problem: Problem, case: str, cells: np.ndarray) -> np.ndarray | float:
    """Self-weight as nodal forces, since CalculiX 2.20 can crash on *DLOAD in a series of buckling steps."""
    if not (gravity := problem.gravity(case)):
        return 0.0
    corner_mass = (problem.material.density or 0.0) * problem.mesh.cell_volume / 2**cells.ndim
    return np.multiply.outer(gravity, corner_mass * cells_at_nodes(cells))


def _lost_load(case: str, forces: np.ndarray, in_deck: np.ndarray) -> list[str]:
    sizes = np.linalg.norm(forces, axis=0)
    if not (lost := sizes[~in_deck].sum()):
        return []
    share = lost / sizes.sum()
    cause = f"{100 * share:.3g} % of the load of case {json.dumps(case)} acts where the deck has no cell"
    if share > MOST_LOAD_LOST:
        raise InputError(
            f"{cause}: the design must join the load to the supports through cells of density "
            f"{THRESHOLD} or more; a [[solid]] under the load keeps material there"
        )
    return [f"{cause}, and is left out."]


def _preamble(problem: Problem, warnings: list[str]) -> Iterator[str]:
    for warning in warnings:
        yield from _comment(warning)
    if problem.title:
        yield from _comment(f"Title: {json.dumps(problem.title)}")
    yield from _comment(
        f"The cells of a parbuck design with a density of {THRESHOLD} or more, in the problem's units. "
        "CalculiX finds the factors nearest to 1, and skips those far below it. After a change to this "
        "deck, scale the loads down by ten to check that the lowest factor grows by ten. Negative "
        "factors mean that a step's load does not buckle the structure."
    )
    yield from ("*HEADING", "parbuck design")


class _Deck:
    """The cards. A 2D design becomes one layer of bricks that is held out of its plane."""

    def __init__(self, problem: Problem, cells: np.ndarray, stiffness: np.ndarray) -> None:
        self.problem, self.dim = problem, cells.ndim
        self.cells, self.stiffness = np.atleast_3d(cells), np.atleast_3d(stiffness)
        self.spacing = (*problem.mesh.spacing, problem.mesh.thickness)[:3]
        used = cells_at_nodes(self.cells) > 0
        self.numbers = np.cumsum(used).reshape(used.shape) * used

    def model(self, fixed: np.ndarray) -> Iterator[str]:
        yield "*NODE, NSET=NALL"
        for number, point in enumerate((np.argwhere(self.numbers) * self.spacing).tolist(), 1):
            yield _card(number, *point)

        kind = "C3D8I" if self.problem.domain.element == "incompatible" else "C3D8"
        ratios, first = np.unique(self.stiffness[self.cells]), 1
        for part, ratio in enumerate(ratios, 1):
            corners = np.argwhere(self.cells & (self.stiffness == ratio))[:, None] + BRICK
            yield f"*ELEMENT, TYPE={kind}, ELSET=PART{part}"
            for number, nodes in enumerate(self.numbers[tuple(corners.T)].T.tolist(), first):
                yield _card(number, *nodes)
            first += len(corners)

        if self.dim == 2:
            yield from ("*ORIENTATION, NAME=AXES", "1., 0., 0., 0., 1., 0.")
        for part, ratio in enumerate(ratios, 1):
            yield f"*MATERIAL, NAME=MATERIAL{part}"
            yield from self._elastic(ratio * self.problem.material.young)
            if self.problem.material.density:
                yield from ("*DENSITY", _card(self.problem.material.density))
            orientation = ", ORIENTATION=AXES" if self.dim == 2 else ""
            yield f"*SOLID SECTION, ELSET=PART{part}, MATERIAL=MATERIAL{part}{orientation}"

        if self.dim == 2:
            yield from _comment("The layer's back follows its front, which takes the supports and loads.")
            yield "*EQUATION"
            for front, back in self.numbers[self.numbers[..., 0] > 0].tolist():
                for direction in (1, 2):
                    yield from ("2", f"{back}, {direction}, 1., {front}, {direction}, -1.")
        yield "*BOUNDARY"
        if self.dim == 2:
            yield "NALL, 3, 3"
        for node, direction, _ in self._nodal(fixed):
            yield _card(node, direction, direction)

    def step(self, step: Step) -> Iterator[str]:
        weight = ", with self-weight as nodal loads" if self.problem.gravity(step.case) else ""
        yield from _comment(f"Case {json.dumps(step.case)}{weight}{', reversed' if step.scale < 0 else ''}")
        # The Lanczos vectors must be fewer than the unknowns. The default accuracy is only 0.01, and a
        # much finer one is never reached under a load that cannot buckle the structure.
        vectors = min(5 * MODES, 2 * np.count_nonzero(self.cells))
        yield from ("*STEP", "*BUCKLE", _card(max(1, vectors // 5), 1e-5, vectors, 100))
        yield "*CLOAD, OP=NEW"
        for node, direction, force in self._nodal(step.forces):
            yield _card(node, direction, step.scale * force)
        yield from ("*NODE FILE", "U", "*END STEP")

    def _elastic(self, young: float) -> Iterator[str]:
        poisson = self.problem.material.poisson
        if self.dim == 3:
            yield from ("*ELASTIC", _card(young, poisson))
            return
        # With z held, no contraction along z gives plane stress, and the material's own gives plane strain.
        across = poisson if self.problem.domain.plane == "strain" else 0.0
        shear = young / (2 * (1 + poisson))
        # Stiff G13 and G23 keep a brick's inner modes in the plane. In a thin layer they would add noise.
        stiff = shear * float(np.clip(100 * (self.spacing[2] / max(self.spacing[:2])) ** 2, 1, 100))
        yield from _comment(f"An isotropic material in plane {self.problem.domain.plane}.")
        yield "*ELASTIC, TYPE=ENGINEERING CONSTANTS"
        yield from (_card(young, young, young, poisson, across, across, shear, stiff), _card(stiff, 0))

    def _nodal(self, field: np.ndarray) -> Iterator[tuple[int, int, float]]:
        """Node, direction from 1, and value, wherever a field (dim, *nodes) is not zero in the deck."""
        numbers = self.numbers if self.dim == 3 else self.numbers[..., 0]
        for direction, values in enumerate(field, 1):
            where = (values != 0) & (numbers > 0)
            for node, value in zip(numbers[where].tolist(), values[where].tolist(), strict=True):
                yield node, direction, value


def _card(*values: float) -> str:
    """Twelve digits, with sign and exponent, fit CalculiX's fields of 20 characters."""
    return ", ".join(f"{value:.12g}" for value in values)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 120, initial_indent="** ", subsequent_indent="** ")
