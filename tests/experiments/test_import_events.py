import csv
import re
import shlex

import numpy as np
import pytest

from stopline.core import load_scenario
from stopline.importers.events import import_events
from support import shared_file
from support.command import stopline
from support.controller_logs import DETECTORS, log_text, two_phases, vehicles, write

MODELS = ["shockwave", "random", "webster", "hcm", "akcelik"]


def run(paths, *more):
    return stopline("import", "events", paths[0], "--detectors", paths[1], "--jobs", 1, *more)


def test_without_out_it_only_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = write(tmp_path, two_phases(20))
    outcome = run(paths)
    assert outcome.status == 0
    assert all(word in outcome.out for word in ("platoon", "colour", *MODELS))
    assert "--out DIR" in outcome.err
    assert "warning" not in outcome.err
    assert set(tmp_path.iterdir()) == set(paths)


def test_models_fail_on_platoons_and_hold_on_random_arrivals(tmp_path):
    signal = [row for row in two_phases(400) if row[1] < 80]
    platoons = [60 * cycle + at for cycle in range(400) for at in (10, 13, 16, 19, 22)]
    at_random = np.random.default_rng(1).uniform(0, 24_000, 1_200).tolist()
    paths = write(tmp_path, signal + vehicles(11, platoons) + vehicles(12, at_random))
    phases = run(paths, "--json").json["devices"]["7"]["phases"]

    main, side = phases["2"], phases["4"]
    assert (main["arrivals"], main["on_green"], main["cycle"]) == (2000, 2000, 60)
    assert (main["poisson"], side["poisson"] == "differs") == ("differs", False)
    assert main["delay"]["replayed"]["mean_delay"] == pytest.approx(0, abs=0.01)
    assert list(main["delay"]["models"]) == MODELS
    assert {m["mean_delay"]["verdict"] for m in main["delay"]["models"].values()} == {"differs"}
    uniform = 25**2 / (2 * 60 * (1 - 300 / 1800))
    assert main["delay"]["models"]["shockwave"]["mean_delay"]["theory"] == pytest.approx(uniform)
    assert side["delay"]["models"]["random"]["mean_delay"]["verdict"] == "agrees"


def test_files_keep_names_as_text_and_the_next_command_runs(tmp_path):
    name, street = "=../<b>$x_$", 'Rue "É" <script>'
    table = f'Device,Phase,Channel,Function,Street\n{name},2,11,Advance,"Rue ""É"" <script>"\n'
    text = log_text(two_phases(20), name) + log_text(two_phases(2), "B_X")
    paths = write(tmp_path, text, table + "B_X,2,11,Advance,\n")
    out = tmp_path / "my results"
    outcome = run(paths, "--out", out, "--model", "webster")

    stems = ["b_x", "B_X_2"]
    assert {path.name for path in out.iterdir()} == {
        *(f"{stem}{end}" for stem in stems for end in (".toml", "-arrivals.csv")),
        *("b_x-arrivals.png", "b_x-arrivals.pdf", "report.html", "events.json"),
        *("phases.csv", "models.csv", "arrivals_on_green.csv"),
    }
    assert load_scenario(out / "b_x.toml").name == f"Device {name}"
    assert f"# Phase 2 on {street}" in (out / "b_x.toml").read_text("utf-8")
    assert "<b>$" not in (out / "report.html").read_text("utf-8")
    with (out / "phases.csv").open() as file:
        assert next(csv.DictReader(file))["device"] == f"'{name}"
    command = shlex.split(re.findall("stopline validate .*", outcome.err)[0])
    assert command[:3] == ["stopline", "validate", str(out)]
    assert stopline("validate", out / "b_x.toml", "--jobs", 1).status == 0


def test_a_log_too_short_for_a_scenario_still_gives_its_counts(tmp_path):
    outcome = run(write(tmp_path, two_phases(1)), "--json", "--out", tmp_path / "out")
    device = outcome.json["devices"]["7"]
    assert (device["phases"]["2"]["arrivals"], device["phases"]["2"]["delay"]) == (4, None)
    assert device["skipped"] in outcome.json["warnings"][0]


@pytest.mark.parametrize(
    "more",
    [
        ("--lanes", "2"),
        ("--lanes", "2=many"),
        ("--column", "speed=v"),
        ("--model", "websterr"),
        ("--model", "hcm", "--no-models"),
        ("--tolerance", "0"),
        ("--set", "phase.2.split=50"),
        ("--set", "approach.phase9.lanes=2"),
    ],
)
def test_bad_options(tmp_path, more):
    outcome = run(write(tmp_path, two_phases(), DETECTORS), *more)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("error: ")


@pytest.mark.parametrize("names", [("hires", "detectors"), ("sample_raw", "sample_detectors")])
def test_every_real_scenario_validates_and_optimises(tmp_path, names):
    imported = import_events(*(shared_file(f"data/events/atspm_{name}.parquet") for name in names))
    written = imported.save(tmp_path)
    assert len(written) == len(imported.devices)
    for path, device in zip(written, imported.devices.values(), strict=True):
        judged = stopline("validate", path, "--json", "--jobs", 1, "--set", "run.replications=2")
        simulated = judged.json["simulation"]["approaches"]
        for own in device.phases.values():
            assert simulated[own.replay.approach]["vehicles"] == 2 * own.replay.arrivals
        now = judged.json["theory"]["intersection"]["mean_delay"]
        # The measured splits may break the imported limits, and only then can the best be worse.
        best = stopline("optimize", path, "--objective", "delay", "--json").json
        is_worse = best["theory"]["intersection"]["mean_delay"] > now
        assert is_worse == ("worse-than-present" in best["warning_codes"])
        free = ["--set=limits.cycle=free", "--set=limits.pedestrian_overrun=true"]
        for phase in load_scenario(path).phases:
            free.append(f"--set=phase.{phase.name}.min_split={min(phase.split, phase.least_split)}")
        best = stopline("optimize", path, "--objective", "delay", *free, "--json").json
        assert best["theory"]["intersection"]["mean_delay"] <= now


def test_an_arrivals_file_counts_as_used_if_any_approach_replays_it(tmp_path):
    table = DETECTORS.replace("12,Advance", "12,Stopbar Count")
    import_events(*write(tmp_path, two_phases(), table)).save(tmp_path)

    def unused(*more):
        done = stopline("simulate", tmp_path / "7.toml", "--json", *more).json
        found = zip(done["warning_codes"], done["warnings"], strict=True)
        return sum(code == "unused-setting" and "arrivals_file" in text for code, text in found)

    assert (unused(), unused("--set", "traffic.arrivals=poisson")) == (0, 1)


def test_values_that_are_set_are_no_longer_marked_as_assumed(tmp_path):
    paths = write(tmp_path, two_phases(5))
    more = "--set", "approach.*.speed=50", "--set", "run.replications=3"
    assert "The 3 replications" in run(paths, *more, "--out", tmp_path).out
    text = (tmp_path / "7.toml").read_text()
    assert text.count("speed = 50  # given with --set") == 2
    assert text.count("saturation_flow = 1800  # veh/h per lane, assumed") == 2


def test_an_input_is_never_replaced_by_a_table_of_the_report(tmp_path):
    log, table = write(tmp_path, two_phases())
    table = table.rename(tmp_path / "phases.csv")
    assert run((log, table), "--out", tmp_path).status == 2
    assert table.read_text() == DETECTORS


def test_no_models_prints_the_rest(tmp_path):
    outcome = run(write(tmp_path, two_phases()), "--no-models")
    assert (outcome.status, "webster" in outcome.out) == (0, False)
    assert "platoon" in outcome.out
