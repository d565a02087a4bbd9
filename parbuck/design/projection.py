"""The paper's equation (2): the relaxed Heaviside projection. A beta of None stands for no projection."""

import numpy as np


def _ends(beta: float, eta: float) -> tuple[float, float]:
    below = np.tanh(beta * eta)
    return below, below + np.tanh(beta * (1 - eta))


def project(filtered: np.ndarray, beta: float | None, eta: float) -> tuple[np.ndarray, np.ndarray]:
    """The projected field and its derivative."""
    if beta is None:
        return filtered, np.ones_like(filtered)
    below, span = _ends(beta, eta)
    step = np.tanh(beta * (filtered - eta))
    return (below + step) / span, beta * (1 - step**2) / span


def unproject(density: np.ndarray, beta: float | None, eta: float) -> np.ndarray:
    if beta is None:
        return density
    below, span = _ends(beta, eta)
    with np.errstate(divide="ignore"):
        return np.clip(eta + np.arctanh(np.clip(density * span - below, -1, 1)) / beta, 0, 1)
