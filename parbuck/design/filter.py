"""The density filter, at any radius."""

import numpy as np

from parbuck.arrays import Field
from parbuck.conditions.setup import Setup
from parbuck.design.chain import PullBack
from parbuck.grid.cell_sets import corner_counts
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

    def sum(self, field: Field, out: Field) -> Field:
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
    """y_e = sum(w_ei x_i) / sum(w_ei) over the cells i of the mesh, padding included; and 0 in the padding.

    A radius below one cell filters nothing. Creating the filter is collective.

    Args:
        walled: whether the weights beyond the mesh count too, as void, except near supports and loads.
            Otherwise a member along a face may be half as thick as any other, which draws members there.
    """

    def __init__(self, grid: Grid, mesh: Mesh, radius: float, setup: Setup, walled: bool = False):
        self._cells = Neighbourhood(grid, mesh.spacing, radius or min(mesh.spacing))
        sums = self._cells.sum(setup.exists.astype(np.float64), np.empty(grid.shape))
        if walled:
            used = setup.exists & (corner_counts(grid, setup.supports.held.any(axis=0) | setup.attached) > 0)
            near = self._cells.sum(1.0 * used, np.empty(grid.shape)) > 1e-6  # an FFT leaves noise
            sums = np.where(near, sums, grid.largest(sums))
        self._scale = np.divide(1, sums, out=np.zeros(grid.shape), where=setup.inside)

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        return self._cells.sum(x, np.empty_like(x)) * self._scale, self._transpose

    def _transpose(self, gradient: Field) -> Field:
        gradient *= self._scale
        return self._cells.sum(gradient, gradient)
