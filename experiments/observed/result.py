"""Turn a file of delays into the metrics and confidence intervals that the simulator gives."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError, Result, Scenario, Stats
from stopline.core.arguments import argument, either
from stopline.core.distribution import Floats
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.network.model import refuse_network
from stopline.core.notices import Notice
from stopline.core.tables import TableOptions
from stopline.core.text import folded, some
from stopline.experiments.observed.files import Delays, read_delays, some_lines
from stopline.experiments.observed.groups import FEWEST_VEHICLES, Groups, group_vehicles
from stopline.sim.measure import tally
from stopline.sim.measure.settling import FEW_REPLICATIONS
from stopline.sim.measure.summary import summarise
from stopline.sim.measure.tally import Tally

_UNMEASURED = [tally.STOPS, tally.REACH, tally.SPILLBACKS, tally.OVERFLOWS]
_NAMES_SHOWN = 8
_SHORT_BATCH_CYCLES = 3
# A count is reported when it is both far and clearly (in standard deviations) off the scenario's.
_FAR_OFF, _CLEARLY_OFF = 0.1, 3.0


def read_observed(
    path: PathLike,
    scenario: Scenario,
    *,
    approaches: Mapping[str, str | Sequence[str]] | None = None,
    options: TableOptions | None = None,
) -> Result:
    """Read each vehicle's delay from a file, as a result that `validate` can judge a model by.

    Parameters
    ----------
    path : path
        A table with a column of delays in seconds, or SUMO's tripinfo as XML, CSV or Parquet.
    scenario : Scenario
        The intersection at which the delays were measured.
    approaches : mapping, optional
        For an approach of the scenario, its name or names in the file, where those differ.
    options : TableOptions, optional
        The sheet, headings, decimal mark and order of dates, where a table leaves them open.

    Returns
    -------
    Result
        The delay metrics of each approach and of the intersection, with 95% confidence intervals.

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
    refuse_network(scenario, argument("observed"), "Or leave it out, to simulate the network.")
    names = [approach.name for approach in scenario.approaches]
    seen = read_delays(path, options or TableOptions(), names[0] if len(names) == 1 else None)
    approach = _matched(path, seen.names, names, approaches or {})[seen.approach]
    keep = approach >= 0
    if not keep.any():
        raise InputError(
            f"{path}: none of its approaches ({_some(seen.names)}) is in the scenario "
            f"({_some(names)}). Match them, as in {_matching(names[0], seen.names[0])}."
        )
    warnings = [*seen.notes, *_about_rows(path, seen, keep)]
    approach, delay = approach[keep], np.maximum(0.0, seen.delay[keep])
    groups = group_vehicles(
        approach,
        None if seen.time is None else seen.time[keep],
        None if seen.replication is None else seen.replication[keep],
        cycle=scenario.cycle,
        flow=sum(scenario.approaches[index].flow for index in np.unique(approach)),
    )
    each, intersection = summarise(_tally(scenario, approach, delay, groups), names)
    warnings += _about_groups(groups, scenario.cycle, timed=seen.time is not None)
    warnings += _about_approaches(scenario, each, float(groups.seconds.sum()))
    return Result(
        kind="simulation",
        source="observed",
        cycle=scenario.cycle,
        approaches={name: _trusted(stats) for name, stats in each.items()},
        intersection=_trusted(intersection),
        warnings=tuple(warnings),
        details={
            "replications": groups.replications,
            "batches": None if groups.replications else len(groups.seconds),
        },
        _files=(path,),
    )


def _matched(
    path: PathLike, theirs: list[str], ours: list[str], given: Mapping[str, str | Sequence[str]]
) -> NDArray[np.intp]:
    """Return, for each name in the file, the index of its approach, or -1 if it has none."""
    chosen: dict[str, int] = {}
    in_file = set(map(folded, theirs))
    for name, others in given.items():
        for other in [others] if isinstance(others, str) else others:
            where = _matching(name, other)
            if name not in ours:
                fix = f"Write {_matching(other, name)}." if other in ours else suggest(name, ours)
                raise InputError(f"{where}: the scenario has no approach '{name}'. {fix}")
            if folded(other) not in in_file:
                raise InputError(f"{where}: {path} has no '{other}'. Choose from: {_some(theirs)}.")
            if chosen.setdefault(other, ours.index(name)) != ours.index(name):
                raise InputError(f"{where}: '{other}' is given to two approaches. Keep one.")
    own = {name: index for index, name in enumerate(ours)}
    loose = {folded(name): index for name, index in (*own.items(), *chosen.items())}
    exact = own | chosen
    return np.array([exact.get(name, loose.get(folded(name), -1)) for name in theirs], np.intp)


