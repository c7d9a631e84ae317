import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stdout

import pandas as pd
import pytest

from stopline.experiments.cli import options, output
from stopline.experiments.report import Report, Section, Table
from support import ROOT
from support.command import stopline

EXAMPLES = ROOT / "examples"
CASE_ONE = EXAMPLES / "equal-greens.toml"
LIST_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"


def test_theory_prints_the_papers_values():
    run = stopline("theory", CASE_ONE, "--json")
    assert (run.status, run.err) == (0, "")
    assert run.json["intersection"]["sd_delay"] == pytest.approx(21.62, abs=0.005)
    assert run.json["zeta"][0] == pytest.approx(0.288, abs=0.0005)
    table = stopline("theory", CASE_ONE).out
    assert "21.62" in table
    assert "ζ1" in table


def test_warnings_stay_out_of_the_json():
    run = stopline("theory", CASE_ONE, "--set", "approach.minor.flow=900", "--json")
    assert run.status == 0
    assert run.json["approaches"]["minor"]["mean_delay"] is None
    assert run.json["warnings"][0] in run.err
    assert run.json["warning_codes"] == ["over-capacity"]


@pytest.mark.parametrize(
    ("row_format", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)]
)
def test_simulate_writes_the_rows_behind_its_figures(tmp_path, row_format, read):
    options = ["--set", "run.replications=3", "--trajectories", "--format", row_format, "--json"]
    run = stopline("simulate", CASE_ONE, "--out", tmp_path, *options)
    vehicles = read(tmp_path / f"vehicles.{row_format}")
    assert len(vehicles) == run.json["intersection"]["vehicles"]
    assert vehicles["delay"].mean() == pytest.approx(run.json["intersection"]["mean_delay"])
    assert len(read(tmp_path / f"trajectories.{row_format}")) > len(vehicles)
    assert json.loads((tmp_path / "simulation.json").read_text()) == run.json


def test_validate_holds_what_theory_and_simulate_print():
    document = stopline("validate", CASE_ONE, "--json").json
    assert document["theory"] == stopline("theory", CASE_ONE, "--json").json
    assert document["simulation"] == stopline("simulate", CASE_ONE, "--json").json
    assert document["verdicts"]["intersection"]["mean_delay"] == "agrees"
    assert "models" not in document


def test_strict_fails_only_where_the_theory_does():
    assert stopline("validate", EXAMPLES / "ideal-traffic.toml", "--strict").status == 0
    assert stopline("validate", EXAMPLES / "near-capacity.toml").status == 0
    run = stopline("validate", EXAMPLES / "near-capacity.toml", "--strict", "--json")
    assert run.status == 1
    assert "side mean_delay: differs" in run.err
    assert run.json["verdicts"]["approaches"]["side"]["mean_delay"] == "differs"


