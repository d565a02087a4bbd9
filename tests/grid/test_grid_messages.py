"""Halos against the DMDA's own scatters, and boxes that move between ranks."""

import numpy as np
import pytest
from numerics_samples import RANKS, joined, part
from petsc4py import PETSc
from team import on_team

from parbuck.grid.blocks import noise
from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.partition import box_shape

SPLITS = [(1, 1), (2, 1), (1, 3), (1, 2, 1), (3, 1, 1), (1, 1, 3), (2, 2), (2, 1, 2), (1, 2, 2)]
CELLS = (13, 12, 11)


def _halos(comm, split):
    grid = Grid.create(comm, CELLS[: len(split)], split)
    dm, rng = grid.dm, np.random.default_rng(comm.rank)
    whole, local = dm.createGlobalVec(), dm.createLocalVec()
    # The DMDA has no ghosts outside the domain.
    ends = zip(dm.getGhostRanges()[::-1], grid.box, strict=True)
    inside = tuple(slice(low - own.start + 1, high - own.start + 1) for (low, high), own in ends)

    owned = rng.random((1, *grid.shape))
    whole.array[:] = owned.ravel()
    dm.globalToLocal(whole, local)
    wanted = np.zeros(grid.ghosted)
    wanted[inside] = local.array.reshape(box_shape(inside))
    np.testing.assert_array_equal(grid.with_ghosts(owned)[0], wanted)

    factors = np.arange(1, 17, dtype=np.float32).reshape(2, *[1] * grid.dim, 8)
    block = np.zeros((2, *grid.ghosted, 8), np.float32)
    block[grid.owned] = factors * owned[..., None].astype(np.float32)
    grid.fill_ghosts(block)
    np.testing.assert_array_equal(block, factors * wanted[..., None].astype(np.float32))

    ghosted = rng.random((1, *grid.ghosted))
    local.array[:] = ghosted[0][inside].ravel()
    whole.set(0)
    dm.localToGlobal(local, whole, PETSc.InsertMode.ADD_VALUES)
    grid.add_ghosts(ghosted)
    np.testing.assert_allclose(ghosted[grid.owned].ravel(), whole.array)
    for item in (whole, local, grid):
        item.destroy()


@pytest.mark.parametrize("split", SPLITS, ids=str)
def test_halos_agree_with_the_dmda(split):
    on_team(int(np.prod(split)), _halos, split)


def _exchange(comm):
    grid, margin = Grid.create(comm, (13, 6), (comm.size, 1)), 20
    whole = np.random.default_rng(0).random((2, 14, 7, 3))
    padded = np.pad(whole, [(0, 0), (margin, margin), (margin, margin), (0, 0)], constant_values=-1)
    rng = np.random.default_rng(comm.rank)
    for _ in range(20):  # some are empty, and some reach past the grid
        box = tuple(slice(*sorted(rng.integers(-4, n + 5, 2).tolist())) for n in grid.cells)
        wanted = np.full((2, *box_shape(box), 3), -1.0)
        Exchange(comm, grid.box, box).forward(part(grid, whole), wanted)
        np.testing.assert_array_equal(
            wanted, padded[:, *(slice(s.start + margin, s.stop + margin) for s in box)]
        )

    strip = (slice(0, 14), slice(7 * comm.rank // comm.size, 7 * (comm.rank + 1) // comm.size))
    held = np.zeros_like(part(grid, whole))
    Exchange(comm, grid.box, strip).reverse(whole[:, *strip], held)
    np.testing.assert_array_equal(held, part(grid, whole))

    sums = np.zeros_like(held)
    Exchange(comm, grid.box, (slice(0, 14), slice(0, 7))).add((1 + comm.rank) * whole, sums)
    np.testing.assert_allclose(sums, held * comm.size * (comm.size + 1) / 2)

    gathered = grid.gather(held[..., 0], (slice(2, 13), slice(1, 4)))
    assert gathered is None if comm.rank else np.array_equal(gathered, whole[:, 2:13, 1:4, 0])
    np.testing.assert_array_equal(
        joined(grid, noise(grid.box, 2, 5)), noise((slice(0, 14), slice(0, 7)), 2, 5)
    )
    grid.destroy()


@pytest.mark.parametrize("ranks", RANKS)
def test_any_box_reaches_any_rank(ranks):
    on_team(ranks, _exchange)
