"""The faces of a solid, as its designer sees them, and the one that a point names. In the file's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import cKDTree

from parbuck.cad.carriers import Carrier, Plane, Round, fitted, holds
from parbuck.cad.files import SolidFile
from parbuck.cad.soup import point_text
from parbuck.cad.topology import components, edges, is_open, neighbours, normals, sides
from parbuck.errors import InputError

SHARP = np.radians(31)  # The coarsest meshes that CAD programs save turn by 30 degrees within a face.
# In the body's diagonals: how far the corners of a mesh may lie from their surface; what tells two faces
# apart; and how far from any a point may be.
ROUNDING, TIE, FAR = 1e-5, 2e-4, 0.03
BROAD = 0.04  # of a curved face: a flat that is larger is no mere facet
CLEARLY = 1.25  # so much further from a point must any face be that does not border on the nearest


@dataclass(frozen=True, eq=False)
class Face:
    """Attributes:
    vertices, corners: those of its triangles, which point away from the material.
    tolerance: within which they lie on its `carrier`.
    """

    vertices: np.ndarray
    corners: np.ndarray
    tolerance: float

    @property
    def triangles(self) -> np.ndarray:
        return self.vertices[self.corners]

    @cached_property
    def carrier(self) -> Carrier | None:
        return fitted(self.triangles, self.tolerance)

    @cached_property
    def area(self) -> float:
        return float(np.linalg.norm(normals(self.triangles), axis=1).sum())

    @cached_property
    def is_hole(self) -> bool:
        """Whether it is a cylinder with the material outside it."""
        if not isinstance(self.carrier, Round):
            return False
        return bool(
            np.vdot(self.carrier.offsets(self.triangles.mean(axis=1))[1], normals(self.triangles)) < 0
        )

    def pieces(self) -> list[Face]:
        """Itself; or if it has no carrier, its broad flats and what lies between them, as fillets do."""
        if self.carrier:
            return [self]
        first, second = (own // 3 for own in neighbours(edges(self.corners)))
        areas = normals(self.triangles)
        sizes = np.linalg.norm(areas, axis=1)
        level = (areas[first] * areas[second]).sum(axis=1) > (1 - 1e-7) * sizes[first] * sizes[second]
        flats = components(len(areas), first[level], second[level])
        is_flat = np.bincount(flats, sizes)[flats] > BROAD * self.area
        joined = np.where(is_flat[first] | is_flat[second], level, True)
        numbers = components(len(areas), first[joined], second[joined])
        return [
            _face(self.vertices, self.corners[numbers == own], self.tolerance) for own in np.unique(numbers)
        ]

    def middle(self) -> tuple[np.ndarray, float]:
        """A point on it that is far from its rim, and how far."""
        triangles, rim = self.triangles, self.vertices[sides(self.corners)[is_open(edges(self.corners))]]
        triangles = triangles[:: 1 + len(triangles) // 1000]
        points = np.vstack(
            [triangles.mean(axis=1), *((triangles + np.roll(triangles, 1, axis=1)) / 2).swapaxes(0, 1)]
        )
        if not len(rim):
            return points[0], np.sqrt(self.area)
        marks = rim[:, 0] + np.linspace(0, 1, 17)[:, None, None] * (rim[:, 1] - rim[:, 0])
        best = points[np.argsort(-cKDTree(marks.reshape(-1, 3)).query(points)[0].round(9), kind="stable")[:8]]
        clear = [np.linalg.norm(nearest_points(rim[:, [0, 1, 1]], own) - own, axis=1).min() for own in best]
        return best[np.argmax(clear)], float(max(clear))

    def ends(self) -> np.ndarray:
        """(2, 3): of the axis of a cylinder."""
        assert isinstance(self.carrier, Round)
        along = (self.vertices - self.carrier.point) @ self.carrier.axis
        return self.carrier.point + np.outer([along.min(), along.max()], self.carrier.axis)

    def description(self, scale: float = 1.0) -> str:
        """With its lengths times `scale`."""
        noise = 10 * self.tolerance * scale

        def place(point: np.ndarray) -> str:
            return point_text(np.where(np.abs(scale * point) < noise, 0, scale * point), 6)

        if isinstance(carrier := self.carrier, Round):
            start, end = map(place, self.ends())
            size = f"{2 * scale * carrier.radius:.4g}"
            size += ".0" * size.isdigit()
            kind = "an inner wall" if self.is_hole else "an outer wall"
            return f"a cylinder of {size} along {_way(carrier.axis)}, {kind}, from {start} to {end}"
        low, high = map(place, (self.vertices.min(axis=0), self.vertices.max(axis=0)))
        kind = (
            f"a plane facing {_way(carrier.normal, '+')}" if isinstance(carrier, Plane) else "a curved face"
        )
        return f"{kind}, with an area of {self.area * scale**2:.4g}, from {low} to {high}"


def _face(vertices: np.ndarray, corners: np.ndarray, tolerance: float) -> Face:
    used, own = np.unique(corners, return_inverse=True)
    return Face(vertices[used], own.reshape(-1, 3), tolerance)


def _way(vector: np.ndarray, plus: str = "") -> str:
    axis = int(np.abs(vector).argmax())
    if np.count_nonzero(vector) > 1:
        return point_text(vector.round(4), 4)
    return ("-" if vector[axis] < 0 else plus) + "xyz"[axis]


class FaceSet:
    """Those of a closed surface, whose triangles may each have the number of a CAD face among the `patches`.

    Attributes:
        numbers: the face of each triangle.
    """

    def __init__(self, vertices: np.ndarray, corners: np.ndarray, patches: np.ndarray | None = None):
        self.vertices, self.corners, used = vertices, corners, vertices[corners.ravel()]
        self._size = float(np.linalg.norm(np.ptp(used, axis=0)))
        self._tolerance = ROUNDING * max(self._size, np.abs(used).max())
        first, second = (own // 3 for own in neighbours(edges(corners)))
        if patches is None:
            areas = normals(self.vertices[self.corners])
            sizes = np.linalg.norm(areas, axis=1)
            joined = (areas[first] * areas[second]).sum(axis=1) > np.cos(SHARP) * sizes[first] * sizes[second]
            self._number(components(len(areas), first[joined], second[joined]))
        else:
            self._number(np.unique(patches, return_inverse=True)[1])
            pairs = np.unique(np.sort(np.c_[self.numbers[first], self.numbers[second]]), axis=0)
            pairs = pairs[[a != b and self._continues(self[a], self[b]) for a, b in pairs.tolist()]]
            self._number(components(len(self), *pairs.T)[self.numbers])

    def _number(self, numbers: np.ndarray) -> None:
        self.numbers, self._order, self._made = numbers, np.argsort(numbers, kind="stable"), dict[int, Face]()
        self._starts = np.r_[0, np.cumsum(np.bincount(numbers))]

    def _continues(self, one: Face, other: Face) -> bool:
        small, large = sorted((one, other), key=lambda own: own.area)
        if large.carrier is None or type(small.carrier) is not type(large.carrier):
            return False
        return holds(large.carrier, small.triangles, self._tolerance)

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, number: int) -> Face:
        if number not in self._made:
            own = self._order[self._starts[number] : self._starts[number + 1]]
            self._made[number] = _face(self.vertices, self.corners[own], self._tolerance)
        return self._made[number]

    def nearest(self, point: np.ndarray, scale: float = 1.0) -> Face:
        """Raises InputError, as the rest of a sentence on the point, unless that clearly names one.

        The point, and the sentence, are in the file's units times `scale`.
        """
        point, tie = np.asarray(point) / scale, TIE * self._size
        places = nearest_points(self.vertices[self.corners], point)
        distances = np.linalg.norm(places - point, axis=1)
        least, number = distances.min(), self.numbers[distances.argmin()]
        face = self[number]
        if least > FAR * self._size and not _is_in_hole(face, point):
            raise InputError(
                f"is {least * scale:.4g} from the nearest face of the body; move it onto one: "
                + self._offer(face, scale)
            )
        rivals = np.flatnonzero((distances < CLEARLY * least + tie) & (self.numbers != number))
        rivals = rivals[np.argsort(distances[rivals])]
        for rival in rivals[np.sort(np.unique(self.numbers[rivals], return_index=True)[1])]:
            apart = np.linalg.norm(
                nearest_points(face.triangles, places[rival]) - places[rival], axis=1
            ).min()
            if distances[rival] < least + tie or apart > tie:
                both = (self._offer(own, scale) for own in (face, self[self.numbers[rival]]))
                raise InputError(f"lies between two faces; move it onto one: {', and '.join(both)}")
        return face

    def _offer(self, face: Face, scale: float) -> str:
        point, text = self.point_on(face, scale), face.description(scale)
        return f"{point} is on {text}" if point else f"{text} is too narrow to name"

    def point_on(self, face: Face, scale: float = 1.0) -> str | None:
        """A short point that names a face, in the file's units times `scale`. None if that is too narrow."""
        point, clear = face.middle()
        if clear < 1.5 * TIE * self._size:
            return None
        digits = -int(np.floor(np.log10(scale * min(clear / 8, 2e-3 * self._size))))
        return point_text((scale * point).round(digits), 12)


