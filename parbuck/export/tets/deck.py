"""A smooth shape as a deck of quadratic tetrahedra, with the steps of the deck of bricks."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from parbuck.export.decks.nonlinear import DeckPath
from parbuck.export.decks.steps import Factors
from parbuck.export.decks.writer import write_decks
from parbuck.export.tets.mesher import filled
from parbuck.export.tets.model import tet_model
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.whole import whole_mounted

ABOUT = "The smooth shape of a parbuck design, in the problem's units and coordinates."


def write_tet_deck(
    path: Path,
    mounted: Mounted,
    factors: Factors | None,
    dialect: str = "calculix",
    fineness: float = 1.0,
    nonlinear: DeckPath | None = None,
) -> list[str]:
    """Writes the deck, and returns warnings. `fineness` divides the elements' size."""
    warnings, mounted = mounted.warnings, whole_mounted(mounted)
    mesh = filled(mounted.solid.decompose(), mounted.shape.dim, fineness)
    return write_decks(
        path,
        mounted.problem,
        partial(tet_model, mounted, mesh, nonlinear),
        ABOUT,
        warnings,
        factors,
        dialect,
        nonlinear,
    )
