"""Smooth upper bounds on the largest of several positive numbers v, each with its gradient."""

import numpy as np

from parbuck.arrays import Numbers


def ks(values: Numbers, sharpness: float) -> tuple[float, Numbers]:
    """Kreisselmeier and Steinhauser's function, log(sum(exp(s v))) / s."""
    terms = np.exp(sharpness * (values - values.max()))
    return values.max() + np.log(terms.sum()) / sharpness, terms / terms.sum()


def pnorm(values: Numbers, sharpness: float) -> tuple[float, Numbers]:
    """sum(v^s)^(1/s)."""
    norm = values.max() * ((values / values.max()) ** sharpness).sum() ** (1 / sharpness)
    return norm, (values / norm) ** (sharpness - 1)


AGGREGATES = {"ks": ks, "pnorm": pnorm}
