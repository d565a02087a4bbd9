"""The scene of a design, with a view for each of the results in its file. Not collective."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np
from scipy import ndimage, sparse, spatial

from parbuck.geometry.surface import Surface, iso_surface, simplified, visible_level
from parbuck.problem.units import Units
from parbuck.report.drawing.scene import Colours, Mark, Scene, View, in_space
from parbuck.report.pictures.design import MOST_CELLS, smooth_surface, thinned
from parbuck.report.pictures.shape import mesh_of
from parbuck.storage.design_file import DesignFile
from parbuck.storage.mirrored import Doubled

MOST_FACES, MOST_PLANE_CELLS = 600_000, 100_000
MOST_VALUES = 4_000_000  # vertices times modes: a large part has only its lowest modes on the page
MOST_MODES, LEAST_MODES, MOST_CASES = 12, 4, 12
DECADES = 4  # of a mode's energy
SEEN, FAINT = 0.03, 1e-4  # a void with so much of a mode's energy is drawn; the least plastic strain that is
PEAK = "#e600c8"
MIRRORED = "Only the given half is true: the other mirrors it here, but need not in fact."


def plain_scene(density: np.ndarray, spacing: Sequence[float], origin: Sequence[float], unit: str) -> Scene:
    """Of a 3D design's cells."""
    surface = simplified(iso_surface(density, spacing, visible_level(density)), spacing, MOST_FACES)
    box = np.array([origin, origin + np.multiply(spacing, density.shape)])
    return Scene(Surface(surface.vertices + origin, surface.faces), box, views=[View("Design")], unit=unit)


