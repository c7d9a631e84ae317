"""The report of a fit."""

import math

from stopline.core.metrics import METRICS
from stopline.core.text import MISSING, count, listing, percent, share_text
from stopline.experiments.analyses.fitting.result import Fit, Parameter
from stopline.experiments.report import Paragraph, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.tables import drawing, with_unit

_MOST_IN_HEADLINE = 4


def fit_report(done: Fit) -> Report:
    word, label = "observed" if done.observed else "simulated", METRICS[done.metric].label
    where = f"'{done.scope}'" if done.scope else "each approach"
    title = f"model '{done.name}' fitted to the {word} {label} of {where}"
    found = done.estimate
    plot = drawing(
        "fitting:plot_fit",
        found.data.values,
        found.first,
        found.held_out,
        METRICS[done.metric].heading,
        word,
        scale=found.data.scale if done.error_unit == "relative" else None,
    )
    caption = (
        f"Predicted against {word}. After the fit, each {done.point_noun} is predicted with values "
        "that were fitted without it."
    )
    parameters = Table("", "", [*parameter_rows(done).values()])
    points = Table("fit", f"Every {done.point_noun}", done.table, folded=True)
    return Report(
        title=f"{done.scenario.name}: {title}" if done.scenario.name else f"M{title[1:]}",
        headline=_headline(done),
        lead=Picture("fit", caption, plot),
        plot=plot,
        sections=[
            Section("The fit", [parameters, _errors(done), _usage(done)]),
            Section("Method and data", [Paragraph(_method(done)), points], "appendix"),
        ],
        warnings=done.warnings,
        scenarios=[done.scenario],
        settings=[("Model", done.name), ("Seed", str(done.scenario.run.seed))],
        files={"fit.json": json_file(done.to_dict)},
    )


def _headline(done: Fit) -> str:
    before, after, used = done.before.rmse, done.after.rmse, done.estimate.used
    change = "falls" if after < before else "rises" if after > before else "stays"
    points = count(len(used), done.point_noun)
    if not used.all():
        points = f"the {used.sum():,} of {points} that have an answer"
    text = (
        f"On data that it was not fitted to, the RMSE of model '{done.name}' {change} from "
        f"{_size(done, before)} to {_size(done, after)}, over {points}."
    )
    sure = {name: each for name, each in done.parameters.items() if each.low is not None}
    if 0 < len(sure) <= _MOST_IN_HEADLINE:
        values = ("{} = {} ({})".format(name, *value_texts(each)) for name, each in sure.items())
        text += f" The fit gives {listing(values)}."
    if unsure := [name for name in done.parameters if name not in sure]:
        text += f" The data do not determine {listing(unsure)}."
    return text


def value_texts(each: Parameter) -> tuple[str, str]:
    """Give a value and its interval to as many digits as tell the interval's ends apart."""
    if each.low is None or each.high is None:
        return "not determined", MISSING
    size, width = max(abs(each.low), abs(each.high)), each.high - each.low
    digits = min(6, max(3, 2 + int(math.log10(size / width)))) if width else 6
    digits = max(digits, min(6, len(f"{size:.0f}")))  # so that 1,800 needs no exponent
    value, low, high = (f"{x:#.{digits}g}".rstrip(".") for x in (each.value, each.low, each.high))
    return value, f"{low} to {high}"


def _size(done: Fit, error: float, *, signed: bool = False) -> str:
    if done.error_unit == "relative":
        return percent(error) if signed else share_text(error)
    sign = "+" if signed and error > 0 else ""
    return sign + with_unit(error, done.metric)


def parameter_rows(done: Fit) -> dict[str, dict[str, str]]:
    return {
        name: {"parameter": name, "first guess": f"{each.start:.4g}"}
        | dict(zip(("fitted", "95% interval"), value_texts(each), strict=True))
        for name, each in done.parameters.items()
    }


def _errors(done: Fit) -> Table:
    rows = [
        {
            "": when,
            "RMSE": _size(done, errors.rmse),
            "bias": _size(done, errors.bias, signed=True),
            "no answer": errors.unanswered,
        }
        for when, errors in {"before": done.before, "after, held out": done.after}.items()
    ]
    data, note = done.estimate.data, "Both include the chance variation of the observations."
    if not done.observed:
        noise = math.sqrt(((data.noise / data.scale)[done.estimate.used] ** 2).mean())
        note = f"The simulation's noise alone would give an RMSE of about {_size(done, noise)}."
    return Table("", "", rows, note=note)


def _usage(done: Fit) -> Paragraph:
    text = "To use the fitted values:"
    if any(each.low is None for each in done.parameters.values()):
        text = "These values are one of many sets that fit the data equally well:"
    return Paragraph(text, code=done.usage)


def _method(done: Fit) -> str:
    data = done.estimate.data
    errors = "the errors"
    if data.relative_above is not None:
        least = f"{data.relative_above:g} {METRICS[done.metric].unit}"
        errors = f"the errors as shares of the measured value, or of {least} if that is more"
    return (
        f"The fit is by least squares of {errors}. For the error after it, the data were divided "
        f"at random into {done.estimate.folds} parts, with each {done.group_noun} whole in one of "
        "them, and each part was predicted from a fit to the others. The intervals allow for "
        "unequal noise and for scatter that the model does not explain. They hold for conditions "
        "like those of these data."
    )
