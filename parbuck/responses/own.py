"""A caller's own constraint, and what the caller's code sees of a design."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from parbuck.arrays import Field
from parbuck.collective import Guard
from parbuck.errors import InputError
from parbuck.physics.loads import Loading
from parbuck.physics.state import Stepped
from parbuck.responses.response import Values


class Standing(NamedTuple):
    """Where a run stands after a step."""

    stage: str = ""  # the automatic strategy's: "layout" or "shape"
    margins: Mapping[str, float] = {}  # by the name of each limit, the share of it that is left
    seconds_left: float = 0.0  # an estimate


class Iterate:
    """The design of one step, in the user's units. It is valid only during the call that it is passed to.

    Attributes:
        step, compliance, volume_fraction, load_factors: as in `history.csv`, and the same on all ranks.
        expected_steps: in all. The automatic strategy revises this as it goes.
        stage, margins, seconds_left: for a callback, as in `Standing`.
        comm: the ranks of the optimization.
        density: this rank's cells, which are `box` of the whole design.
        nodes: the coordinates of this rank's nodes, an array for each axis; they broadcast together.
    """

    def __init__(self, state: Stepped, guard: Guard, standing: Standing | None = None):
        model, mesh = state.model, state.model.problem.mesh
        self._state, self._guard, standing = state, guard, standing or Standing()
        self.step, self.comm, self.box = state.step, model.grid.comm, model.design_box
        self.compliance, self.volume_fraction = state.compliance, state.volume_fraction
        self.expected_steps = state.expected_steps or model.problem.most_steps
        self.stage, self.margins = standing.stage, dict(standing.margins)
        self.seconds_left = standing.seconds_left
        self.load_factors = list(state.load_factors)
        self.density = state.density[model.design_cells]
        self.density.flags.writeable = False
        positions = [
            index - below for index, below in zip(np.ogrid[model.grid.box], mesh.offset, strict=True)
        ]
        self.nodes = tuple(o + i * h for o, i, h in zip(mesh.origin, positions, mesh.spacing, strict=True))

    def _loading(self, case: str | None) -> Loading:
        cases = self._state.model.problem.cases
        if case is not None and case not in cases:
            raise InputError(f"no load has the case {case!r}; the cases are {list(cases)}")
        return Loading(0 if case is None else cases.index(case))

    def displacement(self, case: str | None = None) -> Field:
        """(dim, *nodes) on this rank, under a load case or the first one."""
        return self._state.at_nodes(self._loading(case).case) * self._state.model.units.displacement

    def response(self, weights: Field, case: str | None = None) -> tuple[float, Field]:
        """r = w'u over all ranks, and its gradient z'(f' - K'u) with K z = w. Collective.

        Args:
            weights: w, shaped like `displacement()`. For any other function of u, pass its derivative.

        Returns:
            r, and its gradient for this rank's `density`.
        """
        state, model, index = self._state, self._state.model, self._loading(case).case
        weights = weights * np.ones((model.grid.dim, *model.grid.shape))
        self._guard.meet()  # before any message, in case the caller has failed on another rank
        gradient = state.nodal_gradient(weights, index)[model.design_cells]
        value = model.grid.total((weights * self.displacement(case)).sum())
        return float(value), gradient * model.units.displacement


Constraint: TypeAlias = Callable[[Iterate], tuple[float, Field]]
"""Returns a value that must not exceed 0, scaled so that 0.01 is 1 % over, and the same on all ranks; and its
gradient with respect to this rank's `density`."""


class OwnResponse:
    """The value of a caller's constraint."""

    def __init__(self, name: str, constraint: Constraint, guard: Guard):
        self._name, self._constraint, self._guard = name, constraint, guard

    def evaluate(self, state: Stepped) -> Values:
        grid, iterate = state.model.grid, Iterate(state, self._guard)
        with self._guard:
            value, gradient = self._constraint(iterate)
            sound = np.shape(gradient) == iterate.density.shape and np.isfinite(gradient).all()
            if not (sound and np.isfinite(value)):
                raise InputError(
                    f"the constraint {self._name!r} must return a finite value, and a finite gradient "
                    "with the shape of `density`"
                )
        gradients = np.zeros((1, *grid.shape))
        gradients[0][state.model.design_cells] = gradient
        return Values(np.array([grid.comm.bcast(float(value))]), lambda: gradients)
