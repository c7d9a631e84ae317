"""What `validate --out` writes."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.text import Text

from stopline.core import Scenario
from stopline.core.files import PathLike
from stopline.core.greens import closing_losses
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.scenario import INTERSECTION
from stopline.core.text import interval, listing, number, percent
from stopline.experiments.analyses.queues.spillback import LINK_HEADER, LINK_NOTE, link_rows
from stopline.experiments.judge.comparison import Check, Comparison
from stopline.experiments.judge.validation import Validation
from stopline.experiments.plots.delay_laws import plot_distributions
from stopline.experiments.plots.rings import plot_rings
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
from stopline.experiments.views.queue_pictures import queue_pictures
from stopline.experiments.views.tables import distance_layout, undecided_note, verdict_layout

_MOST_DISTRIBUTIONS = 4
_MOST_FINDINGS = 8


def save_validation(validation: Validation, folder: PathLike) -> list[Path]:
    given = validation.given or validation.scenario
    summary = Path(folder) / "validation.json"
    write_json(summary, validation.to_dict())
    return [summary, *write_report(validation_report(validation, given), folder)]


def validation_report(validation: Validation, given: Scenario) -> Report:
    models = listing(each.model for each in validation.comparisons)
    word = _word(validation)
    findings = [found for each in validation.comparisons for found in _findings(each, word)]
    pictures = list(_distributions(validation))
    source = [("Data", validation.basis)]
    if validation.simulation.source == "sumo":
        skipped = "time-space.png and joining.png are skipped: they need Stopline's engines."
        pictures.append(Paragraph(f"{skipped} To watch SUMO's vehicles, use sumo-gui."))
    elif not validation.observed:
        pictures += queue_pictures(validation.scenario)
    if not validation.observed:
        source = [
            ("Engine", validation.simulation.source),
            ("Replications", number(validation.replications)),
            ("Seed", str(given.run.seed)),
        ]
    return Report(
        title=given.name or f"Theory against {word} delays",
        headline=(
            f"{validation.simulation.intersection.vehicles or 0:,} {word} vehicles against "
            f"{models}. A figure agrees if the model is within {100 * validation.tolerance:g}% of "
            "every value in the 95% interval, differs if of none, and is otherwise undecided."
        ),
        sections=[
            Section("Findings", findings),
            Section("Pictures", pictures),
            Section("Verdicts", list(_verdicts(validation))),
            Section("Finite links", list(_links(validation))),
            Section("The intersection", list(_intersection(validation, given))),
            Section("Notes and approximations", list(_notes(given))),
        ],
        warnings=validation.warnings,
        scenarios=[given],
        settings=[
            ("Models", models),
            *source,
            ("Tolerance", f"{validation.tolerance:g}"),
        ],
    )


def _links(validation: Validation) -> Iterator[Table]:
    if not validation.observed and (rows := link_rows(validation.scenario, validation.simulation)):
        yield Table("", LINK_NOTE, pd.DataFrame(rows, columns=LINK_HEADER))


def _word(validation: Validation) -> str:
    return "observed" if validation.observed else "simulated"


def _findings(comparison: Comparison, word: str) -> Iterator[Finding]:
    """The intersection's main figures, and then the approaches that do not simply agree."""
    model = comparison.model
    for metric in MAIN_METRICS:
        check = comparison.check(metric)
        if check.verdict or metric == "mean_delay":
            claim = f"{model}: the intersection's {METRICS[metric].label}."
            yield Finding(claim, check.verdict or "no verdict", _evidence(check, word))
    amiss: dict[str, list[Check]] = {}
    for check in sorted(comparison.checks, key=lambda each: each.verdict != "differs"):
        if check.scope != INTERSECTION and check.verdict in ("differs", "undecided"):
            amiss.setdefault(check.scope, []).append(check)
    for scope, checks in list(amiss.items())[:_MOST_FINDINGS]:
        figures = (f"{METRICS[c.metric].label} {percent(c.error)} ({c.verdict})" for c in checks)
        evidence = f"The model's error: {listing(figures)}."
        yield Finding(f"{model}: approach {scope}.", str(checks[0].verdict), evidence)
    if len(amiss) > _MOST_FINDINGS:
        more = f"{model}: {len(amiss) - _MOST_FINDINGS} more approaches do not wholly agree."
        yield Finding(more, "see below", "The table of verdicts has them all.")


