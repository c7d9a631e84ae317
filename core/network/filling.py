"""How long traffic from the entries takes to reach every part of a network that starts empty."""

import math

from stopline.core.network.flows import carried, reversed_shares
from stopline.core.network.model import Network

_STEP_MINUTES = 5
_STANDARD_DEVIATIONS = 3
_WAIT_IN_CYCLES = 0.25  # a rough delay at each signal


def filling_seconds(network: Network) -> dict[str, float]:
    """Return, by lane group, how long nearly all its vehicles have been in the network."""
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
    return {
        name: mean + _STANDARD_DEVIATIONS * math.sqrt(max(0.0, squares[name] - mean**2))
        for name, mean in means.items()
    }


def warmup_for(seconds: float) -> int:
    """Round a time to fill the network up to the minutes of a warm-up."""
    return _STEP_MINUTES * math.ceil(seconds / 60 / _STEP_MINUTES)
