"""What `relax --out` writes, and the findings that go with it."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from stopline.core.files import PathLike
from stopline.core.text import listing
from stopline.experiments.analyses.queues.spillback import LINK_NOTE
from stopline.experiments.analyses.relaxation.diagrams import diagram_approach, measured_diagrams
from stopline.experiments.analyses.relaxation.result import Relaxation
from stopline.experiments.plots.relaxed import plot_errors, plot_flow_density
from stopline.experiments.report import (
    Block,
    Paragraph,
    Picture,
    Report,
    Section,
    Table,
    write_report,
)
from stopline.experiments.report.files import write_json
from stopline.experiments.views import relaxation_tables as layout
from stopline.experiments.views.relaxation_findings import findings


def save_relaxation(done: Relaxation, folder: PathLike) -> list[Path]:
    summary = Path(folder) / "relax.json"
    write_json(summary, done.to_dict())
    models = listing(done.cases[0].models)
    report = Report(
        title=done.scenario.name or "What each assumption costs",
        headline=(
            f"The error of {models} in the paper's ideal world, with each of its assumptions "
            "relaxed, and with all of them."
        ),
        sections=[Section("What each assumption costs", list(relaxation_blocks(done)))],
        warnings=done.warnings,
        scenarios=[done.scenario],
        settings=[
            ("Models", models),
            ("Seed", str(done.scenario.run.seed)),
            ("Tolerance", f"{done.tolerance:g}"),
        ],
    )
    return [summary, *write_report(report, folder)]


def relaxation_blocks(done: Relaxation) -> Iterator[Block]:
    yield from findings(done)
    yield Picture(
        "relax",
        f"The error for {done.subject}, with its 95% interval, as each assumption is "
        "relaxed. It is positive where the model is too high. Every case draws the same random "
        "numbers.",
        plot_errors(done),
    )
    yield Table("relax", layout.error_note(done), done.table(), layout.error_layout(done).frame())
    if note := layout.phases_note(done):
        yield Paragraph(note)
    yield Table("", "The cases.", layout.settings_layout(done).frame())
    if (links := layout.link_layout(done)).rows:
        yield Table("", f"Finite links. {LINK_NOTE}", links.frame())
    yield from _diagrams(done)


def _diagrams(done: Relaxation) -> Iterator[Block]:
    points, approach = measured_diagrams(done), diagram_approach(done)
    if not points:
        yield Paragraph(
            f"flow-density.png is skipped: approach {approach.name} has too little traffic to "
            "measure, or too much to trace."
        )
        return
    yield Picture(
        "flow-density",
        "Assumption C: flow and density measured from trajectories by Edie's definitions, over "
        "the triangle that the theory assumes. Each point follows three vehicles for a few "
        "seconds, away from the back of a queue. Arrivals are random.",
        plot_flow_density(points, approach),
    )
    rows = pd.concat(points, names=["drivers", None]).reset_index(level=0)
    counts = rows.groupby("drivers", sort=False).size().reset_index(name="points")
    yield Table("flow-density", "The points of the measured diagrams.", rows, counts, folded=True)
