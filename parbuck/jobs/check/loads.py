"""The lines of `parbuck check` on supports, loads and masses."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.cad.soup import point_text
from parbuck.conditions.loads.kinds import acceleration
from parbuck.conditions.supports import Seat
from parbuck.geometry.window import Window
from parbuck.physics.model import Model
from parbuck.problem import Support
from parbuck.problem.regions import is_round
from parbuck.problem.supports import Holding, named
from parbuck.problem.values import AXES

_vector = partial(point_text, digits=6)


def describe_loads(model: Model) -> list[str]:
    """Collective."""
    problem = model.problem
    lines = [
        f"Support: {name} {_holding(support, seat, model.grid.dim)}{_conditions(support)}"
        for (name, support), seat in zip(
            problem.regions("support"), model.setup.supports.seats.values(), strict=True
        )
    ]
    for name, table in problem.regions("mass"):
        place = f" with its centre at {_vector(table.at)}" if table.at else ""
        inertia = f", and an inertia of {_numbers(table.inertia)}" if table.inertia is not None else ""
        lines.append(f"Point mass: {name} adds {table.mass:.6g}{place}{inertia}")
    if rigid := [name for name, table in problem.regions("support", "load", "mass") if table.rigid]:
        lines.append(f"Rigid: the regions of {', '.join(rigid)}")
    if problem.stated.about_frequencies or not problem.cases:
        free = _free(model, problem.stated.preload)
        lines += [f"Frequencies: those of a body that is free in {free}, without those motions"] * bool(free)
    return lines + [line for index in range(len(problem.cases)) for line in _resultants(model, index)]


def _numbers(values: float | Sequence[float]) -> str:
    return _vector(values) if isinstance(values, Sequence) else f"{values:.6g}"


def _free(model: Model, case: str | None) -> str:
    motions = model.setup.free[Holding(model.problem.supports_of(case))]
    return ", ".join(own.name(model.problem.mesh.spacing) for own in motions)


def _conditions(support: Support) -> str:
    moved = f", and moves them by {_vector(support.displacement or ())}" if support.moves else ""
    cases = f"; only in {' and '.join(map(repr, support.case))}" if support.case else ""
    return moved + ", which is constant" * support.constant + cases


def _holding(support: Support, seat: Seat, dim: int) -> str:
    nodes, ways = f"{seat.everywhere:,} nodes", named(support.fix)
    springs = f" on springs of {support.stiffness:.6g} in all" if support.stiffness else ""
    if support.symmetry:
        return f"is a plane of symmetry across {AXES[support.across]}: figures are those of the given side"
    if support.at:
        held = " and ".join(filter(None, [ways and f"shift in {ways}{springs}", support.turn_text]))
        return f"holds the mean {held} of {nodes}, at {_vector(support.at)}"
    if support.pin:
        axial = (
            "holds it on springs" if support.stiffness else "holds it" if support.directions(dim) else None
        )
        along = f", and {axial} along the axis" if axial else " and slide along the axis" * (dim == 3)
        slides = f"; the pin slides along {named(support.slides)}" if support.slides else ""
        return f"is a pin on {nodes}: it lets the part turn{along}{slides}"
    line = f"holds {nodes} in {ways}{springs}"
    if not (seat.in_hole and is_round(support, dim)):
        return line
    across = [axis for axis in range(dim) if abs(support.axis[axis]) != 1]
    if not set(across) & set(support.fixed_axes):
        return line
    if sliding := "".join(AXES[axis] for axis in across if axis not in support.fixed_axes):
        return (
            f"{line}, so its hole slides along {sliding} but cannot turn; pin = true with slides = "
            f"{sliding!r} would let it do both"
        )
    return f"{line}, so its hole is clamped and cannot turn; pin = true would let it"


def _resultants(model: Model, index: int) -> list[str]:
    problem, setup, case = model.problem, model.setup, model.problem.cases[index]
    window, dim = Window.around(problem.mesh, model.grid.box), model.grid.dim
    places, forces = np.ix_(*window.lengths(window.nodes)), setup.forces[index]
    force = f"Total force of case {case!r}: {_vector(_total(model, list(forces)))}"
    if weighs := (pull := acceleration(problem.loads_of(case), places)) is not None:
        masses = model.units.mass * model.bounds.room * setup.densities
        force += f", and a weight of up to {_vector(_total(model, list(pull * masses)))}"
    force += ", in either direction" if problem.reversible(case) else ""
    planes = [(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)]
    moment = _total(model, [np.array([places[a] * forces[b], -places[b] * forces[a]]) for a, b in planes])
    about = f"about {_vector(np.zeros(problem.mesh.dim))}" + ", without the part's weight" * weighs
    lines = [
        force,
        f"Total moment of case {case!r}: {_vector(moment) if dim == 3 else f'{moment[0]:.6g}'} {about}",
    ]
    if heat := sum(load.temperature or 0.0 for load in problem.loads_of(case)):
        lines.append(f"Rise of temperature in case {case!r}: {heat:.6g}")
    if problem.is_relieved(case):
        free = _free(model, case)
        lines.append(
            f"Inertia relief in case {case!r}: "
            + (f"it takes up {free}" if free else "none, since the supports hold every motion")
        )
    if following := [
        name for name, load in problem.regions("load") if load.case == case and problem.follows(load)
    ]:
        lines.append(f"Pressures that turn with the surface in case {case!r}: {', '.join(following)}")
    if constant := [name for name, load in problem.regions("load") if load.case == case and load.constant]:
        lines.append(f"Constant in case {case!r}, so neither multiplied nor reversed: {', '.join(constant)}")
    return lines


def _total(model: Model, terms: list[Field]) -> Numbers:
    """The sum of each over all ranks, and 0 where that is rounding."""
    sums, sizes = model.grid.total([[term.sum() for term in terms], [np.abs(term).sum() for term in terms]])
    return np.where(np.abs(sums) > 1e-11 * sizes.max(), sums, 0.0)
