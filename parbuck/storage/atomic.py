"""Write a file so that a reader, or a kill, finds either the old one or the new one whole."""

from __future__ import annotations

import contextlib
import glob
import os
import secrets
from collections.abc import Iterator
from pathlib import Path


def temporary_name(path: Path) -> Path:
    """A fresh name beside ``path``.

    It is never reused, because Open MPI names a node-wide semaphore after each file that it opens.
    """
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")


def remove_leftovers(folder: Path, pattern: str) -> None:
    """Delete the temporary files that killed writers left, for the names that match ``pattern``."""
    for leftover in folder.glob(f".{pattern}.{'[0-9a-f]' * 8}.part"):
        discard(leftover)


def remove_leftovers_of(path: Path) -> None:
    """Delete the temporary files that killed writers of ``path`` left."""
    remove_leftovers(path.parent, glob.escape(path.name))


def discard(temporary: Path) -> None:
    """Delete a temporary file, without hiding the error that made it useless."""
    with contextlib.suppress(OSError):
        temporary.unlink()


def publish(temporary: Path, path: Path) -> None:
    """Bring ``temporary`` to the disk, and rename it to ``path``."""
    _sync(temporary)
    temporary.replace(path)
    with contextlib.suppress(OSError):  # Some network file systems cannot sync a folder.
        _sync(path.parent)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make an OSError name the file that the user knows, not a temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise OSError(f"cannot write {path}: {error}") from error
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error


@contextlib.contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a temporary path, which becomes ``path`` if the block ends without an error."""
    path = Path(path)
    temporary = temporary_name(path)
    try:
        with naming(path):
            yield temporary
            publish(temporary, path)
    finally:
        discard(temporary)


def write_bytes(path: Path | str, data: bytes) -> None:
    """Replace ``path`` by ``data``."""
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
