"""Runs CalculiX on a deck of parbuck's, and reads what it prints."""

import hashlib
import json
import re
import subprocess
from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Printed(NamedTuple):
    """What a deck and any further ones beside it give.

    Attributes:
        factors: the lowest positive one of each buckling step, for the real load.
        statics: the title of each static step, as a `DeckLoading` has it.
        gauges: by the index of the [[deflection]], the displacements (static steps, nodes, 3) of its set.
    """

    factors: list[float]
    frequencies: list[float]
    statics: list[str]
    gauges: dict[int, np.ndarray]


def decks_of(deck: Path) -> list[Path]:
    """Itself, and the further ones that it names."""
    heading = " ".join(re.findall(r"(?m)^\*\* (.*)", deck.read_text().partition("*HEADING")[0]))
    further = (deck.with_stem(f"{deck.stem}-{number}") for number in count(2))
    return [deck, *takewhile(lambda own: json.dumps(own.name) in heading, further)]


def solve(deck: Path, static: bool = False, timeout: float = 2700) -> Printed:
    """With `static`, the decks lose their slow steps for buckling and frequencies first."""
    factors, statics, whole = [], [], ""
    for own in decks_of(deck):
        steps = re.split(r"(?m)^(?=\*STEP)", text := own.read_text())
        statics += (titles := re.findall(r"(?m)^\*\* (Case .*): statics", text))
        if static and not titles:
            continue
        if static:
            own.write_text(
                "".join(step for step in steps if not re.search(r"(?m)^\*(BUCKLE|FREQUENCY)", step))
            )
        _run(own, timeout)
        whole += (printed := own.with_suffix(".dat").read_text())
        scales = dict(re.findall(r"Step (\d+): loads are scaled by (\S+)\. ", text))
        numbers = [str(number) for number, step in enumerate(steps) if re.search(r"(?m)^\*BUCKLE", step)]
        for number, table in zip(numbers, _tables(printed, "B U C K L I N G"), strict=False):
            factors.append(table[:, 1][table[:, 1] > 0].min(initial=np.inf) * float(scales.get(number, 1)))
    frequencies = [
        float(f) for table in _tables(whole, "E I G E N V A L U E   O U T P U T") for f in table[:, 3]
    ]
    sets = map(int, set(re.findall(r"set GAUGE(\d+) ", whole)))
    gauges = {k - 1: np.array(list(_tables(whole, f"set GAUGE{k} ")))[: len(statics), :, 1:] for k in sets}
    return Printed(factors, frequencies, statics, gauges)


def _run(deck: Path, timeout: float) -> None:
    """Unless the results beside the deck are its own."""
    mark, digest = deck.with_suffix(".solved"), hashlib.sha256(deck.read_bytes()).hexdigest()
    if mark.exists() and mark.read_text() == digest:
        return
    mark.unlink(missing_ok=True)
    done = subprocess.run(
        ["ccx", deck.stem], cwd=deck.parent, capture_output=True, text=True, timeout=timeout
    )
    if done.returncode or "*ERROR" in done.stdout:
        raise RuntimeError(f"CalculiX failed on {deck}:\n{done.stdout[-2000:]}")
    mark.write_text(digest)


def _tables(printed: str, heading: str) -> Iterator[np.ndarray]:
    for rows in re.findall(rf"{heading}.*?\n((?: +\d[-+.E\d ]*\n)+)", printed, re.S):
        yield np.loadtxt(rows.splitlines(), ndmin=2)


def tetrahedra(deck: Path) -> tuple[np.ndarray, np.ndarray]:
    """A deck's points (n, 3), and the indices (m, 10) of its tetrahedra's nodes."""
    blocks = [block.split("\n", 1) for block in re.split(r"(?m)^\*", deck.read_text())[1:]]
    points, *elements = (
        np.loadtxt(rows.splitlines(), delimiter=",", ndmin=2)[:, 1:]
        for card, rows in blocks
        if re.match(r"NODE(,|$)|ELEMENT, TYPE=C3D10", card)
    )
    return points, np.vstack(elements).astype(int) - 1


def von_mises(deck: Path, nodes: int) -> np.ndarray:
    """(static steps, nodes): at the first so many of a solved deck, and of the further ones."""
    steps, found = [], []
    for own in decks_of(deck):
        if statics := len(re.findall(r"(?m)^\*NODE FILE, NSET=NALL\nU, RF", own.read_text())):
            results = own.with_suffix(".frd").read_text()
            found += re.findall(r"(?m)^ -4  STRESS.*\n(?: -5.*\n)+((?: -1.*\n)+)", results)[:statics]
    for rows in found:
        table, stresses = np.genfromtxt(rows.splitlines(), delimiter=[3, 10, *[12] * 6]), np.zeros((nodes, 6))
        table = table[table[:, 1] <= nodes]
        stresses[table[:, 1].astype(int) - 1] = table[:, 2:]
        normal, shear = stresses[:, :3], stresses[:, 3:]
        steps.append(np.sqrt(((normal - np.roll(normal, 1, 1)) ** 2).sum(1) / 2 + 3 * (shear**2).sum(1)))
    return np.array(steps)
