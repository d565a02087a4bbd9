"""A problem's regions as the user drew them, not as cells. Lengths are as in `booleans`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from operator import add

import numpy as np
from manifold3d import CrossSection, Manifold
from scipy import ndimage

from parbuck.arrays import Field, unit
from parbuck.cad.carriers import Plane, Round, fitted, frame_of
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.regions.faces import surfaces_of
from parbuck.geometry.regions.files import closed_bodies
from parbuck.geometry.regions.png import read_picture
from parbuck.geometry.surface import Surface
from parbuck.problem import Cylinder, Mesh, Png, Region, Sphere, Stl
from parbuck.problem.shapes import Body, Faces
from parbuck.shape import booleans, offsets
from parbuck.shape.booleans import Closed

# In cells: how far a polygon may stray from its circle, and a polyhedron from its sphere.
CIRCLE_SAG, SPHERE_SAG = 0.005, 0.02
CIRCLE_SIDES, SPHERE_SIDES = (48, 4096), (24, 400)  # The fewest and the most.
SNAP = 1e-4  # In cells. A face this near to a plane of nodes is meant to lie in it; else it leaves a film.
SINGLE = 2.0**-23  # The relative precision of the numbers in an STL
SLEEVE_SAG, THICKEST_FILM = 0.02, 0.3  # In cells: as for a sphere; and what a curved face can bear as a film.
FINE_PIXEL = 0.5  # In cells. Smaller pixels sample a smooth outline; larger ones are the drawing itself.


def drawn(region: Region, mesh: Mesh) -> Closed:
    """The region, within the domain. Its round walls become polygons that lie just outside it."""
    return reduce(add, (_part(own, mesh) for own in region.parts))


def _part(region: Region, mesh: Mesh) -> Closed:
    extent = booleans.box(Extent.from_spans(mesh, region.spans).intervals)
    if region.shape is None:
        return booleans.box(Extent.whole(mesh).intervals) - extent if region.invert else extent
    inside = drawn_shape(region.shape, not region.invert, mesh)
    return extent - inside if region.invert else extent ^ inside


def drawn_shape(shape: Sphere | Cylinder | Stl | Png | Faces, around: bool, mesh: Mesh) -> Closed:
    """A region's shape alone. The facets of round walls lie `around` it, or else within it."""
    if isinstance(shape, Faces):
        return around_faces(shape, 0.0, mesh)
    if not isinstance(shape, Sphere | Cylinder):
        return _picture(shape, mesh) if isinstance(shape, Png) else from_file(shape, mesh)
    inside = _round(shape, shape.radius, around, mesh)
    if shape.inner_radius:
        inside -= _round(shape, shape.inner_radius, not around, mesh, is_bore=True)
    return inside


def around_faces(faces: Faces, more: float, mesh: Mesh) -> Closed:
    """All that is within their thickness, and so many cells `more`."""
    return _around_faces(faces, tuple(faces.chosen), more, mesh)


@lru_cache(256)
def _around_faces(faces: Faces, chosen: object, more: float, mesh: Mesh) -> Closed:
    """`chosen` tells whether the file has changed."""
    cell, parts = min(mesh.spacing), []
    distance = faces.thickness + more * cell

    def enclosed(surface: Surface) -> Closed:
        return booleans.enclosed(Surface((surface.vertices - mesh.origin) / mesh.spacing, surface.faces))

    for face, surface in surfaces_of(faces):
        carrier = face.carrier and fitted(surface.vertices[surface.faces], faces.scale * face.tolerance)
        thickest = min(THICKEST_FILM * cell, getattr(carrier, "radius", np.inf) / 2)
        if not faces.thickness and (isinstance(carrier, Plane) or distance < thickest):
            parts.append(enclosed(offsets.film(surface, distance)))
            continue
        # A plane or a cylinder gives the exact walls. Only the round rims are left of a wider sleeve.
        nominal, sag = faces.thickness or distance, SLEEVE_SAG * cell + getattr(carrier, "sag", 0.0)
        wider = distance + 2 * sag * bool(carrier)
        step, margin = min(math.sqrt(8 * nominal * sag), nominal / 1.5), nominal + 2 * sag + cell / 4
        own = enclosed(offsets.sleeve(surface, wider, step, max(margin, 1.01 * wider)))
        parts.append(own ^ _layer(carrier, surface.vertices, distance, mesh) if carrier else own)
    found = booleans.union(parts, 3)
    found.status()  # which evaluates it
    return found


