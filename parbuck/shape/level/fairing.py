"""Makes a level's surface fair: even, nowhere too thin, rounded where members meet, and free of idle lumps.

Each of these is a move of the surface's points, outwards. A round adds them up.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parbuck.arrays import Field, Numbers, dots
from parbuck.collective import with_nearby
from parbuck.shape.level.fences import FILM, SUNK, Fences
from parbuck.shape.level.lattice import Lattice, Level, ways
from parbuck.shape.level.means import means
from parbuck.shape.level.sizes import Sizes
from parbuck.shape.level.walls import AtWalls
from parbuck.shape.level.zeros import FELT, Zeros, redistanced

if TYPE_CHECKING:
    from mpi4py import MPI

OPPOSITE = 0.4, 0.8  # the cosines between which two faces come to count as those of one member
THIN = 1.15, 1.6  # in least thicknesses: members up to the first are thin, and from the second on are not
NEEDLESS = 0.08, 0.25  # the need below which a lump is worn away; and one that only sits on a solid
SLACK = 0.04  # of the least radius: what lacks less than this has enough
ENOUGH = {2: 0.96, 3: 0.965}  # of the least thickness, likewise. Facets take more from a round rod.
WIDER = 0.6  # of the least radius: what a hot fillet gains
# The rest are in grains. A whole round may move a surface so far: for the least sizes, which must win against
# a step; to wear a lump away; and to even it out, where the step must win.
FIRM, WEAR, GENTLE = 0.4, 0.2, 0.08
SPREAD = 0.8  # the radius within which growth is spread
IRON = 1.3  # and ripples are ironed out. The lattice scallops a slanted edge at about that length.
EDGE = 0.3  # the least radius of an outer edge
CLOSING = 0.1  # an edge whose fillet lacks so much is not rounded: that would hold a pinhole open


class Demands(NamedTuple):
    """What the loads ask of a surface.

    Attributes:
        needs: how much the material matters, where 1 is usual. Of what does not, only what stands out is
            worn, and a thin member only from its tip. So that digs no pit and cuts nothing.
        heat: up to 1 where the stress is at its limit. Fillets widen there, which no motion could do.
    """

    needs: Level
    heat: Level


def _behind(field: Level, zeros: Zeros, distance: float | Numbers) -> tuple[Numbers, Numbers]:
    """A depth so far behind each point; and how surely, up to 1, its surface there faces the other way."""
    depths, slopes = field.at(zeros.points - np.reshape(distance, (-1, 1)) * zeros.normals)
    return depths, np.interp(dots(ways(slopes), zeros.normals), OPPOSITE, (0, 1))


def spare(level: Level, fences: Fences, zeros: Zeros, thickness: float) -> Numbers:
    """By how much the member behind each point is thicker than this, up to the level's far side or a wall.

    A shorter probe finds a neck that the longer overshoots. A coat on a solid is no member, so it has enough.
    """

    def beyond(field: Level, share: float) -> Numbers:
        depths, sure = _behind(field, zeros, far := share * thickness)
        back = depths.clip(-far / 2, 0)  # to where it left: behind a neck, the level soon faces another way
        nearer, surer = _behind(field, zeros, far + back)
        return far + np.minimum(depths - thickness * sure, back + nearer - thickness * surer)

    depths, slopes = fences.solids.at(zeros.points)
    coat = (depths > -thickness) * np.interp(-dots(ways(slopes), zeros.normals), (0.3, 0.6), (0, 1))
    return (
        np.min([beyond(level, 0.6) + 0.15 * thickness, beyond(level, 1), beyond(fences.room, 1)], axis=0)
        + 2 * thickness * coat
    )


def _fillets(level: Level, fences: Fences, zeros: Zeros, radii: Numbers) -> Numbers:
    """How far the material reaches into a fillet's ball at each point. A wall gets no fillet."""
    centres, outside = zeros.points + radii[:, None] * zeros.normals, fences.solids.at(zeros.points)[0] < 0
    edges = np.where(outside, fences.solids.at(centres)[0], -np.inf)  # of a solid, which the level rounds off
    here, there = (fences.room.at(own)[0] / level.lattice.spacing.max() for own in (zeros.points, centres))
    within = np.maximum(2 * there - 1, 1 + 2 * (there - here)).clip(0, 1)
    return within * ((1 - SLACK) * radii + np.maximum(level.at(centres)[0], edges))


def _sitting(level: Level, fences: Fences, zeros: Zeros, thickness: float) -> Numbers:
    """How surely, up to 1, each point is on a lump that sits on a solid, and on no member that leaves it."""
    depths, slopes = fences.solids.at(zeros.points)
    above = zeros.points - (depths + 1.3 * thickness)[:, None] * ways(slopes)
    clear = np.interp(-level.at(above)[0] / thickness, (0.3, 0.7), (0, 1))
    return np.clip(2 + 2 * depths / thickness, 0, 1) * np.maximum(clear, fences.room.at(above)[0] < 0)


