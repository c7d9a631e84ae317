import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stopline.core import DelayDistribution, InputError, Result, Stats
from stopline.experiments import compare
from stopline.experiments.judge.comparison import distances
from stopline.experiments.judge.verdicts import (
    accepted,
    judge,
    relative_error,
    replications_to_decide,
)


@pytest.mark.parametrize(
    ("theory", "interval", "verdict"),
    [
        (100, (91, 111), "agrees"),  # errors of +9.9% and -9.9%
        (100, (90.5, 100), "undecided"),  # +10.5%: the error is relative to the measured value
        (100, (100, 111.5), "undecided"),
        (100, (50, 200), "undecided"),  # a wide interval agrees with nothing
        (100, (111.5, 120), "differs"),
        (100, (80, 90.5), "differs"),
        (100, (104, 105), "agrees"),  # significantly different, but close enough
        (100, None, "undecided"),
        (0, (0, 0), "agrees"),
        (1e-15, (0, 0), "agrees"),
        (0, (-0.002, 0.0005), "agrees"),
        (0, (0.2, 0.3), "differs"),
        (0, (-0.1, 0.3), "undecided"),
        (5, (0, 0), "differs"),
    ],
)
def test_verdicts_worked_by_hand(theory, interval, verdict):
    assert judge(theory, np.mean(interval or 100), interval) == verdict


def test_a_missing_value_has_no_verdict_or_error():
    assert judge(None, 1.0, (0.9, 1.1)) is None
    assert judge(1.0, None, None) is None
    assert relative_error(None, 1.0) is None
    assert relative_error(1.0, 0.0) is None
    assert relative_error(0.0, 0.0) == 0
    assert relative_error(11, 10) == pytest.approx(0.1)


@given(st.floats(1, 100), st.floats(1, 100), st.floats(0, 30), st.floats(0.05, 1.5))
def test_verdict_matches_trying_every_value_in_the_interval(theory, low, width, tolerance):
    values = np.linspace(low, low + width, 5_001)
    margin = tolerance - np.abs(theory / values - 1)
    verdict = judge(theory, low, (low, low + width), tolerance)
    if margin.min() > 1e-9:
        assert verdict == "agrees"
    elif margin.max() < -1e-9:
        assert verdict == "differs"
    elif margin.min() < -1e-9 and margin.max() > 1e-9:
        assert verdict == "undecided"


@pytest.mark.parametrize("replications", [3, 10, 200])
@pytest.mark.parametrize("measured", [91.5, 110.5, 112.0])
def test_the_estimated_replications_decide_and_far_fewer_do_not(measured, replications):
    def interval(count):
        half = stats.t.ppf(0.975, count - 1) * 20 / math.sqrt(count)
        return measured - half, measured + half

    needed = replications_to_decide(
        accepted(100, 0.1), measured, interval(replications), replications
    )
    assert judge(100, measured, interval(needed)) != "undecided"
    assert judge(100, measured, interval(int(0.85 * needed))) == "undecided"


