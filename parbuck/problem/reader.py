"""Finds and reads problem files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from parbuck.errors import InputError
from parbuck.problem.draft import Draft
from parbuck.problem.overrides import apply_overrides
from parbuck.problem.problem import Problem
from parbuck.problem.text import decimal_comma_hint, decode, parse_toml

MAX_FILE_BYTES = 2**20
Kind = TypeVar("Kind", bound=Problem)


def load_problem(path: str | Path, overrides: Sequence[str] = ()) -> Problem:
    """Reads a problem file and applies `section.key=VALUE` overrides. Not collective."""
    return _loaded(Problem, Path(path), overrides)


def load_draft(path: Path, overrides: Sequence[str]) -> Draft:
    """The same for a file that may be unfinished."""
    return _loaded(Draft, path, overrides)


def _loaded(kind: type[Kind], path: Path, overrides: Sequence[str]) -> Kind:
    try:
        return _parsed(kind, decode(_read(path)), path.parent, overrides).read_from(path.absolute())
    except InputError as error:
        raise InputError(f"{str(path)!r}: {error}") from None


def parse_problem(text: str, base_dir: str | Path = ".", overrides: Sequence[str] = ()) -> Problem:
    """The problem in a TOML text. Its relative paths start from `base_dir`."""
    return _parsed(Problem, text, base_dir, overrides)


def _parsed(kind: type[Kind], text: str, base_dir: str | Path, overrides: Sequence[str]) -> Kind:
    data = parse_toml(text)
    apply_overrides(data, overrides)
    try:
        return kind.from_dict(data, base_dir)
    except InputError as error:
        raise InputError(f"{error}{decimal_comma_hint(text, str(error))}") from None


def examples() -> dict[str, Path]:
    """The bundled problem files, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))}


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except IsADirectoryError:
        raise InputError("this is a directory, not a problem file") from None
    except OSError as error:
        raise InputError(f"cannot read the problem file: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"too large for a problem file: the limit is 1 MiB ({MAX_FILE_BYTES:,} bytes)")
    return raw
