"""The commands and their flags. Nothing heavy is imported here, so that `--help` is instant."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from parbuck import __version__
from parbuck.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _positive(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _count(text: str) -> int:
    if (value := _positive(text)) != int(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def _counts(text: str) -> list[int]:
    return [_count(part) for part in text.split(",")]


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="parbuck",
        description="Topology optimization with buckling limits. Every command also runs under mpiexec.",
        epilog="Options after `--` go to PETSc and SLEPc, as in `-- -log_view`; an idle one is refused.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"parbuck {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, overrides: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False
        )
        if overrides:
            text = "override a key of the problem file, with VALUE in TOML; may be repeated"
            sub.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help=text)
        return sub

    def nonlinear(add: Callable[..., object], text: str) -> None:
        add("--nonlinear", action="store_true", help=text)
        add("--imperfection", type=float, metavar="LENGTH", help="its size (default: 1/1000 of the part's)")
        add("--up-to", type=_positive, metavar="FACTOR", help="the last factor (default: 1.5 linear factors)")

    add = command("run", "optimize a structure").add_argument
    add("problem", nargs="?", type=Path, help="a problem file (default: the small two-bar frame)")
    add("--out", type=Path, metavar="DIR", help="the folder for the results (default: a new one in results/)")
    add("--resume", action="store_true", help="continue from the checkpoint in DIR, if there is one")
    add("--overwrite", action="store_true", help="replace the run in DIR")
    add("--max-time", type=_positive, metavar="SECONDS", help="stop with a checkpoint by then")

    add = command("analyze", "find the buckling factors of a design").add_argument
    add("problem", type=Path, help="a problem file")
    add(
        "--design",
        type=Path,
        metavar="FILE",
        help="a design.vtkhdf or .npy; with --part, also a STEP or mesh file (default: the full solid)",
    )
    add("--threshold", type=float, metavar="T", help="make the design black and white at this density")
    add("--level", type=_count, metavar="L", help="where the modes come from; 1 gives the true factors")
    add("--modes", type=_count, metavar="Q", help="how many factors to find")
    add("--frequencies", type=_count, metavar="N", help="also find this many natural frequencies")
    add("--compare", type=_counts, default=[], metavar="L,L,...", help="set these levels side by side")
    add("--picture", type=Path, metavar="FILE", help="the comparison's PNG (default: PROBLEM-compare.png)")
    add("--part", action="store_true", help="analyse the design's smooth solid, or the body as it is drawn")
    nonlinear(add, "also follow the part, with imperfections, up to its collapse")
    add("--json", action="store_true", help="print one JSON object")

    add = command("reinforce", "thicken the members of a design that buckle locally").add_argument
    add("problem", type=Path, help="a problem file")
    add("--design", type=Path, required=True, metavar="FILE", help="a design.vtkhdf or .npy")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--below", type=_positive, metavar="FACTOR", help="the factor to reach (default: min_buckling)")
    add("--overwrite", action="store_true", help="replace the run in DIR")

    add = command(
        "export", "write a design as a CAD solid, a surface, an outline, a deck or a picture"
    ).add_argument
    add("design", type=Path, help="a design.vtkhdf or .npy")
    add("out", type=Path, help="the file: .step, .stl, .3mf, .obj, .dxf, .svg, .inp, .vti, .png or .npy")
    add("--problem", type=Path, help="its problem file (default: the one stored in the design)")
    add("--mesh", choices=("bricks", "tets"), help="for .inp: the cells (default), or the smooth shape")
    add(
        "--dialect",
        choices=("calculix", "abaqus"),
        help="for .inp: the solver to write for (default: calculix)",
    )
    add(
        "--unit",
        choices=("um", "mm", "cm", "m", "in", "ft"),
        help="the problem's unit, for .step, .3mf, .dxf and .svg",
    )
    nonlinear(add, "for .inp: the part in its worst imperfect shape, with nonlinear steps")

    add = command("report", "draw report.html again, for a finished or a running job", False).add_argument
    add("folder", type=Path, metavar="DIR", help="the job's folder")

    add = command("check", "show what a problem will take, and draw its set-up").add_argument
    add("problem", type=Path, help="a problem file")
    add("--ranks", type=_count, metavar="N", help="plan for N ranks, on this machine or another")
    add(
        "--picture",
        type=Path,
        metavar="FILE",
        help="the set-up's PNG, with its page beside it (default: PROBLEM-setup.png)",
    )

    add = command("init", "write a commented problem file to start from", False).add_argument
    add(
        "example",
        help="your own STEP or mesh file; or an example: two-bar, cantilever, column, bracket, hanger, "
        "mount, upright or wheel-bracket",
    )
    add("file", nargs="?", type=Path, help="the file to write (default: EXAMPLE.toml)")
    return top
