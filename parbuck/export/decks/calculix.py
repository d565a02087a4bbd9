"""The steps of a deck for CalculiX: buckling under each loading, its statics, and the frequencies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain

from parbuck.arrays import Numbers
from parbuck.export.decks.cards import card, comment
from parbuck.export.decks.loadings import DeckLoading
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.steps import Factors, Steps, lanczos_sizes, loads, unloaded

# CalculiX finds the factors f with the largest |f / (f - 1)|, and the shift of 1 cannot be changed. So it
# passes over those below 1, and cannot tell very large ones apart. Within this range, a mesh may be twenty
# times weaker than expected before its lowest factor is missed.
SAFE_FACTORS = 20.0, 100.0
ADVICE = (
    "CalculiX finds the factors nearest to 1, and skips those below it. After a change to this deck, scale "
    "the loads down by ten to check that the lowest factor grows by ten. A negative factor is one of the "
    "opposite load."
)


def decks(model: DeckModel, loadings: list[DeckLoading], factors: Factors) -> list[Steps]:
    """The main deck, and then one for each further buckling step that starts from constant loads.

    In a second such step of one deck, CalculiX 2.20 aborts or prints a wrong factor.
    """
    further = [own for own in loadings if own.buckles and own.constant is not None][1:]
    first = [own for own in loadings if own.buckles and own not in further]
    main, *others = (_buckling(model, own, factors) for own in (first, *([own] for own in further)))
    tallies = tallies_for(model, [own.whole for own in loadings])
    # After a perturbation, CalculiX 2.20 ramps a static step's loads up from memory that it never set.
    cleared = unloaded() if first and first[-1].constant is not None else ()
    cards = chain(main.cards, cleared, _statics_and_frequencies(model, loadings, tallies))
    return [main._replace(cards=cards, tallies=tallies), *others]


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
            cards += [("*STEP", "*STATIC"), loads(model, loading.constant), ["*END STEP"]]
        number += 1 + (loading.constant is not None)
        if (scale := load_scale(factors.get(loading.case, [None])[-(loading.sign < 0)])) != 1:
            warnings.append(
                f"Step {number}: loads are scaled by {scale:g}. Multiply its buckling factors by {scale:g} "
                f"to get those of the real load ({loading.title.replace('Case', 'case', 1)})."
            )
        # The default accuracy is only 0.01, and a much finer one is never reached under a load that cannot
        # buckle the structure.
        step = "*STEP" if loading.constant is None else "*STEP, PERTURBATION"
        cards += [comment(f"{loading.title}: buckling"), (step, "*BUCKLE", card(modes, 1e-5, vectors, 100))]
        cards += [
            loads(model, loading.sign * scale * loading.multiplied),
            ("*NODE FILE, NSET=NALL", "U", "*END STEP"),
        ]
    return Steps(chain(*cards), ADVICE, warnings)


def _statics_and_frequencies(
    model: DeckModel, loadings: list[DeckLoading], tallies: dict[str, int]
) -> Iterator[str]:
    for loading in loadings:
        yield from comment(f"{loading.title}: statics, under all its loads at their real size")
        yield from ("*STEP", "*STATIC", *loads_and_outputs(model, loading.whole, tallies), "*END STEP")
    if model.problem.material.density:
        yield from comment("The frequencies of the unloaded part")
        yield from ("*STEP", "*FREQUENCY", card(lanczos_sizes(model)[0]), "*NODE FILE, NSET=NALL", "U")
        yield from ("*NODE PRINT, NSET=NALL, FREQUENCY=0", "*END STEP")  # or the static prints would carry on


def tallies_for(model: DeckModel, forces: list[Numbers]) -> dict[str, int]:
    """The `tally_nodes` of the supports on whose nodes any of these forces act."""
    return model.tally_nodes(
        name for name in model.supports if any(model.on_support(name, own).any() for own in forces)
    )


def loads_and_outputs(model: DeckModel, forces: Numbers, tallies: dict[str, int]) -> Iterator[str]:
    """Those of a static step."""
    yield from loads(model, forces)
    for name, node in tallies.items():
        yield from (card(node, k, -own) for k, own in enumerate(model.on_support(name, forces), 1) if own)
    yield from ("*NODE FILE, NSET=NALL", "U, RF", "*EL FILE, NSET=NALL", "S")
    for name in model.supports:
        yield from (f"*NODE PRINT, NSET={name}, TOTALS=ONLY", "RF")
    for name in model.gauges:
        yield from (f"*NODE PRINT, NSET={name}", "U")
