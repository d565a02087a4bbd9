"""Where a part's stress is taken, and the means that stand in for it where no grid converges."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse, spatial

from parbuck.arrays import Mask, Numbers, norms, unit
from parbuck.geometry.probes import Probes
from parbuck.kernels import cuts
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.mounted import Mounted, seat_of
from parbuck.shape.conditions.zones import Kind
from parbuck.shape.features import CREASE, Folds

# In cells: the radius of a patch of surface, and that of the ball around a spot
PATCH, BALL = 0.5, 1.5
# Within this radius, a crease turns the surface as much as a curve does whose radius is one cell.
TURNING = {2: CREASE / 2, 3: 2 * CREASE / np.pi}
FINE_ENOUGH = 0.45  # the ripple of narrower cells is slight, and a third of one holds too few points
SPLIT = 4  # the points of a patch along each side of a facet
TWICE_UP_TO = 40_000  # cells of surface that get two samples a cell along each axis


def _lattice(dim: int) -> Numbers:
    """The barycentric centres of the equal simplices into which `SPLIT` cuts one."""
    steps = np.array(list(np.ndindex((SPLIT,) * dim)))
    return np.vstack([(steps[steps.sum(axis=1) == SPLIT - k] + k / dim) / SPLIT for k in range(1, dim)])


def _rows(lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """The row and the value of each entry of some lists."""
    return np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate([[], *lists]).astype(int)


class Samples:
    """The same at every resolution: the vertices of `surface`, and then the centres of the part's `cells`.

    Attributes:
        surface: the solid's, with no face that is wider than a cell.
        points: (n, dim), in cells, and just within the material.
        in_solids: (n,).
    """

    def __init__(self, mounted: Mounted):
        self._mounted, self._aspect, dim = mounted, mounted.aspect, mounted.shape.dim
        whole = mounted.facets
        twice = np.linalg.norm(whole.normals(), axis=1).sum() <= TWICE_UP_TO
        simplices, origins = quadrature.diced(whole, np.full(dim, 1.0 + twice))
        corners = simplices.reshape(-1, dim)
        names = np.rint(corners * 2**30).astype(np.int64) @ np.random.default_rng(0).integers(2**62, size=dim)
        _, firsts, faces = np.unique(names, return_index=True, return_inverse=True)
        self.surface = Facets(corners[firsts], faces.reshape(-1, dim))
        self._normals = unit(whole.normals())[origins]
        inward = [np.bincount(faces, np.repeat(own, dim)) for own in -self._normals.T]
        self.cells = booleans.cells_in(mounted.solid)
        sunk = self.surface.points + 2 * quadrature.SUNK * unit(np.transpose(inward))
        self.points = np.vstack([sunk, self.cells + 0.5])
        self._solids = mounted.hugged_solids
        self.in_solids = booleans.contains(self._solids, self.points)

    def place(self, sample: int) -> list[float]:
        """In the user's coordinates."""
        mesh = self._mounted.problem.mesh
        return (mesh.origin + self.points[sample].round(3) * mesh.spacing).tolist()

    @cached_property
    def probes(self) -> Probes:
        return Probes.at(self.points, self._mounted.materials.at(self.points))

    def means(self, chosen: np.ndarray, width: float) -> tuple[Mask, Probes]:
        """Which of some samples a mean stands in for, and a probe for each of those.

        In an inner curve, the stress of splines whose cells have this `width` ripples about the true one.
        The mean within a third of that does not.
        """
        centres = self.points[chosen] * self._aspect
        at_spots, balls = self._balls(centres)
        rough, patches = self._patches(centres[~at_spots], self.in_solids[chosen[~at_spots]], width)
        order = np.r_[np.flatnonzero(at_spots), np.flatnonzero(~at_spots)[rough]]
        probes = Probes.joined([balls, patches], len(self._aspect)).where(np.argsort(order))
        return np.isin(np.arange(len(chosen)), order), probes

    def _mean(
        self, points: Numbers, rows: np.ndarray, columns: np.ndarray, sizes: Numbers, count: int
    ) -> Probes:
        used, columns = np.unique(columns, return_inverse=True)
        weights = sparse.csr_matrix(
            (sizes / np.bincount(rows, sizes)[rows], (rows, columns)), (count, len(used))
        )
        return Probes(points[used], self._mounted.materials.at(points[used]), weights)

    @cached_property
    def _spots(self) -> tuple[spatial.cKDTree, quadrature.Rule, spatial.cKDTree]:
        """Where the supports and loads on points and lines act, and the material around them."""
        dim, aspect = len(self._aspect), self._aspect
        footprints = [
            own
            for (kind, _), own in self._mounted.footprints.items()
            if own.zone.kind == Kind.SPOTS and kind not in ("deflection", "reference")
        ]
        centres = np.vstack([np.empty((0, dim)), *(own.rule(np.ones(dim)).points for own in footprints)])
        around = booleans.union([own.around for own in footprints], dim)
        rule = quadrature.in_volume(around, aspect / quadrature.SPREAD_STEP, aspect)
        return spatial.cKDTree(centres * aspect), rule, spatial.cKDTree(rule.points * aspect)

    def _balls(self, centres: Numbers) -> tuple[Mask, Probes]:
        spots, (points, volumes, _), material = self._spots
        distances, nearest = spots.query(centres, distance_upper_bound=BALL)
        used, each = np.unique(nearest[near := np.isfinite(distances)], return_inverse=True)
        rows, columns = _rows(list(material.query_ball_point(spots.data[used], BALL)))
        return near, self._mean(points, rows, columns, volumes[columns], len(used)).where(each)

    @cached_property
    def _faces(self) -> tuple[spatial.cKDTree, Numbers]:
        """Their true centres, and how far from those their points of a patch lie."""
        true = self.surface._replace(points=self.surface.points * self._aspect)
        centres = true.centres
        radii = np.max([norms(true.points[own] - centres) for own in true.faces.T], axis=0) * (1 - 1 / SPLIT)
        tree = spatial.cKDTree(centres, 32, compact_nodes=False, balanced_tree=False)
        return tree, radii + 2 * quadrature.NUDGE * self._aspect.max()

    def _patches(self, centres: Numbers, in_solids: Mask, width: float) -> tuple[Mask, Probes]:
        """The surface within `PATCH` of those that lie so near a sharp edge or a rim."""
        aspect, lattice = self._aspect, _lattice(len(self._aspect))
        tree, reaches = self._faces
        near = spatial.cKDTree(centres).sparse_distance_matrix(
            tree, PATCH + reaches.max(), output_type="ndarray"
        )
        near = near[near["v"] <= PATCH + reaches[near["j"]]]
        near = near[np.argsort(near["i"], kind="stable")]
        rows, (faces, each) = near["i"], np.unique(near["j"], return_inverse=True)
        simplices = self.surface.where(faces).simplices
        points = lattice @ simplices - quadrature.NUDGE * self._normals[faces, None]
        sizes = np.linalg.norm(cuts.normals(simplices * aspect), axis=1) + 1e-12
        distances = norms(points[each] * aspect - centres[rows, None])
        pairs, places = np.nonzero(distances <= PATCH)
        used, columns = np.unique(each[pairs] * len(lattice) + places, return_inverse=True)
        rows, points, sizes = rows[pairs], points.reshape(-1, len(aspect))[used], sizes[used // len(lattice)]

        normals, (rough, curved) = self._normals[faces[used // len(lattice)]], self._near_folds(centres)
        rough |= self._at_rims(points, normals, rows, columns, len(centres))
        radii = np.where(rough, PATCH, curved * (width >= FINE_ENOUGH) * width / 3)
        kept = (distances[pairs, places] < radii[rows]) & (
            booleans.contains(self._solids, points)[columns] == in_solids[rows]
        )
        rough = np.bincount(rows[kept], minlength=len(centres)) > 0
        rows, columns = np.cumsum(rough)[rows[kept]] - 1, columns[kept]
        return rough, self._mean(points, rows, columns, sizes[columns], int(rough.sum()))

    def _at_rims(
        self, points: Numbers, normals: Numbers, rows: np.ndarray, columns: np.ndarray, count: int
    ) -> Mask:
        """Which patches hold a seam, a clamp's rim, or the end of a roller within a flat face.

        Args:
            rows, columns: for each point of each patch, the patch and the point.
        """
        clamped, rolling = (booleans.contains(own, points)[columns] for own in self._holds)
        labels, normals = 2 * self._mounted.materials.at(points)[columns] + clamped, normals[columns]
        firsts = np.searchsorted(rows, rows)
        facing = unit(np.transpose([np.bincount(rows, own * rolling, count) for own in normals.T]))
        beyond = ~rolling & ((normals * facing[rows]).sum(axis=1) > np.cos(CREASE))
        return np.bincount(rows, (labels != labels[firsts]) | beyond, count) > 0

    @cached_property
    def _holds(self) -> tuple[Closed, Closed]:
        """Clamps and rigid regions, which hold faces along themselves; and rollers. A pin is neither."""
        dim, clamps, rollers = len(self._aspect), list[Closed](), list[Closed]()
        for footprint in self._mounted.footprints.values():
            if getattr(footprint.zone.region, "rigid", False) and footprint.zone.kind != Kind.SPOTS:
                clamps.append(footprint.zone.grown())
        for support, footprint in self._mounted.supports:
            if not (support.stiffness or support.at) and footprint.zone.kind != Kind.SPOTS:
                (_, areas, normals), directions = seat_of(footprint, support, np.ones(dim))
                across = (
                    np.zeros(len(areas))
                    if normals is None
                    else np.abs(directions @ normals[..., None]).min(axis=(1, 2))
                )
                if np.average(across, weights=areas) < 0.9:
                    clamps.append(footprint.zone.grown())
                elif not support.pin:
                    rollers.append(footprint.zone.grown())
        return booleans.union(clamps, dim), booleans.union(rollers, dim)

    @cached_property
    def _folds(self) -> tuple[spatial.cKDTree, Numbers]:
        """Points along the inner edges, each with the angle times the length that it stands for."""
        folds = Folds.of(self._mounted.solid, self._aspect)
        points, which, lengths = folds.spread(TURNING[3])
        return spatial.cKDTree(points, balanced_tree=False), folds.angles[which] * lengths

    def _near_folds(self, centres: Numbers) -> tuple[Mask, Mask]:
        """Whether each is near a sharp inner edge; and near any."""
        (tree, turns), dim = self._folds, len(self._aspect)
        rows, near = _rows(list(tree.query_ball_point(centres, PATCH)))
        near, each = np.unique(near, return_inverse=True)
        own, others = _rows(list(tree.query_ball_point(tree.data[near], TURNING[dim])))
        sharp = np.bincount(own, turns[others], len(near)) >= CREASE * (2 * TURNING[3]) ** (dim - 2)
        return np.bincount(rows, sharp[each], len(centres)) > 0, np.bincount(rows, minlength=len(centres)) > 0
