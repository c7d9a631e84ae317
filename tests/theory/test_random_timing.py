"""Timings under the random model, and Webster's, against brute force and the simulator."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from stopline.core import InputError, NoAnswerError, Phase, load_scenario, with_values
from stopline.sim import paired_difference, simulate
from stopline.theory import optimize, predict
from stopline.theory.timing import Limit, webster_splits
from support import ROOT
from support.plans import in_turn
from support.random_traffic import random_intersection

FIGURES = {
    "delay": lambda stats: stats.mean_delay,
    "variance": lambda stats: stats.sd_delay**2,
    "p95": lambda stats: stats.p95_delay,
}


@pytest.fixture(scope="module")
def eight_phases():
    return load_scenario(ROOT / "examples" / "dual-ring.toml")


def two_phases(scenario, first, second):
    names = [phase.name for phase in scenario.phases]
    return predict(scenario.with_splits(dict(zip(names, (first, second), strict=True))), "random")


def spillback(result):
    return max(stats.spillback_share for stats in result.approaches.values())


def against_webster(timing, cycle=None):
    """The low end of the paired interval of the change in mean delay, as a share."""
    ours = simulate(timing.scenario, jobs=1)
    theirs = simulate(timing.present.with_splits(webster_splits(timing.present, cycle)), jobs=1)
    return paired_difference(ours, theirs)[1] / theirs.intersection.mean_delay


def test_no_timing_on_a_grid_is_better():
    scenario = in_turn((600, 350))
    pairs = product(np.arange(20, 34.1, 1.4), np.arange(14, 23.1, 1.5))
    grid = [two_phases(scenario, *pair).intersection for pair in pairs]
    for objective, figure in FIGURES.items():
        timing = optimize(scenario, objective, model="random")
        assert timing.objective == pytest.approx(figure(timing.theory.intersection), rel=1e-6)
        assert timing.objective <= 1.001 * min(map(figure, grid))


@pytest.mark.parametrize("seed", range(2))
def test_it_is_no_worse_than_websters_in_traffic(seed):
    timing = optimize(random_intersection(seed, replications=300), model="random")
    assert against_webster(timing) < 0.005


def test_eight_phases_in_two_rings(eight_phases):
    timing = optimize(eight_phases, model="random", cycle=90, round_to=1)
    splits = timing.splits
    assert splits["1"] + splits["2"] == splits["5"] + splits["6"]
    assert splits["3"] + splits["4"] == splits["7"] + splits["8"]
    assert (timing.scenario.cycle, {split % 1 for split in splits.values()}) == (90, {0})
    assert timing.objective == pytest.approx(timing.theory.intersection.mean_delay, rel=1e-6)
    assert against_webster(timing, cycle=90) < 0


def test_the_cap_on_spillback_binds_at_the_least_cost():
    scenario = in_turn((700, 450), length=(np.inf, 75))
    capped = optimize(scenario, model="random", cycle=60, max_spillback=0.1)
    assert Limit("max_spillback", "2") in capped.binding
    assert spillback(capped.theory) <= 0.1
    line = [two_phases(scenario, split, 60 - split) for split in np.arange(29, 38, 0.5)]
    assert min(each.intersection.mean_delay for each in line) < 0.99 * capped.objective
    within = [each.intersection.mean_delay for each in line if spillback(each) <= 0.1]
    assert capped.objective <= 1.003 * min(within)


def test_a_cap_that_cannot_be_met_names_one_that_can():
    scenario = in_turn((700, 450), length=(np.inf, 60))
    with pytest.raises(NoAnswerError, match=r"approach\.2\.length") as refusal:
        optimize(scenario, model="random", cycle=60, max_spillback=0.001)
    cap = float(refusal.value.fix.split("max_spillback=")[1].split(",")[0])
    assert spillback(optimize(scenario, model="random", cycle=60, max_spillback=cap).theory) <= cap


def test_a_lax_cap_lets_queues_pass_a_link_that_is_too_short():
    with pytest.raises(NoAnswerError, match="max_spillback=1"):
        optimize(in_turn((700, 450), length=15), model="random", cycle=60)
    timing = optimize(in_turn((700, 450), length=15), model="random", cycle=60, max_spillback=1)
    unbounded = optimize(in_turn((700, 450)), model="random", cycle=60)
    assert (timing.objective, timing.binding) == (pytest.approx(unbounded.objective, rel=1e-3), ())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "shockwave", "max_spillback": 0.1}, '^max_spillback: .*model="random"'),
        ({"max_spillback": 5}, "^max_spillback"),
        ({"max_spillback": 0.1}, r"approach\.\*\.length"),
    ],
)
def test_options_that_do_not_suit_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        optimize(in_turn((700, 450)), **{"model": "random"} | options)


def test_a_cycle_that_only_the_limit_stops_gets_a_warning():
    timing = optimize(in_turn((300, 0), saturation=600), model="random")
    assert (timing.cycle, timing.warnings[0].code) == (pytest.approx(3600), "unbounded-cycle")


def test_the_papers_warning_points_to_the_random_model():
    assert 'model="random"' in optimize(in_turn((700, 600))).warnings[0]


def test_websters_textbook_timing():
    """L = 12 s and Y = 0.72 give 82 s."""
    ratios = np.array([0.25, 0.25, 0.22])
    scenario = in_turn(1800 * ratios, loss=4)
    for options, cycle in (({}, 23 / 0.28), ({"cycle": 100}, 100), ({"max_cycle": 70}, 70)):
        splits = list(webster_splits(scenario, **options).values())
        assert splits == pytest.approx(4 + (cycle - 12) * ratios / 0.72)


def test_websters_timing_does_not_depend_on_the_order_of_rings_in_the_file(eight_phases):
    by_ring = sorted(eight_phases.phases, key=lambda phase: phase.ring)
    splits = webster_splits(eight_phases)
    assert splits == pytest.approx(webster_splits(replace(eight_phases, phases=by_ring)))
    timed = eight_phases.with_splits(splits)
    side, left = (timed.degree_of_saturation(timed.approach(name)) for name in ("NBT", "WBL"))
    assert side == pytest.approx(left)


def test_a_long_minimum_split_does_not_starve_the_other_road():
    """Webster's 50 s would run both roads at 0.75. The side road's 35 s must not change that."""
    splits = webster_splits(with_values(in_turn((900, 180)), {"phase.2.min_split": 35}))
    assert splits == pytest.approx({"1": 85, "2": 35})


def test_websters_timing_keeps_minimum_splits():
    scenario = with_values(in_turn((900, 60)), {"phase.2.min_split": 20})
    scenario = replace(scenario, phases=(*scenario.phases, Phase(name="walk", split=9, loss=0)))
    for cycle in (None, 90):
        splits = webster_splits(scenario, cycle)
        assert (splits["2"], splits["walk"]) == pytest.approx((20, 5))
