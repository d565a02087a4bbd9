"""What is looked at once, when a job has settled on its design. None of it changes the status."""

from collections.abc import Callable
from dataclasses import replace

from parbuck.errors import InputError, SolverError
from parbuck.physics.state import State
from parbuck.physics.statics import Statics
from parbuck.problem.regions import is_round
from parbuck.shape.conditions.mounted import Mounted
from parbuck.verify.final.conclusion import Conclusion
from parbuck.verify.final.out_of_plane import out_of_plane, unchecked
from parbuck.verify.frequencies import Frequencies, lowest_frequencies
from parbuck.verify.shape.analysis import Request
from parbuck.verify.shape.check import checked_shape, shape_of
from parbuck.verify.verdict import SLACK


def last_checks(
    end: Conclusion,
    statics: Statics,
    frequencies: int | None,
    affordable: float,
    keep: Callable[[Conclusion], None],
) -> tuple[Conclusion, list[float] | None]:
    """Adds what its exported surface shows, the frequencies, and the part as a plate. Collective.

    Args:
        frequencies: how many to find.
        affordable: see `Request`.
        keep: stores the design. It is called before the checks, which could fail or exhaust the memory, and
            again if they add to it.
    """
    problem = statics.model.problem
    as_plate = end.has_part and not end.stopped and problem.plate_thickness is not None
    pending = (unchecked("its run ended before that"),) * as_plate
    keep(replace(end, reservations=end.reservations + pending))
    if (end.has_part or end.is_part) and not (end.stopped or end.shape):
        before, end = end, _as_exported(end, affordable)
        if end.reservations != before.reservations:
            keep(replace(end, reservations=end.reservations + pending))

    found = Frequencies([], [])
    if end.shape:
        found = Frequencies(end.shape.results.frequencies or [], [])
    elif frequencies:
        assert isinstance(end.state, State)
        exact, modes = problem.stated.verify or bool(end.verified), end.verified or end.estimated
        found = lowest_frequencies(end.state, statics.plan, frequencies, exact, modes)
        end = replace(end, warnings=(*end.warnings, *found.warnings))
    if as_plate:
        check, comm = end.shape or end.exported, statics.model.grid.comm
        make = None if check else shape_of(statics.model, end.state.density, end.is_part)

        def mounted() -> Mounted:
            own = Mounted(make(), problem) if make else check and check.plate
            assert own
            return own

        with statics.timers("out of plane"):
            plate = out_of_plane(comm, problem, mounted, next(iter(found.values), None), affordable)
        keep(end := replace(end, out_of_plane=plate, reservations=(*end.reservations, *plate.reservations)))
    return end, found.values if frequencies else None


def _as_exported(end: Conclusion, affordable: float) -> Conclusion:
    """Adds reservations on the joints, the stress and the strength of a design that has no shape."""
    state, model = end.state, end.state.model
    problem, stated = model.problem, model.problem.stated
    limits = {case: limit for case in problem.cases if stated.verify and (limit := stated.stress_limit(case))}
    yields = bool(stated.verify and problem.cases and problem.material.yield_strength)
    is_joined = any(is_round(table, problem.mesh.dim) for _, table in problem.regions("support", "load"))
    if not (limits or yields or is_joined):
        return end
    request = Request(0, 0, affordable=affordable if limits or yields else 0)
    try:
        check = end.exported or checked_shape(
            model.grid.comm, problem, shape_of(model, state.density, end.is_part), request, state.timers
        )
    except (InputError, SolverError) as error:
        return replace(
            end, reservations=(*end.reservations, f"What `export` writes was not checked, since {error}.")
        )
    found = [
        f"The design's part does not meet max_stress: its smooth surface has {check.stresses[case]:.4g}"
        f"{f' under {case!r}' * (len(problem.cases) > 1)}, and the limit is {limit:.4g}."
        for case, limit in limits.items()
        if check.stresses[case] > (1 + SLACK) * limit
    ]
    found += check.reservations if limits or yields else check.open_joints
    notes = end.notes + check.notes[-1:] * yields
    return replace(end, notes=notes, reservations=(*end.reservations, *found), exported=check)
