"""What can be read from finished runs besides their metrics, such as paired differences."""

import math

from stopline.core import DelayDistribution, InputError
from stopline.core.distribution import Floats
from stopline.core.errors import suggest
from stopline.core.metrics import DELAY_METRICS
from stopline.core.network.model import NETWORK
from stopline.core.scenario import INTERSECTION
from stopline.sim.measure import tally
from stopline.sim.measure.network.summary import tally_of_scope
from stopline.sim.measure.summary import band_share, group_distributions, paired
from stopline.sim.measure.tally import Tally
from stopline.sim.result import NetworkSimulation, Simulation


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
    >>> from stopline import load_scenario, simulate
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


def travel_times_by_group(run: NetworkSimulation, route: str) -> list[DelayDistribution | None]:
    """Return a route's travel times in each of the run's `replication_groups`."""
    # After the lane groups, the tally has each route's delays and then its travel times.
    scope = len(run.approaches) + 2 * list(run.routes).index(route) + 1
    return group_distributions(run._tally.of(range(scope, scope + 1)), None)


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
