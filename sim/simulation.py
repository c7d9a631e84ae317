"""Simulating a scenario: choosing the engine, and sharing out the replications."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import InputError, Network, Scenario
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.features import Feature
from stopline.core.files import PathLike, make_folder
from stopline.core.green_log import UNNAMED_SIGNAL
from stopline.core.outputs import claim, guarded
from stopline.sim.control.custom import Controller
from stopline.sim.control.plan import phase_order
from stopline.sim.control.state import ENDINGS
from stopline.sim.engine import Engine, Job
from stopline.sim.engines import engine_for, job_of
from stopline.sim.measure.phases import planned_rows
from stopline.sim.measure.rows import ROW_FORMATS, TABLES, Labels, RowSink, as_frame, row_files
from stopline.sim.measure.tally import Tally, replication_groups
from stopline.sim.network_engine import NetworkEngine, NetworkJob
from stopline.sim.parallel.workers import ordered_map
from stopline.sim.result import Simulation, network_result, signal_result

if TYPE_CHECKING:
    import pandas as pd

MAX_VEHICLES_IN_MEMORY = 20_000_000

_Rows = list[tuple[str, Any]]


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
        By default "fast", or "simpy" for your own `controller`. "sumo" runs Eclipse SUMO.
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
        problem = f"it lacks the columns {', '.join(sorted(missing))}."
        raise InputError(problem, "Give an actuated run's whole table.", key="greens")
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
    wanted["phases"] = job.actuated or (out is not None and greens is None)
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
        if sinks and wanted["phases"]:
            _send_planned_greens(runner, sinks)
    frames: dict[str, Any] = {
        table: as_frame(table, records, labels) for table, records in kept.items()
    }
    frames["phase_greens"] = frames.pop("phases", None)
    if isinstance(runner, NetworkEngine):
        return network_result(runner, parts, frames)
    return signal_result(runner, parts, frames)


def _plans(job: Job) -> list[tuple[Scenario, float]]:
    """List the signals with their offsets, the controllers first, as engines number the phases."""
    if not isinstance(job, NetworkJob):
        return [(job.scenario, 0.0)]
    signals = sorted(job.scenario.signals, key=lambda each: not each.scenario.has_controller)
    return [(each.scenario, each.offset) for each in signals]


def _send_planned_greens(engine: Engine, sinks: Sequence[RowSink]) -> None:
    """Add the fixed plans' greens to the table `phases`, as engines record only controllers'."""
    job, first = engine.job, 0
    until = max(road.end for road in job.roads)
    for plan, offset in _plans(job):
        fixed = plan.control == "fixed" and not plan.listed_greens
        if fixed and job.controller is None and job.greens is None:
            planned = planned_rows(plan, offset, until, first)
            for replication in range(engine.replications):
                rows = planned.copy()
                rows["replication"] = replication
                for sink in sinks:
                    sink("phases", rows)
        first += len(plan.phases)


def _labels(job: Job) -> Labels:
    approaches = {"approach": [road.name for road in job.roads]}
    if isinstance(job, NetworkJob):
        groups = job.scenario.groups.values()
        approaches = {"signal": [group.signal.name for group in groups]}
        approaches["approach"] = [group.approach.name for group in groups]
    plans = [plan for plan, _ in _plans(job)]
    named = [
        (plan.name or UNNAMED_SIGNAL, each.name) for plan in plans for each in phase_order(plan)
    ]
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
