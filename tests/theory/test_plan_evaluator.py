"""Smooth traffic through networks, against closed forms."""

import numpy as np
import pytest

from stopline.theory import predict
from stopline.theory.models.profile.plans import PlanEvaluator
from support.networks import block, pair


def greens_of(network):
    windows = (g.signal.scenario.greens(g.approach) for g in network.groups.values())
    return [[(each.start, each.end, each.saturation_flow)] for (each,) in windows]


def evaluated(network, offsets):
    return PlanEvaluator(network, 90).evaluate(90, greens_of(network), offsets)


def test_a_platoon_that_comes_before_the_green_has_the_closed_form_delay():
    early, y = np.array([0, 5, 10.5, 20, 45]), 660 / 1800
    caught = np.minimum(early, 44 - 90 * y)
    exact = (early * 46 + early * caught - caught**2 / 2) / (90 * (1 - y))
    street, offsets = pair(400, 0, 660), np.column_stack([0 * early, 24 + early])
    found, model = evaluated(street, offsets), PlanEvaluator(street, 90)
    assert found.delay[:, 1] == pytest.approx(exact, abs=0.15)
    assert found.delay[:, 0] == pytest.approx(46**2 / (180 * (1 - y)), abs=0.02)
    times = np.add(*model.follow(model.cycles(90, greens_of(street), offsets), [0, 1], 180))
    assert times.mean(axis=1) == pytest.approx(24 + found.delay.sum(axis=1), abs=0.3)


def test_the_overflow_is_the_capacity_manuals_incremental_delay():
    street = pair(400, 0, 1000)
    found = evaluated(street, [0, 24])
    manual = predict(street, "hcm").approaches["A.EB"].mean_delay
    assert (found.delay + found.overflow)[0, 0] == pytest.approx(manual, abs=0.05)


def test_a_loop_settles_to_a_state_that_moving_every_offset_leaves_alone():
    loop = block(250, length=200)
    offsets = np.array([[0, 20, 45, 70, 0], [31, 51, 76, 101, 31]])
    delay = evaluated(loop, offsets).delay
    assert delay[0] == pytest.approx(delay[1], abs=0.05)
    alike = evaluated(loop, np.zeros(5)).delay[0, 0:8:2]
    assert alike == pytest.approx(alike[0], abs=0.05)
