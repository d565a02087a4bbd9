"""``report.html``: one page that needs no network, drawn from a run's folder. Not collective."""

from __future__ import annotations

import base64
import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from parbuck.errors import InputError
from parbuck.geometry.surfaces.surface import Surface, simplified, visible_level
from parbuck.problem import Problem, load_problem
from parbuck.problem.whole import whole_cells
from parbuck.report.charts import history_svgs
from parbuck.report.drawing.render import AZIMUTH, ELEVATION, LIGHT, STEEL, png_bytes, render
from parbuck.report.pictures.cavities import cavities_of
from parbuck.report.pictures.collapse import collapse_pngs, path_svg
from parbuck.report.pictures.design import (
    MOST_CELLS,
    PIXELS,
    design_png,
    shown_surface,
    smooth_surface,
    thinned,
)
from parbuck.report.pictures.modes import DECADES, energy_colours, mode_pngs
from parbuck.report.pictures.results import case_pictures, out_of_plane_png
from parbuck.report.pictures.whole import whole_design
from parbuck.report.setup.picture import setup_png
from parbuck.storage import checkpoint
from parbuck.storage.design_file import DesignFile
from parbuck.storage.folder import problem_file, write_text
from parbuck.storage.history import read_history

MOST_MODES = 12
MOST_VIEWER_FACES = 160_000
SOURCES = ("summary.json", "history.csv", "design.vtkhdf", "checkpoint.h5", "problem.toml")


def write_report(folder: Path | str, contents: dict[str, Any] | None = None) -> Path:
    """Write the report of a finished, stopped or running job, and return its path.

    A file that is missing leaves its part out. One that cannot be read is named on the page.
    """
    folder = Path(folder)
    contents = contents or report_contents(folder)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("parbuck.report"),
        autoescape=True,
        undefined=jinja2.ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, percent=_percent, duration=_duration, base64=_base64)
    write_text(folder / "report.html", environment.get_template("report.html").render(contents))
    return folder / "report.html"


def report_contents(folder: Path, modes: int = MOST_MODES, figures: bool = True) -> dict[str, Any]:
    """What the page shows. A caller may add "modes" and `finished_figures` that were drawn elsewhere."""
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
            page["setup"] = setup_png(problem) if figures else None

    # A job that was resumed has gone past the summary and the design of its last stop.
    last = rows[-1] if rows else {}
    running = not summary or (last.get("step") or 0) > summary.get("steps", math.inf)
    if running:
        summary = _summary_so_far(rows)
    with noting_faults():
        if running and (folder / "checkpoint.h5").is_file():
            page |= _from_checkpoint(folder / "checkpoint.h5", problem)
    with noting_faults():
        if "picture" not in page and (folder / "design.vtkhdf").is_file():
            page |= _from_design(DesignFile(folder / "design.vtkhdf"), modes)
        elif "picture" not in page and not running and (folder / "checkpoint.h5").is_file():
            page |= _from_checkpoint(folder / "checkpoint.h5", problem)

    seconds = {name: value for name, value in summary.get("seconds", {}).items() if value is not None}
    total = seconds.pop("total", None) or sum(seconds.values())
    return page | {
        "summary": summary,
        "charts": list(history_svgs(rows, _limit_lines(problem, summary))) if figures else [],
        "path_chart": _path_chart(summary),
        "phases": sorted(seconds.items(), key=lambda phase: -phase[1]),
        "total_seconds": total,
        "decades": DECADES,
        "colour_scale": [bytes(rgb).hex() for rgb in energy_colours(np.logspace(-DECADES, 0, 12))],
    }


def finished_figures(folder: Path) -> dict[str, Any]:
    """The "charts" and the "setup" of a run that has just written its files. Matplotlib is slow with them."""
    problem = load_problem(problem_file(folder))
    limits = _limit_lines(problem, _summary(folder / "summary.json"))
    return {
        "charts": list(history_svgs(read_history(folder / "history.csv"), limits)),
        "setup": setup_png(problem),
    }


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


def _path_chart(summary: dict[str, Any]) -> bytes | None:
    limits = (
        entry.get("limit") for entry in summary.get("limits", []) if entry.get("name") == "min_collapse"
    )
    return path_svg(summary["nonlinear"], next(limits, None)) if "nonlinear" in summary else None


def _from_design(stored: DesignFile, modes: int) -> dict[str, Any]:
    """A collapse and a mode out of the plane need not be symmetric, so a half model shows their half."""
    design = whole_design(stored)
    box, spacing = thinned(design.shape, design.spacing, MOST_CELLS[len(design.shape)])
    plate = out_of_plane_png(stored) if "out_of_plane_mode" in design.names else None
    density = design.read(box)
    return _views(density, spacing, smooth_surface(design)) | {
        "cavities": cavities_of(density, spacing, design.origin),
        "plate": plate,
        "collapse": collapse_pngs(stored),
        "results": list(case_pictures(design)),
        "modes": list(mode_pngs(design, range(1, modes + 1))),
    }


def _from_checkpoint(path: Path, problem: Problem | None) -> dict[str, Any]:
    stored = checkpoint.field_shapes(path).get("density")
    if stored is None or len(stored) < 2:
        return {}
    shape, offset, spacing = stored[-3:], (0,) * len(stored), None
    if problem:
        mesh = problem.mesh
        shape, spacing = mesh.design_cells, mesh.spacing
        offset = offset if stored[-mesh.dim :] == shape else mesh.offset  # It may include the padding.
    box, spacing = thinned(shape, spacing, MOST_CELLS[len(shape)])
    box = tuple(
        slice(part.start + by, part.stop + by, part.step) for part, by in zip(box, offset, strict=False)
    )
    density = checkpoint.read_field(path, "density", box)
    density = density.reshape(density.shape[-len(shape) :])
    return _views(whole_cells(problem.mesh, density) if problem else density, spacing) | {
        "from_checkpoint": True
    }


def _views(density: np.ndarray, spacing: tuple[float, ...], shape: Surface | None = None) -> dict[str, Any]:
    """A picture, and in 3D also the mesh for the viewer."""
    density = np.nan_to_num(density)
    if density.ndim == 2:
        return {"picture": design_png(density, spacing, shape)}
    level, size = visible_level(density), np.multiply(spacing, density.shape)
    surface = simplified(shown_surface(density, spacing, shape), spacing, MOST_VIEWER_FACES)
    index_type = "<u2" if len(surface.vertices) <= 1 << 16 else "<u4"
    mesh = {
        "size": (size / np.linalg.norm(size)).tolist(),
        "vertices": _base64(np.rint(surface.vertices / size * 0xFFFF).astype("<u2").tobytes()),
        "faces": _base64(surface.faces.astype(index_type).tobytes()),
        "wideIndices": index_type == "<u4",
        "view": [float(AZIMUTH), float(ELEVATION)],
        "light": LIGHT.tolist(),
        "colour": STEEL,
    }
    return {
        "picture": png_bytes(render(shape or surface, size, PIXELS)),
        "mesh": mesh,
        "level": None if shape else level,
    }


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _number(value: Any, digits: int = 5) -> str:
    return f"{value:.{digits}g}" if isinstance(value, int | float) else "–"


def _percent(share: Any) -> str:
    return f"{100 * share + 0.0:.1f} %".replace("-0.0 ", "0.0 ") if isinstance(share, int | float) else "–"


def _duration(seconds: float) -> str:
    for length, name in ((3600, "h"), (60, "min")):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {name}"
    return f"{seconds:.3g} s"
