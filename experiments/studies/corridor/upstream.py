"""One of the paper's intersections with a signal upstream on each road, which it can block."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stopline.core import Network, Phase, Scenario
from stopline.core.distribution import Floats
from stopline.core.network.parts import Link, Signal
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor.runs import Key, simulated, with_run
from stopline.sim import NetworkSimulation
from stopline.sim.readings import blocking_by_group

OFFSETS = 12
"""How many offsets are tried, evenly spaced round the cycle."""
UPSTREAM_SATURATION, UPSTREAM_LOSS = 0.8, 5
MEASURES = ("lost_green", "spillback_share")


def with_upstream_signals(scenario: Scenario, offset: float) -> Network:
    """Put a signal at the far end of each link, with the same cycle and green at `offset` s.

    Its green depends on the cycle and the flow alone, so all splits meet the same platoons.
    """
    signals, links = [Signal(name="paper", scenario=scenario)], []
    for road in scenario.approaches:
        green = scenario.cycle * road.flow / road.saturation_flow / UPSTREAM_SATURATION
        served = Phase(name=road.name, split=green + UPSTREAM_LOSS, loss=UPSTREAM_LOSS)
        feeder = Scenario(
            phases=(served, Phase(name="cross", split=scenario.cycle - served.split, loss=0)),
            approaches=(replace(road, length=math.inf),),
        )
        name = f"upstream{road.name}"
        signals.append(Signal(name=name, scenario=feeder, offset=offset))
        ends = {f"{name}.{road.name}": 1.0}, (f"paper.{road.name}",)
        links.append(Link(from_=ends[0], to=ends[1], length=road.length))
    return Network(signals=tuple(signals), links=tuple(links), run=scenario.run)


def blocking(
    context: Context, timings: Mapping[Key, Scenario], replications: int
) -> dict[Key, Floats]:
    """Return each timing's `MEASURES`, by measure, offset and group of replications.

    All timings meet the same traffic. Each offset has its own, so that their mean is surer.
    """
    networks = {}
    for key, timing in timings.items():
        scenario = with_run(context, timing, replications)
        for step in range(OFFSETS):
            run = replace(scenario.run, seed=(OFFSETS * scenario.run.seed + step) % 2**32)
            offset = scenario.cycle * step / OFFSETS
            networks[key, step] = with_upstream_signals(replace(scenario, run=run), offset)
    runs = simulated(context, networks)
    return {
        key: np.stack([_measured(runs[key, step]) for step in range(OFFSETS)], axis=1)
        for key in timings
    }


def _measured(run: NetworkSimulation) -> Floats:
    """Return the green lost upstream in s an hour, and the two links' mean share of full cycles."""
    links = run.timed.links
    lost = [blocking_by_group(run, name)[0] for link in links for name in link.from_]
    full = [blocking_by_group(run, name)[1] for link in links for name in link.to]
    return np.array([np.sum(lost, axis=0), np.mean(full, axis=0)])
