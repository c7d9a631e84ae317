"""`worst` finds errors that were planted, and accuses no formula that is right."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from stopline import InputError, NoAnswerError, worst
from stopline.experiments.batch import task
from support import ROOT, case_one
from support.command import stopline

LOAD = "approach.minor.degree_of_saturation"
RANGES = {"cycle": (60, 140), LOAD: (0.2, 0.6)}
SHORT = {"run.replications": 6, "run.minutes": 15, "run.warmup_minutes": 2}
SCENARIO = case_one(SHORT)


def uniform_delay(approach):
    """Within a few per cent of the simulation, at these loads."""
    return (approach.cycle - approach.green) ** 2 / (
        2 * approach.cycle * (1 - approach.flow / 1800)
    )


def test_a_narrow_bump_that_no_point_of_the_sample_meets_is_found():
    def bumped(approach):
        off = math.hypot((approach.cycle - 107) / 80, (approach.degree_of_saturation - 0.33) / 0.4)
        return uniform_delay(approach) * (1 + 0.8 * math.exp(-((off / 0.04) ** 2)))

    found = worst(SCENARIO, RANGES, bumped, sample=16, scope="minor", jobs=1)
    assert found.table().query("stage == 'search'")["error"][:16].abs().max() < 0.25
    assert found.values == pytest.approx({"cycle": 107, LOAD: 0.33}, rel=0.02)
    assert (found.error, found.verdict) == (pytest.approx(0.8, abs=0.15), "differs")


def test_an_error_in_a_corner_is_found_with_its_sign():
    def too_low(approach):
        corner = (approach.cycle / 140) ** 12 * (0.2 / approach.degree_of_saturation) ** 3
        return uniform_delay(approach) * (1 - 0.6 * corner * (approach.lanes == 1))

    told = []
    found = worst(
        SCENARIO, RANGES, too_low, sample=4, scope="minor", progress=lambda *both: told.append(both)
    )
    assert told == sorted(told)
    assert {total for _, total in told} == {told[-1][0]}
    assert found.values == pytest.approx({"cycle": 140, LOAD: 0.2}, rel=0.03)
    assert (found.error, found.verdict) == (pytest.approx(-0.6, abs=0.06), "differs")


def test_noise_is_not_taken_for_a_fault():
    noisy = case_one(SHORT | {"run.replications": 2, "run.minutes": 6})
    light = {"approach.minor.flow": (20, 200)}
    found = worst(noisy, light, "shockwave", sample=4, scope="minor", jobs=1)
    assert found.table().query("stage == 'search'")["error"].abs().max() > 0.2
    assert found.verdict != "differs"
    assert found.scenario.run.seed != noisy.run.seed


def test_a_larger_error_that_may_be_noise_is_named_beside_the_clear_one():
    found = worst(SCENARIO, RANGES, lambda each: 2 * uniform_delay(each), sample=2, scope="minor")
    assert "may be noise" not in found._report().headline
    points = found.confirmed.points
    turned = replace(found, confirmed=replace(found.confirmed, points=points[::-1]))
    assert f"A larger error, of {found.error:+.1%}, may be noise" in turned._report().headline


def test_the_command_writes_a_case_that_validate_repeats_and_is_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = [
        *("worst", ROOT / "examples" / "equal-greens.toml", "--model", "webster", "--json"),
        *("--vary", f"{LOAD}=0.5..1.2", "--vary", "cycle=8,90", "--sample", "8", "--out", "out"),
        *(part for key, value in SHORT.items() for part in ("--set", f"{key}={value}")),
    ]
    found = stopline(*command).json
    assert (found["values"]["cycle"], found["verdict"]) == (90, "differs")
    assert 0.97 < found["values"][LOAD] < 1
    assert 1 <= found["gaps"]["no answer"]["ranges"][LOAD][0] < 1.01
    assert found["gaps"]["invalid"]["ranges"]["cycle"] == [8]
    assert {"no-answer", "invalid-point"} <= {*found["warning_codes"]}
    assert Path("out/worst.png").exists()

    again = stopline("validate", "out/worst.toml", "--model", "webster", "--json").json
    assert again["errors"]["intersection"]["mean_delay"] == pytest.approx(found["error"])
    monkeypatch.setattr(task, "simulate", None)
    monkeypatch.setattr("stopline.experiments.Worst.save", lambda *given: [])
    assert stopline(*command).json["confirmed"] == found["confirmed"]


def test_few_choices_are_each_simulated_once():
    vary = {"approach.minor.lanes": (1, 2), "traffic.arrivals": ["poisson"]}
    found = worst(SCENARIO, vary, lambda approach: 30.0 * approach.lanes, sample=4, scope="minor")
    assert (len(found.search.points), found.values["approach.minor.lanes"]) == (2, 2)


@pytest.mark.parametrize(
    ("vary", "model", "kind", "said"),
    [
        ({LOAD: (1.1, 1.3)}, "webster", NoAnswerError, "no answer at"),
        ({"cycle": (2, 8)}, "webster", InputError, "no point can be run"),
        ({"run.seed": (1, 9)}, "webster", InputError, "run.seed"),
        (RANGES, ["webster", "hcm"], InputError, "one model"),
        ({}, "webster", InputError, "nothing"),
    ],
)
def test_a_search_with_no_result_says_why(vary, model, kind, said):
    with pytest.raises(kind, match=said):
        worst(SCENARIO, vary, model, sample=2)
