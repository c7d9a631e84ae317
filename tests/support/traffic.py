"""Generated scenarios, and checks of trajectories that use only the published rows."""

import math

import numpy as np
from hypothesis import strategies as st

from stopline.core import Approach, Phase, Run, Scenario, Traffic

RATES = st.sampled_from([1.0, 1.7, 2.5, 4.0, math.inf])


@st.composite
def scenarios(draw, *, heavy=False, actuated=False):
    """Small runs: short reds, overlaps, two greens, overflow, and each relaxed assumption."""
    phases = [
        Phase(
            name=f"p{index}",
            split=draw(st.floats(16, 45)),
            loss=draw(st.sampled_from([0, 2, 4, 5.5])),
            passage=draw(st.floats(1, 4)),
            max_green=draw(st.floats(14, 40)),
        )
        for index in range(draw(st.integers(1, 4)))
    ]
    if draw(st.booleans()):
        phases.append(Phase(name="blink", split=draw(st.floats(0.5, 6)), loss=0))
    names = st.sampled_from([phase.name for phase in phases if phase.name != "blink"])
    approaches = []
    for index in range(draw(st.integers(1, 2))):
        lanes = draw(st.integers(1, 3))
        approaches.append(
            Approach(
                name=f"a{index}",
                phase=draw(st.lists(names, min_size=1, max_size=2, unique=True)),
                permitted_phase=() if actuated else draw(st.lists(names, max_size=1)),
                permitted_saturation_flow=draw(st.sampled_from([400, 1100])),
                flow=lanes * draw(st.sampled_from([30, 300, 600, 900, 1300])),
                lanes=lanes,
                saturation_flow=draw(st.floats(1500, 2000)),
                speed=draw(st.floats(30, 70)),
                jam_density=draw(st.floats(110, 170)),
                length=draw(st.sampled_from([45.3, math.inf])),
            )
        )
    traffic = Traffic(
        arrivals=draw(st.sampled_from(["poisson", "uniform", "bunched", "platoon"])),
        bunch_headway=0.5,
        offset=draw(st.floats(-20, 20)),
        demand=draw(st.sampled_from([None, None, [[0, 0.5], [2, 1.3], [4, 0]]])),
        acceleration=draw(RATES),
        deceleration=draw(RATES),
        headway_cv=draw(st.sampled_from([0, 0.1, 0.3])),
        start_up=draw(st.sampled_from(["in_loss", "on_top"])),
        jam_spacing_cv=draw(st.sampled_from([0, 0, 0.25])),
        lane_choice=draw(st.sampled_from(["earliest", "random"])),
        loss_sd=draw(st.sampled_from([0, 0, 1.5])),
        extra_loss=draw(st.sampled_from([0, 0, -1, 0.5])),
        saturation_factor=draw(st.sampled_from([1, 1, 0.9])),
        heavy_share=draw(st.sampled_from([0.1, 0.5])) if heavy else 0,
    )
    run = Run(
        minutes=draw(st.floats(2, 6)),
        warmup_minutes=draw(st.sampled_from([0, 2])),
        replications=2,
        seed=draw(st.integers(0, 10**6)),
        baseline=draw(st.sampled_from(["no-signal", "free-flow"])),
    )
    return Scenario(
        phases=phases,
        approaches=approaches,
        control="actuated" if actuated else "fixed",
        traffic=traffic,
        run=run,
    )


def position_at(path, times):
    """A row holds until the next. Before the first, the vehicle is at free speed."""
    time, position, speed, rate = path[np.maximum(0, np.searchsorted(path[:, 0], times) - 1)].T
    elapsed = times - time
    return position + speed * elapsed + np.where(elapsed > 0, rate, 0) * elapsed**2 / 2


def vehicles_with_paths(result):
    columns = ["replication", "approach", "vehicle"]
    values = result.trajectories[["time", "position", "speed", "acceleration"]].to_numpy()
    rows_of = result.trajectories.groupby(columns).indices
    assert len(rows_of) == len(result.vehicles)
    for row in result.vehicles.itertuples():
        yield row, values[rows_of[row.replication, row.approach, row.vehicle]]


def check_trajectories(scenario, result):
    leaders, splits = {}, None
    if result.greens is not None:
        edges = result.greens[["start", "split_end"]].to_numpy()
        rows_of = result.greens.groupby(["replication", "approach"]).indices
        splits = {whose: edges[rows].T for whose, rows in rows_of.items()}
    for row, path in vehicles_with_paths(result):
        approach = scenario.approach(row.approach)
        traffic = scenario.traffic_of(approach)
        _check_motion(path, row, approach.speed / 3.6, traffic)
        _check_row(path, row, approach.speed / 3.6, scenario.run.baseline)
        assert _in_own_split(scenario, approach, row, splits)
        lane = (row.replication, row.approach, row.lane)
        if lane in leaders:
            _check_spacing(path, *leaders[lane], approach, traffic)
        leaders[lane] = (path, row.heavy)


def _check_motion(path, row, free_speed, traffic):
    time, position, speed, rate = path.T
    lasts = np.diff(time)
    assert (lasts > -1e-6).all()
    reached = position[:-1] + speed[:-1] * lasts + rate[:-1] * lasts**2 / 2
    assert (abs(reached - position[1:]) <= 1e-4 + 1e-7 * abs(position[1:])).all()
    end_speed = speed[:-1] + rate[:-1] * lasts
    for speeds in (speed, end_speed):
        assert (speeds > -1e-5).all()
        assert (speeds < free_speed + 1e-5).all()
    most = min(traffic.acceleration, traffic.heavy_acceleration if row.heavy else math.inf)
    assert (rate <= most + 1e-9).all()
    assert (rate >= -traffic.deceleration - 1e-9).all()
    jumps = speed[1:] - end_speed
    assert most == math.inf or (jumps < 1e-4).all()
    assert traffic.deceleration == math.inf or (jumps > -1e-4).all()


def _check_row(path, row, free_speed, baseline):
    time, position, speed, rate = path.T
    assert position[0] < 0 < position[-1]
    assert speed[0] == speed[-1] == free_speed
    assert rate[-1] == 0
    assert abs(time[0] - position[0] / free_speed - row.arrival) < 1e-6
    unhindered = row.arrival if baseline == "no-signal" else row.drawn
    assert abs(time[-1] - position[-1] / free_speed - unhindered - row.delay) < 1e-6
    before, after = position_at(path, row.departure + np.array([0, 1e-2]))
    assert abs(before) < 1e-5
    assert after > 0
    assert np.sum((speed == 0) & (rate == 0)) == row.stops


def _in_own_split(scenario, approach, row, splits):
    time = row.departure
    if splits is not None:
        if scenario.greens(approach)[0].duration >= scenario.cycle - 1e-9:
            return True
        starts, ends = splits[row.replication, row.approach]
        return ((starts - 1e-6 <= time) & (time <= ends + 1e-6)).any()
    start = 0
    for phase in scenario.phases:
        into = (time - start + 1e-6) % scenario.cycle
        if phase.name in approach.phase + approach.permitted_phase and into <= phase.split + 2e-6:
            return True
        start += phase.split
    return False


def _check_spacing(path, leader, leader_is_heavy, approach, traffic):
    times = np.concatenate([path[:, 0], leader[:, 0], np.linspace(path[0, 0], path[-1, 0], 200)])
    # The table of spacings reaches 3.3 SDs below its mean.
    least = 1000 / approach.jam_density * math.exp(-3.5 * traffic.jam_spacing_cv)
    least += traffic.heavy_extra_length * leader_is_heavy
    assert (position_at(leader, times) - position_at(path, times)).min() >= least - 1e-5
