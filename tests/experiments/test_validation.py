import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stopline.core import Approach, InputError, Phase, Scenario, with_values
from stopline.experiments import sweep, validate
from stopline.experiments.analyses.queues.sample import queue_samples
from stopline.experiments.report import Picture, Table, render
from stopline.experiments.views.validation import _plan, validation_report
from stopline.theory.models.registry import MODELS
from support import case_one, one_approach

FEW = {"run.replications": 5}


def twenty(group):
    return 20.0


def test_several_models_share_one_simulation():
    alone, both = validate(case_one()), validate(case_one(), [twenty, "shockwave", "shockwave"])
    document = both.to_dict()
    assert list(document["models"]) == ["twenty", "shockwave"]
    assert document["simulation"] == alone.to_dict()["simulation"]
    assert document["models"]["shockwave"]["verdicts"] == alone.to_dict()["verdicts"]
    assert document["theory"]["intersection"]["mean_delay"] == 20
    assert document["verdicts"]["intersection"]["mean_delay"] == "differs"
    assert document["verdicts"]["intersection"]["sd_delay"] is None
    table = both.table()
    papers = table[table["model"] == "shockwave"].drop(columns="model").reset_index(drop=True)
    pd.testing.assert_frame_equal(papers, alone.table())


def test_models_of_one_name_are_both_kept():
    validation = validate(case_one(FEW), [lambda group: 1.0, lambda group: 2.0])
    models = validation.to_dict()["models"].values()
    assert [each["theory"]["intersection"]["mean_delay"] for each in models] == [1, 2]


def test_varying_demand_is_also_judged_cycle_by_cycle():
    # Long steps, as the cycle after a step starts with the queue of the flow before it.
    scenario = case_one({"approach.major.demand": [[0, 0.3], [120, 1.6]], "run.minutes": 240})
    steady, per_cycle = validate(scenario).comparisons
    assert per_cycle.model == "shockwave-per-cycle"
    errors = [abs(each.check("undelayed_share", "major").error) for each in (steady, per_cycle)]
    assert errors[1] < 0.05 < errors[0]
    assert len(validate(scenario, twenty).comparisons) == 1


def test_the_theory_is_given_the_measured_splits_of_an_actuated_signal():
    validation = validate(case_one({"control": "actuated", "run.replications": 2}))
    assert validation.theory.cycle == validation.simulation.cycle != 120


def test_one_replication_decides_nothing():
    validation = validate(case_one({"run.replications": 1}))
    assert set(validation.table()["verdict"]) == {"undecided"}
    assert any("One replication" in warning for warning in validation.warnings)


