"""The scenario that a count gives, and the command."""

import re
import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError, load_scenario
from support import ROOT
from support.command import stopline
from support.counts import MOVEMENTS, PEAK, STARTS, TOTAL, body, hhmm, merged, read, wide, write


def steady(**per_quarter):
    return [["Time", *per_quarter], *([hhmm(s), *per_quarter.values()] for s in STARTS[:4])]


def overlap(scenario, first, second):
    return any(
        a.start < b.end and b.start < a.end
        for a in scenario.greens(scenario.approach(first))
        for b in scenario.greens(scenario.approach(second))
    )


def test_flow_is_the_design_flow_and_demand_is_the_count(tmp_path):
    rows = [
        ["Time", "NBT", "EBT"],
        ["7:00", 100, 10],
        ["7:15", 150, 50],
        ["7:30", 100, 0],
        ["7:45", 50, 20],
    ]
    scenario = read(tmp_path, rows).scenario
    north = scenario.approach("NBT")
    assert north.flow == pytest.approx(400 / (480 / 800), abs=0.05)
    assert [start for start, _ in scenario.demand_of(north)] == [0, 900, 1800, 2700]
    assert [q for _, q in scenario.demand_of(north)] == pytest.approx([400, 600, 400, 200], abs=0.1)
    assert scenario.run.minutes == 60


def test_heavy_vehicles_and_turns_lower_the_saturation_flow(tmp_path):
    rows = steady(**{"NBT cars": 75, "NBT trucks": 25, "EBR cars": 50, "EBR trucks": 0})
    counts = read(tmp_path, rows, saturation_flow=2000)
    assert counts.peak_hour.heavy_share == pytest.approx(25 / 150)
    assert [each.saturation_flow for each in counts.scenario.approaches] == [1600, 1700]
    assert not counts.scenario.traffic.heavy_share


def test_given_lanes_form_groups(tmp_path):
    lanes = {"NB": "L,T,TR", "sb": "L,LT,R", "EB": 2}
    groups = read(tmp_path, wide(), lanes=lanes, phasing="permitted").to_dict()["approaches"]
    given = {
        name: (g["movements"], g["lanes"]) for name, g in groups.items() if not g["lanes_assumed"]
    }
    assert given == {
        "NBL": (["NBL"], 1),
        "NBT": (["NBT", "NBR"], 2),
        "SBT": (["SBL", "SBT"], 2),
        "SBR": (["SBR"], 1),
        "EBT": (["EBL", "EBT", "EBR"], 2),
    }


def test_where_traffic_keeps_left_the_right_turn_crosses(tmp_path):
    rows = steady(NBL=70, NBR=70, NBU=1, SBT=150, EBT=20)
    right, left = (read(tmp_path, rows, drive_on=side) for side in ("right", "left"))
    assert (
        right.scenario.approach("NBL").phase == left.scenario.approach("NBR").phase == ("NB-turn",)
    )
    assert left.to_dict()["approaches"]["NBR"]["movements"] == ["NBR", "NBU"]


def test_phasing(tmp_path):
    scenario = read(
        tmp_path, wide(), phasing={"NS": "split", "EW": "protected"}, cycle=97.5
    ).scenario
    assert scenario.cycle == 97.5
    assert not overlap(scenario, "NBT", "SBT")
    assert overlap(scenario, "EBT", "WBT")
    assert not overlap(scenario, "EBL", "WBT")


def test_a_busy_turn_in_a_shared_lane_splits_the_street(tmp_path):
    rows = steady(NBL=70, NBT=20, SBT=100, EBT=20)
    assert not overlap(read(tmp_path, rows, lanes={"NB": 2}).scenario, "NBT", "SBT")
    with pytest.raises(InputError, match=r"phasing.*NB.*NS split"):
        read(tmp_path, rows, lanes={"NB": 2}, phasing="protected")


def test_a_lane_group_is_served_in_its_own_busiest_quarter(tmp_path):
    rows = steady(NBT=160, EBT=20)
    rows[1][1:] = 40, 140
    scenario = read(tmp_path, rows, lanes={"NB": 1, "EB": 1}).scenario
    assert scenario.capacity(scenario.approach("EBT")) >= 4 * 140 / 0.95


