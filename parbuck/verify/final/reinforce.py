"""The paper's local thickening (18), repeated until no member buckles below its limit."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.design.mirror import symmetries
from parbuck.grid.grid import Grid
from parbuck.verify.modes.figures import FineFigures, fine_figures
from parbuck.verify.modes.findings import Findings, Mode, more_modes
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker
from parbuck.verify.verdict import SLACK

ZONE = 0.15  # of a mode's typical energy density: where it is higher lies the member that buckles
TRIMS = 4  # halvings of the last layer, each of which costs a verification
log = logging.getLogger("parbuck")


@dataclass(frozen=True)
class Reinforcement:
    """The fields are those of `reinforcement` in summary.json."""

    before: FineFigures
    after: FineFigures
    rounds: int
    added_volume: float  # relative to the volume before
    met: bool
    history: list[dict[str, float]]  # a row for the design as it came, and one for each round


def _strongest(grid: Grid, priority: Field, count: float) -> Mask:
    """At most `count` of the cells with a positive priority, the highest first."""
    candidates = priority[priority > 0]
    low, high = 0.0, max(0.0, grid.largest(candidates))
    if grid.total(len(candidates)) <= count:
        return priority > 0
    for _ in range(22):  # no finer, so that twins by symmetry stay together whatever the rounding
        middle = (low + high) / 2
        low, high = (middle, high) if grid.total((candidates > middle).sum()) > count else (low, middle)
    return priority > high


def _row(step: int, findings: Findings, started: float) -> dict[str, float]:
    factors = {f"load_factor_{k}": factor for k, factor in enumerate(findings.factors(), 1)}
    figures = {"compliance": findings.state.compliance, "volume_fraction": findings.state.volume_fraction}
    return {"step": step, **figures, **factors, "seconds": perf_counter() - started}


class Reinforcer:
    """Adds layers of cells to a black-and-white design. Every method is collective."""

    def __init__(self, verifier: Verifier, penalty: float, limits: Mapping[str, float]):
        """`limits` are the least load factors, by case."""
        self._verifier, self._model, self._penalty = verifier, verifier.statics.model, penalty
        problem, grid = self._model.problem, self._model.grid
        self._limits = dict.fromkeys(problem.cases, 0.0) | dict(limits)
        self._count = problem.buckling.constrained_count
        self._mirrors = symmetries(grid, problem, self._model.bounds.room)
        self._maker = PartMaker(self._model) if problem.design.rules else None
        self._treated, self._side = np.zeros(grid.shape, bool), -1

    def run(self, density: Field, cap: float) -> tuple[Findings, Reinforcement, list[str]]:
        """Gives the thickened design, its record, and sentences on how it went.

        `cap` bounds the added volume, relative to the design's own.
        """
        grid, density = self._model.grid, self._ruled(density)
        volume, started = float(grid.total(density.sum())), perf_counter()
        findings, weak = self._check(density)
        before, history = fine_figures(findings), [_row(1, findings, started)]
        added, best = 0.0, (self._reach(findings), density, 0.0)
        while weak and findings.converged:
            priority = self._priority(density, weak)
            cells = self._affordable(density, priority, cap * volume - added)
            if cells == 0:
                break
            log.info("Thickening, round %d: member modes below the limit: %d", len(history), len(weak))
            started = perf_counter()
            del findings, weak
            findings, weak = self._check(self._thickened(density, priority, cells))
            if not weak and findings.converged:
                findings = self._trim(density, priority, cells, findings)
            added += float(grid.total((findings.state.density - density).sum()))
            density = findings.state.density
            history.append(_row(len(history) + 1, findings, started))
            best = max(best, (self._reach(findings), density, added), key=lambda own: own[0])
        # New cells can hang on a corner, or draw load into a weaker member.
        if undone := findings.converged and self._reach(findings) < (1 - SLACK) * best[0]:
            _, density, added = best
            findings, weak = self._check(density)[0], []
        limits = self._limits.items()
        met = findings.converged and all(findings.proven_factor(c) >= (1 - SLACK) * b for c, b in limits)
        added /= volume or 1.0
        record = Reinforcement(before, fine_figures(findings), len(history) - 1, added, met, history)
        notes = ["Further thickening lowered the factor, so it was undone."] if undone else []
        return findings, record, [*self._notes(findings, record, bool(weak), cap), *notes]

    def _ruled(self, density: Field) -> Field:
        """Under rules of manufacture, the design's part, which keeps them."""
        return 1.0 * self._maker.cut(density) if self._maker else density

    def _thickened(self, density: Field, priority: Field, cells: float) -> Field:
        return self._ruled(density + _strongest(self._model.grid, priority, cells))

    def _affordable(self, density: Field, priority: Field, left: float) -> float:
        """How many cells to choose, so that with all that the rules add to them they are `left` at most."""
        total = self._model.grid.total
        cells = float(total(_strongest(self._model.grid, priority, left).sum()))
        while cells and (added := float(total((self._thickened(density, priority, cells) - density).sum()))):
            if added <= left:
                return cells * (added > 0)
            cells = float(np.floor(cells * left / added))
        return 0.0

    def _reach(self, findings: Findings) -> float:
        """The least share of its limit that any case reaches."""
        return min((findings.proven_factor(c) / b for c, b in self._limits.items() if b), default=np.inf)

    def _notes(self, findings: Findings, record: Reinforcement, weak: bool, cap: float) -> Iterator[str]:
        if record.added_volume:
            after = record.after.lowest_structural
            yield (
                f"Thickening added {100 * record.added_volume:.2f} % of volume, and took the lowest "
                f"structural factor from {record.before.lowest_structural:.4g} "
                f"to {np.inf if after is None else after:.4g}."
            )
        if record.met or not findings.converged:
            return
        if weak:
            yield (
                "Members are still too weak, but the voids and "
                f"optimize.max_added_volume = {cap:g} leave them no room to grow."
            )
        if any(m.character.kind == "global" and m.factor < self._limits[m.case] for m in findings.modes):
            yield "A global mode is below the limit. That is for the optimization to mend, not thickening."

    def _trim(self, density: Field, priority: Field, cells: float, sound: Findings) -> Findings:
        """The least part of the last layer that is still enough."""
        low, high = 0.0, cells
        for _ in range(TRIMS):
            middle = (low + high) / 2
            findings, weak = self._check(self._thickened(density, priority, middle))
            if weak or not findings.converged:
                low = middle
            else:
                high, sound = middle, findings
        return sound

    def _check(self, density: Field) -> tuple[Findings, list[Field]]:
        """Verifies a design, and gives the zone of each member mode below its limit."""
        while True:
            findings = self._verifier.verify(density, self._penalty, self._count, self._limits)
            self._count = findings.modes_needed(self._count, self._limits)
            zones = (self._zone(findings, mode) for mode in findings.modes)
            weak = [zone for zone in zones if zone is not None]
            incomplete = any(end < self._limits[case] for case, end in findings.complete_up_to.items())
            more = more_modes(self._count)
            if weak or not (incomplete and findings.converged and self._count < more):
                return findings, weak
            self._count = more

    def _zone(self, findings: Findings, mode: Mode) -> Field | None:
        """Where a weak member buckles, as a positive weight on its cells; None for any other mode.

        Bending strains a strut most where it turns least, so both energies together cover it evenly.
        """
        if not 0 < mode.factor < self._limits[mode.case] or not mode.character.structural:
            return None
        grid = self._model.grid
        energy, work = mode.modes.energies(mode.column)
        marker = (energy[0] + np.maximum(work[0], 0)) * findings.state.density
        total, squares, treated = grid.total(
            [marker.sum(), np.vdot(marker, marker), marker[self._treated].sum()]
        )
        # A member may grow so stout that its mode counts as global. It is still the same member.
        if mode.character.kind == "global" and treated < 0.7 * total:
            return None
        marker *= total / squares
        return np.where(marker >= ZONE, marker * (self._limits[mode.case] / mode.factor - 1) ** 0.5, 0.0)

    def _priority(self, density: Field, zones: list[Field]) -> Field:
        """Positive in the empty cells on one side of a zone, where they may take material.

        Rounds take the sides in turn, so a member grows by one cell at a time and stays on its axis.
        """
        grid, room = self._model.grid, (self._maker or self._model).bounds.room
        zone = np.max(zones, axis=0)
        ghosted, empty = grid.with_ghosts(zone[None])[0], (density == 0) & room
        for _ in range(2):
            self._side = -self._side
            shifted = [np.roll(ghosted, self._side, axis) for axis in range(grid.dim)]
            priority = np.max(shifted, axis=0)[grid.owned[1:]] * empty
            priority = self._mirrors.forward(priority)[0] * empty
            if grid.largest(priority) > 0:
                break
        self._treated |= (priority > 0) | (zone > 0)
        return priority
