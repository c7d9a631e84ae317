import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import quantile_test

from stopline.core import load_scenario
from stopline.experiments import reproduce, sweep
from stopline.experiments.batch.runner import Execution
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.studies.case_one import repeats
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.case_one.fig8 import band_checks, three_bins
from stopline.experiments.studies.context import Context
from stopline.sim import simulate
from support import ROOT
from support import case_one as equal_greens
from support.command import stopline
from support.pages import page_words

COLUMNS = ["scope", "metric", "theory", "simulated", "low", "high", "verdict"]
CASE_ONE = ["fig7", "fig8", "fig9", "waves", "sensitivity"]


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    run = stopline("reproduce", "--out", folder, "--set", "run.replications=100", "--json")
    assert run.status == 0
    return folder, run.json


def rows_of(folder, name, metric):
    table = pd.read_csv(folder / f"{name}.csv")
    return table[(table["scope"] == "intersection") & (table["metric"] == metric)]


def test_the_example_is_the_case_study():
    assert load_scenario(ROOT / "examples/equal-greens.toml") == case_one.equal_greens()


def test_the_tables_hold_the_models_known_values(reproduced):
    folder, document = reproduced
    assert document["studies"] == CASE_ONE
    total = rows_of(folder, "fig7", "total_delay").set_index(["flow_minor", "red"])["theory"]
    corners = [(300, 60), (700, 60), (700, 90)]
    assert total[corners].tolist() == pytest.approx([819.2, 2606.5, 5622.9], abs=0.05)
    sd = rows_of(folder, "fig9", "sd_delay")
    assert list(sd.columns) == ["green_major", *COLUMNS, "simulated_10", "low_10", "high_10"]
    assert sd["green_major"].tolist() == list(range(35, 80, 5))
    assert sd["theory"].iloc[[0, 4, 8]].tolist() == pytest.approx([26.56, 21.62, 22.97], abs=0.005)
    undelayed = rows_of(folder, "fig8", "undelayed_share")["theory"]
    assert undelayed.iloc[[0, 8]].tolist() == pytest.approx([0.204, 0.371], abs=0.0005)
    shares = pd.read_csv(folder / "fig8-bins.csv").groupby(["green_major", "series"])["share"].sum()
    assert shares.tolist() == pytest.approx([1] * 27)


@pytest.mark.parametrize(("replications", "suffix"), [(100, ""), (10, "_10")])
def test_both_series_of_simulated_points_are_the_scenarios_own(reproduced, replications, suffix):
    splits = {"phase.major.split": 80, "phase.minor.split": 40}
    long_reds = {"phase.*.split": 90, "phase.*.loss": 4}
    long_reds |= {"approach.major.flow": 2100, "approach.minor.flow": 700}
    for name, metric, values in (("fig9", "sd_delay", splits), ("fig7", "total_delay", long_reds)):
        alone = simulate(equal_greens({**values, "run.replications": replications})).intersection
        row = rows_of(reproduced[0], name, metric).iloc[-1]
        found = [row[column + suffix] for column in ("simulated", "low", "high")]
        assert found == pytest.approx([getattr(alone, metric), *alone.ci95[metric]])


def test_the_page_is_self_contained_and_short(reproduced):
    folder, document = reproduced
    page = (folder / "report.html").read_text()
    assert {path.name for path in folder.iterdir()} == set(document["files"])
    assert page.count('class="finding"') == len(document["findings"]) == 14
    assert page.index("<img") < page.index("<table") < page.index('class="finding"')
    assert page.count('src="data:image/png') == 6
    assert page_words(page).before_picture <= 150
    assert page_words(page).unfolded <= 1_000
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "--set run.replications=100" in page
    assert str(folder) not in page


def test_the_gap_in_queue_reach_goes_when_every_delayed_vehicle_stops(reproduced):
    (reach,) = (f["values"] for f in reproduced[1]["findings"] if "Eq. 2)" in f["claim"])
    assert reach["error_min"] > 0.04
    assert reach["instant_error_max"] < reach["error_min"] - 0.04


def test_sensitivity_moves_as_queueing_says_it_must(reproduced):
    table = pd.read_csv(reproduced[0] / "sensitivity.csv", index_col="variant")
    sd = table["sd_delay_at_green_major_75"]
    assert sd["no warm-up"] < sd["as run"] < sd["an hour's warm-up"]
    undelayed = table["undelayed_share_error_max"]
    assert undelayed["the free-flow baseline"] > undelayed["as run"] + 0.05
    total = table["total_delay_error_max"]
    assert total["start-up on top of the loss"] < total["as run"] - 0.05


def test_findings_follow_the_traffic(reproduced):
    def outcomes(findings):
        return [finding["outcome"] for finding in findings if "(Fig. 9)" in finding["claim"]]

    even = reproduce("fig9", values={"traffic.arrivals": "uniform", "run.replications": 50})
    assert outcomes(even.to_dict()["findings"]) == ["held", "did not hold", "undecided"]
    assert outcomes(reproduced[1]["findings"])[1:] == ["held", "held"]


