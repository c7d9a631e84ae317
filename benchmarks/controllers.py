"""The speed of signals that have a controller, on one core.

Run: python benchmarks/controllers.py

The target is 300 times SUMO on the eight-phase coordinated signal. Crossings are counted with the
warm-up, as SUMO's are.
"""

import time
from pathlib import Path

from sumo_peer import time_sumo_network

from stopline import Network, load_scenario, simulate
from stopline.sim.sumo import unavailable

EXAMPLES = Path(__file__).parents[1] / "examples"
CASES = {
    "eight phases, coordinated": ("coordinated", {}),
    "eight phases, free": ("coordinated", {"coordinated": []}),
    "the same as a fixed plan": ("coordinated", {"control": "fixed"}),
    "two phases, gap-out": ("equal-greens", {"control": "actuated"}),
    "two phases, heavy vehicles": ("equal-greens", {"traffic.heavy_share": 0.1}),
    "corridor, fixed": ("corridor", {}),
    "corridor, free": ("corridor", {"signal.*.control": "nema"}),
}


def speed(example: str, values: dict[str, object], engine: str, replications: int) -> float:
    """Return the most crossings per CPU second of three runs."""
    values = {**values, "run.replications": replications}
    case, times = load_scenario(EXAMPLES / f"{example}.toml", values), []
    for _ in range(3):
        began = time.process_time()
        simulate(case, engine=engine, jobs=1)
        times.append(time.process_time() - began)
    return case.vehicles_per_replication * replications / min(times)


def against_sumo() -> None:
    """Compare with SUMO's process alone, in a run so long that starting it is a small part."""
    values = {"phase.*.pedestrians": 0, "phase.*.inhibit_max": True}  # as SUMO needs
    ours = speed("coordinated", values, "fast", 1000)
    print(f"fast, eight phases without pedestrians: {ours:,.0f} crossings per CPU second")
    long = Network.of(load_scenario(EXAMPLES / "coordinated.toml", values | {"run.minutes": 120}))
    for label, lean in (("as the sumo engine sets it up", False), ("at its quickest", True)):
        crossings, seconds = time_sumo_network(long, lean=lean)
        theirs = crossings / seconds
        print(f"SUMO {label}: {theirs:,.0f}. fast does {ours / theirs:,.0f} times as many")


def main() -> None:
    if reason := unavailable():
        print(reason)
    else:
        against_sumo()
    print(f"{'crossings per CPU second':28} {'fast':>12} {'simpy':>8}")
    for name, case in CASES.items():
        print(f"{name:28} {speed(*case, 'fast', 1000):12,.0f} {speed(*case, 'simpy', 1):8,.0f}")


if __name__ == "__main__":
    main()
