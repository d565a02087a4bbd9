"""Sentences on supports and loads that may not mean what their author meant."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from parbuck.arrays import Mask
from parbuck.conditions.rigid import Motion
from parbuck.conditions.setup import Setup
from parbuck.conditions.supports import Seat
from parbuck.geometry.placed import from_axis
from parbuck.geometry.window import Total, Window, total_of
from parbuck.problem import Mesh, Problem, Support
from parbuck.problem.supports import Holding
from parbuck.problem.values import AXES

MOST = 0.5  # of a load, or of a face


def lone_constant_loads(problem: Problem) -> list[str]:
    """Reservations on cases of constant loads alone. A dead load that lacks its `case` forms one."""
    return [
        f"The case {case!r} has only constant loads, and they do not act in the other cases. If they should, "
        "give each case a copy of them, with case = its name."
        for case in problem.cases
        if len(problem.cases) > 1
        and not problem.has_loads(case, constant=False)
        and case != problem.stated.preload
    ]


def about_pressures(problem: Problem) -> list[str]:
    """A manual run keeps a pressure's direction, unless it is told otherwise."""
    return [
        f"{name}: in a manual run, a pressure keeps its direction as the part buckles. A fluid's turns with "
        "the surface, and can buckle a ring or a tube a quarter sooner. Give follows = true or false."
        for name, load in problem.regions("load")
        if load.pressure and load.follows is None and not problem.follows(load)
    ]


def about_halves(problem: Problem, free: Mapping[Holding, Sequence[Motion]]) -> list[str]:
    """Reservations on a whole part that could topple, though the symmetry of its half holds that up."""
    for holding, motions in free.items():
        real = any(not problem.support[index].symmetry for index in holding.tables)
        turns = [own.name(problem.mesh.spacing) for own in motions if own.turn.any()]
        if holding.odd and turns and real and not problem.may_move(holding.tables):
            return [
                f"The supports leave the whole part a rigid motion that its half does not have: {turns[0]}. "
                "The modes leave that out. Hold it, or add a [[load]] with inertia_relief = true if the "
                "part is free to move so."
            ]
    return []


def about_supports(
    problem: Problem, setup: Setup, box: Sequence[slice], material: Mask, total: Total
) -> list[str]:
    """Collective.

    Args:
        box: this rank's nodes.
        material: those of them that the room has.
    """
    window, warnings = Window.around(problem.mesh, box), list[str]()
    for (name, support), seat in zip(problem.regions("support"), setup.supports.seats.values(), strict=True):
        warnings += _mirroring(name, support, seat, window, material, total)
    for load, table, nodes, forces in setup.applied:
        for index, (name, support) in enumerate(problem.regions("support")):
            if not support.acts_in(table.case):
                continue
            seated = setup.supports.seats[index].mask(window.shape)[*nodes.T]
            places = (
                problem.mesh.origin + (nodes + [along[0] for along in window.nodes]) * problem.mesh.spacing
            )
            if (share := share_taken(support, places[seated], forces[seated], forces, total)) > MOST:
                warnings.append(takes_load(name, load, share))
    return warnings


def _mirroring(
    name: str, support: Support, seat: Seat, window: Window, material: Mask, total: Total
) -> Iterator[str]:
    """A support that holds most of a face of the domain across that face, and in no other way."""
    if support.pin or support.symmetry or len(seat.fixed_axes) != 1:
        return
    (axis,), mesh = seat.fixed_axes, window.mesh
    held, positions = seat.mask(window.shape) & material, np.ix_(*window.nodes)[seat.fixed_axes[0]]
    for end in (0, mesh.design_cells[axis]):
        face = material & (positions == end)
        on_face, elsewhere, whole = total_of(total, (held & face).sum(), (held & ~face).sum(), face.sum())
        if on_face > MOST * whole and on_face >= mesh.dim and not elsewhere:
            yield like_a_mirror(name, mesh, axis, end)


def like_a_mirror(name: str, mesh: Mesh, axis: int, end: int) -> str:
    """On a support that holds the domain's face at `end`, in cells, as a plane of symmetry would."""
    return (
        f"{name} holds the face {AXES[axis]} = {mesh.origin[axis] + end * mesh.spacing[axis]:g} as a "
        "plane of symmetry would. If it is one, only symmetric modes are found, and the whole part "
        "may buckle or vibrate far lower. Give it symmetry = true, or model the whole part, to see those."
    )


def takes_load(support: str, load: str, share: float) -> str:
    return (
        f"{support} takes {100 * share:.0f} % of {load} directly, since it holds the loaded nodes in that "
        "direction, so the part hardly carries that load. If the support is to give way, hold only the other "
        "directions."
    )


def share_taken(
    support: Support, places: np.ndarray, forces: np.ndarray, whole: np.ndarray, total: Total
) -> float:
    """The share that a support bears of a load's `whole` forces (n, dim). `forces` are on its own nodes."""
    dim = whole.shape[1]
    if support.acts_as_one:
        size, *sums = total_of(total, np.linalg.norm(whole, axis=1).sum(), *forces.sum(axis=0))
        return 0.0 if support.at else float(np.linalg.norm(support.held(dim) @ sums)) / size
    along = np.reshape([] if support.stiffness else support.directions(3), (-1, 3))[:, :dim]
    held = forces @ along.T @ along
    size, taken = total_of(total, *(np.linalg.norm(own, axis=1).sum() for own in (whole, held)))
    if support.pin:  # it bears whatever is radial, and any resultant across its axis
        radii = from_axis(support, places)
        radial = np.abs((forces * radii).sum(axis=1)) / np.linalg.norm(radii, axis=1).clip(1e-300)
        axis, resultant = np.array(support.axis[:dim]), total(forces.sum(axis=0))
        across = max(
            float(np.linalg.norm(resultant - (resultant @ axis) * axis)), *total_of(total, radial.sum())
        )
        taken = float(np.hypot(taken, across))
    return taken / size
