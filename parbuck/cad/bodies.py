"""From loose triangles to bodies with cavities, and from those to solids for booleans."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from manifold3d import Error, Manifold, Mesh64, OpType

from parbuck.cad.mend import mend
from parbuck.cad.nesting import cavities, parents
from parbuck.cad.shells import Shells, split_into_shells
from parbuck.errors import InputError


class Bodies(NamedTuple):
    """A point is inside where more shells of material than cavities enclose it."""

    shells: Shells
    parent: np.ndarray  # the smallest shell that each lies wholly inside, or -1
    is_cavity: np.ndarray
    all_faces: np.ndarray  # the closed surface before it was split, with repeated shells, in any orientation

    def each(self) -> Iterator[list[tuple[np.ndarray, np.ndarray]]]:
        """For each body, the vertices and faces of its outer shell, and then of its cavities."""
        vertices, faces, starts = self.shells[:3]
        owned = {int(shell): [shell] for shell in np.flatnonzero(~self.is_cavity)}
        for cavity in np.flatnonzero(self.is_cavity):
            owned[self.parent[cavity]].append(cavity)
        for body in sorted(owned.values(), key=lambda own: -self.shells.volumes[own[0]]):
            found = (np.unique(faces[starts[own] : starts[own + 1]], return_inverse=True) for own in body)
            yield [(vertices[used], corners.reshape(-1, 3)) for used, corners in found]


def bodies_of(triangles: np.ndarray, faces_outward: bool) -> Bodies:
    """Mends triangles (triangle, corner, axis), and sorts their shells. See `Soup` for `faces_outward`."""
    if not (np.abs(triangles) < 1e30).all():
        raise InputError("cannot be read: some of its coordinates are not finite numbers")
    vertices, faces = mend(triangles)
    if not len(faces):
        raise InputError("encloses no volume: all its triangles have collapsed")
    shells = split_into_shells(vertices, faces)
    parent = parents(shells)
    # A cavity that is stored again, the other way round, is filled by an insert. In a file that has every
    # facet twice, the shell around it is so too.
    is_filled = shells.two_sided & ~shells.two_sided[parent] & cavities(shells, parent, False)
    if is_filled.any():
        shells = shells.only(~is_filled)
        parent = parents(shells)
    return Bodies(shells, parent, cavities(shells, parent, faces_outward), faces)


def difference(bodies: Sequence[np.ndarray], tools: Sequence[np.ndarray]) -> np.ndarray:
    """The triangles around all that lies in one of the `bodies` and in none of the `tools`."""
    kept, removed = (
        Manifold.batch_boolean([solid for triangles in own for solid in _solids(triangles)], OpType.Add)
        for own in (bodies, tools)
    )
    if (rest := kept - removed).status() != Error.NoError:
        raise InputError("has a negative volume that cannot be cut out; save it as STL in the slicer")
    mesh = rest.to_mesh64()
    return np.array(mesh.vert_properties)[np.array(mesh.tri_verts, int)].reshape(-1, 3, 3)


def _solids(triangles: np.ndarray) -> Iterator[Any]:
    for shells in bodies_of(triangles, faces_outward=True).each():
        solids = [Manifold(Mesh64(vertices, faces.astype(np.uint64))) for vertices, faces in shells]
        yield Manifold.batch_boolean(solids, OpType.Subtract)
