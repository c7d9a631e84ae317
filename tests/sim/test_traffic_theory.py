"""The simulator against closed forms, and the cases that trip other simulators."""

import math

import numpy as np
import pytest

from stopline.core import Approach, Phase, Scenario, with_values
from stopline.core.green_log import GreenLog, Shown
from stopline.sim import measured_loss, simulate
from stopline.theory import predict
from support import case_one, one_approach

IDEAL = {
    "traffic.arrivals": "uniform",
    "traffic.acceleration": math.inf,
    "traffic.deceleration": math.inf,
    "traffic.headway_cv": 0,
}
FIGURES = ("mean_delay", "sd_delay", "p95_delay", "undelayed_share", "total_delay")


def permanent_green(flow, values=None):
    scenario = Scenario(
        phases=[Phase(name="go", split=60, loss=0)],
        approaches=[Approach(name="a", phase="go", flow=flow)],
    )
    return with_values(scenario, values or {})


def assert_covers(stats, figure, exact, widest):
    """At about 99.9%, with a bound on the width, since a wide interval agrees with anything."""
    low, high = stats.ci95[figure]
    half = 1.75 * (high - low) / 2
    assert half < widest * exact
    assert abs(getattr(stats, figure) - exact) <= half


def test_ideal_traffic_converges_to_theorem_1():
    worst = []
    for cycle in (60, 200, 600):
        scenario = case_one(IDEAL | {"phase.*.split": cycle / 2, "run.replications": 1000})
        simulated, theory = simulate(scenario).scopes, predict(scenario).scopes
        worst.append(
            max(
                abs(getattr(simulated[scope], figure) / getattr(theory[scope], figure) - 1)
                for scope in theory
                for figure in FIGURES
            )
        )
    assert worst[0] > worst[1] > worst[2]
    assert worst[2] < 0.01


def test_ideal_traffic_converges_for_many_phases_two_greens_and_permitted_turns():
    scenario = Scenario(
        phases=[Phase(name=name, split=400, loss=20) for name in "abcd"],
        approaches=[
            Approach(name="overlap", phase=["d", "a"], flow=600),
            Approach(name="twice", phase=["a", "c"], flow=1200, lanes=2),
            Approach(
                name="turn", phase="b", permitted_phase="c", permitted_saturation_flow=900, flow=550
            ),
        ],
    )
    scenario = with_values(scenario, IDEAL | {"run.warmup_minutes": 60})
    simulated, theory = simulate(scenario).approaches, predict(scenario).approaches
    for name, stats in theory.items():
        for figure in ("mean_delay", "sd_delay", "p95_delay", "queue_reach"):
            assert getattr(simulated[name], figure) == pytest.approx(getattr(stats, figure), 0.015)


@pytest.mark.parametrize("green", [20, 35, 41, 56])
@pytest.mark.parametrize("acceleration", [1.5, 2.5, 4, math.inf])
@pytest.mark.parametrize("lanes", [1, 3])
def test_a_saturated_lane_discharges_saturation_flow_times_green(green, acceleration, lanes):
    values = {"traffic.acceleration": acceleration, "approach.a.lanes": lanes}
    result = simulate(one_approach(green, 120, 1500 * lanes, values))
    assert result.intersection.throughput == pytest.approx(lanes * 1800 * green / 120, rel=0.01)


def test_a_green_shorter_than_a_headway_keeps_its_capacity():
    result = simulate(one_approach(0.7, 30, 200))
    assert result.intersection.throughput == pytest.approx(1800 * 0.7 / 30, rel=0.03)


@pytest.mark.parametrize(
    ("values", "loss"),
    [
        ({}, 5),
        ({"traffic.start_up": "on_top"}, 5 + 10 / 3),  # v/2a
        ({"traffic.start_up": "on_top", "traffic.acceleration": math.inf}, 5),
        ({"traffic.acceleration": 1}, 25 / 3 - 1),  # the split ends before any driver would stop
        ({"traffic.extra_loss": 2}, 7),
        ({"traffic.loss_sd": 0.5}, 5),
    ],
)
def test_the_loss_that_is_measured_and_reported(values, loss):
    scenario = case_one(values | {"traffic.headway_cv": 0.2})
    assert measured_loss(scenario)["minor"] == pytest.approx(loss, abs=0.12)
    assert simulate(scenario).approaches["minor"].lost_time == pytest.approx(loss)


@pytest.mark.parametrize(
    "values",
    [
        {"approach.minor.phase": "major", "approach.minor.yields_to": "major"},
        {"approach.minor.right_on_red": "major"},
        {"traffic.greens_file": GreenLog({"minor": (Shown(0, 30), Shown(80, 110))})},
    ],
)
def test_giving_way_and_a_table_of_greens_leave_the_measured_loss_alone(values):
    assert measured_loss(case_one(values))["minor"] == pytest.approx(5, abs=0.12)


def test_a_loss_shorter_than_the_start_up_is_warned_of():
    assert simulate(case_one({"traffic.acceleration": 1})).warnings[0].code == "short-loss"
    assert not simulate(case_one()).warnings


def test_a_true_saturation_flow_scales_the_discharge():
    result = simulate(one_approach(40, 100, 1500, {"traffic.saturation_factor": 0.8}))
    assert result.intersection.throughput == pytest.approx(0.8 * 720, rel=0.01)


