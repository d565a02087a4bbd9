"""A support's, load's or mass's region on the cells of one rank's window."""

from dataclasses import dataclass, replace

import numpy as np

from parbuck.arrays import Field, Mask, Numbers, unit
from parbuck.errors import InputError
from parbuck.geometry import quadrature
from parbuck.geometry.cells import advice
from parbuck.geometry.patch import Patch, joined
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.regions.selection import Selection
from parbuck.geometry.window import Total, Window, total_of, touching
from parbuck.problem.regions import Region, axis_of


def from_axis(region: Region, places: Numbers) -> Numbers:
    """The way from the axis of a cylinder, or the centre of a disc, to each of some places (n, dim)."""
    point, axis = axis_of(region)
    offsets, along = places - point, np.array(axis[: len(point)])
    return offsets - np.outer(offsets @ along, along)


def wall_normals(region: Region, places: Numbers) -> Numbers:
    """Those of the material on a round region's wall, at some places: towards the axis of a hole."""
    return unit(from_axis(region, places)) * (1 if region.is_shaft else -1)


def across_axis(region: Region, dim: int) -> Numbers:
    """(2, dim): unit vectors at right angles to that axis and to each other."""
    return np.eye(2) if dim == 2 else np.linalg.svd([axis_of(region)[1]])[2][1:]


def around_axis(region: Region, radial: Numbers) -> Numbers:
    """The tangents of the circles around that axis, where these unit vectors (n, dim) point away from it."""
    dim = radial.shape[1]
    return np.cross(axis_of(region)[1], np.pad(radial, ((0, 0), (0, 3 - dim))))[:, :dim]


@dataclass(frozen=True)
class Placed:
    """The `Site` of a body of cells. Its methods are collective, and raise InputError on all ranks."""

    name: str
    region: Region
    selection: Selection
    room: Mask  # the window's cells that are neither void nor padding
    total: Total
    others: tuple[Selection, ...]  # of the region's further `parts`, for its nodes and its material

    @classmethod
    def of(cls, name: str, region: Region, window: Window, room: Mask, total: Total) -> "Placed":
        first, *others = (Selection.of(name, own, window, total) for own in region.parts)
        return cls(name, region, first, room, total, tuple(others))

    @property
    def window(self) -> Window:
        return self.selection.window

    def nodes(self) -> Mask:
        """The nodes that a support holds. Raises InputError if none is on material."""
        nodes = np.any([own.nodes(self.room) for own in (self.selection, *self.others)], axis=0)
        if total_of(self.total, (nodes & touching(self.room)).sum()) == [0]:
            raise self._misplaced(self.selection.nodes(self._domain()))
        return nodes

    def material(self, degree: int = 0) -> Patch:
        rules = [
            self._new(number, quadrature.in_material(own, self.room, degree + 1))
            for number, own in enumerate((self.selection, *self.others))
        ]
        patch = self._patch(joined(rules, self.window.mesh.dim))
        if not patch.sum(patch.weights) > 0:
            raise self._misplaced(quadrature.in_material(self.selection, self._domain(), 1)[1])
        return patch

    def shares(self) -> Field:
        """Each node's share of an even load. They sum to 1 over the ranks."""
        patch = self.material()
        return self.window.spread(patch.points, patch.shares()[:, None])[0]

    def gripped(self) -> Patch:
        return self._patch(quadrature.at_nodes(self.window, self.shares()))

    def touches(self, axis: int, end: int) -> bool:
        return total_of(self.total, np.count_nonzero(self.gripped().points[:, axis] == end)) != [0]

    def surface(self) -> Patch:
        mesh = self.window.mesh
        faces = [
            (axis, sense, self._new(number, rule))
            for number, own in enumerate((self.selection, *self.others))
            for axis, sense, rule in quadrature.on_surface(own, self.room)
        ]
        rules = [(points, own * mesh.cell_volume / mesh.spacing[axis]) for axis, _, (points, own) in faces]
        normals = [
            np.outer(np.full(len(rule[1]), sense), np.eye(mesh.dim)[axis]) for axis, sense, rule in faces
        ]
        return replace(self._patch(joined(rules, mesh.dim)), normals=np.concatenate(normals))

    def bore(self) -> Patch:
        """The wall is stepped. Each of its nodes stands for the area of the smooth wall behind it."""
        steps = self.surface()
        assert steps.normals is not None
        areas = self.window.spread(steps.points, steps.weights[:, None] * steps.normals)
        wall = self._patch(quadrature.at_nodes(self.window, 1.0 * areas.any(axis=0)))
        normals = wall_normals(self.region, wall.places)
        weights = np.maximum(0, (areas[:, areas.any(axis=0)].T * normals).sum(axis=1))
        return replace(wall, weights=weights, normals=normals)

    def _new(self, number: int, rule: quadrature.Rule) -> quadrature.Rule:
        """The points of one of the parts that lie in no earlier one, so that an overlap counts once."""
        points, weights = rule
        for earlier in (self.selection, *self.others)[:number] if self.region.on else ():
            new = ~earlier.covers(points, self.room)
            points, weights = points[new], weights[new]
        return points, weights

    def _patch(self, rule: quadrature.Rule) -> Patch:
        points, weights = rule
        counted = (points >= [along[0] for along in self.window.nodes]).all(axis=1)
        return Patch(self.window.mesh, points, weights, counted, self.total)

    def _domain(self) -> Mask:
        return Extent.whole(self.window.mesh).contains(self.window.centres)

    def _misplaced(self, without_voids: np.ndarray) -> InputError:
        """Why the region found no material: it lies on void, or would be empty anyway."""
        if total_of(self.total, without_voids.sum()) != [0]:
            return InputError(
                f"{self.name} lies only on [[void]] cells, where there is no material to take it"
            )
        return InputError(
            f"{self.name} is empty: no node lies in it; {advice(self.region, self.window.mesh)}"
        )
