"""A mounted shape at one resolution, on this rank's pieces of it."""

from functools import cached_property
from math import ceil, log2, prod
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import sparse

from parbuck.arrays import Block, Numbers
from parbuck.collective import from_first, grouped, sent
from parbuck.geometry.probes import Probes
from parbuck.geometry.surfaces.surface import dots
from parbuck.grid.splines.bricks import Bricks
from parbuck.grid.splines.functions import Functions, Indices, rows_of
from parbuck.grid.splines.halo import starts_of
from parbuck.grid.splines.pieces import Numbering
from parbuck.grid.splines.solid import CutSolid, Located, within
from parbuck.grid.splines.space import with_levels
from parbuck.kernels import cuts, splines
from parbuck.kernels.sparse import distinct_patterns
from parbuck.linalg.direct.budget import ENTRIES, Use, spline_entries
from parbuck.physics.bodies.element import element_of, stress_axes
from parbuck.problem import Problem
from parbuck.shape import booleans
from parbuck.shape.conditions.attachments import Attached, attachments
from parbuck.shape.conditions.mounted import Mounted

# The share of its stiffness that a piece gives the rest of its cell. That holds the splines which barely
# touch the solid. It stiffens a sheet that is a tenth of a cell thick by 0.1 %.
TRACE = 1e-6
MOST_BRICKS = 100_000
BATCH = 1 << 14  # points whose strains fit the cache


class Rows(NamedTuple):
    """This rank's share of an `Attached`.

    Attributes:
        matrix: (probes, indices), so that its product with some values is what the probes read.
        places: (probes, dim), in the user's coordinates.
    """

    matrix: sparse.csr_matrix
    values: Numbers
    places: Numbers


class _Drawn(NamedTuple):
    """What a rank has of a mounted shape."""

    surfaces: list[Numbers]
    moduli: Numbers
    attached: dict[tuple[str, int], Attached]

    @classmethod
    def of(cls, mounted: Mounted, scale: Numbers) -> "_Drawn":
        bodies = mounted.materials.bodies
        facets = (mounted.facets if own is mounted.solid else booleans.facets(own) for own in bodies)
        surfaces = [cuts.off_the_planes(points * scale, faces) for points, faces in facets]
        return cls(surfaces, mounted.materials.moduli, attachments(mounted, scale))

    def emptied(self, dim: int) -> "_Drawn":
        attached = {
            key: Attached(Probes.joined([], dim), own.values[:0]) for key, own in self.attached.items()
        }
        return _Drawn([own[:0] for own in self.surfaces], self.moduli, attached)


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
        use: the budget of that factorization.

    Attributes:
        space: its functions, with as many coarser levels as it takes to factorize the last.
        rows: by the table's kind and index.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        problem: Problem,
        mounted: Mounted | None,
        scale: Numbers,
        use: Use = Use.STEPS,
        bricks: Bricks | None = None,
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
        self.rows = {key: self._routed(own, numbering, indices) for key, own in drawn.attached.items()}
        coupling = [rows_of(of_pieces, np.ones(of_pieces.shape, bool), len(indices))]
        for (kind, _), own in self.rows.items():
            own.matrix.resize(own.matrix.shape[0], len(indices))
            coupling += [distinct_patterns(own.matrix)] if kind in ("support", "seam", "mass") else []
        together = sparse.vstack(coupling, format="csr")
        functions = Functions(comm, numbering, indices, together.T.tocsr() @ together)
        for own in self.rows.values():
            own.matrix.resize(own.matrix.shape[0], functions.size)
        self.space = with_levels(bricks, solid.pieces, numbering, functions, levels)
        self._element = element_of(problem, incompatible=False)
        lame, shear = self._element.law[0, 1], self._element.law[-1, -1]
        sizes, moduli = tuple(problem.mesh.aspect / scale), drawn.moduli[solid.materials]
        self.elements = splines.Elements(
            solid.rows, solid.moments, of_pieces, moduli, sizes, lame, shear, TRACE
        )

    def destroy(self) -> None:
        self._bricks.grid.destroy()

    def _routed(self, attached: Attached, numbering: Numbering, indices: Indices) -> Rows:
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
        data = (shares[:, None] * splines.basis(offsets)).ravel()
        return Rows(
            sparse.csr_matrix((data, (rows, columns.ravel())), (len(own), len(indices))), values, places
        )

    def tables(self, kind: str) -> dict[int, Rows]:
        """By index. Not collective."""
        return {index: rows for (own, index), rows in self.rows.items() if own == kind}

    def assembled(self, form: splines.Form, u: Numbers | None = None) -> Numbers:
        """This rank's shares of K, of G for the values u, or of M where a whole problem's cell weighs 1."""
        elements = self.elements
        if form == splines.Form.MASS:
            elements = elements._replace(
                moduli=np.full(len(elements.rows), 1 / prod(self.problem.mesh.aspect))
            )
        return splines.assemble(elements, form, self.space.functions.shares, u)

    @cached_property
    def centres(self) -> Numbers:
        """(indices, dim), in the user's coordinates. With these as its values, a field is the position."""
        functions, mesh = self.space.functions, self.problem.mesh
        places = functions.halo.fill(np.pad(functions.places, [(0, functions.size - functions.own), (0, 0)]))
        return mesh.origin + (places - 0.5) / self.scale * mesh.spacing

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
        found = splines.evaluate(self.elements.functions, where.pieces, starts, self.space.values(x), True)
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
        return self._element.law @ self._element.von_mises @ self._element.law

    def _strains(self, where: Located, values: Numbers) -> Numbers:
        found = splines.evaluate(self.elements.functions, *where[2:], values, True)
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
