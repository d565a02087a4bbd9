"""Sentences on where the cells may not be what a mesh or CAD file meant, though the job goes on."""

from collections.abc import Iterator, Sequence

import numpy as np

from parbuck.cad.rays import Slicer
from parbuck.cad.soup import point_text
from parbuck.geometry.cells import shape_cells
from parbuck.geometry.regions.chords import centres_inside, thin_walls, volumes
from parbuck.geometry.regions.files import (
    FileRegion,
    file_regions,
    is_oriented,
    millimetres_of,
    placed,
    solid_of,
    triangles_of,
)
from parbuck.geometry.window import TOLERANCE, Total, Window, owned, total_of
from parbuck.problem import Mesh, Problem
from parbuck.problem.domain import cells_of_size
from parbuck.problem.units import units_of

MISFIT = 0.15  # the cells may hold this much more or less than the body; a proposed size keeps to half of it
STICKING_OUT = 0.1  # cells by which a body may pass the domain, as rounded sizes make it
SLIGHT_OVERLAP = 1e-4  # of the volume: bodies that only touch overlap so, where their faces are curved
# The search for a cell size: each is this share of the last, while a layer of cells times the triangles'
# planes stay within a few seconds' work.
FINER, MOST_TRIES, MOST_LINES, MOST_CUTS = 0.9, 15, 250_000, 10**9


def about_geometry(problem: Problem, box: Sequence[slice], total: Total) -> list[str]:
    """Warnings on `domain.body` and the `stl` tables. Collective; the same on every rank.

    `box` holds the mesh nodes that this rank owns, and `total` sums an array over the ranks.
    """
    window = Window.around(problem.mesh, box)
    warnings = list(_about_units(problem))
    for region in file_regions(problem):
        (cells,) = total_of(total, owned(shape_cells(region.table, region.shape, window, total)).sum())
        warnings += _about_file(region, problem.mesh, cells * problem.mesh.cell_volume)
    return warnings


def about_files(problem: Problem) -> list[str]:
    """Those of them that hold for the solids as they are drawn, whatever the cells. Not collective."""
    files = (own for region in file_regions(problem) for own in _about_file(region, problem.mesh, None))
    return [*_about_units(problem), *files]


def _about_units(problem: Problem) -> Iterator[str]:
    wanted = units_of(problem.units).millimetres
    for table, shape, *_ in file_regions(problem) if wanted else ():
        if wanted and (found := millimetres_of(shape)) and abs(found / wanted - 1) > 1e-3:
            key = "domain.body.scale" if table == "domain.body" else "stl.scale"
            yield (
                f"The unit of {shape.file.name!r} of {table} is the {solid_of(shape).units}, but units = "
                f"{problem.units!r}, and nothing is converted. {key} = {shape.scale * found / wanted:.10g} "
                "would give it its true size."
            )


def _percent(share: float) -> str:
    return (
        f"{100 * share:.0f} %"
        if share >= 0.01
        else f"{100 * share:.1f} %"
        if share >= 0.001
        else "under 0.1 %"
    )


def _about_file(region: FileRegion, mesh: Mesh, held: float | None) -> Iterator[str]:
    """`held` is the volume of the cells whose centres lie in the file's solid, if cells matter."""
    shape, name = region.shape, f"{region.shape.file.name!r} of {region.table}"
    solid, triangles, oriented = solid_of(shape), triangles_of(shape), is_oriented(shape)
    box = np.array([mesh.origin, np.add(mesh.origin, mesh.size)])
    volume, bounds = volumes(triangles, oriented, box), placed(shape, np.array(solid.bounds))

    yield from (f"{name} {omission}." for omission in solid.omissions)
    if volume.overlap > SLIGHT_OVERLAP * volume.whole:
        remedy = (
            "" if region.table == "domain.body" else ', or set stl.overlap = "outside" to hollow that out'
        )
        yield (
            f"Shells of {name} overlap in {_percent(volume.overlap / volume.whole)} of its volume, and are "
            f"united. If that is not meant, mend the file{remedy}."
        )
    # Against the enclosing shell, so that a file which is inside out as a whole passes.
    shells, parent, is_cavity, _ = solid.bodies
    if len(doubtful := np.flatnonzero(is_cavity & (shells.faced_outward == shells.faced_outward[parent]))):
        corners = placed(shape, shells.triangles(doubtful[0]))
        more = f", as are {len(doubtful) - 1:,} more" if len(doubtful) > 1 else ""
        yield (
            f"The shell of {name} from {point_text(corners.min(axis=(0, 1)))} to "
            f"{point_text(corners.max(axis=(0, 1)))} lies wholly inside another and faces outward like it. "
            f"It is taken as a cavity{more}. If it is material, unite the bodies in your CAD program."
        )
    beyond = np.maximum(box[0] - bounds[0], bounds[1] - box[1]) / mesh.spacing
    if region.holds_material and beyond.max() > STICKING_OUT:
        yield _clipped(name, 1 - volume.in_box / max(volume.whole, 1e-300), bounds, box)
    if held is not None and region.sets_cells and volume.in_box:
        yield from _too_coarse(name, triangles, oriented, mesh, box, held, volume.in_box)


