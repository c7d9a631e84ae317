"""Edie's flow and density, on made-up paths and on drivers whose diagram is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import Approach
from stopline.experiments.analyses.queues.flow_density import flow_density
from stopline.sim import simulate
from support import one_approach

IDENTICAL = {"traffic.acceleration": "inf", "traffic.deceleration": "inf", "traffic.headway_cv": 0}


def measured(values):
    scenario = one_approach(55, 120, 600, IDENTICAL | {"run.replications": 1} | values)
    return flow_density(simulate(scenario, trajectories=True).trajectories, scenario.approaches[0])


def above_triangle(points, capacity=1800):
    return points.flow - np.interp(points.density, [0, capacity / 60, 140], [0, capacity, 0])


@settings(max_examples=15)
@given(st.floats(0.5, 25), st.floats(7, 60), st.permutations(range(7)))
def test_an_even_stream_has_its_own_flow_and_density(speed, spacing, numbers):
    rows = [
        (0, "a", 0, number, (place + at * spacing) / speed, place, speed, 0.0)
        for at, number in enumerate(numbers)
        for place in (-500.0, 10.0)
    ]
    columns = "replication approach lane vehicle time position speed acceleration"
    paths = pd.DataFrame(rows, columns=columns.split())
    points = flow_density(paths, Approach(name="a", phase="go", flow=1))
    assert len(points) > 10
    np.testing.assert_allclose(points.density, 1000 / spacing)
    np.testing.assert_allclose(points.flow, 3600 * speed / spacing)


@pytest.mark.parametrize("values", [{}, {"traffic.acceleration": 2}, {"approach.a.lanes": 2}])
def test_identical_drivers_lie_on_the_triangle(values):
    points = measured(values)
    assert above_triangle(points).max() < 10
    assert (above_triangle(points).abs() < 10).mean() > 0.9
    assert points.density.between(45, 125).sum() > 10
    assert points.density.max() == pytest.approx(140)


def test_another_saturation_flow_gives_another_triangle():
    points = measured({"traffic.saturation_factor": 0.8})
    assert points.flow.max() == pytest.approx(1440, rel=0.02)


def test_drivers_who_differ_scatter_about_the_triangle():
    points = measured({"traffic.jam_spacing_cv": 0.15, "run.replications": 3})
    standing = 1000 / points.density[points.flow < 1e-6]
    assert standing.mean() == pytest.approx(1000 / 140, rel=0.03)
    assert standing.std() / standing.mean() == pytest.approx(0.15 / np.sqrt(3), rel=0.2)
