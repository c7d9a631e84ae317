"""What SUMO cannot represent, and runs that are too large for it."""

from stopline.core import Approach, Scenario
from stopline.sim.engine import Job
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


def check_size(job: Job) -> None:
    scenario = job.scenario
    roads = [road for road in job.roads if has_traffic(scenario, road.approach)]
    step = scenario.sumo.step
    for size, what, limit in (
        (scenario.vehicles_per_replication, "vehicles", _MAX_VEHICLES_AT_ONCE),
        (job.roads[0]["end"] / step, "time steps", _MAX_STEPS),
        (sum(map(_queueing, roads)) / step, "steps of queueing vehicles", _MAX_STEPS_IN_QUEUES),
    ):
        if size > limit:
            raise scenario.error(
                f"run.minutes: about {size:.2g} {what} in one replication is past the sumo "
                f"engine's limit of {limit:,}. Use more replications of fewer minutes."
            )
    for road in roads:
        served = road.usable_greens.max() / road["headway"]
        if served > _MAX_VEHICLES_IN_A_GREEN and not road["always_green"]:
            raise scenario.error(
                f"approach.{road.name}: a green that serves {served:.0f} vehicles a lane is "
                f"past the sumo engine's limit of {_MAX_VEHICLES_IN_A_GREEN}. Shorten it."
            )


def _queueing(road: Road) -> float:
    """About how many vehicle-seconds are spent in a queue that outgrows the capacity."""
    excess = max(0.0, road.approach.flow / road.capacity - 1)
    return float(road["flow"] * road["end"] ** 2 * excess / 2)
