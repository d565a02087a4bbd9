"""A slender bar on each kind of joint and under each kind of load, with what beam theory says of it."""

import math

import numpy as np
from load_samples import E, disc, problem_of, rod
from scipy import linalg, optimize

L, H, W = 100.0, 2.0, 3.0
EI, EA = E * W * H**3 / 12, E * W * H
DENSITY, EXPANSION = 1e-6, 1e-5
JOBS = {}


def job(make):
    """It gives a problem in so many dimensions, and figures as `figures_of` names them."""
    JOBS[make.__name__] = make
    return make


def figures_of(summary):
    found = {
        "factor": summary["lowest_structural"],
        "compliance": summary["compliance"],
        "mass": summary["mass"],
        "frequency": (summary["frequencies"] or [None])[0],
    }
    found |= {f"deflection {k}": own for k, own in enumerate(summary["deflections"])}
    for case, forces in summary["reactions"].items():
        for index, (force, moment) in enumerate(zip(forces, summary["reaction_moments"][case], strict=True)):
            found |= {f"{case} {index} {axis}": own for axis, own in zip("xy", force, strict=False)}
            found[f"{case} {index} turn"] = np.ravel(moment)[-1]
    return found


def bar(dim, length=L, cells=50, **tables):
    domain = {"thickness": W, "braced": True} if dim == 2 else {}
    material = {"poisson": 0.0} | tables.pop("material", {})
    return problem_of([length, H, W][:dim], [cells, 2, 2][:dim], domain=domain, material=material, **tables)


def on_axis(dim, x):
    return [x, H / 2, W / 2][:dim]


def along(dim, x=0.0, y=0.0):
    return [x, y, 0][:dim]


def clamp(dim, x=0.0, **keys):
    return {"x": x, "fix": "xyz"[:dim]} | keys


def ball(dim, x=0.0, arm=0.0, **keys):
    """One that does not spin about the bar."""
    return {"x": x, "at": on_axis(dim, x + arm), "fix": "xyz"[:dim], "fix_turn": "x" * (dim == 3)} | keys


def gauge(direction="y", **keys):
    return {"direction": direction, "max": 1} | keys


def with_arm(length, arm):
    """The critical load of a cantilever that is pushed through a rigid arm."""
    return (
        EI
        * optimize.brentq(lambda k: k * arm * math.tan(k * length) - 1, 0, math.pi / 2 / length - 1e-12) ** 2
    )


@job
def ball_joints_on_arms(dim):
    supports = [ball(dim, 0, -20), ball(dim, L, 20, fix="yz"[: dim - 1])]
    load = {"x": L, "at": on_axis(dim, L + 20), "force": along(dim, -0.1)}
    return bar(dim, support=supports, load=load), {"factor": with_arm(L / 2, 20) / 0.1, "default 0 x": 0.1}


@job
def tie_rod(dim):
    """It lies at 45 degrees, and meets the bar's line beyond its end."""
    rods = [[1, 1, 0][:dim], [0, 0, 1]][: dim - 1]
    supports = [ball(dim), {"x": L, "at": on_axis(dim, L + 25), "fix": rods}]
    figures = {"default 1 x": 0.004, "default 1 y": 0.004, "default 0 y": 0.006}
    return bar(dim, support=supports, load={"x": L / 2, "force": along(dim, 0, -0.01)}), figures


@job
def hinge_on_a_spring(dim):
    """The end cannot turn, and sinks by its spring."""
    support = {"x": 0, "at": on_axis(dim, 0), "fix": "xyz"[:dim], "fix_turn": True, "stiffness": 0.01}
    figures = {"compliance": 1e-4 * (L**3 / (3 * EI) + 1 / 0.01), "default 0 turn": 0.01 * L}
    return bar(dim, support=support, load={"x": L, "force": along(dim, 0, -0.01)}), figures


@job
def slanted_roller(dim):
    supports = [ball(dim), {"x": L, "y": H / 2, "fix": [[1, 2, 0][:dim], [0, 0, 1]][: dim - 1]}]
    figures = {"default 1 x": 0.0025, "default 1 y": 0.005, "compliance": 1e-4 * L**3 / (48 * EI)}
    return bar(dim, support=supports, load={"x": L / 2, "force": along(dim, 0, -0.01)}), figures


