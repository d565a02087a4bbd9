"""A shape in equilibrium at one resolution. Whatever takes or gives a block or a total is collective."""

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.conditions.fittings.fitting import Factors
from parbuck.conditions.loads.kinds import acceleration
from parbuck.conditions.setup import strongest_acceleration
from parbuck.errors import released
from parbuck.grid.blocks import width
from parbuck.kernels import sparse, splines
from parbuck.kernels.splines import Form
from parbuck.linalg.direct.budget import fits
from parbuck.linalg.multigrid import Multigrid
from parbuck.linalg.operators.coupled import coupled, parts_of
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.fitted import Probed, fitted, with_forms
from parbuck.physics.equilibrium import CaseLoads, Equilibrium, solved
from parbuck.physics.loads import Loading, straining_force
from parbuck.physics.supports.fittings import Fittings, Loaded
from parbuck.physics.supports.relief import Relief
from parbuck.physics.units import Units
from parbuck.problem import Problem
from parbuck.problem.supports import Holding
from parbuck.timers import Timers


class HeldShape:
    """A body on some of its supports, which are all fittings. It is `Held`."""

    def __init__(self, body: CutBody, holding: Holding, timers: Timers):
        problem, self.body, self.space, self.holding = body.problem, body, body.space, holding
        self.cases, functions, levels = problem.held_by(holding), self.space.functions, self.space.levels
        self.fittings = Fittings(self.space, fitted(problem, self.space, body.rows, holding))
        entries, seams = body.assembled(Form.STIFFNESS), body.rows["seam", 0]
        self._swelling = self.space.zeros(1)
        if self.cases and any(own.temperature for own in problem.load):
            forces = np.empty_like(values := self.space.values(body.swelling))
            sparse.plain_product(sparse.Matrix(functions.shares, entries), values, forces)
            self._swelling = self.space.summed(forces)
        springs = np.multiply.outer(seams.values, np.eye(problem.mesh.dim))
        sparse.add_outer(functions.shares, seams.matrix, springs, entries)
        K, terms = parts_of(with_forms(self.space, entries, self.fittings.stiffness()))
        bottom = next((k for k, own in enumerate(levels, 1) if fits(own, body.use)), len(levels))
        settings = problem.solver.model_copy(update={"method": "multigrid"})
        self.multigrid, self.relief = Multigrid(self.space, {bottom}, settings, timers, ()), None
        if motions := [own.field(problem.mesh.aspect) for own in body.free[holding]]:
            self.relief = Relief(
                self.space, motions, body.places, lambda x: self.mass().apply(x, self.space.like(x))
            )
            terms.append(self.relief.term)
            self.multigrid.forbid_single()  # the inertia is read off stiff springs
        self.system = LinearSystem(coupled(K, terms), self.multigrid)

    def release(self) -> None:
        self.multigrid.destroy()
        self.system.operator.release()

    def mass(self) -> Operator:
        return coupled(self.body.mass, self.fittings.mass())

    def geometric(self, loaded: Loaded, scale: float) -> Operator:
        entries = self.body.assembled(Form.GEOMETRIC, scale * self.space.values(straining(self.body, loaded)))
        return with_forms(self.space, entries, self.fittings.geometric(loaded.u, loaded.factors), scale)

    def pushes(self, factors: Factors, heat: float) -> Block:
        self.fittings.add_pushes(out := heat * self._swelling, factors)
        return out

    def adjoint_loads(self, x: Block) -> Block:
        """d(x'G(u) x)/du for each column x."""
        loads = self.space.summed(splines.adjoint_loads(self.body.elements, self.space.values(x)))
        self.fittings.add_adjoint_loads(loads, x)
        return loads


def straining(body: CutBody, loaded: Loaded) -> Block:
    """The displacement less the free expansion, so that its slopes give the stresses."""
    return loaded.u - loaded.heat * body.swelling if loaded.heat else loaded.u


