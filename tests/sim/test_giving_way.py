"""Permitted left turns, sneakers, shared lanes and right turns on red."""

import math

import numpy as np
import pytest

from stopline.core import Approach, Phase, Run, Scenario, Traffic, with_values
from stopline.sim import simulate
from support.networks import approach, link, network, signal

GAP, FOLLOW_UP, HEADWAY, CYCLE = 4.5, 2.5, 2.0, 90.0
TWO_PHASES = [Phase(name="main", split=49, loss=5), Phase(name="cross", split=41, loss=5)]
LEADING = [
    Phase(name="lead", split=15, loss=5),
    Phase(name="main", split=45, loss=5),
    Phase(name="cross", split=30, loss=5),
]
STANDING_QUEUE = 2000
CONTROLS = ["fixed", "actuated", "nema"]


def scenario_of(*approaches, phases=TWO_PHASES, control="fixed", replications=20, **traffic):
    return Scenario(
        phases=phases,
        approaches=[Approach(**each) for each in approaches],
        control=control,
        traffic=Traffic(**traffic),
        run=Run(replications=replications),
    )


def facing(opposing, flow=STANDING_QUEUE, lanes=1, own=None, **settings):
    return scenario_of(
        approach("turn", flow=flow, yields_to="ahead", **own or {}),
        approach("ahead", flow=opposing, lanes=lanes),
        approach("side", "cross", flow=400),
        **settings,
    )


def throughput(scenario, name="turn"):
    return simulate(scenario, jobs=1).approaches[name].throughput


def exits(vehicles, name):
    """Return each replication's sorted exits, on one axis on which they lie far apart."""
    own = vehicles[vehicles["approach"] == name]
    return np.sort(own["arrival"] + own["delay"] + 1000 * CYCLE * own["replication"])


def gaps_taken(own, others):
    """Return the time from each of `own` to the next of `others`."""
    return np.append(others, math.inf)[np.searchsorted(others, own + 1e-6)] - own


@pytest.mark.parametrize("opposing", [200, 400, 600, 800])
def test_a_permitted_lefts_capacity_on_an_endless_green_is_tanners(opposing):
    rate = opposing / 3600
    tanner = opposing * (1 - rate * HEADWAY) * math.exp(-rate * (GAP - HEADWAY))
    tanner /= 1 - math.exp(-rate * FOLLOW_UP)
    scenario = scenario_of(
        approach("turn", None, flow=1500, yields_to="ahead"),
        approach("ahead", None, flow=opposing),
        replications=100,
    )
    assert throughput(scenario) == pytest.approx(tanner, rel=0.02)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("lanes", [1, 2])
def test_no_left_crosses_within_the_critical_gap(control, lanes):
    scenario = facing(500 * lanes, 220, lanes, control=control, replications=5)
    result = simulate(scenario, rows=True, jobs=1)
    turns, ahead = exits(result.vehicles, "turn"), exits(result.vehicles, "ahead")
    gaps = gaps_taken(turns, ahead)
    assert gaps.min() >= GAP - 1e-6  # even sneakers, as the opposing green ends with theirs
    assert np.sum(gaps < 2 * GAP) > 30
    assert np.diff(turns).min() >= FOLLOW_UP - 1e-6


def test_two_sneakers_a_cycle_leave_against_traffic_that_has_no_gaps():
    assert throughput(facing(STANDING_QUEUE)) == pytest.approx(2 * 3600 / CYCLE, rel=0.01)
    endless = scenario_of(
        approach("turn", flow=300, yields_to="ahead"), approach("ahead", None, flow=2500)
    )
    result = simulate(endless, rows=True, jobs=1)
    assert result.approaches["turn"].throughput == pytest.approx(2 * 3600 / CYCLE, rel=0.01)
    into_cycle = exits(result.vehicles, "turn") % CYCLE
    measured_last = exits(result.vehicles, "turn") % (1000 * CYCLE) < 2400
    assert 44 < into_cycle[measured_last].min() < into_cycle[measured_last].max() < 49 + FOLLOW_UP


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)], ids=["leading", "lagging"])
@pytest.mark.parametrize("control", CONTROLS)
def test_a_protected_phase_serves_its_green_at_the_saturation_flow(order, control):
    own = {"phase": "lead", "permitted_phase": "main"}
    turn = {"name": "turn", "flow": STANDING_QUEUE, "yields_to": "ahead", **own}
    ahead = approach("ahead", flow=STANDING_QUEUE)
    side, phases = approach("side", "cross", flow=STANDING_QUEUE), [LEADING[at] for at in order]
    served = throughput(scenario_of(turn, ahead, side, phases=phases, control=control))
    # Ten seconds of effective green serve five. Two leave as the opposing queue is stopped, and
    # the unbroken green between the two phases has time for at most two more.
    assert 5 + 2 < served * CYCLE / 3600 < 5 + 2 + 2


def test_a_left_turn_holds_up_its_shared_lane():
    def shared(left_share, lanes=1, opposing=STANDING_QUEUE):
        own = {"left_share": left_share, "lanes": lanes}
        return throughput(facing(opposing, 3000, own=own, replications=100)) * CYCLE / 3600

    # With no gaps, a green serves those before its first left, that left, and the next vehicle:
    # a left sneaks after it, and any other goes first in the next green.
    assert shared(0.25) == pytest.approx(0.75 / 0.25 + 1 + 1, rel=0.04)
    assert shared(0.25, opposing=0) == pytest.approx(44 / HEADWAY, rel=0.03)
    # The other lane is not held up.
    assert 44 / HEADWAY < shared(0.04, lanes=2) < 2 * 44 / HEADWAY


