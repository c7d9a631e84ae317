"""The part of a sweep's report that says how large each model's error is, and what drives it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from stopline.core.files import as_file_name
from stopline.core.text import count, number, percent, share_text
from stopline.experiments.analyses.sweep.accuracy import Accuracy, Effect, Level, accuracy
from stopline.experiments.analyses.sweep.result import Sweep, checks_of
from stopline.experiments.analyses.sweep.shown import label
from stopline.experiments.report import Picture, Table
from stopline.experiments.views.tables import drawing, range_text

if TYPE_CHECKING:
    import pandas as pd

MOST_KEYS_DRAWN = 11
_INTERVALS = (
    "Errors are shares of the simulated value, and positive where the model is too high. The 95% "
    "intervals allow for the simulation's noise at these points, and not for the choice of points. "
    "They assume that none of it averages out, as all points share their random numbers."
)
_SHARES = (
    "The error differs from point to point, and 'explains' is the share of that variation which "
    "goes with one key alone. The rest comes from keys acting together, or from noise."
)


def error_sentence(done: Sweep, model: str) -> str:
    """Give a model's bias and RMSE, and name the key that drives its error."""
    found, effects = accuracy(checks_of(done, model)), done._effects[model]
    if found.answered < 2:
        return ""
    where = "Its" if found.answered == found.points else "Where it has an answer, its"
    text = f" {where} bias is {percent(found.bias)} and its RMSE {share_text(found.rmse)}"
    if len(effects) < 2:
        return f"{text}."
    if not (first := effects[0]).clear:
        return f"{text}, and no one key stands out as the cause."
    low, high = map(_at, _extremes(first))
    return f"{text}, and the error follows {first.key} most: it averages {low}, and {high}."


def error_pictures(done: Sweep, name: str, least: int) -> Iterator[Picture]:
    """Yield a picture for each model that has answers at `least` so many points."""
    models = [m for m in done.models if accuracy(checks_of(done, m)).answered >= least]
    for position, model in enumerate(models):
        effects = done._effects[model]
        caption = (
            f"The values of {model} against the simulated ones, with their 95% intervals, and its "
            "error against each key. The key that explains most of the error's variance is first. "
            "A line shows the mean error where it clearly follows a key. The grey band is the "
            "tolerance."
        )
        if len(effects) > MOST_KEYS_DRAWN:
            caption += f" These are the first {MOST_KEYS_DRAWN} of {count(len(effects), 'key')}."
        draw = drawing("key_errors:plot_key_errors", done, model, effects[:MOST_KEYS_DRAWN])
        ending = f"-{position + 1}-{as_file_name(model)}" if position else ""
        yield Picture(name + ending, caption, draw)


def error_tables(done: Sweep) -> Iterator[Table]:
    found = {model: accuracy(checks_of(done, model)) for model in done.models}
    if not any(each.answered for each in found.values()):
        return
    shown = [{"model": model, **_cells(each)} for model, each in found.items()]
    yield Table("", "The error over all points", shown, note=_INTERVALS)
    effects = [(model, each) for model in done.models for each in done._effects[model]]
    shown = [
        {"model": model, "key": each.key, "explains": f"{each.share:.0%}"}
        | {"lowest mean error": _at(lowest), "highest mean error": _at(highest)}
        for model, each in effects
        for lowest, highest in [_extremes(each)]
    ]
    if len(effects) > len(done.models):  # a single key explains everything
        yield Table("", "The error by key", shown, grouped=1, note=_SHARES)


def error_files(done: Sweep) -> Iterator[Table]:
    def by_key() -> "pd.DataFrame":
        import pandas as pd

        rows = [
            (model, *each[:3], label(level.low), label(level.high), level.points, level.bias)
            for model in done.models
            for each in done._effects[model]
            for level in each.levels
        ]
        return pd.DataFrame(rows, columns=["model", *Effect._fields[:3], *Level._fields])

    yield Table("accuracy", "The error over all points", done.accuracy, folded=True)
    yield Table("error-by-key", "The mean error at each level of each key", by_key, folded=True)


def _cells(found: Accuracy) -> dict[str, Any]:
    return {
        "answers": f"{found.answered:,} of {found.points:,}",
        "agrees": share_text(found.agrees_share),
        "bias": percent(found.bias),
        "95% interval": range_text(map(percent, found.bias_interval or ())),
        "RMSE": share_text(found.rmse),
        "95% interval ": range_text(map(share_text, found.rmse_interval or ())),
    }


def _extremes(effect: Effect) -> tuple[Level, Level]:
    ranked = sorted(effect.levels, key=lambda level: level.bias)
    return ranked[0], ranked[-1]


def _at(level: Level) -> str:
    if label(level.low) == label(level.high):
        return f"{percent(level.bias)} at {label(level.low)}"
    return f"{percent(level.bias)} at {number(level.low)} to {number(level.high)}"
