"""The whole of a model that planes of symmetry have halved, for all that cannot go by classes of modes.

It has no file, so it is never validated or stored. Its first tables of each kind are the half's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from parbuck.problem.loads import Load, Mass
from parbuck.problem.mesh import Mesh
from parbuck.problem.problem import Problem
from parbuck.problem.regions import Attachment, Region
from parbuck.problem.shapes import Flip
from parbuck.problem.supports import ON_PLANE, Support, units_of
from parbuck.problem.values import AXES

AnyRegion = TypeVar("AnyRegion", bound=Region)
Touching = Mapping[tuple[str, int], tuple[int, ...]]
"""For each rigid, remote or sliding table, by kind and index: the planes of symmetry that it touches."""


def whole_mesh(mesh: Mesh) -> Mesh:
    cells, offset, origin = list(mesh.design_cells), list(mesh.offset), list(mesh.origin)
    padded = list(mesh.cells)
    for axis, side in mesh.symmetries:
        offset[axis] = offset[axis] if side else padded[axis] - cells[axis]
        origin[axis] -= mesh.size[axis] * (not side)
        cells[axis], padded[axis] = 2 * cells[axis], 2 * padded[axis]
    return Mesh(tuple(padded), tuple(cells), tuple(offset), mesh.spacing, tuple(origin), mesh.thickness)


def whole_cells(mesh: Mesh, field: np.ndarray) -> np.ndarray:
    """A field on all cells of the half, with or without its padding, and its images."""
    for axis, side in mesh.symmetries:
        field = np.concatenate([np.flip(field, axis), field][:: -1 if side else 1], axis)
    return field


def whole_of(problem: Problem, touching: Touching) -> Problem:
    """Any motion that only the planes had stopped is left to inertia relief."""
    if not (half := problem.mesh).symmetries:
        return problem
    tables = {
        kind: [(own, touching.get((kind, index), ())) for index, own in enumerate(getattr(problem, kind))]
        for kind in ("support", "load", "mass", "deflection", "solid", "void")
    }
    tables["support"] = [own for own in tables["support"] if not own[0].symmetry]
    for kind in ("support", "load", "mass"):  # a region is one rigid body with its image, whatever acts on it
        for index, (table, axes) in enumerate(list(tables[kind])):
            if table.rigid and axes:
                tables[kind][index] = table.model_copy(update={"rigid": False}), axes
                region = {key: getattr(table, key) for key in Region.model_fields}
                whole = Mass.model_construct(mass=0.0, rigid=True, **region).united(table.parts[1:])
                tables["mass"].append((whole, axes))
    tables = {kind: [(_clipped(own, half), axes) for own, axes in each] for kind, each in tables.items()}
    mesh, body = whole_mesh(half), problem.domain.body
    for axis, side in half.symmetries:
        mirror = _Mirror(half, axis, side)
        body = body and body.flipped(mirror.flip, both=True)
        tables = {kind: mirror.tables(kind, each) for kind, each in tables.items()}
    update: dict[str, Any] = {kind: tuple(own for own, _ in each) for kind, each in tables.items()}
    update["load"] += tuple(Load(inertia_relief=True, case=case) for case in problem.cases)
    padding = {AXES[axis]: (mesh.offset[axis],) * 2 for axis, _ in half.symmetries}
    domain = {
        "size": mesh.size,
        "cells": mesh.design_cells,
        "origin": mesh.origin,
        "body": body,
        "padding": problem.domain.padding.model_copy(update=padding),
    }
    design = problem.design.model_copy(update={"mirror": "", "cyclic": None})
    return problem.model_copy(
        update=update | {"domain": problem.domain.model_copy(update=domain), "design": design}
    )


def _clipped(region: AnyRegion, half: Mesh) -> AnyRegion:
    """So that it keeps to the half in a wider domain. An inverted box becomes the boxes around that."""
    if isinstance(region, Load) and not region.has_region:
        return region
    ends = [(low, low + size) for low, size in zip(half.origin, half.size, strict=True)]
    spans = [
        (max(span[0], low), min(span[1], high))
        if isinstance(span, tuple)
        else (low, high)
        if span is None
        else span
        for span, (low, high) in zip(region.spans, ends, strict=False)
    ]
    boxes, update = [spans], dict[str, Any]()
    if region.invert and not region.shape:
        boxes, update = (
            list(boxes_around([own if isinstance(own, tuple) else (own, own) for own in spans], ends)),
            {"invert": False},
        )
    if other := getattr(region, "relative_to", None):
        update["relative_to"] = _clipped(other, half)
    if png := region.png:
        for axis, side in half.symmetries:
            update["png"] = png = png.flipped(Flip(axis, side), both=False)
    update["on"] = None  # its parts need no longer have one axis
    first, *others = (region.model_copy(update=update | dict(zip(AXES, own, strict=False))) for own in boxes)
    more = [own for part in region.parts[1:] for own in _clipped(part, half).parts]
    return first.united([*(own.united([]) for own in others), *more])


def boxes_around(box: Sequence[Any], ends: Sequence[tuple[float, float]]) -> Iterator[list[Any]]:
    """Boxes that fill the one with these `ends`, but for `box`."""
    for axis, ((low, high), (start, end)) in enumerate(zip(box, ends, strict=True)):
        for own in ((start, low), (high, end)):
            if own[0] < own[1] and all(a < b for a, b in box[:axis]):
                yield [*box[:axis], own, *ends[axis + 1 :]]


class _Mirror:
    """One plane of symmetry."""

    def __init__(self, half: Mesh, axis: int, side: int):
        self._half, self._axis, self.flip = half, axis, Flip(axis, half.origin[axis] + side * half.size[axis])
        self._signs = np.where(np.arange(3) == axis, -1.0, 1.0)

    def tables(
        self, kind: str, tables: list[tuple[Any, tuple[int, ...]]]
    ) -> list[tuple[Any, tuple[int, ...]]]:
        """Some tables, each with the planes that it touches; and then their images."""
        if kind == "deflection":
            return tables
        given, images = [], []
        for table, axes in tables:
            if self._joins(table, axes):
                table = self._joined(table)
            elif not isinstance(table, Load) or table.has_region:
                images.append((self._image(table), axes))
            given.append((table, axes))
        return given + images

    def _joins(self, table: Region, touching: tuple[int, ...]) -> bool:
        """Whether a table and its image become one table. It must agree with `Grip.frame`."""
        if not isinstance(table, Attachment):
            return False
        if isinstance(table, Load) and table.is_halved(self._half, self._axis):
            return True
        if table.at:
            return abs(table.at[self._axis] - self.flip.place) <= ON_PLANE * self._half.spacing[self._axis]
        return self._axis in touching and bool(table.rigid or table.is_remote or getattr(table, "slides", ""))

    def _point(self, point: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(
            2 * self.flip.place - own if axis == self._axis else own for axis, own in enumerate(point)
        )

    def _vector(self, vector: Any) -> tuple[float, ...]:
        return tuple((self._signs[: len(vector)] * vector).tolist())

    def _region(self, region: AnyRegion) -> AnyRegion:
        span, place = region.spans[self._axis], self.flip.place
        assert span is not None
        update: dict[str, Any] = {
            AXES[self._axis]: (2 * place - span[1], 2 * place - span[0])
            if isinstance(span, tuple)
            else 2 * place - span
        }
        if ball := region.sphere:
            update["sphere"] = ball.model_copy(update={"center": self._point(ball.center)})
        if rod := region.cylinder:
            update["cylinder"] = rod.model_copy(
                update={"start": self._point(rod.start), "end": self._point(rod.end)}
            )
        for key in ("stl", "face"):
            update |= {key: own.flipped(self.flip, both=False)} if (own := getattr(region, key)) else {}
        return region.model_copy(update=update).united([self._region(own) for own in region.parts[1:]])

    def _image(self, table: AnyRegion) -> AnyRegion:
        update: dict[str, Any] = (
            {"at": self._point(table.at)} if isinstance(table, Attachment) and table.at else {}
        )
        for key in ("force", "displacement"):
            update |= {key: self._vector(own)} if (own := getattr(table, key, None)) else {}
        for key in ("fix", "slides", "fix_turn"):
            if isinstance(ways := getattr(table, key, None), tuple):
                update[key] = tuple(map(self._vector, ways))
        if moment := getattr(table, "moment", None):
            update["moment"] = self._vector(np.negative(moment)) if isinstance(moment, tuple) else -moment
        return self._region(table).model_copy(update=update)

    def _joined(self, table: Attachment) -> Attachment:
        """One table for it and its image together."""
        image, update, dim = self._image(table), dict[str, Any](), self._half.dim
        for key in ("force", "moment", "mass", "inertia", "displacement"):
            if (own := getattr(table, key, None)) is not None:
                total = (np.add(own, getattr(image, key)) / (1 + (key == "displacement"))).tolist()
                update[key] = tuple(total) if isinstance(own, tuple) else total
        if isinstance(table, Support) and isinstance(image, Support):
            for key in ("fix", "fix_turn") if table.at else ():
                if (
                    not isinstance(getattr(table, key), bool)
                    and (dim == 3 or key == "fix")
                    and getattr(table, key)
                ):
                    ways = np.vstack([units_of(getattr(own, key)) for own in (table, image)])[:, :dim]
                    update[key] = tuple(map(tuple, ways.tolist()))
            update |= {"stiffness": 2 * table.stiffness} if table.stiffness and table.pin else {}
        return table.model_copy(update=update).united([*table.parts[1:], image.united([]), *image.parts[1:]])
