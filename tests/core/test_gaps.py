"""The capacity of turns that give way, against published values and its own limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import Approach, Phase, Scenario
from stopline.core.gaps import flow_through_gaps, yielding_of


def facing(opposing, opposing_lanes=1, **keys):
    """Make a 90 s cycle in which `turn` and the traffic that opposes it share a green of 40 s."""
    served = {} if {"permitted_phase", "free_flowing"} & set(keys) else {"phase": "go"}
    return Scenario(
        phases=(Phase(name="go", split=44, loss=4), Phase(name="stop", split=46, loss=4)),
        approaches=(
            Approach(**{"name": "turn", "flow": 300, "yields_to": "ahead", **served, **keys}),
            Approach(name="ahead", phase="go", flow=opposing, lanes=opposing_lanes),
        ),
    )


def capacity(*args, **keys):
    scenario = facing(*args, **keys)
    return scenario.capacity(scenario.approach("turn"))


def test_the_flow_through_gaps_is_the_published_one_and_what_counting_gaps_gives():
    assert flow_through_gaps(624) == pytest.approx(813, abs=0.5)
    assert flow_through_gaps(0) == pytest.approx(3600 / 2.5)
    gaps = np.random.default_rng(1).exponential(3600 / 900, 400_000)
    turns = np.where(gaps >= 5, 1 + (gaps - 5) // 3, 0).sum()
    assert flow_through_gaps(900, 5, 3) == pytest.approx(3600 * turns / gaps.sum(), rel=0.01)


def test_an_own_lane_has_the_gaps_after_the_opposing_queue_and_two_sneakers():
    # The opposing queue of 50 s at 600 veh/h takes 25 s to clear, which leaves 15 s.
    expected = (15 * flow_through_gaps(600) + 2 * 3600) / 90
    assert capacity(600, permitted_phase="go", saturation_flow=1900) == pytest.approx(expected)
    assert capacity(600, saturation_flow=1900) == pytest.approx(expected)
    assert capacity(900, permitted_phase="go") == pytest.approx(2 * 3600 / 90)


def test_a_shared_lane_has_the_capacity_worked_by_hand():
    # 1.5 lefts a cycle give 6 s before the first; the queue blocks until 25 s; 1.2 sneakers.
    before = 2 * 0.8 / 0.2 * (1 - 0.8**20) - 2
    gaps = 1800 / (1 + 0.2 * (1900 / flow_through_gaps(600) - 1))
    expected = (before * 1800 + 15 * gaps + 1.2 * 3600) / 90
    assert capacity(600, left_share=0.2) == pytest.approx(expected)


def test_left_turns_that_fill_one_of_the_shared_lanes_limit_the_group():
    assert 0.5 * capacity(900, left_share=0.5, lanes=3) == pytest.approx(2 * 3600 / 90)
    assert 2 * 800 < capacity(900, left_share=0.01, lanes=3) < 3 * 800


def test_a_turn_with_no_signal_has_gaps_on_the_opposing_green_and_no_sneakers():
    expected = (19 * flow_through_gaps(600) + 46 * 1900) / 90
    assert capacity(600, free_flowing=True, saturation_flow=1900) == pytest.approx(expected)


def test_engines_still_get_the_greens_that_the_signal_shows():
    scenario = facing(600, permitted_phase="go")
    (shown,) = scenario.greens(scenario.approach("turn"))
    (equivalent,) = scenario.equivalent_greens(scenario.approach("turn"))
    assert (shown.start, shown.end) == (equivalent.start, equivalent.end) == (0, 40)
    assert equivalent.saturation_flow < shown.saturation_flow == 1800


@given(
    opposing=st.floats(0, 5000),
    opposing_lanes=st.integers(1, 3),
    lanes=st.integers(1, 4),
    left_share=st.floats(0, 1),
)
def test_capacity_is_positive_and_falls_as_opposing_traffic_grows(
    opposing, opposing_lanes, lanes, left_share
):
    keys = {"lanes": lanes, "left_share": left_share}
    found = capacity(opposing, opposing_lanes, **keys)
    assert 0 < found <= 800 * keys["lanes"] + 1e-6
    assert capacity(opposing + 50, opposing_lanes, **keys) <= found + 1e-3
    scenario = facing(opposing, opposing_lanes, **keys)
    parts = yielding_of(scenario, scenario.approach("turn")).discharges
    assert sum(part.end - part.start for part in parts) == pytest.approx(40)
