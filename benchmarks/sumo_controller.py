"""Mean greens and delay under Stopline's controller and under SUMO's, with the same vehicles.

Run: python benchmarks/sumo_controller.py [SCENARIO ...]

The default is examples/coordinated.toml. What SUMO cannot do is switched off on both sides.
"""

import sys
from pathlib import Path

from stopline import load_scenario, simulate
from stopline.sim import paired_difference

EXAMPLE = Path(__file__).parents[1] / "examples" / "coordinated.toml"
AS_SUMO = {"pedestrians": 0, "inhibit_max": True, "simultaneous_gap_out": False}


def compare(path: Path | str) -> None:
    values = {f"phase.*.{key}": value for key, value in AS_SUMO.items()}
    scenario = load_scenario(path, values | {"run.replications": 10})
    runs = {engine: simulate(scenario, engine=engine) for engine in ("fast", "sumo")}
    names = sorted(runs["fast"].phases)
    print(f"{scenario.name}\nphase", *(f"{name:>5}" for name in names), " delay")
    for engine, run in runs.items():
        greens = (f"{run.phases[name]['mean_green']:5.1f}" for name in names)
        print(f"{engine:5}", *greens, f"{run.intersection.mean_delay:6.1f}")
    difference = paired_difference(runs["sumo"], runs["fast"])
    print("SUMO's delay less ours: {:.1f} s ({:.1f} to {:.1f})".format(*difference))
    for name, ours in runs["fast"].approaches.items():
        theirs = runs["sumo"].approaches[name]
        print(
            f"{name:5} delay {ours.mean_delay:5.1f} and {theirs.mean_delay:5.1f} s, "
            f"lost time {ours.lost_time:4.1f} and {theirs.lost_time:4.1f} s"
        )


if __name__ == "__main__":
    for each in sys.argv[1:] or [EXAMPLE]:
        compare(each)
