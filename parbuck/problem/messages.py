"""Turns pydantic's list of errors into one sentence that names the key and the cause."""

from collections.abc import Sequence

from pydantic import ValidationError

from parbuck.problem.values import TableError, show

REGION_TABLES = ("support", "load", "mass", "deflection", "solid", "void")


def table_name(kind: str, index: int) -> str:
    """How messages name an entry of a list of tables. People count from 1."""
    return f"[[{kind}]] {index + 1}"


def describe(errors: ValidationError) -> str:
    # A misspelt key also makes the right one go missing, so faults in what was written come first.
    error = min(errors.errors(), key=lambda error: error["type"] == "missing")
    place = _place(error["loc"])
    if error["type"] == "missing":
        return f"{place} is missing"
    cause = error.get("ctx", {}).get("error", error["msg"])
    if isinstance(cause, TableError) or not place:
        return f"{place}: {cause}" if place else str(cause)
    return f"{place} = {show(error['input'])}: {cause}"


def _place(location: Sequence[str | int]) -> str:
    keys = [str(key) for key in location]
    if len(keys) > 1 and keys[0] in REGION_TABLES:
        table = table_name(keys[0], int(keys[1]))
        return f"{table}: {'.'.join(keys[2:])}" if keys[2:] else table
    if len(keys) == 1 and keys[0] not in ("title", "units"):
        return f"[[{keys[0]}]]" if keys[0] in REGION_TABLES else f"[{keys[0]}]"
    return ".".join(keys)
