"""A field of a cut body that has left the body and its ranks behind, for a deck or a picture."""

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from parbuck.arrays import Numbers
from parbuck.kernels import splines
from parbuck.physics.cut.body import CutBody


@dataclass(frozen=True, eq=False)
class Detached:
    """Attributes:
    origin, widths: of the splines' cells, in the user's coordinates.
    cells, centroids, coefficients: the pieces'. The last are (pieces, 3^dim, components).
    """

    origin: Numbers
    widths: Numbers
    cells: np.ndarray
    centroids: Numbers
    coefficients: Numbers

    @classmethod
    def of(cls, body: CutBody, values: Numbers) -> "Detached | None":
        """On rank 0, from each rank's values (functions, components). Collective."""
        mesh, solid = body.problem.mesh, body.solid
        parts = body.comm.gather((solid.pieces.cells, solid.centroids, values[body.elements.functions]))
        if parts is None:
            return None
        return cls(
            np.array(mesh.origin), mesh.spacing / body.scale, *map(np.concatenate, zip(*parts, strict=True))
        )

    def __call__(self, places: Numbers) -> Numbers:
        """(n, components) at places (n, dim). Half a cell beyond the nearest piece, it goes straight."""
        points = (places - self.origin) / self.widths
        nearest = spatial.cKDTree(self.cells + self.centroids).query(points)[1]
        offsets, (count, size, components) = points - self.cells[nearest], self.coefficients.shape
        anchors, functions = (
            offsets.clip(-0.5, 1.5),
            np.arange(count * size, dtype=np.int32).reshape(count, size),
        )
        found = splines.evaluate(functions, nearest, anchors, self.coefficients.reshape(-1, components))
        return found[:, 0] + np.einsum("na,nak->nk", offsets - anchors, found[:, 1:])
