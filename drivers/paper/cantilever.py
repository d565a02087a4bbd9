"""The cantilever at the paper's 1,953,483 unknowns, with a buckling limit of 1: all 600 steps.

mpiexec -n 2 python -m drivers.paper.cantilever

It takes hours and up to 10.3 GB, since it searches the whole grid for gray designs. Level 3 passes over
ripples on the compressed ribs and the bending of the bottom plate: without the late checks, the design misses
its limit by 4.5 % on the fine grid. Mending that costs 1 % of volume.
"""

import parbuck
from drivers.paper.study import Study, figure


def main() -> None:
    study = Study(__doc__)
    problem = study.problem("cantilever.toml")
    solid = study.once("cantilever-solid", lambda: parbuck.analyze(problem))
    run = study.optimized("cantilever", problem)
    summary = run.summary
    rows = [
        ["λ₁ of the solid", figure(solid["load_factors"][0]), "2.393"],
        ["volume fraction", f"{summary['volume_fraction']:.4f}", "0.221"],
        ["non-discreteness", f"{100 * summary['non_discreteness']:.1f} %", ""],
        ["λ₁", figure(summary["load_factors"][0]), "1"],
    ]
    study.report("cantilever", rows + run.checks())
    study.draw(run, "volume_fraction")


if __name__ == "__main__":
    main()
