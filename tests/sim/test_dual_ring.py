"""The rules of the dual-ring controller, read from the greens that it shows."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given

from stopline.core import Network, with_values
from stopline.experiments import validate
from stopline.sim import simulate
from support.controllers import eight_phases, plans, scenario, two_phases
from support.hcm import example
from support.networks import GENERATED

TICK = 1e-5
FULL = 3000  # veh/h: a queue that never clears
ONE_RUN = {"run.replications": 1, "run.warmup_minutes": 0, "run.minutes": 10}


def greens_of(case):
    """Return the first replication's greens by phase, each as rows of start, end and ending."""
    table = simulate(case, rows=True, jobs=1).phase_greens.query("replication == 0")
    return {p.name: table[table.phase == p.name].reset_index(drop=True) for p in case.phases}


def with_arrivals(case, **times):
    """Return one replication in which these approaches have just the vehicles at these times."""
    values = {"approach.*.arrivals": lambda *_: [], "traffic.headway_cv": 0, **ONE_RUN}
    for name, own in times.items():
        values[f"approach.{name.removeprefix('a')}.arrivals"] = lambda *_, own=own: own
    return with_values(case, values)


@GENERATED
@given(plans())
def test_conflicting_phases_never_overlap_and_minimums_and_clearances_hold(case):
    greens = greens_of(case)
    for phase in case.phases:
        own = greens[phase.name]
        walks = phase.pedestrian_time if phase.recall == "pedestrian" else 0
        assert (own.end - own.start >= max(phase.displayed_limits[0], walks) - TICK).all()
        assert (own.start.to_numpy()[1:] >= own.end.to_numpy()[:-1] + phase.clearance - TICK).all()
    for one, other in itertools.combinations(case.phases, 2):
        if one.ring == other.ring or one.barrier != other.barrier:
            first, second = (greens[p.name][["start", "end"]].to_numpy() for p in (one, other))
            after = second[None, :, 0] >= first[:, None, 1] + one.clearance - TICK
            before = second[None, :, 1] + other.clearance <= first[:, None, 0] + TICK
            assert (after | before).all()


@GENERATED
@given(plans())
def test_no_call_waits_longer_than_every_phase_can_hold_it_up(case):
    """A vehicle that stands first in its lane leaves within two turns of all the phases."""
    longest = (max(p.displayed_limits[1], p.pedestrian_time, p.split) for p in case.phases)
    bound = 2 * (sum(longest) + sum(p.clearance for p in case.phases) + case.cycle)
    result = simulate(case, rows=True, jobs=1)
    for _, lane in result.vehicles.groupby(["replication", "approach", "lane"]):
        at_the_line = np.maximum(lane.arrival, lane.departure.shift())[1:]
        assert (lane.departure[1:] - at_the_line <= bound).all()
    assert all((each.get("pedestrian_delay") or 0) <= bound for each in result.phases.values())


def test_the_worked_example_has_its_force_offs_16_50_and_61_s_after_the_yield_point():
    """FHWA's Traffic Analysis Toolbox, volume IV, appendix J."""
    greens = greens_of(eight_phases(dict.fromkeys(range(1, 9), FULL), coordinated=[2, 6]))
    greens = {name: own[own.start < 2400] for name, own in greens.items()}  # while all have queues
    after_yield = {name: set(((own.end[1:] - 45) % 100).round(6)) for name, own in greens.items()}
    assert [after_yield[name] for name in "23416785"] == [{0}, {16}, {50}, {61}] * 2
    assert all(set(own.ended_by[1:]) == {"force_off"} for own in greens.values())


@pytest.mark.parametrize(
    ("values", "side_green"),
    [
        ({}, 45),
        ({"force_off": "floating"}, 30),
        ({"phase.4.max_green": 33}, 33),
        ({"phase.4.max_green": 33, "phase.4.inhibit_max": True}, 45),
    ],
)
def test_the_time_of_a_skipped_phase_goes_to_the_next_or_to_the_coordinated_one(values, side_green):
    result = simulate(eight_phases({4: FULL}, values, coordinated=[2, 6]))
    greens = {name: each["mean_green"] for name, each in result.phases.items()}
    assert (greens["4"], greens["2"]) == pytest.approx((side_green, 90 - side_green))
    assert (greens["3"], result.phases["3"]["skipped_share"]) == (0, 1)
    assert result.cycle == pytest.approx(100)


