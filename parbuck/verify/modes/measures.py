"""The paper's measures of a design and of the multilevel approximation. All are collective."""

from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.physics.buckling import Modes
from parbuck.physics.state import State, Stepped

PAIRED = 0.95  # the least MAC at which two modes count as the same
ADRIFT = 0.5  # of a load's strain energy, in the void's token stiffness
REPEATED = 1e-4  # factors this close share their modes


@dataclass(frozen=True)
class LevelErrors:
    """One level's modes beside those of the finest. `paired_with` counts from 1."""

    sorted_errors: list[float]
    best_mac: list[float]
    paired_with: list[int | None]
    paired_errors: list[float | None]


def non_discreteness(state: Stepped) -> float:
    """Equation (13): the mean of 4 density (1 - density)."""
    gray = state.model.grid.total(np.vdot(state.density, 1 - state.density))
    return float(4 * gray / state.model.setup.whole_cells)


def adrift(state: State) -> dict[str, float]:
    """The cases whose load reaches the supports only through the void, with that share of their energy."""
    energy, moduli = state.strain_energies(), state.body.moduli
    sums = [[np.vdot(case, modulus) for modulus in (moduli.stress, moduli.stiffness)] for case in energy]
    shares = (1 - material / whole if whole > 0 else 0.0 for material, whole in state.model.grid.total(sums))
    return {
        case: share for case, share in zip(state.model.problem.cases, shares, strict=True) if share > ADRIFT
    }


def modal_assurance(modes: Modes, reference: Modes) -> Numbers:
    """Equation (14): |phi_j' K phi_r|, as (modes, reference modes)."""
    space = reference.held.space
    first, second = (
        space.resized(m.pairs.block, m.pairs.block.shape[-1], np.float64) for m in (modes, reference)
    )
    products = space.gram(first, reference.held.system.operator.apply(second, second))
    return np.abs(products[: len(modes), : len(reference)])


def level_errors(factors: Numbers, reference: Numbers, mac: Numbers) -> LevelErrors:
    """Equation (15), 1 - lambda / reference, for modes in sorted order and for modes paired by their MAC.

    A mode is compared with a repeated factor's whole eigenspace, in which any vector is as good as another.
    """
    shared = min(len(factors), len(reference))
    same = np.abs(reference[:, None] / reference - 1) < REPEATED
    likeness = np.sqrt(mac**2 @ same)
    partners = [
        int((mac[j] * (row == row.max())).argmax()) if row.size else None for j, row in enumerate(likeness)
    ]
    best = likeness.max(axis=1, initial=0)
    paired = [r if value >= PAIRED else None for r, value in zip(partners, best, strict=True)]
    return LevelErrors(
        (1 - factors[:shared] / reference[:shared]).tolist(),
        best.tolist(),
        [None if r is None else r + 1 for r in paired],
        [None if r is None else 1 - factors[j] / reference[r] for j, r in enumerate(paired)],
    )


def stress_measure(modes: Modes, level: int) -> tuple[Field, float]:
    """Equation (16): the norm of G's diagonal at each of this rank's nodes of a level.

    Also gives zeta: its largest ratio to the same measure of K.
    """
    pencil = modes.pencil()
    grid = pencil.B.on(level).space.grid
    stress, stiffness = (np.linalg.norm(side.on(level).diagonal()[grid.owned], axis=0) for side in pencil)
    stress *= modes.state.model.units.strain
    return stress, grid.largest(stress[stiffness > 0] / stiffness[stiffness > 0])