def test_strict_fails_where_the_theory_has_no_answer():
    over = ["--set", "approach.one.flow=1200", "--strict"]
    run = stopline("validate", EXAMPLES / "ideal-traffic.toml", *over)
    assert run.status == 1
    assert "one mean_delay" in run.err


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_validates(example):
    run = stopline("validate", example, "--set", "run.replications=5")
    assert run.status == 0
    assert "verdict" in run.out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["theory", "absent.toml"], "absent.toml"),
        (["theory", CASE_ONE, "--set", "approach.minor.flwo=1"], "'flow'"),
        (["theory", CASE_ONE, "--set", "run.seed"], "KEY=VALUE"),
        (["theory", CASE_ONE, "--model", "shokwave"], "'shockwave'"),
        (["theory", CASE_ONE, "--out", CASE_ONE], f"{CASE_ONE}:"),
        (["simulate", CASE_ONE, "--set", "approach.minor.flow=-1"], "approach.minor.flow"),
        (["simulate", CASE_ONE, "--set", "phase.minor.loss=nan"], "equal-greens.toml: phase"),
        (["simulate", CASE_ONE, "--engine", "simpi"], "'simpy'"),
        (["simulate", CASE_ONE, "--format", "xml"], "--format"),
        (["simulate", CASE_ONE, "--jobs", "0"], "--jobs"),
        (["validate", CASE_ONE, "--tolerance", "nan"], "--tolerance"),
        (["validate", CASE_ONE, "--model", ","], "--model"),
        (["validate", CASE_ONE, "--set", "run.replications=1e9"], "run.replications"),
        (["reproduce", "fig99"], "'fig99'"),
        (["reproduce", "fig9", "--engine", "simpi"], "'simpy'"),
        (["reproduce", "fig8", "--set", "approach.minor.name=x"], "'minor'"),
        (["reproduce", "fig9", "--set", "phase.minor.split=10"], "green_major=60"),
    ],
)
def test_bad_input_has_status_2_and_a_message(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = stopline(*arguments)
    assert (run.status, run.out) == (2, "")
    assert said in run.err


def test_the_last_set_of_a_key_wins():
    pairs = ["approach.minor.flow=1", "approach.*.flow=2", "approach.minor.flow=900"]
    run = stopline("theory", CASE_ONE, "--json", *(f"--set={pair}" for pair in pairs))
    assert run.json["approaches"]["minor"]["degree_of_saturation"] == pytest.approx(900 / 825)


def test_models_split_at_commas_except_in_a_files_name(tmp_path):
    file = tmp_path / "a,b.py"
    file.touch()
    assert options.parse_models(["one, two", f"{file}:f"]) == ["one", "two", f"{file}:f"]


def test_a_narrow_terminal_wraps_names_but_not_numbers(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TERM", "dumb")
    with redirect_stdout(Terminal()) as screen:
        rows = [{"name": "[red]A very long street " * 3, "interval": "1.00 to 2.00"}]
        output.print_report(Report(title="", sections=[Section("", [Table("", "", rows)])]))
    assert max(map(len, screen.getvalue().splitlines())) <= 40
    assert "1.00 to 2.00" in screen.getvalue()
    assert screen.getvalue().count("[red]") == 3


def test_ctrl_c_is_quiet(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(options, "read_scenario", interrupt)
    assert stopline("theory", CASE_ONE) == (130, "", "")


def in_new_process(arguments, before="", **settings):
    code = f"{before}\nfrom stopline.experiments.cli import main\nmain()"
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, **{"stdout": subprocess.PIPE, **settings}, stderr=subprocess.PIPE
    )


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    run = in_new_process(["theory", CASE_ONE], stdout=writer)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("arguments", "also_unused"), [(["--help"], {"numpy"}), (["theory", CASE_ONE], set())]
)
def test_quick_commands_import_no_heavy_library(arguments, also_unused):
    run = in_new_process(arguments, LIST_MODULES, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    loaded = set(run.stderr.decode().split())
    assert run.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"numba", "matplotlib", "pandas", "scipy", *also_unused}


def test_validate_in_the_terminal_imports_neither_pandas_nor_matplotlib():
    run = in_new_process(["validate", CASE_ONE, "--set", "run.replications=2"], LIST_MODULES)
    loaded = set(run.stderr.decode().split())
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "pandas"}


def test_a_users_model_can_come_first_in_a_list():
    mine = f"{EXAMPLES / 'own_formula.py'}:delay"
    assert options.parse_models([f"{mine},hcm"]) == [mine, "hcm"]


@pytest.mark.blank_pictures
def test_validate_sets_measured_spillback_beside_the_papers_indices(tmp_path):
    short_link = ["--set", "approach.minor.length=100", "--set", "run.replications=20"]
    printed = stopline("validate", CASE_ONE, *short_link, "--out", tmp_path).out
    simulated = json.loads((tmp_path / "validation.json").read_text())["simulation"]
    share = f"{simulated['approaches']['minor']['spillback_share']:.1%}"
    for text in (printed, (tmp_path / "report.html").read_text("utf-8")):
        assert share in text.partition("linear")[2]
