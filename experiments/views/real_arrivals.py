"""The report of a controller log: its arrivals, its timings, and the models on its replay."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from stopline.core.arguments import argument
from stopline.core.text import count, listing, share_text
from stopline.experiments.analyses.real_arrivals import (
    JudgedPhase,
    RealArrivals,
    judge_real_arrivals,
)
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import Block, Finding, Paragraph, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views import tables
from stopline.experiments.views.tables import drawing, error_span, fixed, tally, tolerance_text
from stopline.importers.events import EventsImport
from stopline.importers.events.pattern import MEASURES
from stopline.importers.events.streams import OFTEN_QUEUED

_MOST_PICTURES = 3
_MEASURE_NAMES = dict(zip(MEASURES, ("platoon ratio", "dispersion", "headway CV"), strict=True))
_folded = partial(Table, folded=True, grouped=1)
_FATES = {
    "used": "with codes that are used",
    "other_codes": "with other codes",
    "duplicate": "exact duplicates",
    "unreadable": "unreadable",
    "outside_period": "outside the period",
    "other_devices": "of other devices",
}


def events_report(imported: EventsImport) -> Report:
    return real_arrivals_report(judge_real_arrivals(imported, None))


def real_arrivals_report(done: RealArrivals) -> Report:
    devices, pictures = list(done.imported.devices.values()), list(_pictures(done))
    period = f"{min(each.start for each in devices)} to {max(each.end for each in devices)}"
    settings = [("Log", period), ("Tolerance", f"{done.tolerance:g}")]
    if done.models:
        settings += [("Models", listing(done.models)), ("Replications", f"{done.replications:,}")]
    drawn = [each for each in done.phases if each.arrivals.pattern]
    plot = drawing("real_arrivals:plot_on_green", done.phases) if done.phases else None
    where = count(len(devices), "signal") if devices[1:] else devices[0].name
    return Report(
        title=f"Real arrivals at {where}",
        headline=_headline(done),
        lead=pictures[0] if pictures else None,
        plot=drawing("real_arrivals:plot_profile", drawn[0]) if drawn else plot,
        sections=[
            Section("Findings", [*_findings(done), *pictures[1:]], "detail"),
            Section("Arrivals, timings and models", list(_tables(done))),
            Section("Further tables", list(_appendix(done)), "appendix"),
        ],
        warnings=done.warnings,
        scenarios=[each.scenario for each in devices if each.scenario],
        settings=settings,
        files={"events.json": json_file(done.to_dict)},
    )


def _mean_delays(done: RealArrivals, model: str) -> list[Check]:
    return [each.trial.mean_delays[model] for each in done.phases if each.trial]


def _headline(done: RealArrivals) -> str:
    if not done.phases:
        return "No phase has an advance detector, so there are no arrivals to judge."
    arrivals = sum(each.arrivals.arrivals for each in done.phases)
    on_green = sum(each.arrivals.on_green for each in done.phases)
    text = f"The advance detectors counted {count(arrivals, 'arrival')}"
    text += f", {on_green / arrivals:.0%} of them on green." if arrivals else "."
    if verdicts := [each.poisson for each in done.phases if each.arrivals.pattern]:
        text += (
            f" Arrivals differ from random (Poisson) ones at {verdicts.count('differs'):,} of "
            f"{count(len(verdicts), 'phase')}."
        )
    agreeing = {m: sum(c.verdict == "agrees" for c in _mean_delays(done, m)) for m in done.models}
    if agreeing:
        best = max(agreeing, key=agreeing.__getitem__)
        within = f"within {tolerance_text(done.tolerance)} of the replay's mean delay"
        phases = count(len(_mean_delays(done, best)), "phase")
        who = f"No model does better than {best}, which" if done.models[1:] else best
        text += f" {who} is {within} at {agreeing[best]:,} of {phases}."
    return text


def _about_patterns(done: RealArrivals) -> str:
    return (
        "Each measure is 1 for Poisson arrivals, and its 95% confidence interval comes from "
        "batches of cycles. Poisson differs if it misses a whole interval by more than "
        f"{tolerance_text(done.tolerance)}."
    )


def _findings(done: RealArrivals) -> Iterator[Finding]:
    if patterns := [(each, p) for each in done.phases if (p := each.arrivals.pattern)]:
        ranges = (
            f"the {words} from {min(values):.2f} to {max(values):.2f}"
            for name, words in _MEASURE_NAMES.items()
            if (values := [getattr(pattern, name) for _, pattern in patterns])
        )
        verdicts = [each.poisson for each, _ in patterns]
        evidence = f"Of {count(len(verdicts), 'phase')}, {tally(verdicts)}, with {listing(ranges)}."
        yield Finding("Arrivals are Poisson.", outcome(verdicts), evidence, _about_patterns(done))
    if known := [each for each in done.phases if each.arrivals.queue_on_detector is not None]:
        queued = [each for each in known if (each.arrivals.queue_on_detector or 0) >= OFTEN_QUEUED]
        evidence = f"Queues often stand on them in {len(queued):,} of {count(len(known), 'phase')}."
        if queued:
            evidence += (
                " There, vehicles are counted as they leave, which raises the platoon ratio and "
                "lowers the replay's delay. That is part of the errors below."
            )
        result = outcome("differs" if each in queued else "agrees" for each in known)
        rule = f"Often means at the start of {OFTEN_QUEUED:.0%} of greens or more."
        yield Finding("The detectors lie beyond the queues.", result, evidence, rule)
    for model in done.models:
        checks = _mean_delays(done, model)
        verdicts = [check.verdict for check in checks]
        evidence = f"Of {count(len(checks), 'phase')}, {tally(verdicts)}."
        if any(check.error is not None for check in checks):
            evidence += f" Its error is {error_span(checks)}."
        claim = f"{model} predicts the replay's mean delay."
        yield Finding(claim, outcome(verdicts), evidence, tables.verdict_rule(done.tolerance))


def _pictures(done: RealArrivals) -> Iterator[Picture]:
    by_device: dict[str, list[JudgedPhase]] = {}
    for each in done.phases:
        if each.arrivals.pattern:
            by_device.setdefault(each.device.id, []).append(each)
    for name, phases in list(by_device.items())[:_MOST_PICTURES]:
        caption = (
            f"{phases[0].device.name}: when in the mean cycle the replayed vehicles arrive, and "
            "how often a headway is longer than a multiple of the mean."
        )
        if phases[0].trial:
            caption += " On the right is the mean delay, by simulation and by each model."
        if len(by_device) > _MOST_PICTURES:
            caption += (
                f" Only {_MOST_PICTURES} of {len(by_device):,} devices are drawn. Choose others "
                f"with {argument('devices', flag='--device')}."
            )
        draw = drawing("real_arrivals:plot_phases", phases)
        yield Picture(f"{done.imported.file_stems[name]}-arrivals", caption, draw)


def _tables(done: RealArrivals) -> Iterator[Block]:
    read = done.imported.rows
    fates = (f"{read[fate]:,} {words}" for fate, words in _FATES.items() if read[fate])
    yield Paragraph(f"The log has {read['read']:,} rows: {listing(fates)}.")
    counts, patterns, models = [], [], []
    for each in done.phases:
        own, replay = each.arrivals, each.arrivals.replay
        place: dict[str, Any] = {"device": each.device.id, "phase": each.phase}
        counts.append(
            {
                **place,
                "arrivals": own.arrivals,
                "on green": own.on_green,
                "share": share_text(own.on_green / own.arrivals if own.arrivals else None),
                "cycle (s)": fixed(own.cycle),
                "queued": fixed(own.queue_on_detector, ".0%"),
                "replayed": replay.arrivals if replay else 0,
                "same colour": share_text(replay.same_colour if replay else None),
            }
        )
        if pattern := own.pattern:
            measures = {
                words: fixed(getattr(pattern, name), ".2f")
                + (f" ({ends[0]:.2f}–{ends[1]:.2f})" if (ends := pattern.ci95[name]) else "")
                for name, words in _MEASURE_NAMES.items()
            }
            patterns.append({**place, **measures, "Poisson": each.poisson})
        if trial := each.trial:
            errors = {f"{m} error": tables.marked(c) for m, c in trial.mean_delays.items()}
            place["replayed (s)"] = fixed(trial.replayed.mean_delay)
            models.append({**place, "if Poisson (s)": fixed(trial.poisson.mean_delay), **errors})
    if counts:
        note = (
            "The cycle is the median time from green to green. Queued greens start with a queue on "
            "the detector, which hides arrivals on red. The last column is the share of replayed "
            "vehicles that meet the colour that they met in the log."
        )
        yield _folded("phases", "Arrivals on green", done.phase_table, counts, note=note)
    if timings := list(_timings(done)):
        note = "A skipped green counts as 0 s."
        yield _folded("", "Mean timings", timings, note=note)
    if service := list(_service(done)):
        note = (
            "A gap-out ends a green for lack of traffic, a max-out at its maximum, and a force-off "
            "at its point in a coordinated cycle."
        )
        yield _folded("", "How greens ended, and walks", service, note=note)
    if patterns:
        caption, note = "How far arrivals are from Poisson", _about_patterns(done)
        yield _folded("", caption, patterns, note=note)
    if models:
        note = (
            f"Errors are against the replay. {tables.MARK_KEY} The {done.replications:,} "
            "replications vary the drivers only, so a verdict is about these arrivals. No delay "
            "was measured in the field."
        )
        yield _folded("models", "Simulated mean delay", done.model_table, models, note=note)


def _timings(done: RealArrivals) -> Iterator[dict[str, Any]]:
    for name, device in done.imported.devices.items():
        if scenario := device.scenario:
            kinds = {a.phase[0]: str(scenario.traffic_of(a).arrivals) for a in scenario.approaches}
            for phase, own in device.timings.items():
                yield {
                    "device": name,
                    "phase": phase,
                    "barrier": own.barrier,
                    "ring": own.ring,
                    "mean green (s)": fixed(own.green),
                    "SD (s)": fixed(own.green_sd),
                    "served": f"{own.served:.0%}",
                    "arrivals": kinds.get(str(phase), "none"),
                }


def _service(done: RealArrivals) -> Iterator[dict[str, Any]]:
    for name, device in done.imported.devices.items():
        for phase in sorted({*device.endings, *device.crossings}):
            ended, crossing = device.endings.get(phase), device.crossings.get(phase)
            yield {
                "device": name,
                "phase": phase,
                "gap-outs": ended.gap_outs if ended else None,
                "max-outs": ended.max_outs if ended else None,
                "force-offs": ended.force_offs if ended else None,
                "walks": crossing.walks if crossing else None,
                "walk (s)": fixed(crossing.walk if crossing else None),
                "pedestrian clearance (s)": fixed(crossing.clearance if crossing else None),
            }


def _appendix(done: RealArrivals) -> Iterator[Table]:
    if done.phases:
        caption = "Arrivals on green by quarter of an hour"
        yield Table("arrivals_on_green", caption, done.imported.arrivals_on_green, folded=True)
    notes = [
        {"device": name, "lane group": group, "note": note}
        for name, device in done.imported.devices.items()
        if (scenario := device.scenario)
        for group, own in [
            ("all", scenario.notes),
            *((a.name, a.notes) for a in scenario.approaches),
        ]
        for note in own
    ]
    if notes:
        yield Table("", "What the scenarios approximate", notes, folded=True, grouped=2)
