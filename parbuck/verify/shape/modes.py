"""A shape's buckling modes and frequencies at one resolution. All is collective."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from parbuck.arrays import Numbers
from parbuck.eigen.multilevel import Eigensolver, Heartbeat, Lifting
from parbuck.eigen.pencil import Eigenpairs
from parbuck.errors import SolverError
from parbuck.grid.blocks import width
from parbuck.grid.splines.functions import rows_of
from parbuck.kernels import splines
from parbuck.physics.buckling import ExactModes, Modes
from parbuck.physics.cut.carried import Carried, Recollection
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import loadings
from parbuck.physics.vibration import VibrationPencil, frequencies
from parbuck.verify.modes.findings import Findings, examine, more_modes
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
    finder = ExactModes(problem, state.held().system.bottom(1), partial(Recollection, carried, state.body))
    wanted = [own for own in loadings(problem) if not only_those or problem.cases[own.case] in limits]
    while True:
        found = [finder.exact(state, own, count, True, heartbeat) for own in wanted]
        findings = examine(state, found, count, 0, characterize)
        if not (findings.hides(limits) and findings.converged and count < more_modes(count)):
            return findings
        count = more_modes(count)


def frequencies_of(
    state: ShapeState, carried: Carried, count: int, preload: int | None = None
) -> list[float]:
    return frequencies(state.units, vibrations_of(state, carried, count, preload).mu).tolist()


def vibrations_of(state: ShapeState, carried: Carried, count: int, preload: int | None = None) -> Eigenpairs:
    """The lowest; with `preload`, under that case's constant loads."""
    K = state.held().system if preload is None else state.prestressed(preload)
    memory = Recollection(carried, state.body, "vibration")
    solver = Eigensolver(K.bottom(1), Lifting(refinements=2), K.settings, memory)
    if not (
        pairs := solver.on_level(VibrationPencil(state.mass, K), count, 1, K.settings.eigen_tolerance)
    ).converged:
        raise SolverError("the frequencies did not converge; raise solver.verify_iterations")
    return pairs


def energies(modes: Modes[ShapeState]) -> Numbers:
    """(3, modes, pieces): as `Modes.energies`, and the integral of the modulus times |grad phi|^2."""
    body, (mu, block, _) = modes.state.body, modes.pairs
    x = body.space.values(body.space.resized(block, 8 * -(-width(len(mu)) // 8), np.float64))
    found = splines.energies(body.elements, body.space.values(modes.displacement()), x)[..., : len(mu)]
    found[1] /= -mu
    return found.swapaxes(1, 2)


def characterize(modes: Modes[ShapeState]) -> list[Character]:
    """As for cells, with each piece counted by its volume in the problem's cells."""
    body = modes.state.body
    total, dim, volumes = body.space.grid.total, len(body.scale), body.solid.volumes / body.scale.prod()
    volumes = volumes + body.elements.trace / body.scale.prod()
    places = (body.solid.pieces.cells / body.scale).astype(int).T

    def spread(values: Numbers, sizes: Numbers = volumes) -> float:
        first, second = total([values.sum(), np.vdot(values, values / sizes)])
        return first**2 / second if second > 0 else 0.0

    def length(values: Numbers) -> float:
        """Layers are a cell thick, or a spline's cell if that is more."""
        sizes = np.add(body.problem.mesh.design_cells, 1)
        layers = (total(np.bincount(own, values, n)) for own, n in zip(places, sizes, strict=True))
        return max(
            own.sum() ** 2 / (own @ own or 1) / min(r, 1) for own, r in zip(layers, body.scale, strict=True)
        )

    characters = []
    for energy, work, motion in energies(modes).swapaxes(0, 1):
        pushing, strain = np.maximum(work, 0), np.divide(energy, motion, out=0 * energy, where=motion > 0)
        strained, pushed = total([np.vdot(pushing, strain.clip(max=2)), pushing.sum()])
        section = spread(pushing) / ((length(pushing) or 1) if dim == 3 else 1)
        extent = spread(motion / body.elements.moduli) / float(total(volumes.sum()))
        variation = _variation(modes.state, energy, volumes)
        characters.append(Character(variation, 0.0, section, strained / (pushed or 1.0), extent, dim))
    return characters


def _variation(state: ShapeState, energy: Numbers, volumes: Numbers) -> float:
    """Equation (17), for the energy's density as a spline: each function takes the mean of its pieces."""
    body, functions = state.body, state.body.elements.functions
    shares = rows_of(functions, splines.basis(body.solid.centroids), body.space.functions.size)
    sums = body.space.functions.halo.fill(body.space.functions.halo.add(shares.T @ np.c_[energy, volumes]))
    density = sums[:, 0] / sums[:, 1].clip(1e-300)
    slopes = splines.evaluate(functions, np.arange(len(energy)), body.solid.centroids, density, True)[:, 1:]
    return float(body.space.grid.total(np.linalg.norm(slopes / body.elements.sizes, axis=1) @ volumes))
