"""Actuated control, against the limits in which it is a fixed plan."""

import numpy as np
import pytest

from stopline.core import InputError
from stopline.sim import gap_out, simulate
from support import case_one

ACTUATED = {"control": "actuated", "run.replications": 2, "run.minutes": 20}
NOTICE = 60 / 3.6 / 6 + 2  # v/2b + h


def test_equal_minimum_and_maximum_greens_are_the_fixed_plan():
    actuated = simulate(case_one(ACTUATED | {"phase.*.min_green": 55}))
    fixed = simulate(case_one(ACTUATED | {"control": "fixed", "run.replications": 200}))
    many = simulate(case_one(ACTUATED | {"phase.*.min_green": 55, "run.replications": 20}))
    assert actuated.details["splits"] == pytest.approx({"major": 60, "minor": 60})
    low, high = many.intersection.ci95["mean_delay"]
    assert high - low < 1.5
    assert low - 0.3 < fixed.intersection.mean_delay < high + 0.3


@pytest.mark.parametrize(("flow", "green"), [(0, 12), (9000, 40)])
def test_no_traffic_gets_the_minimum_green_and_endless_traffic_the_maximum(flow, green):
    values = {"phase.*.min_green": 12, "phase.*.max_green": 40, "phase.*.passage": 4}
    values |= {"approach.*.flow": flow, "run.minutes": 2, "run.warmup_minutes": 1}
    result = simulate(case_one(ACTUATED | values))
    assert result.cycle == pytest.approx(2 * (green + 5))
    assert result.timed.control == "fixed"
    assert [phase.split for phase in result.timed.phases] == pytest.approx([green + 5] * 2)


def test_a_green_ends_at_the_first_gap_of_the_passage_time():
    """A Poisson stream runs for (exp(qp) - 1) / q until its first gap of p: Adams's formula."""
    values = {"approach.major.flow": 0, "approach.minor.flow": 1200, "approach.minor.lanes": 16}
    values |= {"approach.*.saturation_flow": 72_000, "approach.*.jam_density": 10_000}
    values |= {"traffic.acceleration": "inf", "traffic.deceleration": "inf"}
    values |= {"phase.*.min_green": 0.01, "phase.*.loss": 0, "phase.major.passage": 0.01}
    values |= {"phase.minor.max_green": 600, "run.replications": 20}
    split = simulate(case_one(ACTUATED | values)).details["splits"]["minor"]
    assert split == pytest.approx(3 * (np.e - 1) + 0.05, rel=0.04)


def test_actuation_beats_a_long_fixed_cycle_and_keeps_its_limits():
    result = simulate(case_one(ACTUATED | {"phase.*.min_green": 8}), rows=True)
    greens = result.greens.end - result.greens.start
    assert greens.between(8 - 1e-6, 55 + 1e-6).all()
    assert greens.std() > 1
    assert result.intersection.mean_delay < 0.8 * simulate(case_one()).intersection.mean_delay


def test_a_slow_queue_holds_the_green_until_it_has_moved_off():
    slow = {"traffic.acceleration": 1, "traffic.start_up": "on_top"}
    result = simulate(case_one(ACTUATED | slow))
    assert result.intersection.throughput == pytest.approx(1700, rel=0.1)


@pytest.mark.parametrize(
    "values",
    [{"traffic.heavy_share": 0.2}, {"traffic.saturation_factor": 0.6}, {"phase.*.passage": 1}],
)
def test_a_green_never_gaps_out_in_the_middle_of_its_queue(values):
    """Headways in the queue may be longer than the passage time."""
    values = values | {"phase.*.max_green": 600, "run.replications": 1}
    result = simulate(case_one(ACTUATED | values), rows=True)
    assert result.vehicles.stops.max() == 1


def test_even_traffic_that_only_clears_its_queues_has_the_least_cycle():
    """Each green then serves just its queue, so that C = L / (1 - Y)."""
    values = {"traffic.arrivals": "uniform", "traffic.headway_cv": 0, "approach.major.lanes": 1}
    values |= {"traffic.acceleration": "inf", "traffic.deceleration": "inf"}
    values |= {"approach.major.flow": 710, "phase.*.passage": 0.01, "phase.*.max_green": 900}
    values |= {"phase.*.loss": 50, "run.warmup_minutes": 60, "run.minutes": 60}
    result = simulate(case_one(ACTUATED | values))
    # A green that ends with its last vehicle saves half a headway of 2 s, on average.
    assert result.cycle == pytest.approx((100 - 2) / (1 - 1210 / 1800), rel=0.01)


def test_a_users_controller_times_the_phases_and_sees_the_traffic():
    seen = []

    def thirty_or_twenty(view):
        seen.append(view)
        return (30 if view.phase.name == "major" else 20) - view.green

    scenario = case_one({"run.replications": 1})
    result = simulate(scenario, controller=thirty_or_twenty)
    assert result.details["splits"] == pytest.approx({"major": 35, "minor": 25})
    assert seen[0].green == pytest.approx(NOTICE)
    assert seen[-1].crossed["major"] == pytest.approx(seen[-1].time / 3, rel=0.15)
    assert max(view.waiting["minor"] for view in seen) > 5
    same = simulate(case_one(ACTUATED), controller=gap_out)
    assert same.to_dict() == simulate(case_one(ACTUATED), engine="simpy").to_dict()


@pytest.mark.parametrize(
    ("hold", "message"),
    [(None, "controller: .*None"), (100, "controller: .*3,600"), (0, "approach.*min_green")],
)
def test_a_controller_that_cannot_work_is_refused(hold, message):
    slow = case_one({"traffic.acceleration": 1, "traffic.start_up": "on_top"})
    with pytest.raises(InputError, match=message):
        simulate(slow, controller=lambda view: hold)
