"""Takes fields between a rank's part of the mesh and the user's cells, in files or arrays. All collective."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np

from parbuck.arrays import Box, Field
from parbuck.collective import on_first, together
from parbuck.errors import InputError
from parbuck.grid.partition import overlap
from parbuck.grid.resampling import Interpolation
from parbuck.physics.loads import Loading
from parbuck.physics.model import Model
from parbuck.physics.state import State, Stepped
from parbuck.problem import Mesh, Problem
from parbuck.shape.stored import Stored
from parbuck.storage.design_file import DesignFile, write_design
from parbuck.storage.fields import Piece
from parbuck.storage.relay import distribute
from parbuck.verify.final.conclusion import Conclusion, ShapeCells
from parbuck.verify.modes.findings import Mode
from parbuck.verify.shape.fields import numbered

Source: TypeAlias = str | os.PathLike[str] | np.ndarray


def cell_piece(model: Model, field: np.ndarray) -> Piece:
    """This rank's part of a cell field, without the padding."""
    return Piece(field[..., *model.design_cells], model.design_box, model.problem.mesh.design_cells)


def node_piece(model: Model, field: Field) -> Piece:
    """This rank's part of a field (..., *nodes), without the padding, in single precision."""
    mesh = model.problem.mesh
    mine, box = overlap(model.grid.box, tuple(slice(s.start, s.stop + 1) for s in mesh.design_box))
    return Piece(field[..., *mine].astype(np.float32), box, tuple(n + 1 for n in mesh.design_cells))


def fill_cells(
    model: Model, field: Field, read: Callable[[Box], np.ndarray], transposed: bool = False
) -> None:
    """Sets the field's cells within the domain to read(box), which rank 0 alone calls: see `distribute`."""
    piece = cell_piece(model, field)
    distribute(model.grid.comm, piece.values, piece.box, piece.shape, read, transposed)


def _resample(design: DesignFile, cells: tuple[int, ...], box: Box) -> np.ndarray:
    """Linear interpolation between the cell centres of a design on another grid of the same domain."""
    places = [
        np.clip((np.arange(s.start, s.stop) + 0.5) * theirs / ours - 0.5, 0, theirs - 1)
        for s, theirs, ours in zip(box, design.shape, cells, strict=True)
    ]
    between = Interpolation(places)
    return between(design.read(between.box))


def read_density(model: Model, source: Source | None, any_grid: bool = False) -> tuple[Field, float]:
    """The density with solids and voids imposed, and its penalty. None is the full solid."""
    problem, density = model.problem, np.ones(model.grid.shape)
    cells, penalty = problem.mesh.design_cells, problem.design.final_penalty
    if isinstance(source, np.ndarray):
        with together(model.grid.comm, InputError):
            _require_densities(source, cells)
        density[model.design_cells] = source[model.design_box]
    elif source is not None:
        path = Path(source)
        design = on_first(model.grid.comm, lambda: _checked_design(path, problem.mesh, any_grid))
        fill_cells(model, density, lambda box: _resample(design, cells, box), design.is_transposed)
        penalty = design.penalty or penalty
    return model.bounds.impose(density), penalty


def whole_design(problem: Problem, source: Source) -> Stored:
    """Not collective."""
    if isinstance(source, np.ndarray):
        _require_densities(source, problem.mesh.design_cells)
        return Stored(1.0 * source)
    return _checked_design(Path(source), problem.mesh, any_grid=False).stored()


def _require_densities(array: np.ndarray, cells: tuple[int, ...]) -> None:
    if array.shape != cells:
        raise InputError(f"the design has the shape {list(array.shape)}, but domain.cells is {list(cells)}")
    if (bad := array[~((array >= 0) & (array <= 1))]).size:
        raise InputError(f"the design has the density {bad[0]}; densities must be numbers in [0, 1]")


def _checked_design(path: Path, mesh: Mesh, any_grid: bool) -> DesignFile:
    """Not collective."""
    design = DesignFile(path, mesh)
    if design.shape != mesh.design_cells and not (any_grid and _same_proportions(design, mesh)):
        raise InputError(
            f"the design in {design.path} has the shape {list(design.shape)}, "
            f"but domain.cells is {list(mesh.design_cells)}"
        )
    design.check()
    return design


def _same_proportions(design: DesignFile, mesh: Mesh) -> bool:
    """Whether a design on another grid can be of this domain, and does not, say, have its axes swapped."""
    if len(design.shape) != mesh.dim:
        return False
    if design.spacing:
        ratios, slack = np.multiply(design.shape, design.spacing) / mesh.size, 1.05
    else:
        ratios, slack = np.divide(design.shape, mesh.design_cells), 2.05
    return bool(ratios.max() <= slack * ratios.min())


def save_design(path: Path, end: Conclusion, modes: list[Mode], extra: Mapping[str, Field]) -> None:
    """Writes a design with its displacements and modes, or with the results of its smooth shape.

    Args:
        extra: further cell fields, by name.
    """
    state, model, grid = end.state, end.state.model, end.state.model.grid
    shape, level = end.shape.fields if end.shape else None, end.level
    results = [own for own in (shape, end.collapse) if own]

    def cell_fields() -> Iterator[tuple[str, Field]]:
        if isinstance(state, State):
            for number, case in enumerate(model.problem.cases):
                yield numbered("von_mises", number), state.stresses(case)
        for fields in extra, *(own.cells for own in results):
            yield from fields.items()
        for number, mode in enumerate(modes, 1):
            yield f"strain_energy_{number}", mode.modes.energies(mode.column)[0][0]

    def point_fields() -> Iterator[tuple[str, Field]]:
        if isinstance(state, State):
            for case in range(len(model.problem.cases)):
                u = state.displacement(Loading(case))[grid.owned][..., 0]
                yield numbered("displacement", case), u * model.units.displacement
        for number, mode in enumerate(modes, 1):
            u = mode.modes.pairs.block[grid.owned][..., mode.column]
            yield f"mode_{number}", u / grid.largest(np.linalg.norm(u, axis=0))
        for own in results:
            yield from own.nodes.items()

    single = ((name, cell_piece(model, field.astype(np.float32))) for name, field in cell_fields())
    _writer(path, state)(
        cell_fields=chain([("density", cell_piece(model, state.density))], single),
        point_fields=((name, node_piece(model, field)) for name, field in point_fields()),
        part=end.is_part,
        status=end.status,
        warnings=end.reservations,
        mesh=shape.mesh() if shape else None,
        level=Piece(level.values, level.own.box, tuple(level.own.counts)) if level else None,
    )


def save_snapshot(path: Path, design: Stepped) -> None:
    """Writes the density alone."""
    _writer(path, design)(
        cell_fields=[("density", cell_piece(design.model, design.density))], status="running"
    )


def _writer(path: Path, design: Stepped | ShapeCells) -> Callable[..., None]:
    problem = design.model.problem
    return partial(
        write_design,
        path,
        design.model.grid.comm,
        cells=problem.mesh.design_cells,
        spacing=problem.mesh.spacing,
        origin=problem.mesh.origin,
        penalty=design.penalty,
        problem_text=problem.to_toml(),
    )
