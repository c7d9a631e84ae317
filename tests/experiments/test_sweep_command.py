"""`stopline sweep`, its pictures, its pages in the docs, and the validity study."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

from stopline.experiments import Setting, sweep
from stopline.experiments.cli import main, output
from stopline.experiments.plots import png_bytes
from stopline.experiments.views.sweep import sweep_pictures
from support import ROOT, case_one
from support.command import stopline
from support.docs import blocks

FILE = ROOT / "examples" / "equal-greens.toml"
SWEEP = ["sweep", FILE, "--set", "run.replications=5"]
FLOWS = ["--vary", "approach.minor.flow=-1,500,900"]
FEW = case_one({"run.replications": 5})
COLUMNS = ["scope", "metric", "theory", "simulated", "low", "high", "verdict"]


def uniform_delay(flow, green, cycle=120, saturation_flow=1800):
    return (cycle - green) ** 2 / (2 * cycle * (1 - flow / saturation_flow))


def test_a_users_formula_is_mapped_with_its_own_values(tmp_path):
    formula = ROOT / "examples" / "own_formula.py"
    assert blocks("own-formula.md", "python")[0] == formula.read_text()
    grid = ["--vary", "approach.minor.flow=400,500", "--vary", "phase.minor.split=50,60"]
    done = stopline(*SWEEP, *grid, "--hold-cycle", "--model", f"{formula}:delay", "--out", tmp_path)
    assert done.status == 0, done.err
    for name in ("sweep.png", "sweep.pdf", "report.html"):
        assert (tmp_path / name).exists()

    table = pd.read_csv(tmp_path / "sweep.csv")
    assert list(table.columns) == ["approach.minor.flow", "phase.minor.split", *COLUMNS]
    by_hand = 0.9 * (uniform_delay(500, 55) + 3600 * (500 / 825) ** 2 / (1000 * (1 - 500 / 825)))
    theory = table.set_index(list(table.columns[:4]))["theory"]
    assert theory[500, 60, "minor", "mean_delay"] == pytest.approx(by_hand)


def test_json_is_strict_and_holds_no_path():
    done = stopline(*SWEEP, *FLOWS, "--vary", "traffic.acceleration=inf", "--json")
    points = done.json["points"]
    assert [point["status"] for point in points] == ["invalid", "ok", "oversaturated"]
    assert points[1]["values"] == {"approach.minor.flow": 500, "traffic.acceleration": "inf"}
    mean = next(
        c for c in points[1]["checks"] if (c["scope"], c["metric"]) == ("minor", "mean_delay")
    )
    assert mean["theory"] == pytest.approx(uniform_delay(500, 55))
    assert FILE.name not in done.out


def test_the_engine_is_passed_on():
    done = stopline(*SWEEP, "--vary", "run.minutes=2", "--engine", "simpy", "--json")
    assert done.json["points"][0]["engine"] == "simpy"


def test_three_keys_print_a_row_for_each_point_and_model():
    more = ["--vary", "run.seed=1,2", "--vary", "traffic.arrivals=poisson,uniform"]
    done = stopline(*SWEEP, *FLOWS, *more, "--model", "shockwave,hcm")
    rows = [line.split() for line in done.out.splitlines() if re.match(r" *-?\d+ +\d", line)]
    assert len({tuple(row[:4]) for row in rows}) == len(rows) == 24
    assert {row[-1] for row in rows if row[0] == "900"} == {"oversaturated"}


def test_a_map_too_wide_for_its_errors_is_printed_as_marks(monkeypatch):
    monkeypatch.setattr("stopline.experiments.views.sweep._MOST_ERROR_COLUMNS", 3)
    flows = ["--vary", "approach.minor.flow=-1,300,820,900", "--vary", "run.seed=1,2"]
    lines = stopline("sweep", FILE, *flows).out.splitlines()
    assert [line.split() for line in lines if "X=-S" in line] == [["2", "X=-S"], ["1", "X=-S"]]


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(output, "_QUIET_SECONDS", -1)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(SystemExit):
        main([*map(str, SWEEP), *FLOWS])
    assert re.search(r"Sweeping.*100%", sys.stderr.getvalue(), re.DOTALL)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--vary", "run.seed"], "KEY=VALUES"),
        (["--vary", "run.seed="], "no values"),
        (["--vary", "run.seed=1:5"], "start:stop:step"),
        (["--vary", "run.seed=5:1:1"], "never lead"),
        (["--vary", "run.seed=1:5:0"], "never lead"),
        (["--vary", "run.seed=1:1e30:1"], "limit of 100,000 points"),
        (["--vary", "approach.minr.flow=1,2"], "Did you mean 'minor'"),
        ([*FLOWS, *FLOWS], "varied twice"),
        ([*FLOWS, "--engine", "fats"], "Did you mean 'fast'"),
        ([*FLOWS, "--precision", "2"], "For 2%, give 0.02"),
        ([*FLOWS, "--max-replications", "9"], "only caps --precision"),
        ([*FLOWS, "--scope", "side"], "no approach 'side'"),
        ([*FLOWS, "--metric", "queue_reach"], "--scope major"),
    ],
)
def test_bad_input_is_named(arguments, said):
    done = stopline(*SWEEP, *arguments)
    assert (done.status, done.out) == (2, "")
    assert said in done.err


def test_a_formula_that_fails_everywhere_is_an_error_with_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("def delay(approach):\n    return approach.gren\n")
    done = stopline(*SWEEP, *FLOWS, "--model", f"{tmp_path}/mine.py:delay")
    assert done.status == 2
    assert "mine.py, line 2: AttributeError" in done.err


def test_each_cell_of_a_map_has_its_own_points_colour_and_mark():
    flows, splits = [820, 300, 900], [60, 50]  # out of order, as a user may give them
    done = sweep(case_one(), {"approach.minor.flow": flows, "phase.minor.split": splits})
    (picture,) = sweep_pictures(done)
    axes = picture.figure.axes[0]
    colours = axes.images[0].get_array().filled(np.nan)
    marks = {tuple(at): line.get_marker() for line in axes.lines for at in line.get_xydata()}
    for point in done.points:
        flow, split = point.labels.values()
        x, y, check = (
            sorted(flows).index(flow),
            sorted(splits).index(split),
            point.check("mean_delay"),
        )
        assert colours[y, x] == pytest.approx(check.error or np.nan, nan_ok=True)
        assert marks.get((x, y)) == {"agrees": ".", "differs": "x", None: None}[check.verdict]
    assert set(marks.values()) == {".", "x"}


def test_curves_show_each_model_and_the_intervals():
    done = sweep(FEW, {"approach.minor.flow": [600, 300]}, ["shockwave", "hcm"], scope="minor")
    (picture,) = sweep_pictures(done)
    axes = picture.figure.axes[0]
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert lines["shockwave"] == pytest.approx([uniform_delay(300, 55), uniform_delay(600, 55)])
    assert (lines["hcm"] > lines["shockwave"]).all()
    bars = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert bars == pytest.approx(
        np.array([p.check("mean_delay", "minor").interval for p in done.points[::-1]])
    )


@pytest.mark.parametrize(
    "vary",
    [
        {"name": ["$\\frac{", "_<b>"]},
        {"approach.minor.flow": [0, 500], "run.seed": [1, 2], "name": ["$\\frac{", "b"]},
        [Setting({"a": 1}, {"run.seed": 1}), Setting({"a": 2, "b": 1}, {"run.seed": 2})],
    ],
)
@pytest.mark.finished_pictures
def test_awkward_values_can_be_drawn(vary):
    pictures = list(sweep_pictures(sweep(FEW, vary, scope="minor")))
    assert pictures[0].png.startswith(b"\x89PNG")


def test_the_paper_stays_white_beside_a_large_pale_area():
    figure = Figure(figsize=(1, 1))
    figure.add_axes((0.1, 0.1, 0.9, 0.9), facecolor="#F2F2F2", xticks=[], yticks=[])
    assert Image.open(io.BytesIO(png_bytes(figure))).convert("RGB").getpixel((0, 199)) == (255,) * 3


def test_set_reaches_an_approach_whose_name_holds_an_equals_sign():
    named = ["--set", "approach.minor.name=x=1", "--set", "approach.x=1.flow=0"]
    done = stopline("theory", ROOT / "examples/equal-greens.toml", *named, "--json")
    assert done.json["approaches"]["x=1"]["degree_of_saturation"] == 0