@job
def sliding_pin(dim):
    pins = [disc(x, 1, 1.01) if dim == 2 else rod([x, 1, 0], [x, 1, W], 1.01) for x in (2, L + 2)]
    supports = [pins[0] | {"pin": True, "fix": "z" * (dim == 3)}, pins[1] | {"pin": True, "slides": "x"}]
    load = pins[1] | {"force": along(dim, -0.1)}
    figures = {"factor": math.pi**2 * EI / L**2 / 0.1, "default 0 x": 0.1}
    return bar(dim, L + 4, 104, support=supports, load=load), figures


@job
def supports_by_case(dim):
    supports = [clamp(dim), {"x": L, "fix": "y", "case": ["propped"]}]
    loads = [{"x": L / 2, "force": along(dim, 0, -0.01), "case": own} for own in ("free", "propped")]
    figures = {"free 0 turn": 0.01 * L / 2, "propped 1 y": 0.01 * 5 / 16, "propped 0 turn": 0.01 * L * 3 / 16}
    figures["frequency"] = 1.8751**2 * math.sqrt(EI / (DENSITY * W * H * L**4)) / (2 * math.pi)
    return bar(dim, support=supports, load=loads, material={"density": DENSITY}), figures


@job
def load_on_an_arm(dim):
    load = {"x": L, "at": on_axis(dim, L + 30), "force": along(dim, -0.01)}
    side = {"x": L, "at": on_axis(dim, L + 30), "force": along(dim, 0, 1e-4), "constant": True}
    figures = {"factor": with_arm(L, 30) / 0.01, "default 0 turn": -1e-4 * (L + 30)}
    return bar(dim, support=clamp(dim), load=[load, side]), figures


@job
def rigid_top(dim):
    load = {"x": [70, L], "rigid": True, "at": on_axis(dim, L), "force": along(dim, -0.01, 1e-4)}
    figures = {"factor": with_arm(70, 30) / 0.01, "deflection 0": 1e-4 * (L**3 - 30**3) / (3 * EI)}
    return bar(dim, support=clamp(dim), load=load, deflection=gauge(x=L)), figures


@job
def mass_on_an_arm(dim):
    """The bar weighs next to nothing."""
    mass, arm, inertia = 2.0, 20.0, 900.0
    table = {
        "x": L,
        "at": on_axis(dim, L + arm),
        "mass": mass,
        "inertia": inertia if dim == 2 else [1, inertia, inertia],
    }
    flexibility = np.array([[L**3 / 3, L**2 / 2], [L**2 / 2, L]]) / EI
    masses = mass * np.outer([1, arm], [1, arm]) + np.diag([0, inertia])
    figures = {"frequency": linalg.eigvals(flexibility @ masses).real.max() ** -0.5 / (2 * math.pi)}
    figures["factor"] = with_arm(L, arm) / (mass * 0.01)
    tables = {"mass": table, "load": {"gravity": along(dim, -0.01)}, "material": {"density": DENSITY}}
    return bar(dim, support=clamp(dim), **tables), figures


@job
def guided_end(dim):
    moved = clamp(dim, L, displacement=along(dim, 0, 0.1))
    figures = {"default 1 y": 12 * EI * 0.1 / L**3, "default 1 turn": -6 * EI * 0.1 / L**2}
    return bar(dim, support=[clamp(dim), moved]), figures


@job
def shortened_column(dim):
    moved = clamp(dim, L, displacement=along(dim, -0.01), case="crush")
    return bar(dim, support=[clamp(dim), moved]), {"factor": math.pi**2 * H**2 / (3 * L) / 0.01}


@job
def heated_between_walls(dim):
    tables = {"load": {"temperature": 10}, "material": {"expansion": EXPANSION}}
    figures = {
        "factor": math.pi**2 * H**2 / (3 * L**2) / (10 * EXPANSION),
        "default 0 x": EA * 10 * EXPANSION,
    }
    return bar(dim, support=[clamp(dim), clamp(dim, L)], **tables), figures


