"""A saved sweep loads again, and other models are judged against it without simulating."""

import json
import shutil
import zlib
from pathlib import Path

import pytest

from stopline import InputError, load_scenario, load_sweep, sweep
from stopline.experiments.analyses.sweep.running import sweep as sweep_without_report
from stopline.experiments.batch import task
from stopline.experiments.views import sweep as views
from stopline.theory.models.registry import MODELS
from support import ROOT, case_one
from support.command import stopline

SAMPLE = Path(__file__).with_name("sweep-format-1")
SPLITS = {"phase.major.split": [50, 60.5, 70]}
SHORT = {"run.replications": 2, "run.minutes": 5}
FLOWS = {"approach.minor.flow": [-1, 300.5, 900]}


@pytest.fixture(autouse=True)
def _in_a_folder_with_no_pictures(monkeypatch, tmp_path):
    monkeypatch.setattr(views, "sweep_pictures", lambda done: ())
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_more_simulating(monkeypatch):
    return lambda: monkeypatch.setattr(task, "simulate", None)


def example(name, values=()):
    return load_scenario(ROOT / "examples" / f"{name}.toml", SHORT | dict(values))


def as_release_0_1_0(folder):
    """Take from a checkpoint what that release did not write."""
    file = Path(folder, "checkpoint.jsonl")
    header, *records = map(json.loads, file.read_text().splitlines())
    del header["inputs"], header["shown"]
    bodies = [json.dumps({k: v for k, v in r.items() if k != "measured"}) for _, r in records]
    lines = [f"[{zlib.crc32(body.encode())},{body}]" for body in bodies]
    file.write_text("\n".join([json.dumps(header), *lines, ""]))


@pytest.mark.parametrize(
    ("case", "vary"),
    [
        (example("equal-greens"), FLOWS | {"traffic.acceleration": [float("inf")]}),
        (example("peak-hour"), {"cycle": [70.5]}),
        (example("coordinated"), {"phase.2.green_ratio": [0.4]}),
        (example("corridor", {"signal.Birch.control": "nema"}), {"cycle": [90]}),
    ],
    ids=["one signal", "varying demand", "actuated", "network"],
)
def test_judging_again_gives_what_a_new_sweep_would(case, vary, no_more_simulating):
    others = [name for name in MODELS if not name.startswith("random")]
    first = sweep_without_report(case, vary, "webster", out="out")
    fresh = sweep(case, vary, others, tolerance=0.2)
    no_more_simulating()
    assert load_sweep("out") == first
    assert load_sweep("out").judge(others, tolerance=0.2).to_dict() == fresh.to_dict()
    assert sweep_without_report(case, vary, others, tolerance=0.2, out="out") == fresh
    assert load_sweep("out") == fresh


def test_an_edited_formula_is_judged_afresh_even_after_it_failed(no_more_simulating):
    def run(body):
        Path("mine.py").write_text(f"def delay(approach):\n    return {body}\n")
        file, vary = ROOT / "examples" / "equal-greens.toml", "approach.minor.flow=300,500"
        options = ["--set", "run.replications=2", "--model", "mine.py:delay", "--out", "o"]
        points = stopline("sweep", file, "--vary", vary, *options, "--json").json["points"]
        return [(point["status"], point["checks"][0]["theory"]) for point in points]

    assert run("10 + 0 / (approach.flow - 500)") == [("ok", 10), ("model error", None)]
    no_more_simulating()
    assert load_sweep("o").points[1].failed_models == ("delay",)
    assert run("20") == [("ok", 20), ("ok", 20)]
    assert set(load_sweep("o").table().query("metric == 'mean_delay'")["theory"]) == {20}


def test_the_command_judges_a_folder_with_another_model(no_more_simulating):
    case = case_one(SHORT)
    queues = sweep_without_report(case, FLOWS, lambda approach: {"p95_queue": 50}, out="out")
    assert (queues.scope, queues.metric) == ("minor", "p95_queue")  # the approach that is varied
    fresh = sweep(case, FLOWS, "hcm", tolerance=0.2)
    no_more_simulating()
    assert queues.judge("hcm", tolerance=0.2) == fresh
    for _ in range(2):  # the second reads what the first wrote
        again = stopline("sweep", "out", "--model=hcm", "--tolerance=0.2", "--json", "--out=out")
        assert again.json == fresh.to_dict()
    assert "name a scenario file" in stopline("sweep", "out", "--sample", "4").err


def test_a_folder_remembers_its_last_scope_metric_and_tolerance(no_more_simulating):
    def shown(*words):
        done = stopline("sweep", "out", "--model=hcm", "--json", *words).json
        return done["accuracy"][0]["scope"], done["accuracy"][0]["metric"], done["tolerance"]

    case = case_one(SHORT)
    sweep_without_report(case, FLOWS, scope="major", out="out")
    no_more_simulating()
    assert load_sweep("out").scope == "major"
    done = sweep_without_report(
        case, FLOWS, scope="minor", metric="total_delay", tolerance=0.2, out="out"
    )
    assert load_sweep("out") == done
    assert shown() == ("minor", "total_delay", 0.2)
    assert shown("--scope=intersection", "--tolerance=0.1") == ("intersection", "total_delay", 0.1)
    done.save("copy")
    assert load_sweep("copy/saved.jsonl") == done


