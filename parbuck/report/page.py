"""``report.html``: one page that needs no network, drawn from a run's folder. Not collective."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from parbuck.errors import InputError
from parbuck.geometry.surface import iso_surface, visible_level
from parbuck.problem import Problem, load_problem
from parbuck.problem.units import Units, reactions_shown, units_of
from parbuck.problem.whole import whole_cells, whole_mesh
from parbuck.report.charts import history_svgs, path_svg
from parbuck.report.drawing.html import html_of
from parbuck.report.drawing.packing import packed
from parbuck.report.drawing.scene import Patch, View
from parbuck.report.pictures.cavities import cavities_of
from parbuck.report.pictures.design import MOST_CELLS, design_png, thinned
from parbuck.report.pictures.part import PartScene, plain_scene
from parbuck.report.setup.scene import setup_scene
from parbuck.storage import checkpoint
from parbuck.storage.design_file import DesignFile
from parbuck.storage.folder import problem_file, write_text
from parbuck.storage.history import read_history
from parbuck.storage.mirrored import mirrored_design

RUNNING_CELLS = {2: MOST_CELLS[2], 3: 300_000}  # at which a checkpoint is drawn
CAVITY = "#d72d28"
KINDS = {
    "member": "member: local buckling",
    "point": "point: an artefact of a stress singularity",
    "void": "void: spurious, in cells of low density",
}
SOURCES = ("summary.json", "history.csv", "design.vtkhdf", "checkpoint.h5", "problem.toml")


def write_report(folder: Path | str) -> Path:
    """Write the report of a finished, stopped or running job, and return its path.

    A file that is missing leaves its part out. One that cannot be read is named on the page.
    """
    write_text(path := Path(folder, "report.html"), html_of("report.html", _contents(Path(folder))))
    return path


def _contents(folder: Path) -> dict[str, Any]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder" if folder.exists() else f"{folder} does not exist")
    if not any((folder / name).is_file() for name in SOURCES):
        raise InputError(f"{folder} holds no run: it has none of {', '.join(SOURCES)}")
    faults: list[str] = []

    @contextlib.contextmanager
    def noting_faults() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            faults.append(str(error))

    problem, rows, summary = None, [], {}
    page: dict[str, Any] = {"faults": faults, "name": folder.resolve().name}
    with noting_faults():
        if (folder / "history.csv").is_file():
            rows = read_history(folder / "history.csv")
    with noting_faults():
        summary = _summary(folder / "summary.json")
    with noting_faults():
        if problem_file(folder).is_file():
            page["problem_text"] = problem_file(folder).read_text("utf-8", errors="replace")
            problem = page["problem"] = load_problem(problem_file(folder))
            page["setup"] = _setup(problem, tuple(_stamp(own) for own in problem.named_files.values()))
    units = units_of(problem.units if problem else None)

    # A job that was resumed has gone past the summary and the design of its last stop.
    last = rows[-1] if rows else {}
    running = not summary or (last.get("step") or 0) > summary.get("steps", math.inf)
    if running:
        summary = _summary_so_far(rows)
    with noting_faults():
        if running and (folder / "checkpoint.h5").is_file():
            page |= _from_checkpoint(folder / "checkpoint.h5", problem)
    with noting_faults():
        if not page.get("from_checkpoint") and (folder / "design.vtkhdf").is_file():
            page |= _from_design(DesignFile(folder / "design.vtkhdf"), summary, units)
        elif not page.get("from_checkpoint") and not running and (folder / "checkpoint.h5").is_file():
            page |= _from_checkpoint(folder / "checkpoint.h5", problem)

    seconds = {name: value for name, value in summary.get("seconds", {}).items() if value is not None}
    total = seconds.pop("total", None) or sum(seconds.values())
    return page | {
        "summary": summary,
        "units": units,
        "kinds": KINDS,
        "reactions": reactions_shown(summary, max(problem.mesh.size) if problem else 1.0),
        "charts": list(history_svgs(rows, _limit_lines(problem, summary), units)),
        "path_chart": _path_chart(summary, units),
        "phases": sorted(seconds.items(), key=lambda phase: -phase[1]),
        "total_seconds": total,
    }


def _stamp(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


@lru_cache(1)
def _setup(problem: Problem, stamps: object) -> dict[str, Any]:
    """A run asks for it at each checkpoint. The `stamps` tell whether the problem's files have changed."""
    return packed(setup_scene(problem))


