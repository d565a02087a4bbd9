"""Exports finished runs as STEP, and tries each file as a user of CAD would.

python -m drivers.solids RUN ... [--out DIR]

The file is read back, cut by a box, meshed by gmsh, and analysed. Each library has a process of its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from drivers.processes import table

ROOT = Path(__file__).parents[1]
HEADER = ["job", "seconds", "faces", "cylinders", "volume", "farthest, cells", "cut", "tetrahedra", "factor"]


def _read_back(file: str) -> dict[str, Any]:
    """With the radii of its cylinders, and what is left on each side of a cut across its longest side."""
    from OCP import Bnd, BRepAdaptor, BRepAlgoAPI, BRepBndLib, BRepPrimAPI, TopoDS, gp

    from parbuck.cad.opencascade import read, shapes_in
    from parbuck.export.solids.inspection import figures

    solid, box = read(file), Bnd.Bnd_Box()
    surfaces = [BRepAdaptor.BRepAdaptor_Surface(TopoDS.TopoDS.Face(own)) for own in shapes_in(solid, "FACE")]
    kinds = [own.GetType().name.removeprefix("GeomAbs_") for own in surfaces]
    radii = [own.Cylinder().Radius() for own, kind in zip(surfaces, kinds, strict=True) if kind == "Cylinder"]
    BRepBndLib.BRepBndLib.AddOptimal_s(solid, box, False, False)
    low, high = np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])
    size, halves = high - low, []
    for end in (0, 1):
        corners = np.array([low - size, high + size])
        corners[end, size.argmax()] = (low + 0.437 * size)[size.argmax()]
        tool = BRepPrimAPI.BRepPrimAPI_MakeBox(*(gp.gp_Pnt(*own) for own in corners)).Shape()
        halves.append(figures(BRepAlgoAPI.BRepAlgoAPI_Cut(solid, tool).Shape()))
    found = figures(solid)
    is_cut = (
        all(own["valid"] for own in halves)
        and abs(sum(own["volume"] for own in halves) / found["volume"] - 1) < 0.005
    )
    return found | {"kinds": kinds, "radii": radii, "cut": is_cut, "box": [low.tolist(), high.tolist()]}


def _meshed(file: str, size: str) -> dict[str, Any]:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", float(size))
    gmsh.model.occ.importShapes(file)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    name = gmsh.model.getEntityName(*gmsh.model.getEntities(3)[0])
    return {"tetrahedra": len(gmsh.model.mesh.getElementsByType(4)[0]), "name": name}


def _apart(task: str, *words: object) -> dict[str, Any]:
    code = f"import json, sys, drivers.solids as own; print('\\n', json.dumps(own.{task}(*sys.argv[1:])))"
    command = [sys.executable, "-c", code, *map(str, words)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=1800)
    return {"error": done.stderr[-300:]} if done.returncode else json.loads(done.stdout.splitlines()[-1])


def tried(file: Path, size: float) -> dict[str, Any]:
    """What OpenCASCADE and gmsh make of a file, in millimetres. `size` is that of the tetrahedra."""
    return {"tetrahedra": 0} | _apart("_read_back", file.resolve()) | _apart("_meshed", file.resolve(), size)


def farthest(one: np.ndarray, other: np.ndarray, size: float) -> float:
    """The greatest distance between two surfaces of triangles (n, 3, 3), from corners and centres."""
    from scipy.spatial import cKDTree

    from parbuck.cad.faces import nearest_points
    from parbuck.kernels import cuts

    found = 0.0
    for own, others in ((one, other), (other, one)):
        points = np.vstack([own[:, 0], own.mean(axis=1)])
        corners = np.arange(3 * len(others)).reshape(-1, 3)
        small = size * cuts.diced(cuts.off_the_planes(others.reshape(-1, 3) / size, corners))[0]
        tree, least = cKDTree(small.mean(axis=1)), np.full(len(points), np.inf)
        for count in (2, 16, 256):  # only the farthest are looked at more closely
            some = np.argsort(-least)[: 2 * len(points) // count]
            for near in tree.query(points[some], min(count, tree.n))[1].T:
                ways = nearest_points(small[near], points[some]) - points[some]
                least[some] = np.minimum(least[some], np.linalg.norm(ways, axis=1))
        found = max(found, least.max())
    return found


def row(run: Path, folder: Path) -> list[str]:
    import parbuck
    from parbuck.cad.files import read_solid
    from parbuck.export.formats import export
    from parbuck.export.labels import UNITS, unit_of

    problem, design = parbuck.load_problem(run / "problem.toml"), run / "design.vtkhdf"
    file, cell, start = folder / f"{run.name}.step", min(problem.mesh.spacing), perf_counter()
    is_faceted = any("facets" in own for own in export(design, file))
    seconds, length = perf_counter() - start, UNITS[unit_of(problem)].millimetres
    export(design, surface := file.with_suffix(".obj"))
    found, ours, theirs = tried(file, cell * length), read_solid(surface), read_solid(file)
    volume = float(ours.bodies.shells.volumes @ np.where(ours.bodies.is_cavity, -1, 1)) * length**3
    triangles = (own.vertices[own.faces] for own in (ours, theirs))
    in_plane = problem.updated(["domain.braced=true"] * (problem.mesh.dim == 2))
    factor = parbuck.analyze(in_plane, file, part=True, modes=4).summary["lowest_structural"]
    checked = json.loads((run / "summary.json").read_text())["verification"]["design"]["lowest_structural"]
    return [
        run.name,
        f"{seconds:.0f}",
        f"{found['faces']:,}" + " facets" * is_faceted + ", INVALID" * (not found["valid"]),
        ", ".join(dict.fromkeys(f"{2 * own / length:.4g}" for own in sorted(found["radii"]))),
        f"{found['volume'] / volume - 1:+.2%}",
        f"{farthest(next(triangles), next(triangles), cell / 2) / cell:.3f}",
        "yes" if found["cut"] else "NO",
        f"{found['tetrahedra']:,}" if found["tetrahedra"] else f"NONE: {found.get('error', '')[-120:]!r}",
        f"{factor:.4g} ({factor / checked - 1:+.1%})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, help="keeps the files")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (out := arguments.out or Path(folder)).mkdir(parents=True, exist_ok=True)
        print(table(HEADER, [row(run, out) for run in arguments.runs]))


if __name__ == "__main__":
    main()
