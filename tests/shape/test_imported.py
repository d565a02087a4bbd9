"""A part from a file, under a half model."""

import pytest
from export_samples import problem_with
from geometry_samples import binary, box, saved

from parbuck.errors import InputError
from parbuck.shape.imported import imported

SUPPORTS = [{"x": 0, "fix": "xyz"}, {"y": 0, "symmetry": True}]
HALF = problem_with(
    {"size": [8, 4, 4], "cells": [8, 4, 4]}, support=SUPPORTS, load=[{"x": 8, "force": [1, 0, 0]}]
)


@pytest.mark.parametrize("lowest", [0, -4])
def test_it_may_be_the_half_or_the_whole(tmp_path, lowest):
    file = saved(tmp_path / "a.stl", binary(box((0, lowest, 0), (8, 4, 4))))
    assert imported(file, HALF).closed.volume() == pytest.approx(128)


def test_a_half_that_sticks_out_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not lie within the domain"):
        imported(saved(tmp_path / "a.stl", binary(box((2, 0, 0), (10, 4, 4)))), HALF)
