"""What all linear systems on one grid share: where cycles end, and the memory of the Cholesky solvers."""

from collections.abc import Sequence

from parbuck.errors import SolverError
from parbuck.grid.space import Space
from parbuck.grid.splines.space import SplineSpace
from parbuck.linalg.direct.cholesky import GridCholesky
from parbuck.linalg.direct.sparse import SparseCholesky
from parbuck.linalg.direct.team import Cholesky
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.petsc.plain import PlainSolver
from parbuck.problem import Solver
from parbuck.timers import Timers


class Indefinite(SolverError):
    """A matrix has turned out not to be positive definite."""


class Multigrid:
    """Level 1 is the fine grid. Every method is collective.

    A level has room for one factorization. It is made again whenever another operator asks for it, so
    systems may be used in any order, and cost least if they are used one after the other.

    Attributes:
        ends: the levels on which a cycle may end.
        single: whether cycles may run in single precision.
    """

    def __init__(
        self, space: Space, ends: set[int], settings: Solver, timers: Timers, spacing: Sequence[float]
    ):
        self.space, self.ends, self.settings, self.timers = space, ends, settings, timers
        self.single = settings.is_mixed
        self._spacing = spacing
        self._plains: dict[int, PlainSolver] = {}
        self._choleskys: dict[int, Cholesky] = {}
        self._held: dict[int, int] = {}  # by level, the serial number of the operator that is factorized

    def end_at(self, level: int) -> None:
        """Lets cycles end on this level from now on."""
        self.ends.add(level)

    def forbid_single(self) -> None:
        """Has all cycles run in double precision from now on."""
        self.single = False

    def cholesky(self, operator: Operator, level: int) -> Cholesky:
        """The direct solver of a fine operator's Galerkin product, until the next call for that level."""
        if level not in self._choleskys:
            with self.timers("setup"):
                space, ranks = self.space.levels[level - 1], self.settings.coarse_ranks
                self._choleskys[level] = (
                    SparseCholesky(space, ranks)
                    if isinstance(space, SplineSpace)
                    else GridCholesky(space, ranks)
                )
        cholesky = self._choleskys[level]
        if self._held.get(level) != operator.serial:
            self._held.pop(level, None)
            with self.timers("galerkin"):
                coarse = operator.on(level)
            with self.timers("factor"):
                if not cholesky.factorize(cholesky.collect(coarse)):
                    raise Indefinite(
                        f"the stiffness matrix on level {level} is not positive definite to working "
                        "precision; raise material.void_ratio or lower the contrast between the moduli"
                    )
            self._held[level] = operator.serial
        return cholesky

    def plain(self, level: int) -> PlainSolver:
        """PETSc's own solver for a level."""
        if level not in self._plains:
            with self.timers("setup"):
                space = self.space.levels[level - 1]
                self._plains[level] = PlainSolver(space, self._spacing, self.settings, self.timers)
        return self._plains[level]

    def destroy(self) -> None:
        """Frees its solvers. Any that is asked for later is made again."""
        for solvers in self._choleskys, self._plains:
            for level in list(solvers):
                solvers.pop(level).destroy()
        self._held.clear()
