"""Single vehicles of case study 1 under the theory's shock waves, and the reach of its queues."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stopline.core import Scenario
from stopline.experiments.batch.designs import Setting
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import Finding, Paragraph, Picture, Section
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.queue_pictures import queue_pictures
from stopline.experiments.views.tables import error_span

_INSTANT = {"approach.*.acceleration": math.inf, "approach.*.deceleration": math.inf}


def waves(context: Context) -> Iterator[Part]:
    """Simulated vehicles under the theory's shock waves, and how far queues reach."""
    scenario = context.scenario(runs.equal_greens())
    # The pictures are of Stopline's own drivers whatever the engine, so the finding is too.
    yield _queue_reach(context.with_own_drivers(), scenario)
    first, *others = queue_pictures(scenario)
    if isinstance(first, Picture):
        yield replace(first, caption="Simulated vehicles, and the theory's queue as a triangle.")
        others.insert(0, Paragraph(first.caption))
    else:
        yield first
    yield Section("More on single vehicles", others, "appendix")


def _queue_reach(context: Context, scenario: Scenario) -> Finding:
    settings = [Setting({"drivers": "as given"}, {}), Setting({"drivers": "instant"}, _INSTANT)]
    given, instant = (
        [point.check("queue_reach", road.name) for road in scenario.approaches]
        for point in context.sweep(context.replicated(scenario), settings).points
    )
    ideal = claims.error_values(instant)
    return Finding(
        "The paper's formula for queue reach (Eq. 2) is accurate.",
        outcome(check.verdict for check in given),
        f"Its error is {error_span(given)}. The definitions differ: the simulation leaves "
        "out vehicles that only slow down. With instant braking and acceleration, when all of "
        f"them stop, the error is {error_span(instant)}.",
        f"At equal greens, the mean reach of each road's queue is {claims.WITHIN}.",
        claims.error_values(given) | {f"instant_{k}": ideal[k] for k in ("error_min", "error_max")},
    )
