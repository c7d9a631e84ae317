"""The generator against its published values, and each process against its moments."""

import math

import numpy as np
import pytest
from scipy import stats

from stopline.core import InputError
from stopline.sim import simulate
from stopline.sim.inputs import streams
from support import case_one, one_approach


def drawn(values, flow=900):
    values = {"run.warmup_minutes": 0, **values}
    return simulate(one_approach(55, 100, flow, values), rows=True).vehicles


def gaps(rows):
    return rows.groupby("replication").drawn.diff().dropna()


def test_splitmix64_gives_its_reference_values():
    assert [streams.word(np.uint64(1234567), index) for index in range(5)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]


def test_the_vectorised_log_matches_the_c_library():
    random = np.random.default_rng(1).integers(0, 2**64, 2000, dtype=np.uint64)
    for bits in [np.uint64(0), np.uint64(2**64 - 1), *random]:
        value = streams.uniform(bits)
        assert streams.minus_log(value) == pytest.approx(-math.log(value), 1e-14)


@pytest.mark.parametrize("cv", [0.1, 0.4])
def test_discharge_headways_have_the_mean_and_spread_asked_for(cv):
    rows = drawn({"traffic.headway_cv": cv, "run.replications": 40}, flow=1700)
    headways = (rows.arrival + rows.delay).diff()[(rows.delay > 100) & (rows.stops > 0)]
    headways = headways[headways.between(0, 20)]
    assert headways.mean() == pytest.approx(2, rel=0.01)
    assert headways.std() / 2 == pytest.approx(cv, rel=0.05)
    assert headways.min() >= 1000 / 140 / (60 / 3.6)


def test_poisson_gaps_are_exponential_and_replications_independent():
    rows = drawn({"run.replications": 400})
    assert stats.kstest(rows.drawn[rows.vehicle == 0], "expon", (0, 4)).pvalue > 0.001
    assert stats.kstest(gaps(rows).iloc[:20_000], "expon", (0, 4)).pvalue > 0.001
    counts = rows.groupby("replication").size()
    assert counts.mean() == pytest.approx(450, rel=0.01)
    assert counts.var() == pytest.approx(450, rel=0.25)
    assert abs(counts.autocorr()) < 0.17


def test_even_arrivals_start_at_a_random_instant():
    rows = drawn({"traffic.arrivals": "uniform"})
    np.testing.assert_allclose(gaps(rows), 4)
    assert stats.kstest(rows.drawn[rows.vehicle == 0], "uniform", (0, 4)).pvalue > 0.001


@pytest.mark.parametrize("arrivals", ["poisson", "uniform", "bunched"])
@pytest.mark.parametrize(
    "change", [{"phase.major.split": 80, "phase.minor.split": 40}, {"approach.major.flow": 2000}]
)
def test_drawn_times_depend_on_neither_the_plan_nor_other_approaches(arrivals, change):
    base = {"traffic.arrivals": arrivals, "run.replications": 3}
    before, after = (
        simulate(case_one(values), rows=True).vehicles.query("approach == 'minor'")
        for values in (base, base | change)
    )
    assert before.drawn.tolist() == after.drawn.tolist()
    assert before.arrival.tolist() == after.arrival.tolist()


def test_bunched_gaps_follow_cowans_m3():
    values = {"traffic.bunched_share": 0.6, "traffic.bunch_headway": 1.5, "run.minutes": 300}
    found = gaps(drawn({"traffic.arrivals": "bunched", "run.replications": 40, **values}))
    rate = 0.4 * 0.25 / (1 - 0.25 * 1.5)
    assert found.min() == pytest.approx(1.5)
    assert (found < 1.5 + 1e-9).mean() == pytest.approx(0.6, abs=0.005)
    assert found.mean() == pytest.approx(4, rel=0.015)
    assert found.var() == pytest.approx(0.4 * (2 - 0.4) / rate**2, rel=0.04)


def test_bunched_flow_is_steady_from_time_zero():
    values = {"traffic.arrivals": "bunched", "run.replications": 3000, "run.minutes": 1}
    first_second = (drawn(values).drawn < 1).sum() / 3000
    assert first_second == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("arrivals", ["poisson", "uniform", "bunched"])
def test_demand_follows_its_table_from_the_end_of_the_warm_up(arrivals):
    values = {"traffic.demand": [[0, 0.5], [10, 0], [20, 1.2]], "run.warmup_minutes": 5}
    rows = drawn({"traffic.arrivals": arrivals, **values})
    counts, _ = np.histogram(rows.drawn, [300, 900, 1500, 2100])
    assert counts / 200 == pytest.approx([75, 0, 180], rel=0.03)


@pytest.mark.parametrize("offset", [0, 20, -30])
def test_a_platoon_arrives_offset_seconds_after_the_green_starts(offset):
    values = {"traffic.arrivals": "platoon", "traffic.offset": offset, "traffic.upstream_green": 40}
    rows = drawn(values | {"traffic.acceleration": math.inf}, flow=500)
    since_head = (rows.drawn - offset + 1e-6) % 100
    assert since_head.min() < 1e-5
    assert since_head.max() < 40 + 1e-5
    assert len(rows) / 200 == pytest.approx(250, rel=0.02)
    assert gaps(rows).min() == pytest.approx(2)


def test_a_green_wave_passes_undelayed_and_a_platoon_on_red_waits():
    values = {"traffic.arrivals": "platoon", "traffic.upstream_green": 40}
    assert drawn(values | {"traffic.offset": 0}, flow=500).delay.max() < 1e-6
    assert drawn(values | {"traffic.offset": 57}, flow=500).delay.min() > 0


def test_an_upstream_signal_that_is_always_green_leaves_poisson_traffic():
    values = {"traffic.arrivals": "platoon", "traffic.upstream_green": 100, "traffic.headway_cv": 0}
    platoon = drawn(values | {"run.replications": 1000}, flow=600).delay.mean()
    poisson = drawn({"traffic.headway_cv": 0, "run.replications": 1000}, flow=600).delay.mean()
    assert platoon == pytest.approx(poisson, rel=0.015)


def test_replayed_times_are_used_and_those_left_out_are_counted(tmp_path):
    (tmp_path / "times.csv").write_text("time,approach\n700.5,a\n10,a\n650,a\n9999,a\n5,aa\n")
    values = {"traffic.arrivals": "replay", "traffic.arrivals_file": tmp_path / "times.csv"}
    result = simulate(one_approach(55, 100, 4, values | {"run.replications": 2}), rows=True)
    assert result.vehicles.drawn.tolist() == [650, 700.5] * 2
    unused, outside = result.warnings[:2]
    assert (unused.code, unused.subject, unused.size) == ("unused-rows", "aa", 1)
    assert (outside.code, outside.brief) == ("arrivals-outside-period", "2 of 4")


def test_a_function_supplies_times_from_its_own_seeded_generator():
    def scattered(rng, flow, duration):
        return rng.uniform(0, duration, round(flow * duration / 3600))

    first, again = (drawn({"traffic.arrivals": scattered, "run.replications": 50}) for _ in "12")
    assert first.equals(again)
    assert first.drawn.is_unique
    assert len(first) / 50 == pytest.approx(450, rel=0.02)


@pytest.mark.parametrize("answer", [None, [1, math.nan], [-1], [[1, 2]], "soon", 5])
def test_a_function_that_gives_no_times_is_refused(answer):
    with pytest.raises(InputError, match=r"approach\.a\.arrivals"):
        drawn({"traffic.arrivals": lambda rng, flow, duration: answer})
