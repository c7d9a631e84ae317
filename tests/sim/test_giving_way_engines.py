"""Drivers who give way are the same vehicles on both engines, and none is lost or made up."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import with_values
from stopline.sim import simulate
from support.controllers import gap_out_plans, plans
from support.networks import GENERATED, assert_same_metrics, assert_same_rows, networks

FEWER = settings(GENERATED, max_examples=20)
DRIVERS = {
    "critical_gap": st.sampled_from([3.3, 6.2]),
    "follow_up": st.sampled_from([1.7, 3.3]),
    "left_share": st.sampled_from([0.15, 0.6]),
    "right_share": st.sampled_from([0.4, 0.1]),
}


def giving_way(data, scenario, prefix=""):
    """Draw the values that make some of a signal's approaches give way to any of the others."""
    values = {}
    for approach in scenario.approaches:
        others = st.sampled_from([e.name for e in scenario.approaches if e is not approach])
        keys = data.draw(st.fixed_dictionaries({}, optional=DRIVERS))
        kinds = [("yields_to", "right_on_red"), ("yields_to",), ("right_on_red",), ()]
        for kind in data.draw(st.sampled_from(kinds)):
            keys[kind] = data.draw(st.lists(others, min_size=1, max_size=2, unique=True))
        if "yields_to" in keys:
            keys["permitted_saturation_flow"] = None
        values |= {f"{prefix}approach.{approach.name}.{key}": each for key, each in keys.items()}
    return values


def run_on_both_engines(case):
    fast, simpy = (simulate(case, engine=e, trajectories=True, jobs=1) for e in ("fast", "simpy"))
    assert_same_rows(fast.vehicles, simpy.vehicles)
    assert_same_rows(fast.trajectories, simpy.trajectories)
    assert_same_metrics(fast.table(), simpy.table())
    return fast


@FEWER
@given(
    st.one_of(plans(), plans().map(lambda e: replace(e, control="fixed")), gap_out_plans()),
    st.data(),
)
def test_both_engines_let_every_vehicle_through_any_signal_alike(scenario, data):
    vehicles = run_on_both_engines(with_values(scenario, giving_way(data, scenario))).vehicles
    without = simulate(scenario, rows=True, jobs=1).vehicles
    columns = ["replication", "approach", "vehicle", "drawn"]
    assert_same_rows(*(rows[columns].sort_values(columns) for rows in (vehicles, without)))
    assert np.isfinite(vehicles["delay"]).all()


@FEWER
@given(networks(), st.data())
def test_both_engines_agree_on_any_network_with_turns_that_give_way(network, data):
    values = {}
    for signal in network.signals:
        values |= giving_way(data, signal.scenario, f"signal.{signal.name}.")
        values[f"signal.{signal.name}.control"] = data.draw(st.sampled_from(["fixed", "nema"]))
    run_on_both_engines(with_values(network, values))
