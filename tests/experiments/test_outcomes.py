"""What every kind of result must do in the terminal, the page and the notebook."""

import ast
import html
import json
import re
from collections.abc import Mapping
from types import SimpleNamespace

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import stopline
from stopline.core import NoAnswerError, save_scenario
from stopline.core.arguments import naming_flags
from stopline.core.text import number
from stopline.experiments import Check, Setting, judge_real_arrivals, validate_folder
from stopline.experiments.report import Picture, Report, Table, render
from stopline.experiments.report.terminal import render_text
from stopline.experiments.views import draw_on, report_of
from stopline.experiments.views.tables import error_of, how_to_decide
from stopline.importers import import_events, import_utdf
from support import ROOT, case_one, controller_logs, counts
from support.pages import page_words
from support.utdf import NETWORK

FEW = {"run.replications": 5}
SCENARIO = case_one(FEW)
MODELS = ["shockwave", "random", "webster"]


def ranking(folder):
    for flow in (300, 900):
        save_scenario(case_one(FEW | {"approach.minor.flow": flow}), folder / f"{flow}.toml")
    return validate_folder(folder, MODELS, jobs=1)


def events(folder):
    return import_events(*controller_logs.write(folder, controller_logs.two_phases(20)))


FLOWS = {"approach.minor.flow": [300, 600, 900]}
MAKERS = {
    "theory": lambda _: stopline.predict(SCENARIO),
    "mean only": lambda _: stopline.predict(SCENARIO, "webster"),
    "simulation": lambda _: stopline.simulate(SCENARIO),
    "validation": lambda _: stopline.validate(SCENARIO, MODELS),
    "ranking": ranking,
    "curves": lambda _: stopline.sweep(SCENARIO, FLOWS, jobs=1),
    "map": lambda _: stopline.sweep(SCENARIO, FLOWS | {"run.seed": [1, 2]}, jobs=1),
    "relaxation": lambda _: stopline.relax(SCENARIO, sumo=False, jobs=1),
    "timing": lambda _: stopline.optimize(SCENARIO),
    "verification": lambda _: stopline.verify(stopline.optimize(SCENARIO), jobs=1),
    "events": events,
    "real arrivals": lambda folder: judge_real_arrivals(events(folder), "hcm", jobs=1),
    "counts": lambda folder: counts.read(folder, counts.wide()),
    "utdf": lambda _: import_utdf(NETWORK),
}


@pytest.fixture(scope="module", params=MAKERS)
def result(request, tmp_path_factory):
    return MAKERS[request.param](tmp_path_factory.mktemp("result"))


def test_the_page_opens_with_its_answer_and_its_picture(result):
    report = report_of(result)
    page = render(report)
    words = page_words(page)
    assert 1 <= len(re.findall(r"\.(?: |$)", report.headline)) <= 3
    assert html.unescape(page).index(report.headline) < page.index("<img")
    assert words.before_picture <= 150
    assert words.unfolded <= 1_000
    assert not re.search(r"[+-](\d,\d{3}|∞)%", page)


def test_the_terminal_and_the_notebook_give_the_same_answer_and_draw_nothing(result, monkeypatch):
    monkeypatch.setattr(Picture, "figure", None)
    monkeypatch.setattr(Figure, "__init__", None)
    headline = report_of(result).headline
    assert " ".join(render_text(report_of(result), 100).split()).endswith(headline)
    assert headline in repr(result)
    assert len(repr(result)) < 400
    assert headline in html.unescape(result._repr_html_())
    assert "<table>" in result._repr_html_()


def test_every_part_of_a_result_has_a_short_repr(result):
    def check(part):
        if isinstance(part, str | stopline.Scenario | stopline.Network):
            return
        if type(part).__module__.startswith("stopline"):
            assert len(repr(part)) < 600, type(part)
            if not isinstance(part, tuple):
                part = {name: each for name, each in vars(part).items() if name[0] != "_"}
        part = list(part.values()) if isinstance(part, Mapping) else part
        for each in part if isinstance(part, list | tuple) else ():
            check(each)

    check(result)


