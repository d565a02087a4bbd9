"""A mounted shape at one resolution, on this rank's pieces of it."""

from functools import cached_property
from math import ceil, log2, prod
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import sparse

from parbuck.arrays import Block, Numbers, dots
from parbuck.collective import from_first, grouped, sent
from parbuck.conditions.rigid import Motion
from parbuck.geometry.probes import Probes
from parbuck.grid.splines.bricks import Bricks
from parbuck.grid.splines.functions import Functions, Indices, rows_of
from parbuck.grid.splines.halo import starts_of
from parbuck.grid.splines.pieces import Numbering
from parbuck.grid.splines.solid import CutSolid, Located, within
from parbuck.grid.splines.space import with_levels
from parbuck.kernels import cuts, splines
from parbuck.kernels.sparse import add_outer, distinct_patterns
from parbuck.linalg.direct.budget import ENTRIES, Use, spline_entries
from parbuck.linalg.operators.sparse import SparseOperator
from parbuck.physics.bodies.element import element_of, stress_axes, swelling_of
from parbuck.physics.cut.fitted import Rows
from parbuck.problem import Problem
from parbuck.problem.supports import Holding
from parbuck.shape import booleans
from parbuck.shape.conditions.attachments import Attached, attachments
from parbuck.shape.conditions.mounted import Mounted

# The share of its stiffness that a piece gives the rest of its cell. That holds the splines which barely
# touch the solid. It stiffens a sheet that is a tenth of a cell thick by 0.1 %.
TRACE = 1e-6
MOST_BRICKS = 100_000
BATCH = 1 << 14  # points whose strains fit the cache


class _Drawn(NamedTuple):
    """What a rank has of a mounted shape."""

    surfaces: list[Numbers]
    substances: Numbers  # (4, materials)
    free: dict[Holding, list[Motion]]
    attached: dict[tuple[str, int], Attached]

    @classmethod
    def of(cls, mounted: Mounted, scale: Numbers) -> "_Drawn":
        bodies = mounted.materials.bodies
        facets = (mounted.facets if own is mounted.solid else booleans.facets(own) for own in bodies)
        surfaces = [cuts.off_the_planes(points * scale, faces) for points, faces in facets]
        return cls(surfaces, mounted.materials.substances.T, mounted.free, attachments(mounted, scale))

    def emptied(self, dim: int) -> "_Drawn":
        attached = {
            key: Attached(Probes.joined([], dim), own.values[:0], own.grip)
            for key, own in self.attached.items()
        }
        return _Drawn([own[:0] for own in self.surfaces], self.substances, self.free, attached)


def _levels(problem: Problem, cells: int, use: Use) -> int:
    """As many as it takes to factorize the last, for a shape that reaches so many of the splines' cells."""
    dim, levels = problem.mesh.dim, 1
    while problem.solver.method != "direct" and (
        spline_entries(2 * dim * cells / 4 ** (levels - 1), dim) > ENTRIES[use]
    ):
        levels += 1
    return levels


def bricks_for(comm: MPI.Comm, problem: Problem, scale: Numbers, reached: np.ndarray, use: Use) -> Bricks:
    """For a `CutBody`. Each rank names some of the splines' cells (n, dim) that it has. Collective."""
    cells = np.rint(problem.mesh.design_cells * scale).astype(int)
    coarsest = _levels(problem, comm.allreduce(len(reached)), use) - 1
    return Bricks(
        comm, cells, 2 ** max(coarsest, ceil(log2(prod(cells.tolist()) / MOST_BRICKS) / len(cells))), reached
    )


