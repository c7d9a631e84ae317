"""The optimisers' answers, options and refusals."""

import itertools
import json
import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stopline.core import Approach, InputError, NoAnswerError, Phase, Scenario, with_values
from stopline.theory import optimize, predict
from stopline.theory.timing import Limit
from stopline.theory.timing.objectives import OBJECTIVES
from support import ROOT, case_one
from support.plans import by_formula, by_prediction, dual_ring, in_turn, random_in_turn, reds

flows = st.tuples(st.floats(10, 800), st.floats(10, 800))


def pair(low, high):
    return st.tuples(st.floats(low, high), st.floats(low, high))


@given(flows, pair(0, 10), pair(11, 60), st.sampled_from(["total-delay", "spillback", "queue"]))
def test_algorithm_3_by_its_published_steps(flow, loss, least, objective):
    y = np.array(flow) / 1800
    eta = y / (1 - y)
    corner = sum(loss) / (1 - y.sum()) * (1 - y) - loss
    needed = eta * least + (1 + eta) * loss
    if (least <= corner).all():
        expected = corner
    elif least[0] > corner[0] and least[1] < needed[0]:
        expected = (least[0], needed[0])
    elif least[1] > corner[1] and least[0] < needed[1]:
        expected = (needed[1], least[1])
    else:
        expected = least
    timing = optimize(in_turn(flow, loss=loss, min_red=least, length=2000), objective)
    assert reds(timing) == pytest.approx(expected)


def test_remark_1_any_weighting_of_the_queues_is_solved_by_algorithm_3():
    scenario = in_turn((1000, 200), loss=10, min_red=20, length=210)
    for share in (0.01, 0.5, 0.99):
        timing = optimize(scenario, "queue", weights={"1": share})
        assert reds(timing) == pytest.approx((20, 47.5))
        assert timing.objective == pytest.approx(share * 133.929 + (1 - share) * 25.6696, abs=1e-3)


def test_remark_2_only_the_spillback_indices_depend_on_jam_density_and_length():
    base = in_turn((700, 600), length=400)
    for change in ({"approach.1.jam_density": 110}, {"approach.1.length": 320}):
        for objective in ("variance", "total-delay", "spillback", "spillback-linear"):
            before, after = (
                optimize(each, objective, cycle=90) for each in (base, with_values(base, change))
            )
            same = after.objective == pytest.approx(before.objective)
            assert same == (not objective.startswith("spillback"))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("cycle", ["free", "webster", 100])
def test_the_general_search_agrees_with_the_exact_algorithms(objective, cycle):
    exact = in_turn((700, 450), loss=(4, 7), min_red=(12, 20), length=(200, 150))
    # An idle second ring changes nothing, but the plan is no longer the paper's.
    idle = Phase(name="idle", split=5, loss=0, min_split=0, ring=2)
    general = Scenario(phases=(*exact.phases, idle), approaches=exact.approaches)
    expected, found = (optimize(each, objective, cycle=cycle) for each in (exact, general))
    assert found.objective == pytest.approx(expected.objective, rel=1e-8)
    assert by_prediction(expected.scenario, objective) == pytest.approx(expected.objective)


def test_the_variance_search_leaves_a_local_minimum():
    scenario = in_turn((200, 5), loss=0, min_red=(30, 20), length=500)
    idle = Phase(name="idle", split=5, loss=0, min_split=0, ring=2)
    general = Scenario(phases=(*scenario.phases, idle), approaches=scenario.approaches)
    assert reds(optimize(general, "variance")) == pytest.approx((30, 53.25), abs=0.01)


