"""The models of platoons against the simulator: python benchmarks/profile_model.py [PART...]

Each part takes up to two minutes of CPU:

accuracy    the errors on corridors drawn at random
dispersion  the same where travel times vary by 10%
speed       each model's time for a signal on nine of those corridors, and the simulator's
"""

import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from stopline.core import with_values
from stopline.sim import simulate
from stopline.theory import predict
from support.corridors import random_corridor

SATURATIONS = (0.5, 0.75, 0.9)
SEEDS = range(1_000, 1_030)  # the models were developed on seeds below 10
REPLICATIONS = 200
MODELS = ("random-profile", "shockwave-profile", "hcm", "shockwave")
FIGURES = ("mean_delay", "sd_delay", "p95_delay", "queue_reach", "overflow_share")
ROUTE_FIGURES = ("mean_travel_time", "sd_travel_time", "p95_travel_time")


def errors(network, saturation):
    run = simulate(network, jobs=1)
    for model in MODELS:
        theory = predict(network, model)
        for scope in (*theory.approaches, *theory.routes):
            kind = (
                "route" if scope in theory.routes else "entry" if network.is_entry(scope) else "fed"
            )
            for figure in ROUTE_FIGURES if kind == "route" else FIGURES:
                ours, theirs = (getattr(each.scopes[scope], figure) for each in (theory, run))
                if None not in (ours, theirs):
                    yield model, kind, figure, saturation, ours - theirs, theirs


def accuracy(traffic=None, seeds=SEEDS):
    table = pd.DataFrame(
        [
            row
            for x in SATURATIONS
            for seed in seeds
            for row in errors(random_corridor(seed, x, traffic, replications=REPLICATIONS), x)
        ],
        columns=["model", "kind", "figure", "x", "error", "simulated"],
    )
    summary = (
        table.assign(size=table.error.abs())
        .groupby(["model", "kind", "figure", "x"])
        .agg(
            count=("size", "size"),
            mean_absolute=("size", "mean"),
            bias=("error", "mean"),
            worst=("size", "max"),
            simulated=("simulated", "mean"),
        )
    )
    print(f"Errors on {len(seeds)} corridors at each degree of saturation x, in s, m or shares")
    print(summary.round(2).to_string())


def dispersion():
    accuracy({"travel_time_cv": 0.1}, SEEDS[:15])


def speed():
    networks = [random_corridor(seed, x) for x in SATURATIONS for seed in SEEDS[:3]]
    signals, groups = (sum(len(getattr(n, k)) for n in networks) for k in ("signals", "groups"))
    jobs = {model: partial(predict, model=model) for model in (*MODELS, "random")}
    jobs["simulating"] = partial(simulate, jobs=1)
    ms = dict.fromkeys(jobs, 0.0)
    for job in jobs.values():
        job(networks[0])  # loads its code
    for network in networks:  # in turn, so that all meet the same load on the machine
        network = with_values(network, {"run.replications": REPLICATIONS})
        for name, job in jobs.items():
            began = time.process_time()
            job(network)
            ms[name] += 1e3 * (time.process_time() - began)
    for name, own in ms.items():
        print(
            f"{name}: {own / signals:.1f} ms a signal, {own / groups:.1f} a lane group, "
            f"{own / ms['random-profile']:.2f} times as long as random-profile"
        )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (accuracy, dispersion, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
