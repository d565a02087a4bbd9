"""`python cluster_faults.py FAULT[,FAULT] run ...` is `parbuck run ...`, with things going wrong on the way.

A fault is a function of this file. It is called on every rank after each step.
"""

import gc
import json
import os
import resource
import signal
import sys
import time
from pathlib import Path

from parbuck.cli.main import main
from parbuck.threads import default_to_one_thread


def no_pictures(design, out):
    """Spares the tests that do not look at them the seconds that Matplotlib takes."""
    import commands

    if not hasattr(no_pictures, "patch"):
        no_pictures.patch = commands.no_pictures()
        no_pictures.patch.__enter__()


def slow(design, out):
    time.sleep(0.5)


def slow_until_restart(design, out):
    if int(os.environ.get("SLURM_RESTART_COUNT", 0)) < int(os.environ["RESTARTS"]):
        time.sleep(4)


def bug_on_all_but_rank_0(design, out):
    """It strikes in parbuck's own code, in the next step."""
    from parbuck.optimizer.mma import MMA

    def update(*args):
        raise ZeroDivisionError("a bug")

    if design.step == 3 and design.comm.rank:
        MMA.update = update


def disk_fills(design, out):
    if design.step == 3 and design.comm.rank == 0:
        resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, 16_000))


def disk_goes_away(design, out):
    if design.step == 3 and design.comm.rank == 0:
        out.rename(out.with_name("away"))


def signal_in_verification(design, out):
    from parbuck.verify.modes.verifier import Verifier

    def verify(*args):
        signal.raise_signal(signal.SIGUSR1)
        return original(*args)

    if design.step == 1:
        original, Verifier.verify = Verifier.verify, verify


def signal_while_exiting(design, out):
    class Late:
        def __del__(self, kill=os.kill, pid=os.getpid(), number=int(signal.SIGUSR1)):  # noqa: B008
            kill(pid, number)

    if design.step == 1:
        sys.late = Late()  # it is deleted after Python has dropped its signal handlers


def collect_on_rank_1(design, out):
    """The ranks' collectors never run together, and each step's resident memory goes to standard output."""
    gc.disable()
    if design.comm.rank == 1 and design.step % 20 == 1:
        gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    sizes = design.comm.gather(pages * resource.getpagesize())
    if sizes:
        print("resident", json.dumps(sizes))


def _run(names, words):
    default_to_one_thread()
    from parbuck import api

    def optimize(problem, *, callback, out, **options):
        def after_step(design):
            if callback:
                callback(design)
            for name in names:
                globals()[name](design, out)

        return original(problem, callback=after_step, out=out, **options)

    original, api.optimize = api.optimize, optimize
    return main(words)


if __name__ == "__main__":
    sys.exit(_run(sys.argv[1].split(","), sys.argv[2:]))
