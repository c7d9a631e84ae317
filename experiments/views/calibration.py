"""The report of a calibration: that of any fit, told in terms of drivers and vehicles."""

from dataclasses import replace

from stopline.core.scenario_file import scenario_text
from stopline.core.text import count, listing, number, some
from stopline.experiments.analyses.fitting.calibration import Calibration
from stopline.experiments.analyses.fitting.drivers import QUANTITIES
from stopline.experiments.analyses.fitting.replaying import SMALL_ERROR_S
from stopline.experiments.report import Paragraph, Picture, Report, Section, Table
from stopline.experiments.views.fitting import fit_report, parameter_rows, value_texts
from stopline.experiments.views.tables import drawing

_FILE = "calibrated.toml"
_NOTABLE_S = 1.0


def calibration_report(done: Calibration) -> Report:
    plot = drawing("pairs:plot_pairs", done.pairs, {"before": "before", "held_out": "after"})
    caption = (
        "Each observed vehicle against its simulated twin. After the fit, the twin drives with "
        "values from which its own cycle's influence was taken out, approximately."
    )
    method = (
        "Each vehicle is replayed, and its twin's delay and crossing time are set beside its own. "
        f"The fit is by least squares, in which errors beyond {SMALL_ERROR_S:g} s count for less "
        "and less. The intervals rest on how the cycles differ. For the error after the fit, the "
        f"cycles were divided at random into {done.estimate.folds} parts. Each part was simulated "
        "with values that lie one step of the search from the full fit, a step taken on the other "
        "parts alone. That is not a fit from the start, so the error may be a little too low. "
        "The fit takes it that every vehicle was observed."
    )
    points = Table("fit", "Every vehicle", done.pairs, folded=True)
    usage = [Paragraph(f"With --out, {_FILE} has these values.")] if done.estimate.values else []
    name, fitted = done.scenario.name, listing(done.estimate.values) or "nothing"
    comments = {"": f"Calibrated on observed vehicles: {fitted}."}
    return replace(
        fit_report(done),
        title=f"{name}: calibration" if name else "Calibration of the simulator",
        headline=_headline(done),
        lead=Picture("fit", caption, plot),
        plot=plot,
        sections=[
            Section("The fit", [_parameters(done), _errors(done), *usage]),
            Section("Method and data", [Paragraph(method), points], "appendix"),
        ],
        editable=lambda folder: {
            _FILE: scenario_text(done.calibrated, folder=folder, comments=comments)
        },
    )


def _headline(done: Calibration) -> str:
    before, after = (each["mean_absolute_error"] for each in done.pair_errors.values())
    data = f"{count(len(done.pairs), 'vehicle')} in {count(done.pairs['cycle'].nunique(), 'cycle')}"
    if not done.estimate.values:
        return (
            f"These {data} determine none of the values, so the scenario stays as it is. Its mean "
            f"absolute error is {number(before)} s a vehicle."
        )
    values = (
        f"{name} = {value_texts(done.parameters[name])[0]} {QUANTITIES[name].unit}"
        for name in done.estimate.values
    )
    text = (
        f"From {data}, the fit gives {listing(values)}. The mean absolute error of a vehicle's "
        f"delay goes from {number(before)} s to {number(after)} s, and the RMS error from "
        f"{number(done.before.rmse)} s to {number(done.after.rmse)} s."
    )
    if not done.helps:
        text += " So calibration does not clearly help here."
    if worse := _further_off(done):
        text += f" The mean delay is further from the observed one than before at {some(worse)}."
    return text + (f" The data do not determine {listing(done.kept)}." if done.kept else "")


def _further_off(done: Calibration) -> list[str]:
    means = done.pairs.groupby("approach")[["observed", "before", "held_out"]].mean()
    off = means.sub(means["observed"], axis=0).abs()
    return [*off.index[off["held_out"] > off["before"] + _NOTABLE_S]]


def _parameters(done: Calibration) -> Table:
    rows = parameter_rows(done)
    for name, row in rows.items():
        row["parameter"] += f" ({QUANTITIES[name].unit})"
        row["fitted"] = "kept" if name in done.kept else row["fitted"]
    return Table("", "", [*rows.values()])


def _errors(done: Calibration) -> Table:
    headings = {"mean_absolute_error": "mean absolute", "rmse": "RMS", "bias": "bias"}
    rows = [
        {"": when} | {heading: errors[key] for key, heading in headings.items()}
        for when, errors in zip(("before", "after"), done.pair_errors.values(), strict=True)
    ]
    note = (
        "For the errors after the fit, each cycle's own influence was taken out by one step of the "
        "search and not by a new fit, so they may be a little too low."
    )
    return Table("", "The error of a vehicle's delay, in s", rows, note=note)
