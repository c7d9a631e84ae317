"""The timing sheet, the table of before and after, and feet and mph."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import stopline as api
from stopline.core import Approach, Network, Phase, Scenario, Signal, with_values
from stopline.experiments.analyses.performance import performance
from stopline.experiments.analyses.sheet import timing_sheet
from stopline.experiments.report import Paragraph, Picture, Report, Section, Table
from stopline.experiments.report.units import in_chosen_units, report_units
from stopline.experiments.views import report_of
from stopline.importers import import_utdf
from support import case_one
from support.command import stopline
from support.utdf import NETWORK

FOOT = 0.3048


def dual_ring(splits, scale=1.0):
    """Eight phases, with a yellow of 3.2 s and an all-red of 1.1 s. A ring may end early."""
    phases = [
        Phase(
            name=str(at + 1),
            split=split * scale,
            loss=4,
            yellow=3.2,
            all_red=1.1,
            ring=at // 4 + 1,
            barrier=at % 4 // 2 + 1,
        )
        for at, split in enumerate(splits)
    ]
    return Scenario(phases=phases, approaches=[Approach(name="a", phase="2", flow=10)])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    splits=st.lists(st.floats(10, 60), min_size=8, max_size=8),
    slack=st.lists(st.sampled_from([0, 0.3, 4]), min_size=8, max_size=8),
    offset=st.floats(-300, 300),
)
def test_a_sheet_fills_its_cycle_and_keeps_every_minimum(splits, slack, offset):
    whole, half = dual_ring(splits), dual_ring(splits, 0.5)
    signals = [
        Signal(name="A", scenario=whole, offset=offset, controller="c"),
        Signal(name="B", scenario=whole, offset=offset, controller="c"),
        Signal(name="half", scenario=half),
    ]
    least = {
        "A": {str(at + 1): splits[at] - slack[at] for at in range(8)},
        "B": {str(at + 1): 5 for at in range(8)},
        "half": {str(at + 1): 5 for at in range(8)},
    }
    sheet = pd.DataFrame(timing_sheet(Network(signals=signals), least))
    assert (sheet.split >= sheet.min_split - 1e-5).all()
    assert (sheet.yellow == 3.2).all() & (sheet.all_red == 1.1).all() & ~sheet.assumed.any()
    assert np.allclose(sheet.green + 4.3, sheet.split)
    a, b, halved = (sheet[sheet.signal == name].reset_index() for name in least)
    for own in (a, halved):
        assert own.groupby("ring").split.sum().tolist() == [own.cycle[0]] * 2
        assert own.groupby(["barrier", "ring"]).split.sum().groupby("barrier").nunique().max() == 1
        assert (own.start[1] - own.start[0]) % own.cycle[0] == own.split[0]
    assert a[["offset", "split"]].equals(b[["offset", "split"]])
    assert a.cycle[0] == 2 * halved.cycle[0]
    assert -1 <= a.cycle[0] - whole.cycle <= 6  # four minima rounded up, and then made even


def test_a_timing_in_whole_seconds_is_left_as_it_is():
    network = import_utdf(NETWORK, network=True, intersections=[1, 2]).network
    least = {s.name: {p.name: p.min_split for p in s.scenario.phases} for s in network.signals}
    lines = {(each.signal, each.phase): each for each in timing_sheet(network, least)}
    # The file's Start, End - Start, MaxGreen, Yellow and AllRed.
    assert lines["1", "2"][6:11] == (98, 42, 37, 4, 1)
    assert lines["1", "8"][6:11] == (54, 26, 21, 3.5, 1.5)
    assert lines["2", "1"][6:11] == (44, 26, 21, 4, 1)


def test_an_approach_has_the_delay_of_its_vehicles_together():
    scenario = with_values(case_one(), {"run.replications": 4})
    major, minor = scenario.approaches
    legs = replace(major, name="EBT"), replace(minor, name="EBL")
    result = api.simulate(scenario := replace(scenario, approaches=legs), jobs=1)
    *groups, approach, signal = performance(scenario, result)
    assert (approach.level, approach.scope, approach.groups) == ("approach", "EB", ("EBT", "EBL"))
    assert approach.stats.mean_delay == pytest.approx(result.intersection.mean_delay)
    assert approach.stats.sd_delay == pytest.approx(result.intersection.sd_delay, rel=1e-3)
    assert signal.stats.degree_of_saturation == pytest.approx(500 / (1800 * 55 / 120), rel=0.02)
    assert signal.stats.p95_queue == max(each.stats.p95_queue for each in groups)


def test_the_command_writes_the_sheet_and_queues_in_feet(tmp_path):
    api.save_scenario(scenario := case_one({"approach.*.length": 150}), tmp_path / "s.toml")
    done = stopline(
        "optimize", tmp_path / "s.toml", "--cycle", 80, "--units", "us", "--out", tmp_path
    )
    sheet, table = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("timing-sheet", "before-after"))
    assert (sheet.split_s.sum(), sheet.split_s.dtype.kind) == (80, "i")
    assert sheet.clearance_assumed.all()
    assert "* Assumed" in done.out
    assert " of 492 " in done.out
    reach = api.predict(scenario).approaches["minor"].queue_reach
    row = table.set_index(["level", "scope", "timing"]).loc["lane group", "minor", "before"]
    assert row.p95_queue_ft == pytest.approx(reach / FOOT)
    assert api.load_scenario(tmp_path / "optimized.toml").approach("minor").length == 150
    assert "(m)" in api.predict(scenario)._repr_html_()  # the choice ended with the command


def test_a_timing_that_is_worse_says_so_first_and_is_not_called_recommended():
    timing = api.optimize(case_one(), cycle=80)
    worse = api.core.Notice("It is worse, as the present one breaks a limit.", "worse-than-present")
    report = report_of(replace(timing, warnings=(worse,)))
    assert report.title.startswith("Worse than the present timing.")
    assert report.headline.startswith(worse)
    assert "recommended" not in replace(timing, warnings=(worse,))._repr_html_()
    assert "recommended" in timing._repr_html_()


def test_the_sheet_names_a_walk_that_overruns_and_a_cycle_that_rounding_lengthens():
    walk = case_one({"phase.minor.walk": 7, "phase.minor.pedestrian_clearance": 30})
    overrun = report_of(api.optimize(walk, cycle=80, pedestrian_overrun=True))
    assert "outlasts the split of phase minor (42 s)" in overrun.sections[0].blocks[-1].note
    tight = case_one({"phase.major.min_split": 40.5, "phase.minor.min_split": 39.5})
    assert "is longer" in report_of(api.optimize(tight, cycle=80)).sections[0].blocks[-1].note


def test_every_part_of_a_report_is_converted_but_the_users_names():
    def draw():
        axes = Figure().subplots()
        axes.set(ylim=(0, 310), ylabel="Distance (m)")
        return axes.figure

    rows = [
        {"metric": "queue reach (m)", "value": 15.24, "range": "3.05 to 1,000", "error": "+12.5%"},
        {"metric": "mean delay (s)", "value": 30.48, "error": "+1.5 m", "speed (km/h)": "80.47"},
        {"metric": "The 100 m Road", "speed (km/h)": math.nan},
    ]
    text = "The 100 m Road has 100 m at 50 km/h, 2 m/s² and 5 minutes."
    blocks = [Paragraph(text), Table("", "", rows), Picture("", "", draw)]
    scenarios = [replace(case_one(), name="The 100 m Road")]
    with report_units("us"):
        report = Report(title="", sections=[Section("", blocks)], scenarios=scenarios)
        paragraph, table, picture = in_chosen_units(report).blocks
    assert paragraph.text == "The 100 m Road has 328 ft at 31 mph, 2 m/s² and 5 minutes."
    assert table.cells(3)[:2] == (
        ["metric", "value", "range", "error", "speed (mph)"],
        [
            ["queue reach (ft)", "50.00", "10 to 3,281", "+12.5%", ""],
            ["mean delay (s)", "30.48", "", "+4.92 ft", "50"],
            ["The 100 m Road", "", "", "", "-"],
        ],
    )
    axis = picture.figure.axes[0].yaxis
    ticks = {each.get_text(): each.get_position()[1] for each in axis.get_ticklabels()}
    assert (axis.get_label_text(), ticks["1,000"]) == ("Distance (ft)", pytest.approx(1000 * FOOT))
    with pytest.raises(api.InputError, match="units"):
        report_units("imperial")


def test_a_networks_report_agrees_with_its_result_and_its_export(tmp_path):
    values = {"run.replications": 2, "run.minutes": 5}
    street = import_utdf(NETWORK, network=True, intersections=[1, 2, 3], values=values).network
    done = api.optimize(street, effort=0.05, jobs=1)
    blocks = report_of(done).blocks
    sheet, table = (
        next(each.frame for each in blocks if isinstance(each, Table) and each.name == name)
        for name in ("timing-sheet", "before-after")
    )
    after = table[table.timing == "after"].set_index(["level", "scope"]).mean_delay_s
    assert set(table.level) == {"lane group", "approach", "signal", "route", "network"}
    assert after["signal", "2"] == done.after.scopes["2"].mean_delay
    assert min(after["lane group", f"1.EB{e}"] for e in "LT") < after["approach", "1.EB"]
    api.importers.export_utdf(done.scenario, NETWORK, tmp_path / "new.csv")
    again = import_utdf(tmp_path / "new.csv", network=True).network
    for line in sheet.itertuples():
        signal = again.signal(line.signal)
        start, _, end = signal.scenario.spans[line.phase]
        assert ((signal.offset + start) % line.cycle_s, end - start) == (line.start_s, line.split_s)
    pictures = {each.name: each for each in blocks if isinstance(each, Picture)}
    assert {"before-after", "time-space-before", "time-space-after"} <= pictures.keys()
    drawn = [line.get_xydata()[0, 0] for line in pictures["trade-off"].figure.axes[0].lines]
    assert drawn[:2] == [done.before.network.mean_delay, done.after.network.mean_delay]
