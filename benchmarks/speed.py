"""Stop-line crossings per CPU second for each engine and its peers, as ratios within one run.

    python benchmarks/speed.py [signal] [networks]

Stopline's engines are timed from the scenario to the finished result with all its statistics, and
only their measured crossings count. A peer is timed for its simulation alone.
"""

import sys
import time
from functools import partial
from pathlib import Path

import peers
from streets import actuated_arterial, grid
from sumo_peer import time_sumo, time_sumo_network

from stopline import Network, load_scenario, simulate, with_values

SCENARIO = load_scenario(Path(__file__).parents[1] / "examples" / "equal-greens.toml")
FOUR_HOURS = {"run.minutes": 240, "run.warmup_minutes": 0}
AN_HOUR = {"run.minutes": 60, "run.warmup_minutes": 0}


def engine(scenario, replications, values=None, name="fast"):
    scenario = with_values(scenario, {**(values or {}), "run.replications": replications})
    began = time.process_time()
    result = simulate(scenario, engine=name, jobs=1)
    return result.intersection.vehicles, time.process_time() - began


def race(title, contenders, rounds, known=None):
    """Print each contender's best rate, and its ratio to those of the floor and of SUMO."""
    # Taking turns and keeping the best spreads any disturbance over all of them.
    rates = dict.fromkeys(contenders, 0.0)
    for _ in range(rounds):
        for name, run in contenders.items():
            crossings, seconds = run()
            rates[name] = max(rates[name], crossings / seconds)
    yardsticks = {k: v for k, v in rates.items() if k == "floor" or "SUMO" in k} | (known or {})
    print(f"\n{title:42}{'per CPU s':>12}", *(f"{'/ ' + name:>18}" for name in yardsticks))
    for name, rate in rates.items():
        ratios = (
            f"{rate / each:>18,.{2 if rate < 20 * each else 0}f}" for each in yardsticks.values()
        )
        print(f"{name:42}{rate:>12,.0f}", *ratios, flush=True)
    return rates


def signal():
    contenders = {
        "floor": partial(peers.floor, SCENARIO),
        "fast, long replications": partial(engine, SCENARIO, 40, {"run.minutes": 30_000}),
        "fast, 20,000 x 30 minutes": partial(engine, SCENARIO, 20_000),
        "fast, 200 x 30 minutes (a sweep point)": partial(engine, SCENARIO, 200),
        "simpy, 20 x 30 minutes": partial(engine, SCENARIO, 20, name="simpy"),
        "UXsim, C++": partial(peers.uxsim, Network.of(with_values(SCENARIO, FOUR_HOURS))),
        "quickest SUMO": partial(time_sumo, SCENARIO),
    }
    race("One fixed-time signal", contenders, rounds=7)


def on_arterial(network):
    an_hour = with_values(network, AN_HOUR)
    return {
        "floor": partial(peers.network_floor, network),
        "fast, 200 x 4 hours": partial(engine, network, 200, FOUR_HOURS),
        "fast, 200 x an hour": partial(engine, an_hour, 200),
        "fast, 200 x 30 minutes after a warm-up": partial(engine, network, 200),
        "simpy, an hour": partial(engine, an_hour, 1, name="simpy"),
        "SUMO": partial(time_sumo_network, an_hour, lean=False),
        "quickest SUMO": partial(time_sumo_network, an_hour, lean=True),
    }


def networks():
    fixed, large = grid(8, 1), grid(30, 30)
    uxsim = {"UXsim, C++": partial(peers.uxsim, with_values(fixed, AN_HOUR))}
    rates = race("Eight fixed-time signals", on_arterial(fixed) | uxsim, rounds=3)
    race("Eight NEMA signals, bays, permitted lefts", on_arterial(actuated_arterial(8)), rounds=3)
    contenders = {
        "floor": partial(peers.network_floor, large),
        "fast, 10 x 4 hours": partial(engine, large, 10, FOUR_HOURS),
    }
    sumo = {name: rate for name, rate in rates.items() if "SUMO" in name}
    race("A 30 x 30 grid (SUMO on the arterial)", contenders, rounds=1, known=sumo)


if __name__ == "__main__":
    for part in (signal, networks):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
