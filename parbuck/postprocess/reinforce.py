"""The paper's local thickening (18), repeated until no member buckles below its limit."""

import logging
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from parbuck.buckling.analysis import Analysis
from parbuck.design.filter import Mirror
from parbuck.grid.grid import Grid
from parbuck.postprocess.findings import STRUCTURAL, Findings, Mode, more_modes, verify
from parbuck.postprocess.kinds import energy_densities

ZONE = 0.15  # of a mode's typical energy density: where it is higher lies the member that buckles
TRIMS = 4  # halvings of the last layer, each of which costs a verification
log = logging.getLogger("parbuck")


@dataclass(frozen=True)
class Reinforcement:
    before: dict[str, Any]
    after: Findings
    history: list[dict[str, Any]]  # a row for the design as it came, and one for each round
    added_volume: float  # relative to the volume before
    weak_members: int  # modes that are left below their limit


def _strongest(grid: Grid, priority: np.ndarray, count: float) -> np.ndarray:
    """At most `count` of the cells with a positive priority, the highest first."""
    candidates = priority[priority > 0]
    low, high = 0.0, max(0.0, grid.largest(candidates))
    if grid.total(len(candidates)) <= count:
        return priority > 0
    for _ in range(22):  # no finer, so that twins by symmetry stay together whatever the rounding
        middle = (low + high) / 2
        low, high = (middle, high) if grid.total((candidates > middle).sum()) > count else (low, middle)
    return priority > high


def _row(step: int, findings: Findings, started: float) -> dict[str, Any]:
    factors = {f"load_factor_{k}": factor for k, factor in enumerate(findings.factors(), 1)}
    figures = {"compliance": findings.state.compliance, "volume_fraction": findings.state.volume_fraction}
    return {"step": step, **figures, **factors, "seconds": perf_counter() - started}


class Reinforcer:
    """Adds layers of cells to a black-and-white design. Every method is collective."""

    def __init__(self, analysis: Analysis, penalty: float, limits: dict[str, float]):
        self.analysis, self.penalty, self.limits = analysis, penalty, limits
        problem, grid = analysis.problem, analysis.grid
        self._count = problem.buckling.constrained_count
        self._mirrors = [Mirror(grid, problem.mesh, "xyz".index(letter)) for letter in problem.design.mirror]
        self._treated, self._side = np.zeros(grid.shape, bool), -1

    def run(self, density: np.ndarray, cap: float) -> Reinforcement:
        """`cap` bounds the added volume, relative to the design's own."""
        grid = self.analysis.grid
        volume, started = float(grid.total(density.sum())), perf_counter()
        findings, weak = self._check(density)
        before, history = (
            findings.describe(self.analysis.problem.buckling.modes),
            [_row(1, findings, started)],
        )
        added = 0.0
        while weak and findings.converged:
            priority = self._priority(density, weak)
            cells = float(grid.total(_strongest(grid, priority, cap * volume - added).sum()))
            if cells == 0:
                break
            log.info("Thickening, round %d: member modes below the limit: %d", len(history), len(weak))
            started = perf_counter()
            del findings, weak
            findings, weak = self._check(density + _strongest(grid, priority, cells))
            if not weak and findings.converged:
                findings = self._trim(density, priority, cells, findings)
            added += float(grid.total((findings.state.density - density).sum()))
            density = findings.state.density
            history.append(_row(len(history) + 1, findings, started))
        return Reinforcement(before, findings, history, added / (volume or 1.0), len(weak))

    def _trim(self, density: np.ndarray, priority: np.ndarray, cells: float, enough: Findings) -> Findings:
        """The least part of the last layer that is still enough."""
        low, high = 0.0, cells
        for _ in range(TRIMS):
            middle = (low + high) / 2
            findings, weak = self._check(density + _strongest(self.analysis.grid, priority, middle))
            if weak or not findings.converged:
                low = middle
            else:
                high, enough = middle, findings
        return enough

    def _check(self, density: np.ndarray) -> tuple[Findings, list[np.ndarray]]:
        """Verifies a design, and gives the zone of each member mode below its limit."""
        while True:
            findings = verify(self.analysis, density, self.penalty, self._count, self.limits)
            self._count = findings.enough(self._count, self.limits)
            zones = (self._zone(findings, mode) for mode in findings.modes)
            weak = [zone for zone in zones if zone is not None]
            unseen = any(factor < self.limits[case] for case, factor in findings.unseen.items())
            more = more_modes(self._count)
            if weak or not (unseen and findings.converged and self._count < more):
                return findings, weak
            self._count = more

    def _zone(self, findings: Findings, mode: Mode) -> np.ndarray | None:
        """Where a weak member buckles, as a positive weight on its cells; None for any other mode.

        Bending strains a strut most where it turns least, so both energies together cover it evenly.
        """
        if mode.factor >= self.limits[mode.case] or mode.character.kind not in STRUCTURAL:
            return None
        grid = self.analysis.grid
        energy, work = energy_densities(self.analysis, findings.state, mode.modes, mode.column)
        marker = (energy[0] + np.maximum(work[0], 0)) * findings.state.density
        total, squares, treated = grid.total(
            [marker.sum(), np.vdot(marker, marker), marker[self._treated].sum()]
        )
        # A member may grow so stout that its mode counts as global. It is still the same member.
        if mode.character.kind == "global" and treated < 0.7 * total:
            return None
        marker *= total / squares
        return np.where(marker >= ZONE, marker * (self.limits[mode.case] / mode.factor - 1) ** 0.5, 0.0)

    def _priority(self, density: np.ndarray, zones: list[np.ndarray]) -> np.ndarray:
        """Positive in the empty cells on one side of a zone, where they may take material.

        Rounds take the sides in turn, so a member grows by one cell at a time and stays on its axis.
        """
        grid, setup = self.analysis.grid, self.analysis.model.setup
        zone = np.max(zones, axis=0)
        ghosted, empty = grid.with_ghosts(zone[None])[0], (density == 0) & setup.inside & ~setup.void
        for _ in range(2):
            self._side = -self._side
            shifted = [np.roll(ghosted, self._side, axis) for axis in range(grid.dim)]
            priority = np.max(shifted, axis=0)[grid.owned[1:]] * empty
            for mirror in self._mirrors:
                mirror.apply(priority)
            priority *= empty
            if grid.largest(priority) > 0:
                break
        self._treated |= (priority > 0) | (zone > 0)
        return priority
