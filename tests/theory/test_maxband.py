"""MAXBAND against closed forms, and against trying every whole offset."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.experiments.analyses.network.bands import green_band
from stopline.theory.timing.network.maxband import widest_bands
from stopline.theory.timing.network.plans import Plans
from support.networks import GENERATED, two_way

METRES_A_SECOND = 60 / 3.6


def bands_of(street):
    plans = Plans(street, only_offsets=True)
    timed = plans.network_of(widest_bands(plans, plans.present)[0])
    return timed, [green_band(timed, route.through).width for route in timed.routes]


def test_signals_half_a_cycle_apart_alternate_and_have_bands_of_the_whole_green():
    timed, widths = bands_of(two_way([30 * METRES_A_SECOND] * 3, [30] * 4))
    assert [each.offset for each in timed.signals] == [0, 30, 0, 30]
    assert widths == pytest.approx([25, 25])


def test_signals_a_quarter_cycle_apart_lose_a_quarter_cycle_of_band():
    _, widths = bands_of(two_way([15 * METRES_A_SECOND], [35, 35]))
    assert widths == pytest.approx([30 - 15, 30 - 15])


def test_the_heavier_direction_gets_its_share_of_the_two_bands():
    _, widths = bands_of(two_way([15 * METRES_A_SECOND], [35, 35], flows=(600, 300)))
    assert widths == pytest.approx([20, 10])


def test_one_direction_keeps_its_band_where_both_cannot_have_one():
    _, widths = bands_of(two_way([15 * METRES_A_SECOND], [15, 15], flows=(200, 100)))
    assert widths == pytest.approx([10, 0])


def test_a_signal_at_half_cycle_passes_the_band_in_either_of_its_greens():
    street = two_way([30 * METRES_A_SECOND] * 2, [30] * 3)
    middle = street.signals[1]
    halved = replace(middle, scenario=middle.scenario.with_splits({"main": 20, "cross": 10}))
    plans = Plans(
        replace(street, signals=(street.signals[0], halved, street.signals[2])), only_offsets=True
    )
    assert widest_bands(plans, plans.present)[1] == pytest.approx(15)


def widths_by_brute_force(trips, greens, offsets):
    """Count the starting seconds of the longest run that meets no red, in each direction."""
    starts = np.arange(120) + 0.5
    ahead = np.append(0, np.cumsum(trips))
    for times in (ahead, ahead[-1] - ahead):
        passes = ((starts[:, None] + times - offsets) % 60 < greens).all(axis=1)
        reds = np.flatnonzero(~passes)
        yield max(b - a - 1 for a, b in pairwise(reds))


@settings(GENERATED, max_examples=3)
@given(
    st.lists(st.integers(8, 50), min_size=2, max_size=2),
    st.lists(st.integers(36, 46), min_size=3, max_size=3),
)
def test_no_whole_offsets_give_wider_equal_bands(trips, splits):
    greens = np.array(splits) - 5
    best = max(
        min(widths_by_brute_force(trips, greens, np.array([0, *offsets])))
        for offsets in product(range(60), repeat=2)
    )
    _, widths = bands_of(two_way([each * METRES_A_SECOND for each in trips], splits))
    assert min(widths) == pytest.approx(best)