@pytest.mark.finished_pictures
def test_out_holds_the_numbers_pictures_and_users_text_as_text(tmp_path):
    name = "=_$a^$ <script>"
    notes = {"notes": "<b>survey</b>", "approach.a.notes": "<i>uphill</i>"}
    values = {**FEW, **notes, "traffic.start_up": "on_top", "approach.a.name": name}
    validation = validate(one_approach(40, 90, 400, values), out=tmp_path)

    assert json.loads((tmp_path / "validation.json").read_text()) == validation.to_dict()
    assert pd.read_csv(tmp_path / "validation.csv")["scope"][0] == f"'{name}"
    for picture in ("distributions", "time-space", "joining", "ring-diagram"):
        assert (tmp_path / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{picture}.pdf").read_bytes().startswith(b"%PDF")
    page = (tmp_path / "report.html").read_text()
    for text in ("script&gt;", "b&gt;survey", "i&gt;uphill"):
        assert f"&lt;{text}" in page
    assert "<script>" not in page
    assert "5 replications" in page
    assert str(tmp_path) not in page


def test_the_report_shows_a_loss_that_the_theory_was_not_told():
    scenario = one_approach(40, 90, 400, {**FEW, "traffic.start_up": "on_top"})
    tables = [b.frame for b in validation_report(validate(scenario)).blocks if type(b) is Table]
    (losses,) = (rows for rows in tables if "measured loss (s)" in rows)
    assert losses["stated loss (s)"][0] == 5
    assert losses["measured loss (s)"][0] == pytest.approx(5 + 60 / 3.6 / (2 * 2.5), abs=0.15)


def test_a_green_that_changes_its_saturation_flow_as_the_cycle_ends_states_its_loss_once():
    turn = Approach(
        name="x", phase="a", permitted_phase="d", permitted_saturation_flow=600, flow=90
    )
    scenario = with_values(four_phases(turn), FEW)
    (table,) = (b.frame for b in _plan(validate(scenario), scenario) if type(b) is Table)
    assert table["stated loss (s)"][0] == 4
    assert table["capacity (veh/h)"][0] == pytest.approx((30 * 600 + 26 * 1800) / 120)


def four_phases(*approaches):
    phases = [Phase(name=name, split=30, loss=4) for name in "abcd"]
    return Scenario(phases=phases, approaches=approaches)


UNUSUAL = {
    "no traffic": (case_one({"approach.*.flow": 0}), []),
    "oversaturated": (one_approach(20, 60, 900, FEW), ["distributions", "time-space"]),
    "permanent green": (
        Scenario(
            phases=[Phase(name="a", split=60, loss=0)],
            approaches=[Approach(name="a", phase="a", flow=600)],
        ),
        ["distributions", "time-space"],
    ),
    "two greens": (
        four_phases(Approach(name="a", phase=["a", "c"], flow=300)),
        ["distributions", "time-space"],
    ),
    "too many vehicles to draw": (
        one_approach(
            20, 60, 2e6, {"run.replications": 1, "run.minutes": 1, "run.warmup_minutes": 0}
        ),
        ["distributions"],
    ),
}


@pytest.mark.parametrize(("scenario", "pictures"), UNUSUAL.values(), ids=UNUSUAL)
def test_unusual_intersections_get_a_report(scenario, pictures):
    validation = validate(scenario)
    report = validation_report(validation)
    drawn = [block.name for block in report.blocks if isinstance(block, Picture)]
    assert drawn == [*(["errors"] if pictures else []), *pictures, "ring-diagram"]
    assert ">nan<" not in render(report)
    json.dumps(validation.to_dict(), allow_nan=False)


def test_many_approaches_are_all_judged_and_few_are_drawn():
    scenario = four_phases(*(Approach(name=f"n{i}", phase="a", flow=4 * i) for i in range(64)))
    assert validate(scenario).table()["scope"].nunique() == 65
    assert [each.approach.name for each in queue_samples(scenario)] == ["n60", "n61", "n62", "n63"]


@pytest.mark.parametrize("acceleration", [2.5, "inf"])
def test_evenly_spaced_vehicles_join_the_queue_as_3a_and_3b_say(acceleration):
    even = {"arrivals": "uniform", "headway_cv": 0, "acceleration": acceleration}
    scenario = one_approach(60, 150, 500, {f"traffic.{key}": value for key, value in even.items()})
    (sample,) = queue_samples(scenario)
    joins = sample.joins()
    assert len(joins) > 100
    # Whole vehicles join up to one arrival headway after the wave; that delay is all that is left.
    headway = 3600 / 500
    by_time = joins["delay"] - sample.waves.delay_at_time(joins["time"])
    by_place = joins["delay"] - sample.waves.delay_at_place(joins["place"])
    assert np.abs(by_time).max() < headway * (1 - 1 / sample.waves.beta) + 0.01
    assert np.abs(by_place).max() < headway


def test_a_warning_that_every_model_gives_is_given_once():
    warnings = validate(case_one({"approach.minor.flow": 0}), ["shockwave", "hcm"]).warnings
    assert (
        sum(warning.code == "no-traffic" and warning.subject == "shockwave" for warning in warnings)
        == 1
    )
    assert not any(
        warning.code == "no-traffic" and warning.subject == "hcm" for warning in warnings
    )
    assert [warning.count("hcm") for warning in warnings if "hcm" in warning] == [1]


@pytest.mark.parametrize("answer", [1.7e308, 10**400], ids=["float", "int"])
def test_a_number_that_stands_for_infinity_is_no_answer(answer):
    done = validate(case_one(FEW), lambda group: answer)
    assert done.theory.intersection.mean_delay is None
    assert done.warnings[0].scope == "major"
    assert str(answer)[:20] in done.warnings[0]


def test_precision_narrows_each_judged_delay_and_gives_a_plain_runs_result():
    scenario = case_one({"run.replications": 20, "approach.minor.flow": 700})
    rough, fine = validate(scenario, "random"), validate(scenario, "random", precision=0.02)
    assert {check.verdict for check in rough.failures} == {"undecided"}
    assert not fine.failures
    for check in (each for each in fine.checks if each.metric.endswith("_delay")):
        assert 0.98 * check.simulated <= check.low <= check.high <= 1.02 * check.simulated
    plain = validate(with_values(scenario, {"run.replications": fine.replications}), "random")
    assert fine.to_dict() == plain.to_dict()


def test_precision_spends_nothing_on_a_metric_that_no_model_gives():
    scenario = case_one({"run.replications": 20, "approach.minor.flow": 750})
    counts = [validate(scenario, each, precision=0.03).replications for each in ("hcm", "random")]
    assert 20 < counts[0] < counts[1]


def test_a_wrong_queue_fails_a_model_whose_delay_is_right():
    def never_overflows(group):
        return replace(MODELS["random"](group), overflow_share=0.0)

    done = validate(case_one({"approach.minor.flow": 700}), never_overflows, precision=0.02)
    assert [(c.scope, c.metric, c.verdict) for c in done.failures] == [
        ("minor", "overflow_share", "differs")
    ]


def test_precision_is_refused_with_observed_delays():
    with pytest.raises(InputError, match="precision") as caught:
        validate(case_one(), observed="delays.csv", precision=0.01)
    assert caught.value.key == "observed"


def test_a_model_is_told_that_measured_splits_come_from_an_actuated_signal():
    scenario = case_one({"control": "actuated", "run.replications": 2, "run.minutes": 4})
    for done in (validate(scenario, "akcelik"), sweep(scenario, {"run.seed": [1]}, "akcelik")):
        assert ("outside-assumptions", "control") in [(w.code, w.subject) for w in done.warnings]


def test_a_warning_that_several_models_share_is_given_once_and_names_them_all():
    models = ["shockwave", "webster", "akcelik"]
    done = validate(case_one({"run.replications": 2, "traffic.heavy_share": 0.1}), models)
    for code, named in {"outside-assumptions": models, "mean-only": models[1:]}.items():
        (notice,) = (each for each in done.warnings if each.code == code)
        assert [model for model in models if model in notice] == named
