"""Plates under loads in their plane, and one of them as layers of bricks in CalculiX."""

import re
import subprocess

import numpy as np
from load_samples import E, problem_of

import parbuck

BRICK = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
WINDOWS = [{"x": [0, 10], "y": [2, 9]}, {"x": [12, 21], "y": [3, 10]}]


def cantilever(size, thickness, force=(-1, 0), cells=None, **tables):
    """A rectangle clamped at x = 0, with a uniform load on its other end."""
    given = {"support": [{"x": 0, "fix": "xy"}], "load": [{"x": size[0], "force": list(force)}]}
    material, domain = {"poisson": 0, "density": 1e-3} | tables.pop("material", {}), {"thickness": thickness}
    return problem_of(list(size), list(cells or size), domain=domain, material=material, **given | tables)


def checked(comm, problem, frequencies=None):
    return parbuck.analyze(problem, part=True, modes=1, frequencies=frequencies, comm=comm).summary


def factor(problem):
    return checked(None, problem)["out_of_plane_factor"]


def euler(length, width, thickness):
    """The critical force of a strip that is clamped at one end and free at the other."""
    return np.pi**2 * E * width * thickness**3 / 12 / (2 * length) ** 2


def frame(thickness, force):
    return cantilever((24, 12), thickness, force, material={"poisson": 0.3}, void=WINDOWS)


def calculix_factor(folder, thickness, force, layers):
    """The lowest positive factor of that frame. CalculiX needs it to lie between 1 and 100."""
    (folder / "plate.inp").write_text("\n".join(_deck(thickness, force, layers)) + "\n")
    subprocess.run(["ccx", "plate"], cwd=folder, check=True, capture_output=True, timeout=300)
    factors = re.findall(r"^ +\d+ +(\S+E[+-]\d+) *$", (folder / "plate.dat").read_text(), re.MULTILINE)
    return min(own for own in map(float, factors) if own > 0)


def _deck(thickness, force, layers, split=3):
    solid = np.ones((24 * split, 12 * split, layers), bool)
    for window in WINDOWS:
        solid[*(slice(*np.multiply(window[axis], split)) for axis in "xy")] = False
    used = np.zeros(np.add(solid.shape, 1), bool)
    used[*(np.argwhere(solid)[:, None] + BRICK).T] = True
    numbers = np.cumsum(used).reshape(used.shape) * used
    yield "*NODE"
    for number, point in enumerate(np.argwhere(used) * (1 / split, 1 / split, thickness / layers), 1):
        yield _card(number, *point)
    yield "*ELEMENT, TYPE=C3D8I, ELSET=PART"
    yield from (_card(numbers[*cell], *numbers[*(cell + BRICK).T]) for cell in np.argwhere(solid))
    yield from ("*MATERIAL, NAME=ALL", "*ELASTIC", _card(E, 0.3), "*SOLID SECTION, ELSET=PART, MATERIAL=ALL")
    yield from ("*BOUNDARY", *(_card(node, 1, 3) for node in numbers[0][used[0]]))
    yield from ("*STEP", "*BUCKLE", _card(4, 1e-5, 30, 100), "*CLOAD")
    shares = np.outer(*(np.convolve(np.ones(count), [0.5, 0.5]) / count for count in solid.shape[1:]))
    for direction, own in enumerate(force, 1):
        yield from (
            _card(node, direction, own * share)
            for node, share in zip(numbers[-1].flat, shares.flat, strict=True)
        )
    yield "*END STEP"


def _card(*values):
    return ", ".join(f"{value:.12g}" for value in values)