def _summary(path: Path) -> dict[str, Any]:
    """The summary without its null entries; empty while there is none."""
    if not path.is_file():
        return {}
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    if not isinstance(summary, dict) or "status" not in summary:
        raise InputError(f"{path} is not the summary of a run: it has no status")
    return {key: value for key, value in summary.items() if value is not None}


def _summary_so_far(rows: list[dict[str, Any]]) -> dict[str, Any]:
    last = rows[-1] if rows else {}
    columns = [name for name in last if name == "seconds" or name.startswith("seconds_")]
    return {
        **{name: last.get(name) for name in ("compliance", "volume_fraction", "non_discreteness")},
        "status": "running",
        "steps": last.get("step"),
        "load_factors": [last.get("load_factor_1")],
        "seconds": {
            name.partition("_")[2] or "total": sum(row[name] or 0 for row in rows) for name in columns
        },
    }


def _limit_lines(problem: Problem | None, summary: dict[str, Any]) -> dict[str, list[float]]:
    if problem is None or problem.optimize is None:
        return {}
    judged = {entry.get("name"): entry.get("limit") for entry in summary.get("limits", [])}
    limits: dict[str, list[float | None]] = {
        "Compliance": [judged.get("max_compliance", problem.optimize.max_compliance)],
        "Volume fraction": [problem.optimize.max_volume],
        "Load factors": list({problem.buckling_limit(case) for case in problem.cases}),
    }
    return {title: [limit for limit in values if limit] for title, values in limits.items()}


def _path_chart(summary: dict[str, Any], units: Units) -> bytes | None:
    limits = (
        entry.get("limit") for entry in summary.get("limits", []) if entry.get("name") == "min_collapse"
    )
    return path_svg(summary["nonlinear"], next(limits, None), units) if "nonlinear" in summary else None


def _from_design(stored: DesignFile, summary: dict[str, Any], units: Units) -> dict[str, Any]:
    part, cases = PartScene(design := mirrored_design(stored), units), list(summary.get("cases", ()))
    modes = [
        f"Factor {own['factor']:.5g}; {KINDS.get(own.get('kind'), own.get('kind'))}"
        + ", under the reversed load" * bool(own.get("reversed"))
        + f"; case {own.get('case')}" * (len(cases) > 1)
        for own in summary.get("modes", ())
        if own.get("factor") is not None
    ]
    cavities = None
    if len(design.shape) == 3 and summary.get("cavities") != 0:
        cavities = cavities_of(
            part.shape or iso_surface(part.density, part.spacing.tolist(), 0.5), design.origin
        )
    scene = part.scene(
        cases, modes, [View("Cavities", patches=[Patch(cavities.surface, CAVITY)])] if cavities else []
    )
    page = {"cavities": cavities, "scene": packed(scene)}
    if part.shape:
        return page
    if len(design.shape) == 3:
        return page | {"level": visible_level(part.density)}
    box, spacing = thinned(design.shape, design.spacing, MOST_CELLS[2])
    return page | {"picture": design_png(np.nan_to_num(design.read(box)), spacing)}


def _from_checkpoint(path: Path, problem: Problem | None) -> dict[str, Any]:
    stored = checkpoint.field_shapes(path).get("density")
    if stored is None or len(stored) < 2:
        return {}
    shape, offset, spacing = stored[-3:], (0,) * len(stored), None
    if problem:
        mesh = problem.mesh
        shape, spacing = mesh.design_cells, mesh.spacing
        offset = offset if stored[-mesh.dim :] == shape else mesh.offset  # It may include the padding.
    box, spacing = thinned(shape, spacing, RUNNING_CELLS[len(shape)])
    box = tuple(
        slice(part.start + by, part.stop + by, part.step) for part, by in zip(box, offset, strict=False)
    )
    density = checkpoint.read_field(path, "density", box)
    density = density.reshape(density.shape[-len(shape) :])
    density = np.nan_to_num(whole_cells(problem.mesh, density) if problem else density)
    if density.ndim == 2:
        return {"from_checkpoint": True, "picture": design_png(density, spacing)}
    origin, unit = (
        whole_mesh(problem.mesh).origin if problem else (0, 0, 0),
        units_of(problem.units if problem else None).length,
    )
    scene = packed(plain_scene(density, spacing, origin, unit))
    return {"from_checkpoint": True, "scene": scene, "level": visible_level(density)}
