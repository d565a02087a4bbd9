"""Many ranks, oversubscribed, give the history of one."""

import pytest
from cluster_jobs import HERE, assert_same_history, parbuck
from commands import command, ended, sets

TOWER = HERE / "tower.toml"
SLOW = pytest.mark.slow
UNMET = 3  # the status after two steps, which reach no limit


@pytest.mark.parametrize(
    ("problem", "ranks"),
    [
        pytest.param([TOWER, *sets(solver__coarse_ranks=3)], 5, id="3D-5"),
        pytest.param([], 64, id="two-bar-64", marks=SLOW),
        pytest.param([], 13, id="two-bar-13", marks=SLOW),
        pytest.param(
            [TOWER, *sets(solver__coarse_ranks=6, domain__cells=[16, 16, 32])], 64, id="3D-64", marks=SLOW
        ),
    ],
)
def test_two_steps_agree_with_one_rank(tmp_path, problem, ranks):
    keys = sets(optimize__steps=2, optimize__verify="false")
    ended(command("run", *problem, "--out", tmp_path / "1", *keys), UNMET)
    words = ["run", *problem, "--out", tmp_path / str(ranks), *keys]
    ended(parbuck(*words, ranks=ranks, fault=None if ranks > 5 else "no_pictures", timeout=1200), UNMET)
    assert_same_history(tmp_path / str(ranks), tmp_path / "1", 2)
