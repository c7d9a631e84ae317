"""Stop-line crossings per CPU second on networks, with all metrics, and the memory of long runs.

Only measured crossings count, although the warm-up is simulated too.
Run it as `python benchmarks/arterial.py`.
"""

import time
import tracemalloc
from itertools import product

from sumo_peer import time_sumo_network

from stopline import simulate, with_values
from stopline.core.network.document import from_document
from stopline.sim.sumo import unavailable

PHASES = [{"name": "main", "split": 49, "loss": 5}, {"name": "cross", "split": 41, "loss": 5}]
WAYS = {"EB": (1, 0), "NB": (0, 1), "WB": (-1, 0), "SB": (0, -1)}
TURNS_RIGHT_INTO = {"EB": "NB", "SB": "EB", "WB": "SB", "NB": "WB"}


def grid(columns, rows, replications):
    """Return two-way streets 300 m apart, on which a tenth of the traffic turns right.

    In a grid, another tenth ends its trip at each signal, and as much starts in mid-block.
    """
    through = 0.9 if rows == 1 else 0.8
    signals, links = [], []
    for x, y in product(range(columns), range(rows)):
        approaches = []
        for way, (dx, dy) in WAYS.items():
            phase, flow = ("main", 660) if dx else ("cross", 440)
            approaches.append({"name": way, "phase": phase, "flow": flow})
            if 0 <= x - dx < columns and 0 <= y - dy < rows:
                before = f"{x - dx}/{y - dy}"
                origins = {f"{before}.{way}": through, f"{before}.{TURNS_RIGHT_INTO[way]}": 0.1}
                links.append({"from": origins, "to": f"{x}/{y}.{way}", "length": 300})
                if rows == 1:
                    del approaches[-1]["flow"]
        offset = 18 * (x + y)
        signals.append(
            {"name": f"{x}/{y}", "offset": offset, "phase": PHASES, "approach": approaches}
        )
    routes = [
        {"name": "east", "through": [f"{x}/0.EB" for x in range(columns)]},
        {"name": "west", "through": [f"{x}/0.WB" for x in reversed(range(columns))]},
    ]
    run = {"replications": replications}
    return from_document({"signal": signals, "link": links, "route": routes, "run": run})


def timed(network, **options):
    began = time.process_time()
    crossings = simulate(network, jobs=1, **options).network.vehicles
    return crossings, time.process_time() - began


def peak_memory(network):
    tracemalloc.start()
    simulate(network, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def against_sumo():
    """Compare with SUMO's process alone, which is credited with every crossing that it makes."""
    network = with_values(grid(8, 1, 500), {"run.warmup_minutes": 0})
    crossings, seconds = min(timed(network) for _ in range(3))
    ours = crossings / seconds
    print(f"fast, 8 signals with no warm-up: {ours:,.0f} crossings per CPU second")
    for label, lean in (("as the sumo engine sets it up", False), ("at its quickest", True)):
        crossings, seconds = time_sumo_network(network, lean=lean)
        theirs = crossings / seconds
        print(f"SUMO {label}: {theirs:,.0f}. fast does {ours / theirs:,.0f} times as many")


def main():
    for engine in ("fast", "simpy"):
        simulate(grid(2, 1, 2), engine=engine)  # compiles, and loads the libraries
    if reason := unavailable():
        print(reason)
    else:
        against_sumo()
    cases = [(8, 1, 200, "fast"), (8, 1, 2_000, "fast"), (10, 10, 50, "fast"), (45, 45, 4, "fast")]
    for columns, rows, replications, engine in [*cases, (8, 1, 2, "simpy")]:
        network, rounds = grid(columns, rows, replications), 3 if rows == 1 else 1
        crossings, seconds = min(timed(network, engine=engine) for _ in range(rounds))
        print(
            f"{engine}, {columns} x {rows} signals, {replications:,} replications: "
            f"{seconds:.2f} s, {crossings / seconds / 1e6:.3g} million crossings per CPU second"
        )
    for minutes in (300, 30_000):
        network = with_values(grid(8, 1, 1), {"run.minutes": minutes})
        print(f"8 signals for {minutes:,} minutes: {peak_memory(network):.1f} MiB at the peak")


if __name__ == "__main__":
    main()
