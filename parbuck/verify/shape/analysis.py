"""Solves a shape at ever finer resolutions, until two agree. All is collective."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Numbers, norms
from parbuck.collective import from_first, on_first
from parbuck.eigen.multilevel import Heartbeat
from parbuck.errors import struck_all
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.carried import Carried
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import distinct_loadings
from parbuck.physics.vibration import preload_of
from parbuck.problem import Problem
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.samples import Samples
from parbuck.timers import Timers
from parbuck.verify.modes.findings import Findings, with_residuals
from parbuck.verify.shape.modes import buckling_of, frequencies_of
from parbuck.verify.shape.resolutions import Resolutions
from parbuck.verify.shape.stresses import Peak, Sampled, peak
from parbuck.verify.shape.yielding import first_yield

STATIC = "compliance", "max_stress"
# By how much a figure may have changed from the last resolution to be settled: if the next is cheap; if not.
SETTLED = {
    "compliance": (0.005, 0.02),
    "max_stress": (0.02, np.inf),
    "load_factor": (0.005, 0.02),
    "frequency": (0.005, 0.02),
}
# The error that all resolutions share, from the supports' give and the facets of round walls: those
# take 0.6 % from a rod's second moment.
SHARED = {"compliance": 0.008, "max_stress": 0.03, "load_factor": 0.008, "frequency": 0.004}
# The error that is left, over the last change. That holds if it falls as the power 1.25 of the cell's width,
# as it does at a clamp or a sharp corner. Elsewhere it falls faster.
LEFT = 1.5
ACADEMIC = 0.4  # of the modulus: a factor that takes such a stress is not worth refining
FAR = 2.0  # nor is that of a case which is so many times from mattering
TOLERANCE, ROUGH = 1e-5, 2e-4  # of a solve, in the energy norm. At 1e-3, a sliver's stress may be 20 % off.
log = logging.getLogger("parbuck")


@dataclass(frozen=True)
class Request:
    """Attributes:
    modes, frequencies: how many. None are sought where that is 0.
    limits: by case, the factor up to which artefacts are looked past.
    affordable: the most unknowns that the memory holds.
    heartbeat: may end a search.
    scale: the only resolution, for a rough look. That verifies nothing, and has no uncertainty.
    rough: whether solves may stop at `ROUGH`, which moves a peak by under 0.1 %.
    """

    modes: int
    frequencies: int
    limits: Mapping[str, float] = field(default_factory=dict)
    affordable: float = np.inf
    heartbeat: Heartbeat = lambda: None
    scale: Numbers | None = None
    rough: bool = False


@dataclass(frozen=True, eq=False)
class Stressed:
    """The statics at one resolution.

    Attributes:
        stresses: for each case, at the samples. Only rank 0 has any.
        peaks, peaks_in_solids: for each case.
        deflections, motions: for each [[deflection]]: along its direction; and the whole length.
    """

    state: ShapeState
    sampled: Sampled
    stresses: list[Numbers]
    peaks: list[Peak | None]
    peaks_in_solids: list[Peak | None]
    deflections: list[float]
    motions: list[float]

    @classmethod
    def of(cls, state: ShapeState, samples: Samples | None) -> "Stressed":
        body, problem, stresses = state.body, state.problem, []
        with state.timers("stress"):
            sampled = Sampled(body, samples)
            for case in problem.cases:
                columns = map(state.distorting, distinct_loadings(problem, case))
                stresses.append(
                    sampled.stresses([partial(body.von_mises, u=u) for u in columns]) * state.units.stress
                )
            peaks = [[peak(own, samples, kind) for own in stresses] for kind in (False, True) if samples]
        deflections, motions = list[float](), list[float]()
        for index, table in enumerate(problem.deflection):
            moved = np.array([state.motion(index, own) for own in distinct_loadings(problem, table.case)])
            deflections.append(float(np.abs(moved @ table.unit(problem.mesh.dim)).max()))
            motions.append(float(norms(moved).max()))
        outside, within = body.comm.bcast(peaks)
        return cls(state, sampled, stresses, outside, within, deflections, motions)

    @cached_property
    def first_yields(self) -> list[float]:
        """For each case, as `first_yield` gives it. Collective when it is first asked for."""
        return [first_yield(self.state, self.sampled, case) for case in self.state.problem.cases]

    def is_academic(self, factors: Sequence[float]) -> bool:
        """Whether the cases' factors take a stress at which any surface ripples, the more the finer it is."""
        peaks = (max(filter(None, own)).stress for own in zip(self.peaks, self.peaks_in_solids, strict=True))
        most = ACADEMIC * self.state.units.young
        return not any(factor * stress <= most for factor, stress in zip(factors, peaks, strict=True))

    def limited_stresses(self) -> list[float]:
        """For each case, the peak that `max_stress` binds."""
        kinds = [self.peaks] + [self.peaks_in_solids] * self.state.problem.stated.stress_in_solids
        return [max((own.stress for own in peaks if own), default=0.0) for peaks in zip(*kinds, strict=True)]

    def figures(self) -> dict[str, list[float]]:
        """A part that is all solid has its stress there."""
        peaks = self.peaks if any(self.peaks) else self.peaks_in_solids
        return {"compliance": [self.state.compliance], "max_stress": [own.stress for own in peaks if own]}


