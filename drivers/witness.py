"""Sets parbuck's analysis of a smooth shape against CalculiX's, on tetrahedra of that same shape.

    python -m drivers.witness RUN_FOLDER ...        # or problem files, for the room as it is drawn
    python -m drivers.witness RUN_FOLDER --fineness 2 --width 0.25 --static        # refines both

The stress of both is read at the corners of the mesh's faces, and is the largest mean over the faces within
half a cell of one, which evens out the facets. That leaves out the solids, and what lies within two cells of
a force, of a solid of another modulus, or of a support other than a plane of symmetry. *Over* is the share of
that surface which CalculiX finds more than 5 % over `max_stress`. Under `mpiexec`, parbuck's side runs on all
ranks. A deck that the output folder has solved already is not solved again.
"""

import argparse
import math
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import spatial

import parbuck
from drivers import calculix
from drivers.processes import table
from parbuck.collective import from_first, on_first
from parbuck.export.decks.loadings import title_of
from parbuck.export.tets.deck import write_tet_deck
from parbuck.export.tets.simplices import Simplices
from parbuck.geometry.probes import Probes
from parbuck.grid.images import mapped
from parbuck.grid.petsc.runtime import start
from parbuck.physics.loads import loadings
from parbuck.shape import booleans
from parbuck.shape.conditions.materials import hugging
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.zones import Kind
from parbuck.shape.shape import Shape
from parbuck.storage.design_file import DesignFile
from parbuck.threads import one_thread
from parbuck.timers import Timers
from parbuck.verify.shape.analysis import Analysis, Request, analysed
from parbuck.verify.shape.resolutions import scale_of

LEFT_OUT, OVER = 2.0, 1.05
HEADER = ["job", "figure", "parbuck", "uncertainty", "CalculiX", "difference"]


class Figure(NamedTuple):
    ours: float
    theirs: float
    uncertainty: float


def witnessed(
    mounted: Mounted, deck: Path, fineness: float = 1.0, static: bool = False, width: float | None = None
) -> dict[str, Figure]:
    """By name. "over" has only CalculiX's figure. A `width` is that of the only splines. Collective."""
    comm, problem, modal = MPI.COMM_WORLD, mounted.problem, not static
    scale = None if width is None else scale_of(problem.mesh, width)
    request = Request(4 * modal, int(modal and problem.material.density is not None), scale=scale)
    start(comm)
    with one_thread(), analysed(comm, problem, None if comm.rank else mounted, request, Timers()) as ours:
        findings, errors, figures = ours.findings, defaultdict(lambda: math.nan, ours.uncertainty), {}
        expected = {case: findings.lowest_by_direction(case) for case in problem.cases} if findings else {}
        from_first(comm, lambda: write_tet_deck(deck, mounted, expected, fineness=fineness))
        theirs = on_first(comm, lambda: calculix.solve(deck, static))
        order = [
            theirs.statics.index(title_of(problem.cases[own.case], own.sign)) for own in loadings(problem)
        ]
        if findings and findings.modes:
            figures["factor"] = Figure(findings.modes[0].factor, min(theirs.factors), errors["load_factor"])
        if ours.frequencies and theirs.frequencies:
            figures["frequency"] = Figure(ours.frequencies[0], theirs.frequencies[0], errors["frequency"])
        for index, gauge in enumerate(problem.deflection):
            steps = [
                k
                for k, own in zip(order, loadings(problem), strict=True)
                if own in loadings(problem, gauge.case)
            ]
            moved = theirs.gauges[index][steps, 0, : problem.mesh.dim] @ gauge.unit(problem.mesh.dim)
            figures[f"deflection {index + 1}"] = Figure(
                ours.statics.deflections[index], np.abs(moved).max(), errors["compliance"]
            )
        return figures | (_stresses(ours, mounted, deck, order) if problem.cases else {})


