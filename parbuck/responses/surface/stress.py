"""The stress on the surface, block by block: one norm of it all would let all but the worst member waste."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from parbuck.arrays import Field, Mask, Numbers
from parbuck.grid.blocks import width
from parbuck.grid.splines.solid import Located
from parbuck.physics.cut.moving import MovingShape, cells_at
from parbuck.physics.loads import Loading, distinct_loadings
from parbuck.responses.response import Values

EXPONENTS = 3.0, 10.0, 60.0  # of a block's norm: the least, that of the first moves, and the most
MOST_BLOCKS = 32  # of a loading, each with an adjoint of its own
COOL = 0.4  # of the limit: points that are further below it are left out of the first moves, but for the peak
HOT = 0.97, 1.05  # of the limit: where a point starts to be hot, and where it can be no hotter
CORRECTIONS = 0.2, 2.0  # the least and the most
BEHIND = 1e-3  # cells, over which the stress's slope across the surface is taken


def _exponents(uses: Numbers, share: float) -> Numbers:
    """Of the norms of blocks whose peaks are so many times the limit. Every point at the limit must count."""
    usual = min(EXPONENTS[1] / share, EXPONENTS[2])
    return np.clip(1 / np.log(uses.clip(1 + 1 / usual)), EXPONENTS[0], usual)


@dataclass(frozen=True, kw_only=True)
class Blocks(Values):
    """Their peaks. `uses` are the stresses at the designed points, over the limit."""

    uses: Numbers


class SurfaceStress:
    """Von Mises under one case, at the points of a shape's skin that count. All is collective.

    Args:
        corrections: by cell, the factor that a finer analysis has shown the stress there to need.
    """

    def __init__(self, shape: MovingShape, case: str, corrections: Field):
        self._shape, self._loadings, skin = shape, distinct_loadings(shape.problem, case), shape.skin
        statics, where = shape.statics, shape.where
        self._plain = [statics.body.von_mises(where, statics.distorting(own)) for own in self._loadings]
        counted = ~skin.in_solids | shape.problem.stated.stress_in_solids
        rows = np.c_[counted * corrections[cells_at(shape.model, skin.points)], skin.areas, skin.points]
        rows, self._normals = np.hsplit(
            statics.body.to_pieces(where, np.c_[rows, skin.normals * skin.designed[:, None]]), [rows.shape[1]]
        )
        self._factors, self._areas = rows[:, 0] * statics.units.stress, rows[:, 1]
        self._places = rows[:, 2:] * shape.problem.mesh.aspect

    def _on_skin(self) -> Numbers:
        """As corrected, under the case's worst loading."""
        shape = self._shape
        return shape.statics.body.gathered(shape.where, self._factors * np.max(self._plain, axis=0))

    def by_cell(self) -> Field:
        """The largest in each cell."""
        shape, peaks = self._shape, np.zeros(self._shape.model.grid.shape)
        np.maximum.at(peaks, cells_at(shape.model, shape.skin.points), self._on_skin())
        return peaks

    def values(self, limit: float, share: float) -> Blocks:
        """Each block's peak, with the gradient of its norm, for moves of a `share` of the first."""
        blocks = [self._blocks(self._factors * own, (1 - COOL * share**0.5) * limit) for own in self._plain]

        def gradients() -> Numbers:
            each = zip(self._loadings, self._plain, blocks, strict=True)
            return np.vstack(
                [
                    self._gradients(loading, own, *found, _exponents(found[2] / limit, share))
                    for loading, own, found in each
                ]
            )

        uses = self._on_skin()[self._shape.skin.designed] / limit
        return Blocks(np.concatenate([peaks for *_, peaks in blocks]), gradients, uses=uses)

    def _blocks(self, stresses: Numbers, least: float) -> tuple[Mask, np.ndarray, Numbers]:
        """Which points are hot; the block of each of those; and the blocks' peaks."""
        grid, mesh = self._shape.model.grid, self._shape.problem.mesh
        hot, side = stresses >= min(least, grid.largest(stresses)), 3.0
        places = self._places[hot] - np.multiply(mesh.design_cells, mesh.aspect) / 2
        mirrored = self._shape.problem.middles
        places[:, mirrored] = np.abs(places[:, mirrored])  # images move together, so they share a block
        while True:
            names = np.rint(places / side).astype(np.int64) @ 2 ** (20 * np.arange(grid.dim))
            if len(known := np.unique(np.concatenate(grid.comm.allgather(np.unique(names))))) <= MOST_BLOCKS:
                break
            side *= 1.25
        blocks, peaks = np.searchsorted(known, names), np.zeros(max(1, len(known)))
        np.maximum.at(peaks, blocks, stresses[hot])
        return hot, blocks, np.max(grid.comm.allgather(peaks), axis=0)

    def _gradients(
        self,
        loading: Loading,
        plain: Numbers,
        hot: Mask,
        blocks: np.ndarray,
        peaks: Numbers,
        exponents: Numbers,
    ) -> Numbers:
        """The displacement changes; and each point moves with the surface, through the field of stress."""
        shape, statics, count = self._shape, self._shape.statics, len(peaks)
        body, u = statics.body, statics.distorting(loading)
        where, plain = Located(*(own[hot] for own in shape.where)), plain[hot].clip(1e-300)
        shares = (
            self._areas[hot] * (self._factors[hot] * plain / peaks[blocks].clip(1e-300)) ** exponents[blocks]
        )
        shares *= (peaks / shape.model.grid.total(np.bincount(blocks, shares, count)).clip(1e-300))[
            blocks
        ] / plain
        weights = np.zeros((len(plain), 1 + len(u), len(u)))
        weights[:, 1:] = shares[:, None, None] * body.von_mises_slopes(where, u)
        z = shape.adjoints(
            statics.held(loading.case), body.space.summed(shape.spread(where, weights, blocks, count))
        )
        step = width(1)
        densities = np.hstack(
            [
                shape.adjoint_densities(loading, shape.local(z[..., k : k + step].copy()))
                for k in range(0, count, step)
            ]
        )
        gradients = shape.gradients(densities[:, :count])
        behind = where._replace(offsets=where.offsets - BEHIND * self._normals[hot] / body.elements.sizes)
        rows = np.zeros((len(hot), 2))
        rows[hot] = np.c_[blocks, shares * (plain - body.von_mises(behind, u)) / BEHIND]
        own, rises = body.gathered(shape.where, rows)[shape.skin.designed].T
        gradients[own.astype(int), np.arange(len(own))] += rises
        return gradients


