"""A MODEL of an automatic run's three stages on more ranks than there are cores.

    python -m drivers.stages RUN [--ranks 1 2 8 32]

RUN is the folder of a finished automatic run. From its design, the ranks really take a few steps of the
layout and of the shape, and make a check, as they share this machine's cores. Each keeps a clock of its own:
that counts the processor's time outside MPI, and a collective call sets it to the latest of all.
"""

import argparse
import json
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from math import ceil, log2
from pathlib import Path
from time import process_time
from typing import Any
from unittest.mock import patch

import numpy as np

from drivers.processes import LATENCY, OVERHEAD, measure, python, table

STEPS = {"layout": 3, "shape": 5, "check": 6}  # the one that stands for each, of six. The last is checked.
FOR_OBJECTS = ["allgather", "allreduce", "alltoall", "barrier", "bcast", "gather", "scatter"]
COLLECTIVE = [*FOR_OBJECTS, *map(str.capitalize, FOR_OBJECTS), "Iallgather"]
# Without this, a rank that waits would keep its core from those that it waits for.
SHARING = {"OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1"}


class Ended(Exception):
    """The last step has been taken."""


class Clock:
    """A rank's time, if it had a core to itself.

    Attributes:
        alone: the seconds in which all the other ranks have waited for one.
    """

    def __init__(self) -> None:
        self._offset = self.alone = self.trips = 0.0

    def __call__(self) -> float:
        return process_time() + self._offset

    def around(self, method: Callable, name: str = "") -> Callable:
        """One of MPI's, whose own time does not count. With a `name`, it is collective."""
        from mpi4py import MPI

        def call(first: Any, *arguments: Any, **options: Any) -> Any:
            now, trips, messages = self(), 1, len(first) if isinstance(first, list) else 1
            if name:
                MPI.Intracomm.Allgather(first, np.array([now]), clocks := np.empty(first.size))
                *_, second, now = np.sort(np.r_[clocks.min(), clocks])
                self.alone += now - second
                trips = ceil(log2(first.size))
                messages = first.size - 1 if name.lower() == "alltoall" else trips
            result = method(first, *arguments, **options)
            self.trips += trips * bool(messages)
            self._offset = now + bool(messages) * trips * LATENCY + messages * OVERHEAD - process_time()
            return result

        return call

    def timing(self, comm: Any) -> Any:
        """`comm` and its offspring, with their calls taken `around`."""
        from mpi4py import MPI

        members: dict[str, Any] = {
            name: self.around(getattr(MPI.Intracomm, name), name) for name in COLLECTIVE
        }
        members |= {name: self.around(getattr(MPI.Intracomm, name)) for name in ("Send", "Recv")}
        for name in ("Dup", "Split"):
            make = self.around(getattr(MPI.Intracomm, name), name)
            members[name] = lambda *arguments, make=make: self.timing(make(*arguments))
        return comm and type("Intracomm", (MPI.Intracomm,), members | {"__module__": MPI.__name__})(comm)


def simulate(folder: Path) -> None:
    """Prints each stage's seconds, trips, seconds of one rank alone, and seconds by phase. Collective."""
    from mpi4py import MPI

    import parbuck
    from parbuck.timers import Timers

    clock, comm, marks, timers = Clock(), MPI.COMM_WORLD, [], list[Timers]()
    start = f"design.initial={json.dumps(str(folder / 'design.vtkhdf'))}"
    problem = parbuck.load_problem(folder / "problem.toml", [start, f"optimize.max_steps={STEPS['check']}"])

    def mark(design: parbuck.Iterate) -> None:
        marks.append(timers[0].seconds | {"seconds": clock(), "trips": clock.trips, "alone": clock.alone})
        if design.step == STEPS["check"]:
            raise Ended

    def made(own: Timers, plain: Callable = Timers.__init__) -> None:
        plain(own)
        timers.append(own)

    request = type("Request", (MPI.Request,), {"Waitall": staticmethod(clock.around(MPI.Request.Waitall))})
    with (
        patch("parbuck.timers.perf_counter", clock),
        patch.object(Timers, "__init__", made),
        patch.object(MPI, "Request", request),
        suppress(Ended),
    ):
        parbuck.optimize(problem, callback=mark, comm=clock.timing(comm))
    if comm.rank == 0:
        print(
            json.dumps(
                {stage: Counter(marks[step - 1]) - Counter(marks[step - 2]) for stage, step in STEPS.items()}
            )
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", type=Path)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 8, 32])
    parser.add_argument("--simulate", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    folder, rows = arguments.run.resolve(), []
    if arguments.simulate:
        simulate(folder)
        return
    for ranks in arguments.ranks:
        said = measure(
            python(ranks, "-m", "drivers.stages", folder, "--simulate"), folder, env=SHARING
        ).output
        for stage, found in json.JSONDecoder().raw_decode(said, said.index('{"layout"'))[0].items():
            seconds, alone, trips = (found.pop(key, 0) for key in ("seconds", "alone", "trips"))
            phases = ", ".join(f"{name} {own:.2f}" for name, own in Counter(found).most_common(4))
            rows.append([stage, ranks, f"{seconds:.2f}", f"{alone:.2f}", f"{trips:,.0f}", phases])
    rows.sort(key=lambda row: list(STEPS).index(row[0]))
    print(table(["stage", "ranks", "seconds", "one rank alone", "trips", "longest phases"], rows))


if __name__ == "__main__":
    main()
