"""Tells global modes from those of a single member, of a stress singularity and of the void."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.eigen.pencil import Eigenpairs
from parbuck.grid.blocks import width
from parbuck.grid.grid import Grid
from parbuck.physics.buckling import Modes

# The bounds between the kinds; docs/method.md gives the rules.
LOW_DENSITY = 0.5  # of the density that carries the load, so that a design which is all gray has no void
WORKING, FAINTEST = 0.1, 0.1  # a fainter cell is no void if it has this share of the mean energy for its mass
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
    section: float  # the cells that the stresses work in; in 3D across an edge, singular all along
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
    def structural(self) -> bool:
        """Whether it counts against a limit."""
        return self.kind in ("global", "member")

    @property
    def borderline(self) -> bool:
        """Whether it is stout, and so near the size of a point mode that it could change sides."""
        size = self.section / POINT_SECTION[self.dim]
        return self.kind != "void" and self.strain >= POINT_STRAIN and 1 / BORDER <= size <= BORDER


def _spread(grid: Grid, values: Field) -> float:
    """How many cells a field of magnitudes is spread over: its participation ratio."""
    first, second = grid.total([values.sum(), np.vdot(values, values)])
    return first**2 / second if second > 0 else 0.0


def _length(grid: Grid, values: Field) -> float:
    """The same for the field's longest extent along an axis."""
    lengths = []
    for axis, n in enumerate(grid.cells):
        layers = np.zeros(n + 1)
        layers[grid.box[axis]] = values.sum(axis=tuple(a for a in range(grid.dim) if a != axis))
        layers = grid.total(layers)
        lengths.append(layers.sum() ** 2 / (layers @ layers))
    return max(lengths)


def _variation(grid: Grid, energy: Field, solid: Field, spacing: Numbers) -> float:
    """Equation (17): the sum of |grad energy| over the cells. `solid` is ghosted, and others are left out."""
    ghosted, here, squares = grid.with_ghosts(energy[None])[0], grid.owned[1:], np.zeros(grid.shape)
    for axis, h in enumerate(spacing):
        there = (*here[:axis], slice(2, None), *here[axis + 1 :])
        squares += (solid[here] * solid[there] * (ghosted[there] - energy) / h) ** 2
    return float(grid.total(np.sqrt(squares).sum()))


def _fields(modes: Modes) -> Iterator[tuple[Field, Field, Field]]:
    """Each mode's `energies` and its squared gradient, made a few modes at a time to save memory."""
    held, (mu, block, _), step = modes.held, modes.pairs, width(1)
    for first in range(0, len(mu), step):
        pairs = Eigenpairs(
            mu[first : first + step], held.space.resized(block[..., first:], step, block.dtype)
        )
        motions = held.body.gradient_energy(pairs.block, len(pairs.mu))
        yield from zip(*replace(modes, pairs=pairs).energies(), motions, strict=True)


def characterize(modes: Modes) -> list[Character]:
    """Measures each mode's spread and its manner of straining. Collective."""
    state, model, grid = modes.state, modes.state.model, modes.state.model.grid
    static = state.held(modes.loading.case).own_energy(state.loaded(modes.loading)) * state.body.moduli.stress
    weighted, total = grid.total([np.vdot(static, state.density), static.sum()])
    typical = weighted / total if total > 0 else 1.0
    working = static >= WORKING * state.density * total / grid.total(state.density.sum())
    solid = (state.density >= LOW_DENSITY * typical) | working & (state.density >= FAINTEST * typical)
    ghosted, material = grid.with_ghosts(solid[None].astype(np.float64))[0], float(grid.total(solid.sum()))
    spacing = np.array(model.problem.mesh.spacing) / min(model.problem.mesh.spacing)
    characters = []
    for energy, work, motion in _fields(modes):
        pushing, whole = np.maximum(work, 0), motion * state.body.moduli.stiffness
        strain = np.divide(energy, whole, out=np.zeros(grid.shape), where=whole > 0)
        void_share, strained, pushed = grid.total(
            [energy[~solid].sum(), np.vdot(pushing, strain), pushing.sum()]
        )
        section = _spread(grid, pushing) / (_length(grid, pushing) if grid.dim == 3 else 1)
        extent = _spread(grid, motion * solid) / (material or 1.0)
        variation = _variation(grid, energy, ghosted, spacing)
        characters.append(
            Character(variation, float(void_share), section, strained / (pushed or 1.0), extent, grid.dim)
        )
    return characters
