"""Measuring what a green really discharges."""

from dataclasses import replace

from stopline.core import Run, Scenario, limits
from stopline.core.network.model import refuse_network
from stopline.core.replay import without_greens
from stopline.sim.inputs.road import Road
from stopline.sim.simulation import simulate

_CYCLES = 10
_LARGE_CYCLE = 10_000
"""With so many vehicles in a cycle, a few cycles measure the discharge well."""


def measured_loss(scenario: Scenario, *, engine: str | None = None) -> dict[str, float]:
    """Measure each approach's lost time, with a queue that never empties under the fixed plan.

    Parameters
    ----------
    scenario : Scenario
        Its drivers and signal plan are used. Its flows, any table of greens and the length of its
        run are not. Nobody gives way, since a wait for gaps is not lost time.
    engine : {"fast", "simpy", "sumo"}, optional
        As for `simulate`.

    Returns
    -------
    dict of str to float
        By approach, the loss in s per cycle that, with the scenario's saturation flow, gives the
        discharge that was counted.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> round(measured_loss(scenario)["major"])
    5
    """
    refuse_network(scenario, "measured_loss")
    scenario = without_greens(scenario)
    unhindered = (replace(each, yields_to=(), right_on_red=()) for each in scenario.approaches)
    scenario = replace(scenario, approaches=tuple(unhindered))
    steady = {"arrivals": "uniform", "demand": None, "lane_choice": "earliest"}
    approaches = [
        replace(
            approach,
            flow=min(limits.MAX_FLOW, 2 * Road.of(scenario, approach).capacity),
            traffic={**approach.traffic, **steady},
        )
        for approach in scenario.approaches
    ]
    minutes = scenario.cycle / 60
    per_cycle = sum(approach.flow for approach in approaches) * minutes / 60
    run = Run(
        minutes=_CYCLES * minutes,
        warmup_minutes=2 * minutes,
        replications=2 if per_cycle > _LARGE_CYCLE else None,
        seed=scenario.run.seed,
    )
    saturated = replace(scenario, approaches=tuple(approaches), control="fixed", run=run)
    result = simulate(saturated, engine=engine, jobs=1)
    losses = {}
    for approach in scenario.approaches:
        green = sum(window.duration for window in scenario.greens(approach))
        share = (result.approaches[approach.name].throughput or 0.0) / scenario.capacity(approach)
        losses[approach.name] = Road.of(scenario, approach).shown_green - share * green
    return losses
