"""Lays a problem's solids and voids onto one rank's part of the mesh."""

from math import prod
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.errors import InputError
from parbuck.geometry.regions.selection import Selection
from parbuck.geometry.window import Total, Window, owned, total_of
from parbuck.problem import Mesh, Problem, Region, Void
from parbuck.problem.shapes import Body, Stl


class Cells(NamedTuple):
    """Fields on a window's cells."""

    solid: Mask
    material: Mask  # neither void nor padding
    stiffness: Field  # the modulus over `material.young`
    masses: Field | float  # the density over `material.density`
    expansions: Field | float
    strengths: Field | float  # the yield strength over that of [material]
    whole: int  # how many cells, over all ranks, a volume fraction of 1 stands for


def lay_out_cells(problem: Problem, window: Window, inside: np.ndarray, total: Total) -> Cells:
    """`inside` marks the cells that are not padding. Collective."""
    whole = prod(problem.mesh.design_cells)
    if problem.domain.body:
        inside = shape_cells("domain.body", problem.domain.body, window, total)
        whole = int(total_of(total, owned(inside).sum())[0])
        if not whole:
            raise InputError("domain.body is thinner than the cells: none has its centre in it; refine them")
    solid, material, stiffness = np.zeros_like(inside), inside.copy(), np.ones(inside.shape)
    substances = [problem.material.within(own)[1:] for own in (None, *problem.solid)]
    fields = [
        np.full(inside.shape, own[0]) if len(set(own)) > 1 else own[0]
        for own in zip(*substances, strict=True)
    ]
    for name, region in problem.regions("void"):
        material &= ~_region_cells(name, region, window, total)
    for name, region in problem.regions("solid"):
        cells = _region_cells(name, region, window, total) & inside
        if problem.domain.body and total_of(total, owned(cells).sum()) == [0]:
            raise InputError(f"{name} lies outside domain.body; {advice(region, window.mesh)}")
        solid |= cells
        stiffness[cells], *others = problem.material.within(region)
        for field, value in zip(fields, others, strict=True):
            if isinstance(field, np.ndarray):
                field[cells] = value
    material |= solid
    material_cells, solid_cells = total_of(total, owned(material).sum(), owned(solid).sum())
    if not material_cells:
        raise InputError("[[void]] covers the whole domain, so no design cell is left")
    if problem.optimize and material_cells == solid_cells:
        raise InputError("[[solid]] and [[void]] cover the whole domain, so no design cell is left")
    masses, expansions, strengths = fields
    return Cells(solid, material, stiffness, masses, expansions, strengths, whole)


def shape_cells(name: str, shape: Stl | Body, window: Window, total: Total) -> Mask:
    """The window's cells whose centres lie in a file's solid. Collective."""
    # A selection takes any shape, though a problem file cannot give a body as a region.
    region = Region.model_construct(stl=shape)  # type: ignore[arg-type]
    return Selection.of(name, region, window, total).cells()


def _region_cells(name: str, region: Region, window: Window, total: Total) -> np.ndarray:
    selection = Selection.of(name, region, window, total)
    cells = selection.cells()
    for part in region.parts[1:]:
        cells = cells | Selection.of(name, part, window, total).cells()
    if total_of(total, owned(cells).sum()) == [0]:
        if selection.box.is_flat:
            raise InputError(f"{name} is empty: a plane holds no cell, so give ranges [low, high]")
        if isinstance(region, Void) and region.invert and (region.stl or region.png):
            return cells  # a design space may fill its box
        raise InputError(f"{name} is empty: no cell has its centre in it; {advice(region, window.mesh)}")
    return cells


def advice(region: Region, mesh: Mesh) -> str:
    size, cell = (" x ".join(f"{length:.6g}" for length in lengths) for lengths in (mesh.size, mesh.spacing))
    if any(mesh.origin):
        size += f", from [{', '.join(f'{start:.7g}' for start in mesh.origin)}]"
    check = "its units, stl.scale and stl.offset" if region.stl else "its place and size"
    return f"check {check} against the domain ({size}) and its cells ({cell})"
