"""The table, the picture and the file of a controller's phases."""

import pandas as pd
import pytest

from stopline.core import load_scenario
from stopline.experiments.report import Picture, Table
from stopline.experiments.views import report_of
from stopline.sim import simulate
from support import ROOT


def run(example, values, **options):
    values = {"run.replications": 2, "run.minutes": 10, **values}
    return simulate(load_scenario(ROOT / "examples" / f"{example}.toml", values), **options)


def test_the_file_of_phases_has_the_greens_whose_means_are_reported(tmp_path):
    result = run("coordinated", {"name": "=A, B", "run.warmup_minutes": 0}, out=tmp_path)
    table = pd.read_csv(tmp_path / "phases.csv")
    assert list(table) == ["replication", "signal", "phase", "start", "end", "ended_by"]
    assert set(table.signal) == {"'=A, B"}
    # Phase 4 is the last of its cycle, and six cycles of 100 s are measured.
    side = table[(table.phase == 4) & (table.end < 600)]
    assert (side.end - side.start).sum() / 12 == pytest.approx(result.phases["4"]["mean_green"])
    assert (side.ended_by == "gap_out").sum() / 12 == result.phases["4"]["gap_out_share"]


@pytest.mark.parametrize(
    ("example", "values", "phases"),
    [
        ("coordinated", {}, 8),
        ("equal-greens", {"control": "actuated"}, 2),
        ("corridor", {"signal.Birch.control": "nema"}, 3),
    ],
)
def test_the_report_lists_every_phase_and_draws_its_greens(example, values, phases):
    blocks = report_of(run(example, values)).blocks
    (table,) = (b for b in blocks if isinstance(b, Table) and "skipped" in b.frame)
    (picture,) = (b for b in blocks if isinstance(b, Picture) and b.name == "greens")
    labels = {text.get_text() for axes in picture.figure.axes for text in axes.texts}
    assert len(table.frame) == len(labels) == phases
