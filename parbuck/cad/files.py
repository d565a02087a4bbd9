"""A mesh or CAD file as a solid."""

import stat
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from parbuck.cad.bodies import Bodies, bodies_of
from parbuck.cad.formats.obj import read_obj
from parbuck.cad.formats.ply import read_ply
from parbuck.cad.formats.step.reader import read_step
from parbuck.cad.formats.stl import read_stl
from parbuck.cad.formats.three_mf.build import read_3mf
from parbuck.cad.shells import is_consistent
from parbuck.cad.soup import MAX_TRIANGLES, Soup
from parbuck.errors import InputError
from parbuck.supplied import content

MAX_BYTES = 10**9
KEPT = 64  # files that stay in memory at most, since each region and each picture asks for its own again
READERS = {".obj": read_obj, ".ply": read_ply, ".3mf": read_3mf, ".step": read_step, ".stp": read_step}


@dataclass(frozen=True, eq=False)
class SolidFile:
    """In the file's coordinates."""

    bodies: Bodies
    oriented: bool
    """False if the surface crosses itself so that it has no outward side."""
    bounds: tuple[tuple[float, ...], tuple[float, ...]]
    """The lowest and the highest corner, as the shortest decimals that the file's precision allows."""
    units: str | None
    patches: np.ndarray | None
    """If the file has CAD faces, a number for each of the shells' faces."""
    stored: int
    """The number of triangles before they were mended."""
    omissions: tuple[str, ...]
    """On all that the shells leave out: sentences after the file's name."""

    @property
    def vertices(self) -> np.ndarray:
        return self.bodies.shells.vertices

    @property
    def faces(self) -> np.ndarray:
        """The shells' faces, pointing away from the material: a cavity's point into it."""
        faces, starts = self.bodies.shells[1:3]
        return np.where(np.repeat(self.bodies.is_cavity, np.diff(starts))[:, None], faces[:, ::-1], faces)


def read_solid(path: Path) -> SolidFile:
    """Reads and mends a file, by its ending; STL if that is unknown. Callers share the result's arrays."""
    return content(path, load_solid)


def load_solid(path: Path) -> SolidFile:
    """The same from this process's own disk, whatever a job has supplied."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("cannot be read: it is not a file")
        if status.st_size > MAX_BYTES:
            raise InputError(
                f"has {status.st_size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB; save it as "
                "binary STL, or with a coarser tolerance"
            )
        return _parse(path.read_bytes(), path.suffix.lower())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


_solids: dict[tuple[int, int, str], SolidFile] = {}


def _parse(raw: bytes, ending: str) -> SolidFile:
    """Keeps the last few results, by content: a file's time may not show that it was saved again."""
    key = len(raw), hash(raw), ending
    if (solid := _solids.get(key)) is None:
        solid = _solids[key] = _solid(READERS.get(ending, read_stl)(raw))
        faces = 0
        for age, (other, kept) in enumerate(reversed(list(_solids.items()))):
            faces += len(kept.bodies.all_faces)
            if age and (age >= KEPT or faces > MAX_TRIANGLES):
                _solids.pop(other, None)
    return solid


def _solid(soup: Soup) -> SolidFile:
    triangles, patches = soup.triangles, soup.patches
    bodies = bodies_of(triangles, soup.faces_outward)
    shells, vertices = bodies.shells, bodies.shells.vertices
    used = vertices[np.unique(shells.faces)]
    # Twelve digits also hide the rounding of a change of units, or of a placement.
    digits = 12 - int(np.ceil(np.log10(np.abs(used).max())))
    low, high = (
        tuple(round(float(str(value)), digits) + 0.0 for value in corner.astype(triangles.dtype))
        for corner in (used.min(axis=0), used.max(axis=0))
    )
    if patches is not None:
        patches = patches[cKDTree(triangles.mean(axis=1)).query(vertices[shells.faces].mean(axis=1))[1]]
    oriented = is_consistent(shells.faces)
    return SolidFile(bodies, oriented, (low, high), soup.units, patches, len(triangles), soup.omissions)
