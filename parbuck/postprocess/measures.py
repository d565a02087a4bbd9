"""The paper's measures of a design and of the multilevel approximation. All are collective."""

from typing import Any

import numpy as np

from parbuck.buckling.analysis import Analysis, Loading, Modes, State

PAIRED = 0.95  # the least MAC at which two modes count as the same
ADRIFT = 0.5  # of a load's strain energy, in the void's token stiffness
REPEATED = 1e-4  # factors this close share their modes


def non_discreteness(analysis: Analysis, density: np.ndarray) -> float:
    """Equation (13)."""
    return float(
        4 * analysis.grid.total(np.vdot(density, 1 - density)) / np.prod(analysis.model.mesh.design_cells)
    )


def adrift(analysis: Analysis, state: State) -> dict[str, float]:
    """The cases whose load reaches the supports only through the void, with that share of their energy."""
    energy, moduli = analysis.model.energy(state.u, len(state.compliances)), state.moduli
    sums = [[np.vdot(case, modulus) for modulus in (moduli.stress, moduli.stiffness)] for case in energy]
    shares = (1 - material / whole if whole > 0 else 0.0 for material, whole in analysis.grid.total(sums))
    return {case: share for case, share in zip(analysis.problem.cases, shares, strict=True) if share > ADRIFT}


def modal_assurance(analysis: Analysis, modes: Modes, reference: Modes) -> np.ndarray:
    """Equation (14): |phi_j' K phi_r|, as (modes, reference modes)."""
    space = analysis.model.space
    first, second = (space.resized(m.block, m.block.shape[-1], np.float64) for m in (modes, reference))
    products = space.gram(first, analysis.solver.K.apply(second, second))
    return np.abs(products[: len(modes.mu), : len(reference.mu)])


def level_errors(factors: np.ndarray, reference: np.ndarray, mac: np.ndarray) -> dict[str, Any]:
    """Equation (15), for modes in their sorted order and for modes paired by their MAC.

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
    return {
        "sorted_errors": (1 - factors[:shared] / reference[:shared]).tolist(),
        "best_mac": best.tolist(),
        "paired_with": [None if r is None else r + 1 for r in paired],
        "paired_errors": [None if r is None else 1 - factors[j] / reference[r] for j, r in enumerate(paired)],
    }


def stress_measure(
    analysis: Analysis, state: State, loading: Loading, level: int
) -> tuple[np.ndarray, float]:
    """Equation (16) at this rank's nodes of a level, and zeta: its largest ratio to the same measure of K."""
    K, G = analysis.solver.K.on(level), analysis.geometric(state, loading).on(level)
    grid = K.space.grid
    stiffness, stress = (np.linalg.norm(A.diagonal()[grid.owned], axis=0) for A in (K, G))
    stress *= analysis.model.mu_unit
    return stress, grid.largest(stress[stiffness > 0] / stiffness[stiffness > 0])
