"""The study of neighbouring signals, on fewer spacings, offsets and timings than it has."""

import numpy as np
import pytest
from scipy import stats

from stopline import predict, simulate, with_values
from stopline.experiments import reproduce
from stopline.experiments.batch.runner import Execution
from stopline.experiments.judge.differences import mean_with_interval
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor import indices, optima, platoons, upstream
from stopline.experiments.studies.timings.cases import SCENARIOS, case_three
from stopline.sim.readings import blocking_by_group


@pytest.fixture(scope="module")
def done():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(platoons, "STREAMS", (platoons.Stream(0, 0), platoons.Stream(0.1, 0)))
        patch.setattr(platoons, "SPACINGS", (400, 800))
        patch.setattr(platoons, "LAGS", (0, 20, 50))
        patch.setattr(upstream, "OFFSETS", 3)
        patch.setattr(indices, "CYCLES", 2)
        patch.setattr(indices, "SPLITS", 2)
        return reproduce("corridor", values={"run.replications": 20}, jobs=1)


def test_a_platoon_that_keeps_together_waits_as_long_as_the_green_is_late(done):
    table = done.tables["corridor-platoons"].query("travel_time_cv == 0")
    assert table.simulated.to_numpy() == pytest.approx(table.lag, abs=1.2)
    assert table.offset.to_numpy() == pytest.approx((table.spacing * 0.06 + table.lag) % 90)
    assert table.theory.to_numpy() == pytest.approx(50**2 / (2 * 90 * (1 - 1 / 3)), abs=1e-3)


def test_time_lost_behind_slower_drivers_is_kept_apart_from_delay(done):
    table = done.tables["corridor-platoons"]
    lost = table.groupby(["travel_time_cv", "spacing"]).lost_following.mean()
    assert lost[0].to_numpy() == pytest.approx(0, abs=0.01)
    assert 1 < lost[0.1, 400] < lost[0.1, 800]


def test_to_match_the_formula_is_not_to_behave_as_if_alone(done):
    table = done.tables["corridor-platoons"]
    assert table.alone[0] > table.theory[0] + 1  # random arrivals add to the delay
    assert "differs" not in set(table.query("travel_time_cv == 0 and lag == 20").verdict)
    assert set(table.query("travel_time_cv == 0").as_alone) == {"differs"}
    assert done.report.findings[1].outcome == "did not hold"


def test_the_optima_are_those_of_the_papers_table_3(done):
    means = done.tables["corridor-blocking"].query("offset.isna()")
    printed = [26.6, 26.6, 26.6, 186, 182.7, 186, 92.2, 104.3, 107.2]
    assert means.red_1.round(1).tolist() == printed
    assert done.report.findings[2].values["same"] == 3


def test_equal_timings_are_known_as_such_even_without_intervals(monkeypatch):
    monkeypatch.setattr(upstream, "OFFSETS", 1)
    context = Context(execution=Execution(jobs=1), values={"run.replications": 1})
    finding = next(optima.parts(context))
    assert (finding.outcome, finding.values["same"]) == ("undecided", 3)


def test_common_random_numbers_make_a_change_surer_than_either_timing(done):
    table = done.tables["corridor-blocking"].query("scenario == 'ii' and objective == 'spillback'")
    assert (table.change_high - table.change_low < (table.high - table.low) / 2).all()
    assert table.lost_green.iloc[0] == pytest.approx(table.lost_green[1:].mean(), abs=0.01)


def test_the_correlations_are_spearmans_of_the_listed_timings(done):
    timings, ranks = done.tables["corridor-indices"], done.tables["corridor-ranks"]
    for _, row in ranks.query("among == 'all timings'").iterrows():
        own = timings[timings.scenario == row.scenario]
        expected = stats.spearmanr(own[row["index"]], own[row.measure]).statistic
        assert row.correlation == pytest.approx(expected, abs=1e-3)


def test_the_page_opens_with_its_own_picture_and_every_picture_draws(done):
    assert done.report.lead.name == "corridor-platoons"
    assert [len(each.axes) for each in done.figures.values()] == [6, 3, 6]
    assert not done.warnings


@pytest.mark.parametrize("case", SCENARIOS)
def test_the_ranked_timings_meet_the_papers_constraints(case):
    for timing in indices.feasible_timings(case_three(case)):
        for road in timing.approaches:
            assert timing.degree_of_saturation(road) < 1
            assert predict(timing).approaches[road.name].queue_reach < road.length


def test_the_groups_of_replications_add_up_to_the_simulations_own_shares():
    timing = with_values(next(indices.feasible_timings(case_three("i"))), {"run.replications": 8})
    run = simulate(upstream.with_upstream_signals(timing, 50), jobs=1)
    feeder, green_share = run.approaches["upstream1.1"], 1000 / 1800 / 0.8
    assert feeder.degree_of_saturation == pytest.approx(0.8)
    assert feeder.blocked_share > 0.01
    lost, full = blocking_by_group(run, "upstream1.1")[0], blocking_by_group(run, "paper.1")[1]
    assert lost.mean() == pytest.approx(3600 * green_share * feeder.blocked_share)
    assert full.mean() == pytest.approx(run.approaches["paper.1"].spillback_share)
    interval = stats.ttest_1samp(lost, 0).confidence_interval()
    assert np.array(mean_with_interval(lost)[1:]) == pytest.approx(interval)
