"""A shape's results on the problem's own grid and on its surface, for the design file. All is collective."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import spatial

from parbuck.arrays import Block, Field, Numbers
from parbuck.collective import scattered
from parbuck.geometry.probes import Probes
from parbuck.grid.splines.solid import Located
from parbuck.physics.cut.body import CutBody
from parbuck.physics.loads import Loading
from parbuck.physics.model import Model
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.samples import Samples
from parbuck.shape.display import FARTHEST, depths, display_mesh
from parbuck.verify.shape.analysis import Analysis
from parbuck.verify.shape.modes import energies

SAVED_MODES = 12


class Fields(NamedTuple):
    """By their names in the file, in the user's units.

    Attributes:
        cells, nodes: this rank's, as fields of a model. Results are 0 in cells that the shape misses.
        mesh: makes on rank 0 the `points` and `faces` of the shape's `display_mesh`, and each case's stress.
            A case's `peaks` are a place and a stress: outside the solids, and then within them.
    """

    cells: dict[str, Field]
    nodes: dict[str, Field]
    mesh: Callable[[], dict[str, np.ndarray]]


def numbered(name: str, index: int) -> str:
    """The name of a case's field."""
    return f"{name}_{index + 1}" if index else name


class OnGrid:
    """The cells of a model that hold one of a shape's samples, and their nodes. Each rank has its own.

    A body may be of that model's problem, or of its whole.
    """

    def __init__(self, model: Model, samples: Samples | None, stresses: list[np.ndarray]):
        self._mesh, self._shape = model.problem.mesh, model.grid.shape
        self._cells, self.stresses = _by_cell(model, samples, stresses)
        reached = np.zeros(self._shape, bool)
        reached[*self._cells.T] = True
        self._nodes = np.argwhere(model.grid.nodes_of(reached))
        self._corner = np.array([own.start for own in model.grid.box]) - self._mesh.offset

    @property
    def nodes(self) -> Numbers:
        """In cells from the domain's corner."""
        return 1.0 * (self._nodes + self._corner)

    def _located(self, body: CutBody, points: Numbers) -> Located:
        shift = np.rint(np.subtract(self._mesh.origin, body.problem.mesh.origin) / self._mesh.spacing)
        return body.located(Probes.at(points + shift, np.full(len(points), -1)))

    def centres_in(self, body: CutBody) -> Located:
        return self._located(body, self._cells + self._corner + 0.5)

    def at_nodes(self, body: CutBody, x: Block) -> np.ndarray:
        where = self._located(body, self.nodes)
        return body.gathered(where, body.at(where, x))

    def on_cells(self, values: np.ndarray) -> Field:
        """The field with a row of these in each, and 0 elsewhere. Not collective."""
        return self._field(self._cells, values)

    def on_nodes(self, values: np.ndarray) -> Field:
        return self._field(self._nodes, values)

    def _field(self, indices: np.ndarray, values: np.ndarray) -> Field:
        whole: np.ndarray = np.zeros((*values.shape[1:], *self._shape), np.float32)
        whole[..., *indices.T] = values.T
        return whole


