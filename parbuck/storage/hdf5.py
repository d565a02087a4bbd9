"""What the readers and writers of parbuck's HDF5 files share."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parbuck.errors import InputError


def unlocked(path: Path, mode: str, **options: Any) -> h5py.File:
    """Opens a file without HDF5's locks, which many cluster file systems refuse."""
    version = h5py.version.hdf5_version_tuple
    if version >= (1, 12, 1) or (1, 10, 7) <= version < (1, 11):
        return h5py.File(path, mode, locking=False, **options)
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # Older releases have no other switch.
    return h5py.File(path, mode, **options)


@contextlib.contextmanager
def reading(path: Path, what: str) -> Iterator[h5py.File]:
    """Open ``path`` without locks. Any fault in it becomes an InputError that calls the file ``what``."""
    require_file(path, what)
    try:
        with unlocked(path, "r") as file:
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"the {what} {path} cannot be read: permission denied") from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not a {what}: {error}") from error


def require_file(path: Path, what: str) -> None:
    """Raise an InputError unless ``path`` is a file."""
    if not path.is_file():
        raise InputError(f"the {what} {path} {'is not a file' if path.exists() else 'does not exist'}")


def require_version(path: Path, found: int, known: int) -> None:
    """Raise an InputError for a file from a later parbuck."""
    if found > known:
        raise InputError(
            f"{path} has format version {found}, but this parbuck reads only up to {known}: upgrade parbuck"
        )


def put_text(group: h5py.Group, name: str, text: str) -> None:
    """Store text as a dataset of UTF-8 bytes. An attribute would hold only 64 kB."""
    group[name] = np.frombuffer(text.encode(), np.uint8)


def get_text(group: h5py.Group, name: str) -> str:
    """Read what `put_text` stored."""
    return group[name][()].tobytes().decode()
