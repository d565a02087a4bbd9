"""A cut body's material, as the kernels of large displacements take it."""

from math import prod

import numpy as np
from scipy import sparse

from parbuck.arrays import Block, Numbers
from parbuck.grid.splines.functions import rows_of
from parbuck.grid.splines.quadrature import Quadrature, mean_slopes
from parbuck.grid.splines.solid import Located
from parbuck.kernels import splines
from parbuck.kernels.deformed import Flow, Law, Material
from parbuck.physics.cut.body import BATCH, CutBody

LEAST_HARDENING = 1e-5  # of the modulus. Without any, a mechanism's tangent would be singular.
SLIVER = 0.05  # of the pieces' mean volume: the slopes of a smaller one measure nothing


class Deformable:
    """Creating it, and every method, is collective. A `u` or a `flaw` is a single column.

    Attributes:
        virgin: the flow before any load; None for a material that stays elastic.
        strength: that of [material], over its modulus; infinite for none.
    """

    def __init__(self, body: CutBody):
        given, elements, total = body.problem.material, body.elements, body.space.grid.total
        self.body, self.points, sizes = body, Quadrature.of(body.solid), np.array(elements.sizes)
        self.strength = (given.yield_strength or np.inf) / given.young
        self.law = Law.of(
            len(sizes), body.element.is_sheet, given.poisson, max(given.hardening, LEAST_HARDENING)
        )
        means, (moduli, _, expansions, strengths) = mean_slopes(body.solid) / sizes[:, None], body.substances
        self.material = Material(
            elements.functions,
            self.points.starts,
            self.points.offsets,
            self.points.volumes * prod(sizes),
            means,
            np.c_[moduli, self.strength * strengths, expansions],
            elements.sizes,
            elements.trace,
        )
        self.virgin = Flow.none(self.law, self.material) if given.yield_strength else None
        volume, count = total([body.solid.volumes.sum(), len(means)])
        counted = body.solid.volumes > SLIVER * volume / count
        self._slopes: sparse.csr_matrix = rows_of(
            elements.functions[counted].repeat(len(sizes), axis=0),
            means[counted].reshape(-1, means.shape[2]),
            body.space.functions.size,
        )

    def _mean_slopes(self, u: Block) -> Numbers:
        return (self._slopes @ self.body.space.values(u)[..., 0]).reshape(-1, len(u), len(u))

    def steepness(self, u: Block) -> float:
        """The largest norm of its gradient: an angle, where it turns a member."""
        return self.body.space.grid.largest(np.linalg.norm(self._mean_slopes(u), axis=(1, 2)))

    def gauge(self, u: Block) -> Block:
        """A column c with c'u = 1, which measures any other by its gradient where that of u is steep."""
        slopes, space = self._mean_slopes(u) / (self.steepness(u) or 1.0), self.body.space
        weighted = (slopes**2).sum(axis=(1, 2), keepdims=True) * slopes
        gauge = space.summed((self._slopes.T @ weighted.reshape(-1, len(u)))[..., None])
        return gauge / (space.dots(gauge, u)[0] or 1.0)

    def plastic_strain(self, flow: Flow | None) -> float:
        """The largest mean of the equivalent plastic strain over a piece that is no sliver."""
        if flow is None:
            return 0.0
        volumes, count = self.body.solid.volumes, len(self.body.solid.volumes)
        sums = np.bincount(self.points.pieces, flow.points[:, -1] * self.points.volumes, count)
        return self.body.space.grid.largest(sums / volumes.clip(SLIVER))

    def von_mises(self, where: Located, flaw: Block, u: Block, heat: float) -> Numbers:
        """At this rank's share of some points, were they elastic; over their `Substance.strength`."""
        body, law, dim, squares = self.body, self.law, len(u), [np.empty(0)]
        values = np.concatenate([body.space.values(flaw), body.space.values(u)], axis=2)
        moduli, _, expansions, strengths = body.substances[:, where.pieces]
        for some in (slice(first, first + BATCH) for first in range(0, len(where.pieces), BATCH)):
            found = splines.evaluate(body.elements.functions, where.pieces[some], where.offsets[some], values)
            d, H = np.ascontiguousarray(found[:, 1:].T / np.array(body.elements.sizes)[:, None])
            for _ in range(2):  # the gradient from the imperfect shape, which is only a little turned
                H, d = H - np.einsum("ijn,jkn->ikn", H, d), -np.einsum("ijn,jkn->ikn", d, d)
            E = (H + H.swapaxes(0, 1) + np.einsum("kin,kjn->ijn", H, H)) / 2
            E -= np.einsum("ijn,jkn->ikn", E, E) / 2 if self.virgin else 0.0
            strains = np.tensordot(law.basis[:, :dim, :dim], E)
            strains[0] -= heat * law.swelling * expansions[some]
            squares.append(law.mises * law.moduli**2 @ strains**2)
        return moduli / strengths * np.sqrt(np.concatenate(squares))
