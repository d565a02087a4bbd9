"""What an optimization writes as it goes: its folder, history, snapshots and checkpoints."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import tomli_w
from mpi4py import MPI

from parbuck.collective import on_first, together
from parbuck.errors import InputError
from parbuck.jobs.output.designs import cell_piece, fill_cells, save_snapshot
from parbuck.jobs.output.identity import Identity
from parbuck.optimizer.strategy import Saved, Step, Strategy
from parbuck.physics.model import Model
from parbuck.physics.state import Stepped
from parbuck.problem import Problem, parse_problem
from parbuck.problem.messages import REGION_TABLES
from parbuck.problem.problem import OWN_FILE
from parbuck.problem.text import parse_toml
from parbuck.storage import checkpoint
from parbuck.storage.folder import AS_RUN, STOP, claim_folder, write_text
from parbuck.storage.history import append_history, write_history
from parbuck.storage.inputs import same_file
from parbuck.timers import Timers
from parbuck.verify.modes.measures import non_discreteness

STAGES = "layout", "shape"
CHECKPOINT = "checkpoint.h5"
Row: TypeAlias = dict[str, float | None]


class Destination(NamedTuple):
    """`out` is a folder, True for the next numbered one, or None for no files."""

    out: str | Path | bool | None
    resume: bool = False
    overwrite: bool = False

    def _checkpoint(self) -> Path | None:
        """The one that is resumed, if there is one. For rank 0."""
        resumes = self.resume and not self.overwrite and isinstance(self.out, str | Path)
        return path if resumes and (path := Path(str(self.out), CHECKPOINT)).exists() else None

    def has_checkpoint(self, comm: MPI.Comm) -> bool:
        """Collective."""
        return on_first(comm, self._checkpoint) is not None

    def continuing(self, problem: Problem, comm: MPI.Comm) -> Problem:
        """The problem, with the strategy and the rule on overlaps of the run that is resumed. Collective."""
        begun, rules = problem.strategy, []
        with together(comm, InputError):
            if comm.rank == 0 and (path := self._checkpoint()):
                state = _read_state(path)
                begun = state.get("strategy", "manual")  # format 1 knew no other
                rules = _inherited_overlaps(problem, parse_problem(state["problem"], path.parent))
        changes = comm.bcast(rules + [f"optimize.strategy={begun}"] * (begun != problem.strategy))
        return problem.updated(changes) if changes else problem

    def claim(self, model: Model, more_inputs: Mapping[str, Path] = {}) -> Path | None:
        """Makes the folder, with the problem in it. No input is replaced or deleted. Collective."""
        if self.out is None or self.out is False:
            return None
        return on_first(
            model.grid.comm, partial(self._claim, model.problem, model.problem.inputs | dict(more_inputs))
        )

    def _claim(self, problem: Problem, inputs: dict[str, Path]) -> Path:
        out, source = None if self.out is True else Path(str(self.out)), inputs.pop(OWN_FILE, None)
        if self._checkpoint():  # the run has begun, so its start is no longer read
            inputs.pop("design.initial", None)
        aside = out is not None and _holds_users_problem(out, source)
        folder = claim_folder(out, self.resume, self.overwrite, inputs, aside)
        write_text(folder / (AS_RUN if aside else "problem.toml"), problem.to_toml())
        return folder


def _holds_users_problem(folder: Path, source: Path | None) -> bool:
    """Whether the folder's problem.toml is the user's: it is or was an input, and no run has written it."""
    if (folder / AS_RUN).exists():
        return True
    if source is None or not same_file(source, folder / "problem.toml"):
        return False
    with suppress(InputError):
        return (
            checkpoint.read_state(folder / CHECKPOINT)["problem"].encode(errors="replace")
            != source.read_bytes()
        )
    return True


def _read_state(path: Path) -> dict[str, Any]:
    """A checkpoint's state. Format 1 has no `stl.overlap`, since overlaps then counted as outside."""
    state = checkpoint.read_state(path)
    tables = parse_toml(state["problem"])
    for kind in REGION_TABLES:
        for region in tables.get(kind, ()):
            region.get("stl", {}).setdefault("overlap", "outside")
    return state | {"problem": tomli_w.dumps(tables)}


def _inherited_overlaps(problem: Problem, stored: Problem) -> list[str]:
    """Overrides that give each `stl` table the stored rule, unless it states its own."""
    return [
        f"{kind}.{index}.stl.overlap={before.stl.overlap}"
        for kind in REGION_TABLES
        for index, (now, before) in enumerate(
            zip(getattr(problem, kind), getattr(stored, kind), strict=False)
        )
        if now.stl and before.stl and "overlap" not in now.stl.model_fields_set
    ]


