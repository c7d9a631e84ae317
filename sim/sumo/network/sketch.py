"""Where to draw each stop line for sumo-gui, since a network has no coordinates."""

import cmath
import math
from collections import deque

from stopline.core.network.model import Network
from stopline.core.network.parts import Signal
from stopline.sim.sumo.inputs import LANE_WIDTH_M

_COMPASS = {"EB": 0, "NE": 45, "NB": 90, "NW": 135, "WB": 180, "SW": 225, "SB": 270, "SE": 315}
_SETBACK_M = 15.0
_BETWEEN_PARTS_M = 1500.0


def sketch(network: Network) -> tuple[dict[str, complex], dict[str, complex]]:
    """Return, by lane group, the left end of its stop line and its direction, as x + iy."""
    headings = {name: each for signal in network.signals for name, each in _headings(signal)}
    for link in network.links:
        headings |= dict.fromkeys(link.to, headings[link.to[0]])
    centres = _centres(network, headings)
    lines: dict[str, complex] = {}
    taken: dict[tuple[str, complex], int] = {}
    for name in sorted(network.groups, key=lambda name: _from_left(network, name)):
        group, heading = network.groups[name], headings[name]
        lanes_to_left = taken.get((group.signal.name, heading), 0)
        taken[group.signal.name, heading] = lanes_to_left + group.approach.lanes
        aside = -1j * LANE_WIDTH_M * lanes_to_left
        lines[name] = centres[group.signal.name] + heading * (aside - _SETBACK_M)
    return lines, headings


def _headings(signal: Signal) -> list[tuple[str, complex]]:
    """Take directions from names such as "EBL", and otherwise spread the approaches around."""
    names = [approach.name for approach in signal.scenario.approaches]
    step = 360 / max(4, len(names))
    degrees = (_COMPASS.get(name[:2], step * place) for place, name in enumerate(names))
    return [
        (f"{signal.name}.{name}", cmath.rect(1, math.radians(angle)))
        for name, angle in zip(names, degrees, strict=True)
    ]


def _centres(network: Network, headings: dict[str, complex]) -> dict[str, complex]:
    """Place each signal by the first link that leads to it or from it."""
    neighbours: dict[str, dict[str, complex]] = {signal.name: {} for signal in network.signals}
    for link in network.links:
        end = network.groups[link.to[0]].signal.name
        along = (link.length + 2 * _SETBACK_M) * headings[link.to[0]]
        for start in (network.groups[name].signal.name for name in network.shares[link.name]):
            neighbours[start][end], neighbours[end][start] = along, -along
    centres: dict[str, complex] = {}
    for first in (name for name in neighbours if name not in centres):
        lowest = min((centre.imag for centre in centres.values()), default=0.0)
        centres[first], waiting = 1j * (lowest - _BETWEEN_PARTS_M), deque([first])
        while waiting:
            name = waiting.popleft()
            for other in (other for other in neighbours[name] if other not in centres):
                centres[other] = centres[name] + neighbours[name][other]
                waiting.append(other)
    return centres


def _from_left(network: Network, name: str) -> tuple[int, int]:
    link = network.link_into.get(name)
    if link is None:
        return 0, 0
    side = -1 if network.groups[name].approach.side == "left" else 1
    return side * (name in network.bays(link)), link.to.index(name)
