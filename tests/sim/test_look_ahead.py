"""One lane group's slow green or long lost time must not blind a controller to the others."""

from dataclasses import replace

import pytest

from stopline.core import InputError, with_values
from stopline.experiments.studies.controllers.crossroads import FREE, crossroads, run_as
from stopline.sim import simulate
from support.controllers import two_phases
from support.networks import assert_same_rows


def with_slow_left_turn(flow, values=None):
    """Return the free crossroads with this permitted flow on EBL, or with no permitted green."""
    case = run_as(crossroads(), FREE, 0.75)
    keys = {"permitted_saturation_flow": flow} if flow else {"permitted_phase": ()}
    left, *others = case.approaches
    case = replace(case, approaches=(replace(left, yields_to=(), **keys), *others))
    return with_values(case, {"run.replications": 20, **(values or {})})


def vehicles_of(case, **options):
    vehicles = simulate(case, rows=True, jobs=1, **options).vehicles
    return vehicles.sort_values(["replication", "approach", "vehicle"])


def delays_of(case):
    return vehicles_of(case).groupby("approach").delay.mean()


@pytest.mark.parametrize("flow", [1, 20, 80])
def test_a_very_slow_permitted_green_is_much_like_none_to_the_other_approaches(flow):
    slow, none = (delays_of(with_slow_left_turn(each)).drop("EBL") for each in (flow, None))
    assert slow.to_numpy() == pytest.approx(none.to_numpy(), rel=0.1)


@pytest.mark.parametrize("flow", [60, 120, 240])
def test_a_slow_green_serves_its_saturation_flow_on_average(flow):
    values = {"approach.side.saturation_flow": flow, "phase.main.recall": "min"}
    values |= {"phase.main.min_green": 45, "run.replications": 200, "traffic.headway_cv": 0}
    values |= {"run.warmup_minutes": 0, "run.minutes": 70}
    vehicles = vehicles_of(two_phases(0, flow, values))  # three times its capacity
    served = vehicles.departure.between(1600, 4000, inclusive="left").sum() / 200
    assert served == pytest.approx(flow * 30 * 25 / 3600, rel=0.05)  # 30 greens of 25 s


@pytest.mark.parametrize(("flow", "recall"), [(20, "none"), (240, "none"), (20, "max")])
def test_both_engines_agree_on_a_slow_permitted_green(flow, recall):
    values = {"run.replications": 1, "run.minutes": 10, "phase.*.recall": recall}
    case = with_slow_left_turn(flow, values)
    assert_same_rows(vehicles_of(case), vehicles_of(case, engine="simpy"))


@pytest.mark.parametrize("flow", [20, 240])
def test_maximum_recall_gives_the_fixed_plans_delays_with_a_slow_permitted_green(flow):
    case = with_slow_left_turn(flow, {"run.replications": 2, "phase.*.recall": "max"})
    case = replace(case, approaches=tuple(replace(each, yields_to=()) for each in case.approaches))
    recalled, fixed = vehicles_of(case), vehicles_of(replace(case, control="fixed"))
    assert recalled.delay.to_numpy() == pytest.approx(fixed.delay.to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("key", "value"), [("traffic.loss_sd", 8), ("traffic.extra_loss", 20), ("phase.main.loss", 25)]
)
def test_a_lost_time_that_starts_long_before_the_yellow_is_refused_by_its_key(key, value):
    case = two_phases(values={"phase.*.yellow": 4, "phase.*.all_red": 1, key: value})
    with pytest.raises(InputError) as caught:
        simulate(case, jobs=1)
    assert (caught.value.code, caught.value.key) == ("long-look-ahead", key)
    simulate(replace(case, control="fixed"), jobs=1)
