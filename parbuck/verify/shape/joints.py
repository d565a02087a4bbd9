"""Whether a part closes round the pins and bolts that pull on it. The analysis bonds it to them."""

import numpy as np

from parbuck.geometry.placed import from_axis
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import loadings
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.warnings import encloses, needs_eye

PULLING = 0.1  # of all that a joint bears across its wall: the ends of an open saddle have less


def open_joints(state: ShapeState, mounted: Mounted | None) -> list[str]:
    """A sentence on the pins, bolts and bearings that pull where the part has no eye. Collective."""
    problem, comm = state.problem, state.body.comm
    supports, names = comm.bcast(mounted and _without_eyes(mounted))
    pulling = [name for index, name in supports if problem.stated.about_frequencies or _pulls(state, index)]
    if not (names := pulling + names):
        return []
    return [
        f"The part has no closed eye around {' and '.join(names)}. The analysis lets a pin or a bolt pull on "
        "the wall of its hole, but a real one would come out. Put a [[solid]] ring around each such hole."
    ]


def _without_eyes(mounted: Mounted) -> tuple[list[tuple[int, str]], list[str]]:
    """The index and name of each such pin or bolt; and the names of such bearings, if they reverse."""
    problem, room = mounted.problem, mounted.shape.room.whole
    supports = [
        (index, own.zone.name)
        for (kind, index), own in mounted.footprints.items()
        if kind == "support"
        and needs_eye(own.zone, room)
        and not encloses(mounted.solid, own.zone.region, problem.mesh)
    ]
    return supports, [
        name
        for name, load in problem.regions("load")
        if load.bearing
        and load.reversible
        and not load.constant
        and not encloses(mounted.solid, load, problem.mesh)
    ]


def _pulls(state: ShapeState, index: int) -> bool:
    """Whether a support draws its wall towards its axis, under any loading."""
    for loading in loadings(state.problem):
        if found := state.support_forces(loading).get(index):
            radii = from_axis(state.problem.support[index], found[0])
            pushes = (found[1] * radii).sum(axis=1) / np.linalg.norm(radii, axis=1).clip(1e-300)
            pulled, borne = state.body.space.grid.total([-pushes[pushes < 0].sum(), np.abs(pushes).sum()])
            if pulled > PULLING * borne:
                return True
    return False
