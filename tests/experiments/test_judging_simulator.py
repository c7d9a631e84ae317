"""The simulator against observed vehicles, whose delays come from closed forms or another run."""

import json

import numpy as np
import pandas as pd
import pytest

from stopline import InputError, load_scenario, simulate, validate
from stopline.core import Approach, Phase, Run, Scenario, Traffic, save_scenario, with_values
from stopline.core.recorded import ArrivalLog
from stopline.experiments.observed import read_observed
from support.command import stopline

SPEED, CYCLES = 15.0, 12
RAMP = SPEED / (2 * 2.5)


def street(times, **traffic):
    """Green for the first 30 s of each minute, with drivers who all keep 2 s apart."""
    log = ArrivalLog({"NB": tuple(times)})
    return Scenario(
        phases=[Phase(name="main", split=30, loss=4), Phase(name="side", split=30, loss=4)],
        approaches=[Approach(name="NB", phase="main", flow=120, speed=3.6 * SPEED)],
        traffic=Traffic(arrivals="replay", arrivals_file=log, headway_cv=0, **traffic),
        run=Run(minutes=CYCLES, warmup_minutes=0, replications=3, baseline="free-flow"),
    )


def lone_vehicles():
    """In each cycle one passes on green, and one waits 20 s at the line."""
    times = (60 * np.arange(CYCLES)[:, None] + [15.0, 40.0]).ravel()
    columns = {"vehicle": range(len(times)), "time": times, "delay": [0.0, 20.0] * CYCLES}
    return pd.DataFrame({**columns, "from_position": -150.0, "to_position": 0.0})


def judged(scenario, rows, tmp_path, model="simulation"):
    rows.to_csv(tmp_path / "observed.csv", index=False)
    return validate(scenario, model, observed=tmp_path / "observed.csv", jobs=1)


@pytest.mark.parametrize(
    ("end", "lost"),
    [(0, 0), (-1, 0), (20, 4 - 20 / SPEED), (100, RAMP)],  # 20 m take 4 s at 2.5 m/s²
)
def test_a_twin_is_measured_over_the_observed_stretch(end, lost, tmp_path):
    rows = lone_vehicles().assign(to_position=end)
    done = judged(street(rows["time"]), rows, tmp_path)
    assert done.pairs["error"].tolist() == pytest.approx([0, lost] * CYCLES, abs=1e-6)
    assert done.pair_errors["NB"]["bias"] == pytest.approx(lost / 2, abs=1e-6)
    assert done.theory.approaches["NB"].mean_delay == pytest.approx(10 + lost / 2)


def test_a_twin_enters_with_the_real_vehicle_and_drives_at_the_scenarios_speed(tmp_path):
    rows = lone_vehicles().assign(free_speed=3.6 * SPEED)
    slower = with_values(street(rows["time"]), {"approach.NB.speed": 3.6 * 12.5})
    errors = judged(slower, rows, tmp_path).pairs["error"]
    assert errors.tolist() == pytest.approx([150 / 12.5 - 150 / SPEED, 0] * CYCLES, abs=1e-6)


