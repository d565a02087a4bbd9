"""The rules that tie a problem's tables together. Each raises TableError."""

from __future__ import annotations

from typing import TYPE_CHECKING

from parbuck.errors import InputError
from parbuck.problem import images
from parbuck.problem.regions import Region, Solid, Void
from parbuck.problem.values import AXES, TableError, show, suggest

if TYPE_CHECKING:
    from parbuck.problem.problem import Problem


def require_agreement(problem: Problem) -> None:
    for rule in (require_places, _cases, _material, _solver):
        rule(problem)


def require_places(problem: Problem) -> None:
    """Those of the rules that need neither the material nor all supports and loads."""
    _dimension(problem)
    _planes(problem)


def require_faces(problem: Problem) -> tuple[Solid, ...]:
    """Each point must name one. Returns the solids, with their faces as volumes."""
    named = [(f"[region.{name}]", own) for name, own in (problem.region or {}).items()]
    for name, region in named:
        if region.on:
            raise TableError(f"{name}: a named region takes no on; give a table a list of names instead")
    solids = []
    for name, table in (*named, *_all_regions(problem)):
        try:
            for faces in filter(None, (own.face for own in table.parts)):
                if not problem.domain.body:
                    raise TableError("face names a face of domain.body, so give that, or x, y and z instead")
                if isinstance(table, Void):
                    raise TableError("a face has no volume to take away; cut the body in your CAD program")
                if not faces.is_lost:
                    faces.chosen  # noqa: B018
            solids += [table.thickened()] if isinstance(table, Solid) else []
        except (TableError, InputError) as error:
            raise TableError(f"{name}: {error}") from None
    return tuple(solids)


def _all_regions(problem: Problem) -> list[tuple[str, Region]]:
    references = [(f"{name}: relative_to", own.relative_to) for name, own in problem.regions("deflection")]
    return [*problem.regions(), *(own for own in references if own[1])]


def _dimension(problem: Problem) -> None:
    dim, design = problem.domain.dim, problem.design
    for name, region in ((name, own) for name, table in _all_regions(problem) for own in table.parts):
        if dim == 2 and region.z is not None:
            raise TableError(f"{name}: z is given, but a 2D domain has no z axis")
        if dim == 2 and region.stl:
            raise TableError(f"{name}: stl needs a 3D domain; in 2D use png")
        if dim == 3 and region.png:
            raise TableError(f"{name}: png needs a 2D domain; in 3D use stl")
        for key, vector in region.vectors():
            if len(vector) != dim:
                raise TableError(f"{name}: {key} = {show(vector)} must have {dim} numbers in {dim}D")
    keys = [("support", "fix"), ("support", "slides"), ("deflection", "direction")]
    directions = [
        (f"{name}: {key}", getattr(own, key)) for kind, key in keys for name, own in problem.regions(kind)
    ]
    directions += [
        (f"design.{key}", getattr(design, key)) for key in ("mirror", "overhang", "extrude", "draw")
    ]
    for key, axes in directions:
        if dim == 2 and "z" in (axes or ""):
            raise TableError(f"{key} = {axes!r} names z, but a 2D domain has no z axis")
    for name, table in problem.regions("support", "load", "mass"):
        try:
            if not any(own.face and own.face.is_lost for own in table.parts):
                table.require_fit(problem.domain.mesh)
        except TableError as error:
            raise TableError(f"{name}: {error}") from None


def _planes(problem: Problem) -> None:
    taken, design = dict[int, str](), problem.design
    for name, support in problem.regions("support"):
        if support.symmetry and taken.setdefault(support.across, name) != name:
            raise TableError(
                f"{name}: {taken[support.across]} is a plane of symmetry across {AXES[support.across]} "
                "already, and two would repeat the part without end; make one of them a roller, with fix"
            )
    images.require_fit(design.mirror, design.cyclic, problem.mesh)
    for key in ("overhang", "draw", "extrude") if design.cyclic else ():
        if (
            (way := getattr(design, key))
            and design.cyclic
            and abs(design.cyclic.axis[AXES.index(way[-1])]) < 1 - 1e-6
        ):
            raise TableError(
                f"design.{key} = {way!r} does not go with design.cyclic, which would turn its direction; "
                "give it along the cyclic axis, or leave out one"
            )
    for key in ("overhang", "draw"):
        way = getattr(design, key) or ""
        if way[:1] in ("+", "-") and (axis := AXES.index(way[-1])) in taken:
            raise TableError(
                f"design.{key} = {way!r} does not go with the plane of symmetry of {taken[axis]}, which "
                "would reverse it in the other half; model the whole part, or give another direction"
            )
    for name, load in problem.regions("load"):
        for axis in (axis for axis in taken if load.gravity and load.gravity[axis]):
            raise TableError(
                f"{name}: gravity along {AXES[axis]} is not symmetric about the plane of {taken[axis]}; "
                "model the whole part, with design.mirror"
            )


