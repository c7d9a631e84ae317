"""Each mistake of the paper that changes a result: the printed form fails, and ours does not."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq

from stopline.core import NoAnswerError, with_values
from stopline.theory import optimize, predict
from stopline.theory.timing import Limit
from support.plans import by_formula, grid_search, in_turn, reds

CASE_THREE = {
    "i": ((1000, 200), (200, 50)),
    "ii": ((400, 900), (200, 450)),
    "iii": ((700, 600), (300, 240)),
}


def case_three(name):
    flows, lengths = CASE_THREE[name]
    return in_turn(flows, loss=10, min_red=15, length=lengths, saturation=(1800, 1400))


def at_reds(scenario, first, second):
    return predict(scenario.with_splits({"1": second, "2": first}))


def variance(scenario, first, second):
    return at_reds(scenario, first, second).intersection.sd_delay ** 2


def test_printed_queues_leave_out_the_lost_time():
    result = at_reds(in_turn((300, 1100), loss=10), 65, 25)
    reaches = np.array([stats.queue_reach for stats in result.approaches.values()])
    assert reaches == pytest.approx([53.6, 196.4], abs=0.05)
    assert reaches * (65 / 75, 25 / 35) == pytest.approx([46.4, 140.3], abs=0.05)


@pytest.mark.parametrize(
    ("saturation", "expected"),
    [((1800, 1800), (65, 25)), ((5400, 1800), (57.1, 20)), ((1800, 1400), (340, 80))],
)
def test_case_two_needs_saturation_flows_that_are_not_stated(saturation, expected):
    scenario = in_turn((300, 1100), loss=10, min_red=20, saturation=saturation)
    assert reds(optimize(scenario, "total-delay")) == pytest.approx(expected, abs=0.05)


def test_one_row_of_table_2_is_infeasible():
    scenario = in_turn((300, 1100), min_red=(10, 40), length=210)
    assert at_reds(scenario, 75.72, 40).approaches["2"].queue_reach == pytest.approx(
        252.6, abs=0.05
    )
    with pytest.raises(NoAnswerError, match=re.escape(str(Limit("spillback", "2")))):
        optimize(scenario, "total-delay")


@pytest.mark.parametrize(
    ("flows", "least", "printed", "optimum"),
    [
        ((300, 1100), (40, 10), (40, 17.1), (40, 17.27)),
        ((700, 600), (40, 10), (40, 33.7), (40, 33.64)),
        ((1000, 200), (10, 40), (19.2, 40), (15.40, 40)),
        ((700, 600), (10, 40), (29.5, 40), (27.5, 40)),
    ],
)
def test_four_variance_plans_of_table_2_are_not_optimal(flows, least, printed, optimum):
    scenario = in_turn(flows, min_red=least, length=210)
    timing = optimize(scenario, "variance")
    assert reds(timing) == pytest.approx(optimum, abs=0.005)
    assert variance(scenario, *reds(timing)) < variance(scenario, *printed) - 0.1


@pytest.mark.parametrize(
    ("name", "printed", "optimum"),
    [
        ("i", (26.6, 34.8), (26.58, 26.58)),
        ("ii", (179.4, 179.4), (185.87, 186.00)),
        ("iii", (92.2, 92.2), (92.17, 92.17)),
    ],
)
def test_both_mixed_formulas_are_wrong(name, printed, optimum):
    scenario = case_three(name)
    timings = [optimize(scenario, each, cycle="webster") for each in ("mixed", "mixed-linear")]
    assert [reds(timing)[0] for timing in timings] == pytest.approx(optimum, abs=0.005)

    # The printed formulas give the printed plans, with time in hours.
    q, s = np.array(CASE_THREE[name][0]), np.array([1800, 1400])
    cycle, loss, y = timings[0].cycle / 3600, 10 / 3600, q / s
    rmax, gamma = 0.14 * np.array(CASE_THREE[name][1]) * (1 / q - 1 / s), q / (2 * (1 - y))
    d1, d2 = rmax[0] - loss, rmax[1] - cycle - loss
    low, high = max(cycle * y[1] + loss, -d2), min(cycle * (1 - y[0]) - loss, d1)
    pull = gamma[1] * (cycle + loss) - gamma[0] * loss
    mixed = (pull - (d2**2 - d1**2) / 2) / (d1 + d2 + 2 * gamma.sum())
    linear = pull / gamma.sum() / 2 + (0.5 / rmax[0] - 0.5 / rmax[1]) / 4
    assert 3600 * np.clip([mixed, linear], low, high) == pytest.approx(printed, abs=0.05)


def test_the_corrected_mixed_formulas():
    scenario, cycle, weight = case_three("iii"), 190, 1e-4
    q, s = np.array([700, 600]) / 3600, np.array([1800, 1400]) / 3600
    rmax, gamma = 0.14 * np.array([300, 240]) * (1 / q - 1 / s), q / (2 * (1 - q / s))
    d1, d2 = rmax[0] - 10, rmax[1] - cycle - 10
    least_total = (gamma[1] * (cycle + 10) - gamma[0] * 10) / gamma.sum()
    curvature = 2 * weight * gamma.sum() / (1 - weight)
    linear = least_total - (0.5 / rmax[0] - 0.5 / rmax[1]) / curvature
    mixed = brentq(
        lambda r: curvature * (r - least_total) + 0.5 / (d1 - r) ** 2 - 0.5 / (d2 + r) ** 2, 90, 110
    )
    for objective, expected in (("mixed", mixed), ("mixed-linear", linear)):
        timing = optimize(scenario, objective, cycle=cycle, delay_weight=weight)
        assert (reds(timing)[0], timing.binding) == (pytest.approx(expected, abs=1e-9), ())


def test_equation_24_passes_an_oversaturated_intersection():
    y, red, loss = 0.4, 30, 4
    assert 2 * red - y / (1 - y) * (red + loss) - loss > 33
    scenario = in_turn([1800 * y] * 3, loss=loss).with_splits(dict.fromkeys("123", 15))
    assert scenario.cycle - scenario.phases[0].split == red
    assert predict(scenario).approaches["1"].degree_of_saturation == pytest.approx(18 / 11)
    with pytest.raises(NoAnswerError) as refusal:
        optimize(scenario)
    assert refusal.value.code == "over-capacity"


def test_the_undelayed_share_in_equation_26():
    result = predict(in_turn([360] * 3, loss=4).with_splits(dict.fromkeys("123", 20)))
    printed = sum(stats.undelayed_share for stats in result.approaches.values())
    atom, density = result.details["zeta"]
    assert (atom, printed) == pytest.approx((1 / 12, 1 / 4))
    assert (atom + 44 * density, printed + 44 * density) == pytest.approx((1, 7 / 6))


def test_equation_17_lacks_a_loss():
    scenario = case_three("iii")
    cycle = optimize(scenario, cycle="webster").cycle
    whole = at_reds(scenario, 100, cycle - 100).intersection
    lacking = 600 / 1300 * 10 / (cycle * (1 - 600 / 1400))
    assert whole.sd_delay == pytest.approx(32.51, abs=0.005)
    assert math.sqrt(whole.sd_delay**2 + lacking * whole.mean_delay**2) == pytest.approx(
        34.07, abs=0.005
    )


@pytest.mark.parametrize(
    ("scenario", "published", "optimum"),
    [
        (in_turn((200, 5), loss=0, min_red=(30, 20), length=500), (30, 30), (30, 53.25)),
        (
            in_turn((900, 10), loss=4, min_red=(30, 20), length=500, saturation=(5400, 1800)),
            (30, 20),
            (30, 86.61),
        ),
    ],
)
def test_algorithms_1_and_6_miss_the_optimum(scenario, published, optimum):
    # Both hold R1 at its minimum, and search R2 only from its own minimum up to R1.
    searched = [(30, red) for red in range(20, 31)]
    assert min(searched, key=lambda plan: variance(scenario, *plan)) == published
    timing = optimize(scenario, "variance")
    assert reds(timing) == pytest.approx(optimum, abs=0.005)
    assert (
        timing.objective
        <= grid_search(scenario, "variance")
        < 0.97 * variance(scenario, *published)
    )


def test_algorithm_6_can_search_an_empty_range():
    y = 800 / 1800
    least_first_red = y / (1 - y) * (26 + 5) + 5
    assert least_first_red > 26  # where step V.2b's range ends
    timing = optimize(in_turn((300, 800), min_red=(25, 26), length=500), "variance")
    assert reds(timing) == pytest.approx((least_first_red, 26))


def test_proposition_1_is_false():
    concave = [variance(in_turn((800, 50), loss=0), 30, red) for red in (30, 35, 40)]
    falling = [variance(in_turn((200, 5), loss=0), 30, red) for red in (30, 35, 40)]
    assert concave == pytest.approx([90.02, 96.62, 102.11], abs=0.005)
    assert np.diff(concave, 2) < 0
    assert falling == pytest.approx([97.49, 96.05, 94.76], abs=0.005)


def test_algorithm_2_must_keep_to_the_bounds():
    scenario = in_turn((800, 600), min_red=15, length=(150, 400))
    uncut = optimize(with_values(scenario, {"approach.1.length": 400}), "variance", cycle=100)
    assert reds(uncut)[0] == pytest.approx(48.97, abs=0.005)
    assert by_formula(scenario, "variance", np.array([reds(uncut)[::-1]])) == math.inf
    assert reds(optimize(scenario, "variance", cycle=100))[0] == pytest.approx(47.5)


def test_algorithm_4_has_two_positive_roots_to_choose_from():
    e1, e2, cycle = 0.4, 0.6, 190
    d1, d2 = 42 * (36 / 7 - 2) - 10, 33.6 * (6 - 18 / 7) - cycle - 10
    roots = np.roots([e1 - e2, 2 * (e1 * d2 + e2 * d1), e1 * d2**2 - e2 * d1**2])
    right = (e2**0.5 * d1 - e1**0.5 * d2) / (e1**0.5 + e2**0.5)
    assert roots.min() == pytest.approx(right)
    assert roots.max() > d1 > right > 0
    timing = optimize(case_three("iii"), "spillback", cycle=cycle, weights={"1": e1})
    assert reds(timing)[0] == pytest.approx(right, abs=1e-9)


def test_a_fixed_cycle_keeps_both_minimum_reds():
    timing = optimize(in_turn((100, 900), min_red=20, length=210), "total-delay", cycle=60)
    assert reds(timing) == pytest.approx((40, 20))


def test_total_delay_per_cycle_favours_short_cycles():
    scenario = in_turn((1000, 200), loss=10, min_red=20, length=210)
    free, webster = (optimize(scenario, "total-delay", cycle=c) for c in ("free", "webster"))
    assert free.objective < webster.objective
    means = [timing.theory.intersection.mean_delay for timing in (free, webster)]
    assert means == pytest.approx([17.09, 16.73], abs=0.005)
    assert optimize(scenario, "delay").objective < min(means)
