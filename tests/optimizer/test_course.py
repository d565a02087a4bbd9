"""Which steps of the shape stage are taken back."""

import pytest

from parbuck.optimizer.automatic.course import Course, Score


@pytest.mark.parametrize(
    ("score", "pruned", "kept"),
    [
        pytest.param(Score(0.05, 0.05, 0.1), False, True, id="a little worse"),
        pytest.param(Score(0.7, 0.7, 0), False, False, id="a member broke, and no limit shows it"),
        pytest.param(Score(0.3, 0, 0), False, True, id="the objective pays for a limit"),
        pytest.param(Score(0, 0, 9), False, False, id="a limit is lost"),
        pytest.param(Score(0.05, 0.05, 0), True, False, id="a pruning that does not pay"),
        pytest.param(Score(0.05, -0.01, 0), True, True, id="one that does"),
    ],
)
def test_a_step_is_judged_against_the_last(score, pruned, kept):
    assert Course(modes=4, last=Score(0, 0, 0), pruned=pruned).accepts(score) == kept
