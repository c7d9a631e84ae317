"""Paths obey the physics, and give the rows, which give the summary."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from stopline.sim import simulate
from stopline.sim.physics.kinematics import trace
from support import case_one, one_approach
from support.traffic import check_trajectories, position_at, scenarios


@given(scenarios())
def test_fast_trajectories(scenario):
    check_trajectories(scenario, simulate(scenario, engine="fast", trajectories=True))


@settings(max_examples=25)
@given(scenarios(heavy=True))
def test_trajectories_with_heavy_vehicles(scenario):
    check_trajectories(scenario, simulate(scenario, trajectories=True))


@settings(max_examples=25)
@given(st.booleans().flatmap(lambda heavy: scenarios(actuated=True, heavy=heavy)))
def test_trajectories_under_actuated_control(scenario):
    check_trajectories(scenario, simulate(scenario, trajectories=True))


@given(
    st.lists(st.tuples(st.floats(0.05, 12), st.floats(5, 60)), min_size=1, max_size=4),
    st.floats(1, 4),
    st.floats(1, 4),
)
def test_a_path_is_the_highest_that_brakes_within_its_limit(holds, a, b):
    """Brute force: x + bt²/2 is convex, so the path is a lower convex hull of sampled limits."""
    speed, times = 15.0, np.linspace(-60, 90, 15_001)
    finals = np.cumsum([hold for hold, _ in holds])
    places = np.cumsum([step for _, step in holds]) - sum(step for _, step in holds)
    starts = finals + places / speed - speed / (2 * a)
    limit = speed * times
    for start, place in zip(starts, places, strict=True):
        moving = np.clip(times - start, 0, None)
        ramp = np.minimum(moving, speed / a)
        limit = np.minimum(limit, place + a * ramp**2 / 2 + speed * (moving - ramp))
    lifted = limit + b * times**2 / 2
    corners = np.sort(ConvexHull(np.column_stack([times, lifted])).vertices)
    expected = np.interp(times, times[corners], lifted[corners]) - b * times**2 / 2

    waves = np.column_stack([starts, places, np.full(len(holds), 1 / a)])
    path = trace(0.0, waves, speed, 1 / b)

    np.testing.assert_allclose(position_at(path, times), expected, atol=2e-3)


def test_a_lone_vehicle_stops_at_the_line_and_leaves_with_its_split():
    values = {"traffic.arrivals": lambda rng, flow, duration: [50.0], "approach.a.speed": 54}
    values |= {"run.warmup_minutes": 0, "run.replications": 1}
    result = simulate(one_approach(25, 100, 1, values), trajectories=True)

    braking, standing, starting, free = result.trajectories.iloc[1:].itertuples()
    assert (braking.time, braking.position) == pytest.approx((47.5, -37.5))  # v²/2b
    assert (standing.time, standing.position) == pytest.approx((52.5, 0))
    assert (starting.time, starting.acceleration) == pytest.approx((100, 2.5))
    assert (free.time, free.position) == pytest.approx((106, 45))  # v/a, v²/2a
    assert result.vehicles.loc[0, ["departure", "delay", "stops"]].tolist() == pytest.approx(
        [100, 53, 1]
    )


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize("minor_flow", [500, 1000])
def test_rows_give_the_summary_and_no_vehicle_is_lost(engine, minor_flow):
    values = {"approach.minor.flow": minor_flow, "run.warmup_minutes": 0, "run.replications": 3}
    result = simulate(case_one(values), engine=engine, rows=True)

    for scope, stats in result.scopes.items():
        rows = result.vehicles[(result.vehicles.approach == scope) | (scope == "intersection")]
        assert stats.vehicles == len(rows)
        assert stats.mean_delay == pytest.approx(rows.delay.mean())
        assert stats.sd_delay == pytest.approx(rows.delay.std(ddof=0))
        p95 = np.quantile(rows.delay, 0.95, method="inverted_cdf")
        assert stats.p95_delay == pytest.approx(p95, abs=0.1, rel=1e-3)
        assert stats.max_delay == rows.delay.max()
        assert stats.undelayed_share == pytest.approx((rows.delay < 0.1).mean())
        assert stats.total_delay == pytest.approx(rows.delay.sum() / 45)
        assert stats.mean_stops == pytest.approx(rows.stops.mean())
        assert stats.throughput == pytest.approx((rows.departure < 1800 - 1e-6).sum() / 1.5)
    for _, rows in result.vehicles.groupby(["replication", "approach"]):
        assert rows.vehicle.tolist() == list(range(len(rows)))


def test_queue_figures_are_those_of_the_standing_vehicles():
    # Demand ends early, so every vehicle that stands in a measured cycle has a row.
    values = {"traffic.demand": [[0, 1], [20, 0]], "approach.minor.length": 70}
    scenario = case_one(values | {"run.warmup_minutes": 0, "run.replications": 8})
    result = simulate(scenario, trajectories=True)

    paths = result.trajectories.query("approach == 'minor'").assign(
        until=lambda t: t.time.shift(-1)
    )
    standing = paths.query("speed == 0 and acceleration == 0")
    # The start of movement travels back at about 4.6 m/s from the green at 60 s.
    cycle = np.round((standing.until + standing.position / 4.55 - 60) / 120)
    reaches = 1000 / 140 - standing.groupby(["replication", cycle]).position.min()
    reaches = np.append(reaches, np.zeros(8 * 15 - len(reaches)))

    stats = result.approaches["minor"]
    assert stats.queue_reach == pytest.approx(reaches.mean())
    assert stats.spillback_share == pytest.approx((reaches > 70).mean())
    assert 0.1 < stats.spillback_share < 0.9
    p95 = np.quantile(reaches, 0.95, method="inverted_cdf")
    assert stats.p95_queue == pytest.approx(p95, abs=0.1)
