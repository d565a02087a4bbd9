"""`--set section.key=VALUE`, applied to a problem's plain data before it is validated."""

import tomllib
from collections.abc import Sequence
from typing import Any

from parbuck.errors import InputError
from parbuck.problem.messages import REGION_TABLES
from parbuck.problem.values import absolute, show


def apply_overrides(data: dict[str, Any], overrides: Sequence[str]) -> None:
    """Changes `data` in place. The bare word `none` removes a key."""
    for override in overrides:
        try:
            keys, value = _parse(override)
            _assign(data, keys, value)
        except ValueError as error:
            raise InputError(f"--set {show(override)}: {error}") from None


def _parse(override: str) -> tuple[list[str], Any]:
    name, _, text = override.partition("=")
    text = text.strip()
    if not name.strip() or not text:
        raise ValueError("write it as section.key=VALUE")
    try:
        override.encode()
    except UnicodeEncodeError:
        raise ValueError("it is not UTF-8 text") from None
    keys = _keys(name)
    if text.lower() == "none":
        return keys, None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise ValueError("the value is not valid TOML; put the whole option in single quotes") from None
        # Shells eat quotes, so what is not TOML is a string.
        value = text
    return keys, _from_working_directory(keys[-1], value)


def _keys(name: str) -> list[str]:
    """Splits a dotted key by TOML's rules, so that a load case's name may be quoted."""
    keys = []
    try:
        nest = tomllib.loads(f"{name} = 0")
        while isinstance(nest, dict):
            ((key, nest),) = nest.items()
            keys.append(key)
    except ValueError:
        raise ValueError(f"{show(name)} is not a key such as optimize.steps or load.0.force") from None
    return keys


def _from_working_directory(key: str, value: Any) -> Any:
    """Makes the paths in a value absolute, before they can be taken as relative to the problem file."""
    if isinstance(value, dict):
        return {name: _from_working_directory(name, entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [_from_working_directory(key, entry) for entry in value]
    if key in ("file", "initial", "body") and isinstance(value, str) and value.strip("0123456789.,% "):
        return str(absolute(value))
    return value


def _assign(data: dict[str, Any], keys: list[str], value: Any) -> None:
    if keys[0] in REGION_TABLES and len(keys) > 1:
        tables = data.get(keys[0], [])
        data[keys[0]] = [tables] if isinstance(tables, dict) else tables
    node: Any = data
    for depth, key in enumerate(keys):
        slot = _slot(node, key, ".".join(keys[:depth]))
        if depth < len(keys) - 1:
            node = node[slot]
        elif value is None and isinstance(node, list):
            del node[int(slot)]
        else:
            # None stays in its table, where it counts as absent, so that a misspelt key is still caught.
            node[slot] = value


def _slot(node: Any, key: str, parent: str) -> str | int:
    """Where `key` lies in a table or list. An absent key, or the entry after the last, is made."""
    if isinstance(node, dict):
        if node.get(key) is None:
            node[key] = {}
        return key
    if not isinstance(node, list):
        raise ValueError(f"{parent} is {show(node)}, not a table; set {parent} as a whole")
    if not key.isdecimal() or int(key) > len(node):
        raise ValueError(
            f"{parent} is a list of {len(node)}; pick an entry by its number from 0, as in {parent}.0"
        )
    if int(key) == len(node):
        node.append({})
    return int(key)
