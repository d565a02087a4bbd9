"""The two-bar frame at 720 x 1680 cells, from level 4, with a filter radius of 8 cells: all 700 steps.

mpiexec -n 2 python -m drivers.paper.frame_fine
"""

from drivers.paper.frame import active_modes, frame
from drivers.paper.study import Study, figure

FINE = ("domain.cells=[720,1680]", "design.filter_radius=0.02", "buckling.level=4")


def main() -> None:
    study = Study(__doc__)
    run = study.optimized("frame-fine", study.problem("two-bar.toml", *FINE))
    summary = run.summary
    ratio = summary["compliance"] / frame(study).summary["compliance"]
    rows = [
        ["λ₁", figure(summary["load_factors"][0]), "0.997"],
        ["volume fraction", f"{summary['volume_fraction']:.4f}", "0.16"],
        ["compliance over the coarser design's", f"{ratio:.3f}", "1.017"],
        ["non-discreteness", f"{100 * summary['non_discreteness']:.1f} %", ""],
        ["modes within 1 % of their limits", str(active_modes(run)), "6 active"],
    ]
    study.report("frame-fine", rows + run.checks())
    study.draw(run, "compliance")


if __name__ == "__main__":
    main()