@pytest.mark.parametrize("values", [{"approach.minor.flow": 700}, {"approach.*.flow": 0}])
def test_points_with_no_answer_do_not_stop_the_figures(values):
    done = reproduce(["fig8", "fig9"], values={**values, "run.replications": 2})
    assert done.tables["fig9"].query("metric == 'sd_delay'")["theory"].isna().any()
    assert any(finding.values.get("no_answer") for finding in done.report.findings)


def test_a_slow_engine_runs_its_own_default_and_says_so():
    short = {"run.minutes": 2, "run.warmup_minutes": 0}
    done = reproduce("fig8", engine="simpy", values=short, jobs=1)
    assert [each.size for each in done.warnings if each.code == "slow-engine"] == [20]
    assert [finding.outcome for finding in done.report.findings[:2]] == ["undecided"] * 2
    assert dict(done.report.settings)["Engine"] == "simpy"


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        (["agrees", "agrees"], "held"),
        (["agrees", "differs", "undecided"], "partly held"),
        (["differs", "undecided"], "did not hold"),
        (["agrees", "undecided"], "undecided"),
        (["agrees", None], "undecided"),
        ([], "undecided"),
    ],
)
def test_outcomes(verdicts, expected):
    assert outcome(verdicts) == expected


def point_of(scenario):
    return sweep(scenario, {"run.seed": [scenario.run.seed]}, keep_results=True).points[0]


UNEQUAL = {"phase.major.split": 75, "phase.minor.split": 45}


def test_the_papers_bins_match_counting_vehicles():
    scenario = equal_greens({**UNEQUAL, "run.replications": 10})
    vehicles = simulate(scenario, rows=True).vehicles
    delay = vehicles["delay"]
    edge = delay[vehicles["approach"] == "major"].max()
    bins = three_bins(point_of(scenario))
    assert bins.edges == pytest.approx([0, edge, delay.max()], abs=1e-5)
    counted = [(delay < 0.1).mean(), delay.between(0.1, edge).mean(), (delay > edge).mean()]
    assert [bins.atom, *bins.masses] == pytest.approx(counted, abs=5e-4)


def test_the_interval_of_zeta3_matches_the_spread_between_seeds():
    points = [
        point_of(equal_greens({**UNEQUAL, "run.replications": 60, "run.seed": seed}))
        for seed in range(100)
    ]
    checks = [band_checks(point)[1] for point in points]
    law = points[0].validation.simulation.intersection.distribution
    assert checks[0].simulated == pytest.approx(np.diff(law.cdf([50, 80]))[0])
    assert checks[0].theory == pytest.approx(30 * 500 / 1700 / (120 * (1 - 500 / 1800)))
    half_width = np.mean([(check.high - check.low) / 2 for check in checks])
    assert half_width == pytest.approx(1.96 * np.std([c.simulated for c in checks]), rel=0.25)


def test_the_first_command_has_one_warning():
    done = reproduce(["fig7", "fig9"])
    assert [(each.code, each.size) for each in done.warnings] == [("unsettled", 2)]
    assert done.to_dict()["warning_codes"] == ["unsettled"]


def repeated_splits(seed):
    context = Context(execution=Execution(jobs=1), values={"run.seed": seed, "run.replications": 1})
    return repeats.repeated_splits(case_one.green_splits(context))


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_claims_about_the_longest_delay_do_not_turn_on_the_seed(seed):
    """Judged on one sample of ten replications, the second claim fails with seed 4."""
    splits = repeated_splits(seed)
    judges = (
        repeats.longest_delays_are_near_the_red,
        repeats.longest_delay_is_far_off_when_tight,
        repeats.zeta3_in_the_papers_bins,
    )
    outcomes = [judge(splits).finding.outcome for judge in judges]
    assert outcomes == ["partly held", "held", "partly held"]


def test_each_repeat_matches_counting_ten_replications_vehicles():
    split = repeated_splits(1)[-2]
    vehicles = simulate(equal_greens({**UNEQUAL, "run.replications": 30}), rows=True).vehicles
    for repeat, rows in vehicles.groupby(vehicles["replication"] // 10):
        longest = rows.groupby("approach")["delay"].max()
        assert {road: split.longest[road][repeat] for road in longest.index} == pytest.approx(
            longest.to_dict(), abs=1e-5
        )
        density = (rows["delay"] > longest["major"]).mean() / (longest.max() - longest["major"])
        assert split.top_density[repeat] == pytest.approx(density, rel=0.005)
    assert split.zeta3 == pytest.approx(500 / 1700 / (120 * (1 - 500 / 1800)))


@pytest.mark.parametrize("size", [6, 17, 40])
def test_the_interval_of_a_median_is_the_sign_tests(size):
    values = np.random.default_rng(size).exponential(size=size)
    expected = quantile_test(values).confidence_interval(0.95)
    assert repeats.median([*values, np.nan]) == (np.median(values), tuple(expected))
    assert repeats.median(values[:5])[1] is None
