"""How the aims that stand for `min_collapse` start, and how a check moves them."""

from types import SimpleNamespace

import pytest
from nonlinear_samples import EULER, beam
from pytest import approx

from parbuck.optimizer.automatic.collapse_aims import first_aim, next_aim, stands_in
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.response import Limit, Sense
from parbuck.responses.stress import Stress
from parbuck.verify.shape.collapse.search import Attempt

MIDDLE = 2 * 1.0225  # of the band above the limit


def aims_of(*overrides):
    problem = beam([-EULER, 0], optimize={"minimize": "volume", "min_collapse": 2}).updated(list(overrides))
    limits = [
        Limit(
            "", LoadFactors("default", None, problem.buckling), problem.buckling_limit("default"), Sense.MIN
        ),
        Limit("", Stress("default", 1), problem.stress_limit("default"), Sense.MAX),
    ]
    return problem, [first_aim(own, problem) for own in limits]


def after(factor, cause, problem, aims, values=None):
    figures = SimpleNamespace(tried=[Attempt("default", False, (1,), factor, cause)], cause=cause)
    values = values or [own.bound for own in aims]
    return [
        next_aim(*own, SimpleNamespace(figures=figures), problem, 0).bound
        for own in zip(aims, values, strict=True)
    ]


@pytest.mark.parametrize("factor", [1.5, MIDDLE, 2.5])
def test_a_part_that_yields_has_both_scaled(factor):
    problem, aims = aims_of("material.yield_strength=10")
    assert [own.bound for own in aims] == [4, 5] and all(stands_in(own, problem) for own in aims)
    assert after(factor, "plateau", problem, aims) == approx([4 * MIDDLE / factor, 5 * factor / MIDDLE])


def test_none_passes_a_limit_of_the_users():
    problem, aims = aims_of("material.yield_strength=10", "optimize.max_stress=6", "optimize.min_buckling=3")
    assert after(4, "limit point", problem, aims) == approx([3, 6])


def test_one_with_slack_rises_from_the_parts_value_if_that_is_near():
    problem, aims = aims_of("material.yield_strength=10")
    assert after(MIDDLE / 1.1, "plateau", problem, aims, [5, 5])[0] == approx(5.5)
    assert after(MIDDLE / 1.1, "plateau", problem, aims, [50, 5])[0] == approx(4.4)


def test_an_elastic_part_only_aims_higher_and_at_what_ended_its_path():
    problem, aims = aims_of("optimize.max_stress=6")
    assert [own.bound for own in aims] == [2, 3] and not any(stands_in(own, problem) for own in aims)
    assert after(3, "limit point", problem, aims) == after(3, None, problem, aims) == [2, 3]
    assert after(MIDDLE / 1.2, "limit point", problem, aims) == approx([2.4, 3])
    assert after(MIDDLE / 1.2, "stress", problem, aims, [20, 3]) == approx([2.4, 2.5])
