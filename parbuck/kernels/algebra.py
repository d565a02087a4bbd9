"""Linear algebra on the owned nodes of blocks. Sums are this rank's share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbuck.kernels.library import address, by_column, call, expect, layout


def update(
    y: np.ndarray, scale: Any, x: np.ndarray, keep: Any = None, weight: np.ndarray | None = None
) -> None:
    """y = keep y + weight scale x, with `keep` and `scale` by column and `weight` by unknown."""
    expect(weight, y.shape[:-1], y.dtype)
    kept = None if keep is None else by_column(keep, y)
    call("block_update", layout(y, x), kept, y, weight, by_column(scale, y), x)


def advance(x: np.ndarray, alpha: Any, p: np.ndarray, beta: Any, z: np.ndarray) -> None:
    """x += alpha p, then p = z + beta p, by column."""
    call("block_advance", layout(x, p, z), x, by_column(alpha, x), p, by_column(beta, x), z)


def dots(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The diagonal of x'y."""
    out = np.zeros(x.shape[-1])
    call("block_dots", layout(x, y), x, y, out)
    return out


def gram(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x'y."""
    if y.shape[-1] == 1:
        return dots(x, y)[:, None]
    expect(x, (*y.shape[:-1], x.shape[-1]), y.dtype)
    out = np.zeros((x.shape[-1], y.shape[-1]))
    call("block_gram", layout(y), x.shape[-1], x, y, out)
    return out


def combine(blocks: Sequence[np.ndarray], matrix: np.ndarray, outs: Sequence[np.ndarray]) -> None:
    """[outs side by side] = [blocks side by side] matrix, for blocks of one shape. Outs may be among them."""
    first, columns = blocks[0], blocks[0].shape[-1]
    shape = layout(first, *blocks, *outs)
    expect(matrix, (len(blocks) * columns, len(outs) * columns), np.float64)
    if columns == 1:
        (out,) = outs
        update(out, matrix.item(), first)
    else:
        inputs, outputs = (np.array(list(map(address, arrays)), np.uintp) for arrays in (blocks, outs))
        call(
            "block_combine",
            shape,
            len(blocks),
            inputs,
            np.ascontiguousarray(matrix, first.dtype),
            len(outs),
            outputs,
        )
