"""A shape in a step of its optimization: its equilibrium, and what moving its surface does to that.

A *gradient* has a number for each of a rank's designed points: the derivative by that point's move outwards,
in the shortest edge of a cell. Whatever takes a block is collective.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block, Field, Mask, Numbers
from parbuck.collective import boxes_of, grouped, sent
from parbuck.conditions.loads.kinds import acceleration
from parbuck.geometry.probes import Probes
from parbuck.grid.blocks import width
from parbuck.grid.exchange import Exchange
from parbuck.grid.partition import overlap
from parbuck.grid.splines.solid import Located, within
from parbuck.kernels import cuts, splines
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.state import HeldShape, ShapeState
from parbuck.physics.loads import Loading
from parbuck.physics.model import Model
from parbuck.physics.supports.relief import field_at
from parbuck.problem import Problem
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.skin import Skin
from parbuck.timers import Timers


def dealt(model: Model, points: Numbers, *arrays: np.ndarray) -> list[np.ndarray]:
    """Gives each rank those of all ranks' points that lie in its cells, and their rows of some arrays."""
    grid, mesh = model.grid, model.problem.mesh
    cells = points.astype(int).clip(0, np.subtract(mesh.design_cells, 1)) + mesh.offset
    owners = boxes_of([np.cumsum(own)[:-1] for own in grid.dm.getOwnershipRanges()[::-1]], cells)
    return sent(grid.comm, grouped(owners, grid.comm.size), points, *arrays)


def cells_at(model: Model, points: Numbers) -> tuple[np.ndarray, ...]:
    """The index into a field of each point that was `dealt`. Not collective."""
    mesh = model.problem.mesh
    cells = points.astype(int).clip(0, np.subtract(mesh.design_cells, 1)) + mesh.offset
    return tuple((cells - [own.start for own in model.grid.box]).T)


def shares_of(model: Model, mounted: Mounted | None) -> Field:
    """Each cell's share of a shape that rank 0 has, or that each rank has a portion of."""
    grid, mesh, shares = model.grid, model.problem.mesh, np.zeros(model.grid.shape)
    simplices = cuts.off_the_planes(*mounted.facets) if mounted else np.empty((0, grid.dim, grid.dim))
    mine, wanted = overlap(grid.box, mesh.design_box)
    if mounted and mounted.portion.box is not None:
        low, high = np.rint(mounted.portion.box).astype(int).clip(0, mesh.design_cells)
    else:
        low, high = np.transpose([(own.start, own.stop) for own in wanted])
        simplices = within(grid.comm, simplices, np.array(grid.comm.allgather((low, high))))
    exchange = Exchange(grid.comm, tuple(map(slice, low, high)), wanted)
    exchange.forward(cuts.shares(simplices, low, high)[None], shares[mine][None])
    return shares


def located_nodes(body: CutBody, model: Model, nodes: Mask) -> Located:
    """Some of each rank's nodes of the problem's grid, in C order."""
    corner = np.array([own.start for own in model.grid.box]) - model.problem.mesh.offset
    return body.located(Probes.at(1.0 * (np.argwhere(nodes) + corner), np.full(np.count_nonzero(nodes), -1)))


class Local(NamedTuple):
    """A block at some points: `values` (n, dim, columns), and true `slopes` (n, axis, dim, columns)."""

    values: Numbers
    slopes: Numbers


