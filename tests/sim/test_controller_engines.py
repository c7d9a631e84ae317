"""Controllers give the same vehicles and greens on both engines, and the fixed plan's at most."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import InputError, Network, Signal, load_scenario, with_values
from stopline.sim import gap_out, simulate
from support import ROOT
from support.controllers import gap_out_plans, plans, two_phases
from support.networks import GENERATED, assert_same_metrics, assert_same_rows, block, networks


def on_both_engines(case, **options):
    return (simulate(case, engine=name, jobs=1, **options) for name in ("fast", "simpy"))


def assert_same_phases(one, other):
    assert_same_rows(pd.DataFrame(one.phases), pd.DataFrame(other.phases))


def in_order(vehicles):
    return vehicles.sort_values(["replication", "approach", "vehicle"])


@GENERATED
@given(plans())
def test_both_engines_agree_on_any_dual_ring_plan(scenario):
    fast, simpy = on_both_engines(scenario, rows=True)
    assert_same_rows(fast.vehicles, simpy.vehicles)
    assert_same_rows(fast.phase_greens, simpy.phase_greens)
    assert_same_metrics(fast.table(), simpy.table())
    assert_same_phases(fast, simpy)


@GENERATED
@given(networks(), st.data())
def test_both_engines_agree_on_any_network_with_controllers(network, data):
    values = {}
    for signal in network.signals:
        simple = not any(each.permitted_phase for each in signal.scenario.approaches)
        control = data.draw(st.sampled_from(["nema", "actuated" if simple else "nema", "fixed"]))
        values[f"signal.{signal.name}.control"] = control
        if control == "nema" and data.draw(st.booleans()):
            values[f"signal.{signal.name}.coordinated"] = [1]
    fast, simpy = on_both_engines(with_values(network, values), rows=True)
    assert_same_rows(fast.vehicles, simpy.vehicles)
    assert_same_metrics(fast.table(), simpy.table())
    if fast.phase_greens is not None:
        assert_same_rows(fast.phase_greens, simpy.phase_greens)


@GENERATED
@given(plans(settings=False))
def test_maximum_recall_gives_the_fixed_plans_vehicles(scenario):
    recalled = simulate(with_values(scenario, {"phase.*.recall": "max"}), rows=True, jobs=1)
    fixed = simulate(replace(scenario, control="fixed"), rows=True, jobs=1)
    assert_same_rows(in_order(recalled.vehicles), in_order(fixed.vehicles))
    assert_same_metrics(recalled.table(), fixed.table())


@pytest.mark.parametrize("coordinated", [False, True])
def test_maximum_recall_gives_the_fixed_plans_vehicles_along_a_corridor(coordinated):
    fixed = load_scenario(ROOT / "examples" / "corridor.toml", {"run.replications": 2})
    values = {"signal.*.control": "nema", "signal.*.phase.*.recall": "max"}
    if coordinated:
        values["signal.*.coordinated"] = [fixed.signals[0].scenario.phases[0].name]
    one, other = (simulate(each, rows=True) for each in (with_values(fixed, values), fixed))
    order = ["replication", "vehicle", "arrival"]
    assert_same_rows(one.vehicles.sort_values(order), other.vehicles.sort_values(order))
    assert_same_metrics(one.table(), other.table())


@GENERATED
@given(gap_out_plans())
def test_compiled_gap_out_control_gives_what_the_python_controller_gives(scenario):
    """The two share no code that times a green or reads a detector."""
    fast, simpy = on_both_engines(scenario, trajectories=True)
    assert_same_rows(fast.vehicles, simpy.vehicles)
    assert_same_rows(fast.trajectories, simpy.trajectories)
    assert_same_metrics(fast.table(), simpy.table())
    assert_same_phases(fast, simpy)
    # The runs stop at different times after the period, so one may list more unmeasured greens.
    both = [run.greens.set_index(["replication", "approach", "cycle"]) for run in (fast, simpy)]
    assert_same_rows(*(greens[greens["measured"]].reset_index() for greens in both))


def test_every_scenario_defaults_to_the_fast_engine_but_a_python_controller_does_not():
    scenario = two_phases(values={"run.replications": None, "run.minutes": 2})
    for values in ({}, {"control": "actuated"}, {"control": "fixed", "traffic.heavy_share": 0.1}):
        result = simulate(with_values(scenario, values))
        assert (result.source, result.replications) == ("fast", 200)
    assert simulate(two_phases(), controller=gap_out).source == "simpy"
    with pytest.raises(InputError, match='engine="simpy"') as refusal:
        simulate(scenario, controller=gap_out, engine="fast")
    assert (refusal.value.code, refusal.value.key) == ("unsupported", "controller")


@pytest.mark.parametrize("control", ["nema", "actuated"])
def test_a_gridlock_is_found_although_the_controllers_never_stop(control):
    values = {"signal.*.control": control, "signal.*.phase.*.recall": "min"}
    locking = with_values(block(900, minutes=5, warmup_minutes=0, replications=2), values)
    fast, simpy = on_both_engines(locking)
    assert fast.network.gridlock_share == simpy.network.gridlock_share == 1
    assert_same_metrics(fast.table(), simpy.table())


def test_a_green_too_short_for_any_vehicle_is_refused_by_its_approach():
    values = {"phase.side.min_green": 0.1, "phase.side.max_green": 0.1, "phase.main.recall": "min"}
    values |= {"traffic.start_up": "on_top", "run.minutes": 2, "run.warmup_minutes": 0}
    with pytest.raises(InputError) as refusal:
        simulate(two_phases(values=values))
    assert refusal.value.key == "approach.side"


def test_a_python_controller_is_refused_with_the_key_that_it_cannot_run_with():
    yielding = {"approach.side.permitted_phase": "main", "approach.side.yields_to": ["main"]}
    with pytest.raises(InputError, match=r"approach\.side\.yields_to") as refusal:
        simulate(two_phases(values=yielding), controller=gap_out)
    assert refusal.value.code == "unsupported"


def test_a_fixed_plan_has_the_phases_and_greens_of_a_controller_on_maximum_recall(tmp_path):
    held = two_phases(values={"phase.*.recall": "max", "run.minutes": 8}, coordinated=["main"])
    fixed = two_phases(values={"run.minutes": 8}, control="fixed")
    plans = {"A": fixed, "B": held}
    network = Network(
        signals=[Signal(name=n, scenario=plans[n], offset=17) for n in plans], run=fixed.run
    )
    result = simulate(network, out=tmp_path / "both", jobs=1)
    rows = pd.read_csv(tmp_path / "both" / "phases.csv").query("100 < start < 500")
    planned, shown = (rows[rows.signal == name] for name in plans)
    columns = ["replication", "phase", "start", "end"]
    assert len(planned) == 40
    assert planned[columns].to_numpy().tolist() == shown[columns].to_numpy().tolist()
    alone = simulate(fixed, out=tmp_path / "alone", jobs=1)
    assert pd.read_csv(tmp_path / "alone" / "phases.csv").end.tolist()[:3] == [45, 75, 125]
    for own in (alone, *result.signals.values()):
        assert [each["mean_green"] for each in own.phases.values()] == pytest.approx([45, 25])
