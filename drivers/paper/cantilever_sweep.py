"""The lightest cantilever for five buckling limits, on a sixth of the paper's cells: 600 steps each.

mpiexec -n 2 python -m drivers.paper.cantilever_sweep [--limits 0 1]

These designs are heavier than the paper's, and its text does not settle why. The paper counts the padding
among its 626,688 variables, of which the domain is 0.884. Its compliance limit may be six times that of the
filtered start, which is 11.5 % softer than the solid: that limit alone gives a volume of 0.1366. The
optimizer is an unlikely cause: optimality criteria end at 0.1516, and a gray start at 0.1492.
"""

from drivers.paper.study import Run, Study, figure
from parbuck.storage.design_file import DesignFile

PAPER = {0.0: "0.1295", 0.25: "0.135", 0.5: "0.145", 0.75: "0.172", 1.0: "0.221"}
HEADER = ["limit", "volume fraction", "the paper", "non-discreteness", "λ₁", "status"]
VERIFIED = ["fine grid: lowest; lowest structural", "the same in black and white"]


def draw(study: Study, runs: dict[float, Run]) -> None:
    """Each design above its section at a third of the length, where the shear plates show."""
    from matplotlib.figure import Figure
    from matplotlib.image import imread

    page = Figure(figsize=(2.2 * len(runs), 4.4), layout="constrained")
    columns = page.subplots(2, len(runs), squeeze=False).T
    for (limit, run), (above, below) in zip(runs.items(), columns, strict=True):
        density, (_, width, height) = DesignFile(run.design).read(), run.problem.domain.size
        above.imshow(imread(run.folder / "design.png"))
        above.set_title(f"limit {limit:g}")
        above.set_axis_off()
        section = density[len(density) // 3].T
        below.imshow(section, cmap="gray_r", vmin=0, vmax=1, origin="lower", extent=(0, width, 0, height))
        below.set(xticks=[], yticks=[])
    page.savefig(study.folder / "cantilever-sweep.png", dpi=90)


def main() -> None:
    study = Study(
        __doc__,
        lambda parser: parser.add_argument("--limits", nargs="+", type=float, choices=PAPER, default=PAPER),
    )
    rows, runs = [], {}
    for limit in study.arguments.limits:
        problem = study.problem("cantilever-half.toml", f"optimize.min_buckling={limit}")
        run = runs[limit] = study.optimized(f"cantilever-{limit:g}", problem)
        summary = run.summary
        ours = (f"{100 * summary['non_discreteness']:.1f} %", figure(summary["load_factors"][0]))
        checks = [row[1] for row in run.checks()]
        rows.append([f"{limit:g}", f"{summary['volume_fraction']:.4f}", PAPER[limit], *ours, *checks])
        study.draw(run, "volume_fraction")
    study.report("cantilever-sweep", rows, HEADER + VERIFIED)
    if study.comm.rank == 0:
        draw(study, runs)


if __name__ == "__main__":
    main()