def test_varying_losses_add_their_variance_to_the_discharge():
    def variance(loss_sd):
        values = {"traffic.loss_sd": loss_sd, "traffic.start_up": "on_top", "run.replications": 150}
        rows = simulate(one_approach(30, 60, 1500, IDEAL | values, loss=12), rows=True).vehicles
        per_green = rows.groupby(["replication", (rows.departure + 1e-6) // 60]).size()
        return per_green.groupby("replication").apply(lambda counts: counts.iloc[1:-1]).var()

    assert variance(0) == pytest.approx(0, abs=1e-9)
    assert variance(3) == pytest.approx((3 / 2) ** 2 + 1 / 6, rel=0.06)  # and whole vehicles' 1/6


def test_a_permanent_green_gives_no_delay():
    stats = simulate(permanent_green(1500)).approaches["a"]
    assert (stats.max_delay, stats.p95_delay, stats.undelayed_share) == (0, 0, 1)
    assert (stats.mean_stops, stats.queue_reach) == (0, 0)


@pytest.mark.parametrize("cv", [0, 0.4])
@pytest.mark.parametrize("lanes", [1, 3])
def test_an_open_road_is_an_m_g_1_queue_in_each_randomly_chosen_lane(cv, lanes):
    values = {"run.baseline": "free-flow", "traffic.headway_cv": cv, "run.replications": 2000}
    values |= {"traffic.lane_choice": "random", "approach.a.lanes": lanes}
    stats = simulate(permanent_green(1080 * lanes, values)).intersection
    # Pollaczek-Khinchine, with a load of 0.6 and a mean headway of 2 s.
    assert_covers(stats, "mean_delay", 0.6 * 2 * (1 + cv**2) / (2 * 0.4), widest=0.03)


def test_drivers_who_choose_their_lane_wait_less():
    earliest, random = (
        simulate(case_one({"traffic.lane_choice": choice})).approaches["major"]
        for choice in ("earliest", "random")
    )
    assert earliest.ci95["mean_delay"][1] < random.ci95["mean_delay"][0]


def test_a_lone_vehicle_waits_half_the_red():
    values = IDEAL | {"traffic.arrivals": "poisson", "run.replications": 200_000}
    stats = simulate(one_approach(55, 120, 0.36, values)).intersection
    assert stats.vehicles == pytest.approx(0.18 * 200_000, rel=0.03)
    # Its red is longer by the stop-or-go choice, uniform over the headway of 2 s.
    assert_covers(stats, "mean_delay", (66**2 + 4 / 12) / 240, widest=0.03)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize("arrivals", ["poisson", "uniform", "bunched", "platoon"])
def test_no_flow_gives_null_and_a_warning(engine, arrivals):
    values = {"approach.minor.flow": 0, "run.replications": 2, "traffic.arrivals": arrivals}
    result = simulate(case_one(values), engine=engine)
    empty = result.to_dict()["approaches"]["minor"]
    assert (empty["vehicles"], empty["mean_delay"], empty["total_delay"]) == (0, None, 0)
    assert result.intersection.mean_delay == result.approaches["major"].mean_delay
    assert ("no-traffic", "minor") in [(each.code, each.scope) for each in result.warnings]


def test_oversaturation_counts_every_wait_whatever_the_link():
    short, long = (
        simulate(one_approach(55, 120, 1.2 * 825, {"approach.a.length": length}))
        for length in (60, 5000)
    )
    assert short.intersection.mean_delay == long.intersection.mean_delay
    # A fluid queue grows by 0.2 s each second, and the period's middle is at 1,500 s.
    assert long.intersection.mean_delay == pytest.approx(0.2 * 1500 + 65 / 2, rel=0.15)
    assert short.approaches["a"].spillback_share == 1
    assert long.approaches["a"].spillback_share == 0
    for result in (short, long):
        assert any(text.code == "over-capacity" for text in result.warnings)


def test_heavy_vehicles_reduce_to_cars_and_to_slower_cars():
    base = {"run.replications": 2, "traffic.start_up": "on_top"}
    cars = simulate(case_one(base), rows=True).vehicles
    alike = {"traffic.heavy_share": 0.3, "traffic.heavy_extra_length": 0}
    disguised = simulate(case_one(base | alike | {"traffic.heavy_acceleration": 2.5}), rows=True)
    np.testing.assert_allclose(disguised.vehicles.delay, cars.delay, atol=1e-6)
    assert disguised.vehicles.heavy.mean() == pytest.approx(0.3, abs=0.04)

    all_heavy = case_one(base | {"traffic.heavy_share": 1, "traffic.headway_cv": 0})
    # They lose v/2a at 1 m/s² in starting, and each headway grows by 7 m at free speed.
    discharge = (55 - 25 / 3) / (2 + 7 / (60 / 3.6))
    assert measured_loss(all_heavy)["minor"] == pytest.approx(60 - 2 * discharge, abs=0.5)


def test_jam_spacing_varies_as_asked_and_leaves_delay_alone():
    values = {"traffic.jam_spacing_cv": 0.2, "run.replications": 20}
    result = simulate(case_one(values), trajectories=True)
    standing = result.trajectories.query("approach == 'minor' and speed == 0 and acceleration == 0")
    spacings = -standing.position.diff()[standing.vehicle.diff() == 1]
    spacings = spacings[spacings > 0]
    assert spacings.mean() == pytest.approx(1000 / 140, rel=0.02)
    assert spacings.std() / spacings.mean() == pytest.approx(0.2, rel=0.1)
    plain = simulate(case_one({"run.replications": 20}))
    assert result.intersection.mean_delay == plain.intersection.mean_delay