def _cases(problem: Problem) -> None:
    cases, stated, limits = problem.cases, problem.stated, problem.stated.min_buckling
    if problem.deflection and not cases:
        raise TableError("[[deflection]] needs a [[load]] to deflect under")
    named = [("optimize.min_buckling", case) for case in (limits if isinstance(limits, dict) else ())]
    named += [("optimize.preload", stated.preload)] if stated.preload is not None else []
    named += [(name, table.case) for name, table in problem.regions("deflection") if table.case is not None]
    named += [(name, own) for name, table in problem.regions("support") for own in table.case or ()]
    for key, case in named:
        if case not in cases:
            remedy = suggest(case, cases) if cases else "add a [[load]]"
            raise TableError(f"{key}: no load has the case {show(case)}; {remedy}")
    for case in cases:
        if not (problem.supports_of(case) or problem.is_relieved(case)):
            lack = (
                f"no [[support]] acts in the case {show(case)}"
                if problem.support
                else "[[support]] is missing"
            )
            raise TableError(f"{lack}; give one, or a [[load]] with inertia_relief = true for a free body")
        if not (problem.has_loads(case, True) or problem.has_loads(case, False)):
            raise TableError(
                f"the case {show(case)} has inertia_relief, but no load for it to balance; give that table "
                "the case of its loads"
            )
    if not (problem.support or cases or problem.material.density):
        raise TableError("[[support]] is missing")
    if stated.preload is not None and not problem.has_loads(stated.preload, constant=True):
        raise TableError(
            f"optimize.preload: the case {show(stated.preload)} has no constant load; give those that are "
            "to act as it vibrates constant = true"
        )
    reversible: dict[str, bool] = {}
    for name, load in problem.regions("load"):
        counts = not (load.constant or load.inertia_relief)
        if counts and reversible.setdefault(load.case, load.reversible) != load.reversible:
            raise TableError(f"{name}: reversible must be the same for all loads of {show(load.case)}")


def _material(problem: Problem) -> None:
    material = problem.material
    for name, load in problem.regions("load"):
        if load.gravity and material.density is None:
            raise TableError(f"{name}: gravity needs material.density")
        if load.inertia_relief and problem.mass and material.density is None:
            raise TableError(f"{name}: inertia_relief needs material.density, to weigh against a [[mass]]")
        if load.temperature and material.expansion is None:
            raise TableError(f"{name}: temperature needs material.expansion, as a strain for each degree")
        if load.temperature and not (material.expansion or any(own.expansion for own in problem.solid)):
            raise TableError(f"{name}: temperature is a zero load, since material.expansion is 0")
    for name, solid in problem.regions("solid"):
        for key in ("density", "yield_strength"):
            if getattr(solid, key) and getattr(material, key) is None:
                raise TableError(f"{name}: {key} needs material.{key} too, for the rest of the part")


def _solver(problem: Problem) -> None:
    """PETSc's own matrices have no room for the terms that tie a whole region together."""
    if problem.solver.method != "petsc":
        return
    keys = {"support": ("at", "slides", "rigid"), "load": ("rigid", "inertia_relief"), "mass": ("rigid",)}
    for kind, own in keys.items():
        for name, table in problem.regions(kind):
            for key in (key for key in own if getattr(table, key)):
                raise TableError(
                    f"{name}: {key} does not go with solver.method = 'petsc'; take 'multigrid' or 'direct'"
                )
