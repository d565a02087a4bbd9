"""The density filter, at any radius, and the mirror planes."""

import numpy as np

from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.partition import box_shape
from parbuck.kernels.design import convolve_even
from parbuck.problem import Mesh

FFT_FROM = 1500  # nonzero weights in one orthant; from here on an FFT is the faster convolution


class Neighbourhood:
    """Sums of cell fields over the cells in a radius, weighed by max(0, radius - distance). Collective."""

    def __init__(self, grid: Grid, spacing: tuple[float, ...], radius: float):
        reach = [
            min(int(np.ceil(radius / h - 1e-9)), n) - 1 for h, n in zip(spacing, grid.cells, strict=True)
        ]
        reach = [max(r, 0) for r in reach]
        offsets = np.meshgrid(
            *(h * np.arange(r + 1) for h, r in zip(spacing, reach, strict=True)), indexing="ij"
        )
        self._weights = np.maximum(0, 1 - np.linalg.norm(offsets, axis=0) / radius)
        grown = tuple(slice(s.start - r, s.stop + r) for s, r in zip(grid.box, reach, strict=True))
        self._exchange = Exchange(grid.comm, grid.box, grown)
        self._grown = np.zeros((1, *box_shape(grown)))

    def sum(self, field: np.ndarray, out: np.ndarray) -> np.ndarray:
        """`field` must vanish where no cell exists. `out` may be `field`."""
        self._exchange.forward(field[None], self._grown)
        if np.count_nonzero(self._weights) < FFT_FROM:
            convolve_even(self._grown[0], self._weights, out)
        else:
            from scipy.signal import fftconvolve

            weights = np.pad(self._weights, [(n - 1, 0) for n in self._weights.shape], "reflect")
            out[...] = fftconvolve(self._grown[0], weights, "valid")
        return out


class DensityFilter:
    """The weighted mean over the cells of the mesh, padding included. Every method is collective."""

    def __init__(self, grid: Grid, mesh: Mesh, radius: float, exists: np.ndarray):
        self._cells = Neighbourhood(grid, mesh.spacing, radius)
        sums = self._cells.sum(exists.astype(np.float64), np.empty(grid.shape))
        self._scale = np.divide(1, sums, out=np.zeros(grid.shape), where=exists)

    def apply(self, field: np.ndarray) -> np.ndarray:
        return self._cells.sum(field, np.empty_like(field)) * self._scale

    def transpose(self, field: np.ndarray) -> None:
        """In place."""
        field *= self._scale
        self._cells.sum(field, field)


class Mirror:
    """The mean of a field and its mirror image in the domain's mid-plane. It is its own transpose."""

    def __init__(self, grid: Grid, mesh: Mesh, axis: int):
        ends = 2 * mesh.offset[axis] + mesh.design_cells[axis]
        image = list(grid.box)
        image[axis] = slice(ends - grid.box[axis].stop, ends - grid.box[axis].start)
        self._axis, self._exchange = axis, Exchange(grid.comm, grid.box, tuple(image))

    def apply(self, field: np.ndarray) -> None:
        """In place, for a field that vanishes outside the domain. Collective."""
        image = np.zeros_like(field)
        self._exchange.forward(field[None], image[None])
        field += np.flip(image, self._axis)
        field /= 2
