"""The random model against published values, closed forms, its fluid limit and the simulator."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import (
    Approach,
    DelayDistribution,
    GreenWindow,
    Phase,
    Run,
    Scenario,
    with_values,
)
from stopline.sim import simulate
from stopline.theory import LaneGroup, predict
from stopline.theory.models.random.chain import Chain, Step
from stopline.theory.models.random.counts import added, binomial, certain, mean_of, poisson
from stopline.theory.models.random.periods import Stretch, delay_of, transient
from stopline.theory.models.random.reach import reach_tail
from stopline.theory.models.random.slots import Slots, discharged
from support import one_approach
from support.random_traffic import DELAY_FIGURES, accuracy_grid, allowed_error, grid_case

INSTANT = {"traffic.acceleration": math.inf, "traffic.deceleration": math.inf}


def stats(scenario, model="random"):
    return predict(scenario, model).approaches["a"]


def both(scenario, vehicles=6e5):
    replications = int(2 * vehicles / scenario.approaches[0].flow)
    scenario = with_values(scenario, {"run.replications": replications})
    return stats(scenario), simulate(scenario, jobs=1).approaches["a"]


def assert_delays_agree(theory, simulated, x):
    for figure in DELAY_FIGURES:
        value = getattr(simulated, figure)
        assert getattr(theory, figure) == pytest.approx(value, abs=allowed_error(value, x)), figure


def always_green(flow, lanes=1, **run):
    return Scenario(
        phases=(Phase(name="go", split=61, loss=0),),
        approaches=(Approach(name="a", phase="go", flow=flow, lanes=lanes),),
        run=Run(**run),
    )


def four_phases(x, **service):
    splits = zip("abcd", (17, 33, 21, 24), strict=True)
    scenario = Scenario(
        phases=tuple(Phase(name=name, split=split, loss=4) for name, split in splits),
        approaches=(Approach(name="a", flow=1, **service),),
    )
    return with_values(scenario, {"approach.a.flow": x * scenario.capacity(scenario.approaches[0])})


class PassingWhenEmpty(Step):
    """The textbook's green slot: with nobody waiting, any number pass."""

    def advance(self, queue):
        return added(super().advance(np.append(0.0, queue[1:])), queue[:1])

    def matrix(self, size):
        return np.vstack([np.arange(size) == 0, super().matrix(size)[1:]])


@pytest.mark.parametrize(
    ("per_slot", "overflow", "delay"),
    [
        (0.30, 0.1800, 2.7245),
        (0.40, 1.0971, 5.0634),
        (0.45, 3.3998, 9.9675),
        (0.49, 23.2249, 49.8805),
    ],
)
def test_the_chain_gives_van_leeuwaardens_fixed_cycle_queue(per_slot, overflow, delay):
    red = Step(poisson(per_slot), certain(0))
    green = PassingWhenEmpty(poisson(per_slot), certain(1))
    steps = [red] * 5 + [green] * 5
    queue = Chain(steps).steady()
    assert mean_of(queue) == pytest.approx(overflow, abs=1e-4)
    means = [mean_of(queue := step.advance(queue)) for step in steps]
    assert np.mean(means) / per_slot == pytest.approx(delay, abs=1e-4)


def test_the_cycles_of_a_demand_table_together_give_the_mixture_of_their_delays():
    scenario = one_approach(30, 60, 600)
    slots = Slots.of(LaneGroup.of(scenario, scenario.approaches[0]))
    stretches = [Stretch(0.1, 2, 5), Stretch(0.3, 0, 3), Stretch(0.15, 0, 8)]
    cycles = transient(slots, stretches, open_road=True)
    vehicles = [each.flow * each.measured for each in stretches]
    apart = DelayDistribution.mixture([delay_of([each]) for each in cycles], vehicles)
    assert delay_of(cycles).cdf(apart.edges) == pytest.approx(apart.cdf(apart.edges), abs=3e-3)


def test_doubling_gives_what_single_cycles_do():
    chain = Chain([Step(poisson(4.8), certain(0)), Step(poisson(0.49), certain(1), 10)])
    for leapt, stepped in zip(chain._leap(certain(3), 77), chain.run(certain(3), 77), strict=True):
        assert mean_of(leapt) == pytest.approx(mean_of(stepped), rel=1e-6)


@pytest.mark.parametrize("repeats", [3, 16, 17, 53])
@pytest.mark.parametrize(("lanes", "start"), [(1, 0), (1, 16), (3, 7), (3, 60)])
def test_blocks_of_repeats_give_what_single_steps_do(repeats, lanes, start):
    arrivals, service = poisson(0.8 * lanes), binomial(lanes, 0.9)
    singly = Chain([Step(arrivals, service)] * repeats).advance(certain(start))
    at_once = Step(arrivals, service, repeats).advance(certain(start))
    assert np.abs(added(singly, -at_once)).sum() < 1e-8


