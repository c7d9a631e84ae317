"""Against a real Dask scheduler and two workers, started here on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from stopline.core import InputError, load_network
from stopline.core.arguments import argument, naming_flags
from stopline.experiments import sweep
from stopline.sim import simulate
from stopline.sim.parallel import cluster as cluster_module
from stopline.sim.parallel import remote
from stopline.sim.parallel.workers import ordered_map, run_tasks
from support import ROOT, case_one

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def refused(code):
    with pytest.raises(InputError) as caught:
        yield
    assert caught.value.code == code


@contextmanager
def dask(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", str(file)) as process:
        for _ in range(600):
            if file.exists() and file.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], process


@contextmanager
def worker(folder, address):
    with dask(folder, "worker", address, "--nthreads", "1", "--no-nanny") as process:
        yield process


def wait_for_workers(address, count):
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with scheduler(folder) as (address, _), worker(folder, address), worker(folder, address):
        wait_for_workers(address, 2)
        yield address


@pytest.fixture
def doomed(cluster, tmp_path):
    """A third worker, so that tests which run after its end still have two."""
    with worker(tmp_path, cluster) as process:
        wait_for_workers(cluster, 3)
        yield process


@pytest.mark.parametrize("engine", ["fast", "simpy", "sumo"])
def test_replications_give_the_same_result_and_rows(cluster, engine):
    if engine == "sumo" and not find_spec("sumo"):
        pytest.skip("the extra `sumo` is not installed")
    scenario = case_one({"run.replications": 3, "run.minutes": 4, "run.warmup_minutes": 0})
    there = simulate(scenario, engine=engine, rows=True, cluster=cluster)
    here = simulate(scenario, engine=engine, rows=True)
    assert there.to_dict() == here.to_dict()
    assert there.vehicles.equals(here.vehicles)


def test_a_network_gives_the_same_result_rows_and_sweep(cluster):
    network = load_network(ROOT / "examples" / "corridor.toml", {"run.replications": 4})
    there = simulate(network, rows=True, cluster=cluster)
    here = simulate(network, rows=True, jobs=1)
    assert there.to_dict() == here.to_dict()
    assert there.vehicles.equals(here.vehicles)
    vary = {"signal.Birch.offset": [0, 40], "link.Birch-Cedar.length": [30, 120]}
    swept = sweep(network, vary, cluster=cluster).table()
    assert swept.equals(sweep(network, vary, jobs=1).table())
    vary = {"cycle": (60, 120), "signal.Ash.approach.EB.degree_of_saturation": (0.3, 0.9)}
    swept = sweep(network, vary, "hcm", sample=2, cluster=cluster).table()
    assert swept.equals(sweep(network, vary, "hcm", sample=2, jobs=1).table())


def test_an_error_on_a_worker_keeps_its_message(cluster):
    scenario = case_one({"traffic.arrivals": lambda rng, flow, duration: None})
    with pytest.raises(InputError, match=r"approach\.major\.arrivals"):
        simulate(scenario, cluster=cluster)


@pytest.mark.parametrize("name", ["Python", "stopline", "distributed", "numpy"])
@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_another_version_is_refused_before_it_loads_any_work(
    cluster, monkeypatch, name, joins_late
):
    class Fatal:
        def __reduce__(self):
            return os._exit, (1,)

    theirs = remote.versions()
    monkeypatch.setattr(remote, "versions", lambda: theirs | {name: "99"})
    if joins_late:
        monkeypatch.setattr(distributed.Client, "run", lambda *given, **options: {})
    with pytest.raises(InputError, match=f"{name} {theirs[name]},.* {name} 99") as caught:
        list(ordered_map(id, [Fatal()], cluster=cluster))
    assert caught.value.code == "cluster-mismatch"
    assert ("tcp://" in caught.value.problem) != joins_late


def test_a_worker_spells_options_as_its_caller_does(cluster):
    with naming_flags():
        assert list(ordered_map(argument, ["jobs"], cluster=cluster)) == ["--jobs"]
    assert list(ordered_map(argument, ["jobs"], cluster=cluster)) == ["jobs"]


def test_a_slow_task_holds_back_no_other(cluster, tmp_path):
    def run(number):
        for _ in range(1200):
            if number == 0 and not (tmp_path / "seen").exists():
                time.sleep(0.05)
        return -number

    outcomes = run_tasks(run, range(2), cluster=cluster)
    assert next(outcomes) == (1, -1)
    (tmp_path / "seen").touch()
    assert list(outcomes) == [(0, 0)]


def test_work_that_cannot_be_sent_is_a_clear_error(cluster):
    lock = threading.Lock()
    with refused("cluster-unsendable"):
        sweep(case_one(), {"run.seed": [1]}, lambda group: float(lock.locked()), cluster=cluster)


def test_a_sweep_survives_a_worker_that_is_ended_half_way(cluster, doomed, tmp_path):
    victim, ended = doomed.pid, tmp_path / "ended"
    calls = tmp_path / "calls"

    def formula(group):
        with calls.open("a") as file:
            file.write(".")
        for _ in range(1200):  # the others wait for the victim, however slow it is
            if calls.stat().st_size >= 20 and not ended.exists():
                if os.getpid() == victim:
                    ended.touch()
                    os._exit(1)
                time.sleep(0.05)
        return group.red / 3

    scenario, vary = (
        case_one({"run.replications": 20}),
        {"approach.minor.flow": range(100, 700, 25)},
    )
    there = sweep(scenario, vary, formula, cluster=cluster).table()
    assert ended.exists()
    assert doomed.wait(10) == 1
    assert there.equals(sweep(scenario, vary, formula, jobs=1).table())


def test_a_scheduler_without_workers_and_then_a_lost_one_are_errors(tmp_path, monkeypatch):
    with scheduler(tmp_path) as (address, process):
        monkeypatch.setattr(cluster_module, "_WITHOUT_WORKERS_S", 0)
        with refused("cluster-idle"):
            list(ordered_map(abs, [1], cluster=address))

        wait = cluster_module._wait
        monkeypatch.setattr(cluster_module, "_wait", lambda *given: process.kill() or wait(*given))
        with refused("cluster-lost"):
            list(ordered_map(abs, [1], cluster=address))


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # held but not listening, so nothing else can answer
        with refused("cluster-unreachable"):
            simulate(case_one(), cluster=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