def test_distances_in_closed_form():
    wide, narrow = DelayDistribution(0, [0, 10], [1]), DelayDistribution(0, [4, 6], [1])
    assert distances(wide, narrow) == pytest.approx((0.4, 2.0))  # the CDFs cross at 5
    assert distances(DelayDistribution(1.0), wide) == pytest.approx((1.0, 5.0))
    assert distances(DelayDistribution(1.0), DelayDistribution(1.0)) == (0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_distances_match_scipy_on_samples(seed):
    rng = np.random.default_rng(seed)
    shares = [rng.dirichlet(np.ones(6)) for _ in range(2)]
    laws = [DelayDistribution(p[0], np.cumsum(rng.uniform(1, 9, 6)), p[1:]) for p in shares]
    one, other = ([law.quantile(p) for p in (np.arange(2_000) + 0.5) / 2_000] for law in laws)
    found = distances(*laws)
    assert found.kolmogorov == pytest.approx(stats.ks_2samp(one, other).statistic, abs=2e-3)
    assert found.wasserstein == pytest.approx(stats.wasserstein_distance(one, other), abs=0.02)


def result(kind, **figures):
    each = Stats(**figures)
    return Result(kind=kind, source="s", cycle=60, approaches={"a": each}, intersection=each)


def test_any_measured_result_can_be_compared():
    theory = result("theory", mean_delay=20, queue_reach=50)
    intervals = {"mean_delay": (19, 23), "sd_delay": (9, 11), "queue_reach": (39, 41)}
    measured = result("simulation", mean_delay=21, sd_delay=10, queue_reach=40, ci95=intervals)

    document = compare(theory, measured, replications=50).to_dict()

    verdicts = document["verdicts"]["approaches"]["a"]
    assert {key: verdict for key, verdict in verdicts.items() if verdict} == {
        "mean_delay": "undecided",
        "queue_reach": "differs",
    }
    assert verdicts["sd_delay"] is None
    assert "queue_reach" not in document["verdicts"]["intersection"]
    assert document["replications_to_decide"]["intersection"]["mean_delay"] == 130
    assert document["distances"]["intersection"] == {"kolmogorov": None, "wasserstein": None}


@pytest.mark.parametrize("tolerance", [0, -0.1, math.nan, math.inf])
def test_a_tolerance_must_be_positive(tolerance):
    with pytest.raises(InputError, match=r"^tolerance: "):
        compare(result("theory"), result("simulation"), tolerance=tolerance)


def queue_check(metric, theory, interval, replications):
    measured = result("simulation", **{metric: np.mean(interval)}, ci95={metric: interval})
    found = compare(result("theory", **{metric: theory}), measured, replications=replications)
    return found.check(metric, "a")


@pytest.mark.parametrize(
    ("metric", "theory", "interval", "replications", "verdict"),
    [
        ("p95_queue", 21.4, (28.5, 28.5), 200, "agrees"),  # one car
        ("p95_queue", 21.4, (35.7, 35.7), 200, "differs"),
        ("p95_queue", 200, (185, 220), 200, "agrees"),
        ("p95_queue", 200, (185, 230), 200, "undecided"),
        ("overflow_share", 0.002, (0.003, 0.009), 200, "agrees"),  # a third, but under a point off
        ("overflow_share", 0.002, (0.02, 0.03), 200, "differs"),
        ("overflow_share", 0.5, (0.56, 0.6), 200, "differs"),
        ("spillback_share", 1e-6, (0, 0), 200, "agrees"),
        ("spillback_share", 1e-6, (0, 0), 20, "undecided"),  # seeing none in 20 proves little
        ("spillback_share", 0.1, (0, 0), 20, "undecided"),
        ("spillback_share", 0.1, (0, 0), 200, "differs"),
        ("spillback_share", 0.999, (1, 1), 5, "undecided"),
        ("spillback_share", 0, (0, 0), 5, "undecided"),
    ],
)
def test_queue_verdicts_worked_by_hand(metric, theory, interval, replications, verdict):
    check = queue_check(metric, theory, interval, replications)
    assert check.verdict == verdict
    assert check.difference == pytest.approx(theory - np.mean(interval))


@given(st.floats(1e-6, 0.3), st.integers(2, 400))
def test_an_unseen_event_is_decided_only_where_the_binomial_interval_allows(theory, replications):
    def bound(count):
        return stats.binomtest(0, count, alternative="less").proportion_ci().high

    check = queue_check("spillback_share", theory, (0, 0), replications)
    count = check.replications_to_decide or replications
    if check.verdict != "undecided" or check.replications_to_decide:
        wrong = np.abs(theory - np.linspace(0, bound(count), 99)) > 0.015 + 1e-9
        assert wrong.all() or not wrong.any()
        assert queue_check("spillback_share", theory, (0, 0), count).verdict != "undecided"


def test_a_value_within_rounding_of_the_bands_edge_has_no_count_that_would_decide_it():
    assert replications_to_decide((90, 110), 110 - 1e-13, (100, 120), 2) is None
