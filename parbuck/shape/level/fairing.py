"""Makes a level's surface fair: even, nowhere too thin, and rounded where members meet."""

from __future__ import annotations

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.kernels.nearness import surface_means
from parbuck.shape.level.fences import SUNK, Fences
from parbuck.shape.level.lattice import Lattice, Level, ways
from parbuck.shape.level.sizes import Sizes
from parbuck.shape.level.zeros import Zeros, redistanced

OPPOSITE = 0.6, 0.9  # the cosines between which two faces come to count as those of one wall
THIN = 1.3, 1.9  # in least thicknesses: members up to the first are thin, and from the second on are not
WHOLE_ROUND = 0.2  # grains, that a whole round may move a surface
# Beside a step, in its moves: how far the least sizes may push a surface, so that they win where the two
# disagree; and how far evening it out may, so that the step does.
FIRM, GENTLE = 1.5, 0.4
# In radii of smoothing: that within which a middle line is drawn taut; and within which growth is spread.
TAUT, SPREAD = 1.5, 0.4
AT_WALL = 0.1  # the share of a dent that is evened out where a member leaves a wall, and meets its own image
FILM = 0.3  # in grains: a thinner coat on a solid sinks into it, unless it is the edge of a fillet
FLAT = 0.03  # of the fillets' radius: a ball that lacks less than this fits


def _wall(fences: Fences, zeros: Zeros) -> tuple[Numbers, Numbers]:
    """How far each point is from the room's nearest wall, and the cosine by which it faces away from that."""
    heights, away = fences.room.at(zeros.points)
    return np.abs(heights), np.sign(heights) * (ways(away) * zeros.normals).sum(axis=1)


def spare(level: Level, fences: Fences, zeros: Zeros, thickness: float) -> tuple[Numbers, Numbers]:
    """By how much the member behind each point is thicker than this; and how surely, from 0 to 1, it has one.

    That is, how nearly its far side faces the other way. That side may be a wall of the room. A coat on a
    solid is no member.
    """
    (heights, leaning), (depths, slopes) = (
        _wall(fences, zeros),
        level.at(zeros.points - thickness * zeros.normals),
    )
    walls, facing = heights - thickness * leaning, (ways(slopes) * zeros.normals).sum(axis=1)
    backed = (walls < depths) & (leaning > OPPOSITE[0])
    sure, (gaps, towards) = (
        np.interp(np.where(backed, leaning, facing), OPPOSITE, (0, 1)),
        fences.solids.at(zeros.points),
    )
    on_solid = (gaps > -thickness) * np.interp(
        -(ways(towards) * zeros.normals).sum(axis=1), (0.3, OPPOSITE[0]), (0, 1)
    )
    return np.where(backed, walls, depths), sure * (1 - on_solid)


def _straightening(level: Level, fences: Fences, zeros: Zeros, sizes: Sizes) -> Numbers:
    """Draws the middle lines of thin members taut. They carry so little that nothing else would."""
    widest, moves = THIN[1] * sizes.thickness, np.zeros(len(zeros.points))
    more, sure = spare(level, fences, zeros, widest)
    weights = sure * np.interp((widest + more) / sizes.thickness, THIN, (1, 0))
    heights, leaning = _wall(fences, zeros)
    weights *= (
        np.clip(heights - (widest + more) / 2 * leaning - (widest + more) / 2, 0, sizes.thickness)
        / sizes.thickness
    )
    weights *= np.clip(-fences.solids.at(zeros.points)[0] / sizes.thickness, 0, 1)
    thin = weights > 0
    normals = zeros.normals[thin]
    middles = zeros.points[thin] - normals * (widest + more[thin, None]) / 2
    alike = np.ones_like(normals) / np.sqrt(normals.shape[1])
    means = surface_means(
        middles, alike, np.c_[middles, np.ones(len(middles))] * weights[thin, None], sizes.smoothing * TAUT
    )[1]
    moves[thin] = weights[thin] * ((means[:, :-1] / means[:, -1:] - middles) * normals).sum(axis=1)
    return moves


def faired(level: Level, own: Lattice, fences: Fences, sizes: Sizes, move: float | None) -> Field:
    """The values on a box after one round, which are true depths again.

    Args:
        level: `Sizes.around` that box.
        move: that of the step beside which it is made. Without one, it is a whole round.
    """
    points, normals = zeros = Zeros.of(level)
    (more, sure), (heights, leaning) = spare(level, fences, zeros, sizes.thickness), _wall(fences, zeros)
    bare = np.clip(-fences.solids.at(points)[0] / (FILM * sizes.grain) - 0.25, 0, 1)
    thin = -more * sure * bare * np.where((leaning > OPPOSITE[0]) & (heights < sizes.thickness), 1, 0.5)
    tight = (1 - FLAT) * sizes.fillet + level.at(points + sizes.fillet * normals)[0]
    tight *= heights + sizes.fillet * leaning > own.spacing.max()  # or it would reach for its image in a wall
    _, growth = surface_means(
        points, normals, np.maximum(thin, tight).clip(0)[:, None], sizes.smoothing * SPREAD
    )
    sags, taut = surface_means(
        points, normals, _straightening(level, fences, zeros, sizes)[:, None], sizes.smoothing
    )
    sags = (sags + taut[:, 0]) * np.where(leaning < 0, np.clip(heights / sizes.smoothing, AT_WALL, 1), 1)
    sinking = (1 - bare) * (SUNK * sizes.grain - 4 * growth[:, 0]).clip(0)
    farthest = WHOLE_ROUND * sizes.grain if move is None else FIRM * move
    rate, gentle = (
        min(1.0, farthest / (WHOLE_ROUND * sizes.grain)),
        farthest if move is None else GENTLE * move,
    )
    moves = growth[:, 0] + bare * (rate * sags).clip(-gentle, gentle) - rate * sinking
    return redistanced(level, own, zeros, moves.clip(-farthest, farthest), sizes.reach)
