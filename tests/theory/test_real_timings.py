"""Advice for the real sample signals could go into a controller.

STOPLINE_ALL_SIGNALS=1 runs all 30 with the random model, and `-s` prints how each was answered.
"""

import os
import re
from collections import Counter
from functools import cache

import pytest

import stopline
from stopline import NoAnswerError
from stopline.core.platoons import arrival_profile
from stopline.importers import import_counts, import_events, import_utdf
from stopline.theory import optimize
from support import shared_file

ALL = bool(os.environ.get("STOPLINE_ALL_SIGNALS"))
SIGNALS = {
    "sedona": (3, 7, 9, 10, 14, 20, 24, 31),
    "bullhead": (39, 75, 78, 80, 82, 84, 87, 98),
    "chattanooga": (2, 4, 8, 11, 16, 19, 22, 33),
    "log": (227, 452, 454, 1136),
    "counts": ("toronto_36781.json", "boston_austin_rutherford.xls"),
}
EVERY = [(source, name) for source, names in SIGNALS.items() for name in names]
QUICK = [("sedona", 20), ("bullhead", 82), ("log", 227)]


@cache
def imported(source, name, **options):
    if source == "counts":
        return import_counts(shared_file(f"data/counts/{name}")).scenario
    if source == "log":
        parts = ("sample_raw", "sample_detectors") if name == 1136 else ("hires", "detectors")
        files = (shared_file(f"data/events/atspm_{part}.parquet") for part in parts)
        return import_events(*files, devices=[name]).devices[str(name)].scenario
    file = shared_file(f"data/utdf/{source}.csv")
    return import_utdf(file, intersections=[name], **options).signals[str(name)].scenario


def advised(scenario, model):
    """Return the timing, and the option that a refusal named, if there was one."""
    try:
        return optimize(scenario, model=model, round_to=1), {}
    except NoAnswerError as refusal:
        message = str(refusal)
    named = re.search(r"max_saturation=([\d.]+)", message)
    assert named or "pedestrian_overrun=True" in message
    option = {"max_saturation": float(named[1])} if named else {"pedestrian_overrun": True}
    return optimize(scenario, model=model, round_to=1, **option), option


@pytest.mark.parametrize(("source", "name"), EVERY if ALL else QUICK)
def test_the_advice_could_go_into_a_controller(source, name):
    scenario = imported(source, name)
    if not any(each.flow for each in scenario.approaches):
        pytest.skip("the file has no traffic for this signal")
    timing, option = advised(scenario, "random" if ALL else "hcm")
    print(source, name, option, timing.splits, timing.to_dict()["warning_codes"][:1])
    rings = Counter()
    for phase in scenario.phases:
        split = timing.splits[phase.name]
        green = split - phase.clearance + 1e-9
        assert split % 1 == 0
        assert green >= (phase.min_green or 0)
        if not option.get("pedestrian_overrun"):
            assert split >= phase.min_split
            assert green >= (phase.walk or 0) + (phase.pedestrian_clearance or 0)
        rings[phase.barrier, phase.ring] += split
    barriers = {(barrier, length) for (barrier, _), length in rings.items()}
    assert len(barriers) == len({barrier for barrier, _ in rings})
    assert sum(length for _, length in barriers) == timing.cycle <= 150
    assert timing.cycle == (scenario.limits.cycle or timing.cycle) <= scenario.limits.max_cycle
    timed = timing.scenario
    assert (
        max(map(timed.degree_of_saturation, timed.approaches))
        <= option.get("max_saturation", 1) + 1e-9
    )


def test_the_imported_limits_of_the_cases_that_once_got_unusable_advice():
    device = imported("log", 227)
    assert (device.limits.cycle, optimize(device).least_splits["4"]) == (130, 37 + 5)
    toronto = optimize(imported("counts", "toronto_36781.json"), model="hcm")
    assert (toronto.cycle, toronto.splits["NS"]) == pytest.approx((90, 21))
    assert imported("sedona", 14).limits.cycle == 130


def test_sedona_14_at_its_present_cycle_is_called_worse():
    timing = optimize(imported("sedona", 14, as_fixed=True), cycle=130)
    assert "phase '3' has 38 s, under its minimum split of 39.9 s" in timing.warnings[0]
    assert timing.warnings[0].code == "worse-than-present"


def test_a_signal_of_a_network_keeps_its_cycle_only_for_a_neighbour_that_is_left_out():
    file = shared_file("data/utdf/sedona.csv")
    whole, part = (import_utdf(file, network=True, intersections=n).network for n in ([], [7, 9]))
    assert {each.scenario.limits.cycle for each in whole.signals} == {None}
    assert 130 in {each.scenario.limits.cycle for each in part.signals}


def test_the_platoons_of_a_log_stay_in_step_with_a_new_cycle():
    device = imported("log", 227)
    timing = stopline.optimize(device, round_to=1)
    assert (timing.cycle, timing.warnings[-1].code) == (130, "replay-retimed")
    replayed, new = (
        arrival_profile(each, each.approach("phase2")).share(0, each.cycle / 3)
        for each in (device, timing.scenario)
    )
    assert new == pytest.approx(replayed, abs=0.002)
