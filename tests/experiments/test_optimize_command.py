"""`stopline optimize`, and the pictures that users get for their own timings."""

import json
import re

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from stopline.core import InputError, NoAnswerError, load_scenario, save_scenario, with_values
from stopline.core.arguments import naming_flags
from stopline.experiments.cli import main
from stopline.experiments.plots import png_bytes
from stopline.experiments.plots.shock_waves import plot_predicted_density, plot_shock_waves
from stopline.experiments.plots.timings import (
    plot_feasible_set,
    plot_objective,
    plot_objective_surface,
)
from stopline.experiments.views import report_of
from stopline.theory import optimize, predict
from stopline.theory.timing import Limit
from stopline.theory.timing.objectives import OBJECTIVES
from stopline.theory.timing.section import Section
from support import ROOT, case_one
from support.command import stopline
from support.plans import by_formula, dual_ring, in_turn


@pytest.fixture
def run(tmp_path, capsys):
    save_scenario(case_one({"approach.*.length": 150}), tmp_path / "own.toml")

    def command(*words, file=tmp_path / "own.toml"):
        with pytest.raises(SystemExit) as stopped:
            main(["optimize", str(file), *map(str, words)])
        return stopped.value.code, *capsys.readouterr()

    return command


def test_the_present_timing_stands_beside_the_recommended_one(run):
    status, out, err = run("--objective", "total-delay")
    assert status == 0
    assert re.search(r"cycle +120.00 +20.77", out)
    assert re.search(r"minor +present +24.38 +21.50 +60.67 +89.29 of 150 +0.606", out)
    assert re.search(r"recommended +7.50 +4.33 +14.25 +20.60 of 150 +1.00", out)
    assert str(Limit("capacity", "minor")) in out
    with naming_flags():
        at_capacity = optimize(case_one({"approach.*.length": 150}), "total-delay").warnings[0]
    assert (at_capacity.scope, at_capacity in err) == ("minor", True)


def test_an_oversaturated_present_timing_is_explained(run):
    status, _, err = run("--set", "approach.minor.flow=900")
    report = report_of(optimize(case_one({"approach.*.length": 150, "approach.minor.flow": 900})))
    (over,) = (each for each in report.warnings if each.code == "over-capacity")
    assert (status, over.scope, over in err) == (0, "minor", True)


def test_the_help_names_every_objective(run):
    words = run("--help")[1].replace("-\n", "-").replace(",", " ").replace(".", " ")
    assert set(OBJECTIVES) <= set(re.sub(r"(\w-) +", r"\1", words).split())


@pytest.mark.finished_pictures
def test_the_written_scenario_has_the_printed_timing(run, tmp_path):
    options = ["--objective", "mixed", "--weight", "major=0.7", "--delay-weight", 0.001]
    status, out, _ = run(*options, "--cycle", 90, "--round", 1, "--json", "--out", tmp_path / "new")
    document, file = json.loads(out), tmp_path / "new" / "optimized.toml"
    assert (status, sum(document["splits"].values())) == (0, 90)
    assert predict(load_scenario(file)).to_dict() == document["theory"]
    assert json.loads((tmp_path / "new" / "timing.json").read_text()) == document
    assert (tmp_path / "new" / "feasible_set.png").read_bytes().startswith(b"\x89PNG")
    splits, weights = np.array([list(document["splits"].values())]), {"major": 0.7, "minor": 0.3}
    expected = by_formula(load_scenario(file), "mixed", splits, weights, 0.001)
    assert document["objective"] == pytest.approx(expected[0])

    written = file.read_text()
    status, _, err = run("--out", tmp_path / "new", file=file)
    assert (status, file.name in err, file.read_text()) == (2, True, written)


@pytest.mark.parametrize(
    ("words", "expected", "message"),
    [
        (["--set", "approach.minor.flow=1500"], 1, "own.toml"),
        (["--set", "approach.minor.length=10"], 1, "20.7 m"),
        (["--cycle", "15"], 1, "15 s"),
        (["--objective", "queue", "--weight", "0.7"], 2, "APPROACH=0.7"),
        (["--objective", "queue", "--weight", "major=0.7", "--weight", "major=0.2"], 2, "twice"),
        (["--model", "webster", "--objective", "p95"], 2, "gives no"),
    ],
)
def test_refusals_have_a_status_and_leave_no_output(run, tmp_path, words, expected, message):
    status, out, err = run(*words, "--json", "--out", tmp_path / "new")
    assert (status, out, (tmp_path / "new").exists()) == (expected, "", False)
    assert message in err


