"""The report of a folder of scenarios, ranked by delay and by the models' error."""

from collections.abc import Iterator
from typing import Any

from stopline.core.files import write_csv
from stopline.core.text import MISSING, count, error_text, listing, number
from stopline.experiments.analyses.ranking.result import Ranking, Standing
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import Block, Finding, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.tables import drawing, error_of, tally, tolerance_text, verdict_rule

_MOST_DRAWN = 25


def ranking_report(done: Ranking) -> Report:
    ranked = list({row.file: row for row in done.standings if row.delay_rank}.values())
    plot = drawing("ranking:plot_delay_ranking", done, ranked[:_MOST_DRAWN])
    caption = f"Mean delay per vehicle, with its 95% confidence interval.{_cut(ranked)}"
    basis = listing(dict.fromkeys(site.basis for site in done.sites))
    return Report(
        title=f"The mean delays of {count(len(done.sites), 'intersection')}, ranked",
        headline=_headline(done, ranked),
        lead=Picture("by-delay", caption, plot) if ranked else None,
        plot=plot if ranked else None,
        sections=[
            Section("The models' errors", list(_by_error(done)), "detail"),
            Section("The ranking", [_ranking(done, basis)]),
            Section("Each scenario's notes and warnings", list(_notes(done)), "appendix"),
        ],
        warnings=done.warnings,
        settings=[
            ("Models", listing(done.models)),
            ("Simulation", basis),
            *((key, str(value)) for key, value in done.values.items()),
            ("Tolerance", f"{done.tolerance:g}"),
        ],
        files={
            "ranking.json": json_file(done.to_dict),
            "checks.csv": lambda path: write_csv(path, done.checks()),
        },
    )


def _verdicts(done: Ranking, model: str) -> list[str | None]:
    return [row.verdict for row in done.standings if row.model == model and row.delay_rank]


def _headline(done: Ranking, ranked: list[Standing]) -> str:
    locked = any(site.gridlock_share for site in done.sites)
    text = "Gridlock leaves no delay to rank." if locked else "No intersection has any traffic."
    if ranked:
        model = max(done.models, key=lambda name: _verdicts(done, name).count("agrees"))
        text = (
            f"The longest simulated mean delay is {number(ranked[0].simulated)} s, at "
            f"{ranked[0].label.rstrip('.')}. Of the mean delays that {model} predicts, at a "
            f"tolerance of {tolerance_text(done.tolerance)}, {tally(_verdicts(done, model))}"
        )
        text += "; no other model agrees more often." if done.models[1:] else "."
    if done.skipped:
        text += f" {count(len(done.skipped), 'file')} could not be validated."
    return text


def _ranking(done: Ranking, basis: str) -> Table:
    sites, rows = {site.file: site for site in done.sites}, []
    for row in done.standings:
        worst = sites[row.file].mean_delays(str(row.model)).get(row.worst_approach or "")
        rows.append(
            {
                "delay rank": row.delay_rank,
                "intersection": row.label,
                "highest v/c": f"{row.degree_of_saturation:.2f}",
                "simulated delay (s)": row.simulated,
                **({"model": row.model} if done.models[1:] else {}),
                "theory (s)": row.theory,
                "error": error_text(row.theory, row.simulated),
                "error rank": row.error_rank,
                "verdict": row.verdict or (MISSING if row.simulated is None else "no answer"),
                "worst approach": f"{worst.scope} {error_of(worst)}" if worst else MISSING,
            }
        )
    note = (
        "The highest v/c is the highest degree of saturation of any approach. The worst approach "
        f"has the largest error of those whose own mean delay differs. The basis is {basis}."
    )
    if done.models[1:]:
        note += "".join(f" For {m}, {tally(_verdicts(done, m))}." for m in done.models)
    if warnings := sum(len(site.warnings) for site in done.sites):
        note += f" The saved report lists the scenarios' own {count(warnings, 'warning')}."
    caption, long = "Every intersection", len(rows) > 20
    return Table("ranking", caption, done.table, rows, folded=long, grouped=4, note=note)


def _by_error(done: Ranking) -> Iterator[Block]:
    for model in done.models:
        verdicts = _verdicts(done, model)
        evidence = f"Of {count(len(verdicts), 'intersection')}, {tally(verdicts)}."
        for worst in done.by_error(model)[:1]:
            error = error_text(worst.theory, worst.simulated)
            evidence += f" The largest error is {error}, at {worst.label.rstrip('.')}."
        claim = f"{model} predicts the mean delay of every intersection."
        result = outcome(verdict or "differs" for verdict in verdicts)
        yield Finding(claim, result, evidence, verdict_rule(done.tolerance))
    if rows := next(filter(None, map(done.by_error, done.models)), None):
        caption = f"Intersections in the order of the error of {rows[0].model}.{_cut(rows)}"
        draw = drawing("ranking:plot_error_ranking", done, rows[:_MOST_DRAWN])
        yield Picture("by-error", caption, draw)


def _cut(rows: list[Standing]) -> str:
    return f" These are the first {_MOST_DRAWN} of {len(rows):,}." if rows[_MOST_DRAWN:] else ""


def _notes(done: Ranking) -> Iterator[Table]:
    scopes: dict[tuple[str, str], list[str]] = {}
    for site in done.sites:
        for scope, notes in site.notes.items():
            for note in notes:
                scopes.setdefault((site.file, note), []).append(scope)
    rows = [(file, ", ".join(names), note) for (file, note), names in scopes.items()]
    yield _listed("notes", "What each scenario approximates", rows, ["file", "scopes", "note"])
    warnings = [(site.file, warning) for site in done.sites for warning in site.warnings]
    yield _listed("warnings", "Each scenario's warnings", warnings, ["file", "warning"])


def _listed(name: str, caption: str, rows: list[Any], columns: list[str]) -> Table:
    import pandas as pd

    frame = pd.DataFrame(rows, columns=columns)
    return Table(name, f"{caption} ({len(rows):,})", frame, folded=True, grouped=1)
