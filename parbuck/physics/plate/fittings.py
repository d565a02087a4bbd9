"""What supports, seams, masses and arms add to a plate. Each acts through the whole thickness."""

import numpy as np
from scipy import sparse

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.remote import Framed, Payload
from parbuck.errors import SolverError
from parbuck.physics.cut.fitted import Rows
from parbuck.physics.cut.state import HeldShape
from parbuck.physics.supports.fittings import Loaded
from parbuck.shape.conditions.attachments import PENALTY

FITTED_AT = 24  # so many points stand for a region in its mean motion, or that would tie all of them together
LOOSE = 1e-10  # of the supports' firmest hold on a rigid motion


def _motions(rows: Rows) -> list[sparse.csr_matrix]:
    """w, r_x and r_y at some probes, as matrices (probes, unknowns)."""
    values, none = rows.matrix, sparse.csr_matrix(rows.matrix.shape)
    blocks = [[values, none, none], [-rows.slopes[0], values, none], [-rows.slopes[1], none, values]]
    return [sparse.hstack(own, "csr") for own in blocks]


def _squares(rows: sparse.csr_matrix, weights: Numbers) -> sparse.csr_matrix:
    return rows.T @ sparse.diags(weights) @ rows


class PlateFittings:
    """For a body that one rank has, with `sloped` rows."""

    def __init__(self, held: HeldShape, thickness: float):
        self._held, self._body, self._inertia = held, held.body, thickness**2 / 12
        self._nothing = sparse.csr_matrix((3 * held.space.functions.size,) * 2)
        # A thin plate is held across no more stiffly than it bends, or a curved edge would lock it.
        self._across = min(1.0, thickness / max(held.body.elements.sizes)) ** 2
        self._framed = [(own, points) for own, points, _ in held.fittings.parts if isinstance(own, Framed)]

    def _springs(self, rows: Rows, constants: Numbers, ways: Numbers) -> sparse.csr_matrix:
        """Across the plane; and in it along some unit vectors (probes, any, 2)."""
        w, *r = _motions(rows)
        tilts = (r[0].multiply(x[:, None]) + r[1].multiply(y[:, None]) for x, y in ways.transpose(1, 2, 0))
        return sum(
            (_squares(own, self._inertia * constants) for own in tilts), _squares(w, self._across * constants)
        )

    def _supports(self) -> sparse.csr_matrix:
        """Each holds its region rigidly, even if it is elastic in the plane."""
        total = self._nothing
        for _, (_, rows), index in self._held.fittings.parts:
            if index is not None:
                table = self._body.problem.support[index]
                weights = rows.values if table.is_remote else rows.values[:, 0, -1]
                ways = (
                    np.reshape(table.directions(2), (1, -1, 2))
                    if table.is_remote
                    else rows.values[:, :-1, :2]
                )
                total = total + self._springs(rows, PENALTY * weights / weights.mean(), ways)
        return total

    def stiffness(self) -> sparse.csr_matrix:
        """Raises SolverError unless the supports stop each body's rigid motions."""
        seams, total = self._body.rows["seam", 0], self._supports()
        self._require_held(total)
        total = total + self._springs(seams, seams.values, np.eye(2)[None])
        for (kind, _), rows in self._body.rows.items():
            if any(rows is points.rows for _, points in self._framed) and kind.startswith("rigid"):
                fit, rigid = self._fit(rows, np.zeros(2))
                motions, weights = sparse.vstack(_motions(rows)), np.kron(self._scales, rows.values)
                coupling = sparse.csr_matrix(rigid.T * weights) @ motions
                own = sparse.csr_matrix(rigid.T * weights @ rigid) @ fit / 2 - coupling
                total = total + _squares(motions, weights) + fit.T @ own + own.T @ fit
        return total

    @property
    def _scales(self) -> Numbers:
        return np.array([self._across, self._inertia, self._inertia])

    def _require_held(self, supports: sparse.csr_matrix) -> None:
        functions, places = self._body.space.functions, self._body.centres
        count, lumps = sparse.csgraph.connected_components(
            functions.pattern.matrix(functions.size), directed=False
        )
        linear = np.c_[np.ones(len(places)), (places - places.mean(axis=0)) / np.ptp(places, axis=0).max()]
        for lump in range(count):
            motions = np.pad(linear * (lumps == lump)[:, None], [(0, 2 * len(places)), (0, 0)])
            least, *_, most = np.linalg.eigvalsh(motions.T @ (supports @ motions))
            if least <= LOOSE * most:
                raise SolverError("the supports do not hold every body of the part out of its plane")

    def _fit(self, rows: Rows, at: Numbers) -> tuple[sparse.csr_matrix, Numbers]:
        """A region's mean motion as w, r_x and r_y at a point: (3, unknowns). And the `_motions` of each."""
        mesh, count = self._body.problem.mesh, len(rows.values)
        rigid = np.repeat(np.eye(3), count, axis=0)
        rigid[:count, 1:] = at - (rows.places - mesh.origin) / min(mesh.spacing)
        sums = np.cumsum(rows.values) / rows.values.sum()
        some = np.searchsorted(sums, (np.arange(FITTED_AT) + 0.5) / FITTED_AT) + count * np.arange(3)[:, None]
        roots = np.sqrt([1, self._inertia, self._inertia]).repeat(FITTED_AT)
        inverse = np.linalg.pinv(roots[:, None] * rigid[some.ravel()]) * roots
        return sparse.csr_matrix(inverse) @ sparse.vstack(_motions(rows), "csr")[some.ravel()], rigid

    def geometric(self, loaded: Loaded) -> sparse.csr_matrix:
        """A frame that tilts by r adds r'(F a' - sum of f r')r, as `Framed` has that difference."""
        total = self._nothing
        for own, points in self._framed:
            difference = own.difference(points.read(loaded.u)[..., 0], loaded.factors).reshape(2, 2)
            tilts = self._fit(points.rows, own.static.at)[0][1:]
            total = total + tilts.T @ sparse.csr_matrix((difference + difference.T) / 2) @ tilts
        return total

    def mass(self) -> sparse.csr_matrix:
        """A remote one is flat, with half its inertia about each axis in the plane."""
        problem, total = self._body.problem, self._nothing
        for rows in self._body.tables("mass").values():
            unit = (problem.material.density or 1.0) * problem.mesh.cell_volume
            total = total + _squares(_motions(rows)[0], rows.values / unit)
        for own, points in self._framed:
            if isinstance(own, Payload):
                total = total + _squares(
                    self._fit(points.rows, own.static.at)[0], own.masses[[0, 2, 2]] / [1, 2, 2]
                )
        return total
