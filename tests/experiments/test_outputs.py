"""No command replaces a file that it reads, or a user's edits, and old results are named."""

import os
import shutil
from fnmatch import fnmatch
from pathlib import Path

import pytest

import stopline as library
from stopline.core import InputError, files, load_scenario, outputs
from stopline.experiments import judge_real_arrivals, validate_folder
from stopline.experiments.observed import read_observed
from stopline.importers import import_counts, import_events, import_utdf
from support import ROOT, controller_logs
from support.command import stopline

pytestmark = pytest.mark.blank_pictures

DEMAND = "minute,factor\n0,1\n"
DELAYS = "approach,delay\n" + "major,10\nminor,20\nmajor,0\nminor,30\n" * 20
SHORT = {"run.replications": 2, "run.minutes": 4, "run.warmup_minutes": 0}
FEW = " ".join(f"--set {key}={value}" for key, value in SHORT.items()) + " --jobs 1"
COMMANDS = {
    "theory": ("theory site.toml", "theory.csv"),
    "simulate": (f"simulate site.toml {FEW} --trajectories", "trajectories.csv"),
    "validate": (f"validate site.toml {FEW} --model shockwave,hcm", "validation.csv"),
    "validate_folder": (f"validate . {FEW}", "checks.csv"),
    "sweep": (f"sweep site.toml {FEW} --vary approach.minor.flow=300,400", "points.csv"),
    "relax": (f"relax site.toml {FEW}", "relax.csv"),
    "optimize": ("optimize site.toml", "timing.json"),
    "verify": (f"optimize site.toml {FEW} --verify", "verification.csv"),
    "reproduce": (f"reproduce fig7 {FEW}", "fig7.csv"),
}


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("o").mkdir()
    return Path(shutil.copy(ROOT / "examples/equal-greens.toml", "site.toml"))


