"""Load factors and frequencies, from modes that have been found. All is collective."""

from collections.abc import Iterator, Sequence

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.eigen.pencil import Eigenpairs
from parbuck.grid.blocks import padded, width
from parbuck.physics.buckling import Modes
from parbuck.physics.cut.moving import MovingShape
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading, constant_cases
from parbuck.physics.vibration import Vibrations
from parbuck.responses.buckling import overload_scale
from parbuck.responses.response import Values


def _vectors(shape: MovingShape, pairs: Eigenpairs) -> Iterator[tuple[Numbers, Block]]:
    """The pairs, a SIMD vector at a time. Spare columns have a mu of 0."""
    step = width(1)
    for first in range(0, len(pairs.mu), step):
        block = shape.statics.body.space.resized(pairs.block[..., first : len(pairs.mu)], step, np.float64)
        yield padded(pairs.mu[first:], step), block


def load_factors(shape: MovingShape, found: Sequence[Modes[ShapeState]]) -> Values:
    """1 / lambda of each mode of a case's loadings, and a 0 to stand for those that do not exist."""
    scales = [
        overload_scale(shape.problem, shape.problem.cases[own.loading.case]) if own.overloaded else 1.0
        for own in found
    ]
    scales = [scale * shape.statics.units.strain for scale in scales]

    def gradients() -> Numbers:
        rows = [scale * _mu_gradients(shape, own) for scale, own in zip(scales, found, strict=True)]
        return np.vstack([*rows, 0 * shape.areas])

    values = [scale * own.pairs.mu for scale, own in zip(scales, found, strict=True)]
    return Values(np.concatenate([*values, [0.0]]), gradients, reciprocal=True, gradual=True)


def _adjoints(shape: MovingShape, loading: Loading, pairs: Eigenpairs) -> Eigenpairs:
    """Those of x'G x for each mode x, in the place of its vector."""
    statics, count = shape.statics, len(pairs.mu)
    with shape.timers("adjoint"):
        every = statics.body.space.resized(pairs.block[..., :count], width(count), np.float64)
        z = shape.adjoints(statics.held(loading.case), statics.held(*loading.place).adjoint_loads(every))
        return pairs._replace(block=statics.swayed(loading, every, z))


def _mu_gradients(shape: MovingShape, modes: Modes[ShapeState]) -> Numbers:
    """As `LoadFactors.mu_gradients`, but in the model's units."""
    statics, loading, parts = shape.statics, modes.loading, [np.empty((len(shape.moving.pieces), 0))]
    prestressed = not modes.overloaded and loading.case in constant_cases(shape.problem)
    adjoints = _vectors(shape, _adjoints(shape, loading, modes.pairs))
    for (mu, block), (_, adjoint) in zip(_vectors(shape, modes.pairs), adjoints, strict=True):
        phi, z = shape.local(block), shape.local(adjoint)
        total = mu * shape.stiffness_densities(statics.held(*loading.place), block, phi)
        total += shape.geometric_densities(modes.cause, phi, z)
        if prestressed:
            total += mu * statics.units.strain * shape.geometric_densities(loading.constant, phi, z)
        parts.append(-total)
    return shape.gradients(np.hstack(parts)[:, : len(modes)])


def periods(shape: MovingShape, found: Sequence[Vibrations]) -> Values:
    """1 / f of each mode."""
    values = np.concatenate([own.periods(shape.statics.units) for own in found])

    def gradients() -> Numbers:
        return shape.gradients(np.hstack([_log_densities(shape, own) for own in found]) * values / 2)

    return Values(values, gradients, reciprocal=True, gradual=True)


def _log_densities(shape: MovingShape, modes: Vibrations) -> Numbers:
    """Of log(mu), where d(mu) = phi'M'phi - mu phi'(K + G0)'phi."""
    statics, (pairs, _, preload), parts = shape.statics, modes, []
    adjoints = _vectors(shape, _adjoints(shape, preload, pairs) if preload else pairs)
    for (mu, block), (_, adjoint) in zip(_vectors(shape, pairs), adjoints, strict=True):
        phi = shape.local(block)
        stiffness = shape.stiffness_densities(statics.held(*modes.place), block, phi)
        if preload:
            stiffness += statics.units.strain * shape.geometric_densities(preload, phi, shape.local(adjoint))
        parts.append((phi.values**2).sum(axis=1) / np.prod(shape.problem.mesh.aspect) - mu * stiffness)
    return np.hstack(parts)[:, : len(pairs.mu)] / pairs.mu
