"""The steps of a deck for Abaqus/Standard. The model's cards are those for CalculiX.

The default eigensolver returns the factors of least size, which may all be negative. Lanczos takes a lower
end, as the second field of *BUCKLE. A buckling step also starts from the last static one whatever its
keywords, so one case's constant loads must be taken off again.
"""

from collections.abc import Iterator

from parbuck.export.decks.cards import comment
from parbuck.export.decks.loadings import DeckLoading
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.steps import Factors, Steps, lanczos_sizes, loads, unloaded

ADVICE = "Its steps are for Abaqus/Standard. Each buckling step seeks the lowest factors from 0 up."


def decks(model: DeckModel, loadings: list[DeckLoading], factors: Factors, vibrates: bool) -> list[Steps]:
    """One deck, whose loads are never scaled."""
    return [Steps(_steps(model, loadings, vibrates), ADVICE)]


def _steps(model: DeckModel, loadings: list[DeckLoading], vibrates: bool) -> Iterator[str]:
    modes, preloaded = lanczos_sizes(model)[0], False
    output = ("*OUTPUT, FIELD", "*NODE OUTPUT, NSET=NALL")
    for loading in (own for own in loadings if own.buckles):
        if loading.constant is not None:
            yield from comment(f"{loading.title}: its constant loads, which the next step starts from")
            yield from ("*STEP", "*STATIC", *loads(model, loading.constant), "*END STEP")
        elif preloaded:
            yield from unloaded(model, loading.whole)
        preloaded = loading.constant is not None
        yield from comment(f"{loading.title}: buckling")
        yield from ("*STEP, PERTURBATION", "*BUCKLE, EIGENSOLVER=LANCZOS", f"{modes}, 0.")
        yield from (*loads(model, loading.sign * loading.multiplied), *output, "U", "*END STEP")
    # RF holds the forces of *BOUNDARY alone, and none of the equations through which links act.
    linked = {f"SUPPORT{index + 1}" for index in model.links.holds.support.tolist()}
    for loading in loadings:
        yield from comment(f"{loading.title}: statics, under all its loads at their real size")
        yield from ("*STEP", "*STATIC", *loads(model, loading.whole))
        yield from (*output, "U, RF", "*ELEMENT OUTPUT", "S")
        for name in (name for name in model.supports if name not in linked):
            yield from (f"*NODE PRINT, NSET={name}, TOTALS=YES", "RF")
        for name in model.gauges:
            yield from (f"*NODE PRINT, NSET={name}", "U")
        yield "*END STEP"
    if vibrates:
        preload = next((own for own in loadings if own.case == model.problem.stated.preload), None)
        if preload and preload.constant:
            yield from comment(f"{preload.title}: its constant loads, and the frequencies under those")
            yield from ("*STEP, NLGEOM=YES", "*STATIC", *loads(model, preload.constant), "*END STEP")
        else:
            yield from comment("The frequencies of the unloaded part: without NLGEOM, no earlier load counts")
        yield from ("*STEP", "*FREQUENCY", f"{modes}", *output, "U", "*NODE PRINT, FREQUENCY=0", "*END STEP")
