"""Jobs that span several hosts, with MPI over TCP between them. `make test-hosts` makes the network."""

import json
import re
import shutil

import numpy as np
import pytest
from cluster_hosts import NEEDS_HOSTS, SCRATCH, Hosts
from cluster_jobs import FAULTS, HERE, POST, assert_same_history, next_step, parbuck
from commands import ended, field, history, sets, summary

from drivers.traffic import observe, traffic
from parbuck import load_problem

pytestmark = [pytest.mark.slow, NEEDS_HOSTS]
NODES = ["node1", "node2", "node3", "node4"]
PARBUCK = ["-m", "parbuck"]
STEPS = HERE / "cluster_steps.py"
TOWER = ["tower.toml", "domain.cells=[12, 12, 16]", "buckling.level=3"]


@pytest.fixture
def hosts():
    hosts = Hosts()
    yield hosts
    hosts.remove()


@pytest.fixture(scope="module")
def on_one_host(tmp_path_factory):
    """The results of an automatic run on three ranks that share their memory."""
    out = tmp_path_factory.mktemp("one-host") / "out"
    ended(parbuck("run", HERE / "jib.toml", "--out", out, ranks=3, timeout=900), 0)
    return out


@pytest.mark.parametrize("shared", [True, False], ids=["shared folder", "scratch folders"])
def test_three_hosts_give_the_part_of_one(hosts, tmp_path, on_one_host, shared):
    hosts.start(*NODES[:3])
    cwd, folder = (tmp_path, tmp_path) if shared else (SCRATCH, hosts.scratch("node1"))
    shutil.copy(HERE / "jib.toml", folder)
    ended(hosts.run(NODES[:3], *PARBUCK, "run", "jib.toml", "--out", "out", cwd=cwd), 0)
    ours, theirs = summary(folder / "out"), summary(on_one_host)
    assert (ours["strategy"], ours["ranks"], ours["steps"]) == ("automatic", 3, theirs["steps"])
    np.testing.assert_array_equal(field(folder / "out"), field(on_one_host))
    assert ours["load_factors"] == pytest.approx(theirs["load_factors"], rel=1e-6)
    rows = history(folder / "out")
    assert set(rows["stage"]) == {1, 2} and np.isfinite(rows["part_objective"]).any()  # layout, shape, check
    assert "meets its limits" in (folder / "out" / "report.html").read_text()
    assert not [*hosts.scratch("node2").iterdir(), *hosts.scratch("node3").iterdir()]


@pytest.mark.parametrize(("fault", "shared"), [("kill", True), ("cut", False)])
def test_a_lost_host_costs_only_the_steps_since_the_checkpoint(hosts, tmp_path, fault, shared):
    keys = sets(optimize__steps=14, output__checkpoint_every=4)
    unbroken = parbuck("run", POST, "--out", tmp_path / "unbroken", *keys, timeout=600)
    hosts.start(*NODES)
    cwd, folder = (tmp_path, tmp_path) if shared else (SCRATCH, hosts.scratch("node1"))
    words = ["run", POST, "--out", "out", "--resume", *keys]

    # The launcher gives up on a silent host after 5 + 3 x 2 seconds.
    patience = {f"oob_tcp_keepalive_{key}": n for key, n in (("time", 5), ("probes", 3), ("intvl", 2))}
    with hosts.running(NODES[:3], FAULTS, "slow", *words, cwd=cwd, settings=patience, timeout=300) as job:
        while next_step(job) < 6:
            pass
        getattr(hosts, fault)("node3")
        assert job.wait() > 0  # it ends by itself: the watchdog's signal would make this negative
    taken = len(history(folder / "out")["step"])
    assert 6 <= taken < 14

    done = ended(hosts.run(["node1", "node4"], *PARBUCK, *words, cwd=cwd), unbroken.returncode)
    first = int(re.search(r"^step (\d+)/", done.stdout, re.MULTILINE)[1])
    assert taken - 4 < first - 1 <= taken
    assert summary(folder / "out")["ranks"] == 2
    assert_same_history(folder / "out", tmp_path / "unbroken", 14)


def stored(folder, name, *overrides):
    """A problem that writes no checkpoint, and is itself written to the folder as problem.toml."""
    problem = load_problem(HERE / name, ["output.checkpoint_every=0", *overrides])
    (folder / "problem.toml").write_text(problem.to_toml())
    return problem


def monitored(hosts, names, folder, steps):
    """By Open MPI's own count, the messages that a rank sends on average in a run of so many steps."""
    settings = {"pml": "ob1,monitoring", "pml_monitoring_enable": 2, "pml_monitoring_enable_output": 3}
    settings["pml_monitoring_filename"] = folder / f"sent-{steps}"
    ended(hosts.run(names, STEPS, "problem.toml", steps, 0, cwd=folder, settings=settings), 0)
    reports = [path.read_text() for path in folder.glob(f"sent-{steps}.*.prof")]
    assert len(reports) == len(names)
    # E is for the program's own messages, and I for those within collective calls.
    counts = [re.findall(rf"^{kind}\t.*?(\d+) msgs sent", "".join(reports), re.MULTILINE) for kind in "EI"]
    return np.array([sum(map(int, own)) for own in counts]) / len(names)


@pytest.mark.parametrize(
    ("ranks", "job"),
    [(2, TOWER), (4, TOWER), (4, [*TOWER, "buckling.level=2", "solver.coarse_ranks=4"]), (4, ["jib.toml"])],
    ids=["two", "four", "shared factor", "automatic 2D"],
)
def test_the_model_counts_the_messages_of_a_step(hosts, tmp_path, ranks, job):
    problem = stored(tmp_path, *job)
    hosts.start(*NODES[:ranks])
    first, last = (monitored(hosts, NODES[:ranks], tmp_path, steps) for steps in (1, 5))
    direct, collective = (last - first) / 4
    model = traffic(observe(problem, 5), problem, ranks)
    print(f"\n{ranks} hosts: {direct:.0f} + {collective:.0f} messages a rank; {model}")
    assert direct == pytest.approx(model.direct, rel=0.1)
    assert collective == pytest.approx(model.collective, rel=0.1)


def timed(hosts, folder, delay):
    """The seconds of a step, and of a trip between two hosts, both measured in turns in one run."""
    hosts.start("node1")
    hosts.start("node2", delay=delay)
    done = ended(hosts.run(NODES[:2], STEPS, "problem.toml", 11, 400, cwd=folder), 0)
    hosts.remove()
    times = [json.loads(line) for line in done.stdout.splitlines()][1:]
    return np.array([np.mean([own[key] for own in times]) for key in ("step", "reduction")])


def test_the_model_gives_the_cost_of_a_millisecond_of_delay(hosts, tmp_path):
    problem = stored(tmp_path, *TOWER)
    near, far = timed(hosts, tmp_path, 0), timed(hosts, tmp_path, 1)
    step, trip = far - near
    model = traffic(observe(problem, 11), problem, 2).trips
    print(f"\nA step takes {near[0]:.3f} s, and {far[0]:.3f} s at {1e3 * far[1]:.2f} ms a trip")
    print(f"The model has {model:.0f} trips, and so {near[0] + model * trip:.3f} s")
    assert far[1] > 1e-3 and step == pytest.approx(model * trip, rel=0.3)
