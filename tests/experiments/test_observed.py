import gzip
import re

import numpy as np
import pandas as pd
import pytest

from stopline.core import InputError
from stopline.core.tables import TableOptions
from stopline.experiments import validate
from stopline.experiments.observed import read_observed
from stopline.sim import simulate
from support import ROOT, case_one, one_approach, shared_file
from support.command import stopline

EXAMPLE = ROOT / "examples" / "equal-greens.toml"
FIGURES = ("mean_delay", "sd_delay", "p95_delay", "undelayed_share")


def read(tmp_path, text, scenario=None, **options):
    path = tmp_path / "delays.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_observed(path, scenario or case_one(), **options)


def said(result, code=None):
    return " ".join(each for each in result.warnings if code in (None, each.code))


def trip(loss, edge="major", more='arrival="99"'):
    times = f'depart="{loss}" departDelay="2" timeLoss="{loss}"'
    return f'<tripinfo departLane="{edge}_0" {times} {more}/>'


def trips(*lines):
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', "<tripinfos>", *lines, "</tripinfos>"]
    )


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_simulators_own_rows_give_its_figures_and_intervals(tmp_path, form):
    scenario = case_one({"run.replications": 50})
    run = simulate(scenario, out=tmp_path, row_format=form)
    seen = read_observed(tmp_path / f"vehicles.{form}", scenario)
    assert seen.details["replications"] == 50
    for scope, stats in run.scopes.items():
        for name in FIGURES:
            assert getattr(seen.scopes[scope], name) == pytest.approx(getattr(stats, name), 1e-4)
            assert seen.scopes[scope].ci95[name] == pytest.approx(stats.ci95[name], 1e-3)
        assert seen.scopes[scope].total_delay == pytest.approx(stats.total_delay, 0.005)
        assert seen.scopes[scope].queue_reach is None
    assert not seen.warnings


def test_batches_follow_time_and_give_the_batch_means_interval(tmp_path):
    delays = np.random.default_rng(1).uniform(0, 40, 500) + np.repeat(np.arange(5), 100)
    table = pd.DataFrame({"time": 6.0 * np.arange(500), "delay": delays}).sample(
        frac=1, random_state=1
    )
    seen = read(tmp_path, table.to_csv(index=False), one_approach(55, 120, 600))
    half = 2.776445 * delays.reshape(5, 100).mean(axis=1).std(ddof=1) / 5**0.5
    low, high = seen.intersection.ci95["mean_delay"]
    assert min(delays.mean() - low, high - delays.mean()) == pytest.approx(half)  # unskewed side
    assert seen.intersection.total_delay == pytest.approx(20 * delays.mean())


@pytest.mark.parametrize(
    "form", ["%H:%M:%S", "%I:%M:%S %p", "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"]
)
def test_clock_times_pass_midnight_and_a_pause_is_not_counted(tmp_path, form):
    seconds = 6 * np.arange(400) + 7200 * (np.arange(400) >= 300)
    stamps = (pd.Timestamp("2024-05-13 23:50") + pd.to_timedelta(seconds, "s")).strftime(form)
    text = pd.DataFrame({"Time": stamps, "Delay": 3}).to_csv(index=False)
    assert read(tmp_path, text, one_approach(55, 120, 600)).intersection.throughput == 600


@pytest.mark.parametrize(("start", "in_days"), [(45_425.3, True), (0.3, True), (45_425.3, False)])
def test_times_that_lost_their_format_are_a_spreadsheets_days(tmp_path, start, in_days):
    times = start + 6 * np.arange(400) / (86_400 if in_days else 1)
    text = pd.DataFrame({"time": times, "delay": 3}).to_csv(index=False)
    seen = read(tmp_path, text, one_approach(55, 120, 600))
    assert seen.intersection.throughput == pytest.approx(600)
    assert bool(said(seen, "times-read-as-days")) == in_days


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    text = "Survey\n\nZufahrt;Verlust (s)\nNord;1,5\n\nSüd;2,5\nMINOR;7\n".encode("utf-16")
    options = TableOptions(columns={"approach": "Zufahrt", "delay": "Verlust (s)"})
    seen = read(tmp_path, text, options=options, approaches={"major": ["Nord", "süd"]})
    assert [stats.mean_delay for stats in seen.approaches.values()] == [2, 7]
    assert seen.intersection.total_delay is None
    assert seen.intersection.ci95["mean_delay"] is None


def test_every_row_is_accounted_for(tmp_path):
    seen = read(tmp_path, "approach,delay\nmajor,4\nmajor,-1\nmajor,-999\nmajor,n/a\nside,3\n")
    assert (seen.intersection.vehicles, seen.intersection.mean_delay) == (2, 2)
    assert "(line 3)" in said(seen, "negative-delays")
    assert all(part in said(seen, "unknown-approach") for part in ("(line 6)", "'side'"))
    assert all(part in said(seen) for part in ("(line 4)", "(line 5)"))