def run(words):
    return stopline(*words.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(words, name):
    before = contents()
    refused = run(words)
    assert (refused.status, refused.out, contents()) == (2, "", before)
    assert name in refused.err


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr("stopline.sim.simulation._run", lambda *_: pytest.fail("it simulated"))


@pytest.mark.parametrize(("words", "name"), COMMANDS.values(), ids=COMMANDS)
def test_a_table_that_a_scenario_names_is_safe_from_every_command(words, name, no_work):
    Path("o", name).write_text(DEMAND)
    assert_refused(f"{words} --set traffic.demand=o/{name} --out o", name)


@pytest.mark.parametrize(
    ("words", "name", "text"),
    [
        ("validate site.toml --observed o/validation.csv", "validation.csv", DELAYS),
        ("optimize o/optimized.toml --overwrite", "optimized.toml", None),
        ("simulate o/simulation.json", "simulation.json", None),
        ("sweep site.toml --vary traffic.demand=[[0,1]],o/sweep.csv", "sweep.csv", DEMAND),
        (
            "simulate site.toml --set traffic.arrivals=replay "
            "--set traffic.arrivals_file=o/vehicles.csv",
            "vehicles.csv",
            "time\n700\n",
        ),
        ("import utdf o/2.toml --overwrite", "2.toml", ROOT / "examples/network.csv"),
    ],
    ids=["observed", "optimized", "scenario", "varied", "replayed", "imported"],
)
def test_so_is_every_other_kind_of_input(site, words, name, text, no_work):
    Path("o", name).write_text(text if isinstance(text, str) else (text or site).read_text())
    assert_refused(f"{words} --out o", name)


def test_so_is_a_controller_log():
    log, detectors = controller_logs.write(Path(), controller_logs.two_phases())
    log.rename("o/phases.csv")
    assert_refused(f"import events o/phases.csv --detectors {detectors} --out o", "phases.csv")
    with pytest.raises(InputError, match=r"^out: .*phases\.csv"):
        judge_real_arrivals(import_events("o/phases.csv", detectors), out="o")


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_file_is_known_through_any_link_or_spelling(link):
    Path("own.py").write_text("def delay(group): return 1.0")
    link(Path("own.py").resolve(), "o/theory.csv")
    Path("alias").symlink_to("o")
    for out in ("o", "alias", "o/../o/.", "o/new/..", Path("o").resolve()):
        assert_refused(f"theory site.toml --model own.py:delay --out {out}", "own.py")


def test_the_library_knows_the_files_behind_its_arguments(site, no_work):
    for name in ("vehicles", "validation", "sweep", "relax", "checks"):
        Path(f"o/{name}.csv").write_text(DEMAND)
    before = contents()

    def reading(name):
        return load_scenario(site, {"approach.minor.demand": f"o/{name}.csv"})

    for call in (
        lambda: library.simulate(reading("vehicles"), out="o"),
        lambda: library.validate(scenario=reading("validation"), out="o"),
        lambda: library.sweep(reading("sweep"), {"run.seed": [1]}, out="o"),
        lambda: library.relax(reading("relax"), out="o"),
        lambda: validate_folder(".", values={"traffic.demand": "o/checks.csv"}, out="o"),
    ):
        with pytest.raises(InputError) as refused:
            call()
        assert (refused.value.code, refused.value.key) == ("overwrites-input", "out")
    assert contents() == before


def test_the_library_knows_where_observed_delays_came_from(site):
    Path("o/validation.csv").write_text(DELAYS)
    scenario, before = load_scenario(site), contents()
    observed = read_observed("o/validation.csv", scenario)
    with pytest.raises(InputError, match=r"validation\.csv"):
        library.validate(scenario, observed=observed, out="o")
    with pytest.raises(InputError, match=r"validation\.csv"):
        library.validate(scenario, observed=observed).save("o")
    assert contents() == before


def test_a_file_of_any_name_that_was_read_cannot_be_written(site):
    with outputs.one_run():
        files.read_text(site, 10**6)
        with pytest.raises(InputError):
            files.write_text(site, "")
    files.write_text(site, "another run may")


def test_an_input_that_the_run_would_not_replace_is_no_obstacle_and_no_old_result():
    Path("o/trajectories.csv").write_text(DEMAND)
    done = run(f"simulate site.toml {FEW} --set traffic.demand=o/trajectories.csv --out o --json")
    assert "old-results" not in done.json["warning_codes"]


@pytest.mark.parametrize("kind", [kind for kind in COMMANDS if kind not in ("relax", "optimize")])
def test_a_command_writes_only_what_is_listed_for_it(kind):
    assert run(f"{COMMANDS[kind][0]} --out o").status == 0
    listed = [*outputs._names(kind), *outputs._names("optimize"), "checkpoint.jsonl"]
    written = [path.name for path in Path("o").iterdir()]
    assert COMMANDS[kind][1] in written
    assert [name for name in written if not any(fnmatch(name, each) for each in listed)] == []


def test_every_file_of_the_committed_report_is_listed():
    listed = outputs._existing(ROOT / "results/all", outputs._names("reproduce"))
    assert set(listed) == set((ROOT / "results/all").iterdir())


def test_results_that_a_run_leaves_behind_are_named_and_kept(site):
    Path("o/notes.csv").write_text("mine")
    simulate = f"simulate site.toml {FEW} --out o --json"
    for _ in range(2):
        assert "old-results" not in run(f"{simulate} --trajectories").json["warning_codes"]
    done = run(simulate)
    assert done.json["warning_codes"][-1] == "old-results"
    assert done.json["warnings"][-1] in done.err
    named = [path.name for path in Path("o").iterdir() if path.name in done.err]
    assert named == ["trajectories.csv"]
    assert "vehicles.csv" in run("theory site.toml --out o").err

    old = library.simulate(load_scenario(site, SHORT), out="o", row_format="parquet").warnings[-1]
    assert (old.code, "vehicles.csv" in old, "parquet" in old) == ("old-results", True, False)


def test_only_an_edited_timing_needs_overwrite(no_work):
    optimize, saved = "optimize site.toml --out o", Path("o/optimized.toml")
    assert [run(f"{optimize} --cycle {cycle}").status for cycle in (80, 80, 90)] == [0, 0, 0]
    assert load_scenario(saved).cycle == pytest.approx(90)
    saved.write_text(saved.read_text("utf-8").replace("flow = 500", "flow = 510"), "utf-8")
    assert_refused(f"{optimize} --cycle 90", "--overwrite")
    assert_refused(f"{optimize} --verify", saved.name)
    assert run(f"{optimize} --overwrite").status == 0
    assert load_scenario(saved).approach("minor").flow == 500


def test_another_import_replaces_an_unedited_scenario_and_its_table():
    log, detectors = controller_logs.write(Path(), controller_logs.two_phases())
    tables = set()
    for seconds in (3, 4, 5):
        import_events(log, detectors, travel_time=seconds).save("o")
        tables.add((table := Path("o/7-arrivals.csv")).read_text())
    assert len(tables) == 3
    table.write_text(table.read_text() + "2,1\n")
    with pytest.raises(InputError, match=r"7-arrivals\.csv") as refused:
        import_events(log, detectors).save("o")
    assert refused.value.code == "edited-file"


def test_the_same_timing_again_is_no_old_result():
    for _ in range(2):
        assert "old-results" not in run("optimize site.toml --out o --json").json["warning_codes"]


def test_a_timing_from_before_checksums_is_kept_and_refused_only_if_its_values_differ():
    optimize, saved = "optimize site.toml --out o --cycle", Path("o/optimized.toml")
    run(f"{optimize} 80")
    lines = saved.read_text("utf-8").splitlines()
    older = "\n".join(["# Worded otherwise.", *(each for each in lines if each[:1] != "#")])
    saved.write_text(older, "utf-8")
    assert [run(f"{optimize} {cycle}").status for cycle in (80, 90)] == [0, 2]
    assert saved.read_text("utf-8") == older


def test_saving_an_imported_log_never_replaces_that_log():
    detectors = ROOT / "examples/detectors.csv"
    import_events(ROOT / "examples/controller-log.csv", detectors).save("first")
    name = next(Path("first").glob("*-arrivals.csv")).name
    log = shutil.copy(ROOT / "examples/controller-log.csv", Path("o", name))
    with pytest.raises(InputError) as caught:
        import_events(log, detectors).save("o", overwrite=True)
    assert caught.value.code == "overwrites-input"


@pytest.mark.parametrize(
    ("read", "example"),
    [
        (import_counts, "elm-and-oak.csv"),
        (import_utdf, "network.csv"),
        (lambda path: import_utdf(path.parent, network=True), "network.csv"),
    ],
)
def test_saving_an_import_never_replaces_its_source_under_another_name(read, example):
    Path("data").mkdir()
    source = Path(shutil.copy(ROOT / "examples" / example, "data"))
    imported = read(source)
    Path("o", imported.save("first")[0].name).hardlink_to(source)
    with pytest.raises(InputError) as caught:
        imported.save("o", overwrite=True)
    assert caught.value.code == "overwrites-input"
