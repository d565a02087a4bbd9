"""Design files: VTKHDF ImageData, which parbuck writes and reads, and NumPy arrays, which it reads.

VTK stores arrays as [z, y, x, component]. Every array that enters or leaves this module is indexed
[(component,) x, y(, z)].
"""

from __future__ import annotations

import contextlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from parbuck.arrays import Box
from parbuck.errors import InputError
from parbuck.storage import hdf5
from parbuck.storage.fields import Piece, write_fields

if TYPE_CHECKING:
    from mpi4py import MPI

    from parbuck.problem import Mesh
    from parbuck.shape.stored import Stored

FORMAT_VERSION = 9
CELL_DATA, POINT_DATA, LEVEL = "VTKHDF/CellData", "VTKHDF/PointData", "parbuck/level"
UNSIGNED = {
    "running": "it is a snapshot of a run that had not ended",
    "stopped": "its run was stopped before the final check. Resume that run",
    "infeasible": "it misses a limit, as its run's summary.json says",
}
ROUNDING = 1e-9
SCAN_CELLS = 1 << 22


def write_design(
    path: Path | str,
    comm: MPI.Comm,
    *,
    cells: Sequence[int],
    spacing: Sequence[float],
    origin: Sequence[float] = (),
    cell_fields: Iterable[tuple[str, Piece]],
    point_fields: Iterable[tuple[str, Piece]] = (),
    penalty: float | None = None,
    problem_text: str | None = None,
    part: bool = False,
    status: str | None = None,
    warnings: Sequence[str] = (),
    mesh: Mapping[str, np.ndarray] | None = None,
    level: Piece | None = None,
) -> None:
    """Replace ``path`` by a VTKHDF image of ``cells``, which leave out any padding. Collective.

    Cell fields are scalars of shape ``cells``. Point fields have one more entry along each axis, and
    but for `shape` are vectors, with lead ``(dim,)``. All the cell fields are consumed before the first point
    field. ``mesh`` holds rank 0's arrays for pictures of a smooth shape. ``level`` holds the values of that
    shape's designed field.
    """
    dim = len(cells)

    def header(file: h5py.File) -> None:
        image = file.create_group("VTKHDF")
        image.attrs["Version"] = [1, 0]
        image.attrs["Type"] = np.bytes_("ImageData")  # VTK wants a string of fixed length.
        image.attrs["WholeExtent"] = [end for n in (*cells, 0)[:3] for end in (0, n)]
        image.attrs["Origin"] = np.array((*origin, 0, 0, 0)[:3], float)
        image.attrs["Spacing"] = np.array((*spacing, 1.0)[:3], float)
        image.attrs["Direction"] = np.eye(3).ravel()
        image.create_group("CellData").attrs["Scalars"] = np.bytes_("density")
        image.create_group("PointData")
        own = file.create_group("parbuck")
        own.attrs["format_version"] = FORMAT_VERSION
        own.attrs["part"] = int(part)
        for name, values in (mesh or {}).items():
            own.create_dataset(f"mesh/{name}", data=values, compression="gzip", shuffle=True)
        if status:
            hdf5.put_text(own, "status", status)
        if warnings:
            hdf5.put_text(own, "warnings", json.dumps(list(warnings)))
        if penalty is not None:
            own.attrs["penalty"] = float(penalty)
        if problem_text is not None:
            hdf5.put_text(own, "problem", problem_text)

    def arrange(name: str, piece: Piece) -> Piece:
        if name == LEVEL:
            return piece
        on_points = name.startswith(POINT_DATA)
        is_vector = on_points and name != f"{POINT_DATA}/shape"
        expected = (*[dim] * is_vector, *(n + on_points for n in cells))
        if piece.full_shape != expected:
            raise ValueError(f"{name} has shape {piece.full_shape}, not {expected}")
        if not is_vector:
            return Piece(piece.values.T, piece.box[::-1], piece.shape[::-1])
        vectors = np.zeros((*piece.values.shape[:0:-1], 3), piece.values.dtype)
        vectors[..., :dim] = piece.values.T
        return Piece(vectors, (*piece.box[::-1], slice(0, 3)), (*piece.shape[::-1], 3))

    fields = itertools.chain(
        _within(CELL_DATA, cell_fields), _within(POINT_DATA, point_fields), [(LEVEL, level)] if level else []
    )
    write_fields(path, comm, header, fields, arrange)


