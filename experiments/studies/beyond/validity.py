"""Where the paper's theory holds, over degree of saturation and green time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement, takewhile

from stopline.core import Scenario
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.text import percent
from stopline.experiments.analyses.sweep.points import axes_of
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.analyses.sweep.running import sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import with_replications
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.validity_map import MapPanel, plot_validity_map
from stopline.experiments.report import Block, Finding, Picture, Table
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.context import Context
from stopline.experiments.views.sweep import MAP_CAPTION, map_rows
from stopline.experiments.views.tables import tally

ROAD, MODEL = "minor", "shockwave"
SATURATIONS = [hundredths / 100 for hundredths in range(30, 101, 5)]
GREENS = range(10, 101, 10)
BUSY = 0.9  # the degree of saturation whose errors the findings quote

Checks = Mapping[tuple[float, int], Check]
"""By degree of saturation and green."""


def validity(context: Context) -> Iterator[Block]:
    """The theory's error over degree of saturation and green time."""
    done = _sweep(context)
    cycle = done.scenario.cycle
    for metric in ("mean_delay", "sd_delay"):
        yield _finding(done, metric)
    panels = [
        MapPanel(METRICS[each].label, done.points, MODEL, ROAD, each) for each in MAIN_METRICS
    ]
    titles = ["degree of saturation", f"effective green (s) in a cycle of {cycle:g} s"]
    yield Picture(
        "validity",
        f"Theorem 1 against simulated traffic on the minor road of case study 1. {MAP_CAPTION}",
        plot_validity_map(panels, axes_of(done.points), done.tolerance, titles=titles),
    )
    table = done.table()
    yield Table(
        "validity",
        "The error in mean delay by green and degree of saturation, marked = (agrees), "
        "? (undecided) or * (differs). validity.csv has the four figures of the map.",
        table[(table["scope"] == ROAD) & table["metric"].isin(MAIN_METRICS)].round(4),
        shown=map_rows(done, MODEL, corner="green (s)"),
        folded=True,
    )


def region(checks: Checks) -> str:
    """In words: the largest block of agreement, and where disagreement becomes the rule."""
    saturations, greens = (sorted(set(axis)) for axis in zip(*checks, strict=True))

    def run_of(verdict: str, order: list[float], among: list[int]) -> list[float]:
        return list(takewhile(lambda x: all(checks[x, g].verdict == verdict for g in among), order))

    spans = (greens[a : b + 1] for a, b in combinations_with_replacement(range(len(greens)), 2))
    blocks = ((run_of("agrees", saturations, span), span) for span in spans)
    light, span = max(blocks, key=lambda block: len(block[0]) * len(block[1]))
    said = []
    if light:
        said.append(
            f"It agrees at every degree of saturation from {light[0]:g} to {light[-1]:g} for "
            f"greens of {span[0]:g} to {span[-1]:g} s."
        )
    if heavy := run_of("differs", saturations[::-1], greens):
        said.append(f"From {heavy[-1]:g} up it differs at every green.")
    errors = [c.error for (x, _), c in checks.items() if x == BUSY and c.error is not None]
    if errors:
        low, high = percent(min(errors)), percent(max(errors))
        said.append(f"At {BUSY:g} its error is {low} to {high}.")
    return " ".join(said)


def _finding(done: Sweep, metric: str) -> Finding:
    checks = {
        (point.labels["degree_of_saturation"], point.labels["green"]): point.check(metric, ROAD)
        for point in done.points
    }
    return Finding(
        f"Theorem 1 gives the {METRICS[metric].label} of any approach that is not oversaturated.",
        outcome(check.verdict for check in checks.values()),
        f"{region(checks)} Of the points, {tally(c.verdict for c in checks.values())}.".lstrip(),
        f"A point agrees if the theory is within {done.tolerance:.0%} of every value in the "
        "simulation's 95% interval.",
    )


def _sweep(context: Context) -> Sweep:
    whole = context.scenario(case_one.equal_greens())
    # Under a fixed plan the roads do not interact, so the other would only cost time.
    scenario = replace(whole, approaches=(whole.approach(ROAD),))
    settings = [_setting(scenario, x, green) for x in SATURATIONS for green in GREENS]

    def run(settings: list[Setting], replications: int | None) -> Sweep:
        return sweep(
            with_replications(scenario, replications),
            settings,
            MODEL,
            hold_cycle=True,
            engine=context.engine,
            scope=ROAD,
            jobs=context.jobs,
            cluster=context.cluster,
            progress=context.progress,
        )

    fast = run(settings[-1:], 1).points[0].engine == "fast"
    done = run(
        settings, scenario.run.replications or (case_one.LONG_REPLICATIONS if fast else None)
    )
    ran = next(point for point in done.points if point.replications)
    context.settings["Validity map"] = (
        f"The {ROAD} road alone, in a held cycle: its split is green plus its loss, and its flow "
        f"is degree_of_saturation times its capacity. {ran.replications:,} replications of "
        f"{scenario.run.minutes:g} minutes on the {ran.engine} engine."
    )
    context.warnings += [f"Validity map: {each}" for each in case_one.study_warnings(done)]
    return done


def _setting(scenario: Scenario, saturation: float, green: int) -> Setting:
    road, phase = scenario.approach(ROAD), scenario.phases[-1]
    capacity = road.lanes * road.saturation_flow * green / scenario.cycle
    return Setting(
        {"degree_of_saturation": saturation, "green": green},
        {
            f"phase.{phase.name}.split": green + phase.loss,
            f"approach.{ROAD}.flow": saturation * capacity,
        },
    )