def test_two_phases_need_no_solver():
    code = (
        "import sys; from support import case_one; from stopline.theory import optimize;"
        "[optimize(case_one(), o, cycle=c) for o in ('variance', 'p95')"
        " for c in ('free', 'webster')];"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests").returncode == 0


def codes(timing):
    return timing.to_dict()["warning_codes"]


def test_the_answer_names_what_binds_and_warns_of_capacity():
    timing = optimize(in_turn((300, 1100), min_red=20, length=210), "total-delay")
    assert set(timing.binding) == {Limit("min_split", "1"), Limit("capacity", "2")}
    (warning,) = timing.warnings
    assert (warning.code, warning.scope) == ("at-capacity", "2")
    assert timing.theory.approaches["2"].degree_of_saturation == pytest.approx(1)
    document = json.loads(json.dumps(timing.to_dict(), allow_nan=False))
    assert document["splits"] == pytest.approx({"1": 20, "2": 310 / 7})
    assert document["cycle"] == pytest.approx(document["theory"]["cycle"])
    assert document["warning_codes"] == ["at-capacity"]
    assert {"kind": "capacity", "name": "2"} in document["binding"]
    assert pickle.loads(pickle.dumps(timing)) == timing


def test_retiming_a_replay_comes_with_a_warning(tmp_path):
    (tmp_path / "times.csv").write_text("time\n700\n820\n")
    replay = {"traffic.arrivals": "replay", "traffic.arrivals_file": str(tmp_path / "times.csv")}
    assert "replay-retimed" in codes(optimize(case_one(replay)))


def test_an_interior_optimum_has_no_binding_limit_or_warning():
    timing = optimize(in_turn((500, 500)), cycle=80)
    assert (timing.splits, timing.binding, timing.warnings) == ({"1": 40, "2": 40}, (), ())


def test_a_road_with_no_traffic_gets_its_minimum_and_the_cycle_its_limit():
    scenario = case_one({"approach.minor.flow": 0})
    timing = optimize(scenario)
    assert timing.splits == pytest.approx({"major": 3590, "minor": 10})
    assert Limit("cycle_limit") in timing.binding
    assert codes(timing) == ["unbounded-cycle", "idle-phase"]
    assert timing.warnings[1].scope == "minor"
    capped = optimize(scenario, max_cycle=120)
    assert (capped.cycle, Limit("max_cycle") in capped.binding) == (120, True)


@given(st.floats(1, 60), st.sampled_from(["free", 3600]), st.integers(2, 3))
def test_a_cycle_at_the_limit_is_still_a_valid_scenario(least, cycle, phases):
    scenario = in_turn((500, 0, 0)[:phases], loss=0.7, min_split=least)
    assert optimize(scenario, cycle=cycle).scenario.cycle == pytest.approx(3600)


@pytest.mark.parametrize("objective", ["total-delay", "variance", "delay"])
def test_with_no_loss_and_no_minimum_the_cycle_is_the_shortest_allowed(objective):
    scenario = in_turn((500, 300), loss=0, min_split=0)
    timing = optimize(scenario, objective)
    assert timing.scenario.cycle == pytest.approx(1)
    assert timing.objective == pytest.approx(optimize(scenario, objective, cycle=1).objective)


@pytest.mark.parametrize("seed", range(12))
def test_rounding_finds_the_best_whole_seconds(seed):
    rng = np.random.default_rng(seed)
    scenario, objective = random_in_turn(rng, 2 + seed % 2), list(OBJECTIVES)[seed % 9]
    cycle = (None, None, 90)[seed % 3]
    seconds = np.arange(11.0, 71 if seed % 2 else 200)
    grid = np.array(list(itertools.product(seconds, repeat=len(scenario.phases))))
    best = by_formula(scenario, objective, grid[grid.sum(axis=1) == cycle] if cycle else grid).min()
    try:
        timing = optimize(scenario, objective, cycle=cycle or "free", round_to=1)
    except NoAnswerError:
        assert best == math.inf
        return
    assert all(split.is_integer() for split in timing.splits.values())
    assert sum(timing.splits.values()) == timing.cycle == (cycle or timing.cycle)
    assert by_prediction(timing.scenario, objective) == pytest.approx(timing.objective)
    assert timing.objective <= best * (1 + 1e-9)


def test_rounding_lengthens_the_cycle_when_the_nearest_seconds_are_infeasible():
    scenario = in_turn((850, 820))
    assert optimize(scenario, "total-delay").cycle == pytest.approx(138.46, abs=0.01)
    assert optimize(scenario, "total-delay", round_to=1).splits == {"1": 73, "2": 71}


def test_rounding_takes_websters_cycle_up_and_says_when_it_cannot_succeed():
    assert optimize(in_turn((700, 650)), cycle="webster", round_to=3).cycle == 81
    assert optimize(in_turn((700, 500)), cycle=61.3, round_to=0.1).splits["1"] * 10 % 1 < 1e-9
    with pytest.raises(NoAnswerError, match="round_to"):
        optimize(in_turn((850, 820)), cycle=139, round_to=1)


def two_rings(flow, **left):
    """Lefts 1 and 5, throughs 2 and 6, then the side street 4 and a pedestrian phase."""
    place = {"1": (1, 1), "2": (1, 1), "5": (2, 1), "6": (2, 1), "4": (1, 2), "walk": (1, 2)}
    return Scenario(
        phases=[
            Phase(name=name, split=20, loss=3 + ring, min_split=7, ring=ring, barrier=barrier)
            for name, (ring, barrier) in place.items()
        ],
        approaches=[
            Approach(name=name, phase=name, flow=q, **(left if name == "5" else {}))
            for name, q in zip("12564", flow, strict=True)
        ],
    )


def test_websters_cycle_follows_the_critical_path():
    # Ring 2 is the heavier in the first barrier; the pedestrians' 7 s are all lost.
    scenario = two_rings((90, 540, 270, 450, 360))
    expected = (1.5 * (5 + 5 + 4 + 7) + 5) / (1 - 0.15 - 0.25 - 0.2)
    assert optimize(scenario, cycle="webster").cycle == pytest.approx(expected)
    # An overlap that is far from critical takes the general route to the same path.
    overlap = Approach(name="right", phase=("6", "4"), flow=10)
    general = Scenario(phases=scenario.phases, approaches=(*scenario.approaches, overlap))
    assert optimize(general, cycle="webster").cycle == pytest.approx(expected)


def test_a_permitted_green_shortens_websters_cycle_and_a_maximum_cuts_it():
    permitted = two_rings(
        (90, 540, 270, 450, 360), permitted_phase="2", permitted_saturation_flow=900
    )
    expected = (1.5 * (4 + 4 + 4 + 7) + 5) / (1 - 0.05 - 0.3 - 0.2)
    assert optimize(permitted, cycle="webster").cycle == pytest.approx(expected)
    timing = optimize(permitted, cycle="webster", max_cycle=70)
    assert (timing.cycle, timing.warnings[0].code) == (70, "cycle-cut")
    assert timing.warnings[0].size == pytest.approx(expected - 70)


def test_rings_add_up_in_whole_seconds():
    timing = optimize(dual_ring(np.random.default_rng(3)), cycle=100, round_to=1)
    first, second, third, fourth = (
        timing.splits[a] + timing.splits[b] for a, b in ("12", "56", "34", "78")
    )
    assert (first, third, first + third) == (second, fourth, 100)
    assert all(split.is_integer() for split in timing.splits.values())
    assert by_prediction(timing.scenario, "delay") == pytest.approx(timing.objective)


@st.composite
def any_plan(draw):
    """Overlaps, rings, barriers, split and permitted greens, free flow and idle phases."""
    names = list("abcde"[: draw(st.integers(1, 5))])
    place = st.integers(1, 2)
    phases = [
        Phase(
            name=name,
            split=30,
            loss=draw(st.sampled_from([0, 3, 4.5])),
            ring=draw(place),
            barrier=draw(place),
        )
        for name in names
    ]
    approaches = []
    for index in range(draw(st.integers(1, 3))):
        order, protected = draw(st.permutations(names)), draw(st.sampled_from([1, 2, 0]))
        own, permitted = order[:protected], order[protected : protected + draw(st.integers(0, 1))]
        approaches.append(
            Approach(
                name=index,
                phase=own,
                permitted_phase=permitted,
                permitted_saturation_flow=draw(st.sampled_from([250, 900])),
                free_flowing=not own + permitted,
                flow=draw(st.integers(5, 450)),
                length=draw(st.sampled_from([80, 300])),
            )
        )
    return Scenario(phases=phases, approaches=approaches)


@settings(max_examples=25)
@given(any_plan(), st.sampled_from(list(OBJECTIVES)))
def test_any_plan_gets_a_feasible_timing_whose_objective_is_true(scenario, objective):
    present = by_prediction(scenario, objective)
    try:
        timing = optimize(scenario, objective, max_cycle=200)
    except NoAnswerError:
        assert present == math.inf
        assume(False)
    assert by_prediction(timing.scenario, objective) == pytest.approx(timing.objective, abs=1e-7)
    assert timing.objective <= present * (1 + 1e-7) + 1e-9
    assert timing.scenario.cycle == pytest.approx(timing.cycle)


def refusal(scenario, code, **options):
    with pytest.raises(NoAnswerError) as raised:
        optimize(scenario, **options)
    assert raised.value.code == code
    return str(raised.value)


@pytest.mark.parametrize("cycle", ["free", "webster", 90])
def test_demand_above_capacity_names_the_critical_approaches(cycle):
    message = refusal(two_rings((90, 540, 720, 900, 360)), "over-capacity", cycle=cycle)
    assert all(part in message for part in ("'5', '6', '4'", "1.100", "9.1%"))
    assert re.search("'1'.* 1.000", refusal(in_turn((1800, 0)), "over-capacity", cycle=cycle))


def test_each_remedy_for_a_short_link_works_and_is_the_least_that_does():
    scenario = in_turn((300, 1100), min_red=(10, 40), length=210)
    message = refusal(scenario, "short-link")
    assert f"{Limit('spillback', '2')}: 210 m" in message
    assert f"{Limit('min_split', '1')}: 40 s" in message
    remedies = dict(re.findall(r"(\w+\.\w+\.\w+) \D*([\d.]+)", message))
    assert remedies == {"approach.2.length": "252.6", "phase.1.min_split": "32.4"}
    for key, value in remedies.items():
        assert not predict(optimize(with_values(scenario, {key: value})).scenario).warnings
    cut = int(re.search(r"(\d+)%$", message)[1])

    def lighter(percent):
        return in_turn(np.array([300, 1100]) * (1 - percent / 100), min_red=(10, 40), length=210)

    assert optimize(lighter(cut)).cycle > 0
    assert refusal(lighter(cut - 1), "short-link")


def test_a_cycle_that_is_too_short_or_too_long_gets_the_range_that_works():
    message = refusal(in_turn((100, 100, 100), min_split=25), "short-cycle", cycle=60)
    assert " 75 s" in message
    message = refusal(in_turn((700, 600)), "over-capacity", max_cycle=30)
    assert str(Limit("capacity", "1")) in message
    assert " 36 s" in message
    narrow = in_turn((300, 1100), loss=10, min_red=20, length=210)
    assert "90 to 104.5 s" in refusal(narrow, "short-link", cycle="webster")


@pytest.mark.parametrize(
    ("options", "key", "named"),
    [
        ({"objective": "varience"}, "objective", "'variance'"),
        ({"objective": "spillback"}, "approach.major.length", "'queue'"),
        ({"cycle": "long"}, "cycle", "webster"),
        ({"cycle": "nan"}, "cycle", "3,600"),
        ({"cycle": 0}, "cycle", "3,600"),
        ({"cycle": 90, "max_cycle": 80}, "cycle", "max_cycle"),
        ({"max_cycle": -1}, "max_cycle", "3,600"),
        ({"cycle": 90.5, "round_to": 1}, "round_to", "90.5"),
        ({"round_to": 0}, "round_to", "0.01"),
        ({"max_saturation": 0}, "max_saturation", "10"),
        ({"max_delay": -1}, "max_delay", "above 0"),
        ({"model": "shokwave"}, "model", "'shockwave'"),
        ({"weights": {"major": 0.5}}, "weights", "'delay'"),
        ({"delay_weight": 0.5}, "delay_weight", "'mixed'"),
        ({"objective": "mixed", "delay_weight": 2}, "delay_weight", "2"),
        ({"objective": "queue", "weights": {"mayor": 0.5}}, "weights", "'major'"),
        ({"objective": "queue", "weights": {"major": 2}}, "weights", "'minor'"),
        ({"objective": "queue", "weights": {"major": -1}}, "weights major", "-1"),
        ({"objective": "queue", "weights": {"major": 0, "minor": 0}}, "weights", "zero"),
    ],
)
def test_bad_options_are_named_as_python_arguments(options, key, named):
    with pytest.raises(InputError, match=named) as refused:
        optimize(case_one(), **options)
    assert refused.value.key == key
    assert "--" not in str(refused.value)


def test_no_traffic_is_refused_and_no_lengths_get_a_warning():
    with pytest.raises(InputError, match=r"approach\.\*\.flow"):
        optimize(case_one({"approach.*.flow": 0}))
    timing = optimize(case_one(), "mixed", cycle=90)
    assert timing.splits == pytest.approx(optimize(case_one(), "total-delay", cycle=90).splits)
    assert "no-lengths" in codes(timing)


def test_a_failure_of_the_solver_does_not_pass_for_infeasibility():
    """HiGHS, as in scipy 1.17, fails on the presolved integer program of this plan."""
    places = [(1, 1), (1, 1), (2, 1), (2, 1), (1, 2)]
    times = [(3.4, 18), (6.7, None), (6.3, 24.6), (2.3, 21.9), (4, None)]
    phases = [
        Phase(name=index, split=30, loss=loss, min_split=least, ring=ring, barrier=barrier)
        for index, ((ring, barrier), (loss, least)) in enumerate(zip(places, times, strict=True))
    ]
    roads = [(0, 1420.65, 3), (1, 18.89, 1), (2, 634.23, 2), (3, 15.41, 1), (4, 1409.89, 3)]
    approaches = [
        Approach(name=index, phase=phase, flow=flow, lanes=lanes)
        for index, (phase, flow, lanes) in enumerate([*roads, (0, 836.22, 3)])
    ]
    scenario = Scenario(phases=phases, approaches=approaches)
    timing = optimize(scenario, "variance", cycle=77, round_to=1)
    assert list(timing.splits.values()) == [36, 12, 26, 22, 29]


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"traffic.heavy_share": 0.2}, ["traffic.heavy_share"]),
        ({"approach.2.start_up": "on_top"}, ["approach.2.start_up"]),
        ({"traffic.lane_choice": "random", "approach.1.lanes": 2}, ["traffic.lane_choice"]),
        ({"traffic.lane_choice": "random", "traffic.headway_cv": 0.2}, []),
    ],
)
def test_traffic_that_the_model_does_not_know_gets_a_warning(values, named):
    warnings = optimize(with_values(in_turn((700, 450)), values)).warnings
    assert [each.subject for each in warnings if each.code == "outside-assumptions"] == named


def test_a_permanent_green_has_no_best_timing():
    assert "never-red" in codes(optimize(in_turn((700,), loss=0)))
    assert "never-red" not in codes(optimize(in_turn((700,), loss=4)))
