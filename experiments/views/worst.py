"""The report of a search for a model's largest error."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stopline.core.scenario_file import scenario_text
from stopline.core.text import count, percent
from stopline.experiments.analyses.sweep.accuracy import error_interval, error_share, is_answered
from stopline.experiments.analyses.sweep.result import checks_of
from stopline.experiments.analyses.sweep.shown import label
from stopline.experiments.analyses.worst.result import Worst
from stopline.experiments.report import Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views import tables
from stopline.experiments.views.sweep import subject_of
from stopline.experiments.views.sweep_errors import MOST_KEYS_DRAWN
from stopline.experiments.views.tables import drawing, range_text, tolerance_text, with_unit

_CONCLUSIONS = {
    "differs": "That is beyond the tolerance of {}, so the model differs there.",
    "agrees": "That is within the tolerance of {}, so the search found no fault.",
    "undecided": "Against a tolerance of {} that is undecided, so it shows no fault: raise "
    "run.replications to decide it.",
}


def worst_report(found: Worst) -> Report:
    search, model = found.search, found.check.model
    caption = (
        f"Every point that the search simulated: the value of {model} against the simulated one, "
        "and its error against each key. The star is the worst case, on fresh replications. The "
        "grey band is the tolerance."
    )
    keys = search._effects[model][:MOST_KEYS_DRAWN]
    star = found.values, found.check
    draw = drawing("key_errors:plot_key_errors", search, model, keys, star=star)
    note = (
        f"The search simulated {count(len(search.points), 'point')}. These were its worst, and "
        "were simulated again on other random numbers, so that noise is not taken for a fault."
    )
    cases = Table("", "The worst cases, on fresh replications", list(_rows(found)), note=note)
    every = Table("worst", "Every simulated point", found.table, folded=True)
    return Report(
        title=f"{search.scenario.name or 'The worst case'}: where '{model}' is most wrong",
        headline=_headline(found),
        lead=Picture("worst", caption, draw),
        plot=drawing("key_errors:plot_key_errors", search, model, [], star=star),
        sections=[Section("Confirmed cases", [cases]), Section("All numbers", [every], "appendix")],
        warnings=found.warnings,
        scenarios=[found.scenario],
        settings=[
            ("Engine", found.confirmed.points[0].engine),
            ("Verdicts", tables.verdict_rule(search.tolerance)),
        ],
        files={"worst.json": json_file(found.to_dict)},
        editable=lambda folder: _texts(found, folder),
    )


def _headline(found: Worst) -> str:
    check, point = found.check, found.confirmed.points[0]
    theory, measured = (with_unit(value, check.metric) for value in (check.theory, check.simulated))
    others = filter(is_answered, checks_of(found.confirmed, check.model))
    largest = max(map(error_share, others), key=abs, default=found.error)
    outdone = abs(largest) > abs(found.error)
    text = (
        f"The largest {'clear ' * outdone}error found in the {subject_of(found.search)} is "
        f"{percent(found.error)}, at {point.name}. There '{check.model}' gives {theory}, and "
        f"{point.replications:,} fresh replications give {measured}. "
    ) + _CONCLUSIONS[found.verdict or "undecided"].format(tolerance_text(found.search.tolerance))
    return text + f" A larger error, of {percent(largest)}, may be noise." * outdone


def _rows(found: Worst) -> Iterator[dict[str, Any]]:
    done = found.confirmed
    for point, check in zip(done.points, checks_of(done, found.check.model), strict=True):
        ends = error_interval(check) if is_answered(check) else None
        yield {key: label(value) for key, value in point.labels.items()} | {
            "theory": check.theory,
            "simulated": check.simulated,
            "error": percent(error_share(check) if is_answered(check) else None),
            "95% interval": range_text(map(percent, ends or ())),
            "verdict": check.verdict or point.status,
        }


def _texts(found: Worst, folder: Path) -> dict[str, str]:
    comment = f"{_headline(found)}\nTo repeat that, validate this file with the same model."
    comments = {"": comment.replace(". ", ".\n"), "run.seed": "", "run.replications": ""}
    return {"worst.toml": scenario_text(found.scenario, folder=folder, comments=comments)}