def _some(names: Sequence[str]) -> str:
    return some(f"'{name[:60]}'" for name in names)


def _matching(ours: str, theirs: str) -> str:
    """Spell the option that matches an approach with its name in the file."""
    command = f"--approach {shlex.quote(f'{ours}={theirs}')}"
    return either(python=f"approaches={ {ours: theirs} }", command=command)


def _tally(scenario: Scenario, approach: NDArray[np.intp], delay: Floats, groups: Groups) -> Tally:
    size = len(groups.seconds)
    counts = Tally.empty(len(scenario.approaches), size)
    cell = approach * size + groups.of_vehicle
    order = np.argsort(cell, kind="stable")
    cells, starts = np.unique(cell[order], return_index=True)
    for index, delays in zip(cells.tolist(), np.split(delay[order], starts[1:]), strict=True):
        counts.add_delays(index // size, index % size, delays, scenario.run.undelayed_below)
    counts.sums[:, :, tally.SECONDS] = groups.seconds
    counts.sums[:, :, tally.CYCLES] = groups.seconds / scenario.cycle
    counts.sums[:, :, tally.CROSSED] = counts.sums[:, :, tally.VEHICLES]
    counts.sums[:, :, _UNMEASURED] = np.nan
    return counts


def _trusted(stats: Stats) -> Stats:
    """Remove the intervals of an approach with few vehicles, and all metrics of one with none."""
    if (stats.vehicles or 0) >= FEWEST_VEHICLES:
        return stats
    no_intervals = dict.fromkeys(stats.ci95 or {})
    return replace(stats if stats.vehicles else Stats(vehicles=0), ci95=no_intervals)


def _about_rows(path: PathLike, seen: Delays, keep: NDArray[np.bool_]) -> Iterator[Notice]:
    def rows(which: NDArray[np.bool_]) -> str:
        count = int(which.sum())
        lines = some_lines(seen.lines[which][:_NAMES_SHOWN].tolist(), count)
        return f"{path}: {count:,} {'rows' if count > 1 else 'row'} ({lines})"

    if not keep.all():
        unknown = [seen.names[index] for index in np.unique(seen.approach[~keep])]
        yield Notice(
            f"{rows(~keep)} left out: the scenario has no approach {_some(unknown)}. Match names "
            f"with {_matching('NAME', 'NAME_IN_FILE')}.",
            "unknown-approach",
            size=int(np.sum(~keep)),
        )
    if (negative := keep & (seen.delay < 0)).any():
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
    scenario: Scenario, each: Mapping[str, Stats], period: float
) -> Iterator[Notice]:
    if scenario.control != "fixed":
        text = "The signal is actuated, and the models are given the scenario's own splits."
        yield Notice(text, "actuated-as-fixed")
    watched = [approach for approach in scenario.approaches if each[approach.name].vehicles]
    vehicles = sum(stats.vehicles or 0 for stats in each.values())
    flow = sum(approach.flow for approach in watched) or math.nan
    for approach in scenario.approaches:
        name = approach.name
        count, about = each[name].vehicles or 0, f"Approach '{name}'"
        if not count:
            if approach.flow:
                text = f"{about}: nothing was observed, so it and the intersection get no verdicts."
                yield Notice(text, "not-observed", scope=name)
            continue
        if count < FEWEST_VEHICLES:
            text = f"{about}: intervals need {FEWEST_VEHICLES} vehicles, and there are {count}."
            yield Notice(text, "few-vehicles", scope=name)
        expected = approach.flow * (vehicles / flow if math.isnan(period) else period / 3600)
        if not abs(count - expected) > max(_FAR_OFF * expected, _CLEARLY_OFF * expected**0.5):
            continue
        if math.isnan(period):
            text = (
                f"{about}: it has {count / vehicles:.0%} of the rows but {approach.flow / flow:.0%}"
                " of the flow, so the intersection's metrics weigh it differently from the models."
            )
        else:
            text = (
                f"{about}: {3600 * count / period:.0f} veh/h were observed, but the models are "
                f"given {approach.flow:g}. Correct its flow. If the rows are only a sample, ignore "
                "total delay and the intersection's metrics."
            )
        yield Notice(text, "observed-flow-differs", scope=name, size=abs(count - expected))