def history_row(step: Step, seconds: float, before: Mapping[str, float]) -> Row:
    """`before` holds the timers' seconds at the start of the step. Collective."""
    state = step.design
    timers, count = state.timers, state.model.problem.buckling.modes if step.has_modes else 0
    factors = [*state.load_factors, *[None] * count][:count]
    excesses = {f"excess_{name}": excess for name, excess in step.excesses.items()}
    spent = {
        phase: total - before.get(phase, 0) for phase, total in timers.seconds.items() if phase != "setup"
    }
    return {
        "step": state.step,
        "compliance": state.compliance,
        "volume_fraction": state.volume_fraction,
        **{f"load_factor_{k}": factor for k, factor in enumerate(factors, 1)},
        "seconds": seconds,
        "penalty": state.penalty,
        "beta": step.beta,
        "change": step.change,
        "non_discreteness": non_discreteness(state),
        **{name: excess if math.isfinite(excess) else None for name, excess in excesses.items()},
        **({"stage": STAGES.index(step.stage) + 1} if step.stage else {}),
        **step.more,
        **timers.counts,
        **{f"seconds_{phase.replace(' ', '_')}": own for phase, own in spent.items() if own > 0},
    }


class Record:
    """With no folder it keeps only the rows. Creating it resumes the strategy. Every method is collective."""

    def __init__(
        self,
        model: Model,
        timers: Timers,
        constraints: list[str],
        destination: Destination,
        strategy: Strategy,
    ):
        self._model, self.timers, self._strategy, self._comm = model, timers, strategy, model.grid.comm
        self._identity = Identity.of(model, constraints)
        self._rows: list[Row] = []
        out, resume, overwrite = destination
        if resume and not overwrite and isinstance(out, str | Path):
            self._resume(Path(out, CHECKPOINT))
        elif resume and not out:
            raise InputError("resume needs `out`, the folder of the run to continue")
        self.folder, self._saved = destination.claim(model), strategy.steps
        with together(self._comm, OSError):
            if self.folder and self._comm.rank == 0:
                write_history(self.folder / "history.csv", self._rows)
                (self.folder / "summary.json").unlink(missing_ok=True)  # it speaks of a run that has ended

    def add(self, row: Row, state: Stepped) -> None:
        """Records the step that was just taken."""
        output, step = self._model.problem.output, state.step
        self._rows.append(row)
        if self.folder is None:
            return
        snapshot = output.snapshot_every and step % output.snapshot_every == 0
        with self.timers("output"):
            with together(self._comm, OSError):
                if self._comm.rank == 0:
                    append_history(self.folder / "history.csv", self._rows)
                    if snapshot:
                        (self.folder / "snapshots").mkdir(exist_ok=True)
            if snapshot:
                save_snapshot(self.folder / "snapshots" / f"step-{step:05d}.vtkhdf", state)
        if output.checkpoint_every and step % output.checkpoint_every == 0:
            self.save()
            if not self._strategy.finished:
                self._report(self.folder)

    def _report(self, folder: Path) -> None:
        """A page that cannot be written is no reason to end a run."""
        with self.timers("output"), together(self._comm, OSError), suppress(OSError, InputError):
            if self._comm.rank == 0:
                from parbuck.report.page import write_report

                write_report(folder)

    def stop_requested(self) -> bool:
        """Whether the folder holds the file `STOP`. Only rank 0 looks, so this alone is not collective."""
        return self._comm.rank == 0 and self.folder is not None and os.access(self.folder / STOP, os.F_OK)

    def save(self) -> None:
        """Writes a checkpoint, unless the last one is of this step."""
        if self.folder is None or self._saved == self._strategy.steps:
            return
        numbers, fields = self._strategy.save()
        seconds = dict(self.timers.seconds, total=self.timers.elapsed())
        state = {**self._identity._asdict(), "rows": self._rows, "seconds": seconds, **numbers}
        pieces = ((name, cell_piece(self._model, field)) for name, field in fields.items())
        with self.timers("output"):
            checkpoint.write_checkpoint(self.folder / CHECKPOINT, self._comm, state, pieces)
        self._saved = self._strategy.steps

    def _resume(self, path: Path) -> None:
        stored = None
        with together(self._comm, InputError):
            if self._comm.rank == 0 and (state := self._stored_state(path)):
                stored = state, checkpoint.field_shapes(path)
        if (stored := self._comm.bcast(stored)) is None:
            return
        (state, shapes), cells = stored, self._model.grid.shape
        fields = {name: np.zeros((*shape[: -len(cells)], *cells)) for name, shape in shapes.items()}
        for name, field in fields.items():
            for lead in np.ndindex(field.shape[: -len(cells)]):
                fill_cells(self._model, field[lead], partial(checkpoint.read_field, path, name, lead=lead))
        self._rows = state["rows"]
        self._strategy.restore(Saved(state, fields), len(self._rows))
        self.timers.carry_over(state["seconds"])

    def _stored_state(self, path: Path) -> dict[str, Any] | None:
        folder = path.parent
        if not path.exists():
            if path.with_name("design.vtkhdf").exists():
                raise InputError(
                    f"{folder} holds a design but no checkpoint; use --overwrite or another --out"
                )
            return None
        state = _read_state(path)
        if changed := self._identity.change_from(state, folder):
            raise InputError(f"cannot resume {folder}: {changed} differs from the problem that it ran")
        if (taken := len(state["rows"])) > self._model.problem.most_steps:
            key = "steps" if self._identity.strategy == "manual" else "max_steps"
            raise InputError(f"cannot resume {folder}: it has taken {taken} steps, more than optimize.{key}")
        return state
