"""What a simulation returns, and how that is built from its tallies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from stopline.core import Network, NetworkResult, Notice, Result, Scenario
from stopline.core.notices import gather
from stopline.core.replay import Replay, mean_plan
from stopline.core.unused import unused_settings
from stopline.sim.engine import Engine
from stopline.sim.measure.network import warnings as network_warnings
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.summary import summarise_network
from stopline.sim.measure.phases import (
    Green,
    PhaseTally,
    about_resting,
    measured_timing,
    planned_phases,
    sampled_greens,
)
from stopline.sim.measure.summary import graded, summarise
from stopline.sim.measure.tally import Tally
from stopline.sim.measure.warnings import about_replications, about_roads
from stopline.sim.network_engine import NetworkEngine

if TYPE_CHECKING:
    import pandas as pd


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
        One row for each displayed green, as phases.csv has them. Without `out`, a run with
        nothing but fixed plans has none.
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

    `given` is the network that was run, and `timed` has its controllers' mean splits as fixed
    plans. The tables have a column `signal`, and `vehicle` identifies a vehicle through the whole
    network. `details["gridlocks"]` lists the loops that locked.
    """

    given: Network = field(repr=False)
    timed: Network = field(repr=False)  # type: ignore[assignment]
    _tally: NetworkTally = field(compare=False, repr=False)  # type: ignore[assignment]
    _phases: dict[str, PhaseTally] = field(default_factory=dict, compare=False, repr=False)


def signal_result(engine: Engine, parts: Sequence[Tally], frames: dict[str, Any]) -> Simulation:
    """Return the result of one signal, given its batches' tallies and its tables of rows."""
    job, replications, counts = engine.job, engine.replications, Tally.joined(parts)
    timing = measured_timing(job.scenario, counts.phases)
    timed, actuated = timing.timed, job.actuated or job.greens is not None
    of_phases = timing.details if actuated else planned_phases(job.scenario)
    details = {"replications": replications, **engine.details, **of_phases}
    approaches, intersection = summarise(counts, [road.name for road in job.roads])
    unused = unused_settings(job.scenario, engine.own_tables, actuated=actuated)
    warnings = engine.warnings(parts) + unused
    plan = mean_plan(timed)
    for road in job.roads:
        approaches[road.name] = replace(
            graded(approaches[road.name], plan, road.approach),
            lost_time=road.shown_green - engine.usable_green(road),
        )
    warnings += about_roads(job.roads, approaches, counts.sums, approaches if job.actuated else ())
    warnings += _about_greens(job.scenario)
    warnings += about_resting(job.scenario, counts.phases, replications)
    return Simulation(
        kind="simulation",
        source=engine.name,
        cycle=timing.cycle,
        approaches=approaches,
        intersection=intersection,
        warnings=(*warnings, *about_replications(replications)),
        details=details,
        replications=replications,
        timed=timed,
        _tally=counts,
        **frames,
    )


def network_result(
    engine: NetworkEngine, parts: Sequence[Any], frames: dict[str, Any]
) -> NetworkSimulation:
    """Return the result of a network, given its batches' tallies and its tables of rows."""
    streets, replications = engine.job.streets, engine.replications
    counts = NetworkTally.joined(parts)
    found = summarise_network(streets, counts, replications, engine.name, engine.usable_green)
    loops = network_warnings.gridlocks(streets, counts)
    of_signals = [
        (name, notice)
        for name, own in found.phases.items()
        for notice in about_resting(streets.network.signal(name).scenario, own, replications)
    ]
    of_signals += [
        (signal.name, notice)
        for signal in streets.network.signals
        for notice in _about_greens(signal.scenario)
    ]
    warnings = (
        *network_warnings.about_gridlock(loops, replications),
        *streets.network.warnings,
        *engine.warnings(parts),
        *network_warnings.about_settings(streets.network, engine.own_tables),
        *found.warnings,
        *gather(of_signals, "Signal", label="'{}'"),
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
        given=streets.network,
        timed=found.timed,
        _phases=found.phases,
        _tally=counts,
        **frames,
    )


def _about_greens(scenario: Scenario) -> list[Notice]:
    return [*Replay(scenario).warnings()] if scenario.listed_greens else []


def greens_by_cycle(run: Simulation) -> dict[str, list[Green]]:
    """Return the first measured greens of each signal that has a controller, by its name."""
    if not isinstance(run, NetworkSimulation):
        if "splits" not in run.details:
            return {}
        return {run.timed.name: sampled_greens(run.timed, run._tally.phases)}
    return {
        name: sampled_greens(run.timed.signal(name).scenario, counts)
        for name, counts in run._phases.items()
        if "splits" in run.signals[name].details
    }