def _clipped(name: str, lost: float, bounds: np.ndarray, box: np.ndarray) -> str:
    size, extent = box[1] - box[0], bounds[1] - bounds[0]
    if (extent <= size * (1 + 1e-6)).all():
        remedy = f"domain.origin = {point_text(np.clip(box[0], bounds[1] - size, bounds[0]))}"
    else:
        low, high = np.minimum(box[0], bounds[0]), np.maximum(box[1], bounds[1])
        remedy = f"domain.origin = {point_text(low)} and domain.size = {point_text(high - low)}"
    return (
        f"{name} is clipped: {_percent(lost)} of it lies outside the domain and is lost. It spans "
        f"{point_text(bounds[0])} to {point_text(bounds[1])}, and the domain {point_text(box[0])} to "
        f"{point_text(box[1])}. {remedy} would fit it, and domain.body fits the domain to a file by itself."
    )


def _too_coarse(
    name: str, triangles: np.ndarray, oriented: bool, mesh: Mesh, box: np.ndarray, held: float, volume: float
) -> Iterator[str]:
    walls, misfits = thin_walls(triangles, oriented, box, mesh.spacing), abs(held / volume - 1) > MISFIT
    if not (walls or misfits):
        return
    widest = walls.thickness if walls else FINER * max(mesh.spacing)
    size = _fitting_cell_size(triangles, oriented, mesh, widest, volume)
    remedy = f"domain.cell_size = {size:g} would do" if size else f"Try domain.cell_size = {widest / 2:.2g}"
    if walls:
        yield (
            f"{name} has walls {walls.thickness:.3g} thick, as at {point_text(walls.place, 4)}, which is "
            f"thinner than the cells ({' x '.join(f'{width:.4g}' for width in mesh.spacing)}), so they "
            f"vanish or grow to a whole cell. {remedy}."
        )
    if misfits:
        yield (
            f"The cells hold {_percent(held / volume)} of the volume of {name}, so the results are those of "
            f"another shape. {remedy}."
        )


def _fitting_cell_size(
    triangles: np.ndarray, oriented: bool, mesh: Mesh, widest: float, volume: float
) -> float | None:
    """A round `domain.cell_size` whose cells are no wider than `widest`, and hold about `volume`."""
    axes = np.roll(np.arange(3), 2 - int(np.argmax(mesh.size)))  # so that the lines are few and long
    slicer, origin, size = Slicer(triangles[:, :, axes]), np.take(mesh.origin, axes), np.take(mesh.size, axes)
    cuts, rounding = 0, 2e-7 * np.abs(triangles).max()
    for step in range(MOST_TRIES):
        cell_size = float(f"{widest * FINER**step:.2g}")
        cells = cells_of_size(tuple(size), cell_size)
        spacing = size / cells
        if spacing.max() > 1.001 * widest:
            continue
        cuts += cells[0] * len(triangles)
        if cells[0] * cells[1] > MOST_LINES or cells[2] > MOST_LINES or cuts > MOST_CUTS:
            break
        centres = [o + (np.arange(n) + 0.5) * h for o, n, h in zip(origin, cells, spacing, strict=True)]
        count = centres_inside(slicer, oriented, centres, max(TOLERANCE * spacing.min(), rounding))
        if abs(count * spacing.prod() / volume - 1) <= MISFIT / 2:
            return cell_size
    return None
