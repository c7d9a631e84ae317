"""Measuring one approach's flow-density diagram under several kinds of driver."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from stopline.core import Approach, InputError, Scenario
from stopline.core.scenario import INTERSECTION
from stopline.experiments.analyses.queues.flow_density import flow_density
from stopline.experiments.analyses.relaxation.cases import DRIVER_KEYS, SUMO, VEHICLE_KEYS, Recipe
from stopline.experiments.analyses.relaxation.result import Relaxation

_VEHICLES_PER_LANE = 300
_MOST_POINTS = 1_500
_MOST_CYCLES = 60
_MOST_VEHICLES = 20_000
_HIGHEST_SATURATION = 1.5

# Random arrivals spread the points along the free-flow branch.
_DRIVERS = (
    Recipe("ideal", "", "identical drivers", arrivals="poisson"),
    Recipe("drivers", "C", "drivers who differ", DRIVER_KEYS, "poisson"),
    Recipe("vehicles", "AC", "with acceleration too", (*DRIVER_KEYS, *VEHICLE_KEYS), "poisson"),
    replace(SUMO, arrivals="poisson"),
)


def diagram_approach(done: Relaxation) -> Approach:
    """Return the approach that is shown, or else the most saturated, as the ideal world has it."""
    scenario = done.case("ideal").scenario
    if done.scope != INTERSECTION:
        return scenario.approach(done.scope)
    return max(scenario.approaches, key=scenario.degree_of_saturation)


def measured_diagrams(done: Relaxation) -> dict[str, pd.DataFrame]:
    """Measure flow against density for each kind of driver, in one short replication each."""
    name, found = diagram_approach(done).name, {}
    for recipe in _DRIVERS:
        if recipe.engine and not any(case.name == recipe.name for case in done.cases):
            continue
        # Drivers who cannot be simulated here have had their case skipped, with the reason.
        with suppress(InputError):
            alone = _short_run(recipe.scenario(done.scenario), name)
            if alone and len(points := _measure(alone, recipe.engine)):
                found[recipe.title] = points
    return found


def _measure(alone: Scenario, engine: str | None) -> pd.DataFrame:
    from stopline.sim import simulate

    paths = simulate(alone, engine=engine, trajectories=True, jobs=1).trajectories
    assert paths is not None
    points = flow_density(paths, alone.approaches[0]).round({"density": 1, "flow": 0}) + 0.0
    distinct = points.drop_duplicates()
    return distinct.iloc[:: 1 + len(distinct) // _MOST_POINTS]


def _short_run(scenario: Scenario, name: str) -> Scenario | None:
    """Return the approach alone, with few enough vehicles and stops to trace."""
    approach = scenario.approach(name)
    flow = min(approach.flow, _HIGHEST_SATURATION * scenario.capacity(approach))
    per_cycle = flow * scenario.cycle / 3600
    if not 0 < per_cycle <= _MOST_VEHICLES:
        return None
    cycles = max(1, min(_MOST_CYCLES, round(_VEHICLES_PER_LANE * approach.lanes / per_cycle)))
    minutes = cycles * scenario.cycle / 60
    run = replace(scenario.run, replications=1, warmup_minutes=0, minutes=minutes)
    return replace(scenario, approaches=(replace(approach, flow=flow),), run=run)
