"""The speed of signals that have a controller, on one core.

Run: python benchmarks/controllers.py

The target is 2.5 million crossings per CPU second on the eight-phase coordinated signal, which is
300 times SUMO. Crossings are counted with the warm-up, as SUMO's were.
"""

import time
from pathlib import Path

from stopline import load_scenario, simulate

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


def main() -> None:
    print(f"{'crossings per CPU second':28} {'fast':>12} {'simpy':>8}")
    for name, case in CASES.items():
        print(f"{name:28} {speed(*case, 'fast', 1000):12,.0f} {speed(*case, 'simpy', 1):8,.0f}")


if __name__ == "__main__":
    main()
