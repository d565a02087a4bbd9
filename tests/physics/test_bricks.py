"""The element in large displacements, on cells and deformations that are drawn at random."""

import numpy as np
import pytest
from load_samples import lug
from mpi4py import MPI
from scipy.linalg import expm

from parbuck.physics.bodies.element import Element
from parbuck.physics.nonlinear.bricks import Bricks
from parbuck.physics.nonlinear.structure import Level, Structure
from parbuck.physics.statics import Statics

ALL = slice(None)
pytestmark = pytest.mark.parametrize("dim", [2, 3])


def drawn(dim, seed, distortion=0.08):
    """One cell, its element, its corners' places, and the generator."""
    rng = np.random.default_rng(seed)
    spacing = rng.uniform(1, 3, dim)
    element = Element(spacing, rng.uniform(-0.2, 0.45), seed % 2 == 0, True)
    offsets = distortion * rng.normal(size=(1, 2**dim, dim))
    places = (np.arange(2**dim)[:, None] >> np.arange(dim) & 1) * spacing + offsets[0]
    return Bricks(element, np.ones(1), np.zeros(1), offsets), element, places, rng


def rotation(rng, dim):
    spin = rng.normal(size=(dim, dim))
    return expm(spin - spin.T)


def balanced(bricks, corners):
    """The cell with its modes in equilibrium, and its values."""
    dim = corners.shape[1]
    values = np.vstack([corners, np.zeros((dim, dim))])[None]
    for _ in range(8):
        found = bricks.linearized(values, 0 * values, ALL)
        values[0, -dim:] += found.inner[0, :, -2].reshape(dim, dim).T
    return found, values


@pytest.mark.parametrize("seed", range(4))
def test_at_rest_it_is_the_linear_element(dim, seed):
    bricks, element, places, _ = drawn(dim, seed, 0.0)
    linear = element.stiffness[..., 0].transpose(2, 0, 3, 1).reshape(places.size, -1)
    assert balanced(bricks, 0 * places)[0].tangent[0] == pytest.approx(linear, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_no_rotation_changes_the_energy_or_the_stress(dim, seed):
    bricks, _, places, rng = drawn(dim, seed)
    strained = 0.02 * rng.normal(size=places.shape)
    (still, first), (turned, second) = (
        balanced(bricks, (places + strained) @ turn - places) for turn in (np.eye(dim), rotation(rng, dim))
    )
    assert turned.energy == pytest.approx(still.energy, rel=1e-9) and still.energy > 0
    exposed = np.ones((len(first), 3**dim), bool)
    assert bricks.von_mises(second, exposed) == pytest.approx(bricks.von_mises(first, exposed), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_distorted_cell_passes_the_patch_test(dim, seed):
    bricks, _, places, rng = drawn(dim, seed)
    values = balanced(bricks, places @ (0.05 * rng.normal(size=(dim, dim))))[1]
    assert values[0, -dim:] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_forces_and_tangent_are_the_derivatives_of_the_energy(dim, seed):
    bricks, _, places, rng = drawn(dim, seed)
    corners = (places + 0.03 * rng.normal(size=places.shape)) @ rotation(rng, dim) - places
    direction, h = rng.normal(size=places.shape), 1e-6
    here, ahead, behind = (balanced(bricks, corners + k * h * direction)[0] for k in (0, 1, -1))
    assert here.forces[0, :, 0] @ direction.T.ravel() == pytest.approx(
        (ahead.energy - behind.energy) / (2 * h), rel=1e-6
    )
    differences = (ahead.forces - behind.forces)[0, :, 0] / (2 * h)
    assert here.tangent[0] @ direction.T.ravel() == pytest.approx(differences, abs=1e-7)


def test_the_assembled_tangent_is_the_derivative_with_pins_and_springs(dim):
    rng = np.random.default_rng(dim)
    with Statics(lug(dim), MPI.COMM_SELF) as statics:
        space = (part := statics.solve_part(statics.model.bounds.room)).held().space
        shape, u, direction = (
            0.02 * rng.normal(size=space.zeros(1).shape) * space.mask.exact[..., None] for _ in range(3)
        )
        structure = Structure(part, 0, space, shape)

        def tangent(u):
            motion = structure.rest()._replace(u=u)
            for _ in range(4):
                found = structure.tangent(motion, structure.rest(), Level(0, 0), Level(1, 0))
                motion = motion.plus(structure.motion(found, space.zeros(1), True, 0.0))
            return found

        here, ahead, behind = (tangent(u + k * 1e-4 * direction) for k in (0, 1, -1))
        product = here.operator.apply(direction, space.zeros(1))
        assert (
            np.abs(product - (behind.residual - ahead.residual) / 2e-4).max() < 1e-7 * np.abs(product).max()
        )
