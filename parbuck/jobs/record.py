"""What an optimization writes as it goes: its folder, history, snapshots and checkpoints."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parbuck.buckling.analysis import Analysis, State
from parbuck.errors import InputError
from parbuck.grid.blocks import noise
from parbuck.io import checkpoint
from parbuck.io.collective import together
from parbuck.io.folder import claim_folder, write_text
from parbuck.io.history import append_history, write_history
from parbuck.jobs.designs import cell_piece, fill_cells, save_design
from parbuck.jobs.recheck import Checked, Recheck
from parbuck.optimizer.loop import Candidate, Optimizer
from parbuck.problem import first_difference, parse_problem
from parbuck.problem.values import Table

Out = str | Path | bool | None
CHECKPOINT = "checkpoint.h5"
# These change how long a run goes on, what it ends with, or how it solves, but not the problem.
HARMLESS = {
    "title",
    "output",
    "solver",
    *(f"optimize.{key}" for key in ("steps", "verify", "reinforce", "max_added_volume")),
}


def open_folder(analysis: Analysis, out: Out, resume: bool = False, overwrite: bool = False) -> Path | None:
    """Claims the folder `out`, the next numbered one for True, or none. Collective."""
    if out is None or out is False:
        return None
    folder = None
    with together(analysis.comm, InputError, OSError):
        if analysis.comm.rank == 0:
            folder = claim_folder(None if out is True else out, resume, overwrite)
            write_text(folder / "problem.toml", analysis.problem.to_toml())
    return analysis.comm.bcast(folder)


def _file_names(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key that names a file, with that name less its folder, since a project may be moved."""
    if isinstance(value, Path):
        yield key.removeprefix("."), value.name
    elif isinstance(value, Table | tuple):
        for name, entry in enumerate(value) if isinstance(value, tuple) else value:
            yield from _file_names(entry, f"{key}.{name}")


def _fingerprint(analysis: Analysis) -> list[float]:
    """Tells whether regions have changed, as they do when an STL or PNG file is edited under its name."""
    grid, setup = analysis.grid, analysis.model.setup
    weights = 2 + noise(grid.box, 1, 0)
    return grid.total(
        [(weights * np.abs(f)).sum() for f in (setup.solid, setup.void, setup.fixed, setup.forces)]
    ).tolist()


class Record:
    """With no folder it keeps only the rows. Every method is collective."""

    def __init__(self, optimizer: Optimizer, out: Out, resume: bool, overwrite: bool):
        self.optimizer, self.analysis = optimizer, optimizer.analysis
        self.recheck = Recheck(optimizer)
        self.rows: list[dict[str, Any]] = []
        self._identity = {
            "regions": _fingerprint(self.analysis),
            "constraints": list(optimizer.formulation.constraints),
        }
        if resume and not overwrite and isinstance(out, str | Path):
            self._resume(Path(out))
        elif resume and not out:
            raise InputError("resume needs `out`, the folder of the run to continue")
        self.folder = open_folder(self.analysis, out, resume, overwrite)
        self._saved = optimizer.steps
        with together(self.analysis.comm, OSError):
            if self.folder and self.analysis.comm.rank == 0:
                write_history(self.folder / "history.csv", self.rows)
                (self.folder / "summary.json").unlink(missing_ok=True)  # it speaks of a run that has ended

    def _resume(self, folder: Path) -> None:
        analysis, mma, path, state = self.analysis, self.optimizer.mma, folder / CHECKPOINT, None
        with together(analysis.comm, InputError):
            if analysis.comm.rank == 0:
                state = self._stored_state(path)
        if (state := analysis.comm.bcast(state)) is None:
            return
        self.optimizer.kept = Candidate(
            state["kept_step"], state["kept_feasible"], np.zeros(analysis.grid.shape)
        )
        self.recheck.checked = [
            Checked(step, np.zeros(analysis.grid.shape)) for step in state.get("checked_steps", [])
        ]
        for name, field in self._fields().items():
            fill_cells(analysis, field, partial(checkpoint.read_field, path, name))
        self.rows, self.optimizer.steps = state["rows"], len(state["rows"])
        mma.multipliers, mma.trust, mma.aim = np.array(state["multipliers"]), state["trust"], state["aim"]
        analysis.timers.carry_over(state["seconds"])

    def _stored_state(self, path: Path) -> dict[str, Any] | None:
        if not path.exists():
            if path.with_name("design.vtkhdf").exists():
                raise InputError(
                    f"{path.parent} holds a design but no checkpoint; use --overwrite or another --out"
                )
            return None
        state = checkpoint.read_state(path)
        before, now = parse_problem(state["problem"], path.parent), self.analysis.problem
        moved = {key for key, _ in set(_file_names(before)) & set(_file_names(now))}
        changed = first_difference(before, now, HARMLESS | moved)
        if not changed and not np.allclose(state["regions"], self._identity["regions"], rtol=1e-11, atol=0):
            changed = "the content of an STL or PNG file"
        if not changed and state["constraints"] != self._identity["constraints"]:
            changed = "the list of own constraints"
        if changed:
            raise InputError(f"cannot resume {path.parent}: {changed} differs from the problem that it ran")
        if (taken := len(state["rows"])) > now.require_optimizable().steps:
            raise InputError(
                f"cannot resume {path.parent}: it has taken {taken} steps, more than optimize.steps"
            )
        return state

    def _fields(self) -> dict[str, np.ndarray]:
        mma, density, checked = self.optimizer.mma, self.optimizer.kept.density, self.recheck.checked
        fields = {"density": density, "variables": mma.x, "span": mma.span, "step": mma.step}
        return fields | {f"checked_{design.step}": design.density for design in checked}

    def add(self, row: dict[str, Any], state: State) -> None:
        """Records the step that was just taken."""
        analysis, output, step = self.analysis, self.analysis.problem.output, self.optimizer.steps
        self.rows.append(row)
        if self.folder is None:
            return
        snapshot = output.snapshot_every and step % output.snapshot_every == 0
        with analysis.timers("output"):
            with together(analysis.comm, OSError):
                if analysis.comm.rank == 0:
                    append_history(self.folder / "history.csv", self.rows)
                    if snapshot:
                        (self.folder / "snapshots").mkdir(exist_ok=True)
            if snapshot:
                save_design(analysis, self.folder / "snapshots" / f"step-{step:05d}.vtkhdf", state, None)
        if output.checkpoint_every and step % output.checkpoint_every == 0:
            self.save()

    def save(self) -> None:
        """Writes a checkpoint, unless the last one is of this step."""
        analysis, optimizer = self.analysis, self.optimizer
        if self.folder is None or self._saved == optimizer.steps:
            return
        state = {
            "problem": analysis.problem.to_toml(),
            "rows": self.rows,
            "kept_step": optimizer.kept.step,
            "kept_feasible": optimizer.kept.feasible,
            "multipliers": optimizer.mma.multipliers,
            "trust": optimizer.mma.trust,
            "aim": optimizer.mma.aim,
            "checked_steps": [design.step for design in self.recheck.checked],
            "seconds": dict(analysis.timers.seconds, total=analysis.timers.elapsed()),
            **self._identity,
        }
        fields = ((name, cell_piece(analysis, field)) for name, field in self._fields().items())
        with analysis.timers("output"):
            checkpoint.write_checkpoint(self.folder / CHECKPOINT, analysis.comm, state, fields)
        self._saved = optimizer.steps
