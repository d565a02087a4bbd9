"""`solver.method = "petsc"`: a plain KSP on the assembled K, which PETSc's options set up."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from petsc4py import PETSc

from parbuck.arrays import Block, Numbers
from parbuck.errors import SolverError
from parbuck.grid.petsc import options
from parbuck.grid.space import Space
from parbuck.kernels import algebra
from parbuck.linalg.cg import Outcome
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.petsc import matrices
from parbuck.linalg.petsc.matrices import Numbering
from parbuck.problem import Solver
from parbuck.timers import Timers

COARSEST_UNKNOWNS = 5_000  # where `-pc_type mg` ends, unless `-pc_mg_levels` is given
# A solution is accepted by parbuck's own estimate of its error, so no option can spoil an answer.
MARGIN = 0.3  # the KSP is asked for this share of the tolerance, since its norm is another
FINEST_CHECK = 1e-6  # below this, the estimate for a slender design is rounding
MOST_PASSES = 8
ESTIMATE_STEPS = 50  # in fewer, a design's void hides the largest eigenvalue, which the smoother needs
GAMG = {
    "pc_gamg_reuse_interpolation": "false",  # aggregates that suit one design do not suit a later one
    "pc_gamg_esteig_ksp_max_it": str(ESTIMATE_STEPS),
}
REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if isinstance(code, int)}


def _default_levels(numbering: Numbering, dim: int) -> int:
    levels, numbering = 2, numbering.coarser()
    while dim * numbering.nodes > COARSEST_UNKNOWNS:
        levels, numbering = levels + 1, numbering.coarser()
    return levels


class PlainSolver:
    """One level's matrix and KSP, which serve one operator after another. Every method is collective.

    Args:
        spacing: the cells' edges, in any unit.
    """

    def __init__(self, space: Space, spacing: Sequence[float], settings: Solver, timers: Timers):
        self._space, self._timers, self._objects = space, timers, ExitStack()
        self._held: int | None = None  # the serial number of the operator that is assembled
        dmda = self._keep(matrices.vector_dmda(space.grid))
        self._matrix = self._keep(dmda.createMat())
        for known in ("SYMMETRIC", "SYMMETRY_ETERNAL", "SPD"):
            self._matrix.setOption(getattr(PETSc.Mat.Option, known), True)
        self._matrix.setNearNullSpace(self._keep(matrices.rigid_motions(dmda, space.grid, spacing)))
        self._b, self._x = (self._keep(dmda.createGlobalVec()) for _ in range(2))
        self._ksp = self._keep(PETSc.KSP().create(space.grid.comm))
        self._pc = self._keep(self._ksp.getPC())
        self._ksp.setOperators(self._matrix)
        self._ksp.setTolerances(max_it=settings.max_iterations)
        self._configure()

    def _keep(self, petsc_object: Any) -> Any:
        self._objects.callback(petsc_object.destroy)
        return petsc_object

    def destroy(self) -> None:
        self._objects.close()

    def _configure(self) -> None:
        """Conjugate gradients and geometric multigrid, unless the options say otherwise."""
        grid, database, pc = self._space.grid, PETSc.Options(), self._pc
        numbering, kind = Numbering.of(grid), database.getString("pc_type", "mg")
        chosen: dict[str, str | int] = {"ksp_type": "cg", "pc_type": kind}
        if kind == "gamg":
            chosen |= GAMG
        if kind == "mg":
            chosen |= {"pc_mg_levels": _default_levels(numbering, grid.dim), "pc_mg_galerkin": "both"}
            chosen["mg_levels_esteig_ksp_max_it"] = ESTIMATE_STEPS
            chosen["mg_levels_esteig_ksp_gmres_restart"] = ESTIMATE_STEPS + 1  # a restart forgets the steps
        if database.getString("ksp_type", "cg") == "cg":  # sqrt(r'z), which is near the error's energy norm
            chosen["ksp_norm_type"] = "natural"
        self._has_own_tolerance = database.hasName("ksp_rtol")
        self._defaults = chosen
        with options.defaults(chosen):
            self._ksp.setFromOptions()
        for level in range(pc.getMGLevels() - 1, 0, -1) if kind == "mg" else ():
            pc.setMGInterpolation(level, self._keep(matrices.prolongation(numbering, grid)))
            numbering = numbering.coarser()

    def solve(
        self, K: Operator, cycle: Callable[[Block, Block], None], b: Block, x: Block, tolerance: float
    ) -> Outcome:
        """Improves x towards K x = b: adds the KSP's solution for the residual r, until that is small.

        The error's squared energy norm r' inv(K) r is estimated as r' cycle(r).

        Args:
            b, x: blocks of one shape. The KSP takes their columns one by one.
            tolerance: on each column's relative error in the energy norm.
        """
        if self._held != K.serial:
            with self._timers("assembly"):
                matrices.assemble(K, self._matrix)
            self._held = K.serial
        r, z, iterations = self._space.like(x), self._space.like(x), np.zeros(x.shape[-1], int)

        def estimate() -> tuple[Numbers, Numbers]:
            cycle(K.apply(x, r, -1.0, b), z)
            rz, bx, rx = self._space.grid.total([algebra.dots(r, z), algebra.dots(b, x), algebra.dots(r, x)])
            energies, squares = bx + rx + rz, np.abs(rz)  # b' inv(K) b, and the error's share of it
            return np.sqrt(squares / np.maximum(energies, squares).clip(np.finfo(float).tiny)), energies

        errors, energies = estimate()
        wanted = (errors > 0) | (np.arange(len(errors)) == 0)  # the first always, which sets the KSP up
        for _ in range(MOST_PASSES):
            for column in np.flatnonzero(wanted):
                reduction = MARGIN * tolerance / max(errors[column], tolerance)
                iterations[column] += self._correct(r[..., column], x[..., column], reduction)
            errors, energies = estimate()
            if not (wanted := ~(errors <= max(tolerance, FINEST_CHECK))).any():
                return Outcome(True, int(iterations.max()), float(errors.max()), energies)
        raise self._failure(
            f"left an error of {errors.max():.1e}, not {tolerance:.1e}, in {MOST_PASSES} solves"
        )

    def _correct(self, r: np.ndarray, x: np.ndarray, reduction: float) -> int:
        """x += inv(K) r, for single ghosted columns. Returns the number of iterations."""
        ksp, owned = self._ksp, self._space.grid.owned
        if not self._has_own_tolerance:
            ksp.setTolerances(rtol=reduction)
        self._b.array_w[:] = np.moveaxis(r[owned], 0, -1).ravel()
        self._x.zeroEntries()
        with options.defaults(self._defaults):  # some are read as the preconditioner is set up
            ksp.solve(self._b, self._x)
        if (reason := ksp.getConvergedReason()) < 0:
            raise self._failure(
                f"ended with {REASONS.get(reason)} after {ksp.getIterationNumber()} iterations"
            )
        correction = np.moveaxis(self._x.array_r.reshape(*self._space.grid.shape, -1), -1, 0)
        x[owned] += correction * self._space.free[owned]
        return ksp.getIterationNumber()

    def _failure(self, what: str) -> SolverError:
        return SolverError(
            f"PETSc's {self._ksp.getType()} with {self._pc.getType()} {what}; choose another -ksp_type or "
            "-pc_type, or raise solver.max_iterations"
        )
