"""The score's cases stay fixed, its ranks follow planted errors, and silence gains nothing."""

import hashlib
import json
import math
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline import InputError, predict, score, validate
from stopline.experiments.analyses.score import cases, running
from stopline.experiments.analyses.score.standings import standings
from stopline.experiments.batch import task
from stopline.experiments.batch.fingerprint import describe_scenario
from stopline.experiments.batch.points import with_replications
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import judge
from stopline.theory import OutsideModel
from stopline.theory.models.registry import find_model
from support import ROOT
from support.command import stopline
from support.docs import numbers, page, table

CHECKSUMS = {1: "9cc865a74d6be329"}
CASES = cases.cases_of()
RESULTS = ROOT / "results" / "score"


@pytest.fixture
def few(monkeypatch):
    """Two briefly simulated cases of each regime."""
    kept = [case for case in CASES if case.name.split()[-1] in ("3", "30")]
    kept = [case._replace(scenario=with_replications(case.scenario, 10)) for case in kept]
    monkeypatch.setattr(running, "cases_of", lambda names: [c for c in kept if c.regime in names])


def row_of(done, model, regime):
    return next(row for row in done.ranking if (row.model, row.regime) == (model, regime))


def checks(answers, values):
    """Checks against values that are known to 1%."""
    ends = [(0.99 * value, 1.01 * value) for value in values]
    return [
        Check("", "main", "mean_delay", answer, value, *both, judge(answer, value, both))
        for answer, value, both in zip(answers, values, ends, strict=True)
    ]


def test_the_cases_change_only_with_the_version():
    described = [[case.name, case.scope, describe_scenario(case.scenario)] for case in CASES]
    checksum = hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()
    assert checksum[:16] == CHECKSUMS[cases.VERSION]


def test_each_case_has_its_own_seed_and_the_load_that_it_states():
    assert len({case.scenario.run.seed for case in CASES}) == len(CASES) == 296
    for case in (each for each in CASES if each.regime != "permitted turns"):
        load = predict(case.scenario, "akcelik").scopes[case.scope].degree_of_saturation
        assert load == pytest.approx(case.values["saturation"], abs=0.002), case.name


def test_the_figures_are_those_worked_out_by_hand():
    values = [10, 20, 40, 50]
    answers = {"close": [10.5, 19, 40, 50], "wild": [13, 200, None, 30]}
    close, wild = standings("", {name: checks(own, values) for name, own in answers.items()})
    assert (close.rank, close.rmse) == (1, pytest.approx(math.sqrt(2 * 0.05**2 / 4)))
    assert (close.agrees_share, close.noise) == (1, pytest.approx(0.01))
    assert (wild.rank, wild.cases, wild.answered, wild.agrees_share) == (2, 4, 3, 0)
    assert wild.rmse == pytest.approx(math.sqrt((0.3**2 + 1 + 1 + 0.4**2) / 4))
    assert wild.bias == pytest.approx((0.3 + 1 - 0.4) / 3)


def test_models_that_differ_by_less_than_the_noise_tie():
    factors = {"a": 1.05, "b": 1.055, "c": 1.08}
    rows = standings("", {name: checks([k * 10] * 4, [10] * 4) for name, k in factors.items()})
    assert [row.rank for row in rows] == [1, 1, 3]


DELAYS = st.floats(0, 300) | st.floats(0, 1e30)
ANSWERS = st.tuples(st.floats(0, 300), DELAYS, DELAYS, st.none() | DELAYS, st.booleans())


