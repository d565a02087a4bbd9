"""Further nodes of a deck: some that follow others by equations, some on links, and stiff arms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.holds import Holds
from parbuck.export.decks.cards import comment, equation
from parbuck.export.decks.model import PIN_STIFFNESS, DeckModel

AT_A_TIME = 40  # nodes in one equation. A solver couples them all with each other.


class Terms(NamedTuple):
    """Linear measures of a few nodes: indices (n,) into the deck's `front`, and weights (count, n, dim)."""

    nodes: np.ndarray
    weights: Numbers

    @classmethod
    def of(cls, nodes: Sequence[int] | np.ndarray, shares: Sequence[float] | Numbers, dim: int) -> Terms:
        """Each component of the sum of their displacements times some shares."""
        return cls(np.asarray(nodes), np.multiply.outer(np.eye(dim), shares).swapaxes(1, 2))

    def mixed(self, rows: Numbers) -> Terms:
        return Terms(self.nodes, np.tensordot(rows, self.weights, 1))

    def minus(self, other: Terms) -> Terms:
        return Terms(np.r_[self.nodes, other.nodes], np.concatenate([self.weights, -other.weights], axis=1))


class Rigging:
    """Gathers additions to a model. Nodes are indices into its `front`, which the new ones prolong."""

    def __init__(self, model: DeckModel):
        self._model, self.dim, self._count = model, model.dim, len(model.front)
        self._places, self._equations = list[Numbers](), list[tuple[int, int, np.ndarray, Numbers]]()
        self._taken, self._ties = model.fixed.copy(), 0
        self.holds, self.arms, self.masses = (
            [model.holds],
            list[tuple[np.ndarray, float]](),
            dict[int, float](),
        )

    def place(self, node: int) -> Numbers:
        model = self._model
        return model.points[model.front[node] - 1] if node < self._count else self._places[node - self._count]

    def node(self, place: Numbers) -> int:
        self._places.append(np.pad(place, (0, 3 - len(place))))
        return self._count + len(self._places) - 1

    def follow(self, node: int, terms: Terms) -> None:
        """Its first components become these measures."""
        self._equations += [(node, axis, terms.nodes, own) for axis, own in enumerate(terms.weights)]

    def twin(self, place: Numbers, terms: Terms) -> int:
        self.follow(node := self.node(place), terms)
        return node

    def link(self, terms: Terms, spring: float) -> None:
        """Holds each measure at 0 by a spring."""
        for first in range(0, len(terms.weights), self.dim):
            own = Terms(terms.nodes, terms.weights[first : first + self.dim])
            nodes = np.full((len(own.weights), 1), self.twin(self.place(terms.nodes[0]), own))
            self.holds.append(Holds.of(-1 - self._ties, nodes, np.eye(self.dim)[: len(nodes)], spring))

    def tie(self, node: int, terms: Terms, spring: float) -> None:
        """One of the mesh's nodes follows: by springs, where its motion is given already."""
        own = Terms.of([node], [1.0], self.dim).minus(terms)
        if (taken := self._taken[:, node].copy()).any():
            self.link(own.mixed(np.eye(self.dim)[taken]), spring)
        self._equations += [(node, axis, terms.nodes, terms.weights[axis]) for axis in np.flatnonzero(~taken)]
        self._taken[:, node] = True

    def balance(self, terms: Terms, others: Terms | None, spring: float) -> None:
        """Holds measures of any number of nodes at the `others`, or at 0, as by one spring each.

        That is a chain of stiffer ones. Each takes a few neighbours, and hands its sum to a node of its own.
        That node is geared to be about as stiff as the mesh's, or CalculiX would put off all their pivots.
        """
        self._ties, count, size = self._ties + 1, len(terms.weights), self.dim
        groups = _neighbours(np.array([self.place(own) for own in terms.nodes]), np.arange(len(terms.nodes)))
        before = Terms(terms.nodes[:0], terms.weights[:, :0])
        gear = (self._model.rigid / PIN_STIFFNESS / (len(groups) * spring)) ** 0.5
        for number, group in enumerate(groups, 1):
            after = others or Terms(terms.nodes[:0], terms.weights[:, :0])
            if number < len(groups):
                nodes = np.array(
                    [self.node(self.place(terms.nodes[group[0]])) for _ in range(0, count, size)]
                )
                after = Terms(nodes, gear * np.eye(count, len(nodes) * size).reshape(count, -1, size))
            self.link(
                Terms(terms.nodes[group], terms.weights[:, group]).minus(after.minus(before)),
                len(groups) * spring,
            )
            before = after
        self._ties += 1

    def padded(self, nodal: np.ndarray) -> np.ndarray:
        return np.pad(nodal, [(0, 0)] * (nodal.ndim - 1) + [(0, len(self._places))])

    def model(self) -> DeckModel:
        """With the added nodes, equations, links, masses and arms. The new nodes bear no force yet."""
        model, masses = self._model, self.padded(np.zeros(self._count))
        front = np.r_[model.front, len(model.points) + 1 + np.arange(len(self._places))]
        masses[list(self.masses)] = list(self.masses.values())
        return replace(
            model,
            points=np.vstack([model.points, *self._places]),
            front=front,
            ties=lambda: chain(model.ties(), self._cards(front)),
            fixed=self.padded(model.fixed),
            holds=Holds.joined(self.holds, self.dim),
            point_masses=self.padded(model.point_masses) + masses,
            own_masses=self.padded(model.own_masses) + masses,
            all_masses=self.padded(model.all_masses) + masses,
            applied=lambda case, constant: self.padded(model.applied(case, constant)),
            arms=[(front[nodes], young) for nodes, young in self.arms],
        )

    def _cards(self, front: np.ndarray) -> Iterator[str]:
        if self._equations:
            yield from comment("Joints, arms and rigid regions act through nodes that follow others.")
            yield "*EQUATION"
        for node, axis, nodes, weights in self._equations:
            rows, axes = np.nonzero(np.abs(weights) > 1e-12 * np.abs(weights).max())
            terms = zip(
                front[nodes[rows]].tolist(), (axes + 1).tolist(), weights[rows, axes].tolist(), strict=True
            )
            yield from equation([(front[node], axis + 1, -1.0), *terms])


def _neighbours(places: Numbers, chosen: np.ndarray) -> list[np.ndarray]:
    """Groups of at most `AT_A_TIME`, by halving along the longest side."""
    if len(chosen) <= AT_A_TIME:
        return [chosen]
    order = chosen[np.argsort(places[chosen, np.ptp(places[chosen], axis=0).argmax()], kind="stable")]
    return [group for half in np.array_split(order, 2) for group in _neighbours(places, half)]