def test_a_plot_follows_the_users_style_and_leaves_it_alone(result):
    style = {"font.family": "serif", "font.size": 13, "axes.facecolor": "#eeddcc"}
    with matplotlib.rc_context(style):
        before = dict(matplotlib.rcParams.copy())
        own = Figure().subplots()
        assert result.plot(own) is own
        assert dict(matplotlib.rcParams.copy()) == before
        new = result.plot()
    pyplot.close(new.figure)
    for axes in (own, new):
        assert axes.has_data()
        assert to_hex(axes.get_facecolor()) == "#eeddcc"
        assert axes.xaxis.label.get_text()
        assert (axes.xaxis.label.get_size(), axes.xaxis.label.get_family()) == (13, ["serif"])


def test_every_list_of_warnings_in_json_has_its_codes(result):
    def check(value):
        if isinstance(value, dict):
            if "warnings" in value:
                assert len(value["warning_codes"]) == len(value["warnings"])
            value = list(value.values())
        for each in value if isinstance(value, list) else ():
            check(each)

    assert "warnings" in result.to_dict()
    check(result.to_dict())


def test_lines_take_the_users_colours():
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=["red", "blue"])}):
        axes = stopline.validate(SCENARIO).plot(Figure().subplots())
    assert [line.get_color() for line in axes.lines] == ["#ff0000", "#0000ff"]


@pytest.mark.finished_pictures
def test_saved_files_do_not_depend_on_the_users_style(tmp_path):
    timing = stopline.optimize(SCENARIO)
    plain = timing.save(tmp_path / "plain")
    with matplotlib.style.context(["dark_background", {"font.size": 20}]):
        dark = timing.save(tmp_path / "dark")
    assert {"report.html", "feasible_set.png"} <= {path.name for path in plain}
    assert [path.read_bytes() for path in plain] == [path.read_bytes() for path in dark]


@pytest.mark.finished_pictures
def test_a_reproduction_shows_and_plots_itself():
    done = stopline.reproduce("fig8", values=FEW, jobs=1)
    assert len(repr(done)) < 600
    assert done.report.headline in html.unescape(done._repr_html_())
    assert done.plot(Figure().subplots()).has_data()
    with pytest.raises(NoAnswerError):
        draw_on(Report(title="no pictures"), None)


def test_several_models_stand_side_by_side_in_one_table():
    done = stopline.validate(case_one(FEW | {"approach.minor.length": 100}), MODELS)
    (table,) = (block for block in report_of(done).shown if isinstance(block, Table))
    (row,) = (r for r in table.shown if (r["scope"], r["metric"]) == ("minor", "mean delay (s)"))
    for each in done.comparisons:
        error = each.check("mean_delay", "minor").error
        assert row[f"{each.model} error"].startswith(f"{error:+.1%}")
    means = [each.check("mean_delay") for each in done.comparisons]
    closest = min(means, key=lambda check: abs(check.error))
    assert all(word in repr(done) for word in (closest.model, number(closest.theory)))


@pytest.mark.parametrize(("replications", "undecided"), [(3, True), (200, False)])
def test_precision_is_named_only_where_a_verdict_is_undecided(replications, undecided):
    done = stopline.validate(case_one({"run.replications": replications}), "webster")
    assert any(check.verdict == "undecided" for check in done.checks) == undecided
    with naming_flags():
        assert ("--precision" in render_text(report_of(done), 100)) == undecided


def test_an_error_that_a_fixed_margin_judges_is_shown_as_a_difference():
    assert error_of(Check("m", "a", "overflow_share", 0.03, 0.04)) == "-1.0 points"
    assert error_of(Check("m", "a", "overflow_share", 0.3, 0.4)) == "-25.0%"
    assert error_of(Check("m", "a", "p95_queue", 43, 50)) == "-7.0 m"