@job
def two_metals(dim):
    """Timoshenko's thermostat, measured from its middle, with a heavier upper layer."""
    solid = {"y": [1, 2], "expansion": 3 * EXPANSION, "density": 3 * DENSITY}
    tables = {
        "load": {"temperature": 10},
        "material": {"expansion": EXPANSION, "density": DENSITY},
        "solid": solid,
    }
    curvature = 1.5 * 2 * EXPANSION * 10 / H
    figures = {"deflection 0": curvature * (L**2 - (L / 2) ** 2) / 2, "mass": 2 * DENSITY * L * H * W}
    support = ball(dim, fix_turn=True)
    return bar(dim, support=support, deflection=gauge(x=L, relative_to={"x": L / 2}), **tables), figures


@job
def free_bar(dim):
    loads = [{"x": 0, "force": along(dim, 0.1)}, {"inertia_relief": True}]
    figures = {"compliance": 0.01 * L / (3 * EA)}
    figures["frequency"] = 4.73004**2 * math.sqrt(EI / (DENSITY * W * H * L**4)) / (2 * math.pi)
    return bar(dim, load=loads, material={"density": DENSITY}), figures


@job
def free_beam(dim):
    """It is held along itself, so only the other motions are relieved."""
    loads = [{"x": L / 2, "force": along(dim, 0, 0.01)}, {"inertia_relief": True}]
    support = {"x": 0, "at": on_axis(dim, 0), "fix": "x"}
    return bar(dim, support=support, load=loads), {"compliance": 1e-4 * L**3 / (320 * EI)}


@job
def preloaded_string(dim):
    euler, supports = math.pi**2 * EI / L**2, [ball(dim), ball(dim, L, fix="yz"[: dim - 1])]
    load = {"x": L, "force": along(dim, -0.64 * euler), "constant": True, "case": "dead"}
    frequency = 0.6 * math.pi / 2 * math.sqrt(EI / (DENSITY * W * H * L**4))
    tables = {"material": {"density": DENSITY}, "optimize": {"preload": "dead"}}
    return bar(dim, support=supports, load=load, **tables), {"frequency": frequency}


@job
def half_a_column(dim):
    """It buckles across its plane of symmetry, with twice the depth; in 3D, a quarter of it is given."""
    planes = [{"y": 0, "symmetry": True}, {"z": W, "symmetry": True}][: dim - 1]
    load = {"x": L, "at": [L + 30, 0, W][:dim], "force": along(dim, -0.04)}
    figures = {"factor": 4 * with_arm(L, 30) / 0.04, "mass": DENSITY * L * H * W}
    figures["frequency"] = 1.8751**2 * math.sqrt(4 * EI / (DENSITY * W * H * L**4)) / (2 * math.pi)
    return bar(dim, support=[clamp(dim), *planes], load=load, material={"density": DENSITY}), figures


@job
def column_in_deep_water(dim):
    """The pressure on its end is five times Euler's load, and that on its sides makes up for it."""
    euler = math.pi**2 * EI / (4 * L**2)
    loads = [
        {"x": L, "force": along(dim, -0.01)},
        {"x": [0.01, L], "pressure": 5 * euler / (W * H), "constant": True},
    ]
    return bar(dim, support=clamp(dim), load=loads), {"factor": euler / 0.01}


def ring(dim, cells=54, **keys):
    """A quarter, with a radius of 50 and a wall of 4, under a pressure of 1 on its outer face."""

    def shell(outer, inner):
        shape = disc(0, 0, outer) if dim == 2 else rod([0, 0, -1], [0, 0, 9], outer)
        next(iter(shape.values()))["inner_radius"] = inner
        return shape

    return problem_of(
        [54, 54, 8][:dim],
        [cells, cells, 2][:dim],
        material={"young": 2e5, "poisson": 0.0},
        void=shell(52, 48) | {"invert": True},
        support=[{"x": 0, "symmetry": True}, {"y": 0, "symmetry": True}]
        + [{"z": 0, "fix": "z"}] * (dim == 3),
        load=shell(53.5, 50.5) | {"pressure": 1} | ({"z": [0.01, 7.99]} if dim == 3 else {}) | keys,
    )