@given(st.lists(ANSWERS, min_size=1, max_size=6))
@settings(max_examples=150, derandomize=True, deadline=None)
def test_withholding_answers_never_improves_a_rank_or_a_figure(rows):
    values, mine, one, other, withheld = zip(*rows, strict=True)

    def standing(answers):
        models = {"mine": answers, "one": one, "other": other}
        ranked = standings("", {name: checks(own, values) for name, own in models.items()})
        return next(row for row in ranked if row.model == "mine")

    worst = max(range(len(rows)), key=lambda at: abs(mine[at] - values[at]) / max(1, values[at]))
    full = standing(mine)
    for hidden in (withheld, [at == worst for at in range(len(rows))]):
        shy = standing([None if hide else each for hide, each in zip(hidden, mine, strict=True)])
        assert shy.rmse >= full.rmse - 1e-12
        assert shy.agrees_share <= full.agrees_share
        assert shy.rank >= full.rank


def declines(approach):
    raise OutsideModel("too hard for me")


@pytest.mark.usefixtures("few")
def test_a_planted_error_is_measured_and_every_kind_of_silence_counts_alike():
    def high(approach):
        return 1.5 * predict(approach.scenario, "random").approaches[approach.name].mean_delay

    def raises(approach):
        return 1 / (approach.degree_of_saturation < 1)

    silent = {"none": lambda approach: None, "nan": lambda approach: math.nan, "no": declines}
    mine = {"high": high, "raises": raises, "hcm": lambda approach: 1.0, **silent}
    done = score(mine, regime=["light", "over-capacity"], jobs=1)
    assert row_of(done, "high", "light").bias == pytest.approx(0.5, abs=0.1)
    assert row_of(done, "random", "light").rank == 1
    assert row_of(done, "hcm", "light").rmse < 0.2 < row_of(done, "hcm (yours)", "light").rmse
    for name in ("raises", *silent):
        row = row_of(done, name, "over capacity")
        assert (row.rmse, row.bias, row.agrees_share, row.answered) == (
            pytest.approx(1),
            None,
            0,
            0,
        )
    assert {row.regime for row in done.ranking} == {"light", "over capacity"}
    said = {each.subject: each for each in done.warnings}
    assert said["raises"].code == "model-error"
    assert re.search(r"2 of 4 cases \(over capacity\).*line \d+: ZeroDivisionError", said["raises"])
    assert "too hard for me" in said["no"]
    assert "gave nan" in said["nan"]


@pytest.mark.usefixtures("few")
def test_every_regime_gives_the_figures_that_validate_gives():
    done = score(jobs=1)
    assert [row.regime for row in done.ranking[::7]] == [*cases.REGIMES, "overall"]
    for row in done.case_table()[::2].to_dict("records"):
        for each in validate(done.scenarios[row["case"]], ["random-profile", "hcm"]).comparisons:
            check = each.check("mean_delay", row["scope"])
            assert (check.theory, check.simulated) == (
                row[f"theory:{each.model}"],
                row["simulated"],
            )


@pytest.mark.usefixtures("few")
def test_a_formula_is_scored_on_the_metric_that_it_gives():
    done = score(lambda approach: {"sd_delay": 20.0, "max_delay": 1}, regime="light", jobs=1)
    assert done.metric == "sd_delay"
    assert (row_of(done, "<lambda>", "light").answered, done.ranking[-1].answered) == (2, 0)
    assert [each.code for each in done.warnings] == ["changed-answer"]


@pytest.mark.usefixtures("few")
def test_a_changed_formula_is_scored_against_the_saved_runs(tmp_path, monkeypatch):
    file, out = tmp_path / "mine.py", tmp_path / "out"
    command = ("score", "--model", f"{file}:my_delay", "--regime", "light", "--jobs", 1, "--json")
    file.write_text("def my_delay(approach): return 10")
    first = stopline(*command, "--out", out).json
    assert first == json.loads((out / "score.json").read_text())
    assert first["version"] == cases.VERSION
    assert r"\textbf{my\_delay} & " in (out / "score.tex").read_text()
    assert len(pd.read_csv(out / "score-cases.csv")) == first["cases"] == 2
    assert (out / "score.pdf").exists()
    file.write_text("def my_delay(approach): return 25")
    fresh = stopline(*command).json
    monkeypatch.setattr(task, "simulate", None)
    again = stopline(*command, "--out", out)
    assert again.json == fresh != first
    assert "2 of 2 cases were already simulated" in again.err


