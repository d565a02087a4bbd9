"""The list of the kinds of load. The steps, the checks and the decks know them only through this file."""

from collections.abc import Iterable, Sequence

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.loads.bearing import Bearing
from parbuck.conditions.loads.force import Force
from parbuck.conditions.loads.gravity import Gravity
from parbuck.conditions.loads.moment import Moment
from parbuck.conditions.loads.pressure import Pressure
from parbuck.conditions.loads.remote import Remote
from parbuck.conditions.loads.term import LoadTerm, PointForces
from parbuck.geometry.patch import Site
from parbuck.problem import Load

KINDS: list[type[LoadTerm]] = [Force, Bearing, Moment, Remote, Pressure, Gravity]


def terms_of(table: Load) -> list[LoadTerm]:
    return [term for term in (kind(table) for kind in KINDS) if term.stated]


def point_forces(table: Load, site: Site) -> list[PointForces]:
    """Those of each of a table's terms that has any. Collective."""
    return [found for term in terms_of(table) if (found := term.point_forces(site))]


def acceleration(tables: Iterable[Load], places: Sequence[Numbers]) -> Numbers | None:
    """The sum for some tables, as (dim, ...) that broadcasts with the places; None if they have none."""
    total, point = None, np.zeros((1,) * places[0].ndim)
    for term in (term for table in tables for term in terms_of(table)):
        if (components := term.acceleration(places)) is not None:
            own = np.array(np.broadcast_arrays(point, *components)[1:], float)
            total = own if total is None else total + own
    return total
