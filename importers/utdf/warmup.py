"""Choose a warm-up in which traffic from the entries reaches every part of a network."""

from stopline.core.network.filling import filling_seconds, warmup_for
from stopline.core.network.model import Network

_LONGEST_MINUTES = 60


def warmup_minutes(network: Network) -> float:
    """Return how long nearly all the vehicles at any lane group have been in the network.

    A network starts empty, so with a shorter warm-up its inner signals get too little traffic. The
    result is no less than the network's own warm-up, and no more than an hour.
    """
    minutes = warmup_for(max(filling_seconds(network).values()))
    return max(network.run.warmup_minutes, min(minutes, _LONGEST_MINUTES))
