"""Rank 0 alone need see a job's files. The other ranks may find nothing under their names, or other files."""

import contextlib
import io
import itertools
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from cluster_jobs import POST, assert_same_history
from commands import command, contents, ended, field, sets, summary
from face_samples import views_in
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from team import on_team

from parbuck.problem import examples
from parbuck.storage import relay
from parbuck.storage.checkpoint import read_field, write_checkpoint
from parbuck.storage.fields import Piece


def _apart(comm, home, elsewhere, words, pictures):
    """Rank 0 works in `home`. The others work `elsewhere`, and find there what they seek in `home` too."""
    from commands import _main

    def moved(file, *arguments, open=io.open, **options):
        if comm.rank and isinstance(file, Path) and file.is_relative_to(home):
            file = elsewhere / file.relative_to(home)
        return open(file, *arguments, **options)

    with contextlib.chdir(elsewhere if comm.rank else home), mock.patch("io.open", moved):
        return _main(comm, list(map(str, words)), pictures)


@pytest.fixture
def apart(tmp_path):
    """Runs a command on ranks with disks of their own, `home` and `elsewhere`, and asserts its status."""
    home, elsewhere = tmp_path / "home", tmp_path / "elsewhere"
    home.mkdir()
    elsewhere.mkdir()

    def run(*words, status=0, ranks=2, pictures=False):
        before = contents(elsewhere)
        statuses, stdout, stderr = on_team(ranks, _apart, home, elsewhere, words, pictures)
        assert set(statuses) == {status}, stderr
        assert contents(elsewhere) == before
        return "".join(stdout + stderr)

    return run


def test_a_run_writes_resumes_and_draws_through_rank_0(tmp_path, apart):
    ended(command("run", POST, "--out", tmp_path / "whole", *sets(optimize__steps=5)), 0)
    words = [
        "run",
        POST,
        "--out",
        "out",
        "--resume",
        *sets(output__checkpoint_every=1, output__snapshot_every=2),
    ]
    apart(*words, *sets(optimize__steps=2))
    shutil.copytree(tmp_path / "home" / "out", tmp_path / "elsewhere" / "out")  # it is stale from here on
    apart(*words, *sets(optimize__steps=4), ranks=3)
    apart(*words, *sets(optimize__steps=5), pictures=True)
    out = tmp_path / "home" / "out"
    assert_same_history(out, tmp_path / "whole", 5)
    assert field(out) == pytest.approx(field(tmp_path / "whole"), abs=1e-3)
    assert (
        f"Mode {len(summary(out)['modes'])}" in views_in((out / "report.html").read_text())
        and (out / "design.png").exists()
    )
    assert not list(out.glob(".*"))


def _compliance(output):
    return float(re.search(r'"compliance": ([^,]+),', output)[1])


@pytest.mark.parametrize("stale", [False, True])
def test_designs_and_pictures_are_those_of_rank_0(tmp_path, apart, stale):
    rng = np.random.default_rng(0)
    for folder, hole in [("home", 8), ("elsewhere", 20)][: 1 + stale]:
        np.save(tmp_path / folder / "design.npy", rng.uniform(0.5, 1, (14, 30)))
        pixels = np.full((30, 14), 255, np.uint8)
        pixels[hole : hole + 5, 3:9] = 0
        Image.fromarray(pixels).save(tmp_path / folder / "hole.png")
        (tmp_path / folder / "post.toml").write_text(
            POST.read_text() + '[[void]]\npng = { file = "hole.png" }'
        )
    words = ["analyze", "post.toml", "--design", "design.npy", "--json"]
    alone = ended(command(*words, cwd=tmp_path / "home"), 0).stdout
    assert _compliance(apart(*words)) == pytest.approx(_compliance(alone), rel=1e-6)


def test_meshes_are_those_of_rank_0(tmp_path, apart):
    for ending in (".toml", ".stl"):
        shutil.copy(examples()["bracket"].with_suffix(ending), tmp_path / "home")
    (tmp_path / "elsewhere" / "bracket.stl").write_text("another file of that name")
    (tmp_path / "home" / "pictures").mkdir()
    words = ["check", "bracket.toml", "--picture", "pictures/setup.png"]
    assert "'bracket.stl'" in apart(*words)
    (tmp_path / "home" / "bracket.stl").unlink()
    assert apart(*words, status=2).count("cannot be read: No such file") == 1


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.integers(0, 6), min_size=1, max_size=4), st.integers(1, 40))
def test_slabs_tile_an_array_in_its_own_order(shape, most):
    index = np.arange(np.prod(shape)).reshape(shape)
    with mock.patch.object(relay, "SLAB_VALUES", most):
        parts = [index[slab].ravel().tolist() for slab in relay.slabs(tuple(shape))]
    assert sum(parts, []) == list(range(index.size)) and all(len(part) <= most for part in parts)


def _bytes_moved():
    counts = dict(line.split(": ") for line in Path("/proc/thread-self/io").read_text().splitlines())
    return int(counts["rchar"]) + int(counts["wchar"])


def _there_and_back(comm, path):
    """A field that is split along its last axis, the worst for a file. Returns its traffic over its size."""
    whole = np.arange(40 * 50 * 90, dtype=float).reshape(40, 50, 90)
    box = (slice(0, 40), slice(0, 50), slice(30 * comm.rank, 30 * comm.rank + 30))
    values, counts = np.zeros_like(whole[box]), [_bytes_moved()]
    with mock.patch.object(relay, "SLAB_VALUES", 30_000):
        write_checkpoint(path, comm, {}, [("field", Piece(whole[box], box, whole.shape))])
        counts.append(_bytes_moved())
        relay.distribute(comm, values, box, whole.shape, lambda slab: read_field(path, "field", slab))
        counts.append(_bytes_moved())
        assert np.array_equal(values, whole[box])
        relay.distribute(comm, values, box, whole.shape, lambda slab: -whole[slab], transposed=True)
        assert np.array_equal(values, -whole[box])
    return [(after - before) / whole.nbytes for before, after in itertools.pairwise(counts)]


@pytest.mark.skipif(not Path("/proc/thread-self/io").exists(), reason="this kernel counts no bytes")
def test_rank_0_writes_and_reads_a_field_about_once(tmp_path):
    ratios = on_team(3, _there_and_back, tmp_path / "checkpoint.h5", env={"PARBUCK_SERIAL_HDF5": "1"})
    assert ratios == pytest.approx([1, 1], abs=0.1)
