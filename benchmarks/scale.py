"""Memory, time against size, a second core, and how long whole commands take.

    python benchmarks/scale.py [sizes] [second_core] [commands] [first_run [--against PROGRAM]]

Every figure is of a fresh process, as a user would start it. Only `first_run` has to compile.
PROGRAM is the `stopline` command of another install, such as an earlier release.
"""

import sys
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from command import STOPLINE, Cost, run
from streets import grid

from stopline import save_scenario

SCENARIO = Path(__file__).parents[1] / "examples" / "equal-greens.toml"
VEHICLES_PER_MINUTE = 1700 / 60
FOLDER = TemporaryDirectory()
ARTERIAL = Path(FOLDER.name, "arterial.toml")


def best(rounds, *arguments):
    return min(run(*arguments) for _ in range(rounds))


def mean(rounds, *arguments):
    return Cost(*map(fmean, zip(*(run(*arguments) for _ in range(rounds)), strict=True)))


def simulating(vehicles, *more, replications=40, per_minute=VEHICLES_PER_MINUTE, file=SCENARIO):
    minutes = vehicles / per_minute / replications
    sizes = ["--set", f"run.minutes={minutes:.0f}", "--set", f"run.replications={replications}"]
    return [file, *sizes, *more]


def on_arterial():
    flow = sum(group.approach.flow for group in grid(8, 1).groups.values())
    return {"file": ARTERIAL, "per_minute": flow / 60}


def sizes():
    over_capacity = ["--set", "approach.minor.flow=990"]
    print(f"{'':24}{'crossings':>10}{'CPU s':>16}{'ratio':>7}{'peak MB':>14}")
    for name, count, more, options in (
        ("one signal", 1e8, [], {}),
        ("1.2 x capacity", 1e8, over_capacity, {"per_minute": 2190 / 60}),
        ("eight signals", 2e7, [], on_arterial()),
        ("rows to CSV", 1e6, ["--out", "."], {}),
        ("rows to Parquet", 1e6, ["--out", ".", "--format", "parquet"], {}),
    ):
        # Means, because the best of some short runs would catch the machine at its quickest.
        start_up, short, long = (
            mean(rounds, "simulate", *simulating(size, "--jobs", "1", *more, **options))
            for rounds, size in ((3, 3e4), (5, count), (1, 10 * count))
        )
        one, ten = (cost.cpu_seconds - start_up.cpu_seconds for cost in (short, long))
        memory = f"{short.megabytes:7.0f}{long.megabytes:7.0f}"
        print(f"{name:24}{count:>10.0e}{one:>8.1f}{ten:>8.1f}{ten / one:>7.1f}{memory}")


def second_core():
    print(f"\n{'':36}{'1 worker, s':>12}{'2, s':>10}{'ratio':>8}")
    for name, arguments in {
        "fast, 1e9 vehicles": ["simulate", *simulating(1e9)],
        "fast, eight signals, 2e8 crossings": ["simulate", *simulating(2e8, **on_arterial())],
        "simpy, 1e6 vehicles": ["simulate", *simulating(1e6, "--engine", "simpy")],
        "sumo, 80 replications": [
            *("simulate", *simulating(68_000, "--engine", "sumo", replications=80))
        ],
        "sweep, 400 x 10,000 replications": [
            *("sweep", *simulating(8.5e6, replications=10_000)),
            *("--vary", "approach.minor.flow=301:700:1"),
        ],
    }.items():
        # Taking turns and keeping the best spreads any disturbance over both.
        rounds = [[run(*arguments, "--jobs", jobs).seconds for jobs in "12"] for _ in range(3)]
        one, two = map(min, zip(*rounds, strict=True))
        print(f"{name:36}{one:>12.1f}{two:>10.1f}{one / two:>8.2f}")


def commands():
    print(f"\n{'':36}{'s':>12}")
    for name, arguments in {
        "--help": ["--help"],
        "theory": ["theory", SCENARIO],
        "validate": ["validate", SCENARIO],
        "reproduce": ["reproduce"],
    }.items():
        print(f"{name:36}{best(3, *arguments).seconds:>12.2f}")


def first_run():
    others = sys.argv[sys.argv.index("--against") + 1 :][:1] if "--against" in sys.argv else []
    programs = [STOPLINE, *(Path(each).resolve() for each in others)]
    rounds = [[run("reproduce", program=p, cold=True).seconds for p in programs] for _ in range(3)]
    times = [*map(min, zip(*rounds, strict=True))]
    for program, seconds in zip(programs, times, strict=True):
        print(
            f"first reproduce: {seconds:5.1f} s, {seconds / times[-1]:.2f} of the last, {program}"
        )


if __name__ == "__main__":
    save_scenario(grid(8, 1), ARTERIAL)
    for part in (sizes, second_core, commands, first_run):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