def test_it_tends_to_theorem_1_as_vehicles_get_small():
    gaps = []
    for scale in (1, 8, 64):
        small = {"approach.a.saturation_flow": 1800 * scale, "approach.a.jam_density": 140 * scale}
        scenario = one_approach(18.5, 40, 600 * scale, small | INSTANT)
        ours, fluid = stats(scenario), stats(scenario, "shockwave")
        delays = np.linspace(0, 60, 500)
        gaps.append(np.abs(ours.distribution.cdf(delays) - fluid.distribution.cdf(delays)).max())
    assert gaps[0] > 4 * gaps[1] > 16 * gaps[2]
    for figure in (*DELAY_FIGURES, "queue_reach"):
        assert getattr(ours, figure) == pytest.approx(getattr(fluid, figure), rel=0.005)
    assert ours.overflow_share < 1e-4


@pytest.mark.parametrize("load", [0.3, 0.6, 0.9])
def test_permanent_green_is_md1(load):
    scenario = always_green(1800 * load, baseline="free-flow", undelayed_below=1e-9)
    found = stats(with_values(scenario, {"traffic.headway_cv": 0}), "random-steady")
    mean = load * 2 / (2 * (1 - load))
    assert found.mean_delay == pytest.approx(mean, rel=0.002)
    assert found.sd_delay**2 == pytest.approx(mean**2 + load * 4 / (3 * (1 - load)), rel=0.005)
    assert found.undelayed_share == pytest.approx(1 - load, abs=1e-4)


def test_permanent_green_delays_nobody_against_no_signal():
    found = stats(always_green(1500))
    assert (found.mean_delay, found.undelayed_share, found.queue_reach) == (0, 1, 0)


@pytest.mark.parametrize("flow", [1e-200, 1e-3])
@pytest.mark.parametrize("lanes", [1, 3, 16])
def test_a_lone_vehicle_waits_out_the_red(flow, lanes):
    values = {"approach.a.lanes": lanes, "traffic.headway_cv": 0}
    red = 30.6 + 2 / (lanes + 1)  # the last lane shuts a little before the green's end
    found = stats(one_approach(29.4, 60, flow, values))
    assert found.mean_delay == pytest.approx(red**2 / 120, rel=0.003)
    assert found.queue_reach < 1e-3


@given(green=st.floats(0.01, 200), cv=st.floats(0, 0.5))
def test_a_green_discharges_what_renewal_theory_says(green, cv):
    mean, variance = discharged(GreenWindow(0, green, 1800, green), cv)
    assert variance >= mean % 1 * (1 - mean % 1) - 1e-6
    if green > 20:
        assert mean == pytest.approx(green / 2 + cv**2 / 2, abs=0.01)


@pytest.mark.parametrize(("waiting", "ratio"), [(0.5, 0.1), (8, 0.5), (600, 0.7)])
def test_a_wave_stops_a_busy_period(waiting, ratio):
    scenario = one_approach(50, 100, 1800 * ratio, INSTANT)
    group = LaneGroup.of(scenario, scenario.approaches[0])
    stopped = reach_tail(poisson(waiting), ratio, group).sum()
    assert stopped == pytest.approx(waiting / (1 - ratio), rel=0.002)


@pytest.mark.parametrize("case", accuracy_grid()[7::37], ids=str)
def test_a_sample_of_the_accuracy_grid(case):
    assert_delays_agree(*both(grid_case(*case, vehicles=1e6), vehicles=1e6), x=case[3])


@pytest.mark.parametrize("lanes", [1, 3])
@pytest.mark.parametrize("baseline", ["no-signal", "free-flow"])
@pytest.mark.parametrize("drivers", [INSTANT, {}], ids=["instant", "default"])
def test_queue_figures(lanes, baseline, drivers):
    values = {"approach.a.lanes": lanes, "approach.a.length": 130, "run.baseline": baseline}
    theory, simulated = both(one_approach(41.3, 90, 720 * lanes, values | drivers))
    assert_delays_agree(theory, simulated, 0.87)
    assert theory.queue_reach == pytest.approx(simulated.queue_reach, rel=0.02)
    assert theory.p95_queue == pytest.approx(simulated.p95_queue, abs=7.5)
    assert simulated.spillback_share > 0.1
    for share in ("spillback_share", "overflow_share", "undelayed_share"):
        assert getattr(theory, share) == pytest.approx(getattr(simulated, share), abs=0.02)


