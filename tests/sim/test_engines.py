"""The engines agree with each other, and are chosen and refused by what they can do."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings

from stopline.core import InputError, Network
from stopline.core.features import RULES
from stopline.sim import gap_out, simulate
from stopline.sim.engines import ENGINES, engine_for
from stopline.sim.physics import kinematics
from support import case_one, one_approach
from support.traffic import scenarios


def assert_same_traffic(one, other):
    pd.testing.assert_frame_equal(one.vehicles, other.vehicles, rtol=0, atol=1e-6)
    for name, stats in one.approaches.items():
        for metric in ("queue_reach", "p95_queue", "overflow_share", "spillback_share"):
            theirs = getattr(other.approaches[name], metric)
            assert getattr(stats, metric) == pytest.approx(theirs, abs=1e-6), metric
        assert stats.throughput == pytest.approx(other.approaches[name].throughput)


@settings(max_examples=100)
@given(scenarios())
def test_engines_give_the_same_vehicles(scenario):
    fast = simulate(scenario, engine="fast", rows=True)
    assert_same_traffic(fast, simulate(scenario, engine="simpy", rows=True))
    assert simulate(scenario, engine="fast").to_dict() == fast.to_dict()


@pytest.mark.parametrize(
    "values",
    [
        {"approach.a.flow": 330, "run.minutes": 1500},  # waves are recycled many times
        {"approach.a.flow": 430, "run.minutes": 150},  # dozens are live at once
    ],
)
def test_engines_agree_on_long_runs(values):
    scenario = one_approach(4, 20, 0, values | {"run.replications": 1})
    assert_same_traffic(
        simulate(scenario, rows=True), simulate(scenario, engine="simpy", rows=True)
    )


@pytest.mark.parametrize("values", [{}, {"traffic.heavy_share": 0.05}, {"control": "actuated"}])
def test_a_vehicle_on_simpy_costs_no_more_as_the_queue_grows(monkeypatch, values):
    traced, trace = [], kinematics.trace

    def counting(arrival, waves, *rates):
        traced.append(len(waves))
        return trace(arrival, waves, *rates)

    monkeypatch.setattr(kinematics, "trace", counting)
    scenario = one_approach(15, 40, 1100, values | {"run.minutes": 90, "run.replications": 1})
    rows = simulate(scenario, engine="simpy", rows=True, jobs=1).vehicles
    assert rows.stops.max() > 50
    assert max(traced) < 10  # only the waves near the stop line

    # A whole path is traced through every wave, and shows the stops that were only counted.
    whole = simulate(scenario, engine="simpy", trajectories=True, jobs=1)
    pd.testing.assert_frame_equal(rows, whole.vehicles, rtol=0, atol=1e-6)
    halts = whole.trajectories.query("speed == 0 and acceleration == 0").vehicle.value_counts()
    assert halts.reindex(rows.vehicle, fill_value=0).tolist() == rows.stops.tolist()


def test_thousands_of_live_waves_give_a_stop_for_each_red():
    values = {"traffic.arrivals": "uniform", "run.minutes": 3000, "run.replications": 1}
    values["traffic.headway_cv"] = 0
    last = simulate(one_approach(4, 20, 600, values), rows=True).vehicles.iloc[-1]
    # Waves meet the back of the queue ahead of time, so there are more than the cycles waited.
    flow, headway, capacity = 600 / 3600, 2.0, 2 / 20
    queue = (flow - capacity) * last.drawn
    assert last.stops == pytest.approx(queue / capacity / (20 - 2 * headway), rel=0.01)
    assert last.stops > 5000


@settings(max_examples=40)
@given(scenarios(actuated=True))
def test_actuated_greens_replayed_through_fast_give_the_same_vehicles(scenario):
    actuated = simulate(scenario, rows=True)
    replayed = simulate(scenario, engine="fast", greens=actuated.greens, rows=True)
    pd.testing.assert_frame_equal(actuated.vehicles, replayed.vehicles, rtol=0, atol=1e-6)


def test_greens_that_end_too_soon_are_refused():
    scenario = case_one({"control": "actuated", "run.replications": 1})
    greens = simulate(scenario, rows=True).greens
    with pytest.raises(InputError, match=r"greens: .*run.replications"):
        simulate(scenario, greens=greens[greens.start < 1000])
    with pytest.raises(InputError, match="split_end"):
        simulate(scenario, greens=greens.drop(columns="split_end"))


def test_a_feature_that_no_engine_lists_is_refused_by_all(monkeypatch):
    monkeypatch.setitem(RULES["traffic"], "headway_cv", lambda value: "a new feature")
    for engine in (None, *ENGINES):
        with pytest.raises(InputError) as refusal:
            engine_for(case_one(), engine)
        assert (refusal.value.key, refusal.value.code) == ("traffic.headway_cv", "unsupported")


def test_features_that_work_only_apart_are_refused_together():
    rings = case_one({"phase.minor.barrier": 2})
    assert engine_for(rings, "simpy").name == "simpy"
    with pytest.raises(InputError, match="controller") as refusal:
        simulate(rings, controller=gap_out)
    assert refusal.value.key == "phase.minor.barrier"


def test_results_do_not_depend_on_the_workers():
    scenario = case_one({"run.replications": 2500})
    assert simulate(scenario, jobs=1).to_dict() == simulate(scenario, jobs=2).to_dict()


def test_more_replications_keep_the_first_ones():
    few, more = (simulate(case_one({"run.replications": n}), rows=True).vehicles for n in (2, 50))
    pd.testing.assert_frame_equal(few, more[more.replication < 2])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({}, {"engine": "simpi"}, "^engine: .*'simpy'"),
        ({"run.replications": 10**6}, {"engine": "simpy"}, "run: .*simpy.*100,000,000"),
        ({"run.replications": 10**6}, {"rows": True}, "run: .*20,000,000.* out"),
        ({"run.minutes": 10**7, "traffic.arrivals": "bunched"}, {}, "run.minutes: .*20,000,000"),
        ({"traffic.start_up": "on_top", "traffic.acceleration": 0.1}, {}, "major: .*acceleration"),
        ({"traffic.arrivals": "bunched", "traffic.bunch_headway": 4}, {}, "major.bunch_headway"),
        ({"traffic.arrivals": "platoon", "traffic.upstream_green": 200}, {}, "upstream_green"),
        ({"control": "actuated", "phase.minor.max_green": 2}, {}, "phase.minor.max_green"),
        ({}, {"row_format": "cvs"}, "^row_format: .*'csv'"),
        ({}, {"jobs": 0}, "jobs"),
    ],
)
def test_refusals_name_the_cause(values, options, message):
    with pytest.raises(InputError, match=message):
        simulate(replace(case_one(values), source="my.toml"), **options)


def test_a_python_controller_on_a_network_is_told_what_networks_have():
    with pytest.raises(InputError, match="needs a single signal") as refusal:
        simulate(Network.of(case_one()), controller=gap_out)
    assert (refusal.value.key, refusal.value.code) == ("controller", "unsupported")