def _within(group: str, fields: Iterable[tuple[str, Piece]]) -> Iterator[tuple[str, Piece]]:
    # Unlike a loop variable, starmap lets go of one field before it asks for the next.
    yield from itertools.starmap(lambda name, piece: (f"{group}/{name}", piece), fields)


class DesignFile:
    """A ``.vtkhdf`` or ``.npy`` design on disk. Nothing here is collective, and no file stays open.

    ``penalty``, ``spacing`` and ``problem_text`` are None where the file does not hold them. ``is_part``
    says that the density is a finished part, and ``warnings`` are what its run had to say against it.
    Given the ``mesh`` of a half model, an array of the whole, as it is exported, counts as that half.
    """

    def __init__(self, path: Path | str, mesh: Mesh | None = None) -> None:
        self.path = Path(path)
        self._half: Box = ()
        self.shape: tuple[int, ...] = ()
        self.names: tuple[str, ...] = ("density",)
        self.point_names: tuple[str, ...] = ()  # those of the names that are at the nodes
        self.spacing: tuple[float, ...] | None = None
        self.origin: tuple[float, ...] = (0.0, 0.0, 0.0)
        self.penalty: float | None = None
        self.problem_text: str | None = None
        self.is_part = False
        self.version: int | None = None  # of the format, if parbuck wrote it
        self.is_transposed = True  # whether x runs fastest in the file
        self.warnings: list[str] = []
        self.status: str | None = None
        ending = self.path.suffix.lower()
        if ending not in (".npy", ".vtkhdf"):
            raise InputError(f"the design file {self.path} must end in .vtkhdf or .npy")
        self._is_npy = ending == ".npy"
        dtype = self._describe_npy() if self._is_npy else self._describe_vtkhdf()
        if dtype.kind not in "biuf":
            raise InputError(f"the design in {self.path} must hold real numbers, not {dtype}")
        if len(self.shape) not in (2, 3) or 0 in self.shape:
            raise InputError(f"the design in {self.path} must be a 2D or 3D array, not of shape {self.shape}")
        if self._is_npy and mesh and mesh.symmetries:
            self._halve(mesh)

    def read(self, box: Box | None = None) -> np.ndarray:
        """The density in ``box``, whose slices may have steps, as float64 clipped to [0, 1]."""
        density = np.asarray(self.field("density", box), np.float64)
        return np.clip(density, 0.0, 1.0, out=density)

    def field(self, name: str, box: Box | None = None) -> np.ndarray:
        """A field as stored: ``box_shape`` for a scalar, and ``(dim, *box_shape)`` for a vector."""
        if name not in self.names:
            raise InputError(f"{self.path} has no field {name!r}; it has {', '.join(self.names)}")
        box = box or (slice(None),) * len(self.shape)
        if self._is_npy:
            return np.array(self._mapped()[self._half][box], order="C")
        with hdf5.reading(self.path, "design file") as file:
            stored = file[POINT_DATA if name in self.point_names else CELL_DATA][name]
            values = stored[(*box[::-1], slice(len(box)))[: stored.ndim]]
        return np.ascontiguousarray(values.T)

    def mesh(self) -> dict[str, np.ndarray]:
        """For a smooth shape: its `points`, in cells, its triangles `faces`, and its stresses. Else empty."""
        if self._is_npy:
            return {}
        with hdf5.reading(self.path, "design file") as file:
            return {name: values[()] for name, values in file.get("parbuck/mesh", {}).items()}

    def stored(self, density: np.ndarray | None = None) -> Stored:
        """What its shape is made from. A `density` takes the place of its own."""
        from parbuck.shape.stored import Stored

        return Stored(self.read() if density is None else density, self.is_part, self.level(), self.version)

    def level(self) -> np.ndarray | None:
        """The values of its shape's designed field; None if it has only cells."""
        if self._is_npy:
            return None
        with hdf5.reading(self.path, "design file") as file:
            if LEVEL not in file:
                return None
            values = file[LEVEL][()]
        if (
            values.ndim != len(self.shape)
            or np.mod(values.shape, self.shape).any()
            or not np.isfinite(values).all()
        ):
            raise InputError(f"{self.path} is damaged: its shape's level does not fit its cells")
        return values

    def check(self) -> None:
        """Raise an InputError for a density that is NaN or outside [0, 1]. Reads a slab at a time."""
        axis = len(self.shape) - 1 if self.is_transposed else 0
        thickness = max(1, SCAN_CELLS * self.shape[axis] // math.prod(self.shape))
        box = [slice(None)] * len(self.shape)
        for first in range(0, self.shape[axis], thickness):
            box[axis] = slice(first, first + thickness)
            slab = np.asarray(self.field("density", tuple(box)), np.float64)
            bad = ~((slab >= -ROUNDING) & (slab <= 1 + ROUNDING))
            if bad.any():
                cell = [int(i) for i in np.unravel_index(bad.argmax(), bad.shape)]
                value = float(slab[tuple(cell)])
                cell[axis] += first
                raise InputError(
                    f"the design in {self.path} has the density {value} at cell {cell}; "
                    "densities must be numbers in [0, 1]"
                )

    def _mapped(self) -> np.ndarray:
        hdf5.require_file(self.path, "design file")
        try:
            return np.lib.format.open_memmap(self.path, mode="r")
        except OSError as error:
            raise InputError(f"the design file {self.path} cannot be read: {error.strerror}") from error
        except Exception as error:  # NumPy's header parser lets the errors of Python's tokenizer through.
            raise InputError(
                f"{self.path} is damaged, or is not a NumPy array of numbers: {error}"
            ) from error

    def _status_beside(self) -> str | None:
        """Before format 4, only a run's summary had its status."""
        if self.path.parent.name == "snapshots":
            return "running"
        with contextlib.suppress(OSError, ValueError, AttributeError):
            if self.path.name == "design.vtkhdf":
                return json.loads(self.path.with_name("summary.json").read_bytes()).get("status")
        return None

    @property
    def vector_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.point_names if name != "shape")

    @property
    def doubts(self) -> list[str]:
        """What whoever takes the design further should know: its run's reservations, and how that ended."""
        ending = UNSIGNED.get(self.status or "")
        return [f"This design is NOT signed off: {ending}."] * bool(ending) + self.warnings

    def _describe_npy(self) -> np.dtype:
        array = self._mapped()
        self.shape, self.is_transposed = array.shape, np.isfortran(array)
        return array.dtype

    def _halve(self, mesh: Mesh) -> None:
        sides, cells, whole = dict(mesh.symmetries), mesh.design_cells, self._mapped()
        if self.shape != tuple(n * (1 + (axis in sides)) for axis, n in enumerate(cells)):
            return
        for axis in sides:
            if not np.array_equal(whole, np.flip(whole, axis), equal_nan=True):
                raise InputError(
                    f"the design in {self.path} has both sides of the plane of symmetry across "
                    f"{'xyz'[axis]}, and they differ"
                )
        self._half = tuple(slice(n) if sides.get(axis, 1) else slice(n, None) for axis, n in enumerate(cells))
        self.shape = cells

    def _describe_vtkhdf(self) -> np.dtype:
        with hdf5.reading(self.path, "design file") as file:
            if "parbuck" in file:
                own = file["parbuck"]
                self.version = int(own.attrs["format_version"])
                hdf5.require_version(self.path, self.version, FORMAT_VERSION)
                self.penalty = float(own.attrs["penalty"]) if "penalty" in own.attrs else None
                self.problem_text = hdf5.get_text(own, "problem") if "problem" in own else None
                self.status = hdf5.get_text(own, "status") if "status" in own else self._status_beside()
                self.is_part = bool(own.attrs.get("part", 0))
                self.warnings = json.loads(hdf5.get_text(own, "warnings")) if "warnings" in own else []
            if f"{CELL_DATA}/density" not in file:
                raise InputError(f"{self.path} is not a design file: it has no cell field 'density'")
            density = file[CELL_DATA]["density"]
            self.shape = density.shape[::-1]
            self.spacing = tuple(map(float, file["VTKHDF"].attrs["Spacing"][: len(self.shape)]))
            self.origin = tuple(map(float, file["VTKHDF"].attrs.get("Origin", self.origin)))
            self.point_names = tuple(file.get(POINT_DATA, ()))
            self.names = (*file[CELL_DATA], *self.point_names)
            return density.dtype
