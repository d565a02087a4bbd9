"""The volume fraction."""

import numpy as np

from parbuck.physics.statics import State
from parbuck.responses.response import Values


class Volume:
    """V = the mean density over the domain's cells, solids and voids included."""

    def evaluate(self, state: State) -> Values:
        share = 1 / state.model.setup.whole_cells
        return Values(np.array([state.volume_fraction]), lambda: np.full((1, *state.density.shape), share))
