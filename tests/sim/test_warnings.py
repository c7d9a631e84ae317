"""Intervals cover the long-run value, or a warning says that they may not."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from stopline.core import Approach, InputError, load_scenario, with_values
from stopline.sim import simulate
from support import ROOT, case_one, one_approach

METRICS = ("mean_delay", "sd_delay", "p95_delay")
LONG_RUN = {"run.replications": 40, "run.minutes": 100_000, "run.warmup_minutes": 1000}


def minor_road(saturation, values):
    return simulate(one_approach(35, 120, 525 * saturation, values), jobs=1)


@cache
def long_run(saturation):
    return minor_road(saturation, LONG_RUN | {"run.seed": 0}).intersection


def trials(saturation, values, count):
    """The least coverage of the three metrics, and the share of trials with a warning."""
    truth = long_run(saturation)
    covered, warned = dict.fromkeys(METRICS, 0), 0
    for seed in range(1, count + 1):
        result = minor_road(saturation, values | {"run.seed": seed})
        warned += bool(result.warnings)
        for metric in METRICS:
            low, high = result.intersection.ci95[metric]
            covered[metric] += low <= getattr(truth, metric) <= high
    return min(covered.values()) / count, warned / count


def test_default_intervals_hold_at_a_degree_of_saturation_of_0_8():
    coverage, warned = trials(0.8, {}, 400)
    assert coverage >= 0.9
    assert warned < 0.02


@pytest.mark.parametrize(("saturation", "replications"), [(0.8, 10), (0.8, 50), (0.9, 200)])
def test_where_they_do_not_hold_every_run_says_so(saturation, replications):
    coverage, warned = trials(saturation, {"run.replications": replications}, 100)
    assert coverage < 0.9
    assert warned == 1


@pytest.mark.parametrize(("saturation", "replications"), [(0.8, 50), (0.85, 50), (0.9, 200)])
def test_the_advice_ends_the_warning(saturation, replications):
    values = {"run.replications": replications}
    (warning,) = minor_road(saturation, values).warnings
    assert warning.fix
    assert all(f"{key} to {value}" in warning for key, value in warning.fix.items())
    assert not minor_road(saturation, values | warning.fix).warnings


def test_demand_after_the_measured_period_is_no_oversaturation():
    assert not simulate(case_one({"traffic.demand": [[0, 1], [40, 2]]})).warnings
    during = simulate(case_one({"traffic.demand": [[0, 1], [20, 2]]}))
    assert during.warnings[0].code == "over-capacity"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("traffic.offset", 20),
        ("traffic.offset", 0),
        ("approach.minor.bunched_share", 0.2),
        ("traffic.heavy_acceleration", 0.5),
        ("sumo.step", 0.5),  # its default, but the user expects it to count
        ("sumo.car_following", "idm"),
        ("phase.*.min_green", 10),
        ("phase.minor.passage", 3),
        ("approach.minor.permitted_saturation_flow", 600),
    ],
)
def test_a_setting_that_nothing_reads_is_named(key, value):
    (warning,) = simulate(case_one({key: value})).warnings
    assert (warning.code, warning.subject) == ("unused-setting", key)
    assert key in warning


def test_a_shared_setting_is_unused_only_if_no_approach_reads_it():
    one_reads = {"traffic.offset": 20, "approach.minor.arrivals": "platoon"}
    assert not simulate(case_one(one_reads)).warnings
    shadowed = {"traffic.headway_cv": 0.2, "approach.*.headway_cv": 0}
    assert [each.subject for each in simulate(case_one(shadowed)).warnings] == [
        "traffic.headway_cv"
    ]


def test_a_file_may_keep_actuated_settings_beside_its_fixed_plan():
    scenario = load_scenario(ROOT / "examples" / "peak-hour.toml", {"run.replications": 1})
    assert scenario.control == "fixed"
    assert scenario.phases[0].min_green
    read = with_values(scenario, {"control": "actuated", "phase.*.passage": 2, "run.minutes": 2})
    for each in (scenario, read):
        assert "unused-setting" not in simulate(each).to_dict()["warning_codes"]


def test_no_warning_where_a_slight_bias_leaves_the_intervals_sound():
    runs = [one_approach(14, 120, 210 * 0.73, {"run.seed": seed}) for seed in range(1, 151)]
    truth = simulate(with_values(runs[0], LONG_RUN | {"run.seed": 0})).intersection
    results = [simulate(each, jobs=1) for each in runs]
    for metric in METRICS:
        intervals = (result.intersection.ci95[metric] for result in results)
        assert sum(low <= getattr(truth, metric) <= high for low, high in intervals) >= 135
    assert sum(bool(result.warnings) for result in results) < 3


def replayed(tmp_path, flow, values):
    """The major road replays `flow` veh/h for the 30 minutes of a run with no warm-up."""
    times = np.arange(0, 1800, 3600 / flow)
    (tmp_path / "times.csv").write_text("\n".join(["time", *map(str, times)]))
    replay = {
        "approach.major.arrivals": "replay",
        "approach.major.arrivals_file": tmp_path / "times.csv",
    }
    return simulate(case_one({"run.warmup_minutes": 0, **replay, **values})).warnings


def test_a_replay_is_never_told_to_move_its_window(tmp_path):
    assert not replayed(tmp_path, 1200, {})
    (warning,) = replayed(tmp_path, 1200, {"approach.minor.flow": 800})
    assert warning.code in ("drifting", "slow-to-settle")
    assert "run.warmup_minutes" not in warning.fix
    assert "run.warmup_minutes" not in warning


def test_supplied_times_that_belie_the_flow_are_named(tmp_path):
    other, over = replayed(tmp_path, 3000, {})
    assert (other.code, other.fix) == ("flow-mismatch", {"approach.major.flow": 3000})
    assert (over.code, over.size) == ("over-capacity", pytest.approx(3000 / (5400 * 55 / 120)))

    def halved(rng, flow, duration):
        return np.arange(0, duration, 7200 / flow)

    (warning,) = simulate(case_one({"approach.minor.arrivals": halved})).warnings
    assert (warning.code, warning.fix) == ("flow-mismatch", {"approach.minor.flow": 250})


def test_an_upstream_signal_that_holds_traffic_back_is_named():
    values = {"approach.minor.arrivals": "platoon", "approach.minor.upstream_green": 10}
    result = simulate(case_one(values))
    assert result.approaches["minor"].throughput == pytest.approx(150, rel=0.01)
    (warning,) = result.warnings
    assert (warning.code, warning.scope) == ("held-upstream", "minor")
    assert warning.size == pytest.approx(500 / 150)


def test_many_approaches_share_one_warning_of_a_kind_and_one_remedy():
    approaches = [
        Approach(name=f"a{flow}", phase="go", flow=flow, length=60) for flow in (440, 490, 460)
    ]
    scenario = replace(one_approach(35, 120, 0), approaches=approaches)
    spillback, settling = simulate(scenario).warnings
    for warning in (spillback, settling):
        assert re.findall(r"'a(\d+)'", warning) == ["490", "460", "440"]
    assert len(simulate(with_values(scenario, settling.fix)).warnings) == 1


def test_a_green_that_extra_loss_uses_up_names_that_key():
    with pytest.raises(InputError, match="extra_loss"):
        simulate(case_one({"traffic.extra_loss": 60}))


def test_rows_that_are_used_under_another_spelling_get_no_warning(tmp_path):
    (tmp_path / "demand.csv").write_text("approach,minute,factor\nMajor,0,1\nMINOR,0,1\n")
    assert not simulate(case_one({"traffic.demand": tmp_path / "demand.csv"})).warnings


def test_heavy_vehicles_that_take_demand_past_capacity_are_no_matter_of_warm_up():
    values = {"traffic.heavy_share": 0.5, "run.replications": 2, "run.minutes": 20}
    warnings = simulate(one_approach(55, 120, 800, values), jobs=1).warnings
    assert warnings[0].code == "over-capacity"


@pytest.mark.parametrize(("saturation", "jam_spacing_cv"), [(0.8, 0), (0.6, 0.2)])
def test_the_interval_of_the_95th_percentile_queue_covers(saturation, jam_spacing_cv):
    def queue(values):
        result = minor_road(saturation, values | {"traffic.jam_spacing_cv": jam_spacing_cv})
        (stats,) = result.approaches.values()
        return stats.p95_queue, *stats.ci95["p95_queue"]

    truth, _, _ = queue(LONG_RUN | {"run.seed": 0})
    value, low, high = np.array([queue({"run.seed": seed}) for seed in range(1, 201)]).T
    assert ((low <= value) & (value <= high)).all()
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9
    assert np.mean(high - low) < 0.15 * truth
