"""Buckling and vibration of a 2D shape out of its plane, as a plate of its thickness.

The load factors lambda solve (K + G0 + lambda G) phi = 0, where K resists bending and G holds the membrane
forces. It is for a state that one rank has. Its methods raise SolverError if the supports leave a body loose,
or if a search does not converge.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from parbuck.arrays import Numbers
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading, constant_cases
from parbuck.physics.plate.eigen import TOLERANCE, Stiffness
from parbuck.physics.plate.fittings import PlateFittings
from parbuck.physics.plate.forms import PlateForms
from parbuck.physics.vibration import frequencies, preload_of


class PlateMode(NamedTuple):
    """The way in which a plate buckles first, or vibrates lowest.

    Attributes:
        value: the load factor, or the frequency in cycles per unit of time.
        deflection: (functions, 1), the values of w.
    """

    value: float
    deflection: Numbers


class Plate:
    def __init__(self, state: ShapeState):
        mesh, self.state = state.problem.mesh, state
        self._thickness = mesh.thickness / min(mesh.spacing)
        self._forms = PlateForms(state.body, self._thickness)
        self._held = dict[object, tuple[PlateFittings, Stiffness]]()

    def _on(self, case: int | None) -> tuple[PlateFittings, Stiffness]:
        """K on the supports of a case, or on those of free vibration."""
        if (held := self.state.held(case)) not in self._held:
            fittings = PlateFittings(held, self._thickness)
            self._held[held] = fittings, Stiffness((self._forms.stiffness() + fittings.stiffness()).tocsc())
        return self._held[held]

    def _geometric(self, loading: Loading) -> sparse.csc_matrix:
        state, fittings = self.state, self._on(loading.case)[0]
        G = self._forms.geometric(state.straining(loading)) + fittings.geometric(state.loaded(loading))
        return state.units.strain * G.tocsc()

    def _lowest(self, stiffness: Stiffness, G: sparse.csc_matrix) -> PlateMode | None:
        found = stiffness.buckle(G)
        return found and PlateMode(found.factor, found.vector[: len(found.vector) // 3, None])

    def reserve(self, loading: Loading) -> PlateMode | None:
        """The lowest positive factor on all the loads of a loading, or None if there is none."""
        return self._lowest(self._on(loading.case)[1], self._geometric(loading))

    def _preloaded(self, case: int | None) -> Stiffness | PlateMode:
        """K + G0; or, with a value of 0, the mode in which the constant loads alone buckle the plate."""
        stiffness = self._on(case)[1]
        if case is None or case not in constant_cases(self.state.problem):
            return stiffness
        mode = self._lowest(stiffness, G := self._geometric(Loading(case).constant))
        return (
            mode._replace(value=0.0)
            if mode and mode.value <= 1 + TOLERANCE
            else Stiffness(stiffness.matrix + G)
        )

    def buckling(self, loading: Loading) -> PlateMode | None:
        """The lowest positive lambda, or None if there is none."""
        K = self._preloaded(loading.case)
        return K if isinstance(K, PlateMode) else self._lowest(K, self._geometric(loading.multiplied))

    def vibration(self) -> PlateMode | None:
        """The lowest of (K + G0 - omega^2 M) phi = 0, under the problem's preload."""
        K = self._preloaded(case := preload_of(self.state.problem))
        if isinstance(K, PlateMode):
            return K
        mode = self._lowest(K, -(self._forms.mass() + self._on(case)[0].mass()).tocsc())
        return mode and mode._replace(value=float(frequencies(self.state.units, np.array(1 / mode.value))))