@dataclass(frozen=True, eq=False)
class Analysis:
    """Each figure is from the finest resolution that it needed.

    Attributes:
        mounted, samples: on rank 0.
        findings: None if no modes were asked for.
        vibrate: `frequencies_of` the state that the `frequencies` are from.
        uncertainty: the relative error of each figure that was computed.
    """

    mounted: Mounted | None
    samples: Samples | None
    statics: Stressed
    findings: Findings[ShapeState] | None
    frequencies: list[float]
    vibrate: Callable[[int, int | None], list[float]]
    uncertainty: dict[str, float]
    request: Request
    resolutions: Resolutions

    @property
    def given(self) -> Mounted:
        """For rank 0."""
        return _given(self.mounted)


@contextmanager
def analysed(
    comm: MPI.Comm, problem: Problem, mounted: Mounted | None, request: Request, timers: Timers
) -> Iterator[Analysis]:
    """Its states last as long as the `with` block. `mounted` is on rank 0."""
    states, own_comm = dict[str, ShapeState](), comm.Dup()

    def destroy() -> None:
        for state in dict.fromkeys(states.values()):
            state.destroy()
        own_comm.Free()

    try:
        yield _refined(own_comm, problem, mounted, request, timers, states)
    except Exception as error:
        if struck_all(error):  # otherwise the other ranks are not here to join in
            destroy()
        raise
    destroy()


def _refined(
    comm: MPI.Comm,
    problem: Problem,
    mounted: Mounted | None,
    request: Request,
    timers: Timers,
    states: dict[str, ShapeState],
) -> Analysis:
    """`states` gets the one that each figure is from. Any other is destroyed.

    The statics end where they settle, however far the modes go on. So a look at them alone finds the same.
    """
    with timers("setup"):
        scales, for_stress, cheap, *_ = resolutions = on_first(
            comm,
            lambda: (
                Resolutions.of(_given(mounted), request.affordable)
                if request.scale is None
                else Resolutions([request.scale], 0, 0)
            ),
        )
        samples = from_first(comm, lambda: Samples(_given(mounted)))
        volume = on_first(comm, lambda: _given(mounted).volume_fraction)
    asked = {"load_factor": request.modes, "frequency": request.frequencies}
    unsettled, carried = [*STATIC, *filter(asked.get, asked)], Carried(hunts=True)
    last, changes, findings, frequencies = dict[str, list[float]](), dict[str, float](), None, list[float]()
    for index, scale in enumerate(scales):
        for name in unsettled:
            if (old := states.pop(name, None)) and old not in states.values():
                old.destroy()
        with timers("cut"):
            body = CutBody(comm, problem, mounted, scale)
        state = ShapeState(body, volume, ROUGH if request.rough else TOLERANCE, timers)
        states |= dict.fromkeys(unsettled, state)
        figures = (statics := Stressed.of(state, samples)).figures() if STATIC[0] in unsettled else {}
        if "load_factor" in unsettled:
            findings = buckling_of(state, request.modes, request.limits, request.heartbeat, carried)
            factors = [findings.structural_factor(case) for case in problem.cases]
            figures["load_factor"] = _governing(problem, factors)
        if "frequency" in unsettled:
            frequencies = frequencies_of(state, carried, request.frequencies, preload_of(problem))
            figures["frequency"] = frequencies[:1]
        changes |= {name: _change(last[name], own) for name, own in figures.items() if name in last}
        last |= figures
        log.debug("%s: %s", body.space, figures)
        unsettled = [
            name
            for name in figures
            if name not in changes or changes[name] > SETTLED[name][index + 1 >= cheap]
        ]
        if (
            "load_factor" in changes
            and findings
            and (_has_artefacts(findings) or statics.is_academic(factors))
        ):
            unsettled = [name for name in unsettled if name != "load_factor"]
        if set(STATIC) & set(unsettled) or (index < for_stress and problem.cases):
            unsettled = list(dict.fromkeys([*STATIC, *unsettled]))
        if findings and findings.state is state and ("load_factor" not in unsettled or scale is scales[-1]):
            findings = with_residuals(findings, problem.buckling.modes)
        state.release()
        if not unsettled:
            break
    found = [name for name, values in last.items() if 0 < min(values, default=0) < np.inf]
    uncertainty = {name: SHARED[name] + LEFT * changes[name] for name in found if name in changes}
    vibrate = partial(frequencies_of, states.get("frequency", state), carried)
    return Analysis(
        mounted, samples, statics, findings, frequencies, vibrate, uncertainty, request, resolutions
    )


def _governing(problem: Problem, factors: Sequence[float]) -> list[float]:
    """The cases' factors, up to `FAR` times the lowest of all, or the case's own limit if that is higher."""
    bounds = (FAR * max(min(factors), problem.buckling_limit(case)) for case in problem.cases)
    return list(map(min, factors, bounds))


def _has_artefacts(findings: Findings[ShapeState]) -> bool:
    """Whether point modes come first. A finer resolution has ever more of them, which hide the others."""
    return any(not mode.character.structural for mode in findings.modes[:1])


def _given(mounted: Mounted | None) -> Mounted:
    assert mounted
    return mounted


def _change(coarse: Sequence[float], fine: Sequence[float]) -> float:
    """The largest among some figures, relative to the finer."""
    return max(
        (0.0 if a == b else abs(a / b - 1) if b else 1.0 for a, b in zip(coarse, fine, strict=True)),
        default=0.0,
    )
