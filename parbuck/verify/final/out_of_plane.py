"""The check of a 2D part as the plate that is exported, which may buckle or vibrate out of its plane."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Numbers
from parbuck.collective import on_first
from parbuck.errors import SolverError, Unfit
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.detached import Detached
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.plate.plate import Plate, PlateMode
from parbuck.problem import Problem
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.whole import whole_mounted
from parbuck.timers import Timers
from parbuck.verify.shape.analysis import TOLERANCE
from parbuck.verify.shape.resolutions import Resolutions
from parbuck.verify.verdict import SLACK

HEAVIER = 5.0  # the memory of a plate, which one rank factorizes, over that of the same splines in its plane
SETTLED = 0.01  # the most by which a figure may have changed from the last resolution, if the next is cheap
# One or two trials confirm the cube law on a slender part. A stocky one gains less, and needs a few more.
THICKNESS_TRIALS = 8


@dataclass(frozen=True)
class OutOfPlane:
    """A figure is None if the part cannot move so, or was not checked."""

    factor: float | None = None
    frequency: float | None = None
    deflection: Detached | None = None  # of the buckling mode, or else of the vibration, with a peak of 1
    reservations: tuple[str, ...] = ()


def out_of_plane(
    comm: MPI.Comm, problem: Problem, mount: Callable[[], Mounted], frequency: float | None, affordable: float
) -> OutOfPlane:
    """Solved directly on rank 0, unless the problem braces the part. Collective.

    Args:
        mount: rank 0 calls it.
        frequency: the part's lowest in its plane, if the job is about frequencies. The plate must reach
            `min_frequency`, or else that.
        affordable: the unknowns that the memory holds in the plane.
    """
    if problem.plate_thickness is None or not (problem.cases or frequency):
        return OutOfPlane()

    def check() -> OutOfPlane:
        try:
            least = frequency and (problem.stated.min_frequency or frequency)
            return _checked(whole_mounted(mount()), least or 0.0, affordable / HEAVIER)
        except (SolverError, Unfit) as error:
            return OutOfPlane(reservations=(unchecked(str(error)),))

    return on_first(comm, check)


def unchecked(cause: str) -> str:
    return f"The part was not checked out of its plane: {cause}."


@contextmanager
def _plate(mounted: Mounted, scale: Numbers) -> Iterator[Plate]:
    body = CutBody(MPI.COMM_SELF, mounted.problem, mounted, scale, sloped=True)
    state = ShapeState(body, mounted.volume_fraction, TOLERANCE, Timers())
    try:
        yield Plate(state)
    finally:
        state.destroy()


def _checked(mounted: Mounted, least: float, affordable: float) -> OutOfPlane:
    """At ever finer resolutions, until two agree. `least` is the frequency that is wanted, or 0."""
    problem, resolutions, last = mounted.problem, Resolutions.of(mounted, affordable), None
    wanted = {own: max(1.0, problem.buckling_limit(problem.cases[own.case])) for own in loadings(problem)}
    for scale in resolutions.scales[: max(2, resolutions.cheap)]:
        with _plate(mounted, scale) as plate:
            modes = {own: mode for own in wanted if (mode := plate.buckling(own))}
            vibration = plate.vibration() if least else None
        worst = min(modes, key=lambda own: modes[own].value / wanted[own], default=None)
        lowest = min(modes.values(), key=lambda mode: mode.value, default=None)
        figures = [own.value if own else math.inf for own in (lowest, worst and modes[worst], vibration)]
        if last and np.allclose(last, figures, rtol=SETTLED, atol=0):
            break
        last = figures
    misses = []
    if worst is not None and modes[worst].value < (1 - SLACK) * wanted[worst]:
        at = f"{modes[worst].value:.3g}" + f" under {problem.cases[worst.case]!r}" * (len(problem.cases) > 1)
        misses.append(f"buckles out of its plane at a load factor of {at}, where it needs {wanted[worst]:g}")
    if vibration and vibration.value < (1 - SLACK) * least:
        needs = (
            f"it needs {least:g}"
            if problem.stated.min_frequency
            else f"its lowest in the plane is {least:.4g}"
        )
        misses.append(f"vibrates out of its plane at a frequency of {vibration.value:.3g}, where {needs}")
    return OutOfPlane(
        lowest.value if lowest else None,
        vibration.value if vibration else None,
        _deflection(plate.state.body, shown) if (shown := lowest or vibration) else None,
        (_reservation(mounted, scale, misses, wanted, least),) if misses else (),
    )


def _deflection(body: CutBody, mode: PlateMode) -> Detached | None:
    middles = mode.deflection[body.elements.functions[:, 4], 0] * (
        body.solid.volumes > body.solid.volumes.max() / 2
    )
    return Detached.of(body, mode.deflection / (middles[np.abs(middles).argmax()] or 1.0))


def _reservation(
    mounted: Mounted, scale: Numbers, misses: list[str], factors: dict[Loading, float], frequency: float
) -> str:
    """Each thickness is solved anew in the plane, since forces, weight and springs scale differently."""
    problem = mounted.problem

    def reserve_at(thickness: float) -> float:
        """It must stand at each factor, and at 0."""
        domain = problem.domain.model_copy(update={"thickness": thickness})
        with _plate(Mounted(mounted.shape, problem.model_copy(update={"domain": domain})), scale) as plate:
            loads = [own._replace(sign=own.sign * factor) for own, factor in factors.items()]
            loads += [own.constant for own in factors if problem.has_loads(problem.cases[own.case], True)]
            reserves = [mode.value for own in loads if (mode := plate.reserve(own))]
            reserves += [(mode.value / frequency) ** 2] if frequency and (mode := plate.vibration()) else []
        return min(reserves, default=math.inf)

    try:
        remedy = f"Make it {thickness_for(problem.mesh.thickness, reserve_at):g} thick, or brace"
    except SolverError:
        remedy = "No thickness was found that would do, so brace"
    return (
        f"As a plate {problem.mesh.thickness:g} thick, the part {', and '.join(misses)}. {remedy} it and set "
        "domain.braced = true, or design it in 3D."
    )


def thickness_for(thickness: float, reserve_at: Callable[[float], float]) -> float:
    """A thickness t, of two significant digits, at which a plate's reserve is 1 or a little more.

    The reserve goes as t^p. The first trial takes p = 3, as in a thin plate, and later ones the p that they
    measure. The result is one that was tried. Raises SolverError if none of them does.

    Args:
        thickness: the plate's own, from which the search starts.
        reserve_at: for a thickness, by how many times the plate exceeds what is wanted of it.
    """
    reserve, power = reserve_at(thickness), 3.0
    if reserve == math.inf:
        return _round_up(thickness)
    for _ in range(THICKNESS_TRIALS):
        # The margin makes a trial differ from the last one, however narrowly that missed.
        trial = _round_up(thickness * (1.0001 / reserve) ** (1 / power))
        if (reached := reserve_at(trial)) >= 1:
            return trial
        power = min(max(math.log(reached / reserve, trial / thickness), 1), 3)
        thickness, reserve = trial, reached
    raise SolverError(f"no thickness up to {thickness:g} keeps the part in its plane")


def _round_up(value: float) -> float:
    """To two significant digits."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(str(value)))
