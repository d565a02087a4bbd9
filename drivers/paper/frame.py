"""The two-bar frame at 360 x 840 cells: all 700 steps.

mpiexec -n 2 python -m drivers.paper.frame

The gray that remains is the edges' own: at a beta of 6, a straight edge is gray over 2.94 cells. Black and
white carries more, since a penalty of 6 leaves those edges little stiffness for their material. The
compliance peaks near step 380, and falls as the bracing simplifies; without the paper's dimensions, the gap
to its figure cannot be laid to the optimizer or to the geometry.
"""

from drivers.paper.study import Run, Study, figure

ACTIVE = 0.01  # a constrained mode within this share of its limit


def frame(study: Study) -> Run:
    return study.optimized("frame", study.problem("two-bar.toml"))


def active_modes(run: Run) -> int:
    buckling = run.problem.buckling
    factors = run.summary["load_factors"][: buckling.constrained_count]
    return sum(factor * buckling.gap**k <= 1 + ACTIVE for k, factor in enumerate(factors))


def main() -> None:
    study = Study(__doc__)
    run = frame(study)
    summary, first = run.summary, run.history[0]
    rows = [
        ["first step's λ₁", figure(first["load_factor_1"]), "0.597"],
        ["λ₁", figure(summary["load_factors"][0]), "1.000"],
        ["volume fraction", f"{summary['volume_fraction']:.4f}", "0.16"],
        ["compliance over the first step's", f"{summary['compliance'] / first['compliance']:.2f}", "1.10"],
        ["non-discreteness", f"{100 * summary['non_discreteness']:.1f} %", "2.3 %"],
        ["modes within 1 % of their limits", str(active_modes(run)), "8 active"],
    ]
    study.report("frame", rows + run.checks())
    study.draw(run, "compliance")


if __name__ == "__main__":
    main()