def test_a_damaged_copy_is_named_and_not_the_sound_checkpoint_beside_it():
    sweep_without_report(case_one(SHORT), FLOWS, out="out")
    text = Path("out/checkpoint.jsonl").read_text()
    Path("out/saved.jsonl").write_text(text.replace('"settings"', '"lost"'))
    with pytest.raises(InputError, match=r"saved\.jsonl: its first line is damaged"):
        load_sweep("out")


def test_a_change_that_shows_in_no_code_and_at_one_point_is_noticed():
    delays = {}
    vary = {"approach.minor.flow": range(100, 800, 100)}
    for delays[300] in (1, 2):
        done = sweep_without_report(
            case_one(SHORT), vary, lambda approach: delays.get(approach.flow, 9), out="out"
        )
    assert (done.resumed, done.points[2].check("mean_delay", "minor").theory) == (7, 2)


def test_what_was_saved_last_is_loaded_and_no_checkpoint_is_replaced():
    def arrivals(rng, flow, duration):
        return [10.0, 200.0, 700.0]

    case = case_one(SHORT | {"approach.major.arrivals": arrivals})
    done = sweep(case, FLOWS, out="out")
    before = Path("out/checkpoint.jsonl").read_bytes()
    done.judge("hcm").save("out")
    assert load_sweep("out").points == done.judge("hcm").points
    assert load_sweep("out").judge("shockwave").points == done.points
    assert Path("out/checkpoint.jsonl").read_bytes() == before
    assert sweep(case, FLOWS, out="out").models == load_sweep("out").models == ("shockwave",)


def test_a_table_of_greens_is_saved_with_the_sweep():
    rows = (f"minor,{120 * n + 70},{120 * n + 110}" for n in range(12))
    Path("greens.csv").write_text("\n".join(["approach,start,end", *rows]))
    case = case_one(SHORT | {"traffic.greens_file": "greens.csv"})
    sweep_without_report(case, FLOWS, out="out")
    Path("greens.csv").unlink()
    assert load_sweep("out").judge("hcm") == sweep(case, FLOWS, "hcm")
    with pytest.raises(InputError, match="greens_file"):
        sweep(case, {"cycle": [60]})


def test_the_first_format_loads_and_is_judged_again(no_more_simulating):
    shutil.copytree(SAMPLE, "old")
    no_more_simulating()
    unlabelled = load_sweep("old")
    assert [point.labels for point in unlabelled.points] == [{"point": 1}, {"point": 2}]
    assert [each.code for each in unlabelled.warnings[:2]] == ["other-release", "unfinished-sweep"]
    with pytest.raises(InputError, match="vary"):
        unlabelled.judge("hcm")
    with pytest.raises(InputError, match="other points"):
        load_sweep("old", vary=FLOWS)

    done = load_sweep("old", vary=SPLITS).judge(lambda approach: approach.green)
    checks = [point.check("mean_delay", "major") for point in done.points]
    assert [check.theory for check in checks] == [45, 55.5]
    assert [check.simulated for check in checks] == [27.34683939732197, 21.308439935030133]
    assert not any("'delay'" in text for text in done.warnings)
    assert any("Only 3 replications" in text for text in done.warnings)


def test_the_command_carries_the_first_format_on_with_another_model():
    shutil.copytree(SAMPLE, "old")
    vary = ["--vary", "phase.major.split=50,60.5,70", "--hold-cycle"]
    done = stopline("sweep", "old/scenario.toml", *vary, "--model", "hcm", "--out", "old")
    assert "2 of 3" in done.err
    for table in ("arrivals.csv", "demand.csv", "scenario.toml"):
        Path("old", table).unlink()
    loaded = load_sweep("old")
    assert loaded.scenario == load_scenario(SAMPLE / "scenario.toml")
    assert {check.model for point in loaded.points for check in point.checks} == {"hcm"}
    assert (len(loaded.points), loaded.warnings[0].code) == (3, "other-release")


def test_a_finished_sweep_of_the_first_release_needs_only_its_folder(no_more_simulating):
    case = case_one(SHORT | {"phase.minor.loss": 4.5})
    done, fresh = sweep(case, FLOWS, out="old"), sweep(case, FLOWS, "hcm")
    as_release_0_1_0("old")
    no_more_simulating()
    assert load_sweep("old").points == done.points
    assert load_sweep("old").judge("hcm").points == fresh.points


def test_early_actuated_points_are_simulated_again_only_for_another_model():
    case, vary = case_one(SHORT | {"control": "actuated"}), {"approach.minor.flow": [300]}
    sweep(case, vary, out="old")
    as_release_0_1_0("old")
    assert sweep(case, vary, out="old").resumed == 1
    with pytest.raises(InputError, match="mean actuated splits"):
        load_sweep("old").judge("hcm")
    done = sweep(case, vary, "hcm", out="old")
    assert done.points == sweep(case, vary, "hcm").points
    assert done.warnings[0].code == "simulated-again"


@pytest.mark.parametrize("text", [None, "", "notes\n", '{"format":1,"release":"1","sweep":{}}\n'])
def test_a_folder_with_no_sweep_is_refused(text):
    if text is not None:
        Path("checkpoint.jsonl").write_text(text)
    with pytest.raises(InputError):
        load_sweep(".")
