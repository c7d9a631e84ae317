"""Any model's best timing within practical limits, against grids, and what is said about it."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from stopline.core import InputError, NoAnswerError, with_values
from stopline.sim import simulate
from stopline.theory import optimize, predict
from support.plans import in_turn

PAIR = in_turn((900, 250))
OVER = with_values(in_turn((1200, 700)), {"run.minutes": 15, "run.warmup_minutes": 0})
WALK = {"phase.2.walk": 7, "phase.2.pedestrian_clearance": 18}


def on_a_grid(scenario, model, pairs):
    results = (predict(scenario.with_splits({"1": a, "2": b}), model) for a, b in pairs)
    return [each for each in results if each.intersection.mean_delay is not None]


def at_cycle(cycle, step=0.5):
    return [(split, cycle - split) for split in np.arange(10, cycle - 9.9, step)]


def highest(result, metric):
    return max(getattr(stats, metric) for stats in result.approaches.values())


def least(results):
    return min(each.intersection.mean_delay for each in results)


def two_terms(group):
    x = group.degree_of_saturation
    return group.red**2 / (2 * group.cycle * (1 - group.flow_ratio)) + 3 * x**2 / (1 - x) ** 0.5


def two_valleys(group):
    """A second, deeper minimum lies far from where any usual formula has one."""
    return group.red / 10 + min(20, abs(group.cycle - 110))


@pytest.mark.parametrize("model", ["hcm", "webster", two_terms, two_valleys])
def test_no_timing_on_a_grid_is_better_by_the_same_formula(model):
    timing = optimize(PAIR, model=model, max_cycle=150)
    grid = on_a_grid(
        PAIR,
        model,
        [
            (a, b)
            for a, b in product(range(20, 100, 5), range(12, 32, 3))
            if min((a - 5) / 0.5, (b - 5) * 7.2) > a + b
        ],
    )
    assert timing.objective == pytest.approx(timing.theory.intersection.mean_delay)
    assert timing.objective <= least(grid) + 1e-6


def test_a_formula_that_is_the_papers_finds_the_exact_optimum():
    def theorem_one(group):
        return group.red**2 / (2 * group.cycle * (1 - group.flow_ratio))

    scenario = in_turn((500, 300, 250))
    for options in {}, {"cycle": 90}, {"max_saturation": 0.8}:
        exact, found = (optimize(scenario, model=m, **options) for m in ("shockwave", theorem_one))
        assert found.objective == pytest.approx(exact.objective, rel=1e-4)


@pytest.mark.parametrize("objective", ["queue", "total-delay", "mixed", "variance"])
def test_every_objective_means_the_same_for_any_model(objective):
    scenario = in_turn((700, 450), length=150)
    exact = optimize(scenario, objective, cycle=70)
    found = optimize(scenario, objective, cycle=70, model="shockwave-per-cycle")
    assert found.objective == pytest.approx(exact.objective, rel=1e-3)


def test_a_timing_at_which_a_formula_has_no_answer_is_not_chosen():
    def shy(group):
        return two_terms(group) if group.cycle >= 100 else None

    assert optimize(PAIR, model=shy).cycle == pytest.approx(100, abs=0.2)
    with pytest.raises(NoAnswerError, match="no timing can be judged"):
        optimize(PAIR, model=shy, max_cycle=90)


def test_a_formula_that_fails_is_reported():
    with pytest.raises(InputError, match="ZeroDivisionError"):
        optimize(PAIR, model=lambda group: 1 / 0)
    timing = optimize(PAIR, model=lambda group: two_terms(group) / (group.cycle < 80))
    assert "model-failed" in timing.to_dict()["warning_codes"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "variance", "model": "webster"}, "^objective: model 'webster' gives no SD"),
        ({"objective": "queue", "model": two_terms}, "^objective: model 'two_terms' gives no"),
        ({"max_spillback": 0.1, "model": "hcm"}, "^max_spillback: model 'hcm' gives no"),
    ],
)
def test_what_needs_a_metric_that_the_formula_lacks_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        optimize(in_turn((900, 250), length=200), **options)


@pytest.mark.parametrize(
    ("model", "limit", "most"),
    [
        *(("shockwave", "max_delay", 30), ("hcm", "max_delay", 38), ("random", "max_delay", 34)),
        *(("shockwave", "max_saturation", 0.73), ("hcm", "max_saturation", 0.72)),
    ],
)
def test_a_limit_on_every_approach_binds_at_the_least_cost(model, limit, most):
    timing = optimize(PAIR, model=model, cycle=90, **{limit: most})
    metric = "mean_delay" if limit == "max_delay" else "degree_of_saturation"
    line = on_a_grid(PAIR, model, [(a, 90 - a) for a in np.arange(60, 70, 0.5)])
    assert highest(timing.theory, metric) <= most + 1e-9
    assert timing.objective <= 1.002 * least(r for r in line if highest(r, metric) <= most)
    assert least(line) < timing.objective
    assert [each.kind for each in timing.binding] == [limit]


@pytest.mark.parametrize("model", ["shockwave", "hcm"])
def test_a_delay_that_cannot_be_met_names_its_conflict_and_one_that_can(model):
    with pytest.raises(NoAnswerError, match="conflicts with the longest mean delay") as refusal:
        optimize(PAIR, model=model, cycle=90, max_delay=10)
    enough = float(re.search(r"max_delay=(\d+)", refusal.value.fix)[1])
    assert (
        highest(optimize(PAIR, model=model, cycle=90, max_delay=enough).theory, "mean_delay")
        <= enough
    )
    assert enough <= 1 + 1.01 * min(
        highest(r, "mean_delay") for r in on_a_grid(PAIR, model, at_cycle(90))
    )


def test_the_refusal_over_capacity_names_the_least_saturation_that_will_do():
    """The flow ratios add up to 1.056, and 110 s of 120 s are green: 1.152."""
    with pytest.raises(NoAnswerError, match=r"max_saturation=1\.16 or more"):
        optimize(OVER, model="random", max_cycle=120)
    with pytest.raises(NoAnswerError, match=r'model="random" and max_saturation=1\.16'):
        optimize(OVER, max_cycle=120, max_saturation=1.5)
    with pytest.raises(NoAnswerError, match=r"max_saturation=1\.16 or more"):
        optimize(OVER, model="hcm", max_cycle=120, max_saturation=1.15)
    with pytest.raises(NoAnswerError, match=r"max_saturation=1\.21 or more .* down to 1\.06"):
        optimize(OVER, model="hcm")
    assert optimize(OVER, model="hcm", max_cycle=120, max_saturation=1.16).cycle > 110


def test_over_capacity_it_gives_the_best_timing_for_the_period_and_the_queue_left():
    timing = optimize(OVER, model="random", cycle=90, max_saturation=2)
    line = on_a_grid(OVER, "random", [(a, 90 - a) for a in range(46, 68, 2)])
    assert timing.objective <= 1.001 * least(line)
    assert timing.warnings[0].code == "queue-left"
    run = simulate(with_values(timing.scenario, {"run.replications": 100}), jobs=1)
    unserved = {a.name: (a.flow - run.approaches[a.name].throughput) / 4 for a in OVER.approaches}
    assert sum(timing.queues_left.values()) == pytest.approx(sum(unserved.values()), rel=0.25)


def test_minimum_splits_hold_a_walk_unless_it_may_overrun_and_is_not_on_recall():
    scenario = with_values(in_turn((900, 100)), WALK)
    assert optimize(scenario, cycle=90).splits["2"] == 30
    assert optimize(scenario, cycle=90, pedestrian_overrun=True).splits["2"] < 15
    recalled = with_values(scenario, {"phase.2.recall": "pedestrian"})
    assert optimize(recalled, cycle=90, pedestrian_overrun=True).splits["2"] == 30
    with pytest.raises(NoAnswerError, match=r"(?s)30 s, for pedestrians.*pedestrian_overrun=True"):
        optimize(scenario, cycle=50)


def test_a_minimum_split_that_is_the_walks_gives_way_to_the_minimum_green():
    keys = {**WALK, "control": "nema", "phase.2.min_green": 9, "phase.2.min_split": 30}
    scenario = with_values(in_turn((900, 50)), keys)
    assert optimize(scenario, cycle=90, pedestrian_overrun=True).splits["2"] == 14
    longer = with_values(scenario, {"phase.2.min_split": 33})
    assert optimize(longer, cycle=90, pedestrian_overrun=True).splits["2"] == 33


def test_the_limits_of_the_scenario_hold_unless_an_option_is_given():
    held = with_values(PAIR, {"limits.cycle": 100})
    assert optimize(held).cycle == 100
    assert optimize(held, cycle="free").splits == optimize(PAIR).splits


@pytest.mark.parametrize("model", ["shockwave", "hcm"])
def test_a_timing_that_is_worse_says_so_first_and_names_the_broken_limit(model):
    present = with_values(PAIR.with_splits({"1": 68, "2": 22}), WALK)
    timing = optimize(present, model=model, cycle=90)
    assert timing.theory.intersection.mean_delay > timing.present_theory.intersection.mean_delay
    assert timing.warnings[0] is timing.worse
    assert "phase '2' has 22 s, under its minimum split of 30 s for pedestrians" in timing.worse
    assert optimize(present, model=model, cycle=90, pedestrian_overrun=True).worse is None


def test_only_a_link_that_no_timing_can_keep_is_given_up():
    scenario = in_turn((700, 450), length=(90, 10))
    with pytest.raises(NoAnswerError, match="too short"):
        optimize(scenario, cycle=90)
    timing = optimize(replace(scenario, limits=replace(scenario.limits, may_spill=True)), cycle=90)
    (warning,) = (each for each in timing.warnings if each.code == "link-overfilled")
    assert "approach '2' (10 m) pass" in warning
    assert timing.theory.approaches["1"].queue_reach <= 90 + 1e-6
