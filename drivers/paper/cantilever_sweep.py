"""The lightest cantilever for five buckling limits, on a sixth of the paper's cells: 600 steps each.

mpiexec -n 2 python -m drivers.paper.cantilever_sweep [--limits 0 1]
"""

from drivers.paper.study import Study, figure

PAPER = {0.0: "0.1295", 0.25: "0.135", 0.5: "0.145", 0.75: "0.172", 1.0: "0.221"}
HEADER = ["limit", "volume fraction", "the paper", "non-discreteness", "λ₁", "status"]
VERIFIED = ["fine grid: lowest; lowest structural", "the same in black and white"]


def main() -> None:
    study = Study(
        __doc__,
        lambda parser: parser.add_argument("--limits", nargs="+", type=float, choices=PAPER, default=PAPER),
    )
    rows = []
    for limit in study.arguments.limits:
        problem = study.problem("cantilever-half.toml", f"optimize.min_buckling={limit}")
        run = study.optimized(f"cantilever-{limit:g}", problem)
        summary = run.summary
        ours = (f"{100 * summary['non_discreteness']:.1f} %", figure(summary["load_factors"][0]))
        checks = [row[1] for row in run.checks()]
        rows.append([f"{limit:g}", f"{summary['volume_fraction']:.4f}", PAPER[limit], *ours, *checks])
        study.draw(run, "volume_fraction")
    study.report("cantilever-sweep", rows, HEADER + VERIFIED)


if __name__ == "__main__":
    main()
