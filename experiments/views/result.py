"""The report of one model's prediction for a single signal, or of one simulation of it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from stopline.core import Result
from stopline.core.files import write_csv
from stopline.core.metrics import METRICS
from stopline.core.result import leading_metric
from stopline.core.text import MISSING, count, interval, number
from stopline.experiments.report import Block, Paragraph, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.phases import phase_sections
from stopline.experiments.views.tables import drawing, with_unit


def result_title(result: Result) -> str:
    title = f"Delays predicted by {result.source}"
    if result.kind == "simulation":
        from stopline.sim.engines import ENGINES

        own = result.source in ENGINES
        title = f"Delays simulated by the {result.source} engine" if own else "Observed delays"
        if replications := result.details.get("replications"):
            title += f" in {count(replications, 'replication')}"
    if result.cycle:
        title += f", with a cycle of {result.cycle:.4g} s"
    return title


def result_files(result: Result) -> dict[str, Callable[[Path], object]]:
    return {
        f"{result.kind}.json": json_file(result.to_dict),
        f"{result.kind}.csv": lambda path: write_csv(path, result.table().reset_index()),
    }


def result_report(result: Result) -> Report:
    plot = drawing("delay_laws:plot_approaches", result)
    caption = "The share of each approach's vehicles that wait no longer than a given delay."
    return Report(
        title=result_title(result),
        headline=headline_without_mean(result) or _headline(result),
        lead=Picture("", caption, plot) if leading_metric(result) == "mean_delay" else None,
        plot=plot,
        sections=[
            Section("Metrics", [_metrics(result), *_details(result)]),
            *phase_sections(result),
        ],
        warnings=result.warnings,
        files=result_files(result),
    )


def headline_without_mean(result: Result) -> str:
    """Sum up a model that gives other metrics but no mean delay. It is empty for any other."""
    if (metric := leading_metric(result)) == "mean_delay":
        return ""
    values = {name: getattr(stats, metric) for name, stats in result.approaches.items()}
    worst = max(values, key=lambda name: -1 if values[name] is None else values[name])
    value = with_unit(values[worst], metric)
    return f"The {METRICS[metric].label} is greatest at approach '{worst}', with {value}."


def _headline(result: Result) -> str:
    whole, text = result.intersection, "There is no mean delay for the whole intersection."
    if whole.mean_delay is not None:
        text = f"The intersection's mean delay is {number(whole.mean_delay)} s per vehicle"
        text += f", which is level of service {whole.level_of_service or MISSING}."
    delays = {n: s.mean_delay for n, s in result.approaches.items() if s.mean_delay is not None}
    if len(delays) > 1:
        worst = max(delays, key=delays.__getitem__)
        text += f" Approach '{worst}' has the longest mean delay, {number(delays[worst])} s."
    return text


def _metrics(result: Result) -> Table:
    simulated, rows = result.kind == "simulation", []
    leading = leading_metric(result)
    for scope, stats in result.scopes.items():
        for metric in result.metrics(scope):
            value, ends = getattr(stats, metric), (stats.ci95 or {}).get(metric) or (None, None)
            if value is not None or metric == leading:
                row = {"scope": scope, "metric": METRICS[metric].heading, "value": value}
                rows.append(row | {"95% interval": interval(*ends)} if simulated else row)
    return Table("", "", rows, grouped=1)


def _details(result: Result) -> Iterator[Block]:
    details = result.details
    if zeta := details.get("zeta"):
        edges = [0.0, *details["zeta_edges"]]
        rows = [{"step": "ζ1", "meaning": "share with no delay", "value": zeta[0]}]
        for step, density in enumerate(zeta[1:], start=1):
            meaning = f"density from {edges[step - 1]:.4g} to {edges[step]:.4g} s"
            rows.append({"step": f"ζ{step + 1}", "meaning": meaning, "value": f"{density:.5f}"})
        yield Table("", "The intersection's delay distribution (Eq. 14)", rows)
    if (linear := details.get("spillback_index_linear")) is not None:
        yield Paragraph(
            f"The spillback index (Eq. 18) is {number(details['spillback_index'])} per s, and the "
            f"linear one (Eq. 19) is {number(linear)}."
        )
    # An engine that is calibrated to the scenario says how well under its own name.
    if calibration := details.get(result.source, {}).get("calibration"):
        rows = [
            {
                "approach": name,
                "saturation flow": f"{fit['saturation_flow']:.0f}",
                "wanted flow": f"{fit['wanted_saturation_flow']:.0f}",
                **{
                    heading: ", ".join(f"{green[key]:.2f}" for green in fit["greens"]) or MISSING
                    for heading, key in (
                        ("vehicles per green", "discharge"),
                        ("wanted per green", "wanted_discharge"),
                    )
                },
            }
            for name, fit in calibration.items()
        ]
        yield Table("", "How closely the engine's drivers were calibrated", rows)
