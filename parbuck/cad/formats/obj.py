"""OBJ files. trimesh's reader counts negative indices from the file's end, and so misplaces bodies."""

import codecs
import re

import numpy as np

from parbuck.cad.formats.polygons import triangles_of_polygons
from parbuck.cad.soup import Soup, counted, require_few
from parbuck.errors import InputError

WANTED = {"v": "three coordinates", "f": "three or more numbers of vertices"}


def read_obj(raw: bytes) -> Soup:
    """The polygons of all objects. Normals, textures, materials and lines are passed over."""
    require_few(raw.count(b"\nf "))
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = re.sub(r"\\\r?\n", " ", raw.decode("utf-16" if wide else "utf-8-sig", "replace"))
    points: list[float] = []
    corners: list[int] = []
    sizes, free_forms = [], 0
    for number, line in enumerate(re.sub(r"/\S*|#[^\r\n]*", "", text).splitlines(), 1):
        kind, *words = line.replace(",", ".").split() or [""]
        try:
            if kind in WANTED and len(words) < 3:
                raise ValueError
            if kind == "v":
                points += map(float, words[:3])
            elif kind == "f":  # They count from 1, or back from the last vertex so far.
                corners += (own - 1 if own >= 0 else len(points) // 3 + own for own in map(int, words))
                sizes.append(len(words))
        except ValueError:
            raise InputError(f"cannot be read: line {number} must have {WANTED[kind]}") from None
        free_forms += kind == "surf"
    unread = f"has {counted(free_forms, 'free-form surface')}, and only polygons are read; save it as a mesh"
    if not corners:
        raise InputError(unread if free_forms else "cannot be read: it is not an OBJ file with faces in it")
    triangles = triangles_of_polygons(np.reshape(points, (-1, 3)), np.array(corners), np.array(sizes))
    return Soup(triangles, omissions=(unread,) if free_forms else ())
