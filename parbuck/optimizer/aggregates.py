"""Smooth upper bounds on the largest of several positive numbers, each with its gradient."""

import numpy as np


def ks(values: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
    """Kreisselmeier and Steinhauser's function."""
    terms = np.exp(sharpness * (values - values.max()))
    return values.max() + np.log(terms.sum()) / sharpness, terms / terms.sum()


def pnorm(values: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
    norm = values.max() * ((values / values.max()) ** sharpness).sum() ** (1 / sharpness)
    return norm, (values / norm) ** (sharpness - 1)


AGGREGATES = {"ks": ks, "pnorm": pnorm}
