"""Networks for tests: corridors, a block that can lock, and any small network at all."""

import math

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from stopline.core import with_values
from stopline.core.network.document import from_document

GENERATED = settings(
    max_examples=30,
    phases=[Phase.generate],
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
"""Shrinking a whole network takes minutes, so a failure is shown as it was drawn."""

IDEAL = {"acceleration": math.inf, "deceleration": math.inf, "headway_cv": 0}
PHASES = [{"name": "main", "split": 49, "loss": 5}, {"name": "cross", "split": 41, "loss": 5}]


def signal(name, *approaches, offset=0, phases=PHASES):
    return {"name": name, "offset": offset, "phase": phases, "approach": list(approaches)}


def approach(name, phase="main", **keys):
    return {"name": name, **({"phase": phase} if phase else {"free_flowing": True}), **keys}


def link(origins, to, length):
    return {**({"from": origins} if origins else {}), "to": to, "length": length}


def network(signals, links=(), routes=None, traffic=None, **run):
    routes = [{"name": name, "through": through} for name, through in (routes or {}).items()]
    lists = {"signal": list(signals), "link": list(links), "route": routes}
    return from_document({**lists, "traffic": traffic or {}, "run": run})


def pair(length, offset, flow, traffic=None, lanes=1, **run):
    """Return two signals on a one-way street."""
    first = signal("A", approach("EB", flow=flow, lanes=lanes))
    second = signal("B", approach("EB", lanes=lanes), offset=offset)
    links, routes = [link("A.EB", "B.EB", length)], {"east": ["A.EB", "B.EB"]}
    return network([first, second], links, routes, traffic, **run)


def two_way(lengths, splits, flows=(500, 500), side=200, cycle=60, traffic=None, **run):
    """Return a two-way street from its blocks' lengths and its signals' main splits."""
    names, found, links = "ABCDEFGH"[: len(splits)], [], []
    for name, split in zip(names, splits, strict=True):
        shares = {"main": split, "cross": cycle - split}
        phases = [{"name": phase, "split": own, "loss": 5} for phase, own in shares.items()]
        ways = [approach(way, flow=flow) for way, flow in zip(("EB", "WB"), flows, strict=True)]
        found.append(signal(name, *ways, approach("NB", "cross", flow=side), phases=phases))
    for west, east, length in zip(names, names[1:], lengths, strict=False):
        links += [
            link(f"{west}.EB", f"{east}.EB", length),
            link(f"{east}.WB", f"{west}.WB", length),
        ]
    routes = {"east": [f"{n}.EB" for n in names], "west": [f"{n}.WB" for n in reversed(names)]}
    return network(found, links, routes, traffic, **run)


def block(flow, length=25, **run):
    """Return a one-way loop round a block, and a signal far from it."""
    names = "ABCD"
    signals = [
        signal(name, approach("round"), approach("in", "cross", flow=flow)) for name in names
    ]
    links = [
        link({f"{name}.round": 0.6, f"{name}.in": 1}, f"{onto}.round", length)
        for name, onto in zip(names, names[1:] + names[0], strict=True)
    ]
    far = signal("far", approach("EB", flow=300))
    return network([*signals, far], links, {"half": ["A.in", "B.round", "C.round"]}, **run)


TRAFFIC = {
    "arrivals": st.sampled_from(["poisson", "uniform", "bunched", "platoon"]),
    "acceleration": st.sampled_from([math.inf, 2.5, 1.7]),
    "deceleration": st.sampled_from([math.inf, 3.0]),
    "headway_cv": st.sampled_from([0, 0.25]),
    "start_up": st.just("on_top"),
    "heavy_share": st.just(0.15),
    "jam_spacing_cv": st.just(0.2),
    "lane_choice": st.just("random"),
    "loss_sd": st.just(1),
    "extra_loss": st.sampled_from([-1, 2]),
    "saturation_factor": st.just(0.9),
    "demand": st.just([[0, 0.6], [2, 1.4]]),
    "travel_time_cv": st.just(0.15),
}


@st.composite
def signals(draw, name):
    phases = [
        {"name": number, "split": draw(st.integers(15, 40)), "loss": draw(st.integers(3, 6))}
        for number in (1, 2, 3)[: draw(st.integers(2, 3))]
    ]
    services = [{"phase": 1}, {"phase": 2}, {"phase": [1, len(phases)]}, {"free_flowing": True}]
    services.append({"phase": 1, "permitted_phase": 2, "permitted_saturation_flow": 700})
    approaches = [
        {
            "name": letter,
            **draw(st.sampled_from(services)),
            "flow": draw(st.sampled_from([150, 400, 800, 0])),
            "lanes": draw(st.sampled_from([1, 1, 2, 3])),
            "speed": draw(st.sampled_from([60, 40])),
            "length": draw(st.sampled_from([math.inf, math.inf, 15, 40])),
            "side": draw(st.sampled_from(["left", "right"])),
        }
        for letter in "xyzw"[: draw(st.integers(2, 4))]
    ]
    return signal(name, *approaches, offset=draw(st.integers(-30, 100)), phases=phases)


@st.composite
def networks(draw):
    """Draw up to three signals, with loops, merges, bays, entry roads and unbalanced counts."""
    found = [draw(signals(name)) for name in "ABC"[: draw(st.integers(1, 3))]]
    groups = [[f"{each['name']}.{a['name']}" for a in each["approach"]] for each in found]
    unused = {name: 0.9 for names in groups for name in names}
    links, routes = [], {}
    for names in groups:
        cut = draw(st.integers(0, len(names)))
        for to in (names[:cut], names[cut + 1 :]):
            if to:
                origins = draw(st.lists(st.sampled_from(sorted(unused)), max_size=3, unique=True))
                shares = {name: unused[name] * draw(st.sampled_from([1, 0.5])) for name in origins}
                unused |= {name: unused[name] - share for name, share in shares.items()}
                links.append(link(shares, to, draw(st.sampled_from([60, 150, 20, 400]))))
                routes |= {f"{name} to {to[0]}": [name, to[0]] for name in origins[:1]}
    traffic = draw(st.fixed_dictionaries({}, optional=TRAFFIC))
    run = {"minutes": 4, "warmup_minutes": draw(st.integers(0, 2)), "replications": 2}
    run["baseline"] = draw(st.sampled_from(["no-signal", "free-flow"]))
    return with_values(
        network(found, links, routes, traffic, **run), {"run.seed": draw(st.integers(0, 99))}
    )


def assert_same_rows(one, other):
    pd.testing.assert_frame_equal(
        one.reset_index(drop=True), other.reset_index(drop=True), atol=1e-5, rtol=0
    )


def assert_same_metrics(one, other):
    """Percentiles are left out: a delay on the edge of a bin may fall on either side."""
    columns = [name for name in one.columns if not name.startswith("p95")]
    one, other = (each[columns].fillna(np.nan).reset_index(drop=True) for each in (one, other))
    pd.testing.assert_frame_equal(one, other, atol=1e-5, rtol=1e-6, check_dtype=False)
