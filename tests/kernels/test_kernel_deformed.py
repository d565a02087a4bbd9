"""The kernel of large displacements against the potential of one step, in NumPy."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse
from scipy.spatial.transform import Rotation

from parbuck.kernels import deformed, splines
from parbuck.kernels.deformed import Flow, Law, Material
from parbuck.kernels.sparse import Pattern

KINDS = {"plane stress": (2, True), "plane strain": (2, False), "3D": (3, False)}
POISSON, HARDENING, MODULUS, STRENGTH, EXPANSION, HEAT = 0.3, 0.05, 2.0, 0.02, 0.5, 0.01


class Piece:
    """One, with a few points anywhere in its cell."""

    def __init__(self, kind, seed, plastic):
        self.dim, self.is_sheet = dim, _ = KINDS[kind]
        self.random, count = np.random.default_rng(seed), 3**dim
        self.offsets, self.volumes = self.random.random((6, dim)), self.random.uniform(0.1, 0.2, 6)
        sizes = self.random.uniform(0.8, 1.5, dim)
        self.slopes = np.stack(
            [splines.basis(self.offsets, axis) / sizes[axis] for axis in range(dim)], axis=1
        )
        self.places = np.array(list(np.ndindex((3,) * dim)))[..., None] * sizes[:, None]
        self.material = Material(
            np.arange(count, dtype=np.int32)[None],
            np.array([0, 6]),
            self.offsets,
            self.volumes,
            np.average(self.slopes, 0, self.volumes)[None],
            np.array([[MODULUS, STRENGTH, EXPANSION]]),
            tuple(sizes),
            0.0,
        )
        self.law, self.pattern = (
            Law.of(dim, self.is_sheet, POISSON, HARDENING),
            Pattern.of(sparse.csr_matrix(np.ones((count, count)))),
        )
        self.flaw, self.u = (self.noise(size) for size in (0.05, 0.04))
        self.past = Flow.none(self.law, self.material) if plastic else None

    def noise(self, size):
        return size * self.random.standard_normal(self.places.shape)

    def at(self, u, heat=HEAT, change=None):
        values = [self.flaw, u, 0 * u if change is None else change]
        return deformed.linearized(self.law, self.material, self.pattern, values, self.past, heat)

    def times(self, entries, x):
        return np.einsum("abik,bk->ai", entries.reshape(len(x), len(x), self.dim, self.dim), x[..., 0])

    def potential(self, u):
        start, moved = (
            np.einsum("pja,ai->pij", self.slopes, (self.places + own)[..., 0])
            for own in (self.flaw, self.flaw + u)
        )
        F, volumes, dim = moved @ np.linalg.inv(start), self.volumes * np.linalg.det(start), self.dim
        E = (F.swapaxes(1, 2) @ F - np.eye(dim)) / 2
        strains = np.pad(
            E - bool(self.past) * E @ E / 2, [(0, 0), (0, 3 - dim), (0, 3 - dim)]
        ) - HEAT * EXPANSION * np.eye(3)
        bulk, shear = 1 / (3 - 6 * POISSON), 1 / (2 + 2 * POISSON)

        def flowing(size, modulus):
            """The least of the elastic energy and the plastic work, for an equivalent strain of this size."""
            flow = max(0, modulus * size - STRENGTH / MODULUS) / (modulus + HARDENING) if self.past else 0
            return modulus * (size - flow) ** 2 / 2 + STRENGTH / MODULUS * flow + HARDENING * flow**2 / 2

        def distortion(strain):
            return flowing(
                np.linalg.norm(strain - np.trace(strain) / 3 * np.eye(3)) * (2 / 3) ** 0.5, 3 * shear
            )

        def in_sheet(strain):
            def whole(across):
                own = strain + np.diag([0, 0, across])
                return distortion(own) + bulk * np.trace(own) ** 2 / 2

            return optimize.minimize_scalar(whole, (-0.1, 0.1), tol=1e-12).fun

        if self.is_sheet:
            return MODULUS * volumes @ list(map(in_sheet, strains))
        swelling, linear = np.trace(strains, axis1=1, axis2=2), np.c_[np.ones(6), self.offsets]
        fitted = (
            linear @ np.linalg.lstsq(linear * volumes[:, None] ** 0.5, swelling * volumes**0.5, rcond=None)[0]
        )
        mean = np.average(swelling, weights=volumes)
        uneven = np.average((fitted - mean) ** 2, weights=volumes) ** 0.5
        pressure = bulk * mean**2 / 2 + flowing(uneven / 3**0.5, 3 * bulk)
        return MODULUS * (volumes @ list(map(distortion, strains)) + volumes.sum() * pressure)


@pytest.fixture(
    params=[(kind, seed, plastic) for kind in KINDS for seed in (0, 1) for plastic in (False, True)], ids=str
)
def piece(request, each_instruction_set):
    return Piece(*request.param)


def test_the_forces_are_the_potentials_derivative(piece):
    step = piece.noise(1e-6)
    change = piece.potential(piece.u + step) - piece.potential(piece.u - step)
    assert 2 * np.vdot(piece.at(piece.u).forces[0], step) == approx(change, rel=1e-5)


def test_the_tangent_and_the_heats_forces_are_theirs(piece):
    step, found = piece.noise(1e-7), piece.at(piece.u)
    change = (piece.at(piece.u + step).forces[0] - piece.at(piece.u - step).forces[0])[..., 0] / 2
    assert piece.times(found.entries, step) == approx(change, abs=1e-6 * abs(change).max())
    heated = (piece.at(piece.u, HEAT + 1e-7).forces[0] - piece.at(piece.u, HEAT - 1e-7).forces[0]) / 2e-7
    assert found.forces[1] == approx(heated, abs=1e-6 * abs(heated).max())


def test_a_large_turn_turns_the_forces_and_leaves_the_flow(piece):
    turn = Rotation.from_rotvec([0.5, -0.9, 2] if piece.dim == 3 else [0, 0, 2]).as_matrix()[
        : piece.dim, : piece.dim
    ]
    start = piece.places + piece.flaw
    turned = turn @ (start + piece.u) - start
    assert piece.at(turned).forces == approx(turn @ piece.at(piece.u).forces, abs=1e-12)
    if piece.past:
        flows = [
            deformed.flowed(piece.law, piece.material, piece.flaw, own, piece.past)
            for own in (piece.u, turned)
        ]
        assert flows[0].points[:, -1].max() > 0.001 and flows[0].points == approx(flows[1].points, abs=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_it_unloads_elastically_and_hardens_in_every_direction(kind):
    """In pure shear, whose equivalent strain is 2 / sqrt(3) of the stretch."""
    piece, modulus, first = Piece(kind, 0, True), 3 / (2 + 2 * POISSON), STRENGTH / MODULUS
    piece.flaw, way = 0 * piece.flaw, np.array([1, -1, 0][: piece.dim])[:, None] * piece.places * 3**0.5 / 2

    def flow_at(strain):
        piece.past = deformed.flowed(piece.law, piece.material, piece.flaw, strain * way, piece.past)
        return piece.past.points[:, -1]

    forth = (modulus * 0.03 - first) / (modulus + HARDENING)
    assert flow_at(0.03) == approx(forth, rel=1e-3) and flow_at(0.02) == approx(forth, rel=1e-3)
    back = (modulus * forth - first - HARDENING * forth) / (modulus + HARDENING)
    assert flow_at(0.0) == approx(forth + back, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_step_that_only_turns_does_not_yield_on_the_way(kind):
    piece = Piece(kind, 0, True)
    piece.flaw, spin = (
        0 * piece.flaw,
        np.array([[0, -0.3, 0], [0.3, 0, 0], [0, 0, 0]])[: piece.dim, : piece.dim],
    )
    plastic = piece.at(step := spin @ piece.places, 0.0, step)
    piece.past = None
    assert (
        plastic.entries == approx(piece.at(step, 0.0, step).entries) and abs(plastic.geometric).max() < 1e-12
    )
