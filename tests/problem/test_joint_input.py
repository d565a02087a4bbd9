"""What joints, heat and symmetries cannot be combined with is refused, with the key and a remedy."""

import pytest
from joint_samples import JOBS, L, along, ball, bar, clamp, fitted_frame
from team import on_team

import parbuck
from parbuck.errors import InputError

PUSH = {"x": L, "force": [-1, 0, 0]}
HOT = {"load": {"temperature": 1}, "material": {"expansion": 1e-5}}
HALF = [clamp(3), {"y": 0, "symmetry": True}]
AROUND_X = {"count": 4, "start": [0, 1, 1.5], "end": [1, 1, 1.5]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"support": clamp(3, fix_turn="x")}, "fix_turn needs at"),
        ({"support": clamp(3, slides="x")}, "slides needs pin"),
        ({"support": clamp(3, constant=True)}, "constant needs a displacement"),
        ({"support": clamp(3, fix=[[0, 0, 0]])}, "fix"),
        ({"support": clamp(3, fix=[[1, 0]])}, "fix .* must have 3 numbers"),
        ({"support": clamp(3, fix="y", displacement=[1, 0, 0])}, "nothing along a direction that is held"),
        ({"support": clamp(3, case="defualt")}, "no load has the case .*default"),
        ({"support": [clamp(3), {"y": 1, "symmetry": True}]}, "face of the domain.*design.mirror"),
        ({"support": [*HALF, {"y": 2, "symmetry": True}]}, "repeat the part without end"),
        ({"support": HALF, "design": {"draw": "+y"}}, "draw .* does not go with the plane of symmetry"),
        ({"support": HALF, "design": {"cyclic": AROUND_X}}, "cyclic does not go with the plane of symmetry"),
        ({"design": {"cyclic": AROUND_X, "extrude": "z"}}, "extrude .* does not go with design.cyclic"),
        ({"design": {"mirror": {"y": 5}}}, "lies outside the domain"),
        ({"load": {"temperature": 1}}, "needs material.expansion"),
        (HOT | {"load": {"temperature": 1, "x": 3}}, "takes no region"),
        ({"load": {"inertia_relief": True}}, "no load for it to balance"),
        ({"load": PUSH | {"follows": True}}, "follows needs a pressure"),
        ({"load": {"x": L, "pressure": 1, "at": [0, 0, 0]}}, "at needs a force"),
        ({"mass": {"x": L, "mass": 1, "inertia": 2}}, "list of 3 numbers"),
        ({"support": ball(3), "solver": {"method": "petsc"}}, "at does not go with solver.method"),
        ({"optimize": {"preload": "default"}}, "has no constant load"),
    ],
)
def test_faulty_tables(tables, message):
    with pytest.raises(InputError, match=message):
        bar(3, **{"support": clamp(3), "load": PUSH} | tables)


def refusal(comm, job, problem):
    with pytest.raises(InputError) as error:
        getattr(parbuck, job)(problem, comm=comm)
    return str(error.value)


def test_compliance_is_no_objective_under_heat():
    problem = bar(2, support=clamp(2), optimize={"minimize": "compliance", "max_volume": 0.5}, **HOT)
    assert "minimize = 'volume'" in on_team(1, refusal, "optimize", problem)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_case_that_can_still_move_is_named_with_its_motion(ranks):
    supports = [ball(2), {"x": L, "fix": "y", "case": "propped"}]
    loads = [{"x": L / 2, "force": along(2, 0, 1), "case": own} for own in ("propped", "loose")]
    message = on_team(ranks, refusal, "analyze", bar(2, support=supports, load=loads))
    assert "'loose'" in message and "rotation about" in message


def test_a_point_cannot_bear_an_arm():
    load = {"x": L, "y": 0, "at": [L + 9, 0], "force": [0, 1]}
    assert "give the region a width" in on_team(1, refusal, "analyze", bar(2, support=clamp(2), load=load))


def test_every_table_survives_its_file(tmp_path):
    frames = [fitted_frame(dim, kind) for dim in (2, 3) for kind in ("held", "free", "half")]
    repeated = bar(3, support=clamp(3), load=PUSH, design={"cyclic": AROUND_X, "mirror": {"x": 30}})
    for problem in (*frames, repeated, *(make(3)[0] for make in JOBS.values())):
        (tmp_path / "problem.toml").write_text(problem.to_toml())
        assert parbuck.load_problem(tmp_path / "problem.toml").model_dump() == problem.model_dump()
