"""Where the paper's theory holds, over degree of saturation, green time and number of lanes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, takewhile
from typing import Any

import pandas as pd

from stopline.core import Scenario
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.text import listing, percent
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.validity_map import MapPanel, plot_validity_map
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.beyond import platoon_models
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context

ROAD, MODEL = "minor", "shockwave"
SATURATIONS = [hundredths / 100 for hundredths in range(30, 101, 5)]
GREENS = range(10, 101, 10)
LANES = (1, 2, 3, 4)
SIGNALS = ((120, 55, "earliest"), (120, 55, "random"), (120, 25, "earliest"), (60, 25, "earliest"))
"""The cycle and effective green in s, and how drivers choose a lane."""
BUSY = 0.9  # the degree of saturation whose errors the findings quote

_CHOICES = {"earliest": "quickest lane", "random": "random lane"}
_X = "degree_of_saturation"


def validity(context: Context) -> Iterator[Part]:
    """The theory's error over degree of saturation and green time, and over offsets."""
    scenario = _one_road(context)
    count, cycle = scenario.approach(ROAD).lanes, scenario.cycle
    settings = [
        Setting({_X: x, "green": green}, _values(scenario, x, cycle, green, count))
        for x in SATURATIONS
        for green in GREENS
    ]
    done = _sweep(context, "Validity map", scenario, settings)
    where = f"{'one lane' if count == 1 else f'{count} lanes'} and a {cycle:g} s cycle"
    for metric in ("mean_delay", "sd_delay"):
        checks = {tuple(p.labels.values()): p.check(metric, ROAD) for p in done.points}
        found = region(checks)
        yield Finding(
            f"With {where}, the paper's {METRICS[metric].label} is accurate up to capacity.",
            outcome(check.verdict for check in checks.values()),
            _in_words(found),
            f"At every point of the map, the theory is {claims.WITHIN}.",
            found,
        )
    panels = [MapPanel(METRICS[m].label, done.points, MODEL, ROAD, m) for m in MAIN_METRICS]
    caption = f"The theory's error with {where}, under random arrivals."
    yield _map("validity", caption, done, panels, "green", "effective green (s)")
    yield Table(
        "validity",
        "The error in mean delay by green (s) and degree of saturation. validity.csv has all four "
        "metrics.",
        _rows(done),
        shown=_error_grid(done.points, ["green"]),
    )
    yield from platoon_models.on_the_validity_map(context)


def lanes(context: Context) -> Iterator[Part]:
    """The theory's error in mean delay over degree of saturation and number of lanes."""
    scenario = _one_road(context)
    settings = [
        Setting(
            {"cycle": cycle, "green": green, "lane_choice": choice, "lanes": count, _X: x},
            _values(scenario, x, cycle, green, count) | {"traffic.lane_choice": choice},
        )
        for cycle, green, choice in SIGNALS
        for count in LANES
        for x in SATURATIONS
    ]
    done = _sweep(context, "Map over lanes", scenario, settings)
    by_signal = [[p for p in done.points if tuple(p.labels.values())[:3] == s] for s in SIGNALS]
    yield _lanes_finding(by_signal)
    panels = [
        MapPanel(
            f"{green} s green in {cycle} s, {_CHOICES[way]}", points, MODEL, ROAD, "mean_delay"
        )
        for (cycle, green, way), points in zip(SIGNALS, by_signal, strict=True)
    ]
    caption = "The theory's error in mean delay, for four signals and ways of choosing a lane."
    yield _map("lanes", caption, done, panels, "lanes", "lanes")
    yield Table(
        "lanes",
        "The error in mean delay by signal, lanes and degree of saturation. lanes.csv has four "
        "metrics.",
        _rows(done),
        shown=_error_grid(done.points, ["cycle", "green", "lane_choice", "lanes"]),
    )


def region(checks: Mapping[tuple[Any, ...], Check]) -> dict[str, float | None]:
    """Find the largest block of agreement, and where every green differs.

    The checks are listed by degree of saturation and green.
    """
    saturations, greens = (sorted(set(axis)) for axis in zip(*checks, strict=True))

    def run_of(verdict: str, order: list[float], among: list[int]) -> list[float]:
        return list(takewhile(lambda x: all(checks[x, g].verdict == verdict for g in among), order))

    spans = (greens[a : b + 1] for a, b in combinations_with_replacement(range(len(greens)), 2))
    blocks = ((run_of("agrees", saturations, span), span) for span in spans)
    light, span = max(blocks, key=lambda block: len(block[0]) * len(block[1]))
    busy = claims.error_values(check for (x, _), check in checks.items() if x == BUSY)
    return {
        "agrees_from": min(light, default=None),
        "agrees_to": max(light, default=None),
        "green_from": span[0] if light else None,
        "green_to": span[-1] if light else None,
        "differs_from": min(run_of("differs", saturations[::-1], greens), default=None),
        "busy_error_min": busy["error_min"],
        "busy_error_max": busy["error_max"],
    }


