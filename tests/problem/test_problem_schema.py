import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problem_samples import block, plate

from parbuck.errors import InputError
from parbuck.problem import Design, examples, first_difference, load_problem, parse_problem
from parbuck.problem.units import quantity_of

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("path", [*sorted(DATA.glob("*.toml")), *examples().values()], ids=lambda p: p.name)
def test_a_problem_survives_toml_and_pickle(path):
    problem = load_problem(path)
    assert parse_problem(problem.to_toml(), "elsewhere") == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


@settings(derandomize=True, deadline=None)
@given(st.text().filter(str.strip))
def test_any_title_and_case_name_survive_toml(name):
    problem = plate(title=name, load={"force": [1, 0], "case": name}, optimize={"min_buckling": {name: 2}})
    assert parse_problem(problem.to_toml()) == problem


def test_the_cantilever_has_the_papers_mesh():
    mesh = load_problem(DATA / "cantilever.toml").mesh
    assert (mesh.cells, mesh.offset, mesh.unknowns) == ((136, 48, 96), (0, 2, 2), 1_953_483)
    assert mesh.design_box == (slice(0, 134), slice(2, 46), slice(2, 96))


def test_cell_volume_includes_the_thickness():
    assert plate().updated(["domain.thickness=3"]).mesh.cell_volume == 0.5 * 0.25 * 3
    assert block().mesh.cell_volume == 6


def test_schedules_change_after_after_plus_every_steps():
    design = load_problem(DATA / "cantilever.toml").design
    assert [design.penalty_at(step) for step in (1, 25, 26, 300, 301, 999)] == [3, 3, 3.25, 5.75, 6, 6]
    assert [design.beta_at(step) for step in (1, 350, 351, 550, 551, 10**9)] == [1, 1, 2, 16, 32, 32]
    assert (design.last_change, design.final_penalty, design.final_beta) == (551, 6, 32)
    assert (Design().last_change, Design().final_penalty, Design().final_beta) == (1, 3, None)


@pytest.mark.parametrize(("stop", "last_change"), [(1.3, 7), (1.25, 7), (1, 1)])
def test_a_schedule_ends_exactly_on_stop(stop, last_change):
    design = Design(penalty={"start": 1, "stop": stop, "add": 0.1, "every": 2})
    assert (design.last_change, design.final_penalty) == (last_change, stop)


def test_constrained_follows_modes_unless_given():
    few = plate(buckling={"modes": 4})
    assert few.buckling.constrained == 4
    assert few.updated(["buckling.modes=30"]).buckling.constrained == 12
    given = few.updated(["buckling.constrained=9"]).buckling
    assert (given.constrained, given.constrained_count) == (9, 4)


def test_load_cases():
    problem = plate(
        material={"young": 1, "poisson": 0, "density": 2},
        load=[
            {"force": [1, 0], "case": "wind", "reversible": True},
            {"gravity": [0, -9]},
            {"gravity": [1, -1]},
        ],
        optimize={"min_buckling": {"wind": 2}},
    )
    assert problem.cases == ("wind", "default")
    assert [len(problem.loads_of(case)) for case in problem.cases] == [1, 2]
    assert [problem.reversible(case) for case in problem.cases] == [True, False]
    assert [problem.buckling_limit(case) for case in problem.cases] == [2, 0]
    with pytest.raises(InputError, match=r"\[\[load\]\] 3: reversible"):
        problem.updated(["load.1.reversible=true"])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("material.yuong=1", ["[material]", "'yuong'", "did you mean 'young'"]),
        ("Domain.size=[1,1]", ["did you mean 'domain'"]),
        ("design.bta=none", ["did you mean 'beta'"]),
        ("load.0.forse=[1,0]", ["[[load]] 1", "did you mean 'force'"]),
        ("material.poisson=0.5", ["material.poisson = 0.5", "above -1 and below 0.5"]),
        ("material.young=nan", ["material.young = nan", "finite"]),
        ("material.young=true", ["material.young = True"]),
        ("material.young=1" + "0" * 400, ["material.young"]),
        ("material.young=none", ["material.young is missing"]),
        ("domain.size=[-4,1]", ["domain.size = [-4, 1]", "above 0"]),
        ("domain.size=[4,1,1]", ["size", "cells", "three"]),
        ("domain.cells=[8.5,4]", ["domain.cells", "whole number"]),
        ("domain.cells=[inf,4]", ["domain.cells", "whole number"]),
        ("domain.cells=[1e8,1e8]", ["2e+16 unknowns", "GB"]),
        ("domain.padding.z=1", ["padding.z", "2D"]),
        ("domain.element=quad", ["domain.element = 'quad'", "'incompatible' or 'standard'"]),
        ("support.0.fix=xyz", ["[[support]] 1", "2D"]),
        ("support.0.fix=u", ["[[support]] 1: fix = 'u'"]),
        ("support.0=none", ["[[support]] is missing"]),
        ("load.0.force=[0,0]", ["[[load]] 1", "zero load"]),
        ("load.0.force=[1,0,0]", ["[[load]] 1", "2 numbers"]),
        ("load.0.y=[1,0]", ["[[load]] 1: y = [1, 0]", "lower end first"]),
        ("load.1.gravity=[0,-1]", ["[[load]] 2", "material.density"]),
        ("load.1={gravity=[0,-1], x=1}", ["[[load]] 2", "no region"]),
        ("load.5.x=1", ["load is a list of 1"]),
        ("void.0.stl.file=part.stl", ["[[void]] 1", "3D"]),
        ("design.initial=1.5", ["design.initial = 1.5", "at most 1"]),
        ("design.penalty={start=1, stop=3, every=5}", ["design.penalty", "add or times"]),
        ("design.penalty={start=0.5, stop=3, add=1, every=5}", ["start = 0.5", "at least 1"]),
        ("buckling.modes=201", ["buckling.modes = 201", "1 to 200"]),
        ("optimize.min_buckling.defualt=1", ["optimize.min_buckling", "did you mean 'default'"]),
        ("optimize={minimize='volume', maximize='buckling'}", ["not both"]),
        ("optimize.steps", ["section.key=VALUE"]),
        ("domain.cells=[8,", ["not valid TOML"]),
        ("material.young.x=1", ["material.young is 2.0"]),
    ],
)
def test_a_bad_value_gets_one_line_with_key_and_cause(override, words):
    with pytest.raises(InputError) as caught:
        plate().updated([override])
    message = str(caught.value)
    assert all(word in message for word in words), message
    assert "\n" not in message


