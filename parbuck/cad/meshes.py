"""OBJ, PLY and 3MF files, through trimesh."""

import io
import re
import warnings
import zipfile

import numpy as np

from parbuck.cad.soup import Soup, require_few
from parbuck.errors import InputError

MAX_UNPACKED_BYTES = 5 * 10**8


def read_obj(raw: bytes) -> Soup:
    require_few(raw.count(b"\nf "))
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    # Only positions and faces matter. Groups, materials and textures would make trimesh reorder the faces.
    text = re.sub(r"/\S*|#.*", "", re.sub(r"\r\n?", "\n", text).replace("\\\n", " "))
    points: list[str] = []
    polygons = []
    for kind, *words in filter(None, map(str.split, text.splitlines())):
        if kind == "v":
            points.append(" ".join(words[:3]).replace(",", "."))
        elif kind == "f":
            # A negative index counts back from the last vertex so far, which trimesh takes as the file's.
            polygons.append([_from_start(word, len(points)) for word in words])
    # trimesh would fan a polygon out too, but lists the triangles out of order.
    lines = [f"v {point}" for point in points]
    lines += [f"f {p[0]} {p[k]} {p[k + 1]}" for p in polygons for k in range(1, len(p) - 1)]
    return Soup(_load("\n".join(lines).encode(), "obj"))


def _from_start(index: str, vertices: int) -> str:
    return str(vertices + 1 + int(index)) if index[0] == "-" and index[1:].isdecimal() else index


def read_ply(raw: bytes) -> Soup:
    stated = re.search(rb"element\s+face\s+(\d{1,18})", raw[:65536])
    require_few(faces := int(stated[1]) if stated else 0)
    triangles = _load(raw, "ply")
    if len(triangles) < faces:
        raise InputError("cannot be read: it is cut short; save or copy it again")
    return Soup(triangles)


def read_3mf(raw: bytes) -> Soup:
    """The objects where the file's build places them."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacks to {size / 1e6:,.0f} MB, and the limit is {MAX_UNPACKED_BYTES / 1e6:,.0f} MB; "
                    "save it with a coarser tolerance"
                )
            name = next(name for name in archive.namelist() if name.lower().endswith("3dmodel.model"))
            with archive.open(name) as model:
                unit = re.search(rb"<model\b[^>]*\sunit\s*=\s*[\"'](\w+)", model.read(65536))
    except InputError:
        raise
    except Exception:  # A damaged archive raises the errors of several modules.
        raise _unreadable("3mf") from None
    return Soup(_load(raw, "3mf"), unit[1].decode() if unit else "millimeter")


def _unreadable(kind: str) -> InputError:
    return InputError(f"cannot be read: it is not a whole {kind.upper()} file with faces in it")


def _load(raw: bytes, kind: str) -> np.ndarray:
    import trimesh

    try:
        with warnings.catch_warnings(action="ignore"):
            scene = trimesh.load(
                io.BytesIO(raw), file_type=kind, force="scene", process=False, skip_materials=True
            )
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
        meshes = [(matrix, scene.geometry[name]) for matrix, name in placed]
        require_few(sum(len(mesh.faces) for _, mesh in meshes))
        triangles = np.concatenate(
            [trimesh.transform_points(mesh.vertices, matrix)[mesh.faces] for matrix, mesh in meshes]
        )
    except InputError:
        raise
    except Exception:  # trimesh has no error type of its own for a damaged file.
        raise _unreadable(kind) from None
    with np.errstate(over="ignore"):
        single = triangles.astype(np.float32)
    return single if np.array_equal(single, triangles) else triangles