@lru_cache(4)
def faces_of(solid: SolidFile) -> FaceSet:
    """In a STEP file, the CAD faces, each with those that continue it on its plane or cylinder.

    In a mesh, the patches between sharp edges.
    """
    return FaceSet(solid.vertices, solid.faces, solid.patches)


def _is_in_hole(face: Face, point: np.ndarray) -> bool:
    if not (face.is_hole and isinstance(face.carrier, Round)):
        return False
    start, end = (face.ends() - point) @ face.carrier.axis
    return start < 0 < end and face.carrier.offsets(point[None])[0][0] < 0


def nearest_points(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 3): on each triangle, the point that is nearest to its own, or to one for all."""
    starts, runs = triangles, np.roll(triangles, -1, axis=1) - triangles
    ways, across = np.reshape(points, (-1, 1, 3)) - starts, normals(triangles)
    shares = ((ways * runs).sum(axis=2) / (runs**2).sum(axis=2).clip(1e-300)).clip(0, 1)
    misses = shares[..., None] * runs - ways
    on_rim = points + misses[np.arange(len(misses)), (misses**2).sum(axis=2).argmin(axis=1)]
    is_over = (np.einsum("nka,na->nk", np.cross(runs, ways), across) > 0).all(axis=1)
    heights = (ways[:, 0] * across).sum(axis=1) / (across**2).sum(axis=1).clip(1e-300)
    return np.where(is_over[:, None], points - heights[:, None] * across, on_rim)
