"""Writes a model with the steps of a dialect, or of a nonlinear path, as one deck or as several."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from parbuck.export.decks import abaqus, calculix
from parbuck.export.decks.cards import comment
from parbuck.export.decks.loadings import loadings_of
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.nonlinear import DeckPath, nonlinear_steps
from parbuck.export.decks.steps import Factors, Steps
from parbuck.problem import Problem
from parbuck.storage import atomic

DIALECTS = {"calculix": calculix.decks, "abaqus": abaqus.decks}


def write_decks(
    path: Path,
    problem: Problem,
    model_on: Callable[[tuple[int, ...]], DeckModel],
    about: str,
    warnings: list[str],
    factors: Factors | None = None,
    dialect: str = "calculix",
    nonlinear: DeckPath | None = None,
) -> list[str]:
    """Writes `path` and any further decks beside it, as NAME-2.inp, …. Returns all their warnings.

    Args:
        model_on: gives the model on the supports with some indices. Each set of them has decks of its own.
        about, warnings: what there is to say of the model.
        nonlinear: a path whose steps take the place of the linear ones.
    """
    vibrating, decks = problem.supports_of(problem.stated.preload), list[tuple[DeckModel, Steps]]()
    sets = list(dict.fromkeys(problem.support_sets + [vibrating] * problem.stated.about_frequencies))
    for tables in [problem.supports_of(nonlinear.case)] if nonlinear else sets:
        loadings, vibrates = loadings_of(model := model_on(tables), tables), tables == vibrating
        own = (
            [nonlinear_steps(model, loadings, nonlinear)]
            if nonlinear
            else DIALECTS[dialect](
                model, loadings, factors or {}, vibrates and bool(problem.material.density)
            )
        )
        decks += [(model, steps) for steps in own]
    paths, told = (
        [path.with_stem(f"{path.stem}-{k}") for k in range(2, len(decks) + 1)],
        [*decks[0][1].warnings, *warnings],
    )
    if paths:
        reasons = ["Each set of supports has a deck of its own."] * (len(sets) > 1)
        if len(decks) > len(sets):
            kinds = " or with a pressure that follows" * bool(decks[0][0].pressed)
            reasons.append(
                f"CalculiX 2.20 can take only one buckling step with constant loads{kinds} in a deck."
            )
        names = " and ".join(json.dumps(own.name) for own in paths)
        told.append(f"{' '.join(reasons)} Run {names} too, for the others.")
    for own_path, (model, steps) in zip([path, *paths], decks, strict=True):
        heading = _heading(model, told if own_path is path else [*steps.warnings], f"{about} {steps.advice}")
        with (
            atomic.replacing(own_path) as temporary,
            temporary.open("w", encoding="ascii", newline="\n") as file,
        ):
            file.writelines(line + "\n" for line in chain(heading, model.cards(steps.tallies), steps.cards))
    return told + [
        f"{own.name}: {text}"
        for own, (_, steps) in zip(paths, decks[1:], strict=True)
        for text in steps.warnings
    ]


def _heading(model: DeckModel, warnings: list[str], about: str) -> Iterator[str]:
    for warning in warnings:
        yield from comment(warning)
    if model.problem.title:
        yield from comment(f"Title: {json.dumps(model.problem.title)}")
    yield from comment(about)
    yield from ("*HEADING", "parbuck design")