def _straightening(comm: MPI.Comm, level: Level, fences: Fences, zeros: Zeros, sizes: Sizes) -> Numbers:
    """Draws the middle lines of thin members taut. They carry so little that nothing else would.

    Opposite sides of a member see the same mean of its middle line, so it shifts as a whole. Neither sees
    the other members of a fork.
    """
    widest, moves = THIN[1] * sizes.thickness, np.zeros(len(zeros.points))
    more, sure = _behind(level, zeros, widest)
    middles = zeros.points - zeros.normals * (widest + more[:, None]) / 2
    weights = sure**2 * np.interp((widest + more) / sizes.thickness, THIN, (1, 0))
    weights *= np.clip(4 * fences.room.at(middles)[0] / (widest + more).clip(1e-3) - 1, 0, 1)
    weights *= np.clip(-fences.solids.at(zeros.points)[0] / sizes.thickness, 0, 1)
    thin = weights > 0
    normals, middles = zeros.normals[thin], middles[thin]
    weighted = np.c_[middles, np.ones(len(middles))] * weights[thin, None]
    around = means(comm, middles, normals, weighted, sizes.taut, sizes.thickness / 2)[1]
    moves[thin] = weights[thin] * dots(around[:, :-1] / around[:, -1:] - middles, normals)
    return moves


def faired(
    comm: MPI.Comm,
    level: Level,
    own: Lattice,
    fences: Fences,
    sizes: Sizes,
    share: float,
    demands: Demands | None,
) -> Field:
    """The values on a box after one round, which are true depths again. Collective.

    Args:
        level: `Sizes.around` that box.
        share: of a whole round.
        demands: without any, all the material is needed, and none is hot.
    """
    zeros, grain = Zeros.of(level, fences.room, own), sizes.grain
    gaps = -fences.solids.at(zeros.points)[0]
    bare = np.clip(fences.coats(level, sizes).at(zeros.points)[0] / (FILM * grain) - 0.25, 0, 1)
    more, sitting = (
        spare(level, fences, zeros, ENOUGH[len(own.box)] * sizes.thickness),
        _sitting(level, fences, zeros, sizes.thickness),
    )
    needs, heat = (own.at(zeros.points)[0] for own in demands) if demands else (1 + 0 * gaps, 0 * gaps)
    idle = (1 - needs / np.interp(sitting, (0, 1), NEEDLESS)).clip(0, 1)
    walls = AtWalls(comm, fences, zeros, grain)
    pits = walls.pits(level, sizes.fillet)
    tight = np.maximum(_fillets(level, fences, zeros, sizes.fillet * (1 + WIDER * heat)), pits)
    lips, stuck, held = walls.peeling(needs, NEEDLESS[1], pits < 0, (4 * more / sizes.thickness).clip(0, 1))
    # Each side makes up over half of what a member lacks, since the other may be held by a wall.
    lacking = np.maximum(-0.65 * more * bare * held, tight) * (1 - idle * sitting)
    sharp = (1 - 2 * SLACK) * EDGE * grain - _behind(level, zeros, EDGE * grain)[0]
    sharp *= (1 - tight / (CLOSING * grain)).clip(0, 1)
    worn = idle * np.maximum(sitting, np.clip(4 * more / sizes.thickness - 1, 0, 1))
    worn *= np.maximum(
        sitting, np.clip(3 - 3.5 * _behind(level, zeros, sizes.thickness)[0] / sizes.thickness, 0, 1)
    )
    growth, rounding, wear = means(
        comm, *zeros, np.c_[lacking, sharp, np.maximum(worn, stuck)].clip(0), SPREAD * grain, grain
    )[1].T
    ripples = means(comm, *zeros, np.empty((len(gaps), 0)), IRON * grain, grain)[0]
    sags, taut = means(
        comm, *zeros, _straightening(comm, level, fences, zeros, sizes)[:, None], sizes.smoothing, grain
    )
    evening = (share**2 * (sags + taut[:, 0] - ripples)).clip(-GENTLE * share * grain, GENTLE * share * grain)
    evening *= np.where(
        evening < 0, 1, np.clip(1.5 * gaps / sizes.smoothing - 0.5, 0, 1)
    )  # no mound at a root
    sinking = (1 - bare) * (SUNK * grain - 4 * growth).clip(0)
    smoothing = ripples - rounding + walls.rims((1 - needs).clip(0, 1)) - lips
    # A short round is part of a half one. So the lattice's errors shrink with the moves that mend them.
    part, before = min(1, 2 * share), level.values[level.lattice.index_of(own)]
    moves = growth + bare * smoothing + (bare * evening - share * (sinking + WEAR * grain * wear)) / part
    farthest = FIRM * np.sqrt(share / part) * grain
    felt = own.places(np.array([np.full(len(own.box), -FELT), np.add(own.shape, FELT)]))
    *around, moves = with_nearby(comm, felt + [[-sizes.reach], [sizes.reach]], *zeros, moves)
    after = redistanced(level, own, Zeros(*around), moves.clip(-farthest, farthest), sizes.reach)
    return before + part * (after - before)
