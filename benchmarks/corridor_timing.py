"""`optimize` on random arterials, against a far longer search, MAXBAND and tlsCoordinator.py.

Run it as `python benchmarks/corridor_timing.py [--seeds 1 2 3] [--effort 9] [--sumo 4]`. It prints
the mean delay over all crossings, on traffic that no search saw, and lists every loss.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from stopline import optimize, simulate, with_values
from stopline.core.network.document import from_document
from stopline.experiments.judge.differences import Difference
from stopline.sim import paired_difference
from stopline.sim.sumo import unavailable

SPEED_KMH, LOSS_S, TURNING = 50, 5, 0.1
REPLICATIONS, JUDGING_SEED = 200, 2024
OURS, WHOLE, LONG = "offsets", "whole plan", "long search"
BASELINES = ("MAXBAND", "tlsCoordinator")


def arterial(seed):
    """Return a two-way street of 4 to 8 signals, with equally saturated splits and no offsets."""
    random = np.random.default_rng(seed)
    count, cycle = 4 + (seed - 1) * 2 % 5, int(random.choice([70, 80, 90, 100]))
    east = int(random.integers(550, 800))
    west = round(east * random.uniform(0.55, 1))
    names, signals, links = [f"S{n}" for n in range(count)], [], []
    for name in names:
        north, south = map(int, random.integers(120, 420, 2))
        side = max(15, LOSS_S + round((cycle - 2 * LOSS_S) / (1 + east / max(north, south))))
        splits = {"main": cycle - side, "side": side}
        flows = {"EB": east, "WB": west, "NB": north, "SB": south}
        approaches = [
            {"name": way, "phase": "main" if way in ("EB", "WB") else "side", "flow": flow}
            | {"speed": SPEED_KMH}
            for way, flow in flows.items()
        ]
        phases = [
            {"name": n, "split": s, "loss": LOSS_S, "min_split": 15} for n, s in splits.items()
        ]
        signals.append({"name": name, "phase": phases, "approach": approaches})
    for one, other in pairwise(range(count)):
        length = int(random.integers(120, 600))
        for start, end, way, side in ((one, other, "EB", 2), (other, one, "WB", 3)):
            # As much turns in from the side street as turns off.
            joining = signals[start]["approach"][side]
            share = TURNING * (east if way == "EB" else west) / joining["flow"]
            origins = {f"S{start}.{way}": 1 - TURNING, f"S{start}.{joining['name']}": share}
            links.append({"from": origins, "to": f"S{end}.{way}", "length": length})
    routes = [
        {"name": "east", "through": [f"{name}.EB" for name in names]},
        {"name": "west", "through": [f"{name}.WB" for name in reversed(names)]},
    ]
    run = {"minutes": 15, "warmup_minutes": 6}
    return from_document({"signal": signals, "link": links, "route": routes, "run": run})


def coordinated_by_sumo(network):
    """Return the network with tlsCoordinator.py's offsets, at the better of two speed factors.

    The engine's own files have a light for each lane group, so the tool is given a plain street.
    """
    import sumo

    home, tried = Path(sumo.SUMO_HOME), []
    with tempfile.TemporaryDirectory() as folder:
        for name, (root, lines) in plain_street(network).items():
            Path(folder, name).write_text(f"<{root}>\n" + "\n".join(lines) + f"\n</{root}>\n")
        build = [
            home / "bin/netconvert",
            "-n",
            "n.xml",
            "-e",
            "e.xml",
            "-i",
            "t.xml",
            "-o",
            "net.xml",
        ]
        subprocess.run([*build, "--no-turnarounds"], cwd=folder, check=True, capture_output=True)
        for factor in ("0.8", "1.0"):  # its default, and the speed that these drivers keep
            tool = [
                sys.executable,
                home / "tools/tlsCoordinator.py",
                "-n",
                "net.xml",
                "-r",
                "r.xml",
            ]
            tool += ["-o", "o.xml", "--speed-factor", factor]
            subprocess.run(tool, cwd=folder, check=True, capture_output=True)
            lights = ElementTree.parse(Path(folder, "o.xml")).getroot()
            offsets = {
                f"signal.{each.get('id')}.offset": float(each.get("offset")) for each in lights
            }
            tried.append(with_values(network, offsets))
    return min(tried, key=lambda each: judged(each, 40).network.mean_delay)


def plain_street(network):
    """Return SUMO's input files for the main street, each as its root's name and its lines."""
    lengths = [300, *(link.length for link in network.links[::2]), 300]
    names = ["W", *(signal.name for signal in network.signals), "E"]
    nodes = [
        f'<node id="{name}" x="{x}" y="0" type="{"priority" if end else "traffic_light"}"/>'
        for name, x in zip(names, np.cumsum([0, *lengths]), strict=True)
        for end in [name in ("W", "E")]
    ]
    edges, vehicles = [], []
    for order, way in ((names, "EB"), (names[::-1], "WB")):
        ids = [f"{a}-{b}" for a, b in pairwise(order)]
        edges += [
            f'<edge id="{a}-{b}" from="{a}" to="{b}" speed="{SPEED_KMH / 3.6}"/>'
            for a, b in pairwise(order)
        ]
        vehicles += [
            f'<vehicle id="{way}{n}" depart="0">\n<route edges="{" ".join(ids)}"/>\n</vehicle>'
            for n in range(round(network.groups[f"S0.{way}"].approach.flow))
        ]
    lights = []
    for signal in network.signals:
        green, cycle = signal.scenario.phases[0].split - LOSS_S, signal.scenario.cycle
        lights.append(
            f'<tlLogic id="{signal.name}" type="static" programID="0" offset="0">'
            f'<phase duration="{green}" state="GG"/><phase duration="3" state="yy"/>'
            f'<phase duration="{cycle - green - 3}" state="rr"/></tlLogic>'
        )
    files = {"n.xml": ("nodes", nodes), "e.xml": ("edges", edges), "t.xml": ("tlLogics", lights)}
    return files | {"r.xml": ("routes", vehicles)}


def judged(network, replications, engine="fast"):
    values = {"run.replications": replications, "run.seed": JUDGING_SEED}
    return simulate(with_values(network, values), engine=engine, jobs=1)


def compare(seed, effort, sumo_replications):
    """Print one arterial's figures, and return the comparisons that `optimize` lost."""
    street, plans, seconds = arterial(seed), {}, {}
    searches = {
        "MAXBAND": {"objective": "bandwidth", "only": "offsets"},
        OURS: {"only": "offsets"},
        WHOLE: {},
        LONG: {"effort": effort},
    }
    for name, options in searches.items():
        began = time.process_time()
        plans[name] = optimize(street, jobs=1, **options).scenario
        seconds[name] = time.process_time() - began
    if not unavailable():
        plans["tlsCoordinator"] = coordinated_by_sumo(street)
    runs = {"fast": {name: judged(plan, REPLICATIONS) for name, plan in plans.items()}}
    if sumo_replications and not unavailable():
        runs["sumo"] = {
            n: judged(p, sumo_replications, "sumo") for n, p in plans.items() if n != LONG
        }

    print(f"\nSeed {seed}: {len(street.signals)} signals")
    print(
        f"{'plan':<16}{'cycle':>6}{'CPU s':>7}"
        + "".join(f"{e + ' delay':>12}{'route SD':>10}" for e in runs)
    )
    for name, plan in plans.items():
        row = f"{name:<16}{plan.signals[0].scenario.cycle:>6g}{seconds.get(name, 0):>7.1f}"
        for run in (each[name] for each in runs.values() if name in each):
            spread = np.mean([route.sd_travel_time for route in run.routes.values()])
            row += f"{run.network.mean_delay:>12.2f}{spread:>10.1f}"
        print(row)
    losses = []
    pairs = [(WHOLE, LONG), *((own, other) for own in (OURS, WHOLE) for other in BASELINES)]
    for engine, found in runs.items():
        for own, other in (pair for pair in pairs if pair[1] in found):
            change = Difference(*paired_difference(found[own], found[other]))
            share = "{:+.1%} ({:+.1%} to {:+.1%})".format(
                *np.array(change) / found[other].network.mean_delay
            )
            print(line := f"seed {seed}, {engine}: {own} against {other}: {share}", flush=True)
            losses += [line] * (change.value > 0)
    return losses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--effort", type=float, default=9, help="of the long search")
    parser.add_argument("--sumo", type=int, default=4, help="replications in SUMO, or 0")
    options = parser.parse_args()
    lost = [line for seed in options.seeds for line in compare(seed, options.effort, options.sumo)]
    print("\nLosses, with 95% intervals:", *lost or ["none"], sep="\n")