class ShapeState(Equilibrium[HeldShape]):
    """Creating it solves for every case. It owns the body.

    Args:
        tolerance: on the error in the energy norm.
    """

    supported: list[HeldShape]

    def __init__(self, body: CutBody, volume_fraction: float, tolerance: float, timers: Timers):
        problem, self.body, self.volume_fraction = body.problem, body, volume_fraction
        mesh, self._total = problem.mesh, body.space.grid.total
        self._cell_mass = (problem.material.density or 0.0) * mesh.cell_volume
        applied = self._total(sum(np.abs(own.values).sum() for own in body.tables("load").values()))
        pull = sum(
            strongest_acceleration(problem, case, kind).sum()
            for case in problem.cases
            for kind in (False, True)
        )
        mass = sum(own.mass for own in problem.mass) + self._cell_mass * np.prod(mesh.design_cells)
        self._units = Units.of(problem, float(applied + pull * mass + straining_force(problem)) or 1.0)
        self.supported = []
        with released(self.destroy, only_on_error=True):
            with timers("assembly"):
                for tables in problem.support_sets:
                    self.supported.append(HeldShape(body, Holding(tables), timers))
            with timers("displacement"):
                found = solved(problem, self.supported, self._loads, tolerance)
                self.displacements, work, self.softest = found
                for held in self.supported:
                    self._balance(held)
        self.compliances = work * self.units.compliance

    @property
    def problem(self) -> Problem:
        return self.body.problem

    @property
    def units(self) -> Units:
        return self._units

    def release(self) -> None:
        """Frees its solvers until the next solve."""
        for held in self.supported:
            held.release()

    def destroy(self) -> None:
        self.release()
        self.body.destroy()

    def held(self, case: int | None = None, odd: tuple[int, ...] = ()) -> HeldShape:
        """One that holds no case is made when it is first asked for."""
        if (holding := self.holding(case, odd)) not in (own.holding for own in self.supported):
            with self.timers("assembly"):
                self.supported.append(HeldShape(self.body, holding, self.timers))
        return super().held(case, odd)

    def straining(self, loading: Loading) -> Block:
        """A single column whose slopes give the stresses."""
        return straining(self.body, self.loaded(loading))

    def distorting(self, loading: Loading) -> Block:
        """The same for von Mises, which takes no notice of a pressure."""
        return self.straining(loading) if self.body.element.is_sheet else self.displacement(loading)

    def _loads(self, held: HeldShape, constant: bool) -> CaseLoads:
        """Weight is M times the acceleration, which is exact for one that is linear."""
        body, problem, cases = self.body, self.problem, len(self.problem.cases)
        forces = np.zeros((body.space.functions.size, problem.mesh.dim, 1 if cases <= 1 else width(cases)))
        pulls, weighs = np.zeros_like(forces), False
        for case in held.cases:
            tables = problem.loads_of(problem.cases[case], constant)
            for index, rows in body.tables("load").items():
                if problem.load[index] in tables:
                    forces[..., case] += rows.matrix.T @ rows.values
            if (pull := acceleration(tables, list(body.centres.T))) is not None:
                pulls[..., case], weighs = self._cell_mass * pull.T, True
        block = body.space.summed(forces)
        if weighs:
            held.mass().apply(body.space.store(pulls, body.space.zeros(pulls.shape[-1])), block, 1.0, block)
        return CaseLoads.of(problem, self.units, held, block / self.units.force, constant)

    def forces(self, loading: Loading) -> Block:
        """A single column of those whose work is the compliance."""
        held, shares = self.held(loading.case), {False: loading.sign, True: loading.steady}
        return np.sum(
            [own * self._loads(held, kind).forces[..., loading.case, None] for kind, own in shares.items()],
            axis=0,
        )

    def _balance(self, held: HeldShape) -> None:
        """The stiff supports magnify a solve's error in their forces, so the coarsest level takes it out.

        That level holds the rigid motions, and so the reactions then balance the loads.
        """
        space, system = held.space, held.system
        for constant, u in enumerate(self.displacements[:2]):
            if u is not None and (level := system.bottom(1)) > 1:
                residual = self._loads(held, bool(constant)).whole
                coarse = space.restricted(system.operator.apply(u, residual, -1.0, residual), level)
                system.solve(coarse, change := np.zeros_like(coarse), 1e-3, level)
                u[..., held.cases] += space.prolonged(change, level)[..., held.cases]

    def support_forces(self, loading: Loading) -> dict[int, tuple[Numbers, Numbers]]:
        """By support, the places (n, dim) of this rank's probes and their forces, in the user's units."""
        return {
            support: (points.rows.places, self.units.force * forces)
            for (_, points, support), forces in self.held(loading.case).fittings.forces(self.loaded(loading))
            if support is not None
        }

    def deflection(self, table: int, loading: Loading) -> float:
        """What a [[deflection]] measures, with its sign, in the user's units."""
        return float(self.motion(table, loading) @ self.problem.deflection[table].unit(len(self.body.scale)))

    def motion(self, table: int, loading: Loading) -> Numbers:
        """The vector of which that is a component."""
        rows, dim = self.body.rows["deflection", table], len(self.body.scale)
        moved = Probed(self.body.space, rows).read(self.displacement(loading)).reshape(-1, dim)
        shares = rows.values @ self.problem.deflection[table].unit(dim)
        return self._total(shares @ moved) * self.units.displacement
