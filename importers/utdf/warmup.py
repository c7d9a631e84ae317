"""Choose a warm-up in which traffic from the entries reaches every part of a network."""

import math

from stopline.core.network.flows import carried, reversed_shares
from stopline.core.network.model import Network

_LONGEST_MINUTES = 60
_STEP_MINUTES = 5
_STANDARD_DEVIATIONS = 3
_WAIT_IN_CYCLES = 0.25  # a rough delay at each signal


def warmup_minutes(network: Network) -> float:
    """Return how long nearly all the vehicles at any lane group have been in the network.

    A network starts empty, so with a shorter warm-up its inner signals get too little traffic. The
    result is no less than the network's own warm-up, and no more than an hour.
    """
    flows = {name: group.approach.flow for name, group in network.groups.items()}
    sources, hops = {}, dict.fromkeys(flows, 0.0)
    for name, origins in reversed_shares(network.moves).items():
        if flows[name]:
            group = network.groups[name]
            sources[name] = {o: flows[o] * share / flows[name] for o, share in origins.items()}
            driving = network.link_into[name].length / (group.approach.speed / 3.6)
            hops[name] = driving + _WAIT_IN_CYCLES * group.signal.scenario.cycle
    # The first two moments of the time since entering. Traffic that joins in mid-block has none.
    own = {name: hop * sum(sources.get(name, {}).values()) for name, hop in hops.items()}
    means = carried(own, sources)
    squares = carried({n: hop * (2 * means[n] - own[n]) for n, hop in hops.items()}, sources)
    seconds = max(
        mean + _STANDARD_DEVIATIONS * math.sqrt(max(0.0, squares[name] - mean**2))
        for name, mean in means.items()
    )
    minutes = _STEP_MINUTES * math.ceil(seconds / 60 / _STEP_MINUTES)
    return max(network.run.warmup_minutes, min(minutes, _LONGEST_MINUTES))
