"""The mean motion of a region: the rigid motion that fits its displacements best. All is collective.

It follows from the region's *measures* z, (dim, 1 + dim) or flattened: the mean displacement, and its means
times the offsets r from the centroid. Those offsets are whitened by the root of S, the mean of r r'.
A *motion* is the shift of a point `at`, and then the turn. A *wrench* is a force there, and then a moment.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.errors import InputError
from parbuck.geometry.patch import Patch, Site
from parbuck.problem.regions import Attachment
from parbuck.problem.supports import ON_PLANE

FLAT = 1e-7  # a mean square of offsets that is smaller is no width
STEP = 1e-4  # of the region's size, for differences


def generators(dim: int) -> Numbers:
    """(turns, dim, dim): each times an offset is its displacement under a small turn about one axis."""
    return np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)[6 - 2 * dim :, :dim, :dim]


class Grip(NamedTuple):
    """Where a table takes hold of a body.

    Attributes:
        name: the table's, for messages.
        stiffness: that of springs which would hold all of the patch as good as rigidly.
        touching: the axes across the planes of symmetry that it touches.
    """

    name: str
    patch: Patch
    stiffness: float
    touching: tuple[int, ...]

    @classmethod
    def of(cls, site: Site, patch: Patch | None = None, stiffness: float = 0.0) -> "Grip":
        patch = patch or site.gripped()
        ends = {axis: side * patch.mesh.design_cells[axis] for axis, side in patch.mesh.symmetries}
        return cls(
            site.name, patch, stiffness, tuple(own for own, end in ends.items() if site.touches(own, end))
        )

    def frame(self, table: Attachment, odd: tuple[int, ...] = (), whole: bool = False) -> "Frame":
        """For motions that are antisymmetric across the `odd` axes.

        A region is one with its mirror image if `at` lies on the plane; or if it touches that, and either has
        no such point or is taken as a `whole`.
        """
        mesh, joined = self.patch.mesh, {}
        at = None if table.at is None else np.subtract(table.at, mesh.origin) / mesh.spacing
        for axis, side in mesh.symmetries:
            end, loose = side * mesh.design_cells[axis], whole or at is None
            if (at is not None and abs(at[axis] - end) <= ON_PLANE) or (loose and axis in self.touching):
                joined[axis] = end * mesh.aspect[axis]
        return Frame(self.patch, None if at is None else at * mesh.aspect, joined, odd)


class Frame:
    """Args:
        at: by default the centroid.
        joined: by their axes, the places of the planes in which the region is one with its image.

    Attributes:
        shares, offsets: of the points.
        root, inertia: that of S; and J, the mean of the squares of the `generators` times the offsets.
        fit: (motion, measures).
    """

    def __init__(self, patch: Patch, at: Numbers | None, joined: dict[int, float], odd: tuple[int, ...] = ()):
        dim, places = patch.mesh.dim, patch.points * patch.mesh.aspect
        self._patch, self.dim, self.shares = patch, dim, patch.shares()
        centre, self.even = patch.sum(self.shares[:, None] * places), np.ones((dim, dim), bool)
        self._kept = np.ones((dim, 1 + dim), bool)  # the measures that the image does not cancel
        for axis, place in joined.items():
            centre[axis], signs = place, np.where(np.arange(dim) == axis, -1, 1)
            self.even &= np.outer(signs, signs) > 0
            self._kept &= np.outer(signs, np.r_[1, signs]) == (-1 if axis in odd else 1)
        self.at, self.offsets = centre if at is None else at, places - centre
        self.arm, self.turns = self.at - centre, generators(dim)
        self.spread = patch.outer_sum(self.offsets, self.shares[:, None] * self.offsets) * self.even
        self.root, whitening = (_power(self.spread, own) for own in (0.5, -0.5))
        self._basis = self.shares[:, None] * np.c_[np.ones(len(places)), self.offsets @ whitening]
        self.inertia = np.einsum("kab,bc,lac->kl", self.turns, self.spread, self.turns)
        turn = np.tensordot(
            _power(self.inertia, -1), np.pad(self.turns @ self.root, [(0, 0), (0, 0), (1, 0)]), 1
        )
        shift = np.eye(dim)[:, :, None] * np.eye(1 + dim)[0] + np.tensordot(
            (self.turns @ self.arm).T, turn, 1
        )
        self.fit = np.concatenate([shift, turn]).reshape(-1, dim * (1 + dim)) * self._kept.ravel()

    def moved(self, start: Numbers) -> "Frame":
        """On points that are displaced a little."""
        points = self._patch.points + start / self._patch.mesh.aspect
        at = self.at + self.fit[: self.dim] @ self.measures(start)
        return Frame(replace(self._patch, points=points), at, {})

    def measures(self, x: Numbers) -> Numbers:
        """(measures, ...) of values (n, dim, ...)."""
        sums = self._patch.total(np.einsum("nj,na...->aj...", self._basis, x).ravel())
        return (sums.reshape(self._kept.size, *x.shape[2:]).T * self._kept.ravel()).T

    def forces(self, loads: Numbers) -> Numbers:
        """The transpose of that: (n, dim, ...) for loads (measures, ...) on them. Not collective."""
        loads = (loads.T * self._kept.ravel()).T.reshape(*self._kept.shape, *loads.shape[1:])
        return np.tensordot(self._basis, loads, (1, 1))

    def require_lever(self, name: str, what: str, forces: Numbers, moments: Numbers) -> None:
        """Raises InputError unless the region can bear some rows of forces at `at`, and of moments."""
        values, axes = np.linalg.eigh(self.inertia)
        unable, about = axes[:, values <= FLAT], forces * self._kept[:, 0] @ (self.turns @ self.arm).T
        reach = np.linalg.norm(self._patch.mesh.aspect) / 2  # by so much a point may lie off its node
        for own, size in (about, reach * np.linalg.norm(forces)), (moments, 1e-6 * np.linalg.norm(moments)):
            if np.linalg.norm(own @ unable) > size:
                raise InputError(
                    f"{name}: {what} has no lever, since its region is a point or a line about which it "
                    "would turn; give the region a width"
                )

    def _spread(self, z: Numbers) -> Numbers:
        """The mean of the displaced offsets times r'. A region that could spin gets a trace of width."""
        moved = z.reshape(*z.shape[:-1], self.dim, -1)[..., 1:] @ self.root
        spins = np.linalg.eigvalsh(self.inertia)[0] <= FLAT
        return self.spread + moved + spins * (1e-10 * np.trace(self.spread) + FLAT**2) * np.eye(self.dim)

    def turned(self, z: Numbers) -> Numbers:
        """(..., dim, dim): the rotation that fits measures (..., measures) best, however large it is."""
        left, _, right = np.linalg.svd(self._spread(z))
        left[..., -1] *= np.linalg.det(left @ right)[..., None]
        return left @ right

    def turning(self, z: Numbers) -> Numbers:
        """(..., measures, dim, dim): the derivative of that."""
        ways = self.turned(z)[..., None, :, :] @ self.turns
        hessian = np.einsum("...kab,lbc,...ac->...kl", ways, self.turns, self._spread(z))
        pulls = np.pad(ways @ self.root, [(0, 0)] * (ways.ndim - 1) + [(1, 0)]).reshape(*ways.shape[:-2], -1)
        return np.einsum("...km,...kab->...mab", np.linalg.solve(-hessian, pulls), ways)

    def pose(self, z: Numbers) -> tuple[Numbers, Numbers]:
        """The motion, whose turn is then the rotation's axis times its angle; and its derivative."""
        both = np.concatenate([self.turned(z)[..., None, :, :], self.turning(z)], axis=-3)
        sines, shifts = np.einsum("kab,...ab->...k", self.turns, both) / 2, both @ self.arm
        shifts[..., 0, :] += z[..., :: 1 + self.dim] - self.arm
        shifts[..., 1:, :] += np.eye(z.shape[-1])[:, :: 1 + self.dim]
        sine, cosines = sines[..., :1, :], np.einsum("...aa", both)[..., None] / 2
        cosine, size = cosines[..., :1, :] - self.dim / 2 + 1, np.linalg.norm(sine, axis=-1, keepdims=True)
        ratio = 1 / np.sinc(np.arctan2(size, cosine) / np.pi)
        turns = ratio * sines
        turns[..., 1:, :] += sine * cosines[..., 1:, :] * (ratio * cosine - 1) / np.maximum(size**2, FLAT)
        motions = np.concatenate([shifts, turns], axis=-1)
        return motions[..., 0, :], motions[..., 1:, :]

    def bending(self, z: Numbers) -> Numbers:
        """(measures, measures, motion): its second derivative, by differences, as only tangents need it."""
        steps = STEP * (np.trace(self.root) or 1.0) * np.eye(len(z))
        return (self.pose(z + steps)[1] - self.pose(z - steps)[1]) / (2 * steps[0, 0])


def _power(matrix: Numbers, exponent: float) -> Numbers:
    """That of a symmetric one, as far as it is not `FLAT`."""
    values, axes = np.linalg.eigh(matrix)
    return axes[:, values > FLAT] * values[values > FLAT] ** exponent @ axes[:, values > FLAT].T
