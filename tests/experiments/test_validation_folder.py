import json
import re

import pandas as pd
import pytest

from stopline.core import load_scenario, save_scenario
from stopline.experiments import validate, validate_folder
from stopline.experiments.analyses.ranking.result import Standing
from stopline.importers.utdf import import_utdf
from support import one_approach
from support.command import stopline
from support.utdf import edited

# Green in a cycle of 100 s, and flow. Delay and the formula's error rank them differently.
SITES = {"2": (50, 820), "10": (10, 30), "3": (80, 200), "over": (30, 700), "empty": (30, 0)}


@pytest.fixture
def folder(tmp_path):
    for name, (green, flow) in SITES.items():
        save_scenario(one_approach(green, 100, flow), tmp_path / f"{name}.toml")
    (tmp_path / "broken.toml").write_text("flow = ")
    (tmp_path / "._2.toml").write_bytes(b"\0\5")
    (tmp_path / "notes.txt").write_text("not a scenario")
    return tmp_path


def test_each_file_gets_the_figures_that_it_gets_alone_and_both_ranks(folder):
    ranking = validate_folder(folder, ["shockwave", "hcm"], jobs=1)
    assert [site.file for site in ranking.sites][:3] == ["2.toml", "3.toml", "10.toml"]
    assert list(ranking.skipped) == ["broken.toml"]
    table = ranking.table().set_index(["model", "file"])
    papers = table.loc["shockwave"]
    assert list(papers.index) == ["over.toml", "10.toml", "2.toml", "3.toml", "empty.toml"]
    assert papers["delay_rank"].tolist() == [1, 2, 3, 4, pd.NA]
    assert papers.loc["2.toml", ["error_rank", "verdict", "worst_approach"]].tolist() == [
        1,
        "differs",
        "a",
    ]
    assert papers.loc["over.toml", "note"] == "over capacity: a"
    assert papers.loc["over.toml", "error_rank"] is pd.NA
    for model in ("shockwave", "hcm"):
        rows = table.loc[model].dropna(subset="error_rank").sort_values("error_rank")
        assert rows["error"].abs().is_monotonic_decreasing
        for file, row in rows.iterrows():
            alone = validate(load_scenario(folder / file), model).comparisons[0].check("mean_delay")
            assert (row["simulated"], row["error"]) == (alone.simulated, alone.error)


def test_the_result_does_not_depend_on_the_workers(folder):
    assert validate_folder(folder, jobs=2) == validate_folder(folder, jobs=1)


def test_a_scenario_that_fails_while_it_runs_stops_no_other(folder):
    def picky(group):
        return 1 / (group.flow - 200) ** 2

    save_scenario(one_approach(30, 100, 99, {"traffic.acceleration": 0.1}), folder / "slow.toml")
    ranking = validate_folder(folder, picky, engine="fast", jobs=1)
    assert "ZeroDivisionError" in ranking.skipped["3.toml"]
    assert ranking.skipped["slow.toml"].startswith("approach.a: ")
    assert len(ranking.sites) == 4


def test_a_model_that_only_some_scenarios_get_is_ranked_among_those(folder):
    save_scenario(one_approach(50, 100, 400, {"traffic.demand": [[0, 1]]}), folder / "peak.toml")
    ranking = validate_folder(folder, jobs=1)
    assert [row.file for row in ranking.by_error("shockwave-per-cycle")] == ["peak.toml"]


def test_the_command_prints_the_ranking_and_names_what_it_skipped(folder):
    outcome = stopline("validate", folder, "--jobs", 1)
    assert outcome.status == 0
    assert re.search(r"warning: broken\.toml.*TOML.*\nwarning: .*over\.toml", outcome.err)
    ranked = [line.split() for line in outcome.out.splitlines() if line[:1].isdigit()]
    assert [cells[:2] for cells in ranked] == [["1", "over"], ["2", "10"], ["3", "2"], ["4", "3"]]
    assert ranked[0][-3:-1] == ["no", "answer"]


