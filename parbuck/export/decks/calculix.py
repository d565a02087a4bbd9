"""The steps of a deck for CalculiX: buckling under each loading, its statics, and the frequencies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from parbuck.export.decks.cards import card, comment
from parbuck.export.decks.loadings import DeckLoading, StepLoads
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.steps import Factors, Steps, heat_of, lanczos_sizes, loads, unloaded

# CalculiX finds the factors f with the largest |f / (f - 1)|, and the shift of 1 cannot be changed. So it
# passes over those below 1, and cannot tell very large ones apart. Within this range, a mesh may be twenty
# times weaker than expected before its lowest factor is missed.
SAFE_FACTORS = 20.0, 100.0
ADVICE = (
    "CalculiX finds the factors nearest to 1, and skips those below it. After a change to this deck, scale "
    "the loads down by ten to check that the lowest factor grows by ten. A negative factor is one of the "
    "opposite load."
)
NO_HEAT = (
    "{} has no buckling step, where CalculiX takes no temperature with such supports or solids. The "
    "deck for Abaqus has one, and the nonlinear deck follows it."
)
JOINED = (
    "{}: CalculiX buckles wrongly from a preload beside heat or an imposed displacement. So the constant "
    "loads are divided by the expected factor, {:.4g}, and multiplied too. Only that factor is exact."
)
DEAD_PRESSURE = (
    "In a buckling step CalculiX lets a pressure keep its direction, so its factors may be too high: by a "
    "quarter for a ring. In the nonlinear deck the pressure follows the surface."
)


def decks(model: DeckModel, loadings: list[DeckLoading], factors: Factors, vibrates: bool) -> list[Steps]:
    """The main deck, and then one for each further step that starts from constant loads.

    In a second such step of one deck, CalculiX 2.20 aborts or prints a wrong factor. It can crash on *DLOAD
    in any second buckling step.
    """
    preload = next((own for own in loadings if own.case == model.problem.stated.preload), None)
    left_out = [
        own for own in loadings if own.buckles and not _expands_evenly(model) and _strains(model, own, False)
    ]
    buckling = [own for own in loadings if own.buckles and own not in left_out]
    joined = [own for own in buckling if own.constant is not None and _strains(model, own, True)]
    notes = [JOINED.format(own.title, _expected(own, factors) or 1.0) for own in joined]
    buckling = [_as_one(own, _expected(own, factors) or 1.0) if own in joined else own for own in buckling]
    further = [own for own in buckling if own.constant is not None or model.pressed][1:]
    first = [own for own in buckling if own not in further]
    main, *others = (_buckling(model, own, factors) for own in (first, *([own] for own in further)))
    tallies = tallies_for(model, [own.whole for own in loadings])
    # After a perturbation, CalculiX 2.20 ramps a static step's loads up from memory that it never set.
    cleared = unloaded(model, first[-1].whole) if first and first[-1].constant is not None else ()
    last = _frequencies(model, preload) if vibrates else iter(())
    if vibrates and preload and any(own.constant is not None for own in first):
        others, last = [*others, Steps(last, "")], iter(())
    cards = chain(main.cards, cleared, _statics(model, loadings, tallies), last)
    warnings = [*main.warnings, *notes, *(NO_HEAT.format(own.title) for own in left_out)]
    warnings += [DEAD_PRESSURE] * bool(model.pressed and buckling)
    return [main._replace(cards=cards, tallies=tallies, warnings=warnings), *others]


def _expected(loading: DeckLoading, factors: Factors) -> float | None:
    factor = factors.get(loading.case, [None])[-(loading.sign < 0)]
    return factor if factor and 0 < factor < math.inf else None


def _strains(model: DeckModel, loading: DeckLoading, moves: bool) -> bool:
    """Whether it has heat; or, if such `moves` count, an imposed displacement."""
    parts = [own for own in (loading.multiplied, loading.constant) if own is not None]
    return any(heat_of(model, own) or (moves and own.supports[list(model.drivers)].any()) for own in parts)


def _as_one(loading: DeckLoading, factor: float) -> DeckLoading:
    """Counts the constant loads, over `factor`, among the others. The sum is right at that factor only."""
    assert loading.constant is not None
    return replace(
        loading, multiplied=loading.multiplied + loading.sign / factor * loading.constant, constant=None
    )


def _expands_evenly(model: DeckModel) -> bool:
    """Whether heat stresses it just as much as fixed nodes would that close in on it."""
    return not (np.ptp(model.substances[:, 2]) or len(model.links.nodes) or model.arms)


def _closing_in(model: DeckModel, heat: float) -> Iterator[str]:
    """What stands in for heat in a buckling step, where CalculiX refuses a temperature."""
    if model.is_heated and _expands_evenly(model) and model.fixed.any():
        problem, places = model.problem, model.points[model.front - 1, : model.dim]
        strain = heat * model.substances[0, 2]
        strain *= 1 + problem.material.poisson * (model.dim == 2 and problem.domain.plane == "strain")
        moves = strain * (places.mean(axis=0) - places).T
        yield from (*comment("Supports that close in stand for the heat.") * bool(heat), "*BOUNDARY")
        for axis, node in np.argwhere(model.fixed):
            yield card(model.front[node], axis + 1, axis + 1, moves[axis, node] + 0.0)


def load_scale(factor: float | None) -> float:
    """The number on the loads, 1 or else 1, 2 or 5 times a power of ten, that makes a factor safe."""
    if factor is None or not 0 < factor < math.inf or SAFE_FACTORS[0] <= factor <= SAFE_FACTORS[1]:
        return 1.0
    most = factor / (1.5 * SAFE_FACTORS[0])
    power = math.floor(math.log10(most))
    return max(own for digit in (0.5, 1, 2, 5) if (own := float(f"{digit}e{power}")) <= most)


def _buckling(model: DeckModel, loadings: list[DeckLoading], factors: Factors) -> Steps:
    cards, warnings, number, (modes, vectors) = list[Iterable[str]](), [], 0, lanczos_sizes(model)
    for loading in loadings:
        if loading.constant is not None:
            cards += [comment(f"{loading.title}: its constant loads, which the next step starts from")]
            cards += [
                ("*STEP", "*STATIC"),
                loads(model, loading.constant),
                _closing_in(model, 0),
                ["*END STEP"],
            ]
        number += 1 + (loading.constant is not None)
        if (scale := load_scale(_expected(loading, factors))) != 1:
            warnings.append(
                f"Step {number}: loads are scaled by {scale:g}. Multiply its buckling factors by {scale:g} "
                f"to get those of the real load ({loading.title.replace('Case', 'case', 1)})."
            )
        # The default accuracy is only 0.01, and a much finer one is never reached under a load that cannot
        # buckle the structure.
        step = "*STEP" if loading.constant is None else "*STEP, PERTURBATION"
        cards += [comment(f"{loading.title}: buckling"), (step, "*BUCKLE", card(modes, 1e-5, vectors, 100))]
        given = loading.sign * scale * loading.multiplied
        cards += [loads(model, given, heated=False), _closing_in(model, heat_of(model, given))]
        cards += [("*NODE FILE, NSET=NALL", "U", "*END STEP")]
    return Steps(chain(*cards), ADVICE, warnings)


def _statics(model: DeckModel, loadings: list[DeckLoading], tallies: dict[str, int]) -> Iterator[str]:
    for loading in loadings:
        yield from comment(f"{loading.title}: statics, under all its loads at their real size")
        yield from ("*STEP", "*STATIC", *_closing_in(model, 0))
        yield from (*loads_and_outputs(model, loading.whole, tallies), "*END STEP")


def _frequencies(model: DeckModel, preload: DeckLoading | None) -> Iterator[str]:
    if preload and preload.constant:
        yield from comment(f"{preload.title}: its constant loads, and the frequencies under those")
        yield from (
            "*STEP",
            "*STATIC",
            *loads(model, preload.constant),
            "*NODE PRINT, NSET=NALL, FREQUENCY=0",
        )
        yield from ("*END STEP", "*STEP, PERTURBATION")
    else:
        yield from (*comment("The frequencies of the unloaded part"), "*STEP")
    yield from ("*FREQUENCY", card(lanczos_sizes(model)[0]), "*NODE FILE, NSET=NALL", "U")
    yield from ("*NODE PRINT, NSET=NALL, FREQUENCY=0", "*END STEP")  # or the static prints would carry on


def tallies_for(model: DeckModel, given: list[StepLoads]) -> dict[str, int]:
    """The `tally_nodes` of the supports on whose nodes any of these forces act."""
    return model.tally_nodes(
        name for name in model.supports if any(model.on_support(name, own.forces).any() for own in given)
    )


def loads_and_outputs(model: DeckModel, given: StepLoads, tallies: dict[str, int]) -> Iterator[str]:
    """Those of a static step."""
    yield from loads(model, given, tallies)
    yield from ("*NODE FILE, NSET=NALL", "U, RF", "*EL FILE, NSET=NALL", "S" + ", PEEQ" * model.yields)
    for name in model.supports:
        yield from (f"*NODE PRINT, NSET={name}, TOTALS=ONLY", "RF")
    for name in model.gauges:
        yield from (f"*NODE PRINT, NSET={name}", "U")