def fields_of(analysis: Analysis, model: Model, on: OnGrid) -> Fields:
    grid, statics, samples, found = model.grid, analysis.statics, analysis.samples, Fields({}, {}, dict)
    for case, by_cell in enumerate(on.stresses):
        u = on.at_nodes(statics.state.body, statics.state.displacement(Loading(case)))[..., 0]
        found.cells[numbered("von_mises", case)] = on.on_cells(by_cell)
        found.nodes[numbered("displacement", case)] = on.on_nodes(u * statics.state.units.displacement)
    modes = analysis.findings.modes[:SAVED_MODES] if analysis.findings else []
    for own in dict.fromkeys(mode.modes for mode in modes):
        where = on.centres_in(body := own.state.body)
        densities = energies(own)[0].T / (body.solid.volumes + body.elements.trace)[:, None]
        densities, shapes = body.gathered(where, densities[where.pieces]), on.at_nodes(body, own.pairs.block)
        for number, mode in enumerate(modes, 1):
            if mode.modes is own:
                energy, shape = densities[:, mode.column], shapes[..., mode.column]
                found.cells[f"strain_energy_{number}"] = on.on_cells(energy / grid.total(energy.sum()))
                found.nodes[f"mode_{number}"] = on.on_nodes(
                    shape / grid.largest(np.linalg.norm(shape, axis=1))
                )
    asked, answers = grid.comm.gather(on.nodes), None
    if samples and (mounted := analysis.mounted):
        origin, spacing, marks = model.problem.mesh.origin, model.problem.mesh.spacing, {}
        for case, peaks in enumerate(zip(statics.peaks, statics.peaks_in_solids, strict=True)):
            rows = [[*np.subtract(own.at, origin) / spacing, own.stress] for own in peaks if own]
            marks[numbered("peaks", case)] = np.array(rows)
        closed, values = mounted.shape.closed, statics.stresses
        found = found._replace(mesh=cache(lambda: _mesh(closed, samples, values) | marks))
        depth = depths(mounted.solid, samples.surface, np.vstack(asked), mounted.aspect)
        answers = np.split(depth, np.cumsum(list(map(len, asked)))[:-1])
    found.nodes["shape"] = (
        on.on_nodes(grid.comm.scatter(answers) + FARTHEST) - FARTHEST
    ) * model.units.length
    return found


def _mesh(shape: Closed, samples: Samples, stresses: list[np.ndarray]) -> dict[str, np.ndarray]:
    """A vertex has the stress of the samples that are nearest."""
    points, faces = display_mesh(shape)
    distances, nearest = spatial.cKDTree(samples.points, balanced_tree=False).query(points, 4)
    weights = 1 / (distances + 0.01) ** 2
    return {"points": points.astype(np.float32), "faces": faces.astype(np.int32)} | {
        numbered("von_mises", case): np.average(values[nearest], 1, weights).astype(np.float32)
        for case, values in enumerate(stresses)
    }


def _by_cell(
    model: Model, samples: Samples | None, stresses: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """This rank's cells that hold a sample, as indices into its fields; and their peaks (cases, cells)."""
    grid, mesh = model.grid, model.problem.mesh
    cells, peaks = np.empty((0, mesh.dim), int), np.empty((0, len(stresses)))
    boxes = grid.comm.allgather(np.array([(own.start, own.stop) for own in grid.box]).T - mesh.offset)
    if samples:
        names = np.ravel_multi_index(tuple(samples.points.astype(int).T), mesh.design_cells, mode="clip")
        names, each = np.unique(names, return_inverse=True)
        cells, peaks = (
            np.transpose(np.unravel_index(names, mesh.design_cells)),
            np.zeros((len(names), len(stresses))),
        )
        for own, values in zip(peaks.T, stresses, strict=True):
            np.maximum.at(own, each, values)
    groups = [((cells >= low) & (cells < high)).all(axis=1) for low, high in boxes]
    cells, peaks = scattered(grid.comm, groups, cells, peaks)
    return cells - boxes[grid.comm.rank][0], peaks.T


def counted_stresses(analysis: Analysis, model: Model) -> dict[str, Field]:
    """By case, the peak in each cell of the stresses on the surface that `max_stress` binds."""
    samples, stresses, found = analysis.samples, analysis.statics.stresses, {}
    if samples:
        counted = ~samples.in_solids | model.problem.stated.stress_in_solids
        counted[len(samples.surface.points) :] = False
        stresses = [own * counted for own in stresses]
    cells, peaks = _by_cell(model, samples, stresses)
    for case, own in zip(model.problem.cases, peaks, strict=True):
        found[case] = np.zeros(model.grid.shape)
        found[case][*cells.T] = own
    return found