def test_only_the_papers_queue_reach_is_marked_as_a_difference_of_definition():
    scenario = stopline.load_scenario(ROOT / "examples" / "crossroads.toml")

    def marked(model):
        report = report_of(stopline.validate(scenario, model, tolerance=0.05))
        table = next(block for block in report.shown if isinstance(block, Table))
        return {(row["scope"], row["metric"]) for row in table.shown if "†" in row.values()}

    assert ("east", "queue reach (m)") in marked("shockwave")
    assert {metric for _, metric in marked("shockwave")} == {"queue reach (m)"}
    assert marked("random") == set()


@pytest.mark.parametrize(
    "vary",
    [
        {"approach.minor.flow": [600, 300], "traffic.acceleration": [float("inf"), 2.5]},
        [
            Setting({"plan": "it's <short>"}, {"phase.*.split": 40, "traffic.arrivals": "uniform"}),
            Setting({"plan": "long"}, {"phase.*.split": 70}),
        ],
    ],
    ids=["grid", "settings"],
)
@pytest.mark.blank_pictures
def test_the_page_of_a_sweep_holds_all_that_is_needed_to_repeat_it(vary, tmp_path, monkeypatch):
    options = {"tolerance": 0.2, "scope": "minor", "precision": 0.01, "max_replications": 20}
    done = stopline.sweep(SCENARIO, vary, ["hcm", "shockwave"], jobs=1, **options)
    page = render(report_of(done))
    program, scenario = map(html.unescape, re.findall("<pre>(.*?)</pre>", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.toml").write_text(scenario, encoding="utf-8")
    exec(program, names := {})
    assert names["done"].to_dict() == done.to_dict()


def test_the_example_notebook_runs(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    notebook = json.loads((ROOT / "examples" / "tour.ipynb").read_text("utf-8"))
    names, shown = {}, []
    for cell in (each for each in notebook["cells"] if each["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        if not isinstance(last, ast.Expr):
            statements.append(last)
        exec(compile(ast.Module(statements, []), "cell", "exec"), names)
        if isinstance(last, ast.Expr):
            shown.append(eval(ast.unparse(last), names)._repr_html_())
    assert len(pyplot.get_fignums()) == 2
    pyplot.close("all")
    assert [("<table" in each) for each in shown] == [True] * 5
    assert names["verification"].trial("present").differences["mean_delay"].verdict == "better"


@pytest.mark.parametrize(("width", "models"), [(80, 4), (100, 5), (10_000, 5)])
def test_the_table_of_several_models_fits_with_one_line_for_each_row(width, models):
    names = [*MODELS, "hcm", "akcelik"][:models]
    done = stopline.validate(SCENARIO, names)
    lines = render_text(report_of(done), width).splitlines()
    assert max(map(len, lines)) <= min(width, 100)
    errors = [error_of(each.check("total_delay")) for each in done.comparisons]
    rows = [line for line in lines if "total delay (veh·s)" in line]
    assert all(error in rows[-1] for error in errors)


def test_no_run_of_billions_of_replications_is_suggested():
    needs = [SimpleNamespace(replications_to_decide=n) for n in (220, 900, 1_800_000_000)]
    assert re.findall(r"[1-9][\d,]+\d", how_to_decide(needs)) == ["220", "900"]


def test_a_reproduction_plots_lines_in_the_users_colours():
    done = stopline.reproduce("fig9", values=FEW, jobs=1)
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=["red"])}):
        axes = done.plot(Figure().subplots())
    assert (list(axes.images), to_hex(axes.lines[-1].get_color())) == ([], "#ff0000")


def test_a_point_and_a_comparison_show_and_plot_themselves():
    valid, invalid = stopline.sweep(SCENARIO, {"approach.minor.flow": [300, -1]}, jobs=1).points
    for each in (valid, invalid, stopline.validate(SCENARIO).comparisons[0]):
        own = Figure().subplots()
        assert len(repr(each)) < 300
        assert each.plot(own) is own
        assert each is invalid or error_of(each.check("mean_delay")) in each._repr_html_()


def test_a_log_too_short_for_a_pattern_plots_its_arrivals_on_green():
    log = import_events(ROOT / "examples/controller-log.csv", ROOT / "examples/detectors.csv")
    green, others = log.plot(Figure().subplots()).containers
    assert (green[0].get_width(), others[0].get_width()) == (8, 8)
