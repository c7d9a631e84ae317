"""The report of a score, and its table in LaTeX."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stopline.core.files import write_csv, write_text
from stopline.core.metrics import METRICS
from stopline.core.text import MISSING, listing, percent, printable, share_text
from stopline.experiments.analyses.score.cases import REGIMES
from stopline.experiments.analyses.score.result import OVERALL, Score
from stopline.experiments.analyses.score.standings import Standing
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE
from stopline.experiments.report import Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.tables import drawing, verdict_rule

_RULE = (
    "A case with no answer counts as an error of 100%, and no error counts for more, so leaving "
    "out hard cases gains nothing."
)
_RANKS = (
    "A model ranks below another only if its RMSE is larger by more than the simulation's noise, "
    "which the table of regimes gives."
)
_MARKS = "A star marks a model that left some cases unanswered, and a dash one that answered none."
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LETTERS = zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {letter: f"$\\{name}$" for letter, name in _LETTERS}  # pdfLaTeX has them only in formulas
)

Grid = Mapping[str, Sequence[Standing]]


def score_report(done: Score) -> Report:
    grid, label = _grid(done), METRICS[done.metric].label
    subject = f"Root-mean-square error (RMSE) in {label}"
    version = f"score version {done.version}"
    draw = drawing("score:plot_score", grid, done.chosen, f"RMSE of {label} (%), {version}")
    caption = f"{subject}, in per cent. Bold is first in its regime, alone or tied. {_MARKS}"
    cells = [
        {"model": model} | {each.regime: _rmse(each) for each in row} for model, row in grid.items()
    ]
    own = [_where_it_stands(done, model, grid[model]) for model in done.chosen]
    every = Table("score", subject, done.table, shown=cells, note=f"{_RULE} {_MARKS}")
    details = [
        Table("", "Every model in every regime", list(map(_figures, done.ranking)), folded=True),
        Table("", "The regimes", list(_regime_rows(next(iter(grid.values())))), folded=True),
    ]
    return Report(
        title=f"Stopline {version}: {label} in {len(done.scenarios)} cases",
        headline=_headline(done, grid),
        lead=Picture("score", caption, draw),
        plot=draw,
        sections=[Section("Ranking", [*own, every]), Section("All numbers", details, "appendix")],
        warnings=done.warnings,
        settings=[("Ranks", _RANKS), ("Verdicts", verdict_rule(DEFAULT_TOLERANCE))],
        files={
            "score.json": json_file(done.to_dict),
            "score-cases.csv": lambda path: write_csv(path, done.case_table()),
            "score.tex": lambda path: write_text(path, _latex(done, grid, subject)),
        },
    )


def _grid(done: Score) -> Grid:
    """Return each model's standings by regime, with the best model over all of them first."""
    grid: dict[str, list[Standing]] = {}
    for row in done.ranking:
        grid.setdefault(row.model, []).append(row)
    order = sorted(grid, key=lambda model: round(sum(row.rmse**2 for row in grid[model]), 9))
    return {model: grid[model] for model in order}


def _headline(done: Score, grid: Grid) -> str:
    model = next((each for each in grid if each in done.chosen), next(iter(grid)))
    row = grid[model]
    if not any(each.answered for each in row):
        return (
            f"Model '{model}' gives no {METRICS[done.metric].label} in any case, so it ranks last."
        )
    regimes = sorted((each for each in row if each.regime != OVERALL), key=lambda each: each.rmse)
    whole = row[-1] if row[-1].regime == OVERALL else regimes[0]
    where = OVERALL if whole.regime == OVERALL else f"in the regime '{whole.regime}'"
    text = f"Model '{model}' ranks {_rank(done, whole)} {where}"
    text += f", with an RMSE of {share_text(whole.rmse)}."
    if whole.answered < whole.cases:
        text += f" That counts its {whole.cases - whole.answered} unanswered cases as 100% wrong."
    answered = [each for each in regimes if each.answered]
    if len(answered) > 1:
        best, worst = (f"'{e.regime}' ({share_text(e.rmse)})" for e in (answered[0], answered[-1]))
        text += f" Of the regimes that it answers, it does best in {best} and worst in {worst}."
    return text