@pytest.mark.parametrize(("arrival", "start"), [(20, 50), (70, 75), (88, 150)])
def test_a_call_waits_for_the_yield_point_and_after_its_window_for_the_next(arrival, start):
    """Phase 4 is forced off at 95 s. Its window shuts a clearance and a minimum green earlier."""
    case = eight_phases({}, {"approach.*.detector_length": 0}, coordinated=[2, 6])
    assert greens_of(with_arrivals(case, a4=[arrival]))["4"].start.tolist() == [start]


def test_a_signal_rests_in_green_while_no_other_phase_is_called():
    result = simulate(two_phases(side=0))
    assert result.approaches["main"].max_delay == 0
    assert (result.phases["main"]["skipped_share"], result.phases["side"]["skipped_share"]) == (
        0,
        1,
    )


def test_the_maximum_is_timed_from_the_conflicting_call():
    case = two_phases(values={"phase.main.max_green": 20, "approach.*.detector_length": 0})
    main = greens_of(with_arrivals(case, main=np.arange(0, 500, 2.5), side=[200]))["main"]
    assert (main.end[0], main.ended_by[0]) == (pytest.approx(220), "max_out")


@pytest.mark.parametrize("detector", [2, 12, 30])
def test_the_longest_headway_that_extends_is_the_passage_and_the_time_on_the_detector(detector):
    longest = 3 + (detector + 5.2) / (60 / 3.6)
    case = two_phases(values={"approach.main.detector_length": detector})
    for headway, ending in ((longest - 0.01, "max_out"), (longest + 0.01, "gap_out")):
        stream = with_arrivals(case, main=np.arange(0, 300, headway), side=[100])
        assert greens_of(stream)["main"].ended_by[0] == ending


def test_gap_reduction_ends_a_green_once_the_allowed_gap_has_fallen_to_the_traffics():
    """The detector is clear for 2 s between cars. The gap falls from 4 to 1 s, from 110 to 140."""
    values = {"passage": 4, "min_gap": 1, "time_before_reduce": 10, "time_to_reduce": 30}
    case = two_phases(values={f"phase.main.{key}": each for key, each in values.items()})
    headway = 2 + 17.2 / (60 / 3.6)
    main = greens_of(with_arrivals(case, main=np.arange(0, 300, headway), side=[100.72]))["main"]
    assert 130 <= main.end[0] <= 130 + headway
    assert main.ended_by[0] == "gap_out"


@pytest.mark.parametrize(("together", "ending"), [(True, "max_out"), (False, "gap_out")])
def test_with_simultaneous_gap_out_both_rings_must_have_a_gap_at_once(together, ending):
    case = eight_phases({}, {"phase.*.simultaneous_gap_out": together})
    east = np.arange(0, 300, 6.0)
    greens = greens_of(with_arrivals(case, a2=east, a6=east + 3, a4=[100]))
    assert greens["2"].end[0] == greens["6"].end[0]
    assert (greens["2"].end[0] > 130) == together
    assert ending in {greens["2"].ended_by[0], greens["6"].ended_by[0]}


@pytest.mark.parametrize("dual_entry", [True, False])
def test_dual_entry_serves_a_phase_that_has_no_call_beside_one_that_has(dual_entry):
    phases = simulate(eight_phases({2: 500, 4: 200}, {"phase.8.dual_entry": dual_entry})).phases
    assert phases["4"]["mean_green"] > 5
    assert phases["8"]["mean_green"] == pytest.approx(phases["4"]["mean_green"] * dual_entry)


@pytest.mark.parametrize(("recall", "green"), [("min", 5), ("max", 25), ("pedestrian", 19)])
def test_a_recall_serves_a_phase_that_has_no_traffic(recall, green):
    values = {"phase.side.recall": recall, "phase.side.walk": 7, "phase.main.recall": "min"}
    side = simulate(two_phases(side=0, values=values | {"phase.side.pedestrian_clearance": 12}))
    assert side.phases["side"]["mean_green"] == pytest.approx(green)