@pytest.mark.usefixtures("few")
def test_a_name_stays_text_in_latex(tmp_path):
    done = score({r"[a] 5% & $\x^_#{~λ": lambda approach: 20.0}, regime="light", jobs=1)
    done._report().files["score.tex"](tmp_path / "score.tex")
    escaped = r"[a] 5\% \& \$\textbackslash{}x\textasciicircum{}\_\#\{\textasciitilde{}$\lambda$"
    text = (tmp_path / "score.tex").read_text()
    assert rf"\textbf{{{escaped}}} & " in text
    assert not re.search(r"(?<!\\)%", text)


@pytest.mark.usefixtures("few")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regime": "platoon"}, "no regime 'platoon'.*platoons"),
        ({"metric": "mean"}, "no metric 'mean'"),
        ({"model": lambda approach: approach.greeen}, "AttributeError"),
    ],
)
def test_a_mistake_is_named_before_anything_is_simulated(options, message, monkeypatch):
    monkeypatch.setattr(task, "simulate", None)
    with pytest.raises(InputError, match=message):
        score(**options, jobs=1)


def test_the_readmes_table_is_the_committed_score():
    """After a change to a model or the simulator, delete results/score and run it again."""
    ranking = pd.read_csv(RESULTS / "score.csv").set_index(["regime", "model"])
    assert set(ranking["version"]) == {cases.VERSION}
    readme = page("README.md")
    (heading,) = re.findall(r"^\| Regime \|(.*)\|", readme, re.M)
    models = re.findall(r"[a-z-]+", heading)
    shown = table("README.md", "Regime")
    assert [row[0].lower() for row in shown] == [*cases.REGIMES, "overall"]
    for regime, *cells in shown:
        for model, cell in zip(models, cells, strict=True):
            row = ranking.loc[regime.lower(), model]
            expected = [100 * row["rmse"]] if row["answered"] else []
            assert numbers(cell) == pytest.approx(expected, abs=0.51), (regime, model)
    for regime, line in re.findall(r"^\| ([A-Z][a-z ]+) \| (.*\*\*.*) \|$", readme, re.M):
        first = [ranking["rank"][regime.lower(), model] == 1 for model in models]
        assert [cell.startswith("**") for cell in line.split(" | ")] == first, regime


def test_the_tutorials_scores_follow_from_the_committed_simulations():
    saved = pd.read_csv(RESULTS / "score-cases.csv").set_index("case")["simulated"]
    formula = f"{ROOT}/examples/webster.py:delay"
    shown = {regime: cells[:2] for regime, *cells in table("webster.md", "Regime")}
    for regime in ("light", "near capacity", "several lanes", "platoons", "permitted turns"):
        for constants, cell in zip(("", "(k=0.679, p=2.54, q=1.7)"), shown[regime], strict=True):
            model, own = find_model(formula + constants), [c for c in CASES if c.regime == regime]
            delays = {c.name: predict(c.scenario, model).scopes[c.scope].mean_delay for c in own}
            errors = (pd.Series(delays) / saved[list(delays)] - 1).clip(upper=1).fillna(1)
            assert numbers(cell) == pytest.approx([100 * (errors**2).mean() ** 0.5], abs=0.06)


def test_the_committed_score_is_what_todays_code_gives():
    saved = pd.read_csv(RESULTS / "score-cases.csv").set_index("case")
    for case in CASES[5 :: cases.CASES_PER_REGIME]:
        for each in validate(case.scenario, ["random-profile", "hcm"], jobs=1).comparisons:
            check, row = each.check("mean_delay", case.scope), saved.loc[case.name]
            both = row[f"theory:{each.model}"], row["simulated"]
            assert (check.theory, check.simulated) == pytest.approx(both, rel=0.03), case.name
