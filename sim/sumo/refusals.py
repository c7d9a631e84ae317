"""What SUMO cannot represent, and runs that are too large for it."""

from collections.abc import Mapping

from stopline.core import Approach, Scenario
from stopline.sim.engine import SHORTER_RUNS, Engine
from stopline.sim.inputs.road import GIVEN, Road, drawn_as

_MAX_VEHICLES_AT_ONCE = 200_000
_MAX_STEPS = 10**7
_MAX_STEPS_IN_QUEUES = 10**9
_MAX_VEHICLES_IN_A_GREEN = 500


def has_traffic(scenario: Scenario, approach: Approach) -> bool:
    traffic = scenario.traffic_of(approach)
    return bool(approach.flow) or drawn_as(traffic) == GIVEN


def check_drivers(scenario: Scenario) -> None:
    sumo = scenario.sumo
    if sumo.imperfection > 0 and sumo.car_following != "krauss":
        raise scenario.error(
            f"the sumo engine cannot simulate imperfection in {sumo.car_following} drivers.",
            'Set it to 0, or set sumo.car_following to "krauss".',
            key="sumo.imperfection",
            code="unsupported",
        )


def check_size(engine: Engine, roads: Mapping[str, Road]) -> None:
    """Refuse a run that is too large, given the roads with traffic under their dotted keys."""
    scenario, step = engine.job.scenario, engine.job.scenario.sumo.step
    queueing = sum(map(_queueing, roads.values()))
    for size, what, limit in (
        (scenario.vehicles_per_replication, "vehicles", _MAX_VEHICLES_AT_ONCE),
        (engine.job.roads[0].end / step, "time steps", _MAX_STEPS),
        (queueing / step, "steps of queueing vehicles", _MAX_STEPS_IN_QUEUES),
    ):
        engine.check_limit(size, f"{what} in one replication", limit, "run.minutes", SHORTER_RUNS)
    for key, road in roads.items():
        served = 0 if road.always_green else road.usable_greens.max() / road.headway
        what = "vehicles a lane in one green"
        engine.check_limit(served, what, _MAX_VEHICLES_IN_A_GREEN, key, "Shorten the green.")


def _queueing(road: Road) -> float:
    """Estimate the vehicle-seconds that are spent in a queue that outgrows the capacity."""
    excess = max(0.0, road.approach.flow / road.capacity - 1)
    return float(road.flow * road.end**2 * excess / 2)
