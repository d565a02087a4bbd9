"""Which steps of the shape stage are taken back, how far the next may move, and when it ends."""

import pytest

from parbuck.optimizer.automatic.course import FINE, Course, Score


@pytest.mark.parametrize(
    ("score", "pruned", "kept"),
    [
        pytest.param(Score(0.05, 0.05, 0.1), False, True, id="a little worse"),
        pytest.param(Score(0.7, 0.7, 0), False, False, id="a member broke, and no limit shows it"),
        pytest.param(Score(0.3, 0, 0), False, True, id="the objective pays for a limit"),
        pytest.param(Score(0, 0, 9), False, False, id="a limit is lost"),
        pytest.param(Score(0.05, 0.05, 0), True, False, id="a pruning that does not pay"),
        pytest.param(
            Score(-0.02, -0.02, 0.3), True, False, id="nor does one that loses a limit with no price"
        ),
        pytest.param(Score(0.05, -0.01, 0), True, True, id="one that does"),
    ],
)
def test_a_step_is_judged_against_the_last(score, pruned, kept):
    assert Course(modes=4, last=Score(0, 0, 0), pruned=pruned).accepts(score) == kept


def steps_to_a_check(scores):
    course = Course(modes=4)
    for number, score in enumerate(scores):
        if course.is_due(score.excess):
            return number
        course.note(score, hopeless=False)
    return None


def test_a_check_waits_for_as_long_as_the_steps_gain_or_mend_a_miss():
    idle = steps_to_a_check([Score(0, 0, 0)] * 99)
    gaining = [Score(own := -0.01 * min(k, 30), own, 0) for k in range(99)]
    mending = [Score(0, 0, max(0, 0.6 - 0.02 * k)) for k in range(99)]
    assert idle <= 20 and steps_to_a_check(gaining) > 30 < steps_to_a_check(mending)
    assert idle < steps_to_a_check([Score(0, 0, 0.5)] * 99) < 30


def test_steps_that_change_nothing_reach_a_check_sooner_than_those_that_swing():
    swinging = [Score(0, 0.01 * min(k, 1), 0) for k in range(99)]
    assert steps_to_a_check([Score(0, 0, 0)] * 99) == 12 + 4 and steps_to_a_check(swinging) == 12 + 8


@pytest.mark.parametrize(
    ("worst", "spare", "done", "landing", "share"),
    [
        pytest.param(-0.01, 0.01, True, False, FINE, id="on its limits"),
        pytest.param(-0.5, 0, True, False, FINE, id="no limit held the steps"),
        pytest.param(-0.001, 0.1, False, False, 0.2, id="one that did has some to spare"),
        pytest.param(0.02, 0, False, True, FINE, id="a small miss"),
        pytest.param(0.4, 0, False, False, 0.5, id="a large one"),
    ],
)
def test_what_follows_a_check(worst, spare, done, landing, share):
    course = Course(modes=4, share=FINE)
    course.checked(worst, spare, hopeless=False)
    assert (course.done, course.landing, course.share) == (done, landing, share)


@pytest.mark.parametrize(
    ("excesses", "held"),
    [([0.0, -0.3, -0.01], [0, 2]), ([-0.07, -0.3, -0.01], [2]), ([-0.07, -0.3, -0.1], [0])],
)
def test_a_move_that_overshoots_every_limit_is_still_held_by_the_one_that_drove_it(excesses, held):
    assert Course(modes=4, prices=[1.0, 0.0, 0.1]).active_limits(excesses) == held


@pytest.mark.parametrize(
    ("left", "excess", "lands"), [(3, 0.04, True), (4, 0.04, False), (1, 0.0, False), (1, 0.6, False)]
)
def test_a_run_that_is_out_of_steps_mends_a_small_miss_at_once(left, excess, lands):
    assert Course(modes=4).lands(left, excess) == lands


@pytest.mark.parametrize(
    ("misses", "may_swell", "checks"),
    [
        pytest.param([0.03] * 9, False, 4, id="a volume that is given"),
        pytest.param([0.03] * 9, True, 7, id="three swellings at most"),
        pytest.param([0.03] * 4 + [0.015, -0.05, 0], True, 6, id="until one serves"),
        pytest.param([0.4] * 9, True, 4, id="none for a large miss"),
        pytest.param([0.2 * 0.7**k for k in range(7)] + [0, 0], True, 8, id="after the last of the moves"),
    ],
)
def test_a_light_part_swells_before_the_run_gives_up(misses, may_swell, checks):
    course = Course(modes=4)
    while not course.done:
        course.checked(misses[len(course.misses)], 0, hopeless=False, may_swell=may_swell)
        assert not course.swellings or course.is_due(excess=1)
    assert len(course.misses) == checks
