"""Meshes, the files that hold them, and small problems around them."""

import io
import itertools
import struct
import zipfile

import numpy as np

from parbuck.conditions.setup import rasterize
from parbuck.geometry.warnings import about_geometry
from parbuck.problem import Problem

QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def corners(low, high):
    return np.array(list(itertools.product(*zip(low, high, strict=True))), float)


def box(low, high):
    """Twelve triangles that face outward."""
    return corners(low, high)[[t for a, b, c, d in QUADS for t in ((a, b, c), (a, c, d))]]


def flipped(triangles):
    return triangles[:, ::-1]


def binary(*bodies, count=None, header=b""):
    triangles = np.concatenate(bodies)
    records = b"".join(struct.pack("<12fH", 0, 0, 0, *t.ravel(), 0) for t in triangles)
    return header.ljust(80) + struct.pack("<I", len(triangles) if count is None else count) + records


def text(triangles, name="part"):
    lines = [f"solid {name}"]
    for triangle in triangles:
        vertices = [f"    vertex {x:e} {y:e} {z:e}" for x, y, z in triangle]
        lines += ["facet normal 0 0 0", "  outer loop", *vertices, "  endloop", "endfacet"]
    return "\n".join([*lines, f"endsolid {name}\n"]).encode()


def obj(*boxes):
    """Quadrilaterals with texture indices, counted back from each object's last vertex."""
    lines = ["mtllib absent.mtl", "vt 0 0"]
    for low, high in boxes:
        lines += ["o part # a box", *(f"v {x} {y} {z}" for x, y, z in corners(low, high))]
        lines += ["f " + " ".join(f"{corner - 8}/1" for corner in quad) for quad in QUADS]
    return "\r\n".join(lines).encode()


def ply(*boxes):
    points = np.concatenate([corners(*ends) for ends in boxes])
    lines = ["ply", "format ascii 1.0", f"element vertex {len(points)}"]
    lines += [f"property float {axis}" for axis in "xyz"]
    lines += [f"element face {6 * len(boxes)}", "property list uchar int vertex_indices", "end_header"]
    lines += [f"{x} {y} {z}" for x, y, z in points]
    lines += ["4 " + " ".join(str(8 * k + c) for c in quad) for k in range(len(boxes)) for quad in QUADS]
    return "\n".join([*lines, ""]).encode()


CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"


def mesh_xml(*boxes):
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for own in boxes for x, y, z in corners(*own))
    faces = "".join(
        f'<triangle v1="{a}" v2="{b}" v3="{c}"/><triangle v1="{a}" v2="{c}" v3="{d}"/>'
        for k in range(len(boxes))
        for a, b, c, d in np.add(QUADS, 8 * k)
    )
    return f"<mesh><vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh>"


def model_xml(objects, items="", head=""):
    return f'<model xmlns="{CORE}" {head}><resources>{objects}</resources><build>{items}</build></model>'


def packed(parts, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return buffer.getvalue()


def write_3mf(path, *boxes, unit="inch"):
    """One unit cube, which the build stretches and places once for each box."""
    matrices = ([*np.diag(np.subtract(high, low)).ravel(), *low] for low, high in boxes)
    items = "".join(f'<item objectid="1" transform="{" ".join(map(str, m))}"/>' for m in matrices)
    cube = f'<object id="1" type="model">{mesh_xml(([0] * 3, [1] * 3))}</object>'
    return saved(path, packed({"3D/3dmodel.model": model_xml(cube, items, f'unit="{unit}"')}))


def saved(path, content):
    path.write_bytes(content)
    return path


def problem(domain, **tables):
    """Held and loaded wherever there is material, so that any shape will do."""
    base = {
        "material": {"young": 1, "poisson": 0.3},
        "support": [{"fix": "xyz", "z": [-1e9, 1]}],
        "load": [{"force": [0, 0, -1]}],
    }
    return Problem.from_dict({"domain": domain} | base | tables)


def within(file, size=(8, 8, 8), cells=(8, 8, 8), **stl):
    return problem({"size": size, "cells": cells}, void=[{"stl": {"file": file, **stl}, "invert": True}])


def material(problem):
    return ~rasterize(problem).void[:-1, :-1, :-1]


def filled(*boxes, shape=(8, 8, 8)):
    """Unit cells."""
    cells = np.zeros(shape, bool)
    for low, high in boxes:
        cells[tuple(map(slice, low, high))] = True
    return cells


def warnings(problem):
    return about_geometry(problem, problem.mesh.node_box, lambda sums: sums)


def volume(shell):
    return np.linalg.det(shell.vertices[shell.faces]).sum() / 6


def is_watertight(shell):
    """Each edge is run along once in each direction."""
    sides = [(a, b) for face in shell.faces.tolist() for a, b in zip(face, face[1:] + face[:1], strict=True)]
    return len(set(sides)) == len(sides) and set(sides) == {(b, a) for a, b in sides}