def fitted_frame(dim, kind, cells=(22, 12, 5), **tables):
    """A block with a boss, a pad and a foot, on which all kinds of table act: "held", "free" or "half"."""
    thick = {"z": [1, 4]} if dim == 3 else {}
    hole, boss = (disc(3, 4.5, own) if dim == 2 else rod([3, 4.5, 0], [3, 4.5, 5], own) for own in (1.4, 2.6))
    pad, foot = {"x": [19, 22], "y": [9, 12]} | thick, {"x": [0, 2], "y": [11, 15]}
    loads = [
        pad | {"force": [-0.3, -0.2, 0.02][:dim], "at": [24, 11, 2][:dim], "case": "a", "reversible": True},
        foot | {"x": 0, "pressure": 0.02, "case": "a", "constant": True},
        {"temperature": 0.3, "case": "a", "constant": True},
        pad | {"force": [-0.5, 0.1, 0][:dim], "rigid": True, "case": "b"},
        {"temperature": 1, "case": "b"},
    ]
    joint = foot | {"at": [-2, 13, 2][:dim], "fix": "xyz"[:dim]}
    supports = {
        "held": [
            hole | {"pin": True, "slides": [[0.2, 1, 0][:dim]]},
            joint,
            pad | {"x": 22, "fix": [[1, 0.3, 0][:dim]], "displacement": [-0.01, 0, 0][:dim], "case": "b"},
        ],
        "free": [joint | {"case": "b"}],
        "half": [{"x": 0, "symmetry": True}, foot | {"at": [0, 17, 2][:dim], "fix": "yz"[: dim - 1]}],
    }[kind]
    if kind == "half":
        loads[1] |= {"x": [0, 2], "y": 15}
    if kind != "held":
        loads += [{"inertia_relief": True, "case": case} for case in "ab"]
    return problem_of(
        [22, 15, 5][:dim],
        list(cells[:dim]),
        material={"density": 2e-3, "expansion": 1e-4},
        void=[hole],
        solid=[boss, pad | {"young": 2500, "density": 5e-3, "expansion": 2e-4}, foot],
        support=supports,
        load=[*loads, {"gravity": [0, -3, 0][:dim], "case": "a", "constant": True}],
        mass=[pad | {"mass": 0.05, "at": [21, 14, 3][:dim], "inertia": 0.2 if dim == 2 else [0.2, 0.3, 0.2]}],
        deflection=[gauge(**pad, case="a"), gauge("x", **pad, relative_to=foot, case="b")],
        optimize={
            "minimize": "volume",
            "max_mass": 9,
            "max_compliance": 9,
            "min_buckling": 2,
            "min_frequency": 0.1,
            "preload": "a",
        },
        **tables,
    )


def ring_factor(follows=True, inner=48.0, outer=52.0, young=2e5):
    """That of the ring by plane elasticity: Lame's stresses, two waves, and cubics across the wall.

    A thin ring's is 3EI/R^3, here 25.6, whichever face is pressed: all its contours change their area alike.
    """
    x, weights = np.polynomial.legendre.leggauss(8)
    half = (outer - inner) / 2
    r, powers = (inner + half + half * x)[:, None], np.arange(4)
    basis, slopes = x[:, None] ** powers, powers * x[:, None] ** np.maximum(powers - 1, 0) / half
    (u, v), (du, dv) = ((np.c_[own, 0 * own], np.c_[0 * own, own]) for own in (basis, slopes))
    hoop, turn = (u + 2 * v) / r, -(2 * u + v) / r
    radial, around = (outer**2 / (outer**2 - inner**2) * (1 + sign * inner**2 / r**2) for sign in (-1, 1))

    def squares(*terms):
        return sum(own.T @ (half * weights[:, None] * r * times * own) for times, own in terms)

    stiffness = young * squares((1, du), (1, hoop), (0.5, dv + turn))
    geometric = squares((radial, du), (radial, dv), (around, hoop), (around, turn))
    u, v = np.kron(np.eye(2), np.ones(4))
    geometric -= follows * (np.outer(u, u + 2 * v) + np.outer(v, 2 * u + v))
    return 1 / linalg.eigh(geometric, stiffness)[0].max()
