"""Steel parts whose first yield and collapse are known. Each comes with those factors and its options."""

import numpy as np
from load_samples import disc, problem_of, rod

YOUNG, STRENGTH = 210_000.0, 235.0
STEEL = {"young": YOUNG, "poisson": 0.3, "yield_strength": STRENGTH}
# By the length over the depth: Perry's first yield and a beam's collapse, over the squash load.
COLUMNS = {13.56: (0.905, 0.940), 27.11: (0.670, 0.696), 40.67: (0.378, 0.384)}


def bar(dim, length, end, width=1.0, **tables):
    """One deep, on rollers at x = 0, with a load on its other end."""
    middle = [0, 0.5, width / 2][:dim]
    supports = [
        {"x": 0, "fix": "x"},
        {"x": 0, "at": middle, "fix": "yz"[: dim - 1]} | ({"fix_turn": "x"} if dim == 3 else {}),
    ]
    size, given = (
        [length, 1, width][:dim],
        {"material": STEEL, "support": supports, "load": [{"x": length} | end]},
    )
    return problem_of(size, [round(4 * own) for own in size], **given | tables)


def plastic_moment(dim=2):
    """Its plateau lies where the slope is 1 % of the first, at 1 - 0.01^(2/3) / 3 of the plastic moment."""
    moment = STRENGTH / 6
    load = {"moment": moment if dim == 2 else [0, 0, moment], "at": [6, 0.5, 0.5][:dim], "rigid": True}
    # In 3D, the rigid end would keep the section from curling, and so yield 4 % sooner than a free one.
    material = STEEL | ({"poisson": 0} if dim == 3 else {})
    return bar(dim, 6, load, material=material), 1.0, 1.5, {"imperfection": 0}


def thick_tube(dim=2):
    """A quarter in plane strain, with the radii 1 and 2. It bears 2 / sqrt(3) ln(2) times its strength."""
    bore, outside = (disc(0, 0, own) if dim == 2 else rod([0, 0, -1], [0, 0, 2], own) for own in (1, 2))
    supports = [{"x": 0, "fix": "x"}, {"y": 0, "fix": "y"}] + [{"z": z, "fix": "z"} for z in (0, 0.25)] * (
        dim == 3
    )
    problem = problem_of(
        [2, 2, 0.25][:dim],
        [16, 16, 2][:dim],
        domain={"plane": "strain"} if dim == 2 else {},
        material=STEEL,
        void=[bore, outside | {"invert": True}],
        support=supports,
        load=[bore | {"pressure": STRENGTH}],
    )
    first = 0.75 / np.sqrt(3 + (1 - 2 * 0.3) ** 2 / 16)
    return problem, first, 2 / np.sqrt(3) * np.log(2), {"imperfection": 0}


def column(length, dim=2):
    """On two hinges, with a bow of a thousandth of its length. In 3D it is wider than deep."""
    width, ends = 1.5 if dim == 3 else 1.0, ([x, 0.5, 0.75][:dim] for x in (0, length))
    supports = [
        {"x": at[0], "at": at, "fix": fix[: dim - k]}
        for k, (at, fix) in enumerate(zip(ends, ("xyz", "yz"), strict=True))
    ]
    supports[0] |= {"fix_turn": "x"} if dim == 3 else {}
    problem = bar(dim, length, {"force": [-STRENGTH * width, 0, 0][:dim]}, width, support=supports)
    return problem.updated(["buckling.modes=1"]), *COLUMNS[length], {}


def punch():
    """Half of Prandtl's smooth punch of width 2, in plane strain. It bears (2 + pi) / sqrt(3)."""
    supports = [{"x": 0, "fix": "x"}, {"x": 5, "fix": "x"}, {"y": 0, "fix": "xy"}]
    load = {"x": [0, 1], "y": 3, "force": [0, -STRENGTH]}
    problem = problem_of(
        [5, 3], [20, 12], domain={"plane": "strain"}, material=STEEL, support=supports, load=[load]
    )
    return problem, None, (2 + np.pi) / np.sqrt(3), {"imperfection": 0}


def lees_frame():
    """Elastic. Its legs are 120 long, 2 deep and 3 thick."""
    problem = problem_of(
        [121, 121],
        [121, 121],
        domain={"origin": [-1, 0], "thickness": 3, "braced": True},
        material={"young": 720},
        void=[{"x": [1, 120], "y": [0, 119]}],
        support=[{"x": 0, "y": 0, "fix": "xy"}, {"x": 120, "y": 120, "fix": "xy"}],
        load=[{"x": 24, "y": [119, 121], "force": [0, -1]}],
    )
    return problem, None, 1.855, {"imperfection": 0, "up_to": 3}