def test_pedestrians_wait_as_long_as_the_hcms_formula_says():
    """A cycle of 80 s and a walk of 7 s give (80 - 11)² / 160 = 29.8 s."""
    values = {"walk": 7, "pedestrian_clearance": 14, "pedestrians": 600, "recall": "pedestrian"}
    values = {f"phase.side.{key}": each for key, each in values.items()}
    values |= {"phase.main.recall": "max", "phase.side.min_green": 25, "run.replications": 200}
    result = simulate(two_phases(values=values))
    assert result.cycle == pytest.approx(80)
    assert result.phases["side"]["pedestrian_delay"] == pytest.approx(69**2 / 160, rel=0.01)
    assert "pedestrian_delay" not in result.phases["main"]


def test_a_phase_with_only_pedestrians_is_served_as_often_as_one_comes_in_a_cycle():
    """With no walk to join, each cycle's window catches the calls of one whole cycle."""
    values = {"phase.side.walk": 0, "phase.side.pedestrians": 30, "run.replications": 400}
    values |= {"phase.side.min_green": 25}
    side = simulate(two_phases(side=0, values=values, coordinated=["main"])).phases["side"]
    assert side["skipped_share"] == pytest.approx(math.exp(-30 * 80 / 3600), abs=0.015)


def test_pedestrians_leave_the_vehicles_arrivals_as_they_are():
    walking = {"phase.side.walk": 7, "phase.side.pedestrians": 100}
    one, other = (simulate(two_phases(values=each), rows=True).vehicles for each in ({}, walking))
    assert one.drawn.equals(other.drawn)
    assert not one.delay.equals(other.delay)


def test_the_timed_plan_has_each_phases_mean_effective_green():
    result = simulate(eight_phases({1: 20, 2: 500, 4: 300, 6: 400}, {"phase.*.yellow": 3}))
    assert result.timed.control == "fixed"
    assert 0 < result.phases["1"]["skipped_share"] < 1
    for phase in result.timed.phases:
        green = result.timed.greens(result.timed.approach(phase.name))[0].duration
        assert green == pytest.approx(result.phases[phase.name]["mean_green"], abs=0.01)


def test_a_protected_left_turn_is_called_only_by_drivers_who_have_to_wait():
    phases = [{"name": name, "split": 30, "loss": 4} for name in ("left", "through")]
    turn = {"name": "L", "phase": "left", "permitted_phase": "through", "flow": 0}
    turn |= {"permitted_saturation_flow": 400}
    case = scenario(phases, [turn], {"phase.through.recall": "min"})
    assert greens_of(with_arrivals(case, L=[100, 200]))["left"].empty
    assert len(greens_of(with_arrivals(case, L=[100, 101, 102]))["left"]) == 1


def test_the_phase_durations_of_the_hcms_example_are_within_a_median_of_3_s():
    """The manual's durations are estimates too. docs/background/controllers.md compares them."""
    values = {"run.warmup_minutes": 10}
    for name, (clearance, walkers) in {
        2: (14, 120),
        6: (14, 120),
        4: (16, 40),
        8: (16, 40),
    }.items():
        # The manual has 51% of pedestrians press the button.
        keys = {"walk": 5, "pedestrian_clearance": clearance, "pedestrians": 0.51 * walkers}
        values |= {f"phase.{name}.{k}": each for k, each in (keys | {"dual_entry": True}).items()}
    case = with_values(example(), values)
    splits = simulate(case, jobs=1).details["splits"]
    assert np.median([abs(splits[each.name] - each.mean_split) for each in case.phases]) < 3


def test_a_formula_is_given_the_green_that_a_phase_really_had_however_often_it_is_skipped():
    done = validate(eight_phases({1: 10, 2: 500, 4: 300, 6: 400}), jobs=1)
    assert done.simulation.phases["1"]["skipped_share"] > 0.7
    for name in "1246":
        measured = done.simulation.approaches[name].degree_of_saturation
        assert done.theory.approaches[name].degree_of_saturation == pytest.approx(measured)


@pytest.mark.parametrize(
    ("side", "coordinated", "rests"), [(0, [], True), (0, ["main"], False), (200, [], False)]
)
def test_a_controller_that_has_no_cycle_says_so(side, coordinated, rests):
    case = two_phases(side=side, coordinated=coordinated)
    network = simulate(Network.of(case, "A"), jobs=1)
    for result in (simulate(case, jobs=1), network, network.signals["A"]):
        assert ("controller-rests" in [each.code for each in result.warnings]) == rests
