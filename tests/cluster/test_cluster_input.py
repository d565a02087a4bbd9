"""Bad input through the command line: status 2, one message that names the cause, and nothing written."""

import codecs
import json
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from cluster_jobs import POST, clean_environment, parbuck
from commands import command, contents, ended, history, one_message, sets, summary

TEXT = POST.read_text()
LOAD = "x = [0.4, 0.6]\ny = 2.0"

# What is replaced in post.toml, by what, the ranks, and what the message must say.
MISTAKES = {
    "misspelt key": ("poisson", "poison", 2, ["poison", "poisson"]),
    "zero load": ("[0.0002, -0.002]", "[0, 0]", 0, ["[[load]] 1", "zero"]),
    "load on fixed nodes": (LOAD, "y = 0", 3, ["[[load]] 1", "fixed"]),
    "load on void": ("[[solid]]", "[[void]]", 0, ["[[load]] 1", "void"]),
    "empty region": ("y = [1.85, 2.0]", "y = [1.99, 2.0]", 0, ["[[solid]] 1"]),
    "region outside": ("y = 0\n", "y = -1\n", 0, ["[[support]] 1", "outside"]),
    "rigid motion": ('fix = "xy"', 'fix = "y"', 2, ["[[support]]", " x"]),
    "nan": ("young = 1.0", "young = nan", 0, ["material.young", "nan"]),
    "negative size": ("size = [1.0", "size = [-1.0", 0, ["domain.size", "-1", "above 0"]),
    "incompressible": ("poisson = 0.3", "poisson = 0.5", 0, ["material.poisson", "0.5", "below"]),
    "too many ranks": ("[14, 30]", "[4, 4]", 7, ["7 ranks", "use"]),
    "huge file": ("[domain]", "#" * 2**20 + "\n[domain]", 0, ["1 MiB"]),
}
IN_NEW_PROCESSES = ("misspelt key", "zero load", "too many ranks")


@pytest.mark.parametrize("name", MISTAKES)
def test_mistakes_in_the_problem(tmp_path, name):
    old, new, ranks, phrases = MISTAKES[name]
    assert TEXT.count(old) == 1
    (tmp_path / "p.toml").write_text(TEXT.replace(old, new))
    if name in IN_NEW_PROCESSES:
        done = parbuck("run", "p.toml", ranks=ranks, cwd=tmp_path)
    else:
        done = command("run", "p.toml", ranks=ranks or 1, cwd=tmp_path)
    one_message(done, 2, *phrases)
    assert not done.stdout and [path.name for path in tmp_path.iterdir()] == ["p.toml"]


def test_modes_that_only_the_verification_needs_are_checked_first(tmp_path):
    late = sets(optimize__min_buckling=0, optimize__verify="true", buckling__level=5, buckling__modes=24)
    one_message(command("run", POST, *late, cwd=tmp_path), 2, "24 modes")
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("design", "phrases"),
    [(np.ones((30, 14)), ["[30, 14]", "[14, 30]"]), (np.full((14, 30), 1.5), ["1.5", "[0, 1]"])],
    ids=["shape", "range"],
)
def test_mistakes_in_a_design(tmp_path, design, phrases):
    np.save(tmp_path / "d.npy", design)
    done = command("analyze", POST, "--design", tmp_path / "d.npy", "--json", ranks=2)
    one_message(done, 2, *phrases)
    assert not done.stdout


def test_a_wrong_flag_is_named_once():
    one_message(parbuck("run", "--max-time", "1h", ranks=2), 2, "--max-time", "'1h'")


def test_files_as_windows_and_people_write_them(tmp_path):
    typed = TEXT.replace("[14, 30]", "[14.0, 30.0]").replace('"xy"', '"XY"') + "# Stütze, 20 °C\n"
    typed = typed.replace("\n", "\r\n")
    results = []
    for raw in (
        TEXT.encode(),
        codecs.BOM_UTF8 + typed.encode(),
        typed.encode("utf-16"),
        typed.encode("cp1252"),
    ):
        (tmp_path / "p.toml").write_bytes(raw)
        found = json.loads(ended(command("analyze", tmp_path / "p.toml", "--json"), 0).stdout)
        results.append([found["compliance"], *found["load_factors"]])
    np.testing.assert_allclose(results[1:], [results[0]] * 3, rtol=1e-9)


@pytest.mark.parametrize(
    ("cells", "phrase"), [([1500, 3000], "GB of memory, but there are"), ([100_000, 200_000], "GB of memory")]
)
def test_a_grid_that_cannot_fit_is_refused_under_a_cap(tmp_path, cells, phrase):
    """With 2 GB of address space and 10 s of processor time. The second also outgrows 32-bit indices."""
    capped = 'ulimit -v 2000000 && ulimit -t 10 && exec "$@"'
    words = [
        "sh",
        "-c",
        capped,
        "sh",
        sys.executable,
        "-m",
        "parbuck",
        "run",
        POST,
        *sets(domain__cells=cells),
    ]
    done = subprocess.run(
        words, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True, timeout=120
    )
    one_message(done, 2, "domain.cells", phrase)
    assert not contents(tmp_path)


def test_another_run_is_kept_unless_overwritten(tmp_path):
    (tmp_path / "history.csv").write_text("step\n1\n2\n3\n")
    (tmp_path / "notes.txt").write_text("mine")
    before, words = contents(tmp_path), ["run", POST, "--out", tmp_path, *sets(optimize__steps=1)]
    one_message(command(*words), 2, "another run", "--resume", "--overwrite")
    assert contents(tmp_path) == before
    ended(command(*words, "--overwrite"), 3)
    assert len(history(tmp_path)["step"]) == 1 and (tmp_path / "notes.txt").exists()


def test_names_stay_text(tmp_path):
    name = '<script>alert(1)</script>\n*STEP,"x"'
    quoted = json.dumps(name)
    (tmp_path / "p.toml").write_text(f"title = {quoted}\n" + TEXT.replace(LOAD, f"{LOAD}\ncase = {quoted}"))
    out, solid = tmp_path / "out", sets(optimize__steps=1, design__initial=0.9)
    ended(command("run", tmp_path / "p.toml", "--out", out, *solid, pictures=True), 3)
    ended(command("export", out / "design.vtkhdf", out / "design.inp"), 0)

    page, texts = HTMLParser(), []
    page.handle_data = texts.append
    page.feed((out / "report.html").read_text())
    assert "alert(1)" not in texts and any("<script>alert(1)</script>" in text for text in texts)
    assert summary(out)["title"] == name and list(summary(out)["cases"]) == [name]
    assert len(history(out)["step"]) == 1
    named = [
        line for line in (out / "design.inp").read_text().splitlines() if '"x"' in line or "alert" in line
    ]
    assert named and not any(line.startswith("*STEP") for line in named)
