"""Sets of cells across the ranks: which hang together, which the supports hold, and paths between them.

Nothing here depends on how the grid is split. Every function is collective.
"""

from collections.abc import Sequence
from math import prod

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import ndimage

from parbuck.arrays import Field, Mask
from parbuck.cad.topology import components
from parbuck.conditions.rigid import Demand, free_motions
from parbuck.grid.grid import Grid

FAR = 1 << 40


def shifted(ghosted: np.ndarray, offset: tuple[int, ...]) -> np.ndarray:
    """A ghosted field's value at each owned cell plus `offset`."""
    return ghosted[tuple(slice(1 + k, n - 1 + k) for k, n in zip(offset, ghosted.shape, strict=True))]


def faces(dim: int) -> list[tuple[int, ...]]:
    """The offsets of the cells across a cell's faces."""
    return [tuple(side * (k == axis) for k in range(dim)) for axis in range(dim) for side in (-1, 1)]


def labelled(grid: Grid, cells: Mask) -> tuple[NDArray[np.int32], int]:
    """Numbers the bodies, which are cells joined through faces, from 1; and counts them. Others get 0."""
    labels, count = ndimage.label(cells)
    counts = grid.comm.allgather(count)
    labels = np.where(cells, labels + sum(counts[: grid.comm.rank]), 0)
    ghosted, links = grid.with_ghosts(labels[None])[0], []
    for offset in faces(grid.dim)[1::2]:
        beside = shifted(ghosted, offset)
        apart = cells & (beside > 0) & (beside != labels)
        links.append(np.stack([labels[apart], beside[apart]]))
    joined = components(sum(counts) + 1, *np.hstack(grid.comm.allgather(np.hstack(links))))
    return joined[labels], int(joined.max())


def body_of(grid: Grid, cells: Mask, seeds: Mask) -> Mask:
    """The cells that are joined to any of `seeds` through faces."""
    labels, count = labelled(grid, cells)
    return (grid.total(np.bincount(labels[seeds & cells], minlength=count + 1)) > 0)[labels]


def cavities(grid: Grid, cells: Mask) -> int:
    """How many gaps the cells enclose. A 2D part's holes are open on both sides."""
    if grid.dim == 2:
        return 0
    indices = np.meshgrid(*(np.arange(s.start, s.stop) for s in grid.box), indexing="ij", sparse=True)
    rim = np.any(
        np.broadcast_arrays(*((i == 0) | (i == n) for i, n in zip(indices, grid.cells, strict=True))), axis=0
    )
    return labelled(grid, ~cells & ~body_of(grid, ~cells, rim))[1]


def first_of(grid: Grid, cells: Mask) -> Mask:
    """The marked cell with the lowest indices, alone."""
    numbers = np.ravel_multi_index(tuple(np.ogrid[grid.box]), tuple(n + 1 for n in grid.cells))
    return numbers == grid.comm.allreduce(
        int(numbers[cells].min(initial=prod(n + 1 for n in grid.cells))), MPI.MIN
    )


def corner_counts(grid: Grid, nodes: Mask) -> NDArray[np.int8]:
    """How many corners of each cell are marked."""
    ghosted = grid.with_ghosts(nodes[None].astype(np.int8))[0]
    return np.sum([shifted(ghosted, corner) for corner in np.ndindex((2,) * grid.dim)], axis=0, dtype=np.int8)


def missing_supports(grid: Grid, body: Mask, demands: Sequence[Demand]) -> Mask | None:
    """None if the supports on a body hold it; else the nodes that would stop one of its rigid motions."""
    corner, own = [s.start for s in grid.box], grid.nodes_of(body)
    for restraints, allowed in demands:
        if len(free := free_motions(restraints.on(own).shifted(corner), grid.total)) > allowed:
            break
    else:
        return None
    useful = np.linalg.norm([motion.along(restraints.shifted(corner)) for motion in free], axis=0) > 1e-6
    nodes = np.zeros(grid.shape, bool)
    nodes[*restraints.nodes[useful].T] = True
    return nodes


def loose_nodes(grid: Grid, cells: Mask, nodes: Mask, demands: Sequence[Demand]) -> Mask:
    """Those of the marked nodes that lie on no body of `cells` which the supports hold."""
    (labels, count), held = labelled(grid, cells), np.zeros(grid.shape, bool)
    touched = grid.total(np.bincount(labels[corner_counts(grid, nodes) > 0], minlength=count + 1))
    for label in np.flatnonzero(touched[1:]) + 1:
        if missing_supports(grid, labels == label, demands) is None:
            held |= labels == label
    return nodes & ~grid.nodes_of(held)


def cheapest_path(grid: Grid, start: Mask, targets: Mask, costs: Field) -> Mask | None:
    """Cells that lead through faces from `start` to the nearest target, or None if none can be reached.

    Args:
        costs: of entering each cell: whole numbers from 1, or infinite where no path may go.
    """
    offsets = faces(grid.dim)
    closeness = np.where(start, float(FAR), 0.0)  # FAR, less the cost of getting there
    while True:
        ghosted = grid.with_ghosts(closeness[None])[0]
        offered = np.max([shifted(ghosted, offset) for offset in offsets], axis=0) - costs
        best = max(0.0, grid.largest(closeness[targets]))
        better = (offered > closeness) & (offered >= best)
        if not grid.total(better.sum()):
            break
        closeness[better] = offered[better]
    if best == 0:
        return None
    path, origin = np.zeros(grid.shape, bool), [s.start for s in grid.box]
    here = np.argwhere(first_of(grid, targets & (closeness == best))) + origin
    while len(here := np.vstack(grid.comm.allgather(here))):
        cell, here = here[0] - origin, here[:0]
        if (cell >= 0).all() and (cell < grid.shape).all() and not start[*cell]:
            path[*cell] = True
            here = (cell + max(offsets, key=lambda offset: ghosted[*(cell + offset + 1)]) + origin)[None]
    return path


def level_for(grid: Grid, field: Field, count: float, lowest: float) -> float:
    """The least level from `lowest` up to 1 that at most so many cells of a field reach."""
    level = lowest if grid.total((field >= lowest).sum()) <= count else 1.0
    for _ in range(12 if level > lowest else 0):  # no finer, so that twins by symmetry stay together
        middle = (lowest + level) / 2
        lowest, level = (middle, level) if grid.total((field >= middle).sum()) > count else (lowest, middle)
    return level
