"""The manual's tables of results give the numbers of the committed report or of a fresh run."""

import re

import pandas as pd
import pytest

from stopline.experiments import judge_real_arrivals
from stopline.importers import import_events
from support import ROOT, shared_file
from support.docs import numbers, page, table


def results(name):
    return pd.read_csv(ROOT / "results" / "all" / f"{name}.csv")


def test_the_models_largest_errors_are_the_scoreboards():
    board = results("scoreboard")
    bands = pd.cut(board["degree_of_saturation"], [0, 0.7, 0.9, 1, 1.2], labels=False)
    rows = table("models.md", r"Model \| x ≤ 0.7")
    assert {row[0] for row in rows} == set(board["model"])
    for model, *cells in rows:
        for band, cell in enumerate(cells):
            errors = 100 * board["error"][(board["model"] == model) & (bands == band)]
            largest = sorted(errors.dropna(), key=abs)[-1:]
            assert numbers(cell) == pytest.approx(largest, abs=0.51), (model, band)


def test_the_delays_downstream_of_a_signal_are_the_corridor_studys():
    study = results("corridor-platoons").set_index(["travel_time_cv", "turning_share", "spacing"])
    study = study.sort_index()
    for cv, turning, *cells, lost in table("networks.md", "Travel time CV"):
        stream = study.loc[numbers(cv)[0], numbers(turning)[0] / 100]
        for cell, (_, rows) in zip(cells, stream.groupby("spacing"), strict=True):
            ends = rows["simulated"].min(), rows["simulated"].max()
            assert numbers(cell) == pytest.approx(ends, abs=0.51)
        assert numbers(lost) == pytest.approx([rows["lost_following"].mean()], abs=0.51)


def test_the_rank_correlations_are_the_corridor_studys():
    study = results("corridor-ranks").groupby(["among", "measure"], sort=False)
    shown = table("networks.md", "Rank correlation")
    for (_, *cells), (_, rows) in zip(shown, study, strict=True):
        assert numbers(" ".join(cells)) == pytest.approx(list(rows["correlation"]), abs=0.051)


def test_the_delays_under_each_kind_of_control_are_the_studys():
    study = results("controllers").groupby(["movement", "case"])
    for movement, case, *cells in table("relax.md", "Movement"):
        metrics = study.get_group((movement, case)).groupby("metric", sort=False)["simulated"]
        for cell, (_, values) in zip(cells, metrics, strict=True):
            scale = 100 if "%" in cell else 1
            assert numbers(cell) == pytest.approx(list(scale * values), abs=0.51)


def test_the_formulas_errors_under_each_kind_of_control_are_the_studys():
    means = results("controllers-formulas").query("metric == 'mean_delay'")
    for movement, case, *cells in table("relax.md", "Formulas for"):
        own = means[(means["movement"] == movement) & (means["case"] == case)]
        (line,) = re.findall(rf"^\| {movement} \| {case} \| [*+−0].*", page("relax.md"), re.M)
        bold = [cell.strip().startswith("**") for cell in line.split("|")[3:-1]]
        for cell, agrees, (_, rows) in zip(
            cells, bold, own.groupby("model", sort=False), strict=True
        ):
            assert numbers(cell) == pytest.approx([100 * max(rows["error"], key=abs)], abs=0.51)
            assert agrees == (set(rows["verdict"]) == {"agrees"})


def test_the_gaps_between_sumo_and_fast_are_the_studys():
    judged = results("sumo").query("degree_of_saturation <= 0.85")
    whole = judged["scope"] == "intersection"
    shown = table("sumo.md", "SUMO relative to `fast`")
    for (_, *cells), rows in zip(shown, (judged[whole], judged[~whole]), strict=True):
        for cell, metric in zip(cells, ("mean_delay", "sd_delay"), strict=True):
            gaps = 100 * rows["gap"][rows["metric"] == metric]
            assert numbers(cell) == pytest.approx([gaps.min(), gaps.max()], abs=0.051)
    for gap in judged["gap"][judged["gap"].abs() > 0.05]:
        assert f"({gap:+.1%})" in page("sumo.md")


def test_the_errors_in_the_undelayed_share_are_the_studys():
    study = results("sumo-undelayed").groupby("drivers", sort=False)
    for (_, *cells), (drivers, rows) in zip(table("sumo.md", "Drivers"), study, strict=True):
        for cell, row in zip(cells, rows.itertuples(), strict=True):
            error = [100 * row.error] if row.simulated else []
            assert numbers(cell) == pytest.approx(error, abs=0.51), (drivers, row.meaning)


@pytest.mark.parametrize(
    ("log", "detectors"), [("hires", "detectors"), ("sample_raw", "sample_detectors")]
)
def test_the_findings_on_real_logs_are_what_the_import_gives(log, detectors):
    files = (shared_file(f"data/events/atspm_{name}.parquet") for name in (log, detectors))
    done = judge_real_arrivals(import_events(*files))
    shown, device = {}, None
    for named, phase, *cells in table("import-events.md", "Device"):
        device = named or device
        shown[device, int(phase)] = numbers(" ".join(cells))
    means = done.model_table().query("metric == 'mean_delay'").set_index("model")
    assert len(done.phase_table())
    for row in done.phase_table().itertuples():
        models = means[(means["device"] == row.device) & (means["phase"] == row.phase)]
        errors = 100 * models["error"]
        assert shown[row.device, row.phase] == [
            round(100 * row.queue_on_detector),
            *(round(each, 2) for each in (row.platoon_ratio, row.dispersion, row.headway_cv)),
            *(round(models[column]["shockwave"], 1) for column in ("simulated", "poisson")),
            *(round(each) for each in (errors["shockwave"], errors.min(), errors.max())),
        ]