def test_too_few_lanes_get_a_warning(tmp_path):
    counts = read(tmp_path, steady(NBT=400, EBT=400), lanes={"NB": 1, "EB": 1})
    assert counts.to_dict()["warning_codes"] == ["over-capacity"]
    assert "NBT, EBT" in counts.warnings[0]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.dictionaries(st.sampled_from(MOVEMENTS), st.integers(1, 110), min_size=2),
    st.sampled_from([None, "protected", "split"]),
)
def test_any_demand_gets_a_safe_plan_that_serves_it(tmp_path_factory, counts, phasing):
    folder = tmp_path_factory.mktemp("plan")
    imported = read(folder, steady(**counts), phasing=phasing)
    scenario = load_scenario(*imported.save(folder))
    assert scenario == imported.scenario
    assert sum(each.flow for each in scenario.approaches) == 4 * sum(counts.values())
    assert all(phase.split >= phase.min_split for phase in scenario.phases)
    for each in scenario.approaches:
        assert scenario.degree_of_saturation(each) < 1 or phasing
        for other in scenario.approaches:
            crossing = (each.name[0] in "NS") != (other.name[0] in "NS")
            opposed = each.name[0] != other.name[0] and other.name[2] != "L"
            if crossing or (opposed and each.name[2] == "L" and each.phase):
                assert not overlap(scenario, each.name, other.name)


def test_every_value_says_where_it_is_from(tmp_path):
    counts = read(tmp_path, wide(), lanes={"NB": 2}, values={"approach.SBT.speed": "70"})
    text = counts.save(tmp_path)[0].read_text("utf-8")
    marks = re.findall(r"^(\w+) = [^#\n]*(.*)", text, re.MULTILINE)
    plain = {"format", "name", "notes", "ring", "barrier"}
    assert all(re.search("assumed|given|count", mark) for key, mark in marks if key not in plain)
    assert "lanes = 2  # given" in text
    assert "speed = 70  # given with values" in text


def test_street_names_stay_text(tmp_path):
    street = '../Rue "d\'Été" \\ <b>#1\n[[phase]]'
    file = write(tmp_path, [*merged(lambda d: f"{street}\n{d}"), *body()])
    assert stopline("import", "counts", file, "--out", tmp_path / "out").status == 0
    (written,) = (tmp_path / "out").iterdir()
    assert written.name == "count-1645.toml"
    assert load_scenario(written).name == f"{' '.join(street.split())}, 16:45-17:45"


def test_without_out_it_only_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = write(tmp_path, wide())
    printed = stopline("import", "counts", file)
    assert f"{TOTAL:,} vehicles" in printed.out
    assert "--out DIR" in printed.err
    document = stopline("import", "counts", file, "--json").json
    assert (document["vehicles"], document["heavy_share"]) == (TOTAL, None)
    assert document["peak_hour"]["volume"] == sum(PEAK.values())
    assert list(tmp_path.iterdir()) == [file]


def test_an_edited_scenario_is_kept(tmp_path):
    arguments = ("import", "counts", write(tmp_path, wide()), "--out", tmp_path)
    assert [stopline(*arguments).status for _ in range(2)] == [0, 0]
    (tmp_path / "count-1645.toml").write_text("mine")
    refused = stopline(*arguments)
    assert (refused.status, (tmp_path / "count-1645.toml").read_text()) == (2, "mine")
    assert "--overwrite" in refused.err
    assert stopline(*arguments, "--overwrite").status == 0


def test_several_files_give_a_scenario_each(tmp_path):
    files = [write(tmp_path, wide()), ROOT / "examples" / "elm-and-oak.csv"]
    document = stopline("import", "counts", *files, "--json", "--out", tmp_path / "out").json
    assert list(document["files"]) == list(map(str, files))
    assert len(list((tmp_path / "out").iterdir())) == 2


@pytest.mark.parametrize(
    "options",
    [
        "--lanes NB",
        "--lanes NB=X",
        "--lanes NB=0",
        "--lanes NB=T",
        "--lanes NE=2",
        "--lanes up=2",
        "--phasing fast",
        "--phasing up=split",
        "--cycle 10",
        "--cycle nan",
        "--saturation-flow 0",
        "--drive-on top",
        "--directions up",
        "--times noon",
        "--sheet Cars",
        "--date 2025-03-04",
        "--intersection 4",
        "--column NBL=nothing",
        "--column nothing=NBL",
    ],
)
def test_a_bad_option_is_named(tmp_path, options):
    outcome = stopline("import", "counts", write(tmp_path, wide()), *options.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert options.split()[0] in outcome.err


@pytest.mark.blank_pictures
def test_the_next_commands_run(tmp_path):
    example = ROOT / "examples" / "elm-and-oak.csv"
    said = stopline("import", "counts", example, "--out", tmp_path / "my plans").err
    validate, optimize = (shlex.split(each) for each in re.findall(r": stopline (.*)", said))
    assert stopline(*validate[:2], "--set", "run.replications=2", "--jobs", "1").status == 0
    assert stopline(*optimize, "--set", "run.minutes=10", "--cycle", 70).status == 0
