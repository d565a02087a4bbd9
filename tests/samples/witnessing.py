"""CalculiX's figures for the exported surface of a run."""

from drivers.witness import mounted_at, witnessed


def by_calculix(folder, static=False):
    return {
        name: own.theirs
        for name, own in witnessed(mounted_at(folder), folder / "witness.inp", static=static).items()
    }
