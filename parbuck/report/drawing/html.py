"""Fills in the pages' templates. Every value is escaped, so users' text stays text."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2

from parbuck.problem.units import quantity_of


def html_of(template: str, contents: Mapping[str, Any]) -> str:
    return _environment().get_template(template).render(contents)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("parbuck.report"),
        autoescape=True,
        undefined=jinja2.ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, measure=_measure, percent=_percent, duration=_duration)
    environment.filters.update(base64=_base64, quantity_of=quantity_of)
    return environment


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _number(value: Any, digits: int = 5) -> str:
    if not isinstance(value, int | float):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.{max(digits, 7)}g}"


@jinja2.pass_context
def _measure(context: Mapping[str, Any], value: Any, quantity: str, digits: int = 5) -> str:
    """With the symbol of the page's `units`."""
    units = context["units"]
    if not isinstance(value, int | float):
        return "–"
    return (
        f"{_number(units.scaled(value, quantity), digits)}\N{NO-BREAK SPACE}{units.symbol(quantity)}".strip()
    )


def _percent(share: Any) -> str:
    return f"{100 * share + 0.0:.1f} %".replace("-0.0 ", "0.0 ") if isinstance(share, int | float) else "–"


def _duration(seconds: float) -> str:
    for length, name in ((3600, "h"), (60, "min")):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {name}"
    return f"{seconds:.3g} s"
