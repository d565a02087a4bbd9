"""A shape's buckling modes and frequencies at one resolution. All is collective."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from parbuck.arrays import Numbers, ratio
from parbuck.eigen.multilevel import Eigensolver, Heartbeat, Lifting
from parbuck.eigen.pencil import Eigenpairs
from parbuck.grid.blocks import width
from parbuck.grid.splines.functions import rows_of
from parbuck.kernels import splines
from parbuck.physics.buckling import ExactModes, Modes
from parbuck.physics.cut.carried import Carried, Recollection
from parbuck.physics.cut.state import HeldShape, ShapeState
from parbuck.physics.loads import mode_loadings
from parbuck.physics.vibration import VibrationPencil, Vibrations, converged, lowest_of, vibrations
from parbuck.verify.modes.findings import Findings, examine, past_artefacts
from parbuck.verify.modes.kinds import Character


def buckling_of(
    state: ShapeState,
    count: int,
    limits: Mapping[str, float],
    heartbeat: Heartbeat,
    carried: Carried,
    only_those: bool = False,
) -> Findings[ShapeState]:
    """`count` modes of each loading, or more where artefacts fill all places below a case's limit.

    The search is rough, but its error is far below that of the resolution.
    With `only_those`, the cases that `limits` does not name are left out.
    """
    problem = state.problem
    finder = ExactModes(
        problem, state.supported[0].system.bottom(1), partial(Recollection, carried, state.body)
    )
    wanted = [own for own in mode_loadings(problem) if not only_those or problem.cases[own.case] in limits]

    def search(count: int) -> Findings[ShapeState]:
        found = [finder.exact(state, own, count, True, heartbeat) for own in wanted]
        return examine(state, found, count, 0, characterize)

    return past_artefacts(search, count, limits)


def frequencies_of(state: ShapeState, carried: Carried, count: int, preload: int | None) -> list[float]:
    return lowest_of(state.units, vibrations_of(state, carried, count, preload), count)


def vibrations_of(state: ShapeState, carried: Carried, count: int, preload: int | None) -> list[Vibrations]:
    """The lowest of each class; with `preload`, under that case's constant loads."""

    def solve(pencil: VibrationPencil, odd: tuple[int, ...]) -> Eigenpairs:
        K, memory = pencil.B, Recollection(carried, state.body, ("vibration", odd))
        solver = Eigensolver(K.bottom(1), Lifting(), K.settings, memory)
        return converged(solver.on_level(pencil, count, 1, K.settings.eigen_tolerance))

    return vibrations(state, preload, HeldShape.mass, solve)


def energies(modes: Modes[ShapeState]) -> Numbers:
    """(3, modes, pieces): as `Modes.energies`, and the integral of the modulus times |grad phi|^2."""
    body, (mu, block, _) = modes.state.body, modes.pairs
    x = body.space.values(body.space.resized(block, 8 * -(-width(len(mu)) // 8), np.float64))
    found = splines.energies(body.elements, body.space.values(modes.state.straining(modes.cause)), x)[
        ..., : len(mu)
    ]
    found[1] /= -mu
    return found.swapaxes(1, 2)


def characterize(modes: Modes[ShapeState]) -> list[Character]:
    """As for cells, with each piece counted by its volume in the problem's cells."""
    body = modes.state.body
    total, dim, volumes = body.space.grid.total, len(body.scale), body.solid.volumes / body.scale.prod()
    volumes = volumes + body.elements.trace / body.scale.prod()
    places = (body.solid.pieces.cells / body.scale).astype(int).T

    def spread(values: Numbers) -> Numbers:
        first, second = total([values.sum(axis=1), values**2 @ (1 / volumes)])
        return ratio(first**2, second)

    def length(values: Numbers) -> Numbers:
        """Layers are a cell thick, or a spline's cell if that is more."""
        sizes, lengths = np.add(body.problem.mesh.design_cells, 1), []
        for along, n, scale in zip(places, sizes, body.scale, strict=True):
            layers = total([np.bincount(along, own, n) for own in values])
            lengths.append(ratio(layers.sum(axis=1) ** 2, (layers**2).sum(axis=1)) / min(scale, 1))
        return np.max(lengths, axis=0)

    energy, work, motion = energies(modes)
    pushing = np.maximum(work, 0)
    strained, pushed = total([(pushing * ratio(energy, motion).clip(max=2)).sum(axis=1), pushing.sum(axis=1)])
    sections = ratio(spread(pushing), length(pushing)) if dim == 3 else spread(pushing)
    extents = spread(motion / body.elements.moduli) / float(total(volumes.sum()))
    rows = np.transpose(
        [_variations(modes.state, energy, volumes), sections, ratio(strained, pushed), extents]
    )
    return [
        Character(first, 0.0, section, strain, extent, dim)
        for first, section, strain, extent in rows.tolist()
    ]


def _variations(state: ShapeState, energies: Numbers, volumes: Numbers) -> Numbers:
    """Equation (17), for each energy's density as a spline: each function takes the mean of its pieces."""
    body, functions, halo = state.body, state.body.elements.functions, state.body.space.functions.halo
    shares = rows_of(functions, splines.basis(body.solid.centroids), body.space.functions.size)
    sums = halo.fill(halo.add(shares.T @ np.c_[energies.T, volumes]))
    densities = sums[:, :-1] / sums[:, -1:].clip(1e-300)
    slopes = splines.evaluate(functions, np.arange(len(volumes)), body.solid.centroids, densities)[:, 1:]
    squares = np.einsum("nak,nak,a->nk", slopes, slopes, np.power(body.elements.sizes, -2.0))
    return body.space.grid.total(volumes @ np.sqrt(squares))
