"""Each part of the Highway Capacity Manual's method, against closed forms and brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import (
    Approach,
    Link,
    Network,
    Phase,
    Scenario,
    Signal,
    load_scenario,
    with_values,
)
from stopline.experiments import sweep, validate
from stopline.sim import simulate
from stopline.theory import LaneGroup, predict
from stopline.theory.models.polygon import QueuePolygon
from stopline.theory.models.registry import MODELS
from support import ROOT, one_approach


def signal(flow=600, green=40, values=None, **keys):
    """Make a 90 s cycle with one approach, `a`, studied for a quarter of an hour."""
    own = {f"approach.a.{key}": value for key, value in keys.items()}
    period = {"run.minutes": 15, "run.warmup_minutes": 0}
    return one_approach(green, 90, flow, period | own | (values or {}))


def group(scenario):
    return LaneGroup.of(scenario, scenario.approach("a"))


def hcm(scenario):
    return predict(scenario, "hcm").approaches["a"]


def codes(result):
    return [each.code for each in result.warnings]


def d1(x, green=40, cycle=90):
    return (cycle - green) ** 2 / (2 * (cycle - min(1, x) * green))


def d2(x, capacity=800, k=0.5, filtering=1.0, hours=0.25):
    spread = 8 * k * filtering * x / (capacity * hours)
    return 900 * hours * (x - 1 + math.sqrt((x - 1) ** 2 + spread))


@given(x=st.floats(0.01, 1.5), ratio=st.floats(0, 2.2), green=st.floats(5, 80))
def test_the_polygon_gives_the_manuals_progression_factor(x, ratio, green):
    u, held = green / 90, min(1, x)
    share, y = min(0.999, ratio * u), held * u
    factor = (1 - share) / (1 - u) * (1 - y) / (1 - held * share)
    factor *= 1 + y * (1 - share / u) / (1 - u)
    found = hcm(signal(x * 1800 * u, green, platoon_ratio=share / u)).mean_delay
    assert found == pytest.approx(factor * d1(x, green) + d2(x, 1800 * u), abs=1e-3)


@given(x=st.floats(0.01, 0.99), share=st.floats(0, 0.95), stop=st.floats(1, 20))
def test_the_polygon_gives_the_manuals_count_of_full_stops(x, share, stop):
    per_cycle = x * 20
    on_red, on_green = (1 - share) * per_cycle / 50, share * per_cycle / 40
    if stop <= (1 - share) * 40 * x:
        served = per_cycle * (1 - share - share * stop / 40) / (0.5 * (1 - x * share))
        expected = on_red * 50 + on_green * (served - stop)
    else:
        served = per_cycle * (1 - share) * (50 - stop) / (0.5 * (50 - x * (1 - share) * 40))
        expected = on_red * (50 - stop + served)
    polygon = QueuePolygon(group(signal(800 * x, platoon_ratio=share * 90 / 40)))
    assert polygon.full_stops(stop) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("offset", [0, 25, 45, -15])
def test_stated_platoons_give_the_share_on_green_that_the_simulator_draws(offset):
    """The formula's platoons all have one length, which random ones approach on many lanes."""
    instant = {"traffic.acceleration": "inf", "run.replications": 4, "run.minutes": 60}
    keys = {"arrivals": "platoon", "offset": offset, "upstream_green": 30, "lanes": 16}
    scenario = signal(6400, values=instant, **keys)
    arrivals = simulate(scenario, rows=True, jobs=1).vehicles["drawn"]
    drawn = ((arrivals - scenario.greens(scenario.approach("a"))[0].start) % 90 < 40).mean()
    assert group(scenario).platoon_ratio * 40 / 90 == pytest.approx(drawn, abs=0.02)


def test_platoons_that_all_meet_the_green_leave_a_filtered_incremental_delay():
    scenario = signal(arrivals="platoon")
    assert hcm(scenario).mean_delay == pytest.approx(d2(0.75, filtering=1 - 0.91 * 0.75**2.68))
    assert group(with_values(scenario, {"approach.a.platoon_ratio": 0.5})).platoon_ratio == 0.5
    assert group(with_values(scenario, {"control": "nema"})).platoon_ratio == 1


@pytest.mark.parametrize(("flow", "upstream"), [(720, 0.9), (360, 0.9), (800, 0.9 * 720 / 800)])
def test_a_network_filters_by_the_saturation_of_the_groups_that_feed_a_link(flow, upstream):
    fed = signal(flow, platoon_ratio=0.5)
    network = Network(
        signals=[Signal(name="A", scenario=signal(720)), Signal(name="B", scenario=fed)],
        links=[Link(from_="A.a", to="B.a", length=300)],
        run=signal().run,
    )
    found, x = predict(network, "hcm").approaches, flow / 800
    assert found["A.a"].mean_delay == pytest.approx(d1(0.9) + d2(0.9))
    filtering = 1 - 0.91 * upstream**2.68
    uniform = hcm(fed).mean_delay - d2(x)
    assert found["B.a"].mean_delay == pytest.approx(uniform + d2(x, filtering=filtering))


