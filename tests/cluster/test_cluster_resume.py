"""Checkpoints: whatever ends a run, it goes on as if nothing had happened."""

import json
import os
import random
import shutil
import signal
import time

import h5py
import numpy as np
import pytest
from cluster_jobs import HERE, POST, assert_same_history, next_step, pid_of_rank, running
from commands import command, contents, ended, history, one_message, sets, summary
from launch import mpi_kill
from PIL import Image

from parbuck.storage import checkpoint
from parbuck.storage.design_file import DesignFile

FORMAT_1 = HERE.parent / "data" / "format-1"


def run(out, steps, *more, problem=POST, **options):
    words = ["run", problem, "--out", out, "--resume", *sets(optimize__steps=steps), *more]
    return command(*words, **options)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    ended(run(out, 12), 3)
    return out


def test_more_steps_on_other_ranks_continue_the_history(tmp_path, unbroken):
    ended(run(tmp_path, 4, ranks=2), 0)
    earlier = (tmp_path / "history.csv").read_text()
    ended(run(tmp_path, 9, ranks=3, env={"PARBUCK_SERIAL_HDF5": "1"}), 3)
    harmless = sets(title='"again"', output__checkpoint_every=2, solver__max_iterations=400)
    ended(run(tmp_path, 12, *harmless, *sets(optimize__verify="true")), 3)

    assert_same_history(tmp_path, unbroken, 12)
    assert (tmp_path / "history.csv").read_text().startswith(earlier)
    assert all(len(set(history(tmp_path)[name][4:])) > 1 for name in ("penalty", "beta"))
    assert summary(tmp_path)["steps"] == 12 and summary(tmp_path)["verified_load_factors"]
    ours, theirs = (DesignFile(folder / "design.vtkhdf").read() for folder in (tmp_path, unbroken))
    assert np.abs(ours - theirs).mean() < 1e-3


def test_a_finished_run_ends_as_it_did(tmp_path, unbroken):
    shutil.copytree(unbroken, tmp_path, dirs_exist_ok=True)
    ended(run(tmp_path, 12), 3)
    assert (tmp_path / "history.csv").read_bytes() == (unbroken / "history.csv").read_bytes()
    assert summary(tmp_path)["compliance"] == pytest.approx(summary(unbroken)["compliance"], rel=1e-6)


@pytest.mark.parametrize(
    ("key", "value", "ranks"), [("optimize.max_volume", 0.5, 2), ("domain.cells", [14, 32], 1)]
)
def test_a_changed_problem_is_refused_with_its_key(unbroken, key, value, ranks):
    before = contents(unbroken)
    one_message(run(unbroken, 13, "--set", f"{key}={value}", ranks=ranks), 2, "cannot resume", key)
    assert contents(unbroken) == before


def test_a_damaged_checkpoint_is_not_taken_for_none(tmp_path, unbroken):
    (tmp_path / "checkpoint.h5").write_bytes((unbroken / "checkpoint.h5").read_bytes()[:9000])
    before = contents(tmp_path)
    one_message(run(tmp_path, 13), 2, "checkpoint.h5 is damaged")
    assert contents(tmp_path) == before


def test_a_project_may_move_but_its_shapes_may_not_change(tmp_path):
    def draw(folder, row):
        pixels = np.full((30, 14), 255, np.uint8)
        pixels[row : row + 3, :2] = 0
        Image.fromarray(pixels).save(folder / "hole.png")

    def resume(folder, steps):
        return run(folder / "out", steps, problem=folder / "post.toml")

    home, scratch = tmp_path / "home", tmp_path / "scratch"
    home.mkdir()
    (home / "post.toml").write_text(POST.read_text() + '\n[[void]]\npng = { file = "hole.png" }\n')
    draw(home, 10)
    ended(resume(home, 1), 3)
    home.rename(scratch)
    ended(resume(scratch, 2), 0)
    draw(scratch, 11)
    one_message(resume(scratch, 3), 2, "PNG file differs")


@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_sigkill_at_random_moments(tmp_path, kills):
    out, chance, torn = tmp_path / "out", random.Random(kills), 0
    # A killed Open MPI cannot remove its files.
    litter = {f"OMPI_MCA_btl_{name}_backing_directory": str(tmp_path) for name in ("vader", "sm")}
    words = ["run", POST, "--out", out, "--resume", *sets(optimize__steps=999, output__checkpoint_every=1)]
    saved = 0
    for kill in range(kills):
        with running(*words, ranks=(2, 0, 3)[kill % 3], env=litter | {"TMPDIR": str(tmp_path)}) as job:
            assert next_step(job) == saved + 1
            time.sleep(chance.uniform(0, 0.04))
            while kill % 2 == 0 and job.poll() is None and not _stop_in_a_write(job, out):
                pass
            mpi_kill(job)
            job.communicate()
        torn += any(out.glob(".checkpoint.h5.*.part"))
        saved, before = len(checkpoint.read_state(out / "checkpoint.h5")["rows"]), saved
        assert saved > before
    assert torn >= kills // 3

    steps = saved + 2
    # Where the kills fell decides the last step, and so the verdict.
    unbroken = run(tmp_path / "unbroken", steps)
    status = {"feasible": 0, "infeasible": 3}[summary(tmp_path / "unbroken")["status"]]
    ended(unbroken, status)
    ended(run(out, steps), status)
    assert_same_history(out, tmp_path / "unbroken", steps)
    assert not any(out.glob(".*.part"))


def _stop_in_a_write(job, out):
    """Freezes the rank that renames checkpoints, if it is found writing one. The kill takes a while."""
    if not any(out.glob(".checkpoint.h5.*.part")):
        return False
    writer = pid_of_rank(job, 0) if job.args[0] == "mpiexec" else job.pid
    os.kill(writer, signal.SIGSTOP)
    time.sleep(0.01)
    if not (writing := any(out.glob(".checkpoint.h5.*.part"))):
        os.kill(writer, signal.SIGCONT)
    return writing


def test_format_1_is_still_read(tmp_path):
    """The files in tests/data/format-1 stand for users' old runs: never write them again."""
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    rows = checkpoint.read_state(tmp_path / "checkpoint.h5")["rows"]
    for name in ("checkpoint.h5", "design.vtkhdf"):
        with h5py.File(tmp_path / name) as file:
            names = []
            file.visit(names.append)
            datasets = [file[name][()] for name in names if isinstance(file[name], h5py.Dataset)]
            assert len(datasets) >= 5 and all(np.isfinite(values).all() for values in datasets)
    design = DesignFile(tmp_path / "design.vtkhdf")
    assert design.shape == (14, 30) and design.penalty == rows[-1]["penalty"]
    assert design.read().mean() == pytest.approx(rows[-1]["volume_fraction"], rel=1e-6)

    problem = tmp_path / "problem.toml"
    analysis = ended(command("analyze", problem, "--design", design.path, "--json"), 0)
    assert json.loads(analysis.stdout)["compliance"] == pytest.approx(rows[-1]["compliance"], rel=1e-5)

    ended(run(tmp_path, 7, problem=problem, ranks=2), 3)
    compliances = history(tmp_path)["compliance"]
    assert len(compliances) == 7 and list(compliances[:5]) == [row["compliance"] for row in rows]
    # Step 6 analyses the stored variables, so it does not depend on how later ones are chosen.
    assert compliances[5] == pytest.approx(4.53639e-05, rel=1e-3)
