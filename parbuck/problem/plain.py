"""Tables as the plain dictionaries and lists of TOML, and the comparison of two of them."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from parbuck.problem.values import Table


def plain(value: Any, *, defaults: bool = True) -> Any:
    """A deep copy in TOML's types. Without `defaults` it holds only the keys that were given."""
    value = getattr(value, "as_given", value)
    if isinstance(value, Table):
        keys = (set(type(value).model_fields) if defaults else value.model_fields_set) - value.derived
        value = {key: entry for key, entry in value if key in keys}
    if isinstance(value, dict):
        return {key: plain(entry, defaults=defaults) for key, entry in value.items() if entry is not None}
    if isinstance(value, tuple):
        return [plain(entry, defaults=defaults) for entry in value]
    return str(value) if isinstance(value, Path) else value


def first_difference(a: Table, b: Table, ignore: Collection[str] = ()) -> str | None:
    """The first dotted key whose value differs, such as "load.0.force", or None.

    `ignore` holds dotted keys and names of tables; all that lies under one of them is passed over.
    """
    return next(_differences(plain(a), plain(b), "", ignore), None)


def _differences(a: Any, b: Any, key: str, ignore: Collection[str]) -> Iterator[str]:
    if a == b or key in ignore:
        return
    if _is_table_list(a) and _is_table_list(b) and len(a) == len(b):
        a, b = dict(enumerate(a)), dict(enumerate(b))
    if not (isinstance(a, dict) and isinstance(b, dict)):
        yield key
        return
    for name in a | b:
        yield from _differences(a.get(name), b.get(name), f"{key}.{name}" if key else name, ignore)


def _is_table_list(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)
