"""The study of actuation and gap acceptance."""

import pytest

from stopline.experiments import reproduce
from stopline.experiments.report import render
from stopline.experiments.studies.controllers.crossroads import CASES, crossroads, run_as
from support.pages import page_words


@pytest.fixture(scope="module")
def done():
    return reproduce("controllers", values={"run.replications": 60, "run.seed": 7}, jobs=1)


def test_the_cases_differ_only_in_control_and_in_how_left_turns_give_way():
    even, fixed, free, coordinated = (run_as(crossroads(), case, 0.5) for case in CASES)
    assert [each.control for each in (even, fixed, free)] == ["fixed", "fixed", "nema"]
    assert (free.coordinated, coordinated.coordinated) == ((), ("2", "6"))
    assert fixed.approaches == free.approaches == coordinated.approaches
    assert fixed.approach("EBT").flow == 550
    assert not any(each.yields_to for each in even.approaches)
    assert list(map(even.capacity, even.approaches)) == pytest.approx(
        list(map(fixed.capacity, fixed.approaches))
    )


def test_the_findings_are_the_same_on_another_seed_and_give_the_tables_numbers(done):
    actuation, formulas, gaps = done.report.findings
    assert {actuation.outcome, formulas.outcome, gaps.outcome} == {"partly held"}
    means = done.tables["controllers"].query("metric == 'mean_delay'")
    means = means.pivot_table("simulated", ["movement", "demand"], "case")
    free = means["free"] / means["fixed"] - 1
    assert actuation.values["free_min"] == pytest.approx(free.min(), abs=1e-4)
    waiting = (means["fixed"] / means["even flow"] - 1)["left turn"]
    assert gaps.values["mean_max"] == pytest.approx(waiting.max(), abs=1e-4)
    assert list(means["fixed"]["main street"]) == pytest.approx(
        list(means["even flow"]["main street"])
    )


@pytest.mark.parametrize("case", ["fixed", "free", "coordinated"])
def test_the_shock_wave_model_gives_the_uniform_delay_of_the_measured_timing(done, case):
    row = f"movement == 'side street' and case == '{case}' and metric == 'mean_delay'"
    measured = done.tables["controllers"].query(row).set_index("demand")
    theory = done.tables["controllers-formulas"].query(f"{row} and model == 'shockwave'")
    flow_ratio = measured.index * 400 / 1800
    green_ratio = flow_ratio / measured.degree_of_saturation
    by_hand = measured.cycle * (1 - green_ratio) ** 2 / (2 * (1 - flow_ratio))
    assert list(theory.theory) == pytest.approx(list(by_hand), rel=1e-3)


def test_one_replication_decides_nothing():
    once = reproduce("controllers", values={"run.replications": 1}, jobs=1)
    assert {each.outcome for each in once.report.findings} == {"undecided"}


def test_alone_it_opens_with_its_answer_and_its_picture(done):
    assert done.report.lead.name == "controllers"
    assert all(each.evidence in done.report.headline for each in done.report.findings)
    assert page_words(render(done.report)).before_picture <= 150
    assert set(done.figures) == set(done.tables) == {"controllers", "controllers-formulas"}