toml_values = st.recursive(
    st.sampled_from(["0", "-1", "2", "0.5", "1e308", "1e-320", "nan", "true", "'xy'", "''", "2020-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda entries: f"[{', '.join(entries)}]")
        | inner.map(lambda entry: f"{{x = {entry}}}")
    ),
    max_leaves=4,
)
KEYS = """title domain domain.size domain.cells domain.padding domain.padding.x material.young support
support.0 support.0.fix load.0.x load.0.force load.0.case load.0.sphere solid void.0.png.file design.initial
design.penalty design.beta.start design.beta.stop design.beta.times design.mirror buckling.modes
optimize.min_buckling optimize.minimize optimize.verify"""


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from(KEYS.split()), toml_values)
def test_any_value_is_taken_or_refused_cleanly(key, value):
    start = plate(design={"beta": {"start": 1, "stop": 8, "times": 2, "every": 3}})
    try:
        problem = start.updated([f"{key}={value}"])
    except InputError:
        return
    assert parse_problem(problem.to_toml()) == problem
    assert problem.design.final_beta > 0


@pytest.mark.parametrize(
    ("optimize", "cause"),
    [
        (None, r"\[optimize\] is missing"),
        ({"max_volume": 0.5}, "no objective"),
        ({"minimize": "compliance"}, "max_volume"),
        ({"maximize": "buckling", "max_compliance": 1}, "max_volume"),
        ({"minimize": "volume", "min_buckling": {"default": 0}}, "needs max_compliance"),
    ],
)
def test_an_ill_posed_optimization_is_refused(optimize, cause):
    problem = plate(optimize=optimize)
    with pytest.raises(InputError, match=cause):
        problem.require_optimizable()


def test_first_difference():
    old = plate(optimize={"steps": 5})
    new = old.updated(["load.0.force=[2,0]", "optimize.steps=9", "output.snapshot_every=2"])
    assert first_difference(old, new, set()) == "load.0.force"
    assert first_difference(old, new, {"load"}) == "optimize.steps"
    assert first_difference(old, new, {"load.0.force", "optimize.steps", "output"}) is None
    assert first_difference(old, old.updated(["design.beta=2"]), set()) == "design.beta"
    assert first_difference(old, old.updated(["void.0.x=[1,2]"]), set()) == "void"
    assert first_difference(old, old.updated(["design.eta=0.5"]), set()) is None


def test_importing_loads_nothing_heavy():
    heavy = {"PIL", "matplotlib", "mpi4py", "petsc4py", "scipy", "trimesh"}
    code = f"import sys, parbuck.problem; sys.exit(sorted({heavy} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=DATA.parents[1], timeout=60)


def test_a_callers_limit_takes_no_unit_from_its_name():
    names = "max_stress of 'wind'", "deflection 2", "deflection at the tip", "max_mass_left"
    assert list(map(quantity_of, names)) == ["stress", "length", "", ""]