@dataclass(frozen=True, eq=False)
class MovingShape:
    """It is `Stepped`. Its `skin` has the points in this rank's cells, the designed ones first.

    Attributes:
        where: those points, on the ranks that have their pieces. The designed ones are `moving` too.
        density: each cell's share of material.
        nodes, nodal: this rank's nodes of those cells, and the displacements there as (dim, nodes, cases).
    """

    model: Model
    statics: ShapeState
    skin: Skin
    where: Located
    density: Field
    nodes: Mask
    nodal: Numbers
    step: int = 0
    expected_steps: int = 0
    load_factors: tuple[float, ...] = ()
    penalty: float = 1.0

    @classmethod
    def of(cls, model: Model, statics: ShapeState, mounted: Mounted) -> "MovingShape":
        """From each rank's portion. Unless stress is limited, the skin has only designed points."""
        scale, whole = statics.body.scale, model.problem.limits_stress
        arrays = dealt(model, *Skin.of(mounted, scale, whole))
        order = np.argsort(~Skin(*arrays).designed, kind="stable")
        own = Skin(*(array.take(order, axis=0) for array in arrays))
        density = shares_of(model, mounted)
        where = statics.body.located(Probes.at(own.points, own.materials))
        nodes, body = model.grid.nodes_of(density > 0), statics.body
        nodal = body.gathered(at := located_nodes(body, model, nodes), body.at(at, statics.u)).swapaxes(0, 1)
        return cls(model, statics, own, where, density, nodes, nodal)

    def at_nodes(self, case: int) -> Field:
        field = np.zeros((len(self.nodal), *self.nodes.shape))
        field[:, self.nodes] = self.nodal[..., case] * self._to_model
        return field

    def nodal_gradient(self, weights: Field, case: int) -> Field:
        """A cell's share grows where its designed surface moves out evenly. Without any, it cannot."""
        body, held = self.statics.body, self.statics.held(case)
        where = located_nodes(body, self.model, self.nodes)
        starts, forces = body.anchors(where), body.to_pieces(where, weights[:, self.nodes].T)
        arms = np.c_[np.ones(len(starts)), (where.offsets - starts) * body.elements.sizes]
        shares = self.spread(
            where._replace(offsets=starts), arms[..., None] * forces[:, None], 0 * where.pieces, 1
        )
        (gradient,) = self.gradients(
            self.gauge_densities(Loading(case), self.adjoints(held, held.space.summed(shares)))
        )
        sums, areas, cells = (
            np.zeros(self.nodes.shape),
            np.zeros(self.nodes.shape),
            cells_at(self.model, self.points),
        )
        np.add.at(sums, cells, gradient * self._to_model * np.prod(self.problem.mesh.aspect))
        np.add.at(areas, cells, self.areas)
        return sums / areas.clip(1e-300)

    def by_moves(self, gradients: Field) -> Numbers:
        """Gradients by the density (count, *cells), as those of the designed points. Not collective."""
        return (
            gradients[:, *cells_at(self.model, self.points)] * self.areas / np.prod(self.problem.mesh.aspect)
        )

    @property
    def _to_model(self) -> float:
        return self.statics.units.displacement / self.model.units.displacement

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def timers(self) -> Timers:
        return self.statics.timers

    @property
    def compliance(self) -> float:
        return self.statics.compliance

    @property
    def volume_fraction(self) -> float:
        return self.statics.volume_fraction

    @property
    def points(self) -> Numbers:
        """The designed ones, in cells."""
        return self.skin.points[self.skin.designed]

    @property
    def areas(self) -> Numbers:
        """Theirs, which are the gradient of the true volume."""
        return self.skin.areas[self.skin.designed]

    @cached_property
    def moving(self) -> Located:
        counts = np.array(self.model.grid.comm.allgather(len(self.points)))
        return Located(*(own[self.where.indices < counts[self.where.ranks]] for own in self.where))

    def local(self, x: Block, where: Located | None = None) -> Local:
        """By default at the `moving` points."""
        body, where = self.statics.body, where or self.moving
        found = splines.evaluate(body.elements.functions, *where[2:], body.space.values(x))
        found[:, 1:] /= np.array(body.elements.sizes)[:, None, None]
        return Local(found[:, 0], found[:, 1:])

    def stresses(self, x: Local) -> Numbers:
        """(n, dim, dim, columns), for the material's own modulus. Not collective."""
        elements, trace = self.statics.body.elements, np.einsum("naak->nk", x.slopes)
        stresses = elements.shear * (x.slopes + x.slopes.swapaxes(1, 2))
        np.einsum("naak->nak", stresses)[...] += elements.lame * trace[:, None]
        return stresses

    def gradients(self, densities: Numbers) -> Numbers:
        """(count, designed points), from what a unit of new volume adds at the `moving` ones: (n, count)."""
        return self.statics.body.gathered(self.moving, densities).T * self.areas

    @cached_property
    def _places(self) -> Numbers:
        """(dim, n): those of the `moving` points, in the model's units."""
        body = self.statics.body
        return ((body.solid.pieces.cells[self.moving.pieces] + self.moving.offsets) * body.elements.sizes).T

    def inertia(self, fields: Numbers) -> Numbers:
        """(n, dim, ...): the force on a unit of volume at those, of fields on a unit mass."""
        return field_at(fields, self._places).swapaxes(0, 1) / np.prod(self.problem.mesh.aspect)

    def weight(self, loading: Loading) -> Numbers:
        """(n, dim): the same under a loading, with a free body's inertia."""
        problem, units, relief = self.problem, self.statics.units, self.statics.factors(loading).relief
        places, total = (
            list((problem.mesh.origin + self._places.T * units.length).T),
            np.zeros(self._places.T.shape),
        )
        for kind, factor in (False, loading.sign), (True, loading.steady):
            if (
                pull := acceleration(problem.loads_of(problem.cases[loading.case], kind), places)
            ) is not None:
                total += factor * pull.T
        total *= units.mass / (units.force * np.prod(problem.mesh.aspect))
        return total if relief is None else total + self.inertia(relief)

    def adjoint_densities(self, loading: Loading, z: Local) -> Numbers:
        """z'(f' - K'u), as `State.adjoint_gradients` has it, for each column of z: (n, columns)."""
        work = np.einsum(
            "nab,nabk->nk", self.stresses(self.local(self.statics.straining(loading)))[..., 0], z.slopes
        )
        return np.einsum("na,nak->nk", self.weight(loading), z.values) - work

    def gauge_densities(self, loading: Loading, z: Block) -> Numbers:
        """The same as `State.gauge_gradient` has it, for a single column."""
        densities = self.adjoint_densities(loading, self.local(z))
        if relief := self.statics.held(loading.case).relief:
            moved = self.local(self.statics.displacement(loading)).values
            densities += (self.inertia(relief.inertia(z)) * moved).sum(axis=1)
        return densities

    def stiffness_densities(self, held: HeldShape, x: Block, local: Local) -> Numbers:
        """x'K'x for each column of a block, which is also given at the points."""
        densities = np.einsum("nabk,nabk->nk", self.stresses(local), local.slopes)
        if held.relief:
            densities -= 2 * (self.inertia(held.relief.inertia(x)) * local.values).sum(axis=1)
        return densities

    def geometric_densities(self, loading: Loading, x: Local, z: Local) -> Numbers:
        """The same for x'G x, with the columns' adjoints z."""
        stresses = self.stresses(self.local(self.statics.straining(loading)))[..., 0]
        form = np.einsum("naik,nbik->nabk", x.slopes, x.slopes)
        return np.einsum("nab,nabk->nk", stresses, form) + self.adjoint_densities(loading, z)

    def adjoints(self, held: HeldShape, loads: Block) -> Block:
        """z = inv(K) loads, whatever their size."""
        space = held.space
        sizes, tolerance = np.sqrt(space.dots(loads, loads)), held.system.settings.adjoint_tolerance
        dtype = held.system.precision(tolerance) if held.system.bottom(1) > 1 else np.float64
        z = space.zeros(loads.shape[-1], dtype)
        with self.timers("adjoint"):
            held.system.solve((loads / np.where(sizes > 0, sizes, 1)).astype(dtype), z, tolerance)
        return z * sizes

    def spread(self, where: Located, weights: Numbers, columns: np.ndarray, count: int) -> Numbers:
        """The loads whose work is that of some weights (n, 1 + dim, dim) on `local`. Not collective."""
        body = self.statics.body
        shares = np.zeros((body.space.functions.size, self.model.grid.dim, 1 if count == 1 else width(count)))
        weights = weights / np.r_[1, body.elements.sizes][:, None]
        splines.spread(body.elements.functions, *where[2:], weights, columns, shares)
        return shares
