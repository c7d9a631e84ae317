"""How often the 95% intervals of `fit` cover a known constant: python benchmarks/fitting.py

Under permanent green, Poisson arrivals wait k h x^p / (1 - x) with k = 0.5 and p = 1 (the
Pollaczek-Khinchine formula). Each trial fits both to the simulator, with its own seed.
"""

import argparse
import math

import stopline
from stopline.core import Approach, Phase, Run, Scenario, Traffic

TRUE = {"k": 0.5, "p": 1.0}


def wait(approach, k=1.0, p=2.0):
    x = approach.degree_of_saturation
    return k * 3600 / approach.capacity * x**p / (1 - x)


def road(seed, replications):
    return Scenario(
        phases=[Phase(name="all", split=60, loss=0)],
        approaches=[Approach(name="road", phase="all", flow=900)],
        traffic=Traffic(acceleration=math.inf, deceleration=math.inf),
        run=Run(seed=seed, replications=replications, baseline="free-flow"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", default=200, type=int)
    parser.add_argument("--points", default=16, type=int)
    parser.add_argument("--replications", default=20, type=int)
    parser.add_argument("--shared", action="store_true", help="fit a sweep's points")
    given = parser.parse_args()
    vary, covered = {"approach.road.flow": (400, 1400)}, dict.fromkeys(TRUE, 0)
    for seed in range(1, given.trials + 1):
        case, design = road(seed, given.replications), {"sample": given.points, "jobs": 1}
        if given.shared:
            done = stopline.fit(stopline.sweep(case, vary, wait, **design), wait)
        else:
            done = stopline.fit(case, wait, vary, **design)
        for name, each in done.parameters.items():
            covered[name] += each.low is not None and each.low <= TRUE[name] <= each.high
    for name, count in covered.items():
        print(f"{name}: covered in {count} of {given.trials} trials")


if __name__ == "__main__":
    main()
