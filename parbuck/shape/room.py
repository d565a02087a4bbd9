"""The space that a part may take, and the solids that it must have, as the user drew them. In cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from parbuck.problem import Problem
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.drawn import drawn, from_file
from parbuck.shape.portion import WHOLE, Portion

CUT_TOLERANCE = 1e-3  # how far the user's faces may move, to shed the slivers that a cut leaves


@dataclass(frozen=True, eq=False)
class Room:
    """Attributes:
    cells: the domain's.
    body, voids: None where there is no such thing.
    solids: one for each [[solid]].
    intruding: whether each takes cells from a void, and so wins over it. The voids cut the others.
    """

    cells: tuple[int, ...]
    body: Closed | None = None
    voids: Closed | None = None
    solids: tuple[Closed, ...] = ()
    intruding: tuple[bool, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> Room:
        """Reads the regions' files, and may raise InputError."""
        mesh = problem.mesh
        body = from_file(problem.domain.body, mesh) if problem.domain.body else None
        voids = booleans.union([drawn(own, mesh) for own in problem.void], mesh.dim) if problem.void else None
        solids = tuple(drawn(own, mesh) for own in problem.solid)
        within = voids if body is None or voids is None else voids ^ body
        intruding = (within is not None and len(booleans.cells_in(own ^ within)) > 0 for own in solids)
        return cls(mesh.design_cells, body, voids, solids, tuple(intruding))

    def fitted(self, designed: Closed, portion: Portion = WHOLE) -> Closed:
        """Some material, joined to the solids and cut by the voids and the body."""
        for intrudes in (False, True):
            if group := [own for own, k in zip(self.solids, self.intruding, strict=True) if k == intrudes]:
                designed += portion.clipped(booleans.union(group, len(self.cells)))
            if self.voids is not None and not intrudes:
                designed -= self.voids
        return designed if self.body is None else designed ^ self.body

    @cached_property
    def whole(self) -> Closed:
        """All of it, filled."""
        full = self.fitted(booleans.box([(0, n) for n in self.cells]))
        return booleans.simplified(full, CUT_TOLERANCE, self.cells)

    @cached_property
    def all_solids(self) -> Closed:
        return booleans.union(self.solids, len(self.cells))

    @cached_property
    def volume(self) -> float:
        """What a volume fraction of 1 stands for: the body, or else the domain."""
        domain = booleans.box([(0, n) for n in self.cells])
        return booleans.size(domain if self.body is None else domain ^ self.body)
