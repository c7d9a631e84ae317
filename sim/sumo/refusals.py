"""What SUMO cannot represent, and runs that are too large for it."""

import math

from stopline.sim.engine import Job
from stopline.sim.inputs.road import GIVEN, Road

_MAX_VEHICLES_AT_ONCE = 200_000
_MAX_STEPS = 10**7
_MAX_STEPS_IN_QUEUES = 10**9
_MAX_VEHICLES_IN_A_GREEN = 500


def has_traffic(road: Road) -> bool:
    return bool(road["flow"] or road["arrivals"] == GIVEN)


def lacking(job: Job) -> list[str]:
    sumo = job.scenario.sumo
    found = {
        "actuated control (control)": job.actuated,
        "replayed greens (greens)": job.greens is not None,
        f"imperfection in {sumo.car_following} drivers (sumo.imperfection)": (
            sumo.imperfection > 0 and sumo.car_following != "krauss"
        ),
    }
    for road in filter(has_traffic, job.roads):
        traffic, own = road.traffic, road.approach.traffic
        for key, what, asked in (
            ("acceleration", "infinite acceleration", math.isinf(traffic.acceleration)),
            ("deceleration", "infinite deceleration", math.isinf(traffic.deceleration)),
            ("loss_sd", "a loss that varies between cycles", traffic.loss_sd > 0),
        ):
            table = f"approach.{road.name}" if key in own else "traffic"
            found[f"{what} ({table}.{key})"] = asked
        where = f"approach.{road.name}.permitted_saturation_flow"
        slowed = bool((road.windows["slowdown"] != 1).any())
        found[f"a green at a lower saturation flow ({where})"] = slowed
    return [what for what, asked in found.items() if asked]


def check_size(job: Job) -> None:
    scenario, roads = job.scenario, list(filter(has_traffic, job.roads))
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