def test_negative_delays_over_a_stretch_count_and_intervals_go_by_cycle(tmp_path):
    rows = lone_vehicles()
    # Both vehicles that one green serves are off by the same amount.
    off = np.random.default_rng(1).normal(0, 2, CYCLES + 1)[(np.arange(len(rows)) + 1) // 2]
    done = judged(street(rows["time"]), rows.assign(delay=rows["delay"] + off), tmp_path)
    seen = done.simulation.approaches["NB"]
    assert (seen.mean_delay, seen.sd_delay) == pytest.approx(
        (10 + off.mean(), np.std(rows["delay"] + off))
    )
    assert done.pairs["cycle"].diff().dropna().tolist() == [1, 0] * (CYCLES - 1) + [1]
    low, high = done.pair_errors["NB"]["ci95"]["bias"]
    as_if_independent = 2 * 1.96 * off.std(ddof=1) / len(off) ** 0.5
    assert high - low > 1.3 * as_if_independent


def test_vehicles_with_no_twin_are_counted_and_equal_times_pair_in_order(tmp_path):
    rows = lone_vehicles()
    times = sorted([*rows["time"], 40.0])
    extra = rows.iloc[[1, 1, 2]].assign(time=[40.0, 40.0, 80.0])
    done = judged(street(times, acceleration=np.inf), pd.concat([rows, extra]), tmp_path)
    assert done.pairs["simulated"].iloc[[1, -3]].tolist() == pytest.approx([20, 22])
    assert (done.pair_errors["NB"]["paired"], done.pair_errors["NB"]["unpaired"]) == (25, 2)
    assert [each.size for each in done.warnings if each.code == "unpaired-vehicles"] == [2]


def test_on_another_clock_nothing_is_paired(tmp_path):
    rows = lone_vehicles()
    done = judged(street(rows["time"]), rows.assign(time=rows["time"] + 7), tmp_path)
    assert done.pairs is None
    assert any("share a clock" in each for each in done.warnings)
    assert done.theory.approaches["NB"].mean_delay == pytest.approx(10)


def test_the_simulator_gets_verdicts_beside_formulas_without_a_replay(tmp_path):
    scenario = load_scenario("examples/equal-greens.toml", {"run.replications": 40})
    simulate(with_values(scenario, {"run.seed": 7}), out=tmp_path, jobs=1)
    observed = read_observed(tmp_path / "vehicles.csv", scenario)
    done = validate(scenario, ["hcm", "simulation"], observed=observed, jobs=1)
    assert [each.model for each in done.comparisons] == ["hcm", "simulation"]
    for metric in ("mean_delay", "sd_delay", "total_delay"):
        assert done.comparisons[1].check(metric).verdict == "agrees"
    slower = with_values(scenario, {"approach.*.saturation_flow": 1200})
    wrong = validate(slower, "simulation", observed=observed, jobs=1)
    assert wrong.comparisons[0].check("mean_delay").verdict == "differs"


@pytest.fixture(scope="module")
def corridor(tmp_path_factory):
    values = {"run.replications": 1, "run.minutes": 10, "run.baseline": "free-flow"}
    network, folder = load_scenario("examples/corridor.toml", values), tmp_path_factory.mktemp("c")
    return network, simulate(network, out=folder, jobs=1), folder / "vehicles.csv"


def test_a_networks_own_vehicles_give_its_approaches_and_routes(corridor):
    network, run, path = corridor
    done = validate(network, ["simulation", "shockwave"], observed=path, jobs=1)
    assert run.routes
    for scope, stats in run.scopes.items():
        check = done.comparisons[0].check("mean_delay", scope)
        assert (check.theory, check.simulated) == pytest.approx((stats.mean_delay,) * 2, abs=1e-4)


def test_stretches_from_line_to_line_add_up_to_a_routes_delay(corridor, tmp_path):
    network, run, path = corridor
    route, rows = network.routes[0], pd.read_csv(path)
    names = rows["signal"] + "." + rows["approach"]
    starts = {name: -network.link_into[name].length for name in route.through[1:]}
    rows["from_position"] = names.map(starts).fillna(-2000)
    rows["to_position"] = np.where(names == route.through[-1], 500, 0)
    done = judged(network, rows[names.isin(route.through)], tmp_path)
    answers = done.theory.scopes
    assert answers[route.name].mean_delay == pytest.approx(run.routes[route.name].mean_delay)
    assert answers[route.through[0]].mean_delay < run.scopes[route.through[0]].mean_delay - 0.01
    assert done.comparisons[0].check("mean_delay").verdict is None  # side streets were not seen


def test_the_simulator_needs_observations():
    with pytest.raises(InputError, match="only against real delays"):
        validate(street([1.0]), "simulation")


def test_the_command_writes_the_pairs_and_their_pictures(tmp_path):
    rows = lone_vehicles()
    rows.to_csv(tmp_path / "observed.csv", index=False)
    log = ArrivalLog.of(tmp_path / "observed.csv")
    save_scenario(with_values(street([]), {"traffic.arrivals_file": log}), tmp_path / "s.toml")
    words = ["--observed", tmp_path / "observed.csv", "--model", "simulation", "--json"]
    done = stopline("validate", tmp_path / "s.toml", *words, "--out", tmp_path / "out")
    assert json.loads(done.out)["pairs"]["NB"]["mean_absolute_error"] < 1e-6
    assert len(pd.read_csv(tmp_path / "out/pairs.csv")) == len(rows)
    assert {"pairs.png", "trajectories.png"} <= {each.name for each in (tmp_path / "out").iterdir()}
