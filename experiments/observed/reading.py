"""Turn a file of delays into the metrics and confidence intervals that the simulator gives."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stopline.core import InputError, Network, Result, Scenario, Stats
from stopline.core.arguments import either
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.network.model import scenarios_of
from stopline.core.network.scopes import approaches_of
from stopline.core.notices import Notice
from stopline.core.replay import mean_plan
from stopline.core.tables import TableOptions
from stopline.core.text import count, folded, some
from stopline.experiments.observed.files import Delays, read_delays, some_lines
from stopline.experiments.observed.groups import FEWEST_VEHICLES, Groups, group_vehicles
from stopline.experiments.observed.result import (
    SAMPLE_SHARE,
    FileRows,
    NetworkObservation,
    Observation,
)
from stopline.experiments.observed.scopes import scope_fields
from stopline.sim.measure.settling import FEW_REPLICATIONS

_SHORT_BATCH_CYCLES = 3
# A count is reported when it is both far and clearly (in standard deviations) off the scenario's.
_FAR_OFF, _CLEARLY_OFF = 0.1, 3.0


def read_observed(
    path: PathLike,
    scenario: Scenario | Network,
    *,
    approaches: Mapping[str, str | Sequence[str]] | None = None,
    options: TableOptions | None = None,
) -> Result:
    """Read each vehicle's delay from a file, as a result that `validate` can judge a model by.

    Parameters
    ----------
    path : path
        A table with a column of delays in seconds, or SUMO's tripinfo as XML, CSV or Parquet.
    scenario : Scenario or Network
        The signals at which the delays were measured.
    approaches : mapping, optional
        For an approach of the scenario, its name or names in the file, where those differ.
    options : TableOptions, optional
        The sheet, headings, decimal mark and order of dates, where a table leaves them open.

    Returns
    -------
    Result
        The delay metrics of each approach and of the intersection, with 95% confidence intervals.
        A network's routes have them too, if the file names its vehicles.

    Raises
    ------
    InputError
        If the file cannot be read, or none of its approaches is in the scenario.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> read_observed("examples/survey.csv", scenario).approaches["major"].mean_delay
    25.0
    """
    names = list(approaches_of(scenario))
    only, linked = names[0] if len(names) == 1 else None, isinstance(scenario, Network)
    seen = read_delays(path, options or TableOptions(), only, signals=linked)
    approach = _matched(path, seen.names, names, approaches or {})[seen.approach]
    keep = approach >= 0
    if not keep.any():
        raise InputError(
            f"none of its approaches ({_quoted(seen.names)}) is in the scenario "
            f"({_quoted(names)}).",
            f"Match them, as in {_match_option(names[0], seen.names[0])}.",
            source=path,
        )
    # A delay over a known stretch is exact, so one below zero is a fast driver's, and is kept.
    stretched = "to" in seen.details
    warnings = [*seen.notes, *_about_rows(path, seen, keep, clipped=not stretched)]
    columns = {"approach": approach, **seen.details, "seen": seen.delay, "line": seen.lines}
    table = pd.DataFrame({name: values[keep] for name, values in columns.items()})
    if "vehicle" in table:
        table["vehicle"] = table["vehicle"].mask(table["vehicle"] == "")
    source, timed = FileRows(scenario, table), "time" in table
    cycle = max(mean_plan(signal).cycle for signal in scenarios_of(scenario))
    flows = [each.flow for each in approaches_of(scenario).values()]
    flow = sum(flows[index] for index in np.unique(approach[keep]))
    cycles = source.vehicles["cycle"].to_numpy() if stretched and timed else None
    groups = group_vehicles(table, cycle=cycle, flow=flow, cycles=cycles)
    rows = table.filter(["approach", "vehicle", "replication"] if linked else ["approach"])
    delay = table["seen"] if stretched else table["seen"].clip(lower=0.0)
    rows = rows.assign(delay=delay, group=groups.of_vehicle)
    # Probes show the delay of a vehicle, but not the total delay or the throughput.
    sample = stretched and len(rows) < SAMPLE_SHARE * flow * groups.seconds.sum() / 3600
    seconds = groups.seconds * (np.nan if sample else 1)
    kind: dict[str, Any] = {"kind": "simulation", "source": "observed"}
    result = (NetworkObservation if linked else Observation)(
        **kind,
        **scope_fields(scenario, rows, seconds, **kind),
        details={
            "replications": groups.replications,
            "batches": None if groups.replications else len(groups.seconds),
        },
        _files=(path,),
        _source=source,
        _rows=rows,
        _seconds=seconds,
    )
    warnings += _about_groups(groups, cycle, timed=timed)
    warnings += _about_approaches(scenario, result.approaches, float(groups.seconds.sum()))
    return replace(result.with_stats(_trusted), warnings=tuple(warnings))


def _matched(
    path: PathLike, theirs: list[str], ours: list[str], given: Mapping[str, str | Sequence[str]]
) -> NDArray[np.intp]:
    """Return, for each name in the file, the index of its approach, or -1 if it has none."""
    chosen: dict[str, int] = {}
    in_file = set(map(folded, theirs))
    for name, others in given.items():
        for other in [others] if isinstance(others, str) else others:
            where = _match_option(name, other)
            if name not in ours:
                fix = (
                    f"Write {_match_option(other, name)}." if other in ours else suggest(name, ours)
                )
                raise InputError(f"{where}: the scenario has no approach '{name}'. {fix}")
            if folded(other) not in in_file:
                raise InputError(
                    f"{where}: {path} has no '{other}'. Choose from: {_quoted(theirs)}."
                )
            if chosen.setdefault(other, ours.index(name)) != ours.index(name):
                raise InputError(f"{where}: '{other}' is given to two approaches. Keep one.")
    own = {name: index for index, name in enumerate(ours)}
    loose = {folded(name): index for name, index in (*own.items(), *chosen.items())}
    exact = own | chosen
    return np.array([exact.get(name, loose.get(folded(name), -1)) for name in theirs], np.intp)


def _quoted(names: Sequence[str]) -> str:
    return some(f"'{name[:60]}'" for name in names)


def _match_option(ours: str, theirs: str) -> str:
    """Spell the option that matches an approach with its name in the file."""
    command = f"--approach {shlex.quote(f'{ours}={theirs}')}"
    return either(python=f"approaches={ {ours: theirs} }", command=command)


def _trusted(stats: Stats) -> Stats:
    """Remove the intervals of an approach with few vehicles, and all metrics of one with none."""
    if (stats.vehicles or 0) >= FEWEST_VEHICLES:
        return stats
    no_intervals = dict.fromkeys(stats.ci95 or {})
    return replace(stats if stats.vehicles else Stats(vehicles=0), ci95=no_intervals)


def _about_rows(
    path: PathLike, seen: Delays, keep: NDArray[np.bool_], *, clipped: bool
) -> Iterator[Notice]:
    def rows(which: NDArray[np.bool_]) -> str:
        lines = seen.lines[which]
        return f"{path}: {count(len(lines), 'row')} ({some_lines(lines)})"

    if not keep.all():
        unknown = [seen.names[index] for index in np.unique(seen.approach[~keep])]
        yield Notice(
            f"{rows(~keep)} left out: the scenario has no approach {_quoted(unknown)}. Match names "
            f"with {_match_option('NAME', 'NAME_IN_FILE')}.",
            "unknown-approach",
            size=int(np.sum(~keep)),
        )
    if clipped and (negative := keep & (seen.delay < 0)).any():
        added = -seen.delay[negative].sum() / keep.sum()
        yield Notice(
            f"{rows(negative)} with a negative delay counted as 0 s, which adds {added:.2g} s to "
            "the mean.",
            "negative-delays",
            size=added,
        )


def _about_groups(groups: Groups, cycle: float, *, timed: bool) -> Iterator[Notice]:
    period, size = groups.seconds.sum(), len(groups.seconds)
    if np.isnan(period):
        why = "the times do not vary" if timed else "there is no time column"
        order = "" if groups.replications or size == 1 else " Batches follow the order of the rows."
        yield Notice(f"Total delay and throughput are unknown, as {why}.{order}", "no-times")
    if groups.replications and groups.replications < FEW_REPLICATIONS:
        yield Notice(
            f"With only {groups.replications} replications, the intervals for the SD and the 95th "
            "percentile can be too narrow.",
            "few-replications",
        )
    if not groups.replications and size > 1 and period < _SHORT_BATCH_CYCLES * cycle * size:
        yield Notice(
            f"The data cover only {period / cycle:.3g} cycles, so the {size} batches are not "
            "independent and the intervals are rough. Observe for longer.",
            "short-observation",
        )


def _about_approaches(
    case: Scenario | Network, each: Mapping[str, Stats], period: float
) -> Iterator[Notice]:
    approaches = approaches_of(case)
    if any(signal.has_controller for signal in scenarios_of(case)):
        text = "The signal is actuated, and the models are given the scenario's own splits."
        yield Notice(text, "actuated-as-fixed")
    watched = [approach for name, approach in approaches.items() if each[name].vehicles]
    vehicles = sum(stats.vehicles or 0 for stats in each.values())
    flow = sum(approach.flow for approach in watched) or math.nan
    for name, approach in approaches.items():
        seen, about = each[name].vehicles or 0, f"Approach '{name}'"
        if not seen:
            if approach.flow:
                text = f"{about}: nothing was observed, so it and the intersection get no verdicts."
                yield Notice(text, "not-observed", scope=name)
            continue
        if seen < FEWEST_VEHICLES:
            text = f"{about}: intervals need {FEWEST_VEHICLES} vehicles, and there are {seen}."
            yield Notice(text, "few-vehicles", scope=name)
        expected = approach.flow * (vehicles / flow if math.isnan(period) else period / 3600)
        if not abs(seen - expected) > max(_FAR_OFF * expected, _CLEARLY_OFF * expected**0.5):
            continue
        if math.isnan(period):
            text = (
                f"{about}: it has {seen / vehicles:.0%} of the rows but {approach.flow / flow:.0%}"
                " of the flow, so the intersection's metrics weigh it differently from the models."
            )
        else:
            text = (
                f"{about}: {3600 * seen / period:.0f} veh/h were observed, but the models are "
                f"given {approach.flow:g}. Correct its flow. If the rows are only a sample, ignore "
                "total delay and the intersection's metrics."
            )
        yield Notice(text, "observed-flow-differs", scope=name, size=abs(seen - expected))