def test_the_shaded_area_is_the_feasible_set():
    scenario = in_turn((700, 600), loss=(4, 9), min_red=(30, 20), length=(120, 150))
    (axes,) = plot_feasible_set(optimize(scenario, "variance")).axes
    corner, far = np.transpose([axes.get_xlim(), axes.get_ylim()])
    points = np.random.default_rng(1).uniform(corner, far, (2_000, 2))
    feasible = np.isfinite(by_formula(scenario, "variance", points[:, ::-1]))
    assert feasible.sum() > 50
    assert (Outline(axes.patches[0].get_xy()).contains_points(points) == feasible).all()


def test_the_curve_is_the_objective_between_the_bounds():
    scenario = in_turn((700, 600), loss=10, min_red=15, length=(300, 240), saturation=(1800, 1400))
    timing = optimize(scenario, "variance", cycle="webster")
    red, value = plot_objective(timing, "2").axes[0].lines[0].get_data()
    assert (red[0], red[-1]) == pytest.approx((92.17, 107.17), abs=0.005)
    splits = np.column_stack([timing.cycle - red, red])
    assert value == pytest.approx(by_formula(scenario, "variance", splits))
    with pytest.raises(InputError, match="'2'"):
        plot_objective(timing, "2", held=[{"1": 5}])


def test_the_random_models_contours_follow_it_up_to_capacity():
    plane = Section.plane(optimize(in_turn((700, 450)), model="random"))
    grid = np.array(np.meshgrid(*[np.arange(10, 70, 1.0)] * 2)).reshape(2, -1).T
    grid = grid[np.isfinite(by_formula(plane.timing.present, "delay", grid[:, ::-1]))]
    for (second, first), drawn in list(zip(grid, plane.values(grid), strict=True))[::101]:
        timed = plane.timing.present.with_splits({"1": first, "2": second})
        assert drawn == pytest.approx(predict(timed, "random").intersection.mean_delay, rel=0.06)


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (in_turn([500]), {"max_cycle": 90}),
        (in_turn([500]), {"cycle": 90}),
        (in_turn([500]), {"max_cycle": 90, "model": "random"}),
        (in_turn((500, 300), min_split=30), {"max_cycle": 60, "model": "random"}),
        (in_turn((500, 0)), {"objective": "p95"}),
        (in_turn((500, 300), min_split=30), {"max_cycle": 60}),
        (
            in_turn((300, 200, 100), min_split=20, length=90),
            {"objective": "spillback", "cycle": 60},
        ),
        (dual_ring(np.random.default_rng(2), permitted=False), {"cycle": 100}),
        (with_values(in_turn((500, 300)), {"approach.1.name": r"_$\frac$"}), {}),
    ],
)
def test_odd_feasible_sets_are_drawn_with_the_optimum_in_view(scenario, options):
    figure = plot_feasible_set(optimize(scenario, **options))
    (axes,) = figure.axes
    (star,) = (line for line in axes.lines if line.get_label() == "optimum")
    assert axes.viewLim.padded(1e-6).contains(*star.get_xydata()[0])
    assert png_bytes(figure).startswith(b"\x89PNG")


def test_what_cannot_be_drawn_is_explained():
    over = case_one({"approach.minor.flow": 900})
    for plot in (plot_shock_waves, plot_predicted_density):
        with pytest.raises(NoAnswerError, match=r"1\.091"):
            plot(over, "minor")
    with pytest.raises(NoAnswerError, match="minor"):
        plot_shock_waves(case_one({"approach.minor.flow": 0}), "minor")
    with pytest.raises(InputError, match="plot_objective"):
        plot_objective_surface(optimize(in_turn([500])))


def test_theory_says_where_several_models_go():
    done = stopline("theory", ROOT / "examples" / "equal-greens.toml", "--model", "random,hcm")
    assert (done.status, "stopline validate" in done.err) == (2, True)
