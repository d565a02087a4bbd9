"""What goes wrong while a job runs: launchers, bugs, disks, solvers, memory, threads and locks."""

import contextlib
import json
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from cluster_jobs import POST, assert_same_history, parbuck
from commands import command, contents, ended, history, one_message, sets, summary

from parbuck.storage import checkpoint
from parbuck.storage.design_file import DesignFile

EVERY_STEP = sets(output__checkpoint_every=1, output__snapshot_every=1)


def printed(done, label):
    return [
        json.loads(line.removeprefix(label)) for line in done.stdout.splitlines() if line.startswith(label)
    ]


def assert_whole_checkpoint(out, steps):
    path = out / "checkpoint.h5"
    assert len(checkpoint.read_state(path)["rows"]) == steps
    assert all(checkpoint.read_field(path, name).any() for name in checkpoint.field_shapes(path))


def test_a_launcher_from_another_mpi(tmp_path):
    done = parbuck("run", POST, env={"PMI_SIZE": "2", "PMI_RANK": "0"}, cwd=tmp_path)
    one_message(done, 2, "PMI_SIZE=2", "mpi4py")
    assert not contents(tmp_path)


def test_a_bug_on_some_ranks_ends_them_all(tmp_path):
    words = ["run", POST, "--out", tmp_path, *EVERY_STEP]
    # With Open MPI's usual pause, during which a second rank could speak.
    pause = {"OMPI_MCA_odls_base_sigkill_timeout": "1"}
    done = ended(parbuck(*words, ranks=3, fault="bug_on_all_but_rank_0", env=pause), 1)
    assert done.stderr.count("ZeroDivisionError: a bug") == done.stderr.count("parbuck, rank 1:") == 1
    assert_whole_checkpoint(tmp_path, 3)


@pytest.mark.parametrize("serial", ["0", "1"])
def test_a_full_disk(tmp_path, serial):
    words = ["run", POST, "--out", tmp_path, *sets(output__checkpoint_every=1)]
    done = parbuck(*words, ranks=2, fault="disk_fills", env={"PARBUCK_SERIAL_HDF5": serial})
    one_message(done, 1, "checkpoint.h5", "File too large")
    assert_whole_checkpoint(tmp_path, 3)
    assert not any(tmp_path.glob(".*.part"))


def test_a_disk_that_goes_away(tmp_path):
    done = parbuck("run", POST, "--out", tmp_path / "out", *EVERY_STEP, ranks=2, fault="disk_goes_away")
    one_message(done, 1, "history.csv")
    assert_whole_checkpoint(tmp_path / "away", 3)


def test_an_unwritable_folder_is_found_before_the_first_step():
    done = command("run", POST, "--out", "/proc/sys", ranks=2)  # where not even root can write
    one_message(done, 2, "cannot write", "/proc/sys")
    assert not done.stdout


def test_a_starved_solver_falls_back_or_fails(tmp_path):
    def run(name, **keys):
        words = ["run", POST, "--out", tmp_path / name, *sets(optimize__steps=2, **keys)]
        return command(*words, ranks=2)

    ended(run("sound"), 0)
    ended(run("starved", solver__max_iterations=3), 0)
    assert_same_history(tmp_path / "starved", tmp_path / "sound", 2)
    one_message(run("hopeless", solver__max_iterations=1), 1, "solver.max_iterations")
    assert not (tmp_path / "hopeless" / "history.csv").read_text()
    assert not (tmp_path / "hopeless" / "summary.json").exists()


def test_300_steps_with_a_collector_on_one_rank_keep_memory_flat(tmp_path):
    words = ["run", POST, "--out", tmp_path, *sets(optimize__steps=300, output__snapshot_every=10)]
    done = ended(parbuck(*words, ranks=2, fault="no_pictures,collect_on_rank_1", timeout=600), 0)
    resident = np.array(printed(done, "resident"))
    assert len(resident) == 300
    assert (resident[250:].max(axis=0) - resident[50:100].max(axis=0) < 4e6).all(), resident[::25]


@pytest.mark.parametrize("serial", ["0", "1"])
def test_a_file_system_without_locks(tmp_path, serial):
    if not shutil.which("g++"):
        pytest.skip("the stand-in for such a file system needs g++")
    source = '#include <errno.h>\nextern "C" int flock(int, int) { errno = ENOLCK; return -1; }'
    library = tmp_path / "no-locks.so"
    subprocess.run(
        ["g++", "-shared", "-fPIC", "-xc++", "-", "-o", library], input=source.encode(), check=True
    )
    env = {"LD_PRELOAD": str(library), "PARBUCK_SERIAL_HDF5": serial}
    for steps, status in ((1, 3), (2, 0)):
        words = ["run", POST, "--out", tmp_path / "out", "--resume", *sets(optimize__steps=steps)]
        ended(parbuck(*words, ranks=2, fault="no_pictures", env=env), status)
    assert summary(tmp_path / "out")["steps"] == 2


def test_snapshots_and_files_that_a_viewer_holds_open(tmp_path):
    words = ["run", POST, "--out", tmp_path, "--resume", *sets(output__snapshot_every=2)]
    ended(command(*words, *sets(optimize__steps=2)), 0)
    names = ("design.vtkhdf", "checkpoint.h5", "snapshots/step-00002.vtkhdf")
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(h5py.File(tmp_path / name, "r", locking=True)) for name in names]
        shown = held[0]["VTKHDF/CellData/density"][()]
        ended(command(*words, *sets(optimize__steps=7), ranks=2), 3)
        assert (held[0]["VTKHDF/CellData/density"][()] == shown).all()

    snapshots = sorted((tmp_path / "snapshots").iterdir())
    assert [path.name for path in snapshots] == [f"step-0000{step}.vtkhdf" for step in (2, 4, 6)]
    volumes = [DesignFile(path).read().mean() for path in snapshots]
    np.testing.assert_allclose(volumes, history(tmp_path)["volume_fraction"][1::2], rtol=1e-6)


def test_a_limit_out_of_reach(tmp_path):
    words = ["run", POST, "--out", tmp_path, *sets(optimize__min_buckling=500, optimize__verify="true")]
    done = command(*words)
    short = 100 * (1 - summary(tmp_path)["verified_load_factors"][0] / 500)
    one_message(done, 3, "min_buckling", f"{short:.1f} % below", "500")
    assert summary(tmp_path)["status"] == "infeasible"
