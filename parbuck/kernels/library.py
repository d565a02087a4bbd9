"""Loads the build of the kernels that suits this processor, and calls into it."""

import ctypes
import os
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from parbuck.errors import InputError

VECTOR_BYTES = {"avx512": 64, "avx2": 32, "portable": 16}
Layout = ctypes.c_int64 * 6


@cache
def _load(name: str) -> ctypes.CDLL | None:
    spec = find_spec(f"parbuck.kernels._{name}")
    return ctypes.CDLL(spec.origin) if spec else None


def instruction_sets() -> list[str]:
    """The builds that this processor can run, the fastest first."""
    portable = _load("portable")
    if portable is None:
        raise OSError("parbuck's kernels are not compiled: run `make setup` or `pip install .`")
    widest = portable.widest_vectors()
    return [name for name, size in VECTOR_BYTES.items() if size <= widest and _load(name)]


@cache
def instruction_set() -> str:
    """The build in use: the fastest, or the one that PARBUCK_KERNELS names."""
    usable = instruction_sets()
    name = os.environ.get("PARBUCK_KERNELS") or usable[0]
    if name not in usable:
        raise InputError(f"PARBUCK_KERNELS is {name!r}, but this processor runs only {', '.join(usable)}")
    return name


def address(array: np.ndarray | None) -> int | None:
    if array is None:
        return None
    if not array.flags.c_contiguous:
        raise ValueError("kernels take C-contiguous arrays")
    return array.ctypes.data


def call(name: str, *arguments: Any) -> int:
    """Calls a kernel. Arrays and structures go by address, ints as int64 and floats as double."""
    converted: list[Any] = []
    for argument in arguments:
        if argument is None or isinstance(argument, np.ndarray):
            converted.append(ctypes.c_void_p(address(argument)))
        elif isinstance(argument, float):
            converted.append(ctypes.c_double(argument))
        elif isinstance(argument, int | np.integer):
            converted.append(ctypes.c_int64(int(argument)))
        else:
            converted.append(ctypes.byref(argument))
    return getattr(_load(instruction_set()), name)(*converted)


def expect(array: np.ndarray | None, shape: tuple[int, ...], dtype: Any) -> None:
    if array is not None and (array.shape != shape or array.dtype != dtype):
        raise ValueError(f"expected {np.dtype(dtype)} {shape}, got {array.dtype} {array.shape}")


def grid_layout(extents: tuple[int, ...], columns: int = 1, itemsize: int = 8) -> ctypes.Array:
    x, y, z = extents if len(extents) == 3 else (extents[0], 1, extents[1])
    return Layout(len(extents), x, y, z, columns, itemsize)


def layout(block: np.ndarray, *alike: np.ndarray | None) -> ctypes.Array:
    """Describes a block to the kernels, and checks that the others match it."""
    dim, *extents, columns = block.shape
    if dim != len(extents) or (columns != 1 and columns % 8) or block.dtype.char not in "fd":
        raise ValueError(f"{block.dtype} {block.shape} is not a block")
    for other in alike:
        expect(other, block.shape, block.dtype)
    return grid_layout(tuple(extents), columns, block.itemsize)


def by_column(values: Any, block: np.ndarray) -> np.ndarray:
    """One number for each column of the block, in its precision."""
    columns = np.empty(block.shape[-1], block.dtype)
    columns[:] = values
    return columns
