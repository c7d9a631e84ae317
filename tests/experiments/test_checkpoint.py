"""A sweep with --out loses nothing, however it ends, and never mixes two sweeps."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from loky import cpu_count

from stopline.core import InputError
from stopline.experiments import sweep
from stopline.experiments.batch import checkpoint, task
from stopline.experiments.views import sweep as sweep_report
from stopline.sim import simulate
from support import ROOT, case_one
from support.command import stopline

SAMPLE = Path(__file__).with_name("sweep-format-1")
SAMPLE_COMMAND = [
    *("sweep", "scenario.toml", "--vary", "phase.major.split=50,60.5,70", "--hold-cycle"),
    *("--model", "formula.py:delay", "--out", "."),
]
FLOWS = {"approach.minor.flow": [300, 400, 500]}
SCENARIO = case_one({"run.replications": 3})

# It holds the fourth of nine points for as long as a file exists, so the ending is never a race.
FORMULA = """
import os, time

def delay(approach):
    while approach.flow == 400 and os.path.exists("hold"):
        time.sleep(0.01)
    return approach.flow / 20
"""
LONG_COMMAND = [
    *("sweep", str(ROOT / "examples" / "equal-greens.toml"), "--set", "run.replications=3"),
    *("--vary", "approach.minor.flow=100:900:100", "--model", "formula.py:delay"),
]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and file-size limits")


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(sweep_report, "sweep_pictures", lambda done: ())


@pytest.fixture
def unbroken(tmp_path, monkeypatch):
    """The tables of the long command when nothing stops it."""
    monkeypatch.chdir(tmp_path)
    Path("formula.py").write_text(FORMULA)
    assert stopline(*LONG_COMMAND, "--out", "unbroken").status == 0
    return tables("unbroken")


@pytest.fixture
def sample(tmp_path, monkeypatch):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@contextmanager
def refused(code, name=""):
    with pytest.raises(InputError) as caught:
        yield
    assert caught.value.code == code
    assert name in caught.value.problem


def tables(folder):
    return [Path(folder, name).read_bytes() for name in ("sweep.csv", "points.csv")]


def saved_points(folder):
    file = Path(folder, "checkpoint.jsonl")
    return file.read_bytes().count(b"\n") - 1 if file.exists() else 0


@contextmanager
def child(first="", *more):
    """The long command in a process group of its own, as in a terminal."""
    script = (
        "import resource, signal; from stopline.experiments.cli import main\n"
        f"signal.signal(signal.SIGINT, signal.default_int_handler); {first}\nmain()"
    )
    command = [sys.executable, "-c", script, *LONG_COMMAND, "--out", "out", *more]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


@posix
@pytest.mark.parametrize(("ending", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_ended_process_is_resumed(unbroken, ending, status):
    Path("hold").touch()
    with child() as process:
        deadline = time.monotonic() + 300
        while saved_points("out") < 3:
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        with refused("in-use"):
            sweep(SCENARIO, FLOWS, out="out")
        os.killpg(process.pid, getattr(signal, ending))
        said = process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert "Traceback" not in said
    assert (" out" in said) == (ending == "SIGINT")
    assert not Path("out/sweep.csv").exists()

    Path("hold").unlink()
    saved = saved_points("out")  # other workers may have gone on past the point that was held
    assert 3 <= saved < 9
    assert f"{saved} of 9 points" in stopline(*LONG_COMMAND, "--out", "out").err
    assert tables("out") == unbroken


@pytest.mark.skipif(cpu_count() < 2, reason="there is only one core")
def test_later_points_are_saved_while_an_earlier_one_still_runs(tmp_path, monkeypatch):
    def slow_first(scenario, **options):
        deadline = time.monotonic() + 60
        while scenario.approach("minor").flow == 300 and saved_points(tmp_path) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return simulate(scenario, **options)

    monkeypatch.setattr(task, "simulate", slow_first)
    done = sweep(SCENARIO, FLOWS, engine="fast", jobs=2, out=tmp_path)
    lines = (tmp_path / "checkpoint.jsonl").read_text().splitlines()[1:]
    assert [json.loads(line)[1]["index"] for line in lines] == [1, 2, 0]
    assert [point.labels["approach.minor.flow"] for point in done.points] == [300, 400, 500]
    assert sweep(SCENARIO, FLOWS, engine="fast", out=tmp_path) == done


def test_saved_warnings_keep_their_fields(tmp_path):
    vary = {"approach.minor.flow": [900]}
    first, again = (
        sweep(SCENARIO, vary, out=tmp_path, precision=0.001, max_replications=3) for _ in range(2)
    )
    assert again.resumed == 1
    assert [*map(vars, again.points[0].warnings)] == [*map(vars, first.points[0].warnings)]
    assert "precision-missed" in again.to_dict()["points"][0]["warning_codes"]


@posix
def test_a_disk_that_fills_in_the_middle_of_a_point_is_resumed(unbroken):
    lines = Path("unbroken/checkpoint.jsonl").read_bytes().splitlines(keepends=True)
    room = len(b"".join(lines[:5])) + 100
    # Python would leave cut-off bytecode files behind.
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    first = f"import sys; sys.dont_write_bytecode = True; {limit}"
    with child(first, "--jobs", "1") as process:  # a second worker could save points out of order
        said = process.communicate(timeout=300)[1]
    assert process.returncode == 2
    assert "checkpoint.jsonl" in said
    assert "Traceback" not in said
    assert Path("out/checkpoint.jsonl").stat().st_size == room

    assert "4 of 9" in stopline(*LONG_COMMAND, "--out", "out").err
    assert tables("out") == unbroken
    assert Path("out/checkpoint.jsonl").read_bytes() == b"".join(lines)


def test_a_report_that_cannot_be_written_loses_no_point(tmp_path):
    (tmp_path / "sweep.csv").mkdir()
    with pytest.raises(InputError, match=r"sweep\.csv"):
        sweep(SCENARIO, FLOWS, out=tmp_path)
    (tmp_path / "sweep.csv").rmdir()
    assert sweep(SCENARIO, FLOWS, out=tmp_path).resumed == 3


def test_a_file_cut_anywhere_or_damaged_gives_the_same_points(tmp_path, monkeypatch):
    monkeypatch.setattr("stopline.experiments.Sweep.save", lambda *given: [])
    whole = sweep(SCENARIO, FLOWS, out=tmp_path)
    file = tmp_path / "checkpoint.jsonl"
    data = file.read_bytes()
    ends = [at + 1 for at, byte in enumerate(data) if byte == ord("\n")]
    for length in {0, 5, 100, *(end + step for end in ends for step in (-1, 0, 1))}:
        file.write_bytes(data[:length])
        again = sweep(SCENARIO, FLOWS, out=tmp_path)
        assert again.resumed == sum(end <= length for end in ends[1:])
        assert (again, file.read_bytes()) == (whole, data)
    for changed, kept in [
        (data.replace(b'"replications":3,"warn', b'"replications":4,"warn', 1), 2),
        (b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"), 3),
    ]:
        file.write_bytes(changed)
        again = sweep(SCENARIO, FLOWS, out=tmp_path)
        assert (again, again.resumed) == (whole, kept)


def test_a_point_that_failed_for_a_passing_cause_is_run_again(tmp_path, monkeypatch):
    def failing(scenario, **options):
        if scenario.approach("minor").flow == 400:
            raise InputError("no space left for the engine's files")
        return simulate(scenario, **options)

    with monkeypatch.context() as patch:
        patch.setattr(task, "simulate", failing)
        assert sweep(SCENARIO, FLOWS, out=tmp_path, jobs=1).points[1].status == "invalid"
    again = sweep(SCENARIO, FLOWS, out=tmp_path)
    assert (again, again.resumed) == (sweep(SCENARIO, FLOWS), 2)


def test_the_first_format_still_opens(sample, monkeypatch):
    monkeypatch.setattr(checkpoint, "version", lambda name: "99")
    stored = [json.loads(line)[1] for line in Path("checkpoint.jsonl").read_text().splitlines()[1:]]
    done = stopline(*SAMPLE_COMMAND, "--json")
    assert "2 of 3" in done.err
    assert done.json["warning_codes"][0] == "other-release"
    assert "0.1.0" in done.json["warnings"][0]
    assert done.json["points"][0]["warning_codes"] == ["other", "other"]
    assert [point["status"] for point in done.json["points"]] == ["ok"] * 3
    for point, record in zip(done.json["points"], stored, strict=False):
        first = point["checks"][0]
        names = ("model", "scope", "metric", "theory", "simulated", "low", "high", "verdict")
        assert [first[name] for name in names] == record["checks"][0][:8]


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("scenario.toml", "lanes = 3", "lanes = 2", " scenario."),
        ("arrivals.csv", "20.5", "21.5", " scenario."),
        ("demand.csv", "1.25", "1.3", " scenario."),
        ("checkpoint.jsonl", '"format":1', '"format":2', "format 2"),
        ("checkpoint.jsonl", '{"stopline"', "my own notes", "checkpoint.jsonl: "),
    ],
)
def test_an_edited_file_is_refused_and_the_folder_left_alone(sample, file, old, new, said):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    outcome = stopline(*SAMPLE_COMMAND)
    assert (outcome.status, outcome.out) == (2, "")
    assert said in outcome.err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["--set", "run.seed=2"], "scenario"),
        (["--vary", "run.seed=1,2"], "grid"),
        (["--engine", "simpy"], "--engine"),
        (["--precision", "0.5"], "--precision"),
    ],
)
def test_other_options_are_refused(sample, more, said):
    outcome = stopline(*SAMPLE_COMMAND, *more)
    assert outcome.status == 2
    assert f" {said}" in outcome.err


def test_what_changes_no_number_may_change(sample):
    Path("scenario.toml").write_text('name = "New"\n' + Path("scenario.toml").read_text())
    shown = ["--scope", "minor", "--metric", "sd_delay", "--jobs", "1"]
    assert "2 of 3" in stopline(*SAMPLE_COMMAND, *shown).err


def test_a_varied_file_that_was_edited_is_refused(sample):
    vary = {"approach.major.demand": ["demand.csv"]}
    sweep(SCENARIO, vary, out="varied")
    Path("demand.csv").write_text("minute,factor\n0,0.5\n")
    with refused("other-sweep", "grid"):
        sweep(SCENARIO, vary, out="varied")


def test_functions_are_told_apart_by_their_code_and_what_they_hold(tmp_path):
    def arrivals(gap):
        return lambda rng, flow, duration: [gap * count for count in range(int(duration / gap))]

    def run(gap):
        return sweep(SCENARIO, {"approach.minor.arrivals": [arrivals(gap)]}, out=tmp_path)

    assert [run(9).resumed, run(9).resumed] == [0, 1]
    with refused("other-sweep", "grid"):
        run(10)
