"""Which cell centres of a grid lie inside a closed triangle mesh, by the parity of rays along z."""

import numpy as np

# The rays pass beside the centres by these shares of a cell, so that none runs through an edge of the mesh.
ASIDE = np.array([np.sqrt(2), np.pi, np.e]) * 1e-7


def sample(vertices, faces, size, cells):
    """A boolean array of the shape ``cells``, for a grid from the origin to ``size``.

    ``vertices`` is (n, 3) and ``faces`` (m, 3). A 2D grid is sampled halfway up the mesh.
    """
    vertices = np.asarray(vertices, float)
    if len(cells) == 2:
        return sample(vertices, faces, (*size[:2], vertices[:, 2].max()), (*cells, 1))[..., 0]
    triangles = (vertices * cells / size - 0.5 - ASIDE)[faces]  # Rays now have whole coordinates.
    triangle, ray = _rays_near(triangles, cells)
    corners = triangles[triangle]
    x, y = (corners[..., axis] - ray[:, [axis]] for axis in (0, 1))
    # Twice the areas that the ray spans with the sides: its barycentric coordinates, but for a factor.
    weights = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    height = np.average(corners[hit, :, 2], axis=1, weights=weights[hit]) if hit.any() else np.zeros(0)
    crossings = np.zeros((*cells[:2], cells[2] + 1), bool)
    np.logical_xor.at(crossings, (*ray[hit].T, np.clip(np.ceil(height), 0, cells[2]).astype(int)), True)
    return np.logical_xor.accumulate(crossings, axis=2)[..., :-1]


def _rays_near(triangles, cells):
    """Pairs of a triangle's index and the (x, y) of a ray through its bounding box."""
    first = np.maximum(np.ceil(triangles[..., :2].min(axis=1)), 0).astype(int)
    beyond = np.minimum(np.floor(triangles[..., :2].max(axis=1)) + 1, cells[:2]).astype(int)
    extent = np.maximum(beyond - first, 0)
    counts = extent.prod(axis=1)
    triangle = np.repeat(np.arange(len(triangles)), counts)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return triangle, first[triangle] + np.stack(np.divmod(within, extent[triangle, 1]), axis=1)
