"""The reinforcement of a stored design, with the same files as an optimization leaves."""

from pathlib import Path

from parbuck.buckling.analysis import Analysis
from parbuck.errors import InputError
from parbuck.io.collective import together
from parbuck.io.history import write_history
from parbuck.jobs import conclude
from parbuck.jobs.designs import Source, read_density
from parbuck.jobs.record import Out, open_folder
from parbuck.jobs.result import Result, deliver


def reinforce(
    analysis: Analysis, design: Source, below: float | None, cap: float, out: Out, overwrite: bool
) -> Result:
    """Collective."""
    if isinstance(design, str | Path) and isinstance(out, str | Path):
        design_path = Path(design).resolve()
        if design_path.name == "design.vtkhdf" and design_path.parent == Path(out).resolve():
            raise InputError(f"the output folder {out} holds the design to reinforce; choose another --out")
    gray, penalty = read_density(analysis, design)
    analysis.expect_modes()
    sharp, whole = conclude.sharpened(analysis, analysis.equilibrium(gray, penalty))
    if not whole:
        raise InputError(f"made black and white, the design {conclude.FALLS_APART}")
    folder = open_folder(analysis, out, overwrite=overwrite)
    conclusion = conclude.reinforced(analysis, sharp, below, cap)
    rounds = conclusion.summary["reinforcement"]["history"]
    with together(analysis.comm, OSError):
        if folder and analysis.comm.rank == 0:
            write_history(folder / "history.csv", rounds)
    return deliver(
        analysis, folder, conclusion.state, conclusion.findings, conclusion.judged(steps=len(rounds))
    )