def heat(uses: Numbers) -> Numbers:
    """How critical stresses are, as shares of their limit: from 0 to 1 across the range `HOT`."""
    return np.interp(uses, HOT, (0, 1))


def worth(uses: Numbers) -> Numbers:
    """The share of their cost that points earn by such stresses alone: all of it, once they are hot.

    That is the gradient of the strain energy, at the price which makes a truss fully stressed. It evens out
    whole members. The blocks see only the peaks, and alone would chase those to and fro.
    """
    return (uses.clip(max=HOT[1]) / HOT[0]) ** 2


def corrections(shape: MovingShape, case: str, true: Field) -> Field:
    """Those that take the peak of a shape's stresses around each cell to the `true` one there.

    A cell's own peaks would not do: they jump as the surface moves across its faces.
    """
    grid = shape.model.grid

    def around(field: Field) -> Field:
        return ndimage.maximum_filter(grid.with_ghosts(field[None])[0], 3)[grid.owned[1:]]

    def over(first: Field, second: Field) -> Field:
        return np.divide(first, second, out=np.ones(grid.shape), where=(first > 0) & (second > 0))

    own = SurfaceStress(shape, case, np.ones(grid.shape)).by_cell()
    ratios = over(around(true), around(own))
    return (ratios * around(over(true, around(ratios * own)).clip(1))).clip(*CORRECTIONS)
