"""The check against the street, and the manual's account of it."""

import pandas as pd
import pytest

from stopline.experiments import reproduce
from stopline.experiments.studies.field import study
from support import shared_file
from support.command import stopline
from support.docs import numbers, table

SOURCES = ["observed", "simulation", "calibrated", *study.FORMULAS]


@pytest.fixture(scope="module")
def done():
    return reproduce("field", data=shared_file("data/field"), jobs=1)


def test_the_manual_gives_the_studys_figures(done):
    figures = done.tables["field"].set_index(["scope", "source"])
    rows = table("field.md", "Where")
    assert len(rows) * len(SOURCES) == len(figures)
    for where, vehicles, *cells in rows:
        own = figures.loc[where.removeprefix("Route ")]
        assert int(vehicles) == own["vehicles"]["observed"]
        for source, cell in zip(SOURCES, cells, strict=True):
            expected = own.loc[source, ["mean", "mean_se", "sd", "sd_se"]].dropna().tolist()
            noise = {"simulation": 0.3, "calibrated": 1}.get(source, 0.051)
            assert numbers(cell) == pytest.approx(expected, abs=noise), (where, source)


def test_the_simulator_is_as_close_as_a_point_queue_and_says_where_it_is_not(done):
    first = done.report.findings[0]
    assert (first.outcome, first.values["close"]) == ("partly held", 5)
    assert "At 10th.SB" in first.evidence


def test_the_manual_names_the_values_that_the_data_cannot_fix(done):
    unfixed = {each.subject for each in done.warnings if each.code == "parameter-not-fixed"}
    assert unfixed == {"saturation_flow"}


def test_the_standard_errors_are_near_the_references(done):
    seen = done.tables["field"].query("source == 'observed'").set_index("scope")["mean_se"]
    for row in pd.read_csv(shared_file("data/field/reference.csv")).itertuples():
        name = f"{row.signal}.{row.movement}".removeprefix("route.")
        assert 0.9 < seen[name] / row.se_mean < 1.6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("field", "--data DIR"),
        ("field --data {}", "has no peachtree.csv.gz"),
        ("table1 --data {}", "only the study 'field'"),
    ],
)
def test_missing_or_needless_data_is_named(tmp_path, arguments, message):
    words = [word.format(tmp_path) for word in arguments.split()]
    outcome = stopline("reproduce", *words, "--out", tmp_path)
    assert outcome.status == 2
    assert message in outcome.err
