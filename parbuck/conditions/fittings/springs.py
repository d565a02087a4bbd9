"""A support that holds each of its points: by springs, or as good as rigidly by stiff ones.

A pin is a penalty on g = n.v + (t.v)^2 / 2r: by how much a point has left its circle, of radius r, normal n
and tangent t. The energy k g^2 / 2 gives k n n' in K, and k (n.v) t t' / r in G. That term turns the reaction
along with the part. Without it, a wall that is pressed all round would resist turning, or give way to it.

v is the displacement less the support's own: what it imposes, and how far it slides. It slides to wherever
its springs have the least energy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.fitting import Deformation, Factors, Fitting, Form
from parbuck.geometry.window import Total
from parbuck.problem import Mesh, Support
from parbuck.problem.supports import basis_of, units_of

SLIDES = 3  # steps of Newton's method for the place of a pin, from the linear one


@dataclass(frozen=True, eq=False)
class Springs(Fitting):
    """Attributes:
    directions, constants: (n, count, dim) and (n, count), for so many springs at each point.
    turns: (n, dim), t / sqrt(r) for the first spring of each; zero but on a pin.
    pressing: (n,), the constant of that spring for G.
    touching, odd: as a `Grip` and its frame have them.
    """

    table: Support
    mesh: Mesh
    total: Total
    directions: Numbers
    constants: Numbers
    turns: Numbers
    pressing: Numbers
    touching: tuple[int, ...] = ()
    odd: tuple[int, ...] = ()

    @cached_property
    def _blocks(self) -> Numbers:
        return np.einsum("nk,nka,nkb->nab", self.constants, self.directions, self.directions)

    def _ways(self, odd: tuple[int, ...]) -> Numbers:
        """(dim, count): along which it slides. One that a plane of symmetry halves moves with its image."""
        ways = units_of(self.table.slides)
        for axis in self.touching:
            ways = ways * ((np.arange(3) == axis) == (axis in odd))
        return basis_of(ways)[:, : self.mesh.dim].T

    def _sliding(self, blocks: Numbers, odd: tuple[int, ...] = ()) -> tuple[Numbers, Numbers, Numbers]:
        """The ways; the forces (n, dim, count) of a slide along each; and its flexibility."""
        forces = blocks @ (ways := self._ways(odd))
        stiffness = self.total(np.r_[(ways.T @ forces.sum(axis=0)).ravel(), self.constants.sum()])
        values, axes = np.linalg.eigh(stiffness[:-1].reshape(ways.shape[1], ways.shape[1]))
        firm = values > 1e-9 * stiffness[-1]
        return ways, forces, axes[:, firm] / values[firm] @ axes[:, firm].T

    def _relative(self, x: Numbers, odd: tuple[int, ...] = ()) -> Numbers:
        """Columns x, less the slide that they cause."""
        if not self.table.slides:
            return x
        ways, forces, flexibility = self._sliding(self._blocks, odd)
        return x - ways @ flexibility @ self.total(np.tensordot(forces, x, ((0, 1), (0, 1))))

    def _imposed(self, factors: Factors) -> Numbers:
        given = self.table.displacement or [0.0] * self.mesh.dim
        return factors.of(self.table) * np.divide(given, min(self.mesh.spacing))

    def _freed(self, blocks: Numbers, odd: tuple[int, ...] = ()) -> Form:
        if not self.table.slides:
            return Form(blocks)
        _, forces, flexibility = self._sliding(blocks, odd)
        return Form(blocks, forces, -flexibility)

    def stiffness(self) -> Form:
        return self._freed(self._blocks, self.odd)

    def pushes(self, factors: Factors) -> Numbers | None:
        if not self.table.moves:
            return None
        moves = np.broadcast_to(self._imposed(factors), self.turns.shape)[..., None]
        return self._freed(self._blocks).times(moves, self.total)[..., 0]

    def geometric(self, u: Numbers, factors: Factors) -> Form | None:
        if not self.table.pin:
            return None
        gaps = self._relative((u - self._imposed(factors))[..., None])[..., 0]
        pressed = self.pressing * (gaps * self.directions[:, 0]).sum(axis=1)
        blocks = np.einsum("n,na,nb->nab", pressed, self.turns, self.turns)
        if not self.table.slides:
            return Form(blocks)
        ways, forces, flexibility = self._sliding(self._blocks, self.odd)
        own, one = self.total(ways.T @ blocks.sum(axis=0) @ ways), np.eye(len(flexibility))
        vectors = np.concatenate([forces @ flexibility, blocks @ ways], axis=2)
        return Form(blocks, vectors, np.block([[own, -one], [-one, 0 * one]]))

    @property
    def reacts(self) -> bool:
        return self.table.pin

    @property
    def is_driven(self) -> bool:
        return self.table.moves

    def adjoint_loads(self, x: Numbers) -> Numbers:
        squares = np.einsum("na,nak->nk", self.turns, self._relative(x, self.odd)) ** 2
        loads = (self.pressing[:, None] * self.directions[:, 0])[..., None] * squares[:, None]
        if self.table.slides:
            ways, forces, flexibility = self._sliding(self._blocks)
            loads -= forces @ (flexibility @ ways.T @ self.total(loads.sum(axis=0)))
        return loads

    def deformed(self, state: Deformation) -> tuple[Numbers, Form]:
        """A pin's g is now (|x|^2 - |x0|^2) / 2r, for the point's place x from the axis and its first one x0.

        With Q the Hessian of g and d the imperfection, g = (n + Q d).v + v'Q v / 2.
        """
        across = np.linalg.norm(self.turns, axis=1, keepdims=True) * self.directions[:, 0]
        hessians = sum(own[:, :, None] * own[:, None] for own in (self.turns, across))
        given = np.stack([state.start, state.u - self._imposed(state.factors), state.change], axis=-1)
        start, v, change = np.moveaxis(self._relative(given), -1, 0)

        def bent(own: Numbers) -> Numbers:
            return np.einsum("nab,nb->na", hessians, own)

        for left in range(SLIDES * bool(self.table.slides), -1, -1):
            slopes = self.directions.copy()
            slopes[:, 0] += bent(start + v)
            gaps = np.einsum("nka,na->nk", slopes, v)
            gaps[:, 0] -= (bent(v) * v).sum(axis=1) / 2
            forces = -np.einsum("nk,nka->na", self.constants * gaps, slopes)
            blocks = np.einsum("nk,nka,nkb->nab", self.constants, slopes, slopes)
            if left:
                ways, _, flexibility = self._sliding(blocks)
                v = v + ways @ flexibility @ ways.T @ self.total(forces.sum(axis=0))
        predicted = gaps[:, 0] - (bent(change) * change).sum(axis=1) / 2
        blocks += (state.stressed * self.constants[:, 0] * predicted)[:, None, None] * hessians
        return forces, self._freed(blocks)
