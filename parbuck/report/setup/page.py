"""The set-up page: the body with its tables, and for each face the lines that would put a table on it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from parbuck.cad.carriers import Plane, Round, frame_of
from parbuck.cad.faces import Face, FaceSet
from parbuck.cad.soup import point_text
from parbuck.problem import Problem
from parbuck.problem.values import AXES
from parbuck.report.drawing.html import html_of
from parbuck.report.drawing.packing import packed
from parbuck.report.drawing.scene import Scene
from parbuck.storage.folder import write_text

MOST_FACES = 3000  # that are described: the largest
FORCE = 1000
BOSS, BOSS_CELLS = 0.6, (1.5, 2.5)  # its wall, in the radius of its hole; and the least and the most cells


def write_setup_page(path: Path, problem: Problem, scene: Scene, faces: FaceSet | None, name: str) -> None:
    """`faces` are those that the scene numbers. `name` is that of the problem's file."""
    said = {}
    if faces:
        sizes = np.bincount(faces.numbers, np.linalg.norm(scene.surface.face_normals(), axis=1))
        said = {k: _about(faces, faces[k], problem) for k in np.argsort(-sizes)[:MOST_FACES].tolist()}
    contents = {"problem": problem, "name": name, "scene": packed(scene), "faces": said}
    write_text(path, html_of("setup.html", contents))


def _about(faces: FaceSet, face: Face, problem: Problem) -> dict[str, object]:
    """What it is, and blocks of lines with their titles."""
    body, carrier = problem.domain.body, face.carrier
    scale = body.scale if body else 1.0
    point = faces.point_on(face, scale) if body else None
    region = f"face = {point}" if point else None if body else _drawn(face)
    if region is None:
        why = "It is too narrow for a point to name it." if body else "Name it by the shape of its [[void]]."
        return {"text": f"{face.description(scale)}. {why}", "blocks": []}
    is_round = isinstance(carrier, Round)
    way = -carrier.normal if isinstance(carrier, Plane) else -np.eye(3)[2]
    if isinstance(carrier, Round):
        across = way - (way @ carrier.axis) * carrier.axis
        way = across / np.linalg.norm(across) if np.linalg.norm(across) > 0.5 else frame_of(carrier.axis)[0]
    force = f"force = {point_text((FORCE * way).round())}  # your own"
    blocks = [
        (
            "A support",
            ["[[support]]", region, 'fix = "xyz"' + "  # add pin = true if it can turn" * is_round],
        ),
        ("A load", ["[[load]]", region, force, *["bearing = true  # as a bolt presses"] * is_round]),
    ]
    if body:
        least, most = (own * max(problem.mesh.spacing) for own in BOSS_CELLS)
        wall = np.clip(BOSS * scale * getattr(carrier, "radius", 0.0) * face.is_hole, least, most)
        blocks.append(
            (
                "A boss" if face.is_hole else "A skin",
                ["[[solid]]", region, f"thickness = {float(f'{wall:.2g}'):g}"],
            )
        )
    return {
        "text": f"{face.description(scale)}.",
        "blocks": [(title, "\n".join(own) + "\n") for title, own in blocks],
    }


def _drawn(face: Face) -> str | None:
    """A face of a domain without a body, by its box or its cylinder."""
    if isinstance(carrier := face.carrier, Round) and face.is_hole:
        start, end = (point_text(own) for own in face.ends())
        return f"cylinder = {{ start = {start}, end = {end}, radius = {carrier.radius:.6g} }}"
    if not (isinstance(carrier, Plane) and np.count_nonzero(carrier.normal) == 1):
        return None
    spans = zip(AXES, carrier.normal, face.vertices.min(axis=0), face.vertices.max(axis=0), strict=True)
    return "\n".join(
        f"{axis} = {f'{a + 0.0:.7g}' if across else point_text([a, b])}" for axis, across, a, b in spans
    )
