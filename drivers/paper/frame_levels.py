"""The black-and-white frame, analysed from levels 1 to 4. It optimizes the frame first, if need be.

mpiexec -n 2 python -m drivers.paper.frame_levels

As in the paper, only the fine levels have point modes, and zeta falls with the level. Its size differs for no
known reason: above 1, it would mean that a single node buckles below a factor of 1.
"""

import parbuck
from drivers.paper.frame import frame
from drivers.paper.study import Study, Summary, figure

PAPER = {1: ("1.001", "1.93"), 2: ("1.002", "0.83"), 3: ("1.005", "0.41"), 4: ("1.021", "-")}


def compared(study: Study) -> Summary:
    run, picture = frame(study), study.folder / "frame-levels.png"
    return study.once(
        "frame-levels",
        lambda: parbuck.analyze(run.problem, run.design, threshold=0.5, compare=list(PAPER), picture=picture),
    )


def main() -> None:
    study, rows = Study(__doc__), []
    for level, (factor, zeta) in zip(compared(study)["comparison"], PAPER.values(), strict=True):
        kinds = [mode["kind"] for mode in level["modes"][:12]]
        counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in sorted(set(kinds)))
        rows.append(
            [level["level"], figure(level["load_factors"][0]), factor, f"{level['zeta']:.2f}", zeta, counts]
        )
    study.report("frame-levels", rows, ["level", "λ₁", "the paper", "ζ", "the paper", "the 12 lowest modes"])


if __name__ == "__main__":
    main()
