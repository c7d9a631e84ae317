"""Choosing studies, and gathering what they give into one report."""

import pytest

from stopline.core import InputError
from stopline.experiments import reproduce
from stopline.experiments.report import Paragraph
from stopline.experiments.studies import reproduction
from stopline.experiments.studies.catalogue import Study


@pytest.fixture
def own_studies(monkeypatch):
    runs = []

    def costly(context):
        runs.append(context)
        return len(runs)

    def first(context):
        return [Paragraph(f"run {context.shared(costly)}")]

    def second(context):
        return first(context)

    def absent(context):
        return first(context)

    studies = [
        Study(first, "Shared", default=True),
        Study(second, "Shared"),
        Study(absent, "Other", unavailable=lambda: "install it."),
    ]
    monkeypatch.setattr(reproduction, "STUDIES", studies)


@pytest.mark.usefixtures("own_studies")
def test_all_runs_in_order_shares_work_and_skips_what_is_unavailable():
    done = reproduce("all", values={"run.seed": 2})
    assert done.studies == ("first", "second")
    assert done.report.blocks.count(Paragraph("run 1")) == 2
    assert len(done.warnings) == 2
    assert reproduce().studies == ("first",)
    with pytest.raises(InputError, match="absent"):
        reproduce("absent")
