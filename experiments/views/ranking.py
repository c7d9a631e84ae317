"""What `validate FOLDER --out` writes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from stopline.core.files import PathLike, write_csv
from stopline.core.text import MISSING, listing, number, percent
from stopline.experiments.analyses.ranking.result import Ranking
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.ranking import plot_delay_ranking, plot_error_ranking
from stopline.experiments.report import (
    Block,
    Finding,
    Picture,
    Report,
    Section,
    Table,
    write_report,
)
from stopline.experiments.report.files import write_json
from stopline.experiments.views.ranking_tables import (
    basis,
    model_summary,
    ranking_layout,
    verdict_counts,
)

_MOST_DRAWN = 25


def save_ranking(ranking: Ranking, folder: PathLike) -> list[Path]:
    summary, checks = Path(folder) / "ranking.json", Path(folder) / "checks.csv"
    write_json(summary, ranking.to_dict())
    write_csv(checks, ranking.checks())
    return [summary, checks, *write_report(ranking_report(ranking, ranking.values), folder)]


def ranking_report(ranking: Ranking, values: Mapping[str, Any]) -> Report:
    models, count = listing(ranking.models), len(ranking.sites)
    return Report(
        title=f"{count:,} intersection{'s' * (count > 1)}, ranked",
        headline=(
            f"Simulated mean delay against {models}. It agrees if the model is within "
            f"{100 * ranking.tolerance:g}% of every value in the 95% interval, differs if of none, "
            "and is otherwise undecided. For one intersection's pictures and other figures, "
            "validate its file alone."
        ),
        sections=[
            Section("Findings", list(_findings(ranking))),
            Section("By delay", list(_by_delay(ranking))),
            Section("By error", list(_by_error(ranking))),
            Section("Notes and approximations", list(_remarks(ranking))),
        ],
        warnings=ranking.warnings,
        settings=[
            ("Models", models),
            ("Simulation", basis(ranking)),
            *((key, str(value)) for key, value in values.items()),
            ("Tolerance", f"{ranking.tolerance:g}"),
        ],
    )


def _findings(ranking: Ranking) -> Iterator[Finding]:
    longest = ranking.standings[0]
    if longest.delay_rank:
        evidence = f"Simulated: {number(longest.simulated)} s per vehicle"
        evidence += f" ({longest.note})." if longest.note else "."
        yield Finding(f"{longest.label.rstrip('.')}.", "longest delay", evidence)
    for model in ranking.models:
        seen = ("differs" if v == "no answer" else v for v in verdict_counts(ranking, model))
        claim = f"{model} gives the mean delay of every intersection."
        yield Finding(claim, outcome(seen), model_summary(ranking, model))
    if ranking.skipped:
        claim = f"{len(ranking.skipped):,} of the files could not be validated."
        yield Finding(claim, "skipped", "The warnings say why.")


def _by_delay(ranking: Ranking) -> Iterator[Block]:
    ranked = list({row.file: row for row in ranking.standings if row.delay_rank}.values())
    if ranked:
        caption = f"Mean delay per vehicle, with its 95% interval.{_cut(len(ranked))}"
        yield Picture("by-delay", caption, plot_delay_ranking(ranking, ranked[:_MOST_DRAWN]))
    yield Table(
        "ranking",
        "Highest v/c is the highest degree of saturation of any approach. The last column names, "
        "of the approaches whose own mean delay differs, the one with the largest error.",
        ranking.table(),
        shown=ranking_layout(ranking).frame(),
    )


def _by_error(ranking: Ranking) -> Iterator[Block]:
    ranked = {model: rows for model in ranking.models if (rows := ranking.by_error(model))}
    for position, (model, rows) in enumerate(ranked.items()):
        if position == 0:
            caption = f"In the order of {model}'s error, where it has an answer.{_cut(len(rows))}"
            yield Picture("by-error", caption, plot_error_ranking(ranking, rows[:_MOST_DRAWN]))
        shown = [
            {
                "error rank": row.error_rank,
                "intersection": row.label,
                "error": percent(row.error),
                "verdict": row.verdict or MISSING,
                "theory (s)": row.theory,
                "simulated (s)": row.simulated,
                "highest v/c": f"{row.degree_of_saturation:.2f}",
            }
            for row in rows
        ]
        caption = f"The error of {model} in mean delay, relative to the simulated value."
        yield Table("", caption, pd.DataFrame(shown), folded=position > 0)


def _cut(count: int) -> str:
    return f" These are the first {_MOST_DRAWN} of {count:,}." if count > _MOST_DRAWN else ""


def _remarks(ranking: Ranking) -> Iterator[Table]:
    scopes: dict[tuple[str, str], list[str]] = {}
    for site in ranking.sites:
        for scope, notes in site.notes.items():
            for note in notes:
                scopes.setdefault((site.file, note), []).append(scope)
    notes_table = pd.DataFrame(
        [(file, ", ".join(names), note) for (file, note), names in scopes.items()],
        columns=["file", "scopes", "note"],
    )
    warnings = pd.DataFrame(
        [(site.file, warning) for site in ranking.sites for warning in site.warnings],
        columns=["file", "warning"],
    )
    caption = f"What each scenario notes about itself and its lane groups ({len(notes_table):,})."
    yield Table("notes", caption, notes_table, folded=True)
    yield Table("warnings", f"Each scenario's warnings ({len(warnings):,}).", warnings, folded=True)
