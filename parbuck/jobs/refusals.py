"""Faults in a job that only its full solid shows. All collective."""

from parbuck.collective import from_first
from parbuck.errors import InputError
from parbuck.grid.petsc import options
from parbuck.physics.loads import loadings
from parbuck.physics.model import Model
from parbuck.physics.statics import Statics
from parbuck.responses.stress import centre_stresses
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.shape import Shape
from parbuck.verify.modes.measures import adrift
from parbuck.verify.part import PartMaker
from parbuck.verify.verdict import SLACK, stray_tables


def require_effective_options(statics: Statics) -> None:
    """Raises InputError for options after `--` that nothing reads. A KSP reads some only as it solves."""
    comm = statics.model.grid.comm
    if statics.model.problem.solver.method == "petsc" and options.pending(comm):
        statics.solve_solid()
    options.require_none_pending(comm)


def require_load_paths(statics: Statics) -> None:
    """Raises InputError if the voids cut a load off from the supports."""
    model = statics.model
    if model.grid.total((model.setup.inside & ~model.bounds.room).sum()):
        for case in adrift(statics.solve_solid()):
            raise InputError(f"the [[void]] regions cut the load of case {case!r} off from the supports")


def require_sound_room(model: Model) -> None:
    """Raises InputError now, if the check of an automatic run's shape would raise it for any design."""
    problem = model.problem
    if problem.strategy == "automatic":
        from_first(model.grid.comm, lambda: Mounted(Shape.full(problem), problem))


def require_held_tables(model: Model) -> None:
    """Raises InputError if the voids cut a gauge or a point mass off from the supports."""
    if stray := stray_tables(model, model.bounds.room):
        raise InputError(
            f"the [[void]] regions cut {' and '.join(stray)} off from the supports, so no part can have "
            "material there"
        )


def require_bearable_loads(statics: Statics) -> None:
    """Raises InputError if the cells under a load, which every part has, miss the limit on stress."""
    model, problem = statics.model, statics.model.problem
    if not problem.stated.limited("max_stress"):
        return
    solid, under = statics.solve_solid(), PartMaker(model).under_loads & ~model.setup.solid
    for case in filter(problem.stated.stress_limit, problem.cases):
        peak, limit = (
            max(model.grid.largest(centre_stresses(solid, own)[under]) for own in loadings(problem, case)),
            problem.stated.stress_limit(case),
        )
        if peak > (1 + SLACK) * limit:
            raise InputError(
                f"optimize.max_stress is {limit:g}, but even the full solid has {peak:.4g} right under the "
                f"load of case {case!r}; spread that load over a wider region, or put a [[solid]] pad under "
                "it, whose stress is reported but not limited"
            )
