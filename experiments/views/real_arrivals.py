"""What `import events --out` writes beside the scenarios."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import pandas as pd

from stopline.core.files import PathLike
from stopline.core.text import listing, percent
from stopline.experiments.analyses.real_arrivals import JudgedPhase, RealArrivals
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.real_arrivals import plot_phases
from stopline.experiments.report import (
    Block,
    Finding,
    Paragraph,
    Picture,
    Report,
    Section,
    Table,
    write_report,
)
from stopline.experiments.report.files import write_json
from stopline.experiments.views import real_arrivals_tables as layouts
from stopline.importers.events.streams import OFTEN_QUEUED

TABLES = ("phases", "models", "arrivals_on_green")

_MOST_PICTURES = 3


def save_real_arrivals(judged: RealArrivals, folder: PathLike) -> list[Path]:
    summary = Path(folder) / "events.json"
    write_json(summary, judged.to_dict())
    return [summary, *write_report(real_arrivals_report(judged), folder)]


def real_arrivals_report(judged: RealArrivals) -> Report:
    devices = list(judged.imported.devices.values())
    settings = [("Tolerance", f"{judged.tolerance:g}")]
    if judged.models:
        settings += [
            ("Models", listing(judged.models)),
            ("Replications", f"{judged.replications:,}"),
        ]
    where = devices[0].name if len(devices) == 1 else f"{len(devices):,} signals"
    return Report(
        title=f"Real arrivals at {where}",
        headline=(
            f"A controller log from {min(each.start for each in devices)} to "
            f"{max(each.end for each in devices)}. {layouts.about_rows(judged)}"
        ),
        sections=[
            Section("Findings", list(_findings(judged))),
            Section("Pictures", list(_pictures(judged))),
            Section("Arrivals and models", list(_tables(judged))),
            Section("Timings", list(_timings(judged))),
        ],
        warnings=judged.warnings,
        scenarios=[each.scenario for each in devices if each.scenario],
        settings=settings,
    )


def _findings(judged: RealArrivals) -> Iterator[Finding]:
    if patterns := [(each, p) for each in judged.phases if (p := each.arrivals.pattern)]:
        ranges = (
            f"{words} {min(values):.2f} to {max(values):.2f}"
            for name, words in layouts.MEASURE_NAMES.items()
            if (values := [getattr(pattern, name) for _, pattern in patterns])
        )
        verdicts = [each.poisson for each, _ in patterns]
        evidence = f"{_tally(verdicts)} Over the phases: {listing(ranges)}."
        rule = layouts.about_patterns(judged)
        yield Finding("Arrivals are Poisson.", outcome(verdicts), evidence, rule)
    if known := [each for each in judged.phases if each.arrivals.queue_on_detector is not None]:
        queued = [each for each in known if (each.arrivals.queue_on_detector or 0) >= OFTEN_QUEUED]
        evidence = f"Queues often stand on them in {len(queued):,} of {len(known):,} phases."
        if queued:
            evidence += (
                " There, vehicles are counted as they leave, which raises the platoon ratio and "
                "lowers the replay's delay. That is part of the errors below."
            )
        result = outcome("differs" if each in queued else "agrees" for each in known)
        rule = f"Often is at the start of {OFTEN_QUEUED:.0%} of greens or more."
        yield Finding("The detectors lie beyond the queues.", result, evidence, rule)
    for model in judged.models:
        checks = [each.trial.mean_delays[model] for each in judged.phases if each.trial]
        verdicts = [check.verdict for check in checks]
        evidence = _tally(verdicts)
        if errors := [check.error for check in checks if check.error is not None]:
            evidence += (
                f" Its error runs from {percent(min(errors))} to {percent(max(errors))}, with a "
                f"median of {percent(median(errors))}."
            )
        yield Finding(f"{model} gives the replay's mean delay.", outcome(verdicts), evidence)


def _tally(verdicts: Sequence[str | None]) -> str:
    counts = Counter(verdict or "no verdict" for verdict in verdicts)
    return f"Phases by verdict ({', '.join(f'{v}: {n}' for v, n in sorted(counts.items()))})."


def _pictures(judged: RealArrivals) -> Iterator[Block]:
    by_device: dict[str, list[JudgedPhase]] = {}
    for each in judged.phases:
        if each.arrivals.pattern:
            by_device.setdefault(each.device.id, []).append(each)
    stems = judged.imported.file_stems
    for name, phases in list(by_device.items())[:_MOST_PICTURES]:
        caption = (
            f"{phases[0].device.name}. When in the mean cycle the replayed vehicles arrive, and "
            "how often a headway is longer than a multiple of the mean."
        )
        if phases[0].trial:
            caption += " On the right, the mean delay by simulation and by each model."
        yield Picture(f"{stems[name]}-arrivals", caption, plot_phases(phases))
    if len(by_device) > _MOST_PICTURES:
        yield Paragraph(
            f"These are the first {_MOST_PICTURES} of {len(by_device):,} devices. Choose others "
            "with --device."
        )


def _tables(judged: RealArrivals) -> Iterator[Block]:
    if not judged.phases:
        yield Paragraph("No phase has an advance detector, so there are no arrivals to judge.")
        return
    yield Table(
        "phases",
        f"Arrivals at the advance detectors. {layouts.ABOUT_COUNTS}",
        judged.phase_table(),
        shown=layouts.count_layout(judged).frame(),
    )
    if (patterns := layouts.pattern_layout(judged)).rows:
        yield Table("", layouts.about_patterns(judged), patterns.frame())
    if (models := layouts.model_layout(judged)).rows:
        caption = f"Simulated mean delay. {layouts.about_models(judged)}"
        yield Table("models", caption, judged.model_table(), shown=models.frame())
    bins = judged.imported.arrivals_on_green()
    yield Table("arrivals_on_green", "Arrivals on green by quarter of an hour.", bins, folded=True)


def _timings(judged: RealArrivals) -> Iterator[Block]:
    if not (timings := layouts.timing_layout(judged)).rows:
        yield Paragraph("No device has a scenario. The warnings say why.")
        return
    yield Table("", "Mean timings. A skipped green counts as 0 s.", timings.frame())
    notes = []
    for name, device in judged.imported.devices.items():
        if scenario := device.scenario:
            notes += [(name, "all", note) for note in scenario.notes]
            notes += [
                (name, each.name, note) for each in scenario.approaches for note in each.notes
            ]
    table = pd.DataFrame(notes, columns=["device", "lane group", "note"])
    yield Table("", "What the scenarios approximate.", table, folded=True)
