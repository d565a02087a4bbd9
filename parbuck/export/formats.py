"""Turn a design file into another format. For one rank; nothing here is collective."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from parbuck.errors import InputError
from parbuck.geometry.imposed import imposed
from parbuck.geometry.raster import rasterize
from parbuck.geometry.surface import Surface
from parbuck.geometry.window import touching
from parbuck.problem import Problem, parse_problem
from parbuck.report.picture import MOST_CELLS, draw_design, thinned
from parbuck.storage import atomic
from parbuck.storage.design_file import DesignFile

FORMATS = (".npy", ".png", ".stl", ".inp")


def export(
    design_path: Path | str,
    out_path: Path | str,
    problem: Problem | None = None,
    factors: Mapping[str, float | None] | None = None,
) -> list[str]:
    """Write the design in the format of ``out_path``'s ending, and return warnings for the user.

    Without ``problem``, the one stored in the design is used. ``factors`` is for ``.inp``: the lowest
    load factor of each case, for the design at threshold 0.5. Only ``.png`` works in bounded memory.
    """
    out, design = Path(out_path), DesignFile(design_path)
    ending = check_target(out, design)
    design.check()
    dim, warnings = len(design.shape), list(design.warnings)
    box = (slice(None),) * dim
    if ending == ".png":
        box, _ = thinned(design.shape, None, MOST_CELLS[dim])
    density = design.read(box)

    # A design.vtkhdf has its own spacing, but not a thickness or supports.
    needs_problem = ending == ".inp" or (ending == ".stl" and (dim == 2 or design.spacing is None))
    given = problem is not None
    try:
        if (problem := problem_of(design, problem)) and not design.is_part:
            density = imposed(problem, density, box)
    except InputError as error:
        if given or (needs_problem and not (problem and ending == ".stl")):
            raise
        warnings.append(f"The design is exported as it is stored, since its problem is unusable: {error}")
    if needs_problem and problem is None:
        raise InputError(f"{design.path} does not hold its problem, so {ending} needs --problem")
    spacing = problem.mesh.spacing if problem else design.spacing or (1.0,) * dim

    if ending == ".npy":
        with atomic.replacing(out) as temporary, temporary.open("wb") as file:
            np.save(file, density)
    elif ending == ".png":
        draw_design(out, density, thinned(design.shape, spacing, MOST_CELLS[dim])[1], design.is_part)
    elif ending == ".stl":
        from parbuck.export.stl import matching_surface, write_stl

        surface = _skin(density > 0.5, problem) if design.is_part else matching_surface(density)
        warnings += write_stl(out, surface, (*spacing, problem.mesh.thickness if problem else 1.0)[:3])
    else:
        from parbuck.export.deck import write_inp

        assert problem is not None
        if design.is_part:  # as it was checked
            problem = problem.updated(["domain.element=incompatible"])
        warnings += write_inp(out, density, problem, factors)
    return warnings


def _skin(cells: np.ndarray, problem: Problem | None) -> Surface:
    """A part's smooth surface, which leaves its solids, and its cells at loads and supports, as they are."""
    from parbuck.geometry.skin import skin

    exact, room = np.zeros_like(cells), np.ones_like(cells)
    with contextlib.suppress(InputError):  # a shape's file is gone, which the export has warned of
        if problem:
            setup, box = rasterize(problem), problem.mesh.design_box
            nodes = (setup.attached | setup.held.any(axis=0))[*(slice(s.start, s.stop + 1) for s in box)]
            exact, room = setup.solid[box] | touching(nodes), ~setup.void[box]
    return skin(cells, exact, room)


def check_target(out: Path, design: DesignFile) -> str:
    """The ending of ``out`` in lower case, or an InputError if ``design`` cannot be exported there."""
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"cannot export to {out}: the name must end in one of {', '.join(FORMATS)}")
    if not out.parent.is_dir():
        raise InputError(f"cannot export to {out}: the folder {out.parent} does not exist")
    if out.is_dir():
        raise InputError(f"cannot export to {out}: it is a folder")
    if out.exists() and out.samefile(design.path):
        raise InputError(f"cannot export to {out}: it is the design itself")
    return out.suffix.lower()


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
