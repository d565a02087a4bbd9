"""``history.csv``: a row a step, in full precision. For one rank; nothing here is collective."""

from __future__ import annotations

import contextlib
import csv
import io
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from parbuck.errors import InputError
from parbuck.storage import atomic

Rows = Sequence[Mapping[str, Any]]

# A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe leads.
# The apostrophe is among them so that reading can undo the guard.
GUARDED = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def write_history(path: Path | str, rows: Rows) -> None:
    """Replace ``path``. The columns are the keys of all rows, in the order first seen."""
    columns = _columns(rows)
    values = [[row.get(column) for column in columns] for row in rows]
    atomic.write_bytes(path, _encode([columns]) + _encode(values) if rows else b"")


def append_history(path: Path | str, rows: Rows) -> None:
    """Make ``path`` hold ``rows``: by adding the last where it holds all the others, else afresh."""
    path, columns = Path(path), _columns(rows)
    stored = path.read_bytes() if path.is_file() else b""
    if (
        rows
        and stored.startswith(_encode([columns]))
        and stored.endswith(b"\n")
        and len(_records(stored)) == len(rows)
    ):
        with atomic.naming(path), path.open("ab") as file:
            file.write(_encode([[rows[-1].get(column) for column in columns]]))
            file.flush()
            os.fsync(file.fileno())
    else:
        write_history(path, rows)


def read_history(path: Path | str) -> list[dict[str, Any]]:
    """The rows, with None in empty cells. A last line that a kill cut short is left out."""
    try:
        records = _records(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"the history {path} cannot be read: {error.strerror}") from error
    columns = [cell.removeprefix("'") for cell in records[0]] if records else []
    return [
        dict(zip(columns, map(_value, record), strict=True))
        for record in records[1:]
        if len(record) == len(columns)
    ]


def _columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _encode(lines: Iterable[Sequence[Any]]) -> bytes:
    text = []
    for line in lines:
        # The csv module quotes only the line breaks that occur in its terminator, which has both.
        buffer = io.StringIO()
        csv.writer(buffer).writerow(map(_cell, line))
        text.append(buffer.getvalue().removesuffix("\r\n") + "\n")
    return "".join(text).encode()


def _records(stored: bytes) -> list[list[str]]:
    whole_lines = stored[: stored.rfind(b"\n") + 1].decode("utf-8-sig", errors="replace")
    records = []
    with contextlib.suppress(csv.Error):  # The file ends inside a quoted cell.
        for record in csv.reader(io.StringIO(whole_lines, newline=""), strict=True):
            records.append(record)
    return records


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return "'" + value if value.startswith(GUARDED) else value
    return repr(int(value) if isinstance(value, numbers.Integral) else float(value))


def _value(cell: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(cell)
    return cell.removeprefix("'") if cell else None