PERMITTED = {"permitted_phase": "b", "permitted_saturation_flow": 500}


@pytest.mark.parametrize(
    "service",
    [
        {"phase": ("a", "c"), "lanes": 2},
        {"phase": ("a", "d")},
        PERMITTED,
        {"phase": "a", **PERMITTED},
        {"phase": "c", "lanes": 2, **PERMITTED},
        {"phase": "b", "lanes": 16},
    ],
    ids=["two greens", "wrapped", "permitted", "leading", "lagging", "16 lanes"],
)
def test_other_greens(service):
    assert_delays_agree(*both(four_phases(0.8, **service)), x=0.8)


@pytest.mark.parametrize(
    "values",
    [
        {"traffic.demand": [[0, 0.8], [9, 1.3], [21, 0.7]]},
        {"traffic.demand": [[0, 0], [6, 1.2], [24, 0]]},
        {"run.warmup_minutes": 0, "run.minutes": 3, "approach.a.flow": 900},
        {"approach.a.flow": 2400},  # above the saturation flow itself
        {"traffic.headway_cv": 0.4},
    ],
    ids=str,
)
def test_it_follows_the_scenarios_traffic_and_period(values):
    assert_delays_agree(*both(one_approach(41, 90, 700, values | INSTANT)), x=1.2)


def test_undelayed_below_is_honoured():
    theory, simulated = both(one_approach(30, 60, 500, {"run.undelayed_below": 8}))
    assert theory.undelayed_share == pytest.approx(simulated.undelayed_share, abs=0.005)
    assert theory.undelayed_share > theory.distribution.atom + 0.1


@pytest.mark.parametrize("x", [0.6, 0.96])
def test_a_very_long_period_is_the_steady_state(x):
    scenario = one_approach(30, 60, 900 * x, {"run.minutes": 1e8, "run.replications": 1})
    steady = stats(scenario, "random-steady")
    assert stats(scenario).mean_delay == pytest.approx(steady.mean_delay, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "scenario", "code"),
    [
        ("random-steady", one_approach(30, 60, 900), "over-capacity"),
        ("random-steady", one_approach(30, 60, 899.9), "too-large"),
        ("random", one_approach(30, 60, 1000, {"run.minutes": 1e6}), "too-large"),
        ("random", one_approach(30, 60, 1e7, {"run.replications": 1}), "too-large"),
        ("random", one_approach(0.001, 60, 10), "too-large"),
        ("random", one_approach(1800, 3600, 17_000, {"approach.a.lanes": 16}), "too-large"),
        ("random", one_approach(30, 60, 500, {"traffic.demand": [[0, 0]]}), "no-traffic"),
        (
            "random",
            one_approach(
                30, 60, 500, {"approach.a.saturation_flow": 1e6, "approach.a.jam_density": 1e6}
            ),
            "too-large",
        ),
    ],
)
def test_it_declines_clearly(model, scenario, code):
    result = predict(scenario, model)
    assert result.intersection.mean_delay is None
    assert result.warnings[0].code == code


@settings(max_examples=60)
@given(
    splits=st.lists(st.floats(0.5, 50), min_size=3, max_size=3),
    loss=st.sampled_from([0, 0.3]),
    service=st.sampled_from(
        [("a", ()), ("b", "a"), (("a", "c"), "b"), ((), "c"), (("a", "b", "c"), ())]
    ),
    permitted=st.floats(100, 1800),
    lanes=st.integers(1, 4),
    x=st.floats(0.01, 1.3),
    run=st.builds(Run, minutes=st.floats(0.1, 20), warmup_minutes=st.sampled_from([0, 3])),
)
def test_any_plan_gives_sound_figures(splits, loss, service, permitted, lanes, x, run):
    phases = [Phase(name=n, split=split, loss=loss) for n, split in zip("abc", splits, strict=True)]
    approach = Approach(
        name="a",
        flow=1,
        lanes=lanes,
        length=60,
        phase=service[0],
        permitted_phase=service[1],
        permitted_saturation_flow=permitted,
    )
    scenario = Scenario(phases=tuple(phases), approaches=(approach,), run=run)
    found = stats(with_values(scenario, {"approach.a.flow": x * scenario.capacity(approach)}))
    assert 0 <= found.mean_delay < math.inf
    assert found.p95_delay <= 20 * found.mean_delay + 1e-9  # Markov's inequality
    for share in (found.undelayed_share, found.overflow_share, found.spillback_share or 0):
        assert 0 <= share <= 1
