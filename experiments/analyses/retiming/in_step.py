"""Keep a coordinated signal's recorded platoons in step with a new cycle."""

from dataclasses import replace

from stopline.core import Notice, Scenario
from stopline.core.platoons import arrival_profile, keeps_step

_STEPS = 30

FOLDED = Notice(
    "The replayed arrivals are in step with the present cycle only, so both timings are judged on "
    "random arrivals with the same profile over the cycle. optimized.toml has those too.",
    "replay-retimed",
)


def with_folded_replay(scenario: Scenario, new_cycle: float | None) -> Scenario:
    """Put profiles, which stretch with the cycle, in the place of replayed arrivals.

    The scenario itself is returned unless it is coordinated and its cycle may change. Under any
    other cycle the platoons would drift through the red, which no split can mend.
    """
    replayed = [e for e in scenario.approaches if scenario.traffic_of(e).arrivals == "replay"]
    kept = abs((new_cycle or 0) - scenario.cycle) < 1e-6
    if kept or not (replayed and scenario.limits.cycle and keeps_step(scenario)):
        return scenario
    approaches, step = list(scenario.approaches), scenario.cycle / _STEPS
    for each in replayed:
        weights = (_STEPS * arrival_profile(scenario, each).in_steps(_STEPS)).round(3).tolist()
        profile = tuple((round(at * step, 2), weight) for at, weight in enumerate(weights))
        own = {key: value for key, value in each.traffic.items() if key != "arrivals_file"}
        own |= {"arrivals": "profile", "profile": profile}
        approaches[approaches.index(each)] = replace(each, traffic=own)
    shared = scenario.traffic
    if shared.arrivals == "replay":
        shared = replace(shared, arrivals="poisson", arrivals_file=None)
    return replace(scenario, approaches=tuple(approaches), traffic=shared)
