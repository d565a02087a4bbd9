"""Turn a design file into another format. For one rank; nothing here is collective."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parbuck.errors import InputError
from parbuck.export.decks.steps import Factors
from parbuck.export.frame import Frame
from parbuck.export.labels import unit_of
from parbuck.export.vti import write_vti
from parbuck.geometry.imposed import imposed
from parbuck.problem import Problem, parse_problem
from parbuck.problem.whole import whole_cells, whole_mesh, whole_of
from parbuck.report.pictures.design import MOST_CELLS, draw_design, smooth_surface, thinned
from parbuck.storage import atomic
from parbuck.storage.design_file import DesignFile
from parbuck.storage.inputs import require_no_input
from parbuck.storage.mirrored import mirrored_design

if TYPE_CHECKING:
    from parbuck.export.decks.nonlinear import DeckPath

STEP, OUTLINES = (".step", ".stp"), (".dxf", ".svg")
SURFACES = (*STEP, ".stl", ".3mf", ".obj")
FORMATS = (".npy", ".png", ".vti", *SURFACES, *OUTLINES, ".inp")
WITH_UNITS = (*STEP, ".3mf", *OUTLINES)


def export(
    design_path: Path | str,
    out_path: Path | str,
    problem: Problem | None = None,
    factors: Factors | None = None,
    *,
    mesh: str | None = None,
    unit: str | None = None,
    dialect: str | None = None,
    nonlinear: DeckPath | None = None,
) -> list[str]:
    """Write the design in the format of ``out_path``'s ending, and return warnings for the user.

    Only ``.png`` works in bounded memory.

    Args:
        problem: Without it, the one stored in the design is used.
        factors: For ``.inp``: each case's lowest load factors, by which the loads for CalculiX are scaled.
        mesh: For ``.inp``: "bricks", the default, or "tets".
        unit: For the formats that state one: the problem's unit of length, by default that of `unit_of`.
        dialect: For ``.inp``: "calculix", the default, or "abaqus".
        nonlinear: For ``.inp``: a path whose shape and steps the deck is to have.
    """
    out, design = Path(out_path), DesignFile(design_path, problem.mesh if problem else None)
    ending = check_target(out, design, mesh, unit, dialect)
    design.check()
    density, problem, usable, warnings = _source(design, problem, ending)
    require_no_input([out], problem.inputs if problem else {})
    dim = len(design.shape)
    spacing = problem.mesh.spacing if problem else design.spacing or (1.0,) * dim
    whole, mesh_of_all = mirrored_design(design, problem), problem and whole_mesh(problem.mesh)
    if problem and ending in (".npy", ".png", ".vti"):
        density = whole_cells(problem.mesh, density)
    if ending == ".npy":
        with atomic.replacing(out) as temporary, temporary.open("wb") as file:
            np.save(file, density)
    elif ending == ".png":
        draw_design(out, density, thinned(design.shape, spacing, MOST_CELLS[dim])[1], smooth_surface(whole))
    elif ending == ".vti":
        write_vti(out, whole, density, mesh_of_all.origin if mesh_of_all else design.origin[:dim], spacing)
    elif ending == ".inp":
        assert problem is not None
        warnings += _write_deck(
            out, density, design, problem, factors, mesh, dialect or "calculix", nonlinear
        )
    else:
        from parbuck.export.shape_files import write_shape
        from parbuck.shape.conditions.whole import whole_solid

        shape = design.stored(density).shape(usable)
        if problem:
            shape = replace(shape, closed=whole_solid(shape.closed, problem.mesh))
        frame = Frame.of_mesh(mesh_of_all) if mesh_of_all else Frame.of(design.origin, spacing)
        title, unit = (problem and problem.title) or "", unit or unit_of(problem, bool(usable))
        warnings += shape.warnings
        if ending in STEP:
            from parbuck.export.solids.step_file import write_step

            drawn = usable and whole_of(usable, {})
            warnings += write_step(out, shape.closed, whole.shape, frame, drawn, title, unit)
        else:
            warnings += write_shape(out, shape.closed, frame, title, unit)
    return warnings


class _Source(NamedTuple):
    density: np.ndarray  # with the problem's solids and voids; for a picture, sampled
    problem: Problem | None
    usable: Problem | None  # the same, unless the files of its regions cannot be read
    warnings: list[str]


def _source(design: DesignFile, problem: Problem | None, ending: str) -> _Source:
    """A stored problem that is unusable is only a warning, where the format can do without it."""
    dim, warnings = len(design.shape), design.doubts
    box = thinned(design.shape, None, MOST_CELLS[dim])[0] if ending == ".png" else (slice(None),) * dim
    density = design.read(box)
    # A design.vtkhdf has its own spacing and origin, but not a thickness or supports.
    is_shape = ending in SURFACES + OUTLINES
    needs_problem = (
        ending == ".inp" or (is_shape and design.spacing is None) or (ending in SURFACES and dim == 2)
    )
    given, usable = problem is not None, None
    try:
        problem = problem_of(design, problem)
        if problem and (is_shape or not design.is_part):  # For a part, this only tries the regions' files.
            with_regions = imposed(problem, density, box)
            density = density if design.is_part else with_regions
        usable = problem
    except InputError as error:
        if given or (needs_problem and not (problem and is_shape)):
            raise
        warnings.append(f"The design is exported as it is stored, since its problem is unusable: {error}")
    if needs_problem and problem is None:
        raise InputError(f"{design.path} does not hold its problem, so {ending} needs --problem")
    return _Source(density, problem, usable, warnings)


def _write_deck(
    out: Path,
    density: np.ndarray,
    design: DesignFile,
    problem: Problem,
    factors: Factors | None,
    mesh: str | None,
    dialect: str,
    nonlinear: DeckPath | None,
) -> list[str]:
    if mesh == "tets":
        from parbuck.export.tets.deck import write_tet_deck
        from parbuck.shape.conditions.mounted import Mounted

        shape = design.stored(density).shape(problem)
        return write_tet_deck(out, Mounted(shape, problem), factors, dialect, nonlinear=nonlinear)
    from parbuck.export.decks.bricks import write_inp

    as_checked = problem.updated(["domain.element=incompatible"]) if design.is_part or nonlinear else problem
    return write_inp(out, density, as_checked, factors, nonlinear, dialect)


def check_target(
    out: Path,
    design: DesignFile,
    mesh: str | None = None,
    unit: str | None = None,
    dialect: str | None = None,
) -> str:
    """The ending of ``out`` in lower case, or an InputError if ``design`` cannot be exported there."""
    ending = out.suffix.lower()
    if ending not in FORMATS:
        raise InputError(f"cannot export to {out}: the name must end in one of {', '.join(FORMATS)}")
    if ending in OUTLINES and len(design.shape) == 3:
        raise InputError(
            f"cannot export to {out}: {ending} holds the outline of a 2D design, and this one is 3D; "
            f"choose one of {', '.join(SURFACES)}"
        )
    if (mesh or dialect) and ending != ".inp":
        raise InputError(f"--{'mesh' if mesh else 'dialect'} is for .inp, not for {ending}")
    if mesh == "tets":
        from parbuck.export.tets.mesher import require_gmsh

        require_gmsh()
    if ending in STEP:
        from parbuck.export.solids.step_file import require_opencascade

        require_opencascade()
    if unit and ending not in WITH_UNITS:
        raise InputError(f"--unit is for {', '.join(WITH_UNITS)}; {ending} states no unit")
    if not out.parent.is_dir():
        raise InputError(f"cannot export to {out}: the folder {out.parent} does not exist")
    if out.is_dir():
        raise InputError(f"cannot export to {out}: it is a folder")
    if out.exists() and out.samefile(design.path):
        raise InputError(f"cannot export to {out}: it is the design itself")
    return ending


def problem_of(design: DesignFile, problem: Problem | None = None) -> Problem | None:
    """``problem``, else the one stored in ``design``, else None. Its cells must be the design's."""
    if problem is None and design.problem_text:
        try:
            problem = parse_problem(design.problem_text, design.path.parent)
        except InputError as error:
            raise InputError(f"the problem stored in {design.path}: {error}") from error
    if problem and problem.mesh.design_cells != design.shape:
        raise InputError(
            f"the design in {design.path} has the shape {list(design.shape)}, "
            f"but domain.cells is {list(problem.mesh.design_cells)}"
        )
    return problem
