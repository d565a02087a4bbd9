"""Displacement fields on one level: a grid, its fixed unknowns, and the way to the next level."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from parbuck.arrays import Block, Mask, Numbers
from parbuck.grid.blocks import Precisions, aligned, noise
from parbuck.grid.grid import Grid
from parbuck.kernels import algebra, stencils


class Space:
    """Blocks (dim, *ghosted, q) that vanish at fixed unknowns. Whoever reads ghosts fills them first.

    All methods but those that allocate are collective.
    """

    def __init__(self, grid: Grid, free: Mask, below: Sequence["Space"] = ()):
        """`free` is (dim, *nodes): the owned unknowns that are not fixed. `below` are the coarser levels."""
        self.grid = grid
        self.free = grid.with_ghosts(free.astype(np.float64))
        mask = np.zeros_like(self.free)
        mask[grid.owned] = free
        self.mask = Precisions(mask)  # 1 at owned, free unknowns
        self.unknowns = int(grid.total(free.sum()))
        self._below = list(below)

    @classmethod
    def with_levels(cls, grid: Grid, free: Mask, levels: int) -> "Space":
        """With `levels - 1` coarser spaces, each on a grid of its own.

        A coarse unknown is fixed where the fine one under it is, so the prolongation has full rank.
        """
        if levels == 1:
            return cls(grid, free)
        coarse = grid.coarsen()
        under = [
            np.minimum(2 * np.arange(c.start, c.stop), n) - f.start + 1
            for c, f, n in zip(coarse.box, grid.box, grid.cells, strict=True)
        ]
        kept = grid.with_ghosts(free)[np.ix_(np.arange(coarse.dim), *under)]
        return cls(grid, free, cls.with_levels(coarse, kept, levels - 1).levels)

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.grid.cells))} cells"

    @cached_property
    def scalar_copies(self) -> int:
        """How many stencils an operator needs that treats all components alike, as G and M do.

        It is one, unless some node is fixed along some axes only.
        """
        free = self.mask.exact > 0
        return self.grid.dim if self.grid.total((free.any(axis=0) != free.all(axis=0)).sum()) else 1

    @property
    def levels(self) -> list["Space"]:
        """This one, and all the coarser ones."""
        return [self, *self._below]

    @property
    def coarser(self) -> "Space":
        return self.levels[1]

    @cached_property
    def awkward_cells(self) -> Mask | None:
        """Ghosted, if there are any: those with a fixed unknown that the next level's free ones reach."""
        coarse, grid = self.coarser, self.grid
        reached = self.zeros(1)
        stencils.prolong(coarse.free[..., None], reached, 1 - self.free, grid.parity, False)
        grid.fill_ghosts(reached)
        cells = reached.any(axis=(0, -1))
        for axis in range(grid.dim):
            cells = cells | np.roll(cells, -1, axis)
        cells = cells[grid.owned[1:]]
        return grid.with_ghosts(cells[None])[0] if grid.total(cells.sum()) else None

    def empty(self, columns: int, dtype: DTypeLike = np.float64) -> Block:
        """A block whose ghosts alone are set, to zero."""
        block = aligned((self.grid.dim, *self.grid.ghosted, columns), dtype)
        for axis, n in enumerate(self.grid.ghosted, 1):
            block[(slice(None),) * axis + (slice(None, None, n - 1),)] = 0
        return block

    def zeros(self, columns: int, dtype: DTypeLike = np.float64) -> Block:
        block = aligned((self.grid.dim, *self.grid.ghosted, columns), dtype)
        block.fill(0)
        return block

    def like(self, block: Block) -> Block:
        return self.empty(block.shape[-1], block.dtype)

    def resized(self, block: Block, columns: int, dtype: DTypeLike) -> Block:
        """A copy with columns dropped from the end, or zero ones added."""
        shared = min(columns, block.shape[-1])
        out = (self.empty if shared == columns else self.zeros)(columns, dtype)
        out[..., :shared] = block[..., :shared]
        return out

    def noise(self, seed: int) -> np.ndarray:
        """(dim, *shape): numbers in [-1, 1) for the owned unknowns, the same on any ranks."""
        return noise(self.grid.box, self.grid.dim, seed)

    def places(self, nodes: np.ndarray) -> np.ndarray:
        """(n, dim): where on the level's lattice some flat, ghosted nodes of a block lie."""
        indices = np.transpose(np.unravel_index(nodes, self.grid.ghosted))
        return indices + [own.start - 1 for own in self.grid.box]

    def dots(self, x: Block, y: Block) -> Numbers:
        return self.grid.total(algebra.dots(x, y))

    def gram(self, x: Block, y: Block) -> Numbers:
        return self.grid.total(algebra.gram(x, y))

    def restrict(self, fine: Block, coarse: Block) -> None:
        self.grid.fill_ghosts(fine)
        stencils.restrict(fine, coarse, self.coarser.mask[fine.dtype], self.grid.parity)

    def restricted(self, fine: Block, level: int) -> Block:
        """A block of this space, restricted to a level. Level 1 is this space, and gives the block itself."""
        for space in self.levels[: level - 1]:
            space.restrict(fine, fine := space.coarser.like(fine))
        return fine

    def prolonged(self, coarse: Block, level: int) -> Block:
        """The other way."""
        for space in reversed(self.levels[: level - 1]):
            space.prolong(coarse, coarse := space.like(coarse))
        return coarse

    def prolong(self, coarse: Block, fine: Block, add: bool = False) -> None:
        """Multilinear interpolation, with zero rows at fixed unknowns."""
        self.coarser.grid.fill_ghosts(coarse)
        stencils.prolong(coarse, fine, self.mask[fine.dtype], self.grid.parity, add)
