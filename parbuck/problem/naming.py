"""What a table's region may refer to while it is validated: the body, and the regions that have names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from unicodedata import normalize

from parbuck.problem.plain import plain
from parbuck.problem.values import AXES, Table, TableError, is_list, show, suggest, text

_known: ContextVar[tuple[Any, Mapping[str, Table] | None]] = ContextVar("known", default=(None, None))


@contextmanager
def knowing(body: Any, regions: Mapping[str, Table] | None) -> Iterator[None]:
    """Without `regions`, names stay as they are."""
    token = _known.set((body, regions))
    try:
        yield
    finally:
        _known.reset(token)


def body() -> Any:
    return _known.get()[0]


def names(value: Any) -> tuple[str, ...]:
    if not (found := tuple(dict.fromkeys(map(text, value if is_list(value) else [value])))):
        raise ValueError("is empty; name a [region.NAME]")
    return found


def resolved(table: Any) -> list[dict[str, Any]]:
    """The keys of each region that a table is `on`, cut by the table's own box. Faces count as one region."""
    if (regions := _known.get()[1]) is None or not isinstance(table, Mapping) or table.get("on") is None:
        return []
    try:
        wanted = names(table["on"])
    except ValueError:
        return []  # validation says why
    composed = {normalize("NFC", own): own for own in regions}  # an accent may be a character of its own
    wanted = tuple(own if own in regions else composed.get(normalize("NFC", own), own) for own in wanted)
    for name in wanted:
        if name not in regions:
            remedy = suggest(name, regions) if regions else f"add a table [region.{name}]"
            raise TableError(f"on: no region has the name {show(name)}; {remedy}")
    for key in ("sphere", "cylinder", "stl", "png", "face", "invert"):
        if table.get(key) not in (None, False):
            raise TableError(
                f"on stands for the whole region, so give {key} in its [region.NAME], or leave out on"
            )
    parts = [_cut(plain(regions[name], defaults=False), name, table) for name in wanted]
    boxes = [{key: own for key, own in part.items() if key != "face"} for part in parts]
    if all("face" in part for part in parts) and all(box == boxes[0] for box in boxes):
        points = [own for name in wanted for own in vars(regions[name])["face"].points]
        return [boxes[0] | {"face": points}]
    return parts


def _cut(keys: dict[str, Any], name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    for axis in (axis for axis in AXES if table.get(axis) is not None):
        if keys.get("invert") and not set(keys) - {"invert", *AXES}:
            raise TableError(f"{axis} cannot cut the region {show(name)}, which is a box turned inside out")
        if axis in keys:
            raise TableError(f"the region {show(name)} has its own {axis}; give {axis} in one place")
        keys[axis] = table[axis]
    return keys
