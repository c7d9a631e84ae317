"""Pedestrians as calls on the phase beside their crosswalk, and protected-permitted lefts."""

import json

import pytest

from stopline.core import load_scenario
from stopline.importers import import_counts
from support import ROOT, shared_file

TIMES = ["07:00", "07:15", "07:30", "07:45"]
WALKING = {"Northbound": 1, "Southbound": 2, "Eastbound": 4, "Westbound": 8}
BY_LEG = {"S": 4, "N": 8, "W": 16, "E": 32}


def block(title, headings, cells):
    """Rows of a table in which each approach has these headings, and `cells(pedestrians)`."""
    over = [name if not at else "" for name in WALKING for at in range(len(headings))]
    counts = [cell for walking in WALKING.values() for cell in cells(walking)]
    return [[title], ["", *over], ["Time", *headings * 4], *([t, *counts] for t in TIMES), []]


def listed():
    rows = [["Time", "Direction", "Movement", "Class", "Volume"]]
    for time in TIMES:
        for name, walking in WALKING.items():
            rows += [[time, name, turn, "Cars", 30] for turn in ("Left", "Thru", "Right")]
            rows.append([time, name, "Peds CW", "Pedestrians", walking])
    return rows


TURNS = ["Left", "Thru", "Right"]
CARS = block("Cars", TURNS, lambda _: [20, 80, 10])
WITH_PEDS = [*TURNS, "Peds"]
LAYOUTS = {
    "a column": block("Cars", WITH_PEDS, lambda n: [20, 80, 10, n]),
    "both ways": block("Cars", [*TURNS, "Peds CW", "Peds CCW"], lambda n: [20, 80, 10, n - 1, 1]),
    "repeated for each class": block("Cars", WITH_PEDS, lambda n: [20, 80, 10, n])
    + block("Trucks", WITH_PEDS, lambda n: [1, 4, 0, n]),
    "a table with empty turns": CARS + block("Pedestrians", WITH_PEDS, lambda n: ["", "", "", n]),
    "beside bicycles": CARS + block("Bikes Peds", [*TURNS, "U-Turn"], lambda n: [3, 5, 3, n]),
    "a list": listed(),
}


def imported(folder, rows, **options):
    path = folder / "count.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return import_counts(path, **options)


def calls(counts):
    return {phase.name: phase.pedestrians for phase in counts.scenario.phases if phase.pedestrians}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_crosswalks_pedestrians_are_counted_once(tmp_path, layout):
    counts = imported(tmp_path, LAYOUTS[layout], phasing="permitted")
    assert counts.to_dict()["peak_hour"]["pedestrians"] == BY_LEG
    assert calls(counts) == {"EW": 12, "NS": 48}
    assert load_scenario(*counts.save(tmp_path)) == counts.scenario


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        ("right", {"EB": 4, "WB": 8, "SB": 16, "NB": 32}),
        ("left", {"WB": 4, "EB": 8, "NB": 16, "SB": 32}),
    ],
)
def test_they_call_the_phase_of_the_traffic_beside_them(tmp_path, side, expected):
    counts = imported(tmp_path, LAYOUTS["a column"], phasing="protected", drive_on=side)
    assert calls(counts) == expected


def test_they_change_no_split_and_a_short_one_is_noted(tmp_path):
    lanes = {"NB": "L,T,T,T,TR", "SB": "L,T,T,TR"}
    walking, bare = (
        imported(tmp_path, r, lanes=lanes, cycle=40) for r in (LAYOUTS["a column"], CARS)
    )
    assert walking.to_dict()["splits"] == bare.to_dict()["splits"]
    assert (bare.peak_hour.pedestrians, calls(bare)) == ({}, {})
    across = next(phase for phase in walking.scenario.phases if phase.name == "EW")
    assert (across.walk, across.pedestrian_clearance) == (7, 27)  # eight lanes of 3.6 m
    assert any("EW needs 38 s" in note for note in walking.scenario.notes)


def test_a_cell_that_is_no_count_is_left_out_with_a_warning(tmp_path):
    rows = [list(row) for row in LAYOUTS["a column"]]
    rows[3][4], rows[4][4] = "#REF!", "*"
    counts = imported(tmp_path, rows)
    assert counts.peak_hour.pedestrians == BY_LEG | {"S": 2}
    (warning,) = counts.warnings
    assert (warning.code, "line 4." in warning) == ("pedestrians-not-counted", True)


def test_the_real_counts():
    path = shared_file("data/counts/toronto_36781.json")
    rows = [r["data"] for r in json.loads(path.read_text()) if "17:00" <= r["t"][11:16] <= "17:45"]
    by_leg = {leg: sum(row[f"{leg}_PEDS"] for row in rows) for leg in "NSEW"}
    toronto = import_counts(path)
    assert toronto.peak_hour.pedestrians == by_leg
    assert calls(toronto) == {"EW": by_leg["N"] + by_leg["S"], "NS": by_leg["E"] + by_leg["W"]}


def test_a_protected_permitted_left_has_the_protected_plan_and_more_capacity():
    protected, both = (
        import_counts(ROOT / "examples/elm-and-oak.csv", phasing={"NS": kind}).scenario
        for kind in ("protected", "protected-permitted")
    )
    assert both.phases == protected.phases
    left = both.approach("NBL")
    assert (left.phase, left.permitted_phase, left.yields_to) == (("NB-turn",), ("NB",), ("SBT",))
    assert both.capacity(left) >= protected.capacity(protected.approach("NBL")) + 7200 / both.cycle
