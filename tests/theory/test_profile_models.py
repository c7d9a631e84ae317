"""The models of platoons, against closed forms, brute force, `random` and the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import Network, with_values
from stopline.sim import simulate
from stopline.theory import predict
from support import one_approach
from support.corridors import random_corridor
from support.networks import IDEAL, approach, block, link, network, pair, signal
from support.traffic import scenarios

BOTH = ("shockwave-profile", "random-profile")
WIDER = {"signal.B.approach.EB.lanes": 2}
QUICK = settings(max_examples=25, derandomize=True, deadline=None)


def codes(result):
    return [each.code for each in result.warnings]


def profiled(steps, flow=600, **values):
    keys = {"traffic.arrivals": "profile", "traffic.profile": steps}
    return one_approach(40, 90, flow, keys | values)


@QUICK
@given(scenarios())
def test_a_flat_profile_gives_theorem_1(scenario):
    flat = with_values(scenario, {"traffic.arrivals": "profile", "traffic.profile": [[0, 2]]})
    ours, papers = (predict(flat, model) for model in ("shockwave-profile", "shockwave"))
    for name, stats in papers.approaches.items():
        for metric in ("mean_delay", "sd_delay", "p95_delay", "undelayed_share"):
            found = getattr(ours.approaches[name], metric)
            assert found == pytest.approx(getattr(stats, metric), abs=1e-5), metric
        if len(flat.greens(flat.approach(name))) == 1 and not flat.approach(name).permitted_phase:
            assert ours.approaches[name].queue_reach == pytest.approx(stats.queue_reach)


@QUICK
@given(st.lists(st.integers(0, 9), min_size=2, max_size=6).filter(any), st.floats(50, 780))
def test_any_profile_gives_the_delays_of_a_queue_of_very_small_vehicles(weights, flow):
    steps = [[15 * place, weight] for place, weight in enumerate(weights)]
    scenario = profiled(steps, flow, **{"run.baseline": "free-flow"})
    rates = np.repeat([*weights, *weights[-1:] * (6 - len(weights))], 15)
    count, arrived = 2_000, np.append(0, np.cumsum(np.tile(rates, 3))) / rates.sum()
    came = np.interp((np.arange(3 * count) + 0.5) / count, arrived, np.arange(271))
    # On a clock that runs only in green, each leaves one headway after the one before.
    turns = np.arange(3 * count) * 2 * (flow / 40) / count
    clock = turns + np.maximum.accumulate(came // 90 * 40 + np.minimum(came % 90, 40) - turns)
    delays = (clock // 40 * 90 + clock % 40 - came)[-count:]
    found = predict(scenario, "shockwave-profile").intersection
    assert (found.mean_delay, found.sd_delay) == pytest.approx(
        (delays.mean(), delays.std()), abs=0.1
    )


@pytest.mark.parametrize("early", [0, 5, 10.3, 20, 45])
def test_a_platoon_that_comes_before_the_green_has_the_closed_form_delay(early):
    y = 660 / 1800
    caught = min(early, 44 - 90 * y)
    exact = (early * 46 + early * caught - caught**2 / 2) / (90 * (1 - y))
    stated = one_approach(44, 90, 660, {"traffic.arrivals": "platoon", "traffic.offset": -early})
    assert predict(stated, BOTH[0]).intersection.mean_delay == pytest.approx(exact, abs=1e-5)
    result = predict(pair(400, 24 + early, 660), BOTH[0])
    assert result.approaches["B.EB"].mean_delay == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("late", [-10, 5, 30])
def test_smooth_routes_have_the_spread_of_evenly_spaced_ideal_drivers(late):
    street = pair(400, 24 + late, 660, IDEAL | {"arrivals": "uniform"}, replications=40)
    ours, theirs = predict(street, BOTH[0]).routes["east"], simulate(street, jobs=1).routes["east"]
    for metric in ("mean_delay", "sd_delay", "mean_travel_time", "p95_travel_time"):
        assert getattr(ours, metric) == pytest.approx(getattr(theirs, metric), abs=1), metric


@pytest.mark.parametrize(("lanes", "load"), [(1, 0.5), (1, 0.9), (3, 0.8), (2, 1.1)])
def test_an_entry_with_even_traffic_agrees_with_the_random_model(lanes, load):
    scenario = one_approach(41, 90, 820 * lanes * load, {"approach.a.lanes": lanes})
    theirs = predict(scenario, "random").approaches["a"]
    assert predict(scenario, BOTH[1]).approaches["a"] == theirs
    ours = predict(Network.of(scenario, "A"), BOTH[1]).approaches["A.a"]
    for metric, share in (("mean_delay", 0.02), ("sd_delay", 0.04), ("queue_reach", 0.05)):
        assert getattr(ours, metric) == pytest.approx(getattr(theirs, metric), rel=share), metric


@pytest.mark.parametrize(
    "values",
    [
        {"traffic.arrivals": "profile", "traffic.profile": [[10, 3], [40, 0], [60, 1]]},
        {"traffic.arrivals": "profile", "traffic.profile": [[30, 1], [50, 0]]},
        {"traffic.arrivals": "platoon", "traffic.offset": 11},
        {"traffic.arrivals": "platoon", "traffic.offset": -25, "approach.a.lanes": 2},
    ],
)
def test_random_platoons_at_one_signal_are_within_a_second_of_the_simulator(values):
    scenario = one_approach(40, 90, 560 * values.get("approach.a.lanes", 1), values)
    ours, theirs = predict(scenario, BOTH[1]).intersection, simulate(scenario, jobs=1).intersection
    assert ours.mean_delay == pytest.approx(theirs.mean_delay, abs=1)
    assert ours.sd_delay == pytest.approx(theirs.sd_delay, abs=1)


@pytest.mark.parametrize(
    "street",
    [
        lambda: random_corridor(1, 0.75, replications=40),
        lambda: random_corridor(3, 0.6, {"travel_time_cv": 0.1}, replications=40),
        lambda: block(250, length=300, replications=60),
    ],
)
def test_random_traffic_through_a_network_is_close_to_the_simulator(street):
    ours, theirs = predict(street(), BOTH[1]), simulate(street(), jobs=1)
    for metric in ("mean_delay", "sd_delay"):
        errors = {
            scope: abs(getattr(stats, metric) - getattr(theirs.scopes[scope], metric))
            for scope, stats in ours.scopes.items()
        }
        assert np.mean([errors[name] for name in ours.approaches]) < 1
        assert max(errors[name] for name in ours.routes) < 3


@pytest.mark.parametrize("model", BOTH)
def test_they_warn_of_what_puts_them_outside_their_range(model):
    assert codes(predict(pair(400, 24, 600), model)) == []
    assert codes(predict(pair(60, 45, 600), model)) == ["spillback"]
    over = "over-capacity" if model == BOTH[0] else "growing-queue"
    assert over in codes(predict(pair(2000, 24, 950), model))
    held_back = {"traffic.arrivals": "platoon", "traffic.upstream_green": 20}
    assert codes(predict(one_approach(40, 90, 600, held_back), model)) == ["held-upstream"]
    assert "held-upstream" in codes(predict(with_values(pair(2000, 24, 950), WIDER), model))
    actuated = with_values(pair(400, 24, 600), {"signal.B.control": "actuated"})
    assert {"outside-assumptions", "out-of-step"} <= set(codes(predict(actuated, model)))


@pytest.mark.parametrize(("upstream_green", "warned"), [(36, False), (40, True), (44, True)])
def test_full_platoons_are_warned_of_where_the_delay_is_too_short(upstream_green, warned):
    values = {"traffic.arrivals": "platoon", "traffic.upstream_green": upstream_green}
    scenario = one_approach(40, 90, 700, values | {"run.replications": 60})
    ours, theirs = predict(scenario, BOTH[1]), simulate(scenario, jobs=1)
    assert (theirs.intersection.mean_delay - ours.intersection.mean_delay > 0.5) == warned
    assert codes(ours) == ["full-platoons"] * warned


def test_a_link_brings_full_platoons_only_if_they_can_fill_the_green():
    street = pair(400, 24, 830)
    assert codes(predict(street, BOTH[1])) == ["full-platoons"]
    assert (
        codes(predict(with_values(street, {"signal.B.approach.EB.saturation_flow": 2000}), BOTH[1]))
        == []
    )


@pytest.mark.parametrize(("length", "expected"), [(40, ["blocked-bay"]), (150, [])])
def test_they_warn_of_a_queue_that_blocks_the_entrance_of_a_bay(length, expected):
    groups = approach("EB", flow=700), approach("EBL", "cross", flow=20, length=length)
    street = network([signal("B", *groups)], [link(None, ["B.EB", "B.EBL"], 400)])
    assert [codes(predict(street, model)) for model in BOTH] == [expected] * 2


def test_traffic_that_bunches_on_green_makes_no_standing_queue():
    scenario = profiled([[10, 1], [11, 0]])
    ours, theirs = predict(scenario, BOTH[1]), simulate(scenario, jobs=1)
    reach = theirs.approaches["a"].queue_reach
    assert ours.approaches["a"].queue_reach == pytest.approx(reach, abs=5)
    assert "endless-queue" in codes(predict(profiled([[0, 1], [30, 2]], 1900), BOTH[1]))


def test_traffic_from_a_signal_with_another_cycle_counts_as_even():
    street = with_values(pair(400, 24, 600), {"signal.A.phase.cross.split": 36})
    result = predict(street, BOTH[0])
    assert codes(result) == ["out-of-step"]
    alone = predict(street).approaches["B.EB"].mean_delay
    assert result.approaches["B.EB"].mean_delay == pytest.approx(alone)
    apart = np.hypot(*(each.sd_delay for each in result.approaches.values()))
    assert result.routes["east"].sd_delay == pytest.approx(apart, rel=0.02)


def test_a_route_is_shown_with_its_spread_where_the_model_gives_one():
    result = predict(pair(400, 50, 600), BOTH[1])
    assert f"{result.routes['east'].p95_travel_time:.2f}" in result._repr_html_()


def test_a_formula_reads_the_profile_that_the_signal_before_sends():
    def share_on_green(group):
        return group.profile.share(group.greens[0].start, group.greens[0].end)

    for offset, share in ((24, 1), (24 + 45, 0)):
        result = predict(pair(400, offset, 600), share_on_green)
        found = [each.mean_delay for each in result.approaches.values()]
        assert found == pytest.approx([44 / 90, share], abs=1e-9)


def test_hcm_takes_its_progression_from_the_link_unless_a_ratio_is_stated():
    def delay(offset, **keys):
        first, second = (
            signal("A", approach("EB", flow=600)),
            signal("B", approach("EB", **keys), offset=offset),
        )
        street = network([first, second], [link("A.EB", "B.EB", 400)])
        return predict(street, "hcm").approaches["B.EB"].mean_delay

    assert delay(24) == pytest.approx(delay(50, platoon_ratio=90 / 44))
    assert delay(69) == pytest.approx(delay(50, platoon_ratio=0))


@QUICK
@given(scenarios())
def test_random_profile_gives_a_distribution_for_any_plan(scenario):
    result = predict(Network.of(scenario, "A"), BOTH[1])
    for stats in result.approaches.values():
        assert 0 <= stats.mean_delay < np.inf
        assert 0 <= stats.overflow_share <= 1
        assert stats.queue_reach >= 0
