"""The paper's equation (3): the moduli of K and of G as functions of the density."""

from dataclasses import dataclass

from parbuck.arrays import Field
from parbuck.geometry.raster import Setup


@dataclass(frozen=True)
class Moduli:
    """By cell, relative to the material's. G's vanishes in the void, which keeps modes out of it."""

    stiffness: Field
    stress: Field
    stiffness_slope: Field
    stress_slope: Field


def interpolate(density: Field, penalty: float, void_ratio: float, setup: Setup) -> Moduli:
    """E_K = void + density^penalty (solid - void) and E_G = density^penalty solid, with their slopes."""
    solid, void = setup.stiffness * setup.exists, void_ratio * setup.exists
    power = density ** (penalty - 1)
    # A solid's density cannot change. In a stiff one, a derivative would be mostly rounding.
    share, slope = power * density, penalty * power * ~setup.solid
    return Moduli(void + share * (solid - void), share * solid, slope * (solid - void), slope * solid)