def test_left_turns_that_face_each_other_in_shared_lanes_never_lock():
    scenario = scenario_of(
        approach("north", None, flow=600, left_share=0.5, yields_to="south"),
        approach("south", None, flow=600, left_share=0.5, yields_to="north"),
    )
    for stats in simulate(scenario, jobs=1).approaches.values():
        assert stats.throughput == pytest.approx(600, rel=0.05)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("own", [{}, {"right_share": 0.4}, {"right_share": 0.3, "lanes": 2}])
def test_a_right_turn_on_red_stops_takes_a_gap_and_lowers_delay(control, own):
    phases = [Phase(name=name, split=45, loss=5, min_green=35) for name in ("main", "cross")]
    turn, ahead = approach("turn", "cross", flow=200, **own), approach("ahead", flow=400)
    waits = scenario_of(turn, ahead, phases=phases, control=control)
    waits = with_values(waits, {"phase.*.recall": "min"} if control == "nema" else {})
    goes = with_values(waits, {"approach.turn.right_on_red": "ahead"})
    before, after = (simulate(each, rows=True, jobs=1) for each in (waits, goes))
    assert after.approaches["turn"].mean_delay < 0.95 * before.approaches["turn"].mean_delay
    turns, others = exits(after.vehicles, "turn"), exits(after.vehicles, "ahead")
    # A turn on red has vehicles of the other street shortly before it, or shortly after.
    on_red = gaps_taken(turns, others) + gaps_taken(-turns, -others[::-1]) < 30
    assert on_red.sum() > 20
    assert gaps_taken(turns, others)[on_red].min() >= GAP - 1e-6
    own_rows = after.vehicles[after.vehicles["approach"] == "turn"]
    order = np.lexsort((own_rows["arrival"] + own_rows["delay"], own_rows["replication"]))
    speed = 60 / 3.6
    assert own_rows["delay"].to_numpy()[order][on_red].min() > speed / 2 * (1 / 2.5 + 1 / 3.0)


def warnings_of(scenario):
    return {each.code for each in simulate(scenario, jobs=1).warnings}


def test_a_turn_is_over_capacity_only_if_its_gaps_really_are_too_few():
    assert "over-capacity" in warnings_of(facing(600, 300))
    assert "over-capacity" not in warnings_of(facing(600, 150))
    # Its green alone would serve only 720 veh/h.
    right = approach("turn", "cross", flow=800, right_on_red="ahead")
    assert "over-capacity" not in warnings_of(scenario_of(right, approach("ahead", flow=100)))


def test_right_on_red_is_said_to_be_unused_where_nobody_turns_right():
    turn = approach("turn", "cross", flow=200, left_share=0.2, right_on_red="ahead")
    warnings = simulate(scenario_of(turn, approach("ahead", flow=100)), jobs=1).warnings
    subjects = [each.subject for each in warnings if each.code == "unused-setting"]
    assert subjects == ["approach.turn.right_on_red"]


def test_a_waiting_left_calls_its_phase_and_holds_it_to_the_maximum():
    phases = [
        Phase(name="main", split=35, loss=5, min_green=5),
        Phase(name="cross", split=25, loss=5, recall="min"),
    ]
    turn = {"name": "turn", "permitted_phase": "main", "flow": 30, "yields_to": "ahead"}
    # The opposing traffic has no signal, so it calls and extends nothing.
    scenario = scenario_of(turn, approach("ahead", None, flow=2500), phases=phases, control="nema")
    result = simulate(scenario, jobs=1)
    assert result.approaches["turn"].throughput == pytest.approx(30, rel=0.15)
    main = result.to_dict()["phases"]["main"]
    assert main["gap_out_share"] < 0.02 < main["max_out_share"]


def test_turns_take_their_own_links_and_lefts_see_past_the_mouth_of_a_bay():
    shared = approach("NB", flow=300, left_share=0.3, yields_to="SB")
    first = signal("A", shared, approach("SB", flow=500), approach("SBL", flow=20, length=15))
    beyond = [signal(name, approach("on", None)) for name in ("west", "north")]
    links = [link("A.NB.left", "west.on", 500), link("A.NB.through", "north.on", 500)]
    links.append(link(None, ["A.SB", "A.SBL"], 300))
    joined = network([first, *beyond], links, replications=5)
    rows = simulate(joined, rows=True, jobs=1).vehicles
    keys = ["replication", "vehicle"]
    went_west = rows[rows["signal"] == "west"][keys]
    lefts = rows[rows["signal"] == "A"].merge(went_west)
    assert len(lefts) / np.sum(rows["approach"] == "NB") == pytest.approx(0.3, abs=0.05)
    too_near = gaps_taken(exits(rows, "NB"), exits(rows, "SB")) < GAP
    assert too_near.mean() > 0.2
    assert gaps_taken(exits(lefts, "NB"), exits(rows, "SB")).min() >= GAP - 1e-6


def test_right_turns_that_get_through_on_red_are_not_graded_as_over_capacity():
    turns = approach("turn", "lead", flow=300, right_on_red="ahead")
    case = scenario_of(turns, approach("ahead", flow=100), phases=LEADING)
    found = simulate(case, jobs=1).approaches["turn"]
    assert found.degree_of_saturation > 1
    assert found.mean_delay < 20
    assert found.level_of_service in "AB"


def test_a_turn_that_is_starved_from_upstream_is_not_said_to_be_over_capacity():
    starved = approach("EB", lanes=2, right_share=0.1, right_on_red="NB")
    signals = [
        signal("A", approach("EB", flow=1200)),
        signal("B", starved, approach("NB", "cross", flow=100), offset=18),
    ]
    result = simulate(network(signals, [link("A.EB", "B.EB", 300)], replications=20), jobs=1)
    assert [each.scope for each in result.warnings if each.code == "over-capacity"] == ["A.EB"]
