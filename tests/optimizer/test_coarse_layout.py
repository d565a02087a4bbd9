"""A layout on fewer cells than its problem's, and what carries fields between the two grids."""

from unittest import mock

import constructed
import numpy as np
import pytest
from commands import history, no_pictures
from mpi4py import MPI
from part_samples import jib, whole
from team import on_team

import parbuck
from parbuck.grid.grid import Grid
from parbuck.grid.partition import split_ranks
from parbuck.grid.resampling import Resampling
from parbuck.optimizer.automatic import coarse as layouts
from parbuck.problem import Mesh

each_count = pytest.mark.parametrize("ranks", [1, 2, 3])


def _resampled(comm, seed):
    """The worst error in a linear field, and in a round trip of noise."""
    random, meshed = np.random.default_rng(seed), []
    counts = random.integers(4, 9, 2 + seed % 2)
    for cells in counts, counts + random.integers(0, 9, len(counts)):
        offset = random.integers(0, 3, len(cells))
        mesh = Mesh(
            *(tuple(own.tolist()) for own in (cells + 2 * offset, cells, offset, 1 / cells, 0 * cells))
        )
        meshed.append((mesh, Grid.create(comm, mesh.cells, split_ranks(mesh.cells, comm.size, 1))))

    def places(mesh, grid, middle):
        return (np.moveaxis(np.mgrid[grid.box], 0, -1) - mesh.offset + middle) * mesh.spacing

    errors, slopes = [], random.normal(size=len(counts))
    for middle in 0, 0.5:
        coarse, fine = (places(*own, middle) for own in meshed)
        found = Resampling(*meshed, nodal=not middle)(coarse @ slopes)
        within = (np.abs(fine - 0.5) <= 0.5 - middle / counts).all(axis=-1)
        errors.append(np.abs(found - fine @ slopes)[within].max(initial=0))
    noise = random.random(meshed[0][1].shape) * (np.abs(coarse - 0.5) < 0.5).all(axis=-1)
    back = Resampling(*meshed[::-1], nearest=True)(Resampling(*meshed, nearest=True)(noise))
    errors.append(np.abs(back - noise)[noise > 0].max(initial=0))
    for _, grid in meshed:
        grid.destroy()
    return comm.allreduce(max(errors), MPI.MAX)


@each_count
def test_resampling_keeps_linear_fields_and_gives_back_what_it_stored(ranks):
    assert max(on_team(ranks, _resampled, seed) for seed in range(8)) < 1e-12


PROBLEM = jib(max_steps=24, max_volume=0.4, min_buckling=20).updated(
    ["domain.cells=[64,24]", "design.filter_radius=3.75", "domain.padding.y=[1,2]"]
)


def _run(comm, problem, out=None, stop=None, resume=False, unknowns=500):
    seen = []

    def look(design):
        if design.step == 1:
            sag = comm.allreduce(np.abs(design.displacement()).max(), MPI.MAX)
            seen.extend([whole(comm, design, problem.domain.cells), sag, design.compliance])
        return design.step == stop

    with no_pictures(), mock.patch.object(layouts, "most_in_steps", lambda _: unknowns):
        result = parbuck.optimize(problem, comm=comm, out=out, callback=look, resume=resume)
    return result.summary, seen


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    out = tmp_path_factory.mktemp("coarse")
    return out, *on_team(1, _run, PROBLEM, out)


def test_it_is_seen_on_the_problems_grid_and_gives_as_good_a_part(coarse):
    found, seen = on_team(1, _run, PROBLEM, None, None, False, np.inf)
    assert coarse[2][0].shape == (64, 24) and np.abs(coarse[2][0] - seen[0]).mean() < 0.02
    assert coarse[2][1:] == pytest.approx(seen[1:], rel=0.05) and coarse[2][2] != seen[2]
    assert coarse[1]["compliance"] == pytest.approx(found["compliance"], rel=0.03)


def test_it_resumes_on_other_ranks(coarse, tmp_path):
    on_team(2, _run, PROBLEM, tmp_path, 5)
    on_team(3, _run, PROBLEM, tmp_path, None, True)
    np.testing.assert_allclose(history(tmp_path)["compliance"], history(coarse[0])["compliance"], rtol=2e-3)


def test_a_region_that_it_would_lose_keeps_it_on_the_problems_grid():
    problem = PROBLEM.updated(["void=[{x=[9,30], y=[6.9,7.3]}]"])
    kept, plain = (on_team(1, _run, problem, None, 1, False, own)[1] for own in (500, np.inf))
    assert kept[2] == plain[2]


def test_the_cells_are_as_wide_as_the_filter_allows():
    problem = constructed.problem((120, 60, 60), {"x": 0, "fix": "xyz"}, {"x": 120, "force": [0, 0, 1]})
    cells = [layouts.for_layout(problem.updated([f"design.filter_radius={own}"])) for own in (2, 3.6, 20)]
    assert cells[0] is None and cells[1].mesh.cells == (60, 30, 30)
    assert cells[2].mesh.cells == (43, 22, 22)  # 2.82 times as wide: the cube root of 1,350,723 over 60,000
