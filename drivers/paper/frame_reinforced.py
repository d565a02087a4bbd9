"""Thickens the frame's members until none of its twelve lowest modes is a single member's.

mpiexec -n 2 python -m drivers.paper.frame_reinforced
"""

import parbuck
from drivers.paper.frame import frame
from drivers.paper.study import Study, Summary, figure


def members_below(found: Summary, below: float) -> str:
    modes = zip(found["load_factors"], found["kinds"], strict=True)
    return (
        ", ".join(figure(factor) for factor, kind in modes if kind == "member" and factor < below) or "none"
    )


def main() -> None:
    study = Study(__doc__)
    run, folder = frame(study), study.folder / "frame-reinforced"
    below = 1.001 * max(run.summary["verification"]["black_and_white"]["load_factors"][:12], default=1.0)
    done = study.once(
        "frame-reinforced",
        lambda: parbuck.reinforce(run.problem, run.design, below=below, out=folder, overwrite=True),
    )["reinforcement"]
    before, after = done["before"], done["after"]
    rows = [
        ["`--below`", figure(below), "about 1.3"],
        ["member modes below that, before", members_below(before, below), "1.2 to 1.3"],
        ["and after", members_below(after, below), "none"],
        ["rounds", done["rounds"], "1"],
        ["added volume", f"{100 * done['added_volume']:.2f} %", "0.36 %"],
        ["λ₁ before; after", f"{figure(before['lowest'])}; {figure(after['lowest'])}", "0.999; 0.999"],
    ]
    study.report("frame-reinforced", rows)


if __name__ == "__main__":
    main()
