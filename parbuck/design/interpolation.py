"""The paper's equation (3): the moduli of K and of G as functions of the density."""

from dataclasses import dataclass

import numpy as np

from parbuck.problem import Setup


@dataclass(frozen=True)
class Moduli:
    """By cell, relative to the material's. G's vanishes in the void, which keeps modes out of it."""

    stiffness: np.ndarray
    stress: np.ndarray
    stiffness_slope: np.ndarray
    stress_slope: np.ndarray


def interpolate(density: np.ndarray, penalty: float, void_ratio: float, setup: Setup) -> Moduli:
    solid, void = setup.stiffness * setup.exists, void_ratio * setup.exists
    power = density ** (penalty - 1)
    # A solid's density cannot change. In a stiff one, a derivative would be mostly rounding.
    share, slope = power * density, penalty * power * ~setup.solid
    return Moduli(void + share * (solid - void), share * solid, slope * (solid - void), slope * solid)
