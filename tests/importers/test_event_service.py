"""How greens ended, and the pedestrians' walks, in made-up logs and in a real one."""

import math

import pytest

from stopline.core import load_scenario, with_values
from stopline.importers import import_events
from stopline.theory.timing.in_force import least_splits
from support import shared_file
from support.command import stopline
from support.controller_logs import green, two_phases, vehicles, write


def walk(phase, start, length, clearance):
    times = start, start + length, start + length + clearance
    return [(time, code, phase) for time, code in zip(times, (21, 22, 23), strict=True)]


def phases_of(device):
    return {phase.name: phase for phase in device.scenario.phases}


def test_endings_are_counted_by_phase_and_shown_everywhere(tmp_path):
    rows = [(60 * n + 35, 6, 2) for n in range(10)]
    rows += [(60 * n + 55, 4 if n < 7 else 5, 4) for n in range(10)]
    log, table = write(tmp_path, sorted(two_phases() + rows))
    command = ("import", "events", log, "--detectors", table, "--no-models")
    assert stopline(*command, "--json").json["devices"]["7"]["endings"] == {
        "2": {"gap_outs": 0, "max_outs": 0, "force_offs": 10},
        "4": {"gap_outs": 7, "max_outs": 3, "force_offs": 0},
    }
    printed = stopline(*command, "--out", tmp_path / "out").out
    assert ["4", "7", "3", "0"] in [line.split()[:4] for line in printed.splitlines()]
    assert "max-outs" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_log_without_these_codes_claims_nothing_about_them(tmp_path):
    device = import_events(*write(tmp_path, two_phases())).devices["7"]
    assert (device.endings, device.crossings) == ({}, {})
    assert {phase.walk for phase in device.scenario.phases} == {None}


def test_walks_become_pedestrian_times_and_calls_or_a_recall(tmp_path):
    rows = [row for n in range(10) for row in walk(2, 60 * n, 7 if n % 2 else 22, 13)]
    rows += [row for n in (1, 4, 8) for row in walk(4, 60 * n + 40, 5, 8)]
    rows += walk(4, 400, 5, 8)[::2]  # Its start of clearance is missing.
    imported = import_events(*write(tmp_path, sorted(two_phases() + rows)))
    main, side = phases_of(imported.devices["7"]).values()
    assert (main.walk, main.pedestrian_clearance, main.recall) == (7, 13, "pedestrian")
    assert (side.walk, side.pedestrian_clearance, side.recall) == (5, 8, "none")
    assert 1 - math.exp(-side.pedestrians / 60) == pytest.approx(0.4, abs=0.001)
    assert least_splits(imported.devices["7"].scenario) == [25, 18]
    assert load_scenario(*imported.save(tmp_path / "out")).phases == (main, side)


def test_the_crossing_of_a_skipped_phase_fits_its_split_unless_it_may_overrun(tmp_path):
    rows, start = [], 0
    for cycle in range(8):
        rows += green(2, start, 35) + green(4, start + 40, 15) + vehicles(11, [start + 1])
        start += 60
        if cycle % 2:
            rows += green(3, start, 25) + walk(3, start, 7, 18)
            start += 30
    rows.append((start, 1, 2))
    scenario = import_events(*write(tmp_path, sorted(rows))).devices["7"].scenario
    at = [phase.name for phase in scenario.phases].index("3")
    assert scenario.phases[at].loss == 2.5
    assert least_splits(scenario)[at] == 7 + 18 + 5
    lax = with_values(scenario, {"limits.pedestrian_overrun": True})
    assert least_splits(lax)[at] == (25 + 5) / 2  # With no detectors, it keeps its mean split.


def test_a_real_log_gives_the_counts_and_times_that_were_found_apart():
    files = (shared_file(f"data/events/atspm_{name}.parquet") for name in ("hires", "detectors"))
    devices = import_events(*files, devices=[227, 454]).devices
    found = {
        name: {phase: tuple(vars(each).values()) for phase, each in device.endings.items()}
        for name, device in devices.items()
    }
    assert found["227"] == {
        **{1: (17, 0, 53), 2: (1, 1, 80), 4: (0, 0, 82)},
        **{5: (39, 0, 42), 6: (1, 1, 80), 8: (0, 0, 80)},
    }
    assert found["454"] == {1: (31, 0, 13), 2: (0, 0, 44), 6: (51, 0, 30), 8: (61, 20, 0)}
    side = phases_of(devices["227"])["4"]
    assert (side.walk, side.pedestrian_clearance, devices["227"].crossings[4].walks) == (8, 29, 22)
