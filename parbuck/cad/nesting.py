"""Which shells lie wholly inside others, and so are cavities."""

import numpy as np
from scipy.spatial import cKDTree

from parbuck.cad.rays import Slicer
from parbuck.cad.shells import Shells
from parbuck.cad.topology import normals, spread

FLUSH = 1e-5  # of a shell's longest side: it may stick out by this much and still be inside
PROBES = 4000  # points on the shells that may lie within one shell, and at least FEWEST on each
FEWEST = 16
BATCH = 10_000  # shells that are probed at a time


def parents(shells: Shells) -> np.ndarray:
    """For each shell, the smallest one that it lies wholly inside, or -1. It may touch that one's wall."""
    corners, starts = shells.vertices[shells.faces.ravel()], 3 * shells.starts[:-1]
    low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
    longest, middle = (high - low).max(axis=1), (low + high) / 2
    slack = FLUSH * longest + 2e-7 * np.abs(corners).max()
    parent, tree = np.full(len(low), -1), cKDTree(middle)
    crowded = np.flatnonzero(tree.query_ball_point(middle, longest / 2, p=np.inf, return_length=True) > 1)
    for outer in crowded[np.argsort(-shells.volumes[crowded])]:
        near = np.array(tree.query_ball_point(middle[outer], longest[outer] / 2, p=np.inf))
        reach = np.maximum(low[outer] - low[near], high[near] - high[outer]).max(axis=1)
        near = near[(reach <= slack[near]) & (shells.volumes[near] < (1 - FLUSH) * shells.volumes[outer])]
        if len(near):
            slicer, count = Slicer(shells.triangles(outer)), max(PROBES // len(near), FEWEST)
            for inner in np.array_split(near, len(near) // BATCH + 1):
                points = _probes(shells, inner, count, 2 * slack[inner, None])
                inside = slicer.winding(points.reshape(-1, 3)) > 0
                parent[inner[inside.reshape(len(inner), -1).all(axis=1)]] = outer
    return parent


def _probes(shells: Shells, chosen: np.ndarray, count: int, depth: np.ndarray) -> np.ndarray:
    """(shell, 2 `count`, axis): points `depth` (shell, 1) under the surface, evenly and close to vertices."""
    owner, own = spread(shells.starts[chosen], shells.starts[chosen + 1])
    triangles, random = shells.vertices[shells.faces[own]], np.random.default_rng(0)
    outward = normals(triangles)
    area = np.linalg.norm(outward, axis=1)

    def drawn(odds: np.ndarray) -> np.ndarray:
        shares = (np.arange(count) + 0.5) / count + np.arange(len(chosen))[:, None]
        return np.searchsorted((odds / np.bincount(owner, odds)[owner]).cumsum(), shares)

    faces = np.hstack([drawn(area), drawn(np.sign(area))])
    weights = np.r_[random.dirichlet(np.ones(3), count), np.eye(3)[np.arange(count) % 3]]
    # Keep clear of the face's edges, where a step inward could leave through the next face.
    perimeter = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).sum(axis=1)
    margin = np.minimum(5 * depth * perimeter[faces] / area[faces], 1)[..., None]
    points = np.einsum("spc,spca->spa", (1 - margin) * weights + margin / 3, triangles[faces])
    return points - (depth / area[faces])[..., None] * outward[faces]


def cavities(shells: Shells, parent: np.ndarray, faces_outward: bool) -> np.ndarray:
    """Marks the shells that lie in material. If the file `faces_outward`, a body within another is none.

    Such a body faces as the outermost shell around it does, so a file that is inside out as a whole passes.
    """
    is_cavity, outward = np.zeros(len(parent), bool), shells.faced_outward.copy()
    inner = np.flatnonzero(parent >= 0)
    for shell in inner[np.argsort(-shells.volumes[inner])]:
        outward[shell] = outward[parent[shell]]
        is_body = faces_outward and shells.faced_outward[shell] == outward[shell]
        is_cavity[shell] = not (is_body or is_cavity[parent[shell]])
    return is_cavity
