"""Typed records as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np


def optional() -> Any:
    """A field of a dataclass whose key is left out where it is None."""
    return dataclasses.field(default=None, metadata={"optional": True})


def plain(value: Any) -> Any:
    """In JSON's types: dataclasses become dicts, NumPy values plain ones, and NaN and infinities None."""
    if dataclasses.is_dataclass(value):
        entries = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        value = {field.name: item for field, item in entries if not (item is None and field.metadata)}
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path | Enum):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(data: Any) -> str:
    return json.dumps(plain(data), indent=2, allow_nan=False)
