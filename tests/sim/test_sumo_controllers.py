"""Dual-ring control on the sumo engine, on the real SUMO and against Stopline's own controller."""

from dataclasses import replace

import pytest

from stopline.core import InputError, with_values
from stopline.sim import simulate
from stopline.sim.sumo import program, save_files
from stopline.sim.sumo.network.engine import CONFIGURATION
from support.controllers import eight_phases, scenario, two_phases
from support.networks import approach, link, network, signal
from support.sumo import needs_sumo

pytestmark = needs_sumo

SHORT = {"run.replications": 1, "run.minutes": 10, "run.warmup_minutes": 3}
SHORT |= {"traffic.headway_cv": 0}  # such drivers calibrate on one queue, which is quick
FLOWS = {number: 60 if number % 2 else 350 for number in range(1, 9)}
AS_SUMO = {"phase.*.simultaneous_gap_out": False}
AS_SUMO |= {f"phase.{number}.dual_entry": True for number in (2, 4, 6, 8)}


def in_sumo(built, **options):
    return simulate(built, engine="sumo", jobs=1, **options)


def greens(result):
    return {name: own["mean_green"] for name, own in result.phases.items()}


def codes(result):
    return {each.code for each in result.warnings}


@pytest.mark.parametrize("coordinated", [[], [2, 6], [4, 8]])
def test_maximum_recall_gives_the_planned_greens(coordinated):
    plan = eight_phases({2: 300}, SHORT | {"phase.*.recall": "max"}, coordinated=coordinated)
    result = in_sumo(plan)
    assert list(greens(result).values()) == pytest.approx([6, 35, 11, 30] * 2)
    assert result.cycle == pytest.approx(100)
    assert result.phases["2"]["skipped_share"] == 0
    assert result.phases["2"]["max_out_share"] is None


def test_phases_without_calls_are_skipped_and_recalls_hold_their_minimum():
    values = {"phase.4.recall": "min", "phase.4.min_green": 9, "phase.3.recall": "pedestrian"}
    values |= {"phase.3.walk": 4, "phase.3.pedestrian_clearance": 6}
    result = in_sumo(eight_phases({2: 300}, SHORT | values, coordinated=[2, 6]))
    assert [greens(result)[name] for name in "1234"] == pytest.approx([0, 100 - 14 - 14 - 5, 10, 9])
    assert result.phases["1"]["skipped_share"] == 1
    assert "sumo-controller" in codes(result)


@pytest.mark.parametrize(("force_off", "green"), [("fixed", 95 - 59), ("floating", 30)])
def test_only_a_fixed_force_off_lets_a_busy_phase_take_unused_time(force_off, green):
    values = SHORT | {"phase.3.recall": "min"}  # so phase 4 starts at 50 + 5 + 4 s
    values |= {"traffic.arrivals": "uniform"}
    plan = eight_phases({4: 800}, values, coordinated=[2, 6], force_off=force_off)
    assert greens(in_sumo(plan))["4"] == pytest.approx(green)


@pytest.mark.parametrize("order", ["12563478", "12653478", "21653478"])
def test_mean_greens_and_delay_are_near_those_of_our_own_controller(order):
    plan = eight_phases(FLOWS, SHORT | AS_SUMO, coordinated=[2, 6])
    plan = replace(plan, phases=sorted(plan.phases, key=lambda phase: order.index(phase.name)))
    theirs, ours = in_sumo(plan), simulate(plan, jobs=1)
    # In six cycles, one more service of a left turn moves a mean green by 1.5 s.
    assert greens(theirs) == pytest.approx(greens(ours), abs=3)
    assert theirs.intersection.mean_delay == pytest.approx(ours.intersection.mean_delay, rel=0.1)
    assert theirs.intersection.vehicles == ours.intersection.vehicles
    assert "sumo-controller" not in codes(theirs)


def test_a_free_signal_rests_in_green_while_nobody_else_calls():
    result = in_sumo(two_phases(side=0, values=SHORT))
    assert result.phases["side"]["mean_green"] == 0
    assert result.intersection.mean_delay < 0.5


def test_a_controller_in_a_network_yields_at_its_offset():
    first = signal("A", approach("EB", flow=500))
    second = signal("B", approach("EB"), approach("NB", "cross", flow=300), offset=20)
    second |= {"control": "nema", "coordinated": ["main"]}
    built = with_values(network([first, second], [link("A.EB", "B.EB", 300)]), SHORT)
    result = in_sumo(built, rows=True)
    plan, table = built.signal("B").scenario, result.phase_greens.query("signal == 'B'")
    main = plan.phases[0]
    yellows = table[table["phase"] == "main"]["end"] % plan.cycle
    assert set(yellows) == {20 + main.split - main.clearance}
    assert list(result.signals["B"].phases) == ["main", "cross"]
    assert "splits" not in result.signals["A"].details


def test_a_single_signal_keeps_its_own_names_and_files_that_sumo_runs(tmp_path):
    plan = two_phases(values=SHORT)
    result = in_sumo(plan, out=tmp_path)
    assert list(result.details["sumo"]["calibration"]) == ["main", "side"]
    assert {each.scope for each in result.warnings} <= {None, "main", "side"}
    save_files(plan, tmp_path / "saved")
    for folder in ("sumo/replication-0", "saved"):
        program.run(tmp_path / folder / CONFIGURATION, "--end", "200")


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"phase.4.min_gap": 1}, "phase.4.min_gap"),
        ({"phase.4.walk": 5, "phase.4.pedestrians": 20}, "phase.4.pedestrians"),
        ({"phase.3.dual_entry": True}, "phase.3.dual_entry"),
        ({"phase.4.max_green": 30}, "phase.4.max_green"),
        ({"coordinated": [2]}, "coordinated"),
        ({"phase.7.ring": 3}, "phase.7.ring"),
        ({"phase.3.barrier": 1}, "phase.3.barrier"),
        ({"phase.8.barrier": 3}, "phase.8.barrier"),
    ],
)
def test_a_setting_that_sumo_lacks_is_refused_by_its_key(values, key):
    with pytest.raises(InputError) as refusal:
        in_sumo(with_values(eight_phases(FLOWS, SHORT, coordinated=[2, 6]), values))
    assert (refusal.value.key, refusal.value.code) == (key, "unsupported")


def test_a_single_ring_of_five_phases_is_refused():
    phases = [{"name": number, "split": 20, "loss": 5} for number in range(5)]
    with pytest.raises(InputError) as refusal:
        in_sumo(scenario(phases, [{"name": "a", "phase": 0, "flow": 100}]))
    assert (refusal.value.key, refusal.value.code) == ("phase", "unsupported")
