"""The cost of one analysis of the optimized frame from each level, and with each of its cells cut in four.

mpiexec -n 2 python -m drivers.paper.cost_by_level

Level 1 is the direct route. Every analysis starts cold. Run it on a quiet machine.
"""

from functools import partial

import numpy as np

import parbuck
from drivers.paper.frame import frame
from drivers.paper.study import Study, figure
from parbuck.storage.design_file import DesignFile

# By refinement and level: the saving, and the eigenanalysis's share.
PAPER = {
    (1, 1): ("1.0", "0.98"),
    (1, 2): ("2.5", "0.64"),
    (1, 3): ("8.0", "0.59"),
    (2, 1): ("1.0", "0.98"),
    (2, 2): ("2.5", "0.64"),
    (2, 3): ("9.4", "0.57"),
    (2, 4): ("15.3", "0.51"),
}


def main() -> None:
    study, rows, direct = Study(__doc__), [], 0.0
    run = frame(study)
    density = DesignFile(run.design).read()
    for (times, level), paper in PAPER.items():
        design = np.kron(density, np.ones((times, times)))
        method = "direct" if level == 1 else "multigrid"
        problem = run.problem.updated([f"domain.cells={list(design.shape)}", f"solver.method={method}"])
        summary = study.once(f"cost-{times}-{level}", partial(parbuck.analyze, problem, design, level=level))
        linear, eigen = (
            sum(summary["seconds"].get(phase, 0) for phase in phases)
            for phases in (
                ("displacement", "galerkin", "factor"),
                ("coarse modes", "block eigensolver", "lift"),
            )
        )
        total = linear + eigen
        direct = total if level == 1 else direct
        ours = (figure(summary["load_factors"][0]), f"{total:.1f}", f"{direct / total:.1f}")
        rows.append(
            [" × ".join(map(str, design.shape)), level, *ours, paper[0], f"{eigen / total:.2f}", paper[1]]
        )
    header = ["cells", "level", "λ₁", "seconds", "saving", "the paper", "eigenanalysis's share", "the paper"]
    study.report("cost-by-level", rows, header)


if __name__ == "__main__":
    main()
