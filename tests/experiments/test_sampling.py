"""Sweeps over Sobol points, and over any key of a controller or a network."""

from collections import Counter

import pytest

from stopline import InputError, load_scenario, sweep
from stopline.experiments.batch.designs import design
from stopline.experiments.batch.vary import parse_vary
from support import ROOT, case_one
from support.command import stopline

SCENARIO = case_one({"run.replications": 2})
FILE = ROOT / "examples" / "equal-greens.toml"
RANGES = ["cycle=60..124", "approach.minor.lanes=1..4", "traffic.arrivals=poisson,uniform"]


def drawn(count, scenario=SCENARIO):
    return [each.values for each in design(scenario, parse_vary(RANGES), count)]


@pytest.mark.filterwarnings("error::UserWarning")  # as SciPy gives for a size that is no power of 2
def test_a_sample_is_even_seeded_and_of_any_size():
    points = drawn(16)
    assert sorted((each["cycle"] - 60) // 4 for each in points) == list(range(16))
    assert Counter(each["approach.minor.lanes"] for each in points) == {1: 4, 2: 4, 3: 4, 4: 4}
    assert Counter(each["traffic.arrivals"] for each in points) == {"poisson": 8, "uniform": 8}
    assert [drawn(count) for count in (1, 11)] == [points[:1], points[:11]]
    assert drawn(16, case_one({"run.seed": 2})) != points
    python = {"cycle": (60, 124), "approach.minor.lanes": "1..4"}
    python["traffic.arrivals"] = ("poisson", "uniform")
    assert [each.values for each in design(SCENARIO, python, 16)] == points


@pytest.mark.parametrize(
    ("pair", "sample", "said"),
    [
        ("cycle=60..120", None, "Add sample=64"),
        ("cycle=120..60", 4, "lower first"),
        ("cycle=60-120", 4, "two dots: 60..120"),
        ("cycle=60..inf", 4, "LOW..HIGH"),
        ("cycle=60...90", 4, "LOW..HIGH"),
        ("cycle=60..90,120", 4, "by itself"),
        ("cycle=50,60..90", 4, "either one range"),
        ("approach.minor.lanes=1..2.5", 4, "whole numbers"),
        ("approach.minr.degree_of_saturation=0..1", 4, "'minor'"),
        ("cycle=60..90", 0, "from 1 to 100,000"),
    ],
)
def test_a_sample_that_cannot_be_drawn_is_refused(pair, sample, said):
    with pytest.raises(InputError, match=said):
        design(SCENARIO, parse_vary([pair]), sample)


def test_too_many_choices_are_refused_and_not_cut_short():
    with pytest.raises(InputError, match=r"^run\.seed: the list of values is past the limit"):
        design(SCENARIO, {"run.seed": range(200_000)}, 4)


def test_a_sample_of_repeats_and_a_file_name_for_a_scenario_are_refused():
    with pytest.raises(InputError, match="only 3 different"):
        sweep(SCENARIO, {"cycle": [60, 90, 120]}, sample=8)
    with pytest.raises(InputError, match="load_scenario"):
        sweep(FILE, {"cycle": [60]})


def test_a_degree_of_saturation_that_is_set_holds_at_every_sampled_cycle():
    done = stopline(
        *("sweep", FILE, "--vary", "cycle=40..120", "--sample", "3", "--json"),
        *("--set", "approach.minor.degree_of_saturation=0.9", "--set", "run.replications=2"),
    )
    points = done.json["points"]
    assert len({point["values"]["cycle"] for point in points}) == 3
    assert [point["degree_of_saturation"] for point in points] == pytest.approx([0.9] * 3)


@pytest.mark.parametrize(
    ("file", "pair"),
    [
        ("coordinated", "force_off=fixed,floating"),
        ("coordinated", "control=fixed,nema"),
        ("coordinated", "coordinated=[],[2,6]"),
        ("coordinated", "phase.4.recall=none,max"),
        ("coordinated", "phase.*.max_green=12,40"),
        ("coordinated", "phase.1.passage=1,5"),
        ("corridor", "cycle=70,100"),
        ("corridor", "signal.Birch.offset=0,40"),
        ("corridor", "signal.*.control=fixed,nema"),
        ("corridor", "link.Ash-Birch.length=100,300"),
        ("corridor", "link.Cedar-Birch.from.Cedar.NB=0.1,0.5"),
        ("corridor", "traffic.travel_time_cv=0,0.3"),
    ],
)
def test_keys_of_controllers_and_networks_can_be_varied(file, pair):
    short = {"run.replications": 2, "run.minutes": 10}
    case = load_scenario(ROOT / "examples" / f"{file}.toml", short)
    first, second = sweep(case, parse_vary([pair]), "hcm", jobs=1).points
    assert (first.problem, second.problem) == ("", "")
    assert first.check("mean_delay").simulated != second.check("mean_delay").simulated


def test_a_flow_that_a_degree_of_saturation_would_replace_is_not_varied():
    with pytest.raises(InputError, match="changes nothing"):
        design(SCENARIO, {"approach.minor.flow": (1, 9)}, 4, {"approach.*.degree_of_saturation": 1})