def test_an_approach_that_was_not_observed_leaves_the_intersection_unjudged(tmp_path):
    seen = read(tmp_path, "approach,delay\n" + "minor,20\nminor,28\n" * 50)
    verdicts = validate(case_one(), observed=seen).to_dict()["verdicts"]
    assert verdicts["approaches"]["minor"]["mean_delay"] == "agrees"
    assert set(verdicts["intersection"].values()) == {None}
    assert set(verdicts["approaches"]["major"].values()) == {None}


def test_a_sample_that_is_not_in_proportion_is_remarked_on(tmp_path):
    seen = read(tmp_path, "approach,delay\n" + "major,1\nminor,2\n" * 200)
    assert all(share in said(seen, "observed-flow-differs") for share in ("50%", "29%"))


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_tripinfo(tmp_path, encode):
    text = trips(
        trip(10),
        trip("00:01:00.00"),
        trip(5, more='arrival="-1.00"'),
        trip(5, more='vaporized="collision"'),
    )
    seen = read(tmp_path, encode(text))
    assert (seen.intersection.vehicles, seen.intersection.mean_delay) == (2, 37)
    assert said(seen, "tripinfo-delay")
    assert all(line in said(seen, "trips-left-out") for line in ("(line 5)", "(line 6)"))


def test_a_real_tripinfo_file():
    names = {"major": ["gsndj_n7", "gsndj_s4"], "minor": ["161701303#7.248", "29257863#2"]}
    path = shared_file("data/tripinfo/single_junction.tripinfo.xml")
    table = pd.read_xml(path, parser="etree")
    seen = read_observed(path, case_one(), approaches=names)
    assert [stats.vehicles for stats in seen.scopes.values()] == [288, 321, 609]
    assert seen.intersection.mean_delay == pytest.approx(
        39.039 + table["departDelay"].mean(), abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (trips(), "no-rows"),
        (trips(trip(1), trip(2))[:-30], "cut-off"),
        (gzip.compress(trips(*map(trip, range(500))).encode())[:-20], "cut-off"),
        ("<routes/>", "--tripinfo-output"),
        (trips(trip(1, "E1")), "approaches={'major': 'E1'}"),
        ("approach,delay\nmajor,none\n", "no-rows"),
        ("approach,wait\nmajor,1\n", "'delay'"),
    ],
    ids=range(8),
)
def test_unusable_files(tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    assert message == caught.value.code or message in str(caught.value)


def test_the_command(tmp_path):
    path = tmp_path / "field.xlsx"
    pd.DataFrame({"leg": ["N", "minor"] * 20, "delay": range(40)}).to_excel(path, index=False)
    given = ["validate", EXAMPLE, "--observed", path, "--column", "approach=leg", "--approach"]
    done = stopline(*given, "major=N", "--json", "--out", tmp_path)
    assert done.json["simulation"]["approaches"]["major"]["mean_delay"] == 19
    assert "40 observed vehicles" in (tmp_path / "report.html").read_text()
    assert re.search(r"\b40 \D+ 5 batches", stopline(*given, "major=N").out)
    assert "--approach major=N" in stopline(*given, "N=major").err
    assert stopline(*given, "major=N", "--engine", "fast").status == 2
    assert "--observed FILE" in stopline("validate", EXAMPLE, "--sheet", "1").err


@pytest.mark.parametrize("prefix", ["tripinfo_", ""])
@pytest.mark.parametrize("form", ["csv", "csv.gz", "parquet"])
def test_tripinfo_as_a_table(tmp_path, prefix, form):
    rows = [(1, "major_0", 2, 50, 10.5), (9, "minor_1", 0, 70, 7), (20, "major_0", 0, -1, 3)]
    names = ["depart", "departLane", "departDelay", "arrival", "timeLoss"]
    table, path = pd.DataFrame(rows, columns=names).add_prefix(prefix), tmp_path / f"trips.{form}"
    if form == "parquet":
        table.to_parquet(path)
    else:
        table.to_csv(path, sep=";", index=False)
    seen = read_observed(path, case_one())
    assert [(each.vehicles, each.mean_delay) for each in seen.approaches.values()] == [
        (1, 12.5),
        (1, 7),
    ]
    assert said(seen, "trips-left-out")


def test_tripinfo_that_sumo_wrote_without_headings_is_only_blank_lines(tmp_path):
    (path := tmp_path / "trips.csv").write_text("\n" * 117)
    with pytest.raises(InputError, match=r"117.*--output\.column-header") as refusal:
        read_observed(path, case_one())
    assert refusal.value.code == "blank-lines"
