"""Optimising signals with a dual-ring controller, and with turns that wait for gaps."""

import pytest

from stopline.core import Approach, NoAnswerError, Phase, Scenario
from stopline.theory import optimize, predict


def crossing(turning=300, **service):
    return Scenario(
        phases=[Phase(name="a", split=25, loss=4), Phase(name="b", split=55, loss=4)],
        approaches=[
            Approach(name="turn", flow=turning, yields_to="ahead", **service),
            Approach(name="ahead", phase="a", flow=600),
            Approach(name="across", phase="b", flow=400),
        ],
    )


@pytest.mark.parametrize(
    "service",
    [{"permitted_phase": "a"}, {"phase": "a", "left_share": 0.4}, {"free_flowing": True}],
)
def test_a_timing_with_gaps_is_near_the_best_of_a_grid_and_has_its_stated_delay(service):
    scenario = crossing(**service)
    timing = optimize(scenario, cycle=80)
    grid = (predict(scenario.with_splits({"a": a, "b": 80 - a})) for a in range(20, 70))
    least = min(filter(None, (each.intersection.mean_delay for each in grid)))
    assert timing.objective == pytest.approx(least, rel=0.02)
    assert timing.objective == pytest.approx(timing.theory.intersection.mean_delay)
    assert timing.scenario.approaches == scenario.approaches
    assert "gaps-as-flow" in timing.to_dict()["warning_codes"]


def test_the_random_model_times_a_turn_that_waits_for_gaps():
    timing = optimize(crossing(200, permitted_phase="a"), cycle=80, model="random")
    assert timing.theory.approaches["turn"].degree_of_saturation < 1
    assert timing.objective == pytest.approx(timing.theory.intersection.mean_delay, rel=0.01)


def test_a_turn_that_no_timing_leaves_enough_gaps_is_named():
    with pytest.raises(NoAnswerError, match="'turn'") as refusal:
        optimize(crossing(800, permitted_phase="a"))
    assert refusal.value.code == "too-few-gaps"


def test_a_controller_keeps_settings_that_can_run_its_new_splits():
    times = {"split": 40, "loss": 4, "yellow": 4, "all_red": 2, "max_green": 34, "mean_split": 20}
    walk = {"recall": "pedestrian", "walk": 7, "pedestrian_clearance": 14}
    scenario = Scenario(
        control="nema",
        phases=[
            Phase(name="main", **times),
            Phase(name="side", min_green=12, **times),
            Phase(name="walk", **walk, **times),
        ],
        approaches=[
            Approach(name="main", phase="main", flow=900),
            Approach(name="side", phase="side", flow=20),
        ],
    )
    timing = optimize(scenario, round_to=1)
    assert (timing.splits["side"], timing.splits["walk"]) == (18, 27)
    assert timing.scenario.control == "nema"
    for phase in timing.scenario.phases:
        assert (phase.max_green, phase.mean_split) == (phase.split - 6, None)
    assert timing.theory.cycle == timing.cycle
    assert "fixed-splits" in timing.to_dict()["warning_codes"]