def _rank(done: Score, row: Standing) -> str:
    ranks = [each.rank for each in done.ranking if each.regime == row.regime]
    return f"{row.rank} of {len(ranks)}" + " (tied)" * (ranks.count(row.rank) > 1)


def _rmse(row: Standing) -> str:
    mark = "* " * (row.answered < row.cases)
    return mark + share_text(row.rmse) if row.answered else MISSING


def _figures(row: Standing) -> dict[str, Any]:
    return {
        "regime": row.regime,
        "model": row.model,
        "rank": row.rank,
        "RMSE": share_text(row.rmse),
        "bias": percent(row.bias),
        "agrees": f"{row.agrees_share:.0%}",
        "answered": f"{row.answered} of {row.cases}",
    }


def _where_it_stands(done: Score, model: str, standings: Sequence[Standing]) -> Table:
    rows = []
    for own in standings:
        rival = next(o for o in done.ranking if o.regime == own.regime and o.model != model)
        shown = {name: value for name, value in _figures(own).items() if name != "model"}
        best = f"{rival.model} ({share_text(rival.rmse)})" if rival.answered else MISSING
        rows.append(shown | {"rank": _rank(done, own), "best other model": best})
    note = (
        "Bias is the mean error of the answered cases, and does not count towards the rank. A case "
        f"agrees if it is within {DEFAULT_TOLERANCE:.0%}. {_noise_text(standings)}"
    )
    return Table("", f"Where '{model}' stands", rows, note=note)


def _noise_text(rows: Sequence[Standing]) -> str:
    most = 100 * max(row.noise for row in rows)
    return (
        f"Models tie if their RMSEs are within the simulation's noise: at most {most:.1f} points."
    )


def _regime_rows(rows: Sequence[Standing]) -> Iterator[dict[str, Any]]:
    for row in (each for each in rows if each.regime != OVERALL):
        regime = REGIMES[row.regime]
        ranges = (f"{key} {low:g} to {high:g}" for key, (low, high) in regime.ranges.items())
        yield {
            "regime": row.regime,
            "the lane group that is scored": regime.description,
            "ranges": listing(ranges),
            "noise": f"{100 * row.noise:.2f} points",
        }


def _latex(done: Score, grid: Grid, subject: str) -> str:
    """Return a table that needs no package."""

    def escaped(text: str) -> str:
        return printable(text).translate(_LATEX)

    def cell(row: Standing) -> str:
        value = f"{100 * row.rmse:.1f}"
        value = rf"\textbf{{{value}}}" if row.rank == 1 else value
        star = "*" * (row.answered < row.cases)
        return f"{value}$^{{{row.rank}{star}}}$" if row.answered else "--"

    first = next(iter(grid.values()))
    headings = (r"\shortstack{" + row.regime.replace(" ", r"\\") + "}" for row in first)
    caption = (
        f"{subject}, in per cent, on {len(done.scenarios)} simulated cases of the Stopline score, "
        f"version {done.version}. Superscripts are ranks, and the first is bold. "
        f"{_noise_text(first)} {_RULE} {_MARKS}"
    )
    # Without a command before it, a name that starts with [ or * would be an option of \\.
    names = {m: (r"\textbf{" if m in done.chosen else r"\textrm{") + escaped(m) + "}" for m in grid}
    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}",
        rf"\caption{{{escaped(caption)}}}",
        r"\label{tab:stopline-score}\medskip",
        rf"\begin{{tabular}}{{l{'r' * len(first)}}}",
        r"\hline\noalign{\smallskip}",
        " & ".join(["model", *headings]) + r" \\ \hline",
        *(" & ".join([names[model], *map(cell, row)]) + r" \\" for model, row in grid.items()),
        r"\hline",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
