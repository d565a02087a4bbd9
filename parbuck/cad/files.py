"""A mesh or CAD file as a solid."""

import stat
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from parbuck.cad.formats.meshes import read_3mf, read_ply
from parbuck.cad.formats.obj import read_obj
from parbuck.cad.formats.step import read_step
from parbuck.cad.formats.stl import read_stl
from parbuck.cad.mend import mend
from parbuck.cad.nesting import outermost_first, parents
from parbuck.cad.shells import Shells, is_consistent, split_into_shells
from parbuck.cad.soup import MAX_TRIANGLES
from parbuck.errors import InputError
from parbuck.supplied import content

MAX_BYTES = 10**9
KEPT = 64  # files that stay in memory at most, since each region and each picture asks for its own again
READERS = {".obj": read_obj, ".ply": read_ply, ".3mf": read_3mf, ".step": read_step, ".stp": read_step}


@dataclass(frozen=True, eq=False)
class SolidFile:
    """In the file's coordinates. A point is inside where more shells of material than cavities enclose it."""

    shells: Shells
    order: np.ndarray
    """The shells, each followed by those inside it."""
    parent: np.ndarray
    """The smallest shell that each lies wholly inside, or -1."""
    is_cavity: np.ndarray
    oriented: bool
    """False if the surface crosses itself so that it has no outward side."""
    all_faces: np.ndarray
    """The closed surface before it was split into shells, with repeated ones, in any orientation."""
    bounds: tuple[tuple[float, ...], tuple[float, ...]]
    """The lowest and the highest corner, as the shortest decimals that the file's precision allows."""
    units: str | None
    patches: np.ndarray | None
    """If the file has CAD faces, a number for each of the shells' faces."""

    @property
    def faces(self) -> np.ndarray:
        """The shells' faces, pointing away from the material: a cavity's point into it."""
        in_cavity = np.repeat(self.is_cavity, np.diff(self.shells.starts))
        return np.where(in_cavity[:, None], self.shells.faces[:, ::-1], self.shells.faces)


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
        solid = _solids[key] = _solid(*READERS.get(ending, read_stl)(raw))
        faces = 0
        for age, (other, kept) in enumerate(reversed(list(_solids.items()))):
            faces += len(kept.all_faces)
            if age and (age >= KEPT or faces > MAX_TRIANGLES):
                _solids.pop(other, None)
    return solid


def _solid(triangles: np.ndarray, units: str | None, patches: np.ndarray | None) -> SolidFile:
    if not (np.abs(triangles) < 1e30).all():
        raise InputError("cannot be read: some of its coordinates are not finite numbers")
    vertices, faces = mend(triangles)
    if not len(faces):
        raise InputError("encloses no volume: all its triangles have collapsed")
    shells = split_into_shells(vertices, faces)
    parent = parents(shells)
    order, is_cavity = outermost_first(parent, shells.volumes)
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
    return SolidFile(shells, order, parent, is_cavity, oriented, faces, (low, high), units, patches)
