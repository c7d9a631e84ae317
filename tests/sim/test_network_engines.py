"""The engines for networks give the same vehicles as each other, and as a single signal's."""

import pytest
from hypothesis import given

from stopline.core import Network, load_scenario
from stopline.sim import simulate
from stopline.sim.network import engine as fast_engine
from support import ROOT
from support.networks import GENERATED, assert_same_metrics, assert_same_rows, networks


@GENERATED
@given(networks())
def test_the_two_engines_agree_on_any_network(network):
    fast, simpy = (
        simulate(network, engine=name, trajectories=True, jobs=1) for name in ("fast", "simpy")
    )
    assert_same_rows(fast.vehicles, simpy.vehicles)
    assert_same_rows(fast.trajectories, simpy.trajectories)
    assert_same_metrics(fast.table(), simpy.table())
    assert fast.details == simpy.details


@pytest.mark.parametrize(
    ("example", "values"),
    [
        ("crossroads", {}),
        ("dual-ring", {"traffic.loss_sd": 1, "traffic.jam_spacing_cv": 0.2}),
        ("dual-ring", {"traffic.heavy_share": 0.2}),
        ("crossroads", {"traffic.lane_choice": "random", "run.baseline": "free-flow"}),
        ("peak-hour", {"traffic.arrivals": "bunched"}),
        ("ideal-traffic", {}),
        ("near-capacity", {"traffic.saturation_factor": 0.8, "traffic.start_up": "on_top"}),
        ("equal-greens", {"traffic.arrivals": "platoon", "approach.*.lanes": 5}),
    ],
)
def test_a_network_of_one_signal_gives_the_single_signals_vehicles(example, values):
    values = {**values, "run.replications": 2, "run.minutes": 12}
    scenario = load_scenario(ROOT / "examples" / f"{example}.toml", values)
    assert_same_alone_and_as_a_network(scenario)


@GENERATED
@given(networks())
def test_any_signal_as_a_network_gives_its_own_vehicles(network):
    assert_same_alone_and_as_a_network(network.isolated("A"))


def assert_same_alone_and_as_a_network(scenario):
    alone = simulate(scenario, trajectories=True, jobs=1)
    joined = simulate(Network.of(scenario), trajectories=True, jobs=1)
    for table in ("vehicles", "trajectories"):
        rows = getattr(joined, table).drop(columns="signal")
        rows["vehicle"] //= len(scenario.approaches)
        order = ["replication", "approach", "vehicle"]
        assert_same_rows(
            *(each.sort_values(order, kind="stable") for each in (getattr(alone, table), rows))
        )
    assert_same_metrics(alone.table(), joined.signals["signal"].table())


def test_the_result_depends_neither_on_the_workers_nor_on_when_the_loop_pauses(monkeypatch):
    values = {"run.replications": 6, "signal.Ash.approach.EB.flow": 1100, "run.minutes": 60}
    network = load_scenario(ROOT / "examples" / "corridor.toml", values)
    usual = simulate(network, jobs=1, rows=True)
    monkeypatch.setattr(fast_engine, "_RECORDS", 50)
    monkeypatch.setattr(fast_engine, "_CROSSINGS_WORTH_SHARING", 1)
    assert simulate(network, jobs=2).to_dict() == usual.to_dict()
    assert_same_rows(simulate(network, rows=True).vehicles, usual.vehicles)