@pytest.mark.parametrize(("flow", "first"), [(600, 20), (600, 80), (800, 10), (900, 30)])
def test_an_initial_queue_adds_what_it_adds_to_a_fluid_queue(flow, first):
    hours = np.linspace(0, 0.25, 100_001)
    queue, without = (np.maximum(0, start + (flow - 800) * hours) for start in (first, 0))
    x, lasts = flow / 800, (queue > 0).mean()
    uniform = lasts * d1(1) + (1 - lasts) * d1(x)
    found = hcm(signal(flow, initial_queue=first))
    waits = 3600 * (queue - without).mean() / 800
    assert found.mean_delay == pytest.approx(uniform + d2(x) + waits, abs=0.01)
    added = (found.queue_reach - hcm(signal(flow)).queue_reach) * 140 / 1000
    assert added == pytest.approx((queue - without).mean(), abs=0.01)


def two_phases(control="nema", coordinated=(), **keys):
    phases = [
        Phase(**{"name": "go", "split": 64, "loss": 4, "mean_split": 44, "passage": 2, **keys}),
        Phase(name="stop", split=56, loss=4, mean_split=46),
    ]
    return Scenario(
        phases=phases,
        approaches=[Approach(name="a", phase="go", flow=720)],
        control=control,
        coordinated=coordinated,
        run=signal().run,
    )


@pytest.mark.parametrize(
    ("keys", "k"),
    [
        ({}, 0.04012 + 0.91976 * (720 / 1200 - 0.5)),
        ({"control": "actuated"}, 0.04012 + 0.91976 * (720 / 1200 - 0.5)),
        ({"max_green": 40}, 0.04012 + 0.91976 * (0.9 - 0.5)),
        ({"max_green": 80, "passage": 3}, 0.10803),
        ({"passage": 30}, 0.5),
        ({"recall": "max"}, 0.5),
        ({"coordinated": "go", "split": 34}, 0.5),
    ],
)
def test_k_is_lower_where_traffic_extends_the_green(keys, k):
    assert hcm(two_phases(**keys)).mean_delay == pytest.approx(d1(0.9) + d2(0.9, k=k))


@pytest.mark.parametrize("model", MODELS)
def test_models_get_measured_splits_or_else_mean_split_or_else_a_warning(model):
    assert predict(two_phases(), model, mean_splits={"go": 50, "stop": 20}).cycle == 70
    stated, partly = predict(two_phases(), model), predict(two_phases(mean_split=None), model)
    assert (stated.cycle, partly.cycle) == (90, 110)
    assert "unmeasured-splits" in set(codes(partly)) - set(codes(stated))
    assert predict(two_phases("fixed"), model).cycle == 120


@pytest.mark.parametrize(
    ("values", "green", "warned"),
    [
        ({"phase.go.mean_split": 74}, 70, False),
        ({"phase.go.mean_split": None}, 70, False),
        ({}, 70, True),
        ({"phase.stop.mean_split": 118}, 60, True),
    ],
)
def test_a_coordinated_signal_keeps_its_cycle_whatever_its_mean_splits(values, green, warned):
    result = predict(with_values(two_phases(coordinated="go"), values), "hcm")
    assert result.cycle == 120
    assert result.approaches["a"].degree_of_saturation == pytest.approx(720 * 120 / (1800 * green))
    assert ("mean-splits-miss-cycle" in codes(result)) == warned


def test_a_phase_that_is_mostly_skipped_gets_an_answer_and_a_warning():
    result = predict(two_phases(mean_split=1.5), "hcm")
    assert result.intersection.mean_delay > 0
    assert "short-mean-split" in codes(result)


def test_beside_a_simulation_an_actuated_signal_keeps_its_own_maximum_greens():
    scenario = with_values(two_phases("actuated"), {"run.replications": 2})
    done = validate(scenario, "hcm", jobs=1)
    splits = done.simulation.details["splits"]
    expected = predict(with_values(scenario, {"run.minutes": 16}), "hcm", mean_splits=splits)
    assert done.theory.approaches == expected.approaches
    (point,) = sweep(scenario, {"run.seed": [1]}, "hcm", jobs=1).points
    assert point.check("mean_delay").theory == expected.intersection.mean_delay


