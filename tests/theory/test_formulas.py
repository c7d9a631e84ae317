"""Webster, the Highway Capacity Manual and Akcelik against values worked out elsewhere."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import Approach, Phase, Scenario
from stopline.theory import predict
from support import one_approach

QUARTER_HOUR = {"run.minutes": 15, "run.warmup_minutes": 0}


def stats(model, green, cycle, flow, values=None):
    return predict(one_approach(green, cycle, flow, values), model).approaches["a"]


@pytest.mark.parametrize(("flow", "delay"), [(540, 12.81), (720, 17.77), (810, 27.35)])
def test_webster(flow, delay):
    assert stats("webster", 30, 60, flow).mean_delay == pytest.approx(delay, abs=0.005)


@pytest.mark.parametrize(
    ("per_slot", "slots"), [(0.30, 2.972), (0.40, 5.138), (0.45, 9.788), (0.49, 49.394)]
)
def test_webster_on_the_fixed_cycle_queue(per_slot, slots):
    found = stats("webster", 10, 20, 1800 * per_slot).mean_delay
    assert found / 2 == pytest.approx(slots, abs=0.0005)


@pytest.mark.parametrize(("flow", "saturation", "delay"), [(870, 1683, 71.92), (863, 1648, 76.69)])
def test_hcm_example_problem(flow, saturation, delay):
    values = {**QUARTER_HOUR, "approach.a.saturation_flow": saturation}
    found = stats("hcm", 50, 101.8, flow, values)
    assert found.mean_delay == pytest.approx(delay, abs=0.005)
    assert found.level_of_service == "F"


@pytest.mark.parametrize(("flow", "overflow"), [(540, 0), (720, 0.762), (810, 2.513)])
def test_akcelik_overflow_queue(flow, overflow):
    uniform = stats("shockwave", 30, 60, flow).mean_delay
    extra = stats("akcelik", 30, 60, flow, QUARTER_HOUR).mean_delay - uniform
    assert extra * 900 / 3600 == pytest.approx(overflow, abs=0.0005)


@pytest.mark.parametrize(
    ("per_slot", "overflow"), [(0.30, 0), (0.40, 0.913), (0.45, 3.325), (0.49, 22.625)]
)
def test_akcelik_tends_to_its_steady_form(per_slot, overflow):
    flow, forever = 1800 * per_slot, {"run.minutes": 1e8, "run.replications": 1}
    extra = stats("akcelik", 10, 20, flow, forever).mean_delay
    extra -= stats("shockwave", 10, 20, flow).mean_delay
    assert extra * 900 / 3600 == pytest.approx(overflow, abs=0.001)


@pytest.mark.parametrize("model", ["webster", "hcm", "akcelik"])
@pytest.mark.parametrize("x", [0.5, 1.1])
def test_two_like_greens_have_the_uniform_delay_of_half_the_cycle(model, x):
    names = ("go", "wait", "again", "rest")
    scenario = Scenario(
        phases=tuple(Phase(name=name, split=30, loss=0) for name in names),
        approaches=(Approach(name="a", phase=("go", "again"), flow=900 * x),),
    )
    result = predict(scenario, model)
    if result.intersection.mean_delay is not None:
        uniform = 30**2 / (2 * (60 - 30 * min(1, x)))
        one_green = stats(model, 60, 120, 900 * x).mean_delay
        assert result.intersection.mean_delay == pytest.approx(one_green - uniform)
        assert result.warnings[0].code == "several-greens"
    else:
        assert (model, x) == ("webster", 1.1)


def test_webster_declines_at_capacity():
    result = predict(one_approach(30, 60, 900), "webster")
    assert result.intersection.mean_delay is None
    assert (result.warnings[0].code, result.warnings[0].size) == ("over-capacity", 1)


@given(
    model=st.sampled_from(["hcm", "akcelik"]),
    green=st.floats(1, 170),
    lanes=st.integers(1, 16),
    x=st.floats(1e-9, 3),
)
def test_delay_is_at_least_the_growing_queues_and_rises_with_flow(model, green, lanes, x):
    flow, values = x * lanes * 10 * green, {"approach.a.lanes": lanes}
    delay = stats(model, green, 180, flow, values).mean_delay
    assert delay >= 900 * (x - 1)
    assert stats(model, green, 180, 1.01 * flow, values).mean_delay >= delay - 1e-9