def _in_words(found: Mapping[str, float | None]) -> str:
    said = []
    if found["agrees_to"]:
        said.append(
            "It agrees at degrees of saturation from {agrees_from:g} to {agrees_to:g}, for greens "
            "of {green_from:g} to {green_to:g} s.".format_map(found)
        )
    if found["differs_from"]:
        said.append(f"From {found['differs_from']:g} it differs at every green.")
    errors = claims.span([found["busy_error_min"], found["busy_error_max"]])
    return " ".join([*said, f"At {BUSY:g} its error is {errors}."])


def _lanes_finding(by_signal: Sequence[Sequence[Point]]) -> Finding:
    def limit(points: Sequence[Point], count: int) -> float | None:
        row = runs.at(points, "lanes", count)
        agreeing = takewhile(lambda p: p.check("mean_delay", ROAD).verdict == "agrees", row)
        return max((point.labels[_X] for point in agreeing), default=None)

    def in_words(limits: Sequence[float | None]) -> str:
        texts = ["none" if each is None else f"{each:g}" for each in limits]
        return listing(texts) if len(set(texts)) > 1 else f"{texts[0]} throughout"

    chosen, random, _, short = ([limit(each, count) for count in LANES] for each in by_signal)
    known = [each or 0 for each in chosen]
    cycle, green, _ = SIGNALS[0]
    return Finding(
        "With more lanes, the paper's mean delay stays accurate nearer to capacity.",
        "held" if known == sorted(known) and known[-1] > known[0] else "did not hold",
        f"With {green} s of green in {cycle} s, it agrees up to degrees of saturation of "
        f"{in_words(chosen)} on {listing(map(str, LANES))} lanes, if drivers take the quickest "
        f"lane. In a {SIGNALS[-1][0]} s cycle the limits are {in_words(short)}. With random lane "
        f"choice in {cycle} s, they are {in_words(random)}.",
        f"The limit is the degree of saturation up to which the theory is always {claims.WITHIN}. "
        "It never falls as a lane is added, and is higher with the most lanes than with one.",
        {f"limit_{count}": each for count, each in zip(LANES, chosen, strict=True)}
        | {f"limit_{count}_random": each for count, each in zip(LANES, random, strict=True)},
    )


def _one_road(context: Context) -> Scenario:
    """Under a fixed plan the roads do not interact, so the other would only cost time."""
    whole = context.scenario(runs.equal_greens())
    return replace(whole, approaches=(whole.approach(ROAD),))


def _values(scenario: Scenario, x: float, cycle: float, green: int, count: int) -> dict[str, Any]:
    other, own = scenario.phases
    capacity = count * scenario.approach(ROAD).saturation_flow * green / cycle
    return {
        f"phase.{own.name}.split": green + own.loss,
        f"phase.{other.name}.split": cycle - green - own.loss,
        f"approach.{ROAD}.lanes": count,
        f"approach.{ROAD}.flow": x * capacity,
    }


def _sweep(context: Context, name: str, scenario: Scenario, settings: list[Setting]) -> Sweep:
    done = context.sweep(context.replicated(scenario), settings, scope=ROAD)
    context.settings[name] = (
        f"The {ROAD} road alone. Its split is its green plus its loss, and its flow is the degree "
        f"of saturation times its capacity. {done.points[0].replications:,} replications of "
        f"{scenario.run.minutes:g} minutes on the {done.points[0].engine} engine."
    )
    context.warn_of(name, done)
    return done


def _map(
    name: str, caption: str, done: Sweep, panels: list[MapPanel], key: str, title: str
) -> Picture:
    axes = {k: list(dict.fromkeys(f"{p.labels[k]:g}" for p in done.points)) for k in (_X, key)}
    titles = ["degree of saturation", title]
    return Picture(
        name, caption, lambda: plot_validity_map(panels, axes, done.tolerance, titles=titles)
    )


def _rows(done: Sweep) -> pd.DataFrame:
    table = done.table()
    return table[(table["scope"] == ROAD) & table["metric"].isin(MAIN_METRICS)].round(4)


def _error_grid(points: Sequence[Point], keys: list[str]) -> pd.DataFrame:
    rows = [{**p.labels, "error": percent(p.check("mean_delay", ROAD).error)} for p in points]
    return pd.DataFrame(rows).pivot(index=keys, columns=_X, values="error").reset_index()
