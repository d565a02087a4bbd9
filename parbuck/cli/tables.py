"""The figures that `analyze` and `run` print."""

from typing import Any

from parbuck.problem import Problem
from parbuck.problem.units import reactions_shown, units_of, without_noise


def _cell(value: Any, form: str = ".6g") -> str:
    return "-" if value is None else format(value, form)


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)] if rows else []


_MODE_HEADER = ["mode", "factor", "kind", "variation", "void share", "residual", "delta"]


def _mode_row(number: int, mode: dict[str, Any]) -> list[str]:
    measures = (("variation", ".3g"), ("void_share", ".3f"), ("residual", ".1e"), ("delta", ".4f"))
    return [
        str(number),
        _cell(mode["factor"]),
        mode["kind"],
        *(_cell(mode[key], form) for key, form in measures),
    ]


def _comparison(entry: dict[str, Any], reference: int) -> list[str]:
    rows = []
    for k, mode in enumerate(entry["modes"]):
        errors = entry["sorted_errors"]
        rows.append(
            [
                *_mode_row(k + 1, mode),
                _cell(errors[k] if k < len(errors) else None, ".2%"),
                _cell(entry["best_mac"][k], ".3f"),
                _cell(entry["paired_with"][k]),
                _cell(entry["paired_errors"][k], ".2%"),
            ]
        )
    header = [*_MODE_HEADER, "sorted error", "MAC", f"mode of level {reference}", "paired error"]
    return ["", f"Level {entry['level']}, zeta = {entry['zeta']:.3g}", *_table(header, rows)]


def _numbers(values: list[float]) -> str:
    return ", ".join(f"{value + 0.0:.5g}" for value in values)


def results_lines(summary: dict[str, Any], problem: Problem) -> list[str]:
    """Those that were computed."""
    units, size = units_of(problem.units), max(problem.mesh.size)
    figures = {
        "Mass": (summary["mass"], "mass"),
        "Largest stress": (summary["max_stress"], "stress"),
        "  in solids": (summary["max_stress_in_solids"], "stress"),
        "Largest displacement": (summary["max_displacement"], "length"),
        "Deflections": (summary["deflections"], "length"),
        "Frequencies": (summary["frequencies"], "frequency"),
        "Factor out of plane": (summary["out_of_plane_factor"], ""),
        "Frequency out of plane": (summary["out_of_plane_frequency"], "frequency"),
        "Collapse factor": ((summary["nonlinear"] or {}).get("collapse_factor"), ""),
    }
    places = {"Largest stress": summary["stress_at"], "  in solids": summary["stress_in_solids_at"]}
    notes = {name: f"  at [{_numbers(without_noise([own], size)[0])}]" for name, own in places.items() if own}
    if summary["stress_taken_at"] == "centres":
        notes["Largest stress"] = "  (at the cells' centres, so without the bending of thin members)"
    lines = []
    for name, (value, quantity) in figures.items():
        if value:
            values = [units.scaled(own, quantity) for own in (value if isinstance(value, list) else [value])]
            lines.append(f"{name:<21} {_numbers(values)}{units.suffix(quantity)}{notes.get(name, '')}")
    for case, both in reactions_shown(summary, size).items():
        title = "Reactions" if len(summary["reactions"]) == 1 else f"Reactions of {case!r}"
        for name, quantity, rows in zip((title, "  their moments"), ("force", "moment"), both, strict=True):
            lines.append(
                f"{name:<21} {'; '.join(f'[{_numbers(row)}]' for row in rows)}{units.suffix(quantity)}"
            )
    if errors := summary["uncertainty"]:
        shares = (
            f"{name.removeprefix('max_').replace('_', ' ')} {100 * own:.1f} %" for name, own in errors.items()
        )
        lines.append(f"{'Uncertainty':<21} {', '.join(shares)}")
    return lines


def analysis_text(summary: dict[str, Any], problem: Problem) -> str:
    lines = [
        f"Compliance            {summary['compliance']:.7g}{units_of(problem.units).suffix('compliance')}",
        f"Volume fraction       {summary['volume_fraction']:.7g}",
        f"Non-discreteness      {summary['non_discreteness']:.2%}",
        *results_lines(summary, problem),
    ]
    if levels := summary.get("comparison"):
        count = max(len(entry["load_factors"]) for entry in levels)
        columns = [entry["load_factors"] + [None] * count for entry in levels]
        rows = [[str(k + 1), *(_cell(column[k]) for column in columns)] for k in range(count)]
        lines += ["", f"Load factors of case {summary['compared_case']!r}"]
        lines += _table(["mode", *(f"level {entry['level']}" for entry in levels)], rows)
        for entry in levels:
            lines += _comparison(entry, levels[0]["level"])
    else:
        modes = summary["modes"]
        rows = [_mode_row(k, mode) for k, mode in enumerate(modes, 1)]
        header = list(_MODE_HEADER)
        if len(summary["cases"]) > 1 or any(mode["reversed"] for mode in modes):
            header.append("case")
            for row, mode in zip(rows, modes, strict=True):
                row.append(repr(mode["case"]) + " reversed" * mode["reversed"])
        lines += [f"Modes from level      {summary['level']}", "", *_table(header, rows)]
    if nonlinear := summary["nonlinear"]:
        header = ["factor", "displacement", "stress", "plastic strain"]
        rows = [[_cell(value, ".5g") for value in point.values()] for point in nonlinear["path"]]
        lines += ["", "The worst nonlinear path", *_table(header[: len(rows[0])], rows)]
    return "\n".join([*lines, "", *summary["messages"]])
