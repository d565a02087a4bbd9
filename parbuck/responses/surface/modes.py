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
from parbuck.physics.vibration import frequencies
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


def _mu_gradients(shape: MovingShape, modes: Modes[ShapeState]) -> Numbers:
    """As `LoadFactors.mu_gradients`, but in the model's units."""
    statics, held = shape.statics, shape.statics.held(modes.loading.case)
    constant, parts = Loading(modes.loading.case, 0.0), [np.empty((len(shape.moving.pieces), 0))]
    prestressed = not modes.overloaded and constant.case in constant_cases(shape.problem)
    stresses = shape.stresses(shape.local(modes.displacement()))[..., 0]
    with shape.timers("adjoint"):
        every = held.space.resized(modes.pairs.block[..., : len(modes)], width(len(modes)), np.float64)
        adjoints = modes.pairs._replace(block=shape.adjoints(held, held.adjoint_loads(every)))
    for (mu, block), (_, adjoint) in zip(
        _vectors(shape, modes.pairs), _vectors(shape, adjoints), strict=True
    ):
        phi, z = shape.local(block), shape.local(adjoint)
        form = np.einsum("naik,nbik->nabk", phi.slopes, phi.slopes)
        total = mu * np.einsum("nabk,nabk->nk", shape.stresses(phi), phi.slopes)
        total += np.einsum("nab,nabk->nk", stresses, form)
        total += shape.adjoint_densities(
            constant if modes.overloaded else modes.loading, z, not modes.overloaded
        )
        if prestressed:
            steady = shape.stresses(shape.local(statics.displacement(constant)))[..., 0]
            more = np.einsum("nab,nabk->nk", steady, form) + shape.adjoint_densities(constant, z)
            total += mu * statics.units.strain * more
        parts.append(-total)
    return shape.gradients(np.hstack(parts)[:, : len(modes)])


def periods(shape: MovingShape, pairs: Eigenpairs) -> Values:
    """1 / f of each mode."""
    values = 1 / frequencies(shape.statics.units, pairs.mu)

    def gradients() -> Numbers:
        parts = []
        for mu, block in _vectors(shape, pairs):
            phi = shape.local(block)
            mass = (phi.values**2).sum(axis=1) / np.prod(shape.problem.mesh.aspect)
            parts.append(mass - mu * np.einsum("nabk,nabk->nk", shape.stresses(phi), phi.slopes))
        return shape.gradients(np.hstack(parts)[:, : len(values)] * values / (2 * pairs.mu))

    return Values(values, gradients, reciprocal=True, gradual=True)