def _evidence(check: Check, word: str) -> str:
    if check.simulated is None:
        return "No vehicle was measured, or not on every approach."
    unit = f" {METRICS[check.metric].unit}".rstrip()
    seen = f"{word.capitalize()}: {number(check.simulated)}{unit}"
    if check.interval:
        seen += f" (95% interval {interval(*check.interval)})"
    if check.theory is None:
        return f"{seen}. The model has no answer; the warnings say why."
    error = "" if check.error is None else f", an error of {percent(check.error)}"
    needs = check.replications_to_decide
    more = f" About {needs:,} replications would decide." if needs else ""
    return f"{seen}. The model gives {number(check.theory)}{unit}{error}.{more}"


def _distributions(validation: Validation) -> Iterator[Block]:
    measured, apart = validation.simulation, validation.comparisons[0].distances
    names = [name for name, stats in measured.approaches.items() if stats.distribution]
    if not names:
        return
    # An approach with no predicted distribution is as far from it as can be.
    worst = sorted(names, key=lambda name: -(apart[name] or (1.0,))[0])[:_MOST_DISTRIBUTIONS]
    scopes = [name for name in names if name in worst]
    caption = (
        "Delay distributions. The density leaves out undelayed vehicles; their share is where the "
        "cumulative curve starts."
    )
    if len(scopes) < len(names):
        caption += f" Of {len(names)} approaches, the {len(scopes)} that fit worst are shown."
    theories = [each.theory for each in validation.comparisons]
    scopes = [INTERSECTION, *scopes] if len(names) > 1 else scopes
    figure = plot_distributions(measured, theories, scopes)
    for text in figure.findobj(Text):
        if text.get_text() == "simulated":
            text.set_text(_word(validation))
    yield Picture("distributions", caption, figure)


def _verdicts(validation: Validation) -> Iterator[Block]:
    counts = Counter(check.verdict for check in validation.checks if check.verdict)
    tally = ", ".join(f"{verdict}: {count}" for verdict, count in sorted(counts.items()))
    yield Table(
        "validation",
        f"Verdicts ({tally or 'none'}). The error is the model's, relative to the "
        f"{_word(validation)} value. Total delay is per cycle.",
        validation.table(),
        shown=verdict_layout(validation).frame().rename(columns={"simulated": _word(validation)}),
    )
    if note := undecided_note(validation):
        yield Paragraph(note)
    if (apart := distance_layout(validation)).rows:
        yield Table(
            "",
            "Distances between the delay distributions: the largest gap between the cumulative "
            "curves, and the area between them.",
            apart.frame(),
        )


def _intersection(validation: Validation, given: Scenario) -> Iterator[Block]:
    from stopline.sim import measured_loss

    scenario, measured = validation.scenario, validation.simulation.approaches
    caption = "The ring diagram, with the splits, and the greens that it gives each lane group."
    if any(each.permitted_phase for each in scenario.approaches):
        caption += " A permitted green is hatched where its saturation flow is lower."
    if given.control == "actuated":
        origin = "scenario's" if validation.observed else "measured means"
        caption += f" The signal is actuated; these splits are the {origin}."
    yield Picture("ring-diagram", caption, plot_rings(scenario))
    # Stopline's own drivers say nothing of the loss in the field, or of another simulator's.
    own = validation.simulation.source in ("fast", "simpy")
    losses = measured_loss(scenario) if own else {}
    rows = [
        {
            "approach": approach.name,
            "flow (veh/h)": approach.flow,
            "lanes": approach.lanes,
            "effective green (s)": sum(green.duration for green in scenario.greens(approach)),
            "capacity (veh/h)": scenario.capacity(approach),
            "degree of saturation": scenario.degree_of_saturation(approach),
            "stated loss (s)": sum(closing_losses(scenario.greens(approach), scenario.cycle)),
            "measured loss (s)": losses.get(approach.name, measured[approach.name].lost_time),
        }
        for approach in scenario.approaches
    ]
    yield Table(
        "",
        f"The cycle is {scenario.cycle:.4g} s. The theory is told the stated loss. The measured "
        "loss is what a queue that never empties really loses in a cycle.",
        pd.DataFrame(rows),
    )


def _notes(scenario: Scenario) -> Iterator[Block]:
    yield from (Paragraph(note) for note in scenario.notes)
    notes = [
        ("" if place else each.name, note)
        for each in scenario.approaches
        for place, note in enumerate(each.notes)
    ]
    if notes:
        yield Table("", "By lane group.", pd.DataFrame(notes, columns=["lane group", "note"]))
