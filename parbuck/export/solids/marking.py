"""Tells which of a part's triangles lie on which of the user's walls."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import spatial

from parbuck.arrays import dots, norms, unit
from parbuck.cad.carriers import Carrier, Round
from parbuck.cad.topology import components, sides, spread
from parbuck.geometry.surface import Surface
from parbuck.shape import triangles
from parbuck.shape.room import CUT_TOLERANCE

ON, NEAR = 2 * CUT_TOLERANCE, 0.065  # how far a triangle may be from its wall; and a crumb that joins one
SLIVER = 0.01  # a triangle that is lower has no normal to go by
CRUMB, THREAD = 0.15, 0.04  # the area of a face that is not worth having; and the width
FREE_THREAD = 0.09  # a free face is one sooner: between two walls, it is a chamfer that nobody has asked for
SCRAP = 0.5  # the area of a patch that the next can take over
TIP = 6  # the way round a tip, over its width, from which on it is a thread
GRAZING = np.cos(np.radians(20))


class Marked:
    """A closed surface with a label on each triangle: the index of its wall, or a higher one if *free*."""

    def __init__(self, surface: Surface, labels: np.ndarray, walls: Sequence[Carrier]):
        self.surface, self.labels, self.walls = surface, labels, walls
        self.twins, self.ends = triangles.twins(surface), sides(surface.faces)
        self.areas = norms(normals := surface.face_normals()) / 2
        self.normals, self.lengths = unit(normals), norms(np.subtract(*surface.vertices[self.ends.T]))

    @property
    def is_free(self) -> np.ndarray:
        return self.labels >= len(self.walls)

    @cached_property
    def is_sliver(self) -> np.ndarray:
        return 2 * self.areas < SLIVER * self.lengths.reshape(-1, 3).max(axis=1)

    @cached_property
    def bends(self) -> np.ndarray:
        """For each side, the cosine between the normals of its two faces."""
        return dots(self.normals.repeat(3, axis=0), self.normals[self.twins // 3])

    def faces(self) -> np.ndarray:
        """A number from 0 for each triangle, which those share that hang together under one label."""
        (own,) = np.nonzero(self.labels.repeat(3) == self.labels[self.twins // 3])
        return components(len(self.labels), own // 3, self.twins[own] // 3)

    def widths(self, faces: np.ndarray) -> np.ndarray:
        """Of each: twice its area over the length of its rim."""
        (rim,) = np.nonzero(faces.repeat(3) != faces[self.twins // 3])
        areas = np.bincount(faces, self.areas)
        return 2 * areas / np.bincount(faces[rim // 3], self.lengths[rim], len(areas)).clip(1e-300)

    def rings(self, is_rim: np.ndarray) -> list[np.ndarray]:
        """The sides around each face, in their order."""
        (rim,) = np.nonzero(is_rim)
        after = triangles.following(rim)
        while (within := ~is_rim[after]).any():
            after[within] = triangles.following(self.twins[after[within]])
        left, rings = dict(zip(rim.tolist(), after.tolist(), strict=True)), []
        while left:
            first, side = left.popitem()
            rings.append([first])
            while side != first:
                rings[-1].append(side)
                side = left.pop(side)
        return list(map(np.array, rings))

    def lie_on(self, label: int, some: np.ndarray, slack: float | np.ndarray) -> np.ndarray:
        """Whether some triangles are so near to a wall, beyond the sag of its facets."""
        wall, corners = self.walls[label], self.surface.vertices[self.surface.faces[some]]
        points = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
        offsets = np.abs(wall.offsets(points.reshape(-1, 3))[0]).reshape(-1, 4)
        return offsets.max(axis=1) <= slack + getattr(wall, "sag", 0.0)


def marked(surface: Surface, walls: Sequence[Carrier]) -> Marked:
    """Each wall gets two labels, one for the material on either side of it.

    Planes come first, since a cylinder's slack would take a strip of a plane that it runs into.
    """
    found = Marked(
        surface, np.full(len(surface.faces), 2 * len(walls)), [own for own in walls for _ in range(2)]
    )
    for index in sorted(range(len(walls)), key=lambda own: isinstance(walls[own], Round)):
        wall, is_round = walls[index], isinstance(walls[index], Round)
        near = np.abs(wall.offsets(surface.vertices)[0]) <= ON + getattr(wall, "sag", 0.0)
        (some,) = np.nonzero(near[surface.faces].all(axis=1) & found.is_free)
        own = found.normals[some]
        cosines = dots(wall.offsets(surface.vertices[surface.faces[some]].mean(axis=1))[1], own)
        facing = (
            (np.abs(cosines) > GRAZING) & (np.abs(own @ wall[1]) < 0.1)
            if is_round
            else np.abs(cosines) > 0.999
        )
        taken = (facing | found.is_sliver[some]) & found.lie_on(2 * index, some, ON)
        found.labels[some[taken]] = 2 * index + (cosines[taken] < 0)
    for _ in range(3):
        absorb_crumbs(found)
        _trim_ears(found)
    trim_threads(found)
    return found


def absorb_crumbs(part: Marked) -> None:
    """Gives each face that is a crumb or a thread to the neighbour that it has the longest border with.

    A wall takes only what is near it. A facet of a cylinder that was taken for a plane is given back.
    """
    free = len(part.walls)
    while True:
        faces = part.faces()
        (rim,) = np.nonzero(faces.repeat(3) != faces[part.twins // 3])
        own, other, count = faces[rim // 3], faces[part.twins[rim] // 3], faces.max() + 1
        areas, labels = np.bincount(faces, part.areas), np.zeros(count, int)
        labels[faces] = part.labels
        widths = part.widths(faces)
        order, starts = np.argsort(faces, kind="stable"), np.r_[0, np.cumsum(np.bincount(faces))]
        pairs, each = np.unique(own * count + other, return_inverse=True)
        borders = np.bincount(each, part.lengths[rim] * (1.1 + part.bends[rim]))
        bends = np.bincount(each, part.lengths[rim] * part.bends[rim]) / np.bincount(each, part.lengths[rim])
        busy = np.zeros(count, bool)
        for pair in np.lexsort([-borders, areas[pairs // count]]):
            small, large = divmod(pairs[pair], count)
            if busy[small] or busy[large]:
                continue
            some, label = order[starts[small] : starts[small + 1]], labels[large]
            is_crumb, is_level = areas[small] < CRUMB or widths[small] < THREAD, bends[pair] > GRAZING
            if label >= free:
                is_small = is_crumb or (labels[small] >= free and areas[small] < SCRAP)
                joins = is_small and (is_level or widths[small] < 1.5 * THREAD)
            elif labels[small] >= free:
                joins = is_crumb and part.lie_on(label, some, NEAR).all()
            elif isinstance(part.walls[label], Round) and not isinstance(part.walls[labels[small]], Round):
                joins = is_level and widths[small] < widths[large] + 1 and part.lie_on(label, some, ON).all()
            else:
                joins = is_crumb and part.lie_on(label, some, 2 * ON).all()
            if joins:
                part.labels[some], busy[small], busy[large] = label, True, areas[large] < 4 * CRUMB
        if not busy.any():
            return


def trim_threads(part: Marked) -> None:
    """Where a face runs out in a tip or a neck that is a thread, a neighbour takes that over.

    Its two borders would cross there, once they are curves. A wall takes from another only what lies on both.
    """
    faces, width = part.faces(), np.where(part.is_free, FREE_THREAD, THREAD)
    free, others = (_is_pinched(part, faces, own).all(axis=1) for own in (FREE_THREAD, THREAD))
    is_thread = np.where(part.is_free, free, others)
    is_thread &= 2 * part.areas < width * part.lengths.reshape(-1, 3).max(axis=1)
    before = part.labels.copy()
    while True:
        (sides,) = np.nonzero((is_thread & (part.labels == before)).repeat(3) & ~is_thread[part.twins // 3])
        own, labels = sides // 3, part.labels[part.twins[sides] // 3]
        fits = labels != part.labels[own]
        for label in np.unique(labels[labels < len(part.walls)]):
            some = labels == label
            fits[some] &= part.lie_on(label, own[some], np.where(part.is_free[own[some]], NEAR, ON))
        if not fits.any():
            break
        order = np.argsort((part.lengths[sides] * (1.1 + part.bends[sides]))[fits])  # the last one counts
        part.labels[own[fits][order]], is_thread[own[fits]] = labels[fits][order], False
    absorb_crumbs(part)


def _is_pinched(part: Marked, faces: np.ndarray, width: float) -> np.ndarray:
    """For each corner: whether its face's rim passes it again within a width, after a long way round."""
    rings, found = (
        part.rings(faces.repeat(3) != faces[part.twins // 3]),
        np.zeros(part.surface.faces.shape, bool),
    )
    if not rings:
        return found
    sides, ring = np.concatenate(rings), np.repeat(np.arange(len(rings)), list(map(len, rings)))
    lengths = part.lengths[sides]
    counts = np.ceil(2 * lengths / width).astype(int).clip(1)
    owners, steps = spread(0 * counts, counts)
    (start, end), shares = part.surface.vertices[part.ends[sides].T], steps / counts[owners]
    points = start[owners] + shares[:, None] * (end - start)[owners]
    ways, apart = np.cumsum(lengths) - lengths, 10 * width * faces[sides // 3]
    trees = spatial.cKDTree(np.c_[start, apart]), spatial.cKDTree(np.c_[points, apart[owners]])
    near = trees[0].sparse_distance_matrix(trees[1], width, output_type="ndarray")
    one, other = near["i"], owners[near["j"]]
    way = np.abs(ways[one] - ways[other] - (shares * lengths[owners])[near["j"]])
    way = np.where(
        ring[one] == ring[other], np.minimum(way, np.bincount(ring, lengths)[ring[one]] - way), np.inf
    )
    pinched = one[way > TIP * near["v"] + width / 2]
    names = faces[:, None] * len(part.surface.vertices) + part.surface.faces
    found = np.isin(names, names.ravel()[sides[pinched]])
    # The vertex at a tip has no way round it.
    after = np.roll(np.arange(len(sides)), -1)
    after[np.r_[np.flatnonzero(np.diff(ring)), len(ring) - 1]] = np.searchsorted(ring, np.arange(len(rings)))
    is_tip = dots(unit(start - end), unit(end - start)[after]) > 1 - 2 / TIP**2
    return found | np.isin(names, names.ravel()[sides[after[is_tip]]])


def _trim_ears(part: Marked) -> None:
    """Where a surface grazes a wall, their border is ragged. A triangle joins what two of its sides touch."""
    beside, bends = part.labels[part.twins // 3].reshape(-1, 3), part.bends.reshape(-1, 3)
    is_level = (bends > GRAZING) | part.is_sliver[:, None]
    pairs = (beside == np.roll(beside, 1, axis=1)) & (beside != part.labels[:, None])
    ears, corners = np.nonzero(pairs & is_level & np.roll(is_level, 1, axis=1))
    labels, free = beside[ears, corners], len(part.walls)
    for label in np.unique(labels):
        some = ears[labels == label]
        some = some[(part.labels[part.twins.reshape(-1, 3)[some] // 3] == label).sum(axis=1) > 1]
        if label < free:
            some = some[(part.is_free | part.is_sliver)[some] & part.lie_on(label, some, 2 * ON)]
        else:
            some = some[part.areas[some] < THREAD**2]
        part.labels[some] = label
