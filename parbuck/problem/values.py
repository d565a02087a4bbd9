"""The kinds of value in a problem file, and what a user is told about a wrong one.

A check raises ValueError with the cause only; `messages` puts the key and the value in front.
"""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from parbuck.supplied import is_supplied

AXES = "xyz"
MAX_COUNT = 10**9


class TableError(ValueError):
    """A fault in how the keys of a table go together. Its text names the keys itself."""


class Table(BaseModel):
    """A frozen table of the problem file that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            raise ValueError(f"must be a table, with keys from: {', '.join(cls.model_fields)}")
        for key in data:
            if key not in cls.model_fields:
                raise TableError(f"unknown key {show(key)}; {suggest(str(key), cls.model_fields)}")
        return {key: value for key, value in data.items() if value is not None}

    @property
    def derived(self) -> set[str]:
        """The keys whose values follow from others, and so are not written out."""
        return set()


def show(value: object) -> str:
    """A user's value for a message: on one line, and of bounded length."""
    try:
        text = repr(list(value) if isinstance(value, tuple) else value)
    except (ValueError, RecursionError):
        return "..."
    return text if len(text) <= 120 else text[:117] + "..."


def suggest(word: str, valid: Iterable[str]) -> str:
    """The nearest valid name, or all of them where none is near."""
    names = list(valid)
    nearest = difflib.get_close_matches(word[:100].lower(), names, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(map(repr, names))


def number(
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
) -> Callable[[Any], float]:
    """A check for a finite number. `above` and `below` are open bounds, `least` and `most` closed ones."""
    bounds = {"above": above, "at least": least, "below": below, "at most": most}
    limits = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
    wanted = f"must be a finite number {limits}".rstrip()

    def check(value: Any) -> float:
        if isinstance(value, str):
            raise ValueError(f"{wanted}, with a decimal point and no quotes or units")
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(wanted)
        try:
            result = float(value)
        except OverflowError:
            raise ValueError(wanted) from None
        if (
            not math.isfinite(result)
            or (above is not None and result <= above)
            or (least is not None and result < least)
            or (below is not None and result >= below)
            or (most is not None and result > most)
        ):
            raise ValueError(wanted)
        return result

    return check


def count(least: int, most: int = MAX_COUNT) -> Callable[[Any], int]:
    """A check for a whole number, which may be written as 120.0."""

    def check(value: Any) -> int:
        is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
        if not (is_number and least <= value <= most and value == int(value)):
            raise ValueError(f"must be a whole number from {least} to {most:,}")
        return int(value)

    return check


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def per_axis(check_entry: Callable[[Any], float]) -> Callable[[Any], tuple[float, ...]]:
    """A check for a list with one entry for each axis."""

    def check(value: Any) -> tuple[float, ...]:
        if not is_list(value) or len(value) not in (2, 3):
            raise ValueError("must be a list of two or three numbers, one for each axis")
        try:
            return tuple(check_entry(entry) for entry in value)
        except ValueError as error:
            raise ValueError(f"each entry {error}") from None

    return check


def word(*choices: str) -> Callable[[Any], str]:
    """A check for one of a few words, in any case."""

    def check(value: Any) -> str:
        if isinstance(value, str) and value.strip().lower() in choices:
            return value.strip().lower()
        raise ValueError("must be " + " or ".join(map(repr, choices)))

    return check


def flag(value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # `--set optimize.verify=False` arrives as a word.
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    raise ValueError("must be true or false")


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be text in quotes")
    return str(value)


def letters(value: Any) -> str:
    """Axis letters in any case and order, such as "XY", "y, x" or ["x", "y"], as "xy"."""
    if is_list(value) and all(isinstance(entry, str) for entry in value):
        value = "".join(value)
    if not isinstance(value, str) or set(value.lower()) - set(AXES + ", "):
        raise ValueError(f"must be made of the letters {AXES!r}")
    return "".join(axis for axis in AXES if axis in value.lower())


def direction(value: Any) -> tuple[float, ...]:
    if not any(vector := per_axis(number())(value)):
        raise ValueError("must not be zero")
    return vector


def directions(value: Any) -> str | tuple[tuple[float, ...], ...]:
    """`letters`, a list of vectors, or a single vector."""
    if not is_list(value) or all(isinstance(entry, str) for entry in value):
        try:
            return letters(value)
        except ValueError as error:
            raise ValueError(f"{error}, or be a list of vectors") from None
    try:
        return tuple(map(direction, value if all(map(is_list, value)) else [value]))
    except ValueError as error:
        raise ValueError(f"each vector {error}") from None


def file_path(value: Any, info: ValidationInfo) -> Path:
    """An absolute path; a relative one starts from the `base_dir` of the validation's context."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("must be the name of a file")
    if is_supplied(Path(value)):  # rank 0 has resolved it, and this host's links may lead elsewhere
        return Path(value)
    return absolute(value, (info.context or {}).get("base_dir", "."))


def absolute(path: str | Path, base_dir: str | Path = ".") -> Path:
    # Unlike Path's own methods, these two do not raise on an unknown user or a loop of links.
    return Path(os.path.realpath(Path(base_dir, os.path.expanduser(path))))  # noqa: PTH111


Number = Annotated[float, BeforeValidator(number())]
Positive = Annotated[float, BeforeValidator(number(above=0))]
NonNegative = Annotated[float, BeforeValidator(number(least=0))]
Share = Annotated[float, BeforeValidator(number(above=0, most=1))]
Small = Annotated[float, BeforeValidator(number(above=0, below=1))]
Count = Annotated[int, BeforeValidator(count(1))]
CountOrZero = Annotated[int, BeforeValidator(count(0))]
Vector = Annotated[tuple[float, ...], BeforeValidator(per_axis(number()))]
Flag = Annotated[bool, BeforeValidator(flag)]
Text = Annotated[str, BeforeValidator(text)]
Directions = Annotated[str | tuple[tuple[float, ...], ...], BeforeValidator(directions)]
File = Annotated[Path, BeforeValidator(file_path)]
