"""How triangles hang together. `faces` is (triangle, corner), and holds indices of vertices."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components


def sides(faces: np.ndarray) -> np.ndarray:
    """(side, end). Side 3 f + k runs from corner k of face f to its next corner."""
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edges(faces: np.ndarray) -> np.ndarray:
    """A number from 0 for each side, which the sides between the same two vertices share."""
    start, end = sides(faces).T
    keys = np.minimum(start, end) * (faces.max(initial=0) + 1) + np.maximum(start, end)
    return np.unique(keys, return_inverse=True)[1]


def is_open(edge: np.ndarray) -> np.ndarray:
    """Marks the sides whose edge has an odd number of them. A surface with none has an inside."""
    return np.bincount(edge)[edge] % 2 == 1


def labels(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number from 0 for each row, which equal rows share; and the first row with each number."""
    order = np.lexsort(columns)
    new = np.zeros(len(order), bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    label = np.empty(len(order), int)
    label[order] = new.cumsum() - 1
    return label, order[new]


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A label for each of `count` things, of which each `first` is joined to its `second`."""
    graph = coo_matrix((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(graph, directed=False)[1].astype(int)


def neighbours(edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of sides, which chain together all those with the same `edge`."""
    order = np.argsort(edge)
    same = edge[order[1:]] == edge[order[:-1]]
    return order[:-1][same], order[1:][same]


def pieces(edge: np.ndarray) -> np.ndarray:
    """A label for each face, which those that are joined through edges share."""
    first, second = neighbours(edge)
    return components(len(edge) // 3, first // 3, second // 3)


def without_collapsed(faces: np.ndarray) -> np.ndarray:
    return faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def is_closed(triangles: np.ndarray) -> bool:
    """Whether some triangles (n, 3, 3) leave no edge open, as they are."""
    return not is_open(edges(without_collapsed(labels(*triangles.reshape(-1, 3).T)[0].reshape(-1, 3)))).any()


def spread(start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All ranges [start, stop) in a row: which range each entry is of, and the entry."""
    counts = stop - start
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (stop - counts.cumsum())[owner]


def normals(triangles: np.ndarray) -> np.ndarray:
    """By the right-hand rule, each as long as its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