def test_beside_a_simulation_a_phase_that_is_often_skipped_keeps_the_green_that_it_had():
    light = {"control": "nema", "approach.WBL.flow": 30, "run.replications": 3}
    scenario, told = load_scenario(ROOT / "examples" / "dual-ring.toml", light), {}
    run = validate(scenario, lambda group: told.update({group.name: group}), jobs=1).simulation
    assert run.details["phases"]["1"]["skipped_share"] > 0.3
    # Its loss is its yellow and all-red, so its effective green is its displayed green.
    assert told["WBL"].green == pytest.approx(run.details["phases"]["1"]["mean_green"])
    assert told["WBL"].cycle == pytest.approx(run.cycle)
    for name, group in told.items():
        measured = run.approaches[name].degree_of_saturation
        assert group.degree_of_saturation == pytest.approx(measured)


def test_a_formula_hears_the_period_that_is_run_beside_a_simulation_and_run_minutes_alone():
    scenario = one_approach(60, 120, 800, {"run.minutes": 15, "run.replications": 2})

    def minutes(group):
        return group.minutes

    assert predict(scenario, minutes).intersection.mean_delay == 15
    for case in (scenario, Network.of(scenario)):
        assert validate(case, minutes, jobs=1).theory.intersection.mean_delay == 16


def test_another_model_says_that_it_does_not_read_the_keys_of_hcm():
    scenario = signal(platoon_ratio=1.3, initial_queue=4)
    subjects = {each.subject for each in predict(scenario, "random").warnings}
    assert subjects == {"platoon_ratio", "initial_queue"}
    assert codes(predict(scenario, "hcm")) == ["mean-only"]


@pytest.mark.parametrize(
    ("keys", "left_flow", "on_red"),
    [({}, 100, 100), ({"right_share": 1}, 400, 300), ({"right_share": 0.3}, 100, 0), ({}, 0, 0)],
)
def test_a_right_turn_lane_sheds_the_flow_of_the_left_turn_that_shields_it(keys, left_flow, on_red):
    right = Approach(name="a", phase="8", flow=300, right_on_red="EBT", **keys)
    scenario = Scenario(
        phases=[
            Phase(name="1", split=20, loss=4),
            Phase(name="2", split=26, loss=4),
            Phase(name="5", split=46, loss=4, ring=2),
            Phase(name="8", split=44, loss=4, barrier=2),
        ],
        approaches=[
            right,
            Approach(name="WBL", phase="1", flow=left_flow, left_share=1),
            Approach(name="EBL", phase="5", flow=250, left_share=1),
            Approach(name="EBT", phase="2", flow=200),
        ],
        run=signal().run,
    )
    result, x = predict(scenario, "hcm"), (300 - on_red) / 800
    assert result.approaches["a"].mean_delay == pytest.approx(d1(x) + d2(x))
    assert result.approaches["a"].degree_of_saturation == pytest.approx(x)
    assert ("right-on-red-removed" if on_red else "right-on-red-uncounted") in codes(result)


@given(
    flow=st.floats(1e-9, 3000),
    opposing=st.floats(0, 3000),
    left_share=st.floats(0, 1),
    lanes=st.integers(1, 3),
    platoon_ratio=st.floats(0, 3),
    initial_queue=st.floats(0, 100),
    service=st.sampled_from(
        [
            {"phase": "go"},
            {"permitted_phase": "go"},
            {"phase": "lead", "permitted_phase": "go"},
            {"phase": "lag", "permitted_phase": "go"},
            {"phase": "lead", "permitted_phase": "stop"},
            {"free_flowing": True},
        ]
    ),
)
def test_any_turn_that_gives_way_has_a_finite_delay_and_queue(
    flow, opposing, left_share, lanes, platoon_ratio, initial_queue, service
):
    turn = Approach(name="a", flow=flow, yields_to="b", left_share=left_share, **service)
    turn = replace(turn, lanes=lanes, platoon_ratio=platoon_ratio, initial_queue=initial_queue)
    splits = {"lead": 12, "go": 40, "lag": 12, "stop": 26}
    scenario = Scenario(
        phases=[Phase(name=name, split=split, loss=4) for name, split in splits.items()],
        approaches=[turn, Approach(name="b", phase="go", flow=opposing, left_share=0.1)],
    )
    found = hcm(scenario)
    assert max(0, 900 * (found.degree_of_saturation - 1)) <= found.mean_delay < math.inf
    assert 0 <= found.queue_reach <= found.p95_queue <= 1.8 * found.queue_reach + 1e-9


def test_the_report_says_beside_the_verdict_that_the_back_of_queue_is_defined_otherwise(tmp_path):
    scenario = signal(300, values={"run.replications": 20})
    done = validate(scenario, "hcm", tolerance=0.01, out=tmp_path, jobs=1)
    assert done.comparisons[0].check("queue_reach", "a") in done.failures
    assert "†" in (tmp_path / "report.html").read_text()
