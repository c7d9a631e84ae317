"""A corridor in SUMO and on the fast engine, with the same vehicles, and why blocking differs.

Run: python benchmarks/blocking.py [REPLICATIONS]

It gives the numbers for networks in docs/guides/sumo.md, in about five minutes of CPU time.
"""

import sys
from itertools import pairwise

import numpy as np

from stopline import simulate, with_values
from stopline.core.network.document import from_document

PHASES = [{"name": "main", "split": 49, "loss": 5}, {"name": "cross", "split": 41, "loss": 5}]
TRAFFIC = {"acceleration": 2.6, "deceleration": 4.5}
LONG, SHORT = (300, 400, 250), (300, 60, 300)
CASES = {  # offsets, links, and the flows of the main street and the cross streets
    "green wave": ((0, 18, 42, 57), LONG, 660, 440),
    "no offsets": ((0, 0, 0, 0), LONG, 660, 440),
    "red wave": ((0, 63, 42, 12), LONG, 660, 440),
    "short link, light": ((0, 18, 38, 56), SHORT, 450, 300),
    "short link, at capacity": ((0, 18, 38, 56), SHORT, 560, 440),
    "short link, blocked": ((0, 18, 63, 81), SHORT, 660, 440),
}


def street(offsets, lengths, flow, cross_flow, **run):
    """Return a one-way street. At each signal 10% leave it, and 15% of the cross street join."""
    names = "ABCD"[: len(offsets)]
    signals = [
        {
            "name": name,
            "offset": offset,
            "phase": PHASES,
            "approach": [
                {"name": "EB", "phase": "main", **({"flow": flow} if name == "A" else {})},
                {"name": "NB", "phase": "cross", "flow": cross_flow * (name != names[-1])},
            ],
        }
        for name, offset in zip(names, offsets, strict=True)
    ]
    through = 0.9 if cross_flow else 1
    links = [
        {"from": {f"{start}.EB": through, f"{start}.NB": 0.15}, "to": f"{end}.EB", "length": length}
        for (start, end), length in zip(pairwise(names), lengths, strict=True)
    ]
    route = [{"name": "east", "through": [f"{name}.EB" for name in names]}]
    tables = {"traffic": TRAFFIC, "run": {"baseline": "free-flow", **run}}
    return from_document({"signal": signals, "link": links, "route": route, **tables})


def show(label, network, engine):
    result = simulate(network, engine=engine, jobs=1)
    east, side = result.routes["east"], result.approaches["A.NB"]
    print(
        f"{label}, {engine}: route delay {east.mean_delay:.1f} s, SD {east.sd_delay:.1f} s; "
        f"{result.approaches['D.EB'].throughput:.0f} veh/h at the last signal; "
        f"first cross street {side.mean_delay:.0f} s, {side.throughput:.0f} veh/h",
        flush=True,
    )


def capacities():
    """Count what a standing queue gets through a link of 60 m in a cycle, by offset."""
    for engine in ("fast", "sumo"):
        counts = []
        for offset in (0, 10, 20, 30, 45, 60, 70, 80):
            network = street((0, offset), [60], 1000, 0, warmup_minutes=4.5, replications=1)
            network = with_values(network, {"traffic.arrivals": "uniform"})
            counts.append(simulate(network, engine=engine).approaches["B.EB"].throughput / 40)
        print(f"Vehicles a cycle through 60 m, {engine}: {np.round(counts, 1)}", flush=True)


def start_up_wave():
    """Time the first vehicles that enter a full link of 300 m, from the green at its end."""
    network = street((45, 0), [300], 700, 0, minutes=45, warmup_minutes=15, replications=1)
    # The second signal's cross street takes most of its cycle, so that the link stays full.
    values = {"signal.B.phase.main.split": 23, "signal.B.phase.cross.split": 67}
    values |= {"traffic.arrivals": "uniform", "signal.A.approach.EB.flow": 450}
    for engine in ("fast", "sumo"):
        rows = simulate(with_values(network, values), engine=engine, rows=True).vehicles
        times = rows["departure"][(rows["signal"] == "A") & (rows["departure"] > 1800)]
        entries = (times % 90).groupby(times // 90).apply(sorted).iloc[1:-1]
        means = [entries.str[place].mean() for place in (0, 3, 7)]
        print(f"Vehicles 1, 4 and 8 enter after, {engine}: {np.round(means, 1)} s", flush=True)


def main():
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    networks = {name: street(*case, replications=replications) for name, case in CASES.items()}
    for name, network in networks.items():
        for engine in ("sumo", "fast"):
            show(name, network, engine)
    for seconds in (1, 2, 3, 4):
        values = {"signal.C.offset": 38 - seconds, "signal.D.offset": 56 - seconds}
        network = with_values(networks["short link, at capacity"], values)
        show(f"at capacity, with C and D {seconds} s earlier", network, "fast")
    for seconds in (2, 4, 8):
        network = with_values(networks["short link, blocked"], {"signal.A.offset": seconds})
        show(f"blocked, with A {seconds} s later", network, "fast")
    capacities()
    start_up_wave()


if __name__ == "__main__":
    main()