def _layer(carrier: Plane | Round, points: Field, distance: float, mesh: Mesh) -> Closed:
    """All within a distance of a plane or a cylinder, to well beyond some points on it."""
    frame = frame_of(carrier[1])
    own = (points - carrier.point) @ frame.T
    low, high = (
        own.min(axis=0) - 2 * distance - max(mesh.spacing),
        own.max(axis=0) + 2 * distance + max(mesh.spacing),
    )
    if isinstance(carrier, Round):
        start, end = carrier.point + np.outer([low[2], high[2]], carrier.axis)
        outer, inner = carrier.radius + distance, max(carrier.radius - distance, 0.0)
        return drawn_shape(Cylinder(start=start, end=end, radius=outer, inner_radius=inner), True, mesh)
    low[2], high[2] = -distance, distance
    corners = np.stack(np.meshgrid(*np.c_[low, high]), axis=-1).reshape(-1, 3)
    return booleans.hull(_in_cells(carrier.point + corners @ frame, mesh))


def from_file(file: Stl | Body, mesh: Mesh) -> Closed:
    """The inside of the shells in a mesh or STEP file."""
    inside = booleans.union([], 3)
    for body in closed_bodies(file):
        shells = [
            booleans.enclosed(Surface(_in_cells(own.vertices, mesh, SINGLE), own.faces)) for own in body
        ]
        if file.overlap == "outside":
            inside = reduce(lambda found, shell: (found - shell) + (shell - found), shells, inside)
        else:
            inside += reduce(operator.sub, shells)
    return inside


def _in_cells(points: Field, mesh: Mesh, precision: float = 0.0) -> Field:
    """``points`` (n, dim), whose own relative ``precision`` may be coarser than ``SNAP``."""
    cells = (points - mesh.origin) / mesh.spacing
    slack = np.clip(precision * np.abs(points).max(axis=0) / mesh.spacing, SNAP, 0.02)
    return np.where(np.abs(cells - np.round(cells)) < slack, np.round(cells), cells)


def _round(
    shape: Sphere | Cylinder, radius: float, around: bool, mesh: Mesh, is_bore: bool = False
) -> Closed:
    """A ball or a rod of ``radius``. Its facets lie ``around`` the true wall, or else within it."""
    in_cells = radius / min(mesh.spacing)
    if isinstance(shape, Sphere):
        ball: Callable[[float, bool], Field] = _circle if mesh.dim == 2 else _sphere
        return booleans.hull(_in_cells(shape.center + radius * ball(in_cells, around), mesh))
    ends = np.array([shape.start, shape.end])
    axis = unit(ends[1] - ends[0])
    if is_bore:  # so that it leaves no film at the ends
        ends += np.outer([-1, 1], axis) * max(mesh.spacing)
    if mesh.dim == 2:
        rim = np.outer([-1, 1], [-axis[1], axis[0]])
    else:
        first = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
        rim = _circle(in_cells, around) @ [first, np.cross(axis, first)]
    return booleans.hull(_in_cells((ends[:, None] + radius * rim).reshape(-1, mesh.dim), mesh))


def _sides(radius: float, sag: float, limits: tuple[int, int]) -> int:
    return int(np.clip(4 * math.ceil(math.pi * math.sqrt(radius / (2 * sag)) / 4), *limits))


def _circle(radius: float, around: bool) -> Field:
    """The corners of a polygon for the unit circle, fine enough for a ``radius`` in cells."""
    sides = _sides(radius, CIRCLE_SAG, CIRCLE_SIDES)
    # Flats face the axes, so that a hole measures its diameter there, and no corner grazes a plane.
    angles = (np.arange(sides) + 0.5) * 2 * np.pi / sides
    return np.c_[np.cos(angles), np.sin(angles)] / (math.cos(math.pi / sides) if around else 1)


def _sphere(radius: float, around: bool) -> Field:
    """Likewise for the unit sphere."""
    ball = booleans.boundary(Manifold.sphere(1.0, _sides(2 * radius, SPHERE_SAG, SPHERE_SIDES)))
    nearest = np.sum(unit(ball.face_normals()) * ball.vertices[ball.faces[:, 0]], axis=1).min()
    return ball.vertices / (nearest if around else 1)


def _picture(png: Png, mesh: Mesh) -> Closed:
    from skimage.measure import find_contours

    dark = read_picture(png)
    pixel = np.divide(mesh.design_cells, dark.shape)
    if pixel.max() > FINE_PIXEL:
        changes = np.argwhere(np.diff(np.pad(dark, [(0, 0), (1, 1)]), axis=1)).reshape(-1, 4)
        runs = [booleans.box([(x, x + 1), (low, high)]) for x, low, _, high in changes.tolist()]
        return booleans.union(runs, 2).scale(tuple(pixel))
    # Blurring evens out the pixels' stairs. Each pixel's centre stays on its own side of the outline.
    dark = np.pad(dark, 2, mode="edge")
    shade = ndimage.gaussian_filter(dark.astype(np.float32), 1.0)
    shade = np.where(dark, np.maximum(shade, 0.55), np.minimum(shade, 0.45))
    contours = find_contours(np.pad(shade, 1), 0.5, positive_orientation="high")
    return CrossSection([(contour[:-1] - 2.5) * pixel for contour in contours]).simplify(0.1 * pixel.min())