def _stresses(ours: Analysis, mounted: Mounted, deck: Path, order: list[int]) -> dict[str, Figure]:
    """`order` has the static step of each loading."""
    problem, state, (points, tets) = mounted.problem, ours.statics.state, calculix.tetrahedra(deck)
    mesh, cell = problem.mesh, min(problem.mesh.spacing)
    faces = Simplices(points, tets).boundary()[:, :3]
    in_cells = mapped(mesh, np.eye(mesh.dim + 1), (points[:, : mesh.dim] - mesh.origin) / mesh.spacing)[0]
    faces = faces[~booleans.contains(_left_out(mounted), in_cells[faces].mean(axis=1))]
    if not len(faces):
        return {}
    corners, (used, each) = points[faces], np.unique(faces, return_inverse=True)
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    where = state.body.located(Probes.at(in_cells[used], np.full(len(used), -1)))
    columns = (state.body.von_mises(where, state.distorting(own)) for own in loadings(problem))
    mine = np.array([state.body.gathered(where, own) for own in columns]) * state.units.stress
    mine, theirs = (
        own[:, each.reshape(-1, 3)].mean(axis=2)
        for own in (mine, calculix.von_mises(deck, len(points))[order][:, used])
    )
    tree = spatial.cKDTree(corners.mean(axis=1))
    near = tree.sparse_distance_matrix(tree, cell / 2, output_type="ndarray")
    rows, weights = near["i"], areas[near["j"]]
    peaks = [
        (np.bincount(rows, weights * own.max(axis=0)[near["j"]]) / np.bincount(rows, weights)).max()
        for own in (mine, theirs)
    ]
    figures = {"stress": Figure(peaks[0], peaks[1], ours.uncertainty.get("max_stress", math.nan))}
    limits = np.array(
        [problem.stated.stress_limit(problem.cases[own.case]) or np.inf for own in loadings(problem)]
    )
    if limits.min() < np.inf:
        over = (theirs > OVER * limits[:, None]).any(axis=0)
        figures["over"] = Figure(math.nan, areas[over].sum() / areas.sum(), math.nan)
    return figures


def _left_out(mounted: Mounted) -> booleans.Closed:
    """CalculiX takes the mean of both sides on the seam between two moduli."""
    problem = mounted.problem
    regions = [
        hugging(solid, problem, LEFT_OUT if solid.young or solid.expansion is not None else 0.05)
        for solid in problem.solid
    ]
    for (kind, _), zone in mounted.zones.items():
        table = zone.region
        planes = ["xyz"[axis] for axis, span in enumerate(table.spans) if span is not None]
        mirrors = zone.kind == Kind.FACES and not table.shape and planes == [getattr(table, "fix", None)]
        mirrors |= getattr(table, "symmetry", False)
        if (
            getattr(table, "rigid", False)
            or (kind == "support" and not mirrors)
            or (kind == "load" and getattr(table, "pressure", None) is None)
        ):
            regions.append(zone.grown(by=LEFT_OUT))
    return booleans.union(regions, mounted.shape.dim)


def mounted_at(path: Path) -> Mounted:
    """The part of a run's folder, or the room of a problem file."""
    problem = parbuck.load_problem(path / "problem.toml" if path.is_dir() else path)
    if not path.is_dir():
        return Mounted(Shape.full(problem), problem)
    return Mounted(DesignFile(path / "design.vtkhdf").stored().shape(problem), problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("jobs", nargs="+", type=Path)
    parser.add_argument("--fineness", type=float, default=1.0, help="divides the tetrahedra's size")
    parser.add_argument("--width", type=float, help="of the splines' cells, in the problem's")
    parser.add_argument("--static", action="store_true", help="leaves out buckling and frequencies")
    parser.add_argument("--out", type=Path, default=Path("results/witness"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    show = partial(print, flush=True) if MPI.COMM_WORLD.rank == 0 else lambda line: None
    show(table(HEADER, []))
    for job in arguments.jobs:
        deck = arguments.out / f"{job.stem}.inp"
        figures = witnessed(mounted_at(job), deck, arguments.fineness, arguments.static, arguments.width)
        for name, own in figures.items():
            cells = (
                f"{own.ours:.5g}",
                f"{own.uncertainty:.1%}",
                f"{own.theirs:.5g}",
                f"{own.ours / (own.theirs or 1) - 1:+.1%}",
            )
            cells = ("", "", f"{own.theirs:.2%}", "") if name == "over" else cells
            show(f"| {' | '.join([job.stem, name, *cells])} |")


if __name__ == "__main__":
    main()