def test_strict_needs_every_file_to_run_and_agree(tmp_path):
    command = ("validate", tmp_path, "--strict", "--json", "--model", "hcm", "--tolerance", 0.5)
    save_scenario(one_approach(50, 100, 300), tmp_path / "a.toml")
    assert stopline(*command).status == 0
    differing = stopline(*command, "--model", "webster", "--set", "approach.a.flow=1000")
    assert (differing.status, differing.json["ranking"][1]["theory"]) == (1, None)
    assert re.search(r"error: .*50%.*a\.toml", differing.err)
    (tmp_path / "b.toml").write_text("")
    skipping = stopline(*command)
    assert skipping.status == 1
    assert re.search(r"error: .*b\.toml", skipping.err)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "run.sed=1"], "2.toml: run.sed: "),
        (["--engine", "fsat"], "'fast'"),
        (["--model", "hmc"], "'hmc'"),
        (["--observed", "delays.csv"], "is a folder"),
    ],
)
def test_options_that_fit_no_scenario_get_status_2(folder, options, message):
    outcome = stopline("validate", folder, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_folder_with_no_scenarios(tmp_path):
    outcome = stopline("validate", tmp_path)
    assert outcome.status == 2
    assert re.match(rf"error: {re.escape(str(tmp_path))}: .*\.toml", outcome.err)


def test_a_folder_with_no_traffic_gets_a_report(folder):
    validate_folder(folder, values={"approach.*.flow": 0}, out=folder / "out", jobs=1)
    assert ">nan<" not in (folder / "out" / "report.html").read_text()


def test_sumos_files_are_kept_for_one_scenario_and_for_each_of_a_folder(tmp_path):
    pytest.importorskip("sumo")
    short = {"run.replications": 1, "run.minutes": 1, "run.warmup_minutes": 0}
    save_scenario(one_approach(20, 40, 300, short), tmp_path / "a.toml")
    runs = [("simulate", "a.toml", "."), ("validate", "a.toml", "."), ("validate", ".", "a")]
    kept = []
    for place, (command, given, inside) in enumerate(runs):
        out = tmp_path / f"out{place}"
        assert stopline(command, tmp_path / given, "--engine", "sumo", "--out", out).status == 0
        files = (path for path in (out / inside / "sumo").rglob("*") if path.is_file())
        kept.append({path.relative_to(out / inside) for path in files})
    assert kept[0]
    assert kept[0] == kept[1] == kept[2]


@pytest.mark.finished_pictures
def test_street_names_stay_text_from_the_network_to_the_report(tmp_path):
    street = "=1+$a^$ <script>\\ ../Straße"
    path = edited(tmp_path, {"Links/Name/4": {"NB": f'"{street} ""A"",\n[x]"'}})
    folder, out = tmp_path / "signals", tmp_path / "out"
    written = import_utdf(path, intersections=[1, 4], as_fixed=True).save(folder)
    assert [each.name for each in written] == ["1.toml", "4.toml"]
    assert load_scenario(written[1]).name == f'4: {street} "A",\n[x] & Harbour Road'
    written[0].rename(folder / "=1.toml")
    (folder / "bad.toml").write_text("<b>")

    outcome = stopline("validate", folder, "--out", out, "--json", "--set", "run.replications=9")
    assert json.loads((out / "ranking.json").read_text()) == outcome.json
    table = pd.read_csv(out / "ranking.csv")
    assert table["file"].tolist() == ["'=1.toml", "4.toml", "bad.toml"]
    assert street in table["name"][1]
    assert re.match("skipped: .*TOML", table["note"][2])
    checks = pd.read_csv(out / "checks.csv")
    assert set(checks.query("file == '4.toml'")["scope"]) == {"NBL", "EBT", "WBT", "intersection"}
    notes = pd.read_csv(out / "notes.csv")
    assert notes[notes["note"].str.contains("on red")]["scopes"].tolist() == ["NBT, EBT, WBT"]
    page = (out / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert not any(text in page for text in ("<script>", "<b>", str(tmp_path)))
    for picture in ("by-delay", "by-error"):
        assert (out / f"{picture}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "label"),
    [("Device 7", "Device 7"), ("7: Elm", "7: Elm"), ("Device 77", "7: Device 77"), ("", "7")],
)
def test_a_label_says_the_file_once(name, label):
    assert Standing("7.toml", name).label == label


def test_each_file_gets_the_replications_that_the_precision_needs(tmp_path):
    for name, flow in (("light", 300), ("heavy", 880)):
        save_scenario(one_approach(50, 100, flow), tmp_path / f"{name}.toml")
    words = ["--precision", 0.03, "--max-replications", 300, "--json", "--jobs", 1]
    rows = {row["file"]: row for row in stopline("validate", tmp_path, *words).json["ranking"]}
    for name, capped in (("light.toml", False), ("heavy.toml", True)):
        alone = stopline("validate", tmp_path / name, *words).json
        assert rows[name]["simulated"] == alone["simulation"]["intersection"]["mean_delay"]
        assert ("precision-missed" in alone["warning_codes"]) == capped
