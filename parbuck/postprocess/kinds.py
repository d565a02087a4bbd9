"""Tells global modes from those of a single member, of a stress singularity and of the void."""

from dataclasses import dataclass

import numpy as np

from parbuck.buckling.analysis import Analysis, Modes, State
from parbuck.grid.grid import Grid

LOW_DENSITY = 0.5  # of the density that carries the load, so that a design which is all gray has no void
VOID_SHARE = 0.5
POINT_SECTION = {2: 20.0, 3: 12.0}  # cells
POINT_STRAIN = 0.17  # a clamped strut has this much when it is four times as long as it is thick
MEMBER_EXTENT = 0.15
BORDER = 4 / 3  # a few steps can change a section by this factor


@dataclass(frozen=True)
class Character:
    """What a mode's kind is decided from."""

    variation: float  # the paper's equation (17): the total variation of the strain energy density
    void_share: float  # of the strain energy, in low-density cells
    section: (
        float  # the cells that the stresses work in; in 3D across an edge, which may be singular all along
    )
    strain: float  # where they work: how much of the displacement gradient is strain, not rotation
    extent: float  # the share of the material that turns or strains
    dim: int

    @property
    def kind(self) -> str:
        """An artefact must be both small and stout. A hinge or a thin strut is small too, but real."""
        if self.void_share > VOID_SHARE:
            return "void"
        if self.section <= POINT_SECTION[self.dim] and self.strain >= POINT_STRAIN:
            return "point"
        return "member" if self.extent < MEMBER_EXTENT else "global"

    @property
    def borderline(self) -> bool:
        """Whether it is stout, and so near the size of a point mode that it could change sides."""
        size = self.section / POINT_SECTION[self.dim]
        return self.kind != "void" and self.strain >= POINT_STRAIN and 1 / BORDER <= size <= BORDER


def energy_densities(
    analysis: Analysis, state: State, modes: Modes, column: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The strain energy of all modes or of one, and the work that the buckling stresses do on it.

    Both are (modes, *cells), and sum to 1 for each mode. Collective.
    """
    model, block, mu = analysis.model, modes.block, modes.mu
    if column is not None:
        block, mu = block[..., column, None].copy(), mu[column, None]
    work = model.geometric_energy(model.stress(analysis.displacement(state, modes.loading)), block, len(mu))
    work *= -state.moduli.stress
    work /= mu.reshape(-1, *[1] * analysis.grid.dim)
    energy = model.energy(block, len(mu))
    energy *= state.moduli.stiffness
    return energy, work


def _spread(grid: Grid, values: np.ndarray) -> float:
    """How many cells a field of magnitudes is spread over: its participation ratio."""
    first, second = grid.total([values.sum(), np.vdot(values, values)])
    return first**2 / second if second > 0 else 0.0


def _length(grid: Grid, values: np.ndarray) -> float:
    """The same for the field's longest extent along an axis."""
    lengths = []
    for axis, n in enumerate(grid.cells):
        layers = np.zeros(n + 1)
        layers[grid.box[axis]] = values.sum(axis=tuple(a for a in range(grid.dim) if a != axis))
        layers = grid.total(layers)
        lengths.append(layers.sum() ** 2 / (layers @ layers))
    return max(lengths)


def _variation(grid: Grid, energy: np.ndarray, solid: np.ndarray, spacing: np.ndarray) -> float:
    """`solid` is ghosted. Differences are taken between solid cells only."""
    ghosted, here, squares = grid.with_ghosts(energy[None])[0], grid.owned[1:], np.zeros(grid.shape)
    for axis, h in enumerate(spacing):
        there = (*here[:axis], slice(2, None), *here[axis + 1 :])
        squares += (solid[here] * solid[there] * (ghosted[there] - energy) / h) ** 2
    return float(grid.total(np.sqrt(squares).sum()))


def characterize(analysis: Analysis, state: State, modes: Modes) -> list[Character]:
    """Collective."""
    grid, model = analysis.grid, analysis.model
    carried = model.energy(analysis.displacement(state, modes.loading), 1)[0] * state.moduli.stress
    weighted, total = grid.total([np.vdot(carried, state.density), carried.sum()])
    solid = state.density >= LOW_DENSITY * (weighted / total if total > 0 else 1.0)
    ghosted, material = grid.with_ghosts(solid[None].astype(np.float64))[0], float(grid.total(solid.sum()))
    spacing = np.array(model.mesh.spacing) / min(model.mesh.spacing)
    energies, works = energy_densities(analysis, state, modes)
    characters = []
    for energy, work, motion in zip(
        energies, works, model.gradient_energy(modes.block, len(works)), strict=True
    ):
        pushing, whole = np.maximum(work, 0), motion * state.moduli.stiffness
        strain = np.divide(energy, whole, out=np.zeros(grid.shape), where=whole > 0)
        void_share, strained, pushed = grid.total(
            [energy[~solid].sum(), np.vdot(pushing, strain), pushing.sum()]
        )
        section = _spread(grid, pushing) / (_length(grid, pushing) if grid.dim == 3 else 1)
        extent = _spread(grid, motion * solid) / (material or 1.0)
        variation = _variation(grid, energy, ghosted, spacing)
        characters.append(Character(variation, void_share, section, strained / pushed, extent, grid.dim))
    return characters
