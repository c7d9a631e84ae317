"""Intervals, percentiles, warnings and row files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stopline.sim import paired_difference, simulate
from stopline.sim.measure.summary import summarise
from stopline.sim.measure.tally import Tally
from support import case_one, one_approach


def test_intervals_are_a_jackknife_over_replications():
    result = simulate(case_one({"run.replications": 12}), rows=True)
    rows = result.vehicles
    figures = {
        "mean_delay": (np.mean, 1e-9),
        "sd_delay": (np.std, 1e-9),
        "p95_delay": (lambda delays: np.quantile(delays, 0.95), 0.1),
    }
    for name, (figure, tolerance) in figures.items():
        without = [figure(rows.delay[rows.replication != each].to_numpy()) for each in range(12)]
        value = figure(rows.delay.to_numpy())
        pseudo_values = 12 * value - 11 * np.array(without)
        t, error = stats.t.ppf(0.975, 11), stats.sem(pseudo_values)
        skew = stats.skew(pseudo_values) * (2 * t**2 + 1) / (6 * np.sqrt(12))
        ends = value + error * np.array([min(0, skew) - t, max(0, skew) + t])
        assert result.intersection.ci95[name] == pytest.approx(ends, abs=tolerance)


def test_a_paired_difference_is_that_of_the_rows_and_tighter_than_either_run():
    values = {"run.replications": 20, "approach.minor.flow": 750}
    first = simulate(case_one(values), rows=True)
    second = simulate(case_one(values | {"traffic.extra_loss": 0.5}), rows=True)
    difference, low, high = paired_difference(second, first, scope="minor")

    extra = (second.vehicles.delay - first.vehicles.delay)[first.vehicles.approach == "minor"]
    assert difference == pytest.approx(extra.mean())
    own_low, own_high = first.approaches["minor"].ci95["mean_delay"]
    assert 0 < low < high < low + (own_high - own_low) / 3


@given(st.floats(-2, 8), st.floats(0, 0.99), st.integers(0, 1000))
def test_percentiles_are_right_to_a_tenth_of_a_second_or_of_a_percent(power, zeros, seed):
    rng = np.random.default_rng(seed)
    delays = rng.exponential(10**power, (3, 333)) * (rng.random((3, 333)) > zeros)
    counts = Tally.empty(approaches=1, groups=3)
    for group in range(3):
        counts.add_delays(0, group, delays[group], undelayed_below=0.1)
    _, total = summarise(counts, ["a"])
    exact = np.quantile(delays, 0.95, method="inverted_cdf")
    assert total.p95_delay == pytest.approx(exact, abs=0.1, rel=1e-3)
    assert total.distribution.quantile(0.95) == pytest.approx(total.p95_delay, rel=1e-6)


def test_one_replication_has_figures_but_no_intervals():
    result = simulate(case_one({"run.replications": 1}))
    assert result.intersection.mean_delay > 0
    assert set(result.intersection.ci95.values()) == {None}
    assert result.warnings[-1].code == "no-intervals"


@pytest.mark.parametrize(
    ("saturation", "values", "expected"),
    [
        (0.97, {"run.warmup_minutes": 0, "run.replications": 2000}, "drifting"),
        (0.95, {"run.replications": 2}, "slow-to-settle"),
        (0.95, {"run.warmup_minutes": 600}, None),
        (0.8, {}, None),
    ],
)
def test_a_result_that_depends_on_the_warm_up_says_so(saturation, values, expected):
    warnings = simulate(one_approach(35, 120, 525 * saturation, values)).warnings
    about_warm_up = {each.code for each in warnings} & {"drifting", "slow-to-settle"}
    assert about_warm_up == ({expected} if expected else set())


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize("name", ["minor", '=1+1, "x"'])
def test_row_files_hold_the_rows(tmp_path, engine, name):
    scenario = case_one({"run.replications": 2, "approach.minor.name": name})
    options = {"engine": engine, "trajectories": True, "out": tmp_path}
    kept = simulate(scenario, rows=True, **options)
    assert simulate(scenario, row_format="parquet", **options).vehicles is None

    for table in ("vehicles", "trajectories"):
        expected = getattr(kept, table)
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / f"{table}.parquet"), expected)
        text = pd.read_csv(tmp_path / f"{table}.csv")
        assert not text.approach.str.startswith("=").any()
        text["approach"] = text.approach.str.lstrip("'")
        pd.testing.assert_frame_equal(text, expected, rtol=0, atol=5.1e-7)


def test_a_failed_run_leaves_the_old_rows_and_no_part_file(tmp_path):
    (tmp_path / "vehicles.csv").write_text("old")

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(case_one(), out=tmp_path, progress=interrupt)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("vehicles.csv", "old")
    ]
