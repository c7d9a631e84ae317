"""Choosing studies, and gathering what they give into one report."""

import sys
from types import SimpleNamespace

import pytest

from stopline.core import InputError
from stopline.experiments import reproduce
from stopline.experiments.batch.runner import Execution
from stopline.experiments.report import Finding, Paragraph, Picture, Table
from stopline.experiments.studies import reproduction
from stopline.experiments.studies.catalogue import Study
from stopline.experiments.studies.claims import Claim
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.reproduction import arrange


@pytest.fixture
def own_studies(monkeypatch):
    runs = []

    def costly(context):
        runs.append(context)
        return len(runs)

    def first(context):
        return [Paragraph(f"run {context.shared(costly)}")]

    own = SimpleNamespace(first=first, second=first, absent=first, costly=costly)
    monkeypatch.setitem(sys.modules, "stopline.experiments.studies.own", own)
    studies = [
        Study("own:first", "Shared", default=True),
        Study("own:second", "Shared"),
        Study("own:absent", "Other", unavailable=lambda: "install it."),
        Study("own:costly", "Only when named", needs_data=True),
    ]
    monkeypatch.setattr(reproduction, "STUDIES", studies)


@pytest.mark.usefixtures("own_studies")
def test_all_runs_in_order_shares_work_and_skips_what_is_unavailable():
    done = reproduce("all", values={"run.seed": 2})
    assert done.studies == ("first", "second")
    assert done.report.blocks.count(Paragraph("run 1")) == 2
    assert [each.code for each in done.warnings] == ["skipped", "unused-setting"]
    assert reproduce().studies == ("first",)
    with pytest.raises(InputError, match="absent"):
        reproduce("absent")


def test_only_the_papers_claims_stand_in_the_first_table():
    theirs, ours = Finding("theirs.", "held", ""), Finding("ours.", "did not hold", "")
    first, second = Picture("a", "", print), Picture("b", "", print)
    numbers = Table("numbers", "", [{"n": 1}], folded=True)
    parts = {"A": [Claim(theirs, "3%"), numbers, first], "B": [ours], "Diagrams": [second]}
    report = arrange(parts, Context(execution=Execution()))
    (table,) = report.sections[0].blocks
    assert table.rows == [{"claim": "theirs.", "verdict": "held", "number": "3%"}]
    assert report.lead is first
    assert report.findings == [theirs, ours]
    assert report.shown == [table, ours]
    assert report.sections[-1].level == "appendix"
    alone = arrange({"Diagrams": [first, second]}, Context(execution=Execution()))
    assert alone.sections[-1].level == "summary"


def test_the_page_words_the_headings_that_the_csv_file_keeps():
    numbers = Table("numbers", "", [{"green_major": 35, "tail_speed": 1.5}])
    (table,) = arrange({"A": [numbers]}, Context(execution=Execution())).blocks
    assert table.cells(1).header == ["major road's green (s)", "tail speed"]
    assert list(table.frame) == ["green_major", "tail_speed"]
