"""Local workers keep order, share long work, and pass errors on."""

import os
import subprocess
import sys
import threading
import time

import pytest
from loky import cpu_count

from stopline.core import InputError
from stopline.core.arguments import argument, naming_flags
from stopline.sim import simulate
from stopline.sim.parallel import workers
from stopline.sim.parallel.workers import ordered_map
from support import case_one

needs_two_cores = pytest.mark.skipif(cpu_count() < 2, reason="there is only one core")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_PROCESSES_S", -1)
    monkeypatch.setattr(workers, "_LOOK_EVERY_S", 0.01)


@pytest.mark.parametrize("threads", [False, True])
def test_results_come_in_order(threads):
    def square(number):
        time.sleep(0.002 * (number % 3))
        return number**2

    assert list(ordered_map(square, range(99), threads=threads)) == [n**2 for n in range(99)]
    assert list(ordered_map(square, [], threads=threads)) == []


@needs_two_cores
def test_other_processes_join_and_give_the_same_results(eager, tmp_path):
    home, helped = os.getpid(), tmp_path / "helped"
    scenarios = [case_one({"run.seed": seed, "run.replications": 5}) for seed in range(6)]

    def run(scenario):
        if os.getpid() != home:
            helped.touch()
        for _ in range(1200):
            if not helped.exists():
                time.sleep(0.05)
        return os.getpid(), argument("jobs"), simulate(scenario).to_dict()

    with naming_flags():
        places, spelt, results = zip(*ordered_map(run, scenarios, jobs=2), strict=True)
    assert set(spelt) == {"--jobs"}
    assert len(set(places)) == 2
    assert list(results) == [simulate(scenario).to_dict() for scenario in scenarios]


ENDLESS = """
import os, time
from stopline.sim.parallel.workers import ordered_map
def wait(home):
    if os.getpid() != home:
        print("helping", flush=True)
    time.sleep(100)
list(ordered_map(wait, [os.getpid()] * 99, jobs=2))
"""


@needs_two_cores
def test_workers_end_when_the_main_process_is_killed():
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as main:
        assert main.stdout.readline().strip() == b"helping"
        main.kill()
        main.communicate(timeout=60)  # the pipe stays open while a worker lives


def test_work_that_cannot_be_pickled_stays_here(eager):
    lock = threading.Lock()

    def locked(number):
        with lock:
            time.sleep(0.1)
        return number

    assert list(ordered_map(locked, range(25))) == list(range(25))


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_error_comes_after_the_results_before_it(jobs):
    def fail_at_five(number):
        if number == 5:
            raise InputError("five")
        return number

    outcomes = ordered_map(fail_at_five, range(1000), jobs=jobs, threads=True)
    assert [next(outcomes) for _ in range(5)] == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match="five"):
        next(outcomes)
