"""Two-way corridors drawn at random, on which the models of platoons are measured."""

from itertools import pairwise

import numpy as np

from support.networks import approach, link, network, signal


def random_corridor(seed, saturation, traffic=None, **run):
    """Return three to five signals whose busiest lane groups have this degree of saturation.

    Lanes, saturation flows, splits, offsets, lengths and turning shares all vary. Side streets
    turn in, counts do not balance, and half of the corridors have protected left turns. Links
    are long enough to hold their queues, but for the rarest.
    """
    rng = np.random.default_rng(seed)
    count, cycle, lanes = int(rng.integers(3, 6)), rng.uniform(60, 120), int(rng.integers(1, 4))
    has_lefts, speed = bool(rng.integers(2)), rng.uniform(45, 65)
    signals, flows = [], {}
    for name in "ABCDE"[:count]:
        left = rng.uniform(0.16, 0.2) * cycle * has_lefts
        main = rng.uniform(0.52, 0.64) * (cycle - left)
        splits = {"left": left, "main": main, "cross": cycle - left - main}
        phases = [
            {"name": key, "split": split, "loss": 4} for key, split in splits.items() if split
        ]
        groups = [
            ("EB", "main", lanes),
            ("WB", "main", lanes),
            ("NB", "cross", 1),
            ("SB", "cross", 1),
        ]
        approaches = []
        for group, phase, width in groups + [("EBL", "left", 1)] * has_lefts:
            rate = rng.uniform(1650, 1950)
            load = saturation * (rng.uniform(0.92, 1) if phase == "main" else rng.uniform(0.6, 1))
            flows[f"{name}.{group}"] = flow = load * width * rate * (splits[phase] - 4) / cycle
            pace = speed if phase != "cross" else 40
            keys = {"flow": flow, "lanes": width, "saturation_flow": rate, "speed": pace}
            approaches.append(approach(group, phase, **keys))
        signals.append(signal(name, *approaches, offset=rng.uniform(0, cycle), phases=phases))
    names, links = [each["name"] for each in signals], []
    for west, east in pairwise(names):
        length = rng.uniform(350, 700)
        for start, end, way in ((west, east, "EB"), (east, west, "WB")):
            shares = {f"{start}.{way}": rng.uniform(0.8, 1)}
            shares |= {f"{start}.{side}": rng.uniform(0.05, 0.35) for side in ("NB", "SB")}
            ends = [f"{end}.{way}"] + [f"{end}.EBL"] * (has_lefts and way == "EB")
            links.append(link(shares, ends, length))
    routes = {"east": [f"{n}.EB" for n in names], "west": [f"{n}.WB" for n in reversed(names)]}
    return network(signals, links, routes, traffic, **run)
