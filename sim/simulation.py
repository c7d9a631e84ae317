"""Simulating a scenario: choosing the engine, sharing out replications, building the result."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import DelayDistribution, InputError, Network, NetworkResult, Result, Scenario
from stopline.core.arguments import argument
from stopline.core.distribution import Floats
from stopline.core.errors import suggest
from stopline.core.features import Feature
from stopline.core.files import PathLike, make_folder
from stopline.core.metrics import DELAY_METRICS
from stopline.core.network.model import NETWORK
from stopline.core.outputs import claim, guarded
from stopline.core.result import level_of_service
from stopline.core.scenario import INTERSECTION
from stopline.core.unused import unused_settings
from stopline.sim.control.custom import Controller
from stopline.sim.control.plan import phase_order
from stopline.sim.control.state import ENDINGS
from stopline.sim.engine import Engine, Job
from stopline.sim.engines import engine_for, job_of
from stopline.sim.measure import tally
from stopline.sim.measure.network import warnings as network_warnings
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.summary import summarise_network, tally_of_scope
from stopline.sim.measure.phases import measured_timing
from stopline.sim.measure.rows import ROW_FORMATS, TABLES, Labels, RowSink, as_frame, row_files
from stopline.sim.measure.summary import band_share, group_distributions, paired, summarise
from stopline.sim.measure.tally import Tally, replication_groups
from stopline.sim.measure.warnings import about_replications, about_roads
from stopline.sim.network_engine import NetworkEngine, NetworkJob
from stopline.sim.parallel.workers import ordered_map

if TYPE_CHECKING:
    import pandas as pd

MAX_VEHICLES_IN_MEMORY = 20_000_000

_Rows = list[tuple[str, Any]]


@dataclass(frozen=True, kw_only=True, repr=False)
class Simulation(Result):
    """The result of `simulate`: a `Result` with intervals, and the tables that were asked for.

    Attributes
    ----------
    replications : int
        How many independent runs the metrics come from.
    timed : Scenario
        The scenario to give a model. Under actuated control, it is a fixed plan with the mean
        splits that were measured.
    vehicles, trajectories, greens : DataFrame or None
        One row for each measured vehicle, stretch of a vehicle's path, and effective green under
        `control = "actuated"` or a controller of your own.
    phase_greens : DataFrame or None
        One row for each displayed green of a controller, as phases.csv has them.
    """

    replications: int
    timed: Scenario = field(repr=False)
    _tally: Tally = field(compare=False, repr=False)
    vehicles: "pd.DataFrame | None" = field(default=None, compare=False, repr=False)
    trajectories: "pd.DataFrame | None" = field(default=None, compare=False, repr=False)
    greens: "pd.DataFrame | None" = field(default=None, compare=False, repr=False)
    phase_greens: "pd.DataFrame | None" = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkSimulation(NetworkResult, Simulation):
    """The result of `simulate` for a network: a `NetworkResult` that is also a `Simulation`.

    `timed` is the network. The tables have a column `signal`, and `vehicle` identifies a vehicle
    through the whole network. `details["gridlocks"]` lists the loops that locked.
    """

    timed: Network = field(repr=False)  # type: ignore[assignment]
    _tally: NetworkTally = field(compare=False, repr=False)  # type: ignore[assignment]


@guarded
def simulate(
    scenario: Scenario | Network,
    *,
    engine: str | None = None,
    rows: bool = False,
    trajectories: bool = False,
    out: PathLike | None = None,
    row_format: str = "csv",
    controller: Controller | None = None,
    greens: "pd.DataFrame | None" = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation | Any:
    """Simulate a scenario or a network vehicle by vehicle, and return metrics with intervals.

    The result depends on the scenario and its seed, and never on `jobs` or `cluster`.

    Parameters
    ----------
    scenario : Scenario or Network
        The signals, their plans and traffic, and how long and how often to run it.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast", or "simpy" where the scenario needs it. "sumo" runs Eclipse SUMO.
    rows : bool
        Keep a table of the measured vehicles, and one of the greens if they are actuated.
    trajectories : bool
        Also give each vehicle's path, in s and in m past the stop line.
    out : path, optional
        Stream those tables to this folder. They are then kept in memory only if `rows` is true.
        SUMO's input files go to its subfolder `sumo`.
    row_format : {"csv", "parquet"}
        The format of the tables in `out`.
    controller : callable, optional
        Times the phases in place of the scenario's control. It is given a `SignalView`, and
        returns the seconds to hold the green before it is asked again, or 0 to end it.
    greens : DataFrame, optional
        The `greens` table of an actuated run, to be replayed on the "fast" engine.
    jobs : int, optional
        The most workers to use on this machine. By default, one for each core.
    cluster : str, optional
        The address of a Dask scheduler, whose workers then run the replications.
    progress : callable, optional
        Called now and then with the number of replications done and their total.

    Returns
    -------
    Simulation
        The metrics of each approach and of the intersection, the warnings, and any tables. A
        network gives a `NetworkSimulation`, which also has `signals`, `routes` and `network`.

    Raises
    ------
    InputError
        If the engine cannot simulate a key of the scenario, or the run is too large for it.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> round(simulate(scenario).approaches["minor"].mean_delay)
    26
    """
    if row_format not in ROW_FORMATS:
        fix, key = suggest(row_format, ROW_FORMATS), argument("row_format", flag="--format")
        raise InputError(f"'{row_format}' is not known.", fix, key=key)
    if greens is not None and (missing := set(TABLES["greens"].names or ()) - set(greens)):
        raise InputError(
            f"give an actuated run's whole table, with {sorted(missing)}.", key="greens"
        )
    job = job_of(
        scenario,
        controller=controller,
        greens=greens,
        trajectories=trajectories,
        out=None if out is None else Path(out),
    )
    kind, labels = engine_for(job, engine), _labels(job)
    replayable = Feature.ACTUATED in job.features() and not isinstance(job, NetworkJob)
    wanted = {"vehicles": True, "trajectories": trajectories, "greens": replayable}
    wanted["phases"] = job.actuated
    tables = [table for table in wanted if wanted[table]]
    claim(out, "simulate", only=[f"{table}.{row_format}" for table in tables])
    folder = None if out is None else make_folder(out)
    runner = kind(job)
    in_memory = rows or (trajectories and out is None)
    if in_memory:
        fix = f"Stream them to a folder with {argument('out')}, or shorten the run."
        what = "vehicles for tables in memory"
        runner.check_limit(runner.vehicles, what, MAX_VEHICLES_IN_MEMORY, "run", fix)

    kept: dict[str, list[Any]] = {table: [] for table in tables} if in_memory else {}
    with ExitStack() as stack:
        sinks: list[RowSink] = [lambda table, part: kept[table].append(part)] if in_memory else []
        if folder:
            sinks.append(stack.enter_context(row_files(folder, tables, labels, row_format)))
        parts = _run(runner, sinks, jobs, cluster, progress)
    frames: dict[str, Any] = {
        table: as_frame(table, records, labels) for table, records in kept.items()
    }
    frames["phase_greens"] = frames.pop("phases", None)
    if isinstance(runner, NetworkEngine):
        return _network_result(runner, parts, frames)
    return _result(runner, parts, frames)


def paired_difference(
    first: Simulation, second: Simulation, metric: str = "mean_delay", scope: str = INTERSECTION
) -> tuple[float, float, float]:
    """Return how much a metric of delay differs between two runs, with a 95% interval.

    With one seed both runs see the same traffic, so this interval is far tighter than their own.

    Parameters
    ----------
    first, second : Simulation
        Two runs with the same approaches and the same number of replications.
    metric : str
        "mean_delay", "sd_delay" or "p95_delay" in s, "total_delay" in veh·s per cycle, or
        "undelayed_share".
    scope : str
        An approach's name, or "intersection". For a network, any of its scopes.

    Returns
    -------
    difference, low, high : float
        `first` less `second`, and the ends of its interval. NaN where a value does not exist.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> retimed = scenario.with_splits({"major": 65, "minor": 55})
    >>> difference, low, high = paired_difference(simulate(retimed), simulate(scenario))
    >>> low < difference < high < 0
    True
    """
    if first.replications != second.replications or list(first.scopes) != list(second.scopes):
        raise InputError("Paired runs need the same approaches and number of replications.")
    if isinstance(first, NetworkSimulation) and scope not in first.scopes and scope == INTERSECTION:
        scope = NETWORK
    for key, word, known in (("metric", metric, DELAY_METRICS), ("scope", scope, first.scopes)):
        if word not in known:
            raise InputError(f"'{word}' is not known.", suggest(word, known), key=key)
    if any(getattr(run.scopes[scope], metric) is None for run in (first, second)):
        return math.nan, math.nan, math.nan
    (one, approach), (other, _) = _tally_of(first, scope), _tally_of(second, scope)
    difference, half = paired(one, other, approach, metric).tolist()
    return difference, difference - half, difference + half


def share_between(
    run: Simulation, low: float, high: float
) -> tuple[float, tuple[float, float] | None]:
    """Return the share of vehicles delayed above `low` s and up to `high` s, and its interval."""
    return band_share(run._tally, low, high)


def delays_by_group(run: Simulation, scope: str) -> list[DelayDistribution | None]:
    """Return the delays of each of the run's `replication_groups`, which are independent.

    Each distribution ends at the longest delay of its group.
    """
    return group_distributions(*_tally_of(run, scope))


def blocking_by_group(run: NetworkSimulation, name: str) -> tuple[Floats, Floats]:
    """Return two measures of a lane group's blocking, in each of the run's `replication_groups`.

    They are the green that it lost to a full road ahead, in s an hour, and the share of cycles in
    which its own queue filled its link.
    """
    index = list(run.approaches).index(name)
    sums = run._tally.sums[index].T
    lost = 3600 * run._tally.blocked[index] / sums[tally.SECONDS]
    return lost, sums[tally.SPILLBACKS] / sums[tally.CYCLES]


def _tally_of(run: Simulation, scope: str) -> tuple[Tally, int | None]:
    """Return a tally that holds the scope, and its approach there, or None for all together."""
    if isinstance(run, NetworkSimulation):
        return tally_of_scope(run.timed, run._tally, scope), None
    return run._tally, None if scope == INTERSECTION else list(run.approaches).index(scope)


def _labels(job: Job) -> Labels:
    approaches = {"approach": [road.name for road in job.roads]}
    if isinstance(job, NetworkJob):
        groups = job.scenario.groups.values()
        approaches = {"signal": [group.signal.name for group in groups]}
        approaches["approach"] = [group.approach.name for group in groups]
        plans = [each.scenario for each in job.scenario.signals if each.scenario.control != "fixed"]
    else:
        plans = [job.scenario]
    named = [(plan.name or "signal", each.name) for plan in plans for each in phase_order(plan)]
    phases = {"signal": [signal for signal, _ in named], "phase": [name for _, name in named]}
    return {"approach": approaches, "phase": phases, "ended_by": {"ended_by": ENDINGS}}


def _run(
    engine: Engine,
    sinks: Sequence[RowSink],
    jobs: int | None,
    cluster: str | None,
    progress: Callable[[int, int], None] | None,
) -> list[Any]:
    def send(table: str, part: Any) -> None:
        for sink in sinks:
            sink(table, part)

    batches = engine.batches(replication_groups(engine.replications))
    outcomes: Iterator[tuple[Tally, _Rows]]
    if sinks and engine.streams_rows and cluster is None:
        outcomes = ordered_map(lambda batch: (engine.run(batch, send), []), batches, jobs=1)
    else:
        task = partial(_run_batch, engine, bool(sinks))
        outcomes = ordered_map(task, batches, jobs=jobs, cluster=cluster, threads=engine.threads)
    parts = []
    for batch, (part, rows) in zip(batches, outcomes, strict=True):
        parts.append(part)
        for table, records in rows:
            send(table, records)
        if progress:
            progress(batch[-1].stop, engine.replications)
    return parts


def _run_batch(engine: Engine, keep: bool, groups: Sequence[range]) -> tuple[Tally, _Rows]:
    rows: _Rows = []
    return engine.run(groups, (lambda *part: rows.append(part)) if keep else None), rows


def _result(engine: Engine, parts: Sequence[Tally], frames: dict[str, Any]) -> Simulation:
    job, replications, counts = engine.job, engine.replications, Tally.joined(parts)
    timed, of_phases = measured_timing(job.scenario, counts.phases)
    details = {"replications": replications, **engine.details, **of_phases}
    approaches, intersection = summarise(counts, [road.name for road in job.roads])
    actuated = job.actuated or job.greens is not None
    warnings = engine.warnings(parts) + unused_settings(
        job.scenario, engine.own_tables, actuated=actuated
    )
    for road in job.roads:
        saturation = timed.degree_of_saturation(road.approach)
        approaches[road.name] = replace(
            approaches[road.name],
            degree_of_saturation=saturation,
            level_of_service=level_of_service(approaches[road.name].mean_delay, saturation),
            lost_time=road.shown_green - engine.usable_green(road),
        )
    warnings += about_roads(job.roads, approaches, counts.sums, approaches if job.actuated else ())
    return Simulation(
        kind="simulation",
        source=engine.name,
        cycle=timed.cycle,
        approaches=approaches,
        intersection=intersection,
        warnings=(*warnings, *about_replications(replications)),
        details=details,
        replications=replications,
        timed=timed,
        _tally=counts,
        **frames,
    )


def _network_result(
    engine: NetworkEngine, parts: Sequence[Any], frames: dict[str, Any]
) -> NetworkSimulation:
    streets, replications = engine.job.streets, engine.replications
    counts = NetworkTally.joined(parts)
    found = summarise_network(streets, counts, replications, engine.name, engine.usable_green)
    loops = network_warnings.gridlocks(streets, counts)
    every_group = range(len(streets.roads))
    warnings = (
        *network_warnings.about_gridlock(loops, replications),
        *streets.network.warnings,
        *engine.warnings(parts),
        *network_warnings.about_settings(streets.network, engine.own_tables),
        *network_warnings.about_groups(streets, every_group, found.groups, counts.sums),
        *about_replications(replications),
    )
    return NetworkSimulation(
        kind="simulation",
        source=engine.name,
        signals=found.signals,
        routes=found.routes,
        network=found.network,
        warnings=warnings,
        details={"replications": replications, "gridlocks": loops, **engine.details},
        replications=replications,
        timed=found.timed,
        _tally=counts,
        **frames,
    )
