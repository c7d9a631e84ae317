"""Timings from the simulator, for networks and single signals."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stopline
from stopline import InputError, NoAnswerError, load_scenario, optimize, simulate, with_values
from stopline.core import Notice
from stopline.theory.timing.network.controller import Controller
from support import command
from support.networks import GENERATED, IDEAL, block, pair, two_way

SHORT = {"minutes": 8, "warmup_minutes": 3, "replications": 6}
SHORT_KEYS = {f"run.{key}": value for key, value in SHORT.items()}
QUICK = {"effort": 0.03, "jobs": 1}


def codes(result):
    return [Notice.of(each).code for each in result.warnings]


def example(name, **values):
    return load_scenario(f"examples/{name}.toml", SHORT_KEYS | values)


def street(**values):
    return with_values(two_way([250, 400], [35, 35, 35], **SHORT), values)


def test_a_max_spillback_of_one_is_no_limit():
    short = example("near-capacity", **{"approach.side.length": 42})
    options = {"model": "simulation", "cycle": 120, "effort": 0.1, "jobs": 1}
    assert optimize(short, max_spillback=1, **options).splits == optimize(short, **options).splits


@pytest.mark.parametrize("model", [None, "shockwave-profile", "random-profile"])
def test_a_one_way_street_gets_the_offset_of_its_travel_time(model):
    found = optimize(pair(500, 75, 660, IDEAL, **SHORT), model=model, only="offsets", **QUICK)
    assert found.signals["B"].offset == pytest.approx(500 / (60 / 3.6), abs=1)
    assert model or found.after.approaches["B.EB"].mean_delay < 1
    assert found.signals["B"].splits == {"main": 49, "cross": 41}
    assert found.difference.verdict == "better"


def test_the_offset_is_as_good_as_the_best_of_trying_them_all_where_queues_block():
    short = two_way([60], [35, 35], flows=(650, 400), **SHORT | {"replications": 20})
    tried = [with_values(short, {"signal.B.offset": each}) for each in range(0, 60, 3)]
    least = min(simulate(each, jobs=1).network.mean_delay for each in tried)
    assert optimize(short, only="offsets", effort=0.1, jobs=1).objective < 1.015 * least


def test_the_command_prints_a_plan_in_whole_seconds_that_gives_the_reported_delay():
    sets = [word for key, value in SHORT_KEYS.items() for word in ("--set", f"{key}={value}")]
    options = ["--effort", "0.03", "--max-cycle", "55", "--json", "--jobs", "1", *sets]
    printed, values = command.stopline("optimize", "examples/corridor.toml", *options).json, {}
    for name, own in printed["signals"].items():
        assert own["offset"] == round(own["offset"])
        assert sum(own["splits"].values()) == printed["cycle"] <= 55
        assert all(split == round(split) >= 10 for split in own["splits"].values())
        values[f"signal.{name}.offset"] = own["offset"]
        values |= {f"signal.{name}.phase.{p}.split": s for p, s in own["splits"].items()}
    assert simulate(example("corridor", **values)).network.mean_delay == printed["objective"]
    assert printed["objective"] < printed["before"]["network"]["mean_delay"]


def test_an_arrival_profile_is_stretched_with_the_cycle():
    profile = {"traffic.arrivals": "profile", "traffic.profile": [[0, 3], [45, 1]]}
    found = optimize(street(**profile), "bandwidth", cycle=40, jobs=1)
    assert found.scenario.signal("A").scenario.traffic.profile[1][0] == 30


def test_the_answer_does_not_depend_on_the_workers():
    one, two = (optimize(street(), only="offsets", effort=0.03, jobs=jobs) for jobs in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_each_objective_wins_on_its_own_figure():
    found = [optimize(street(), name, cycle=60, **QUICK) for name in ("delay", "p95")]
    delay, p95 = ({a.name: a for a in each.alternatives}["recommended"] for each in found)
    assert ["side streets pay" in each._report().headline for each in found] == [False, True]
    assert delay.mean_delay < p95.mean_delay
    assert p95.p95 < delay.p95


def test_signals_of_one_controller_stay_together():
    tied = {"signal.B.controller": "x", "signal.C.controller": "x", "signal.C.offset": 7}
    found = optimize(street(**tied, **{"signal.C.approach.NB.flow": 450}), cycle=60, **QUICK)
    assert found.signals["B"].splits == found.signals["C"].splits != found.signals["A"].splits
    assert (found.signals["C"].offset - found.signals["B"].offset) % 60 == 7


def test_free_running_and_half_cycle_signals_go_on_so():
    values = {"signal.A.control": "actuated", "signal.A.offset": 3}
    values |= {"signal.C.phase.main.split": 19, "signal.C.phase.cross.split": 11}
    found = optimize(street(**values), cycle=80, **QUICK)
    assert [each.runs for each in found.signals.values()] == ["free", "common", "half"]
    assert (found.signals["A"].offset, found.signals["C"].cycle) == (3, 40)
    assert found.scenario.signal("A").scenario.control == "actuated"
    assert "not-coordinated" in codes(found)


def test_the_sheet_does_not_round_a_signal_that_is_left_as_it_is():
    values = {"signal.A.control": "actuated", "signal.A.phase.main.split": 50.5}
    report = optimize(street(**values), only="offsets", **QUICK)._report()
    sheet = report.sections[0].blocks[-1]
    assert {row["signal"] for row in sheet.rows} == {"B", "C"}
    assert "leaves out signal A" in sheet.note
    assert "Rounding" not in sheet.note
    assert "a cycle of 60 s, as at present" in report.headline


def test_a_plan_that_locks_has_no_figures_and_is_never_preferred():
    found = optimize(block(500, **SHORT), only="offsets", **QUICK)
    assert found.before.network.gridlock_share > 0
    assert found.after.network.gridlock_share <= found.before.network.gridlock_share
    assert found.to_dict()["difference"]["value"] is None


def test_a_worse_timing_says_so_first_and_names_the_limit():
    light = {"approach.minor.flow": 50, "phase.minor.split": 12, "phase.major.split": 48}
    present = example("equal-greens", **light, **{"phase.minor.min_split": 30})
    found = optimize(present, model="simulation", cycle=60, **QUICK)
    assert codes(found)[0] == "worse-than-present"
    assert "phase 'minor' has 12 s, under its minimum split of 30 s" in found.worse


def test_a_signal_over_capacity_is_refused_unless_the_limit_is_raised():
    heavy = example(
        "equal-greens",
        **{"approach.major.flow": 3300, "approach.minor.flow": 1100, "run.minutes": 15},
    )
    with pytest.raises(NoAnswerError, match="max_saturation") as caught:
        optimize(heavy, model="simulation", cycle=90, **QUICK)
    assert caught.value.code == "over-capacity"
    found = optimize(heavy, model="simulation", cycle=90, max_saturation=1.6, **QUICK)
    for each in found.scenario.approaches:
        assert found.scenario.degree_of_saturation(each) <= 1.6
    unserved = sum(each.flow - found.scenario.capacity(each) for each in heavy.approaches)
    assert sum(found.queues_left.values()) == pytest.approx(unserved * 18 / 60, rel=0.1)


def test_the_longest_delay_of_an_approach_is_kept_or_refused():
    uneven = example("equal-greens", **{"approach.minor.flow": 100, "run.replications": 40})
    free, capped = (
        optimize(uneven, model="simulation", cycle=90, max_delay=most, **QUICK).after
        for most in (None, 25)
    )
    assert capped.approaches["minor"].mean_delay < 26 < free.approaches["minor"].mean_delay
    with pytest.raises(NoAnswerError, match="mean delay"):
        optimize(uneven, model="simulation", cycle=90, max_delay=3, **QUICK)


def test_an_actuated_signal_stays_actuated_and_keeps_the_keys_of_a_formula():
    present = example("coordinated")
    found = optimize(present, cycle=present.cycle, **QUICK)
    assert (found.model, found.scenario.control) == ("simulation", "nema")
    assert found.scenario.cycle == present.cycle
    by_formula = stopline.theory.optimize(present, cycle=present.cycle)
    assert set(by_formula.to_dict()) <= set(found.to_dict())


def test_a_formula_answers_for_an_actuated_signal_and_the_simulator_judges_it():
    present = example("equal-greens", control="actuated")
    found = optimize(present, model="shockwave", cycle=150)
    assert found.splits == stopline.theory.optimize(present, cycle=150).splits
    fixed = simulate(replace(found.scenario, control="fixed")).intersection.mean_delay
    assert found.difference.value == pytest.approx(
        fixed - simulate(present).intersection.mean_delay
    )
    assert codes(found)[0] == "worse-than-present"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "queue"}, "not an objective for a network"),
        ({"model": "hcm"}, "cannot optimise a network"),
        ({"only": "splits"}, "not known"),
        ({"only": "offsets", "cycle": 90}, "no effect"),
        ({"cycle": 60.5, "round_to": 1}, "cannot add up"),
        ({"weights": {"A.EB": 1}}, "no weights"),
        ({"round_to": 0}, "round_to"),
    ],
)
def test_options_that_cannot_apply_to_a_network_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        optimize(street(), **options)


def test_a_network_that_is_too_large_is_refused():
    alone = pair(100, 0, 100).signals[0]
    signals = tuple(replace(alone, name=str(number)) for number in range(31))
    with pytest.raises(InputError, match="limit of 30"):
        optimize(stopline.Network(signals=signals))


@settings(GENERATED, max_examples=10)
@given(st.lists(st.floats(1, 90), min_size=8, max_size=8), st.integers(0, 90), st.integers(1, 9))
def test_every_step_keeps_the_minimums_the_barriers_and_the_cycle(wanted, spare, size):
    scenario = load_scenario("examples/dual-ring.toml")
    controller = Controller([scenario], 1.0)
    cycle = controller.shortest + spare
    start = controller.fitted(tuple(wanted[: len(scenario.phases)]), cycle)
    for splits in [start, *controller.neighbours(start, size, every=True)]:
        timed = scenario.with_splits(dict(zip(controller.names, splits, strict=True)))
        assert timed.cycle == cycle
        for phase in timed.phases:
            assert timed.spans[phase.name].end - timed.spans[phase.name].start == phase.split
            assert phase.split >= phase.least_split
