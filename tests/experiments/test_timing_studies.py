"""Tables 1-3 and the figures that need no simulation."""

import csv
import re

import numpy as np
import pytest

from stopline.experiments import reproduce
from stopline.experiments.report import render
from stopline.experiments.studies.timings.printed_tables import _WITHOUT_LOSS, plans
from support import shared_file

FIGURES = [f"fig{number}" for number in (1, 2, 3, 4, 5, 6, 10, 11, 12)]


@pytest.fixture(scope="module")
def done():
    return reproduce(["table1", "table2", "table3", *FIGURES])


def label(plan):
    return " ".join(plan.row[key] for key in ("table", "scenario", "min_red_1", "objective"))


WRONG_PLANS = {
    "2 i 40 variance",
    "2 iii 40 variance",
    "2 i 10 variance",
    "2 i 10 total-delay",
    "2 ii 10 variance",
    "2 iii 10 variance",
    "3 i 15 mixed-linear",
    "3 ii 15 mixed",
    "3 ii 15 mixed-linear",
}


@pytest.mark.parametrize("plan", [*plans(1), *plans(2), *plans(3)], ids=label)
def test_the_printed_values_that_are_right(plan):
    assert plan.is_optimal == (label(plan) not in WRONG_PLANS)
    if not plan.is_optimal or plan.timing is None:
        return
    for quantity, printed in plan.printed.items():
        status, reason = plan.judge(quantity)
        if quantity.startswith("x"):
            assert reason.startswith(_WITHOUT_LOSS)
        elif (label(plan), quantity) != ("2 ii 10 total-delay", "SD"):
            assert status != "differs"
            if float(printed) < 1e9:
                assert plan.recomputed[quantity] == pytest.approx(float(printed), rel=0.03)


def test_recomputed_reds_match_an_independent_recomputation(done):
    with shared_file("paper/paper_tables.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["quantity"] == "R1_s"]
    for number in "123":
        table = done.tables[f"table{number}"]
        ours = table[table.quantity == "R1"]
        theirs = [row for row in rows if row["table"] == number]
        assert list(ours.printed) == [row["printed"] for row in theirs]
        for value, row in zip(ours.recomputed, theirs, strict=True):
            if not np.isnan(value):
                assert value == pytest.approx(float(row["recomputed"]), abs=1e-3)


def test_every_difference_has_a_reason_and_the_findings_are_counted(done):
    for number in "123":
        table = done.tables[f"table{number}"]
        assert ((table.status == "matches") == (table.reason == "")).all()
    counts = [each.values for each in done.report.findings if "optimal" in each.values]
    assert [(each["optimal"], each["plans"]) for each in counts] == [(12, 12), (12, 18), (15, 18)]


def test_every_figure_has_a_picture_and_numbers(done):
    assert list(done.figures) == FIGURES
    assert all(len(done.tables[name]) for name in FIGURES)
    page = render(done.report)
    assert all(
        reason[1:] in page for reason in done.tables["table1"].query("status == 'differs'").reason
    )
    assert "259.4 → 259.4" in " ".join(page.split())


def test_the_panels_show_the_cases_that_their_titles_name(done):
    assert [text.count(";") for text in done.tables["fig3"].binding] == [1, 0, 0]
    assert re.findall(r"\((\d+)\)", done.tables["fig3"].binding[0]) == ["11", "5"]  # as released
    least = [
        (row.min_red_1 == row.R1, row.min_red_2 == row.R2)
        for row in done.tables["fig4"].itertuples()
    ]
    outcomes = [(True, False), (False, True), (True, True)]
    assert least == [*outcomes, (False, False), *outcomes]
    for name in ("fig2", "fig6"):
        assert np.allclose(done.tables[name].groupby("scope").probability.sum(), 1)


def test_the_variance_of_figure_12_falls_rises_and_dips(done):
    curves = done.tables["fig12"].query("objective == 'variance'").groupby("scenario").value
    signs = {name: set(np.sign(np.diff(values))) for name, values in curves}
    assert signs == {"i": {-1}, "ii": {1}, "iii": {-1, 1}}