class CutBody:
    """Lengths are in the shortest edge of the problem's cells, and the material's modulus is 1.

    Creating and destroying it are collective, as are its methods unless they say otherwise.

    Args:
        mounted: on rank 0; or else each rank's portion, in `bricks` that it takes over.
        scale: the splines' cells to one of the problem's, along each axis.
        use: how large the coarsest level, which is factorized, may be. It sets the number of levels.
        sloped: whether all `rows` have slopes, and not only those of fluids.

    Attributes:
        space: its functions, with as many coarser levels as it takes to factorize the last.
        rows: as `attachments` names them.
        free: as the mounted shape has them.
        substances: (4, pieces), the fields of each one's `Substance`.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        problem: Problem,
        mounted: Mounted | None,
        scale: Numbers,
        use: Use = Use.STEPS,
        bricks: Bricks | None = None,
        sloped: bool = False,
    ):
        self.comm, self.problem, self.scale, self.use, dim = comm, problem, scale, use, len(scale)
        if bricks and mounted:
            drawn = _Drawn.of(mounted, scale)
            surfaces = drawn.surfaces
        else:
            whole = from_first(comm, lambda: mounted and _Drawn.of(mounted, scale))
            emptied = comm.bcast(whole and whole.emptied(dim))
            drawn = whole or emptied
            reached = np.vstack([cuts.cut(own, *cuts.box_around(own), 1).cells for own in drawn.surfaces])
            bricks = bricks_for(comm, problem, scale, reached, use)
            surfaces = [within(comm, own, bricks.boxes + [[0], [1]]) for own in drawn.surfaces]
        self._bricks, levels = bricks, _levels(problem, bricks.load, use)
        self.solid = solid = CutSolid(bricks, surfaces)
        numbering = solid.pieces.numbered(bricks)
        indices = Indices(comm, numbering)
        of_pieces = indices.of(numbering.of_pieces)
        fluids = {("load", index) for index, own in enumerate(problem.load) if problem.follows(own)}
        self.rows = {
            key: self._routed(own, numbering, indices, sloped or key in fluids)
            for key, own in drawn.attached.items()
        }
        coupling, self.free = [rows_of(of_pieces, np.ones(of_pieces.shape, bool), len(indices))], drawn.free
        for (kind, _), own in self.rows.items():
            own.matrix.resize(own.matrix.shape[0], len(indices))
            if kind.split()[0] in ("support", "seam", "mass", "rigid") or own.slopes:
                coupling.append(distinct_patterns(own.matrix))
        together = sparse.vstack(coupling, format="csr")
        functions = Functions(comm, numbering, indices, together.T.tocsr() @ together)
        for own in self.rows.values():
            for matrix in (own.matrix, *own.slopes):
                matrix.resize(matrix.shape[0], functions.size)
        self.space = with_levels(bricks, solid.pieces, numbering, functions, levels)
        self.element = element_of(problem, incompatible=False)
        lame, shear = self.element.law[0, 1], self.element.law[-1, -1]
        self.substances = drawn.substances[:, solid.materials]
        moduli, self._densities, self._expansions, _ = self.substances
        sizes = tuple(problem.mesh.aspect / scale)
        self.elements = splines.Elements(
            solid.rows, solid.moments, of_pieces, moduli, sizes, lame, shear, TRACE
        )

    def destroy(self) -> None:
        self._bricks.grid.destroy()

    def _routed(self, attached: Attached, numbering: Numbering, indices: Indices, sloped: bool) -> Rows:
        """A probe goes to the rank at its centre, with the splines of all its points."""
        comm, mesh, (points, materials, weights) = self.comm, self.problem.mesh, attached.probes
        centres = abs(weights) @ points / (abs(weights) @ np.ones((len(points), 1))).clip(1e-300)
        owners, entries = self._bricks.owners(centres * self.scale), weights.tocoo()
        places = mesh.origin + weights @ points * mesh.spacing
        first = starts_of(comm, len(owners))[comm.rank]
        own, values, places = sent(
            comm, grouped(owners, comm.size), first + np.arange(len(owners)), attached.values, places
        )
        found = self.solid.located(points[entries.col] * self.scale, materials[entries.col])
        rows, ranks = self.to_pieces(found, np.c_[first + entries.row, owners[entries.row]]).T
        shares = self.to_pieces(found, entries.data)
        arrays = rows, shares, numbering.of_pieces[found.pieces], found.offsets
        rows, shares, numbers, offsets = sent(comm, grouped(ranks, comm.size), *arrays)
        columns, rows = indices.of(numbers), np.repeat(np.searchsorted(own, rows), numbers.shape[1])

        def matrix(basis: Numbers) -> sparse.csr_matrix:
            data = (shares[:, None] * basis).ravel()
            return sparse.csr_matrix((data, (rows, columns.ravel())), (len(own), len(indices)))

        steps = enumerate(self.scale / mesh.aspect) if sloped else ()
        slopes = [matrix(times * splines.basis(offsets, axis)) for axis, times in steps]
        return Rows(matrix(splines.basis(offsets)), values, places, attached.grip, slopes)

    def tables(self, kind: str) -> dict[int, Rows]:
        """By index. Not collective."""
        return {index: rows for (own, index), rows in self.rows.items() if own == kind}

    def assembled(self, form: splines.Form, u: Numbers | None = None) -> Numbers:
        """This rank's shares of K, of G for the values u, or of M where a whole problem's cell weighs 1."""
        elements = self.elements
        if form == splines.Form.MASS:
            elements = elements._replace(moduli=self._densities / prod(self.problem.mesh.aspect))
        return splines.assemble(elements, form, self.space.functions.shares, u)

    @cached_property
    def centres(self) -> Numbers:
        """(indices, dim), in the user's coordinates. With these as its values, a field is the position."""
        functions, mesh = self.space.functions, self.problem.mesh
        places = functions.halo.fill(np.pad(functions.places, [(0, functions.size - functions.own), (0, 0)]))
        return mesh.origin + (places - 0.5) / self.scale * mesh.spacing

    @cached_property
    def places(self) -> Numbers:
        """The same in the model's units, in the shape of one column."""
        mesh = self.problem.mesh
        return self.space.store(
            (self.centres - mesh.origin)[..., None] / min(mesh.spacing), self.space.zeros(1)
        )[..., 0]

    @cached_property
    def swelling(self) -> Block:
        """A single column: how each material would expand for a degree, were it alone."""
        functions = self.space.functions
        sums = np.zeros((functions.size, 2))
        sums[self.elements.functions] = np.c_[self._expansions, np.ones(len(self._expansions))][:, None]
        expansions, counts = functions.halo.add(sums)[: functions.own].T
        values = self.space.own_values(self.places[..., None]) * (expansions / counts.clip(1))[:, None, None]
        return self.space.store(swelling_of(self.problem) * values, self.space.zeros(1))

    @cached_property
    def mass(self) -> SparseOperator:
        """M with the point masses that are not remote, where a whole cell of the problem weighs 1."""
        functions, entries = self.space.functions, self.assembled(splines.Form.MASS)
        unit = (self.problem.material.density or 1.0) * self.problem.mesh.cell_volume
        for rows in self.tables("mass").values():
            add_outer(functions.shares, rows.matrix, rows.values[:, None, None] / unit, entries)
        return SparseOperator(self.space, functions.gathered(entries))

    def located(self, probes: Probes) -> Located:
        """The points of each rank's own."""
        return self.solid.located(probes.points * self.scale, probes.materials)

    def anchors(self, where: Located) -> Numbers:
        """The offsets from which a block goes on to some points in a straight line. Not collective.

        Those are their own, unless they lie beyond their piece's cell, where a curvature means nothing.
        """
        outside = (np.abs(where.offsets - 0.5) > 0.501).any(axis=1, keepdims=True)
        return np.where(outside, self.solid.centroids[where.pieces], where.offsets)

    def at(self, where: Located, x: Block) -> Numbers:
        """A block at this rank's share of some points: (points, dim, columns)."""
        starts = self.anchors(where)
        found = splines.evaluate(self.elements.functions, where.pieces, starts, self.space.values(x))
        return found[:, 0] + np.einsum("na,na...->n...", where.offsets - starts, found[:, 1:])

    def von_mises(self, where: Located, u: Block) -> Numbers:
        """The same for the stress of a single column: (points,)."""
        values, squares = self.space.values(u), [np.empty(0)]
        for first in range(0, len(where.pieces), BATCH):
            strains = self._strains(Located(*(own[first : first + BATCH] for own in where)), values)
            squares.append(dots(strains @ self._squares, strains))
        return self.elements.moduli[where.pieces] * np.sqrt(np.abs(np.concatenate(squares)))

    def von_mises_slopes(self, where: Located, u: Block) -> Numbers:
        """Its derivative by the true slopes of u: (points, axis, dim)."""
        strains, (a, b) = self._strains(where, self.space.values(u)), np.transpose(stress_axes(len(u)))
        forces, slopes = strains @ self._squares, np.empty((len(strains), len(u), len(u)))
        sizes = np.sqrt(np.abs((forces * strains).sum(axis=1)).clip(1e-300))
        slopes[:, a, b] = slopes[:, b, a] = forces * (self.elements.moduli[where.pieces] / sizes)[:, None]
        return slopes

    @cached_property
    def _squares(self) -> Numbers:
        """The form in the strains that is the square of von Mises, for a unit modulus."""
        return self.element.law @ self.element.von_mises @ self.element.law

    def _strains(self, where: Located, values: Numbers) -> Numbers:
        found = splines.evaluate(self.elements.functions, *where[2:], values)
        slopes = found[:, 1:, :, 0] / np.array(self.elements.sizes)[:, None]
        a, b = np.transpose(stress_axes(len(self.scale)))
        return slopes[:, a, b] + (a != b) * slopes[:, b, a]

    def gathered(self, where: Located, values: Numbers) -> Numbers:
        """Takes values at some points back to the ranks that those came from, in their order."""
        indices, values = sent(self.comm, grouped(where.ranks, self.comm.size), where.indices, values)
        return values[np.argsort(indices)]

    def to_pieces(self, where: Located, values: np.ndarray) -> np.ndarray:
        """The inverse of that: each point's row, on the rank that has its piece."""
        comm = self.comm
        groups = grouped(where.ranks, comm.size)
        answers = comm.alltoall(
            [values[own] for own in comm.alltoall([where.indices[own] for own in groups])]
        )
        out = np.empty((len(where.ranks), *values.shape[1:]), values.dtype)
        out[np.concatenate(groups)] = np.concatenate(answers)
        return out