class PartScene:
    """Reads a design's fields at the vertices of its surface. In 2D, triangles fill it."""

    def __init__(self, design: DesignFile, units: Units):
        self._design, self._units, dim = design, units, len(design.shape)
        most = MOST_PLANE_CELLS if dim == 2 else MOST_CELLS[3]
        self._box, spacing = thinned(design.shape, design.spacing, most)
        self.density, self.spacing = np.nan_to_num(design.read(self._box)), np.array(spacing)
        self._solid, self._origin = self.density > visible_level(self.density), np.array(design.origin[:dim])
        self._modes = list(takewhile(lambda k: f"mode_{k}" in design.names, range(1, MOST_MODES + 1)))
        self.shape = smooth_surface(design)
        if dim == 2:
            self.surface = self.shape or self._squares()
        else:
            whole = self.shape or iso_surface(self.density, spacing, visible_level(self.density))
            self.surface = simplified(whole, spacing, MOST_FACES)
        places = self.surface.vertices / self.spacing
        self._from_cells = _interpolation(places - 0.5, self.density.shape)
        nodes = [len(range(0, n + 1, own.step)) for n, own in zip(design.shape, self._box, strict=True)]
        self._from_nodes = _interpolation(places, tuple(nodes))

    def _squares(self) -> Surface:
        """Of the solid cells, and of the void that buckles."""
        energies = (self._cells(f"strain_energy_{k}") for k in self._modes)
        cells = np.argwhere(np.any([self._solid, *(own > SEEN * own.max() for own in energies)], axis=0))
        corners = (cells[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]) @ [
            width := self.density.shape[1] + 1,
            1,
        ]
        nodes, corners = np.unique(corners, return_inverse=True)
        faces = corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        return Surface(np.transpose(np.divmod(nodes, width)) * self.spacing, faces)

    def _cells(self, name: str) -> np.ndarray:
        if name not in self._design.names:
            return np.zeros(self.density.shape, np.float32)
        return np.nan_to_num(self._design.field(name, self._box).astype(np.float32))

    def _around(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """At each vertex, from the `known` cells around it: their mean for a part, or else the largest."""
        matrix = self._from_cells
        if self.shape:
            return matrix @ (values * known).ravel() / (matrix @ known.ravel()).clip(1e-9)
        near = (values * known).take(matrix.indices) * (matrix.data > 1e-3)
        return near.reshape(matrix.shape[0], -1).max(axis=1) if len(near) else near

    def _nodes(self, name: str) -> np.ndarray:
        """(vertices, 3)."""
        field = np.nan_to_num(
            self._design.field(name, tuple(slice(None, None, own.step) for own in self._box))
        )
        return in_space(np.transpose([self._from_nodes @ own.ravel() for own in field]))

    def scene(self, cases: Sequence[str], modes: Sequence[str], more: Sequence[View]) -> Scene:
        """`cases` and `modes` are what is said of each, as far as that is known."""
        lopsided = [
            own._replace(note=f"{own.note} {MIRRORED}") if isinstance(self._design, Doubled) else own
            for own in (*self._collapse(), *self._plate())
        ]
        views = [*self._cases(cases), *self._buckling(modes), *lopsided, *more]
        views.insert(0, View("Part" if self.shape else "Design"))
        box = in_space([self._origin, self._origin + self.spacing * self.density.shape])
        surface = Surface(in_space(self.surface.vertices + self._origin), self.surface.faces)
        return Scene(surface, box, self.density.ndim == 2, views, unit=self._units.length)

    def _cases(self, names: Sequence[str]) -> Iterator[View]:
        mesh, endings = mesh_of(self._design), ["", *(f"_{k}" for k in range(2, MOST_CASES + 1))]
        endings = [own for own in endings if f"von_mises{own}" in self._design.names]
        for number, ending in enumerate(endings):
            case = f": {names[number] if number < len(names) else number + 1}" * (len(endings) > 1)
            if (stress := mesh.get(f"von_mises{ending}")) is None:
                stress = self._around(self._cells(f"von_mises{ending}"), self._solid)
            elif self.shape and self.surface is not self.shape:
                stress = stress[spatial.cKDTree(self.shape.vertices).query(self.surface.vertices)[1]]
            highest, marks, note = float(stress.max(initial=0)), [], ""
            if (peaks := mesh.get(f"peaks{ending}")) is not None:
                highest = float(peaks[:, -1].max())  # where a mean stands in for the peak, that is less
                places = in_space(self._origin + peaks[:, :-1] * self._design.spacing)
                marks = [
                    Mark("rings", at[None], PEAK, f"{own:.4g}")
                    for at, own in zip(places, peaks[:, -1], strict=True)
                ]
                note = "The rings are at its peaks, outside the solids and within them."
            colours = Colours("Von Mises stress", stress, 0.0, highest, self._units.stress)
            yield View(f"Stress{case}", note, colours, marks=marks)
            yield self._moved(f"Displacement{case}", f"displacement{ending}")

    def _moved(self, title: str, name: str) -> View:
        sizes = np.linalg.norm(motion := self._nodes(name), axis=1)
        colours = Colours("Displacement", sizes, 0.0, float(sizes.max(initial=0)), self._units.length)
        return View(title, "Its size is not to scale.", colours, motion)

    def _buckling(self, notes: Sequence[str]) -> Iterator[View]:
        for k in self._modes[: max(LEAST_MODES, MOST_VALUES // max(1, len(self.surface.vertices)))]:
            energy = self._cells(f"strain_energy_{k}")
            shares = self._around(energy, energy > 0)
            colours = Colours(
                "Strain energy density, of the highest",
                shares / (shares.max(initial=0) or 1),
                10.0**-DECADES,
                1.0,
                "",
                "log",
            )
            yield View(
                f"Mode {k}", notes[k - 1] if k <= len(notes) else "", colours, self._nodes(f"mode_{k}"), True
            )

    def _collapse(self) -> Iterator[View]:
        if "collapse" not in self._design.names:
            return
        if (flaw := self._moved("Imperfection", "imperfection")).colours and flaw.colours.high:
            yield flaw
        yield self._moved("Last shape of the path", "collapse")
        if (strains := self._cells("plastic_strain")).any():
            highest = max(float(strains.max()), 2 * FAINT)
            values = self._around(strains, self._cells("von_mises") > 0)
            yield View(
                "Yielded zones",
                "Gray is elastic.",
                Colours("Plastic strain", values, FAINT, highest, "", "beyond"),
            )

    def _plate(self) -> Iterator[View]:
        if "out_of_plane_mode" in self._design.names:
            nearest = ndimage.distance_transform_edt(
                ~self._solid, return_distances=False, return_indices=True
            )
            heights = self._from_cells @ self._cells("out_of_plane_mode")[*nearest].ravel()
            colours = Colours("Motion towards you", heights, -1.0, 1.0, "", "signed")
            yield View("Out of its plane", "Red comes towards you, and blue goes away.", colours)


def _interpolation(places: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_matrix:
    """Linear, from a field to some places (n, dim) among its indices. Each row has all its 2^dim entries."""
    last, columns, weights = (
        np.subtract(shape, 1),
        np.zeros((len(places), 1), int),
        np.ones((len(places), 1), np.float32),
    )
    for along, most in zip(places.clip(0, last).T, last, strict=True):
        below = along.astype(int)
        ends, share = np.c_[below, np.minimum(below + 1, most)], (along - below).astype(np.float32)
        columns = ((most + 1) * columns[:, :, None] + ends[:, None]).reshape(
            len(places), 2 * columns.shape[1]
        )
        weights = (weights[:, :, None] * np.c_[1 - share, share][:, None]).reshape(columns.shape)
    starts = columns.shape[1] * np.arange(len(places) + 1)
    return sparse.csr_matrix((weights.ravel(), columns.ravel(), starts), (len(places), int(np.prod(shape))))
