"""Turns that give way on the sumo engine, against closed forms and Stopline's own engine."""

import math

import pytest

from stopline.core import InputError, with_values
from stopline.sim import simulate
from support.controllers import scenario
from support.networks import approach, link, network, signal
from support.sumo import needs_sumo, no_traffic_after

pytestmark = needs_sumo

SHORT = {"run.replications": 1, "run.minutes": 12, "run.warmup_minutes": 3}
SHORT |= {"traffic.headway_cv": 0}  # such drivers calibrate on one queue, which is quick
PHASES = [{"name": "main", "split": 45, "loss": 5}, {"name": "cross", "split": 35, "loss": 5}]
THROUGH = {"name": "T", "phase": "main", "flow": 500}
LEFT = {"name": "L", "permitted_phase": "main", "flow": 150, "yields_to": ["T"]}


def crossing(*approaches, control="fixed"):
    return scenario(PHASES, list(approaches), SHORT, control=control, traffic=no_traffic_after(12))


def in_sumo(built, **options):
    return simulate(built, engine="sumo", jobs=1, **options)


@pytest.mark.parametrize("gap", [4.5, 6.5])
def test_a_permitted_turn_has_about_tanners_capacity_for_its_critical_gap(gap):
    opposing = {"name": "T", "free_flowing": True, "flow": 700, "lanes": 2}
    turning = {"name": "L", "free_flowing": True, "flow": 1000, "yields_to": ["T"]}
    result = in_sumo(crossing(opposing, turning | {"critical_gap": gap}))
    flow, follow_up = result.approaches["T"].throughput, 2  # SUMO's is the saturation headway
    tanner = flow * math.exp(-flow * gap / 3600) / (1 - math.exp(-flow * follow_up / 3600))
    assert result.approaches["L"].throughput == pytest.approx(tanner, rel=0.15)
    assert result.approaches["T"].mean_delay < 0.1
    assert "sumo-follow-up" in {each.code for each in result.warnings}


def test_with_no_gaps_two_sneakers_leave_in_each_cycle():
    even = {"arrivals": "uniform"}  # so that a little more than capacity keeps both queues standing
    result = in_sumo(crossing(THROUGH | even | {"flow": 1050}, LEFT | even | {"flow": 150}))
    assert result.approaches["L"].throughput == pytest.approx(2 * 3600 / 80)


def test_a_waiting_turn_holds_up_those_behind_it_in_a_shared_lane():
    shared = {"name": "S", "phase": "main", "flow": 400, "left_share": 0.2}
    free, held = (in_sumo(crossing(THROUGH, shared | own)) for own in ({}, {"yields_to": ["T"]}))
    assert held.approaches["S"].mean_delay > free.approaches["S"].mean_delay + 2
    assert held.approaches["T"].mean_delay == pytest.approx(free.approaches["T"].mean_delay, abs=1)


def test_a_permitted_turn_calls_its_phase():
    cross = {"name": "C", "phase": "cross", "flow": 500}
    result = in_sumo(crossing(THROUGH | {"flow": 0}, LEFT, cross, control="nema"))
    assert result.approaches["L"].max_delay < 60


@pytest.mark.parametrize("control", ["fixed", "nema"])
def test_right_turns_on_red_have_about_the_delay_of_our_own(control):
    right = {"name": "R", "phase": "cross", "flow": 200}
    plan = crossing(THROUGH, right | {"right_on_red": ["T"]}, control=control)
    theirs, ours = in_sumo(plan).approaches["R"], simulate(plan, jobs=1).approaches["R"]
    waiting = in_sumo(crossing(THROUGH, right, control=control)).approaches["R"]
    assert theirs.mean_delay == pytest.approx(ours.mean_delay, abs=2)
    assert theirs.mean_delay < 0.75 * waiting.mean_delay


def test_in_a_network_the_wait_for_a_gap_counts_at_its_own_signal():
    first = signal(
        "A",
        approach("EBL", flow=150, length=60, yields_to=["WB"]),
        approach("EB", flow=400, right_share=0.2, right_on_red=["SB"]),
        approach("WB", flow=500),
        approach("SB", "cross", flow=200),
    )
    second = signal("B", approach("NB"), offset=20)
    links = [{"to": ["A.EBL", "A.EB"], "length": 300}, link(["A.EBL", "A.EB.right"], "B.NB", 300)]
    built = with_values(network([first, second], links), SHORT)
    theirs, ours = in_sumo(built, trajectories=True), simulate(built, jobs=1)
    for scope in ("A.EBL", "A.EB", "A.WB", "B.NB"):
        assert theirs.scopes[scope].vehicles == ours.scopes[scope].vehicles
        assert theirs.scopes[scope].mean_delay == pytest.approx(
            ours.scopes[scope].mean_delay, abs=5
        )


@pytest.mark.parametrize("key", ["follow_up", "critical_gap"])
def test_gaps_that_sumo_cannot_be_given_are_refused_by_their_key(key):
    with pytest.raises(InputError) as refusal:
        in_sumo(crossing(THROUGH, LEFT | {key: 3}))
    assert (refusal.value.key, refusal.value.code) == (f"approach.L.{key}", "unsupported")
