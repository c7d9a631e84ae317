"""What the importers must do alike."""

import re
import shlex
import subprocess
import sys

import pytest

from stopline import importers
from stopline.core import load_scenario
from support import controller_logs, counts
from support.command import stopline
from support.utdf import NETWORK, edited


@pytest.fixture(params=["counts", "utdf", "events"])
def command(request, tmp_path):
    """Each writes one scenario to tmp_path / "out"."""
    if request.param == "counts":
        given = [counts.write(tmp_path, counts.wide())]
    elif request.param == "utdf":
        given = [NETWORK, "--intersection", 4]
    elif request.param == "trajectories":
        given = [NETWORK.with_name("tracks.csv"), "--cycle", 60, "--green", "0-30", "--speed", 50]
    else:
        log, table = controller_logs.write(tmp_path, controller_logs.two_phases(3))
        given = [log, "--detectors", table, "--intersection", 7, "--no-models"]
    return ["import", request.param, *given, "--out", tmp_path / "out"]


def written(tmp_path):
    (path,) = (tmp_path / "out").glob("*.toml")
    return path


def hint(outcome, command):
    """Return the words of the next step that an import suggests with this command."""
    return shlex.split(re.findall(rf"stopline ({command} .*)", outcome.err)[0])


def test_a_second_run_changes_nothing_and_edits_are_kept(command, tmp_path):
    first = stopline(*command)
    path = written(tmp_path)
    text = path.read_bytes()
    path.write_bytes(resaved := b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"))
    assert stopline(*command) == first
    assert path.read_bytes() == resaved

    path.write_bytes(text + b"# mine\n")
    refused = stopline(*command)
    assert (refused.status, refused.out) == (2, "")
    assert path.name in refused.err
    assert "--overwrite" in refused.err
    assert path.read_bytes().endswith(b"# mine\n")
    assert stopline(*command, "--overwrite").status == 0
    assert path.read_bytes() == text


@pytest.mark.parametrize("command", ["counts", "utdf", "events", "trajectories"], indirect=True)
def test_a_value_that_is_set_is_marked_and_drivers_are_not_tuned_to_it(command, tmp_path):
    given = ["--set", "approach.*.speed=130", "--set", "traffic.acceleration=2.5"]
    assert stopline(*command, *given).status == 0
    text, scenario = written(tmp_path).read_text(), load_scenario(written(tmp_path))
    assert text.count("speed = 130  # given with --set\n") == len(scenario.approaches)
    assert "acceleration = 2.5  # given with --set\n" in text
    assert "--set: approach.*.speed, traffic.acceleration" in scenario.notes[-1]
    for each in scenario.approaches:
        assert scenario.traffic_of(each).acceleration == 2.5
        assert all(value in each.notes[-1] for value in ("130 km/h", "7.2 s"))


def test_the_hint_for_a_better_timing_runs(command):
    *words, out, _ = hint(stopline(*command), "optimize")
    quick = ["--set", "run.replications=2", *["--effort", 0.01] * ("--model" not in words)]
    assert (out, stopline(*words, *quick, "--cycle", 70, "--jobs", 1).status) == ("--out", 0)


def test_the_hint_keeps_a_coordinated_cycle_and_old_scenarios_are_named(tmp_path):
    overloaded = edited(tmp_path, {"Lanes/Lane Group Flow/4": {"NBL": 900}})
    (tmp_path / "old.toml").touch()
    outcome = stopline("import", "utdf", overloaded, "--as-fixed", "--out", tmp_path)
    _, path, *options = hint(outcome, "optimize")
    assert (path, options[-4:-2]) == (str(tmp_path / "1.toml"), ["--cycle", "100"])
    assert hint(outcome, "export")[2] == f"{options[-1]}/optimized.toml"
    assert re.search(rf"(?m)^{re.escape(str(tmp_path))} \D*1\b", outcome.err)  # old.toml


def test_a_renamed_lane_group_keeps_its_marks(tmp_path):
    imported = counts.read(tmp_path, counts.wide(), values={"approach.NBT.name": "Elm St. north"})
    assert imported.to_dict()["approaches"]["Elm St. north"]["lanes_assumed"]


@pytest.mark.parametrize(
    "start",
    [
        ["import", "counts", "count.csv"],
        ["import", "events", "log.csv", "--detectors", "detectors.csv"],
        ["validate", NETWORK.with_name("dual-ring.toml"), "--observed", "delays.csv"],
    ],
)
def test_a_column_that_is_named_twice_is_refused(start):
    outcome = stopline(*start, "--column", "time=A", "--column", "time=B")
    assert outcome.status == 2
    assert "--column: time " in outcome.err


def test_the_public_names_load_on_first_use():
    kinds = ("counts", "events", "trajectories", "utdf")
    names = [name for kind in kinds for name in (f"import_{kind}", f"{kind.title()}Import")]
    names += ["export_utdf", "UtdfExport"]
    assert sorted(importers.__all__) == sorted(names)
    assert all(callable(getattr(importers, name)) for name in names)
    code = "import sys; from stopline.importers import import_utdf; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "pandas" not in run.stdout.split()
