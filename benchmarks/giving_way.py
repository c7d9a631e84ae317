"""The simulated capacity of a permitted left turn beside Tanner's, the HCM's and Synchro's.

Run it as `python benchmarks/giving_way.py`. It prints the tables of docs/background/giving-way.md.
"""

import math

from stopline import simulate
from stopline.core import Approach, Phase, Run, Scenario

GAP, FOLLOW_UP, HEADWAY = 4.5, 2.5, 2.0

# The name, cycle, effective green, lost time, opposing flow and lanes, their saturation flow, the
# turn's own, and its published capacity. Synchro's is its SatFlowPerm times green over cycle.
PUBLISHED = [
    ("HCM example, EBL", 101.8, 30.0, 4, 624, 2, 1521, 1500, 149),
    ("HCM example, WBL", 101.8, 30.0, 4, 424, 2, 1422, 1500, 208),
    ("Synchro, Tempe 114 NBL", 110, 95.0, 3, 695, 2, 1770, 1770, 715 * 95.0 / 110),
    ("Synchro, Tempe 34 EBL", 110, 96.7, 4, 1040, 2, 1770, 1770, 503 * 96.7 / 110),
    ("Synchro, Tempe 102 EBL", 55, 31.1, 3, 2060, 3, 1695, 1770, 240 * 31.1 / 55),
    ("Synchro, Tempe 147 SBL", 110, 92.2, 4, 2752, 3, 1695, 1770, 80 * 92.2 / 110),
    ("HCM 6, Philadelphia 3 EBL", 90, 30.3, 5, 318, 1, 2094, 2000, 320),
    ("HCM 6, Philadelphia 3 WBL", 90, 30.3, 5, 335, 1, 2050, 2000, 296),
    ("HCM 6, Philadelphia 8 NBL", 90, 52.8, 5, 321, 1, 1964, 1900, 538),
    ("HCM 6, Philadelphia 8 SBL", 90, 52.8, 5, 592, 1, 1887, 1900, 411),
]


def facing(cycle, green, loss, opposing, lanes=1, opposing_rate=1800, own_rate=1800):
    """Return a left turn that always has a queue. With no `loss`, its green never ends."""
    phases = [Phase(name="main", split=green + loss, loss=loss)]
    if loss:
        phases.append(Phase(name="cross", split=cycle - green - loss, loss=loss))
    both = {"phase": "main"}
    turn = Approach(name="left", flow=1500, saturation_flow=own_rate, yields_to="ahead", **both)
    ahead = Approach(
        name="ahead", flow=opposing, lanes=lanes, saturation_flow=opposing_rate, **both
    )
    return Scenario(phases=phases, approaches=[turn, ahead], run=Run(replications=400))


def capacity(scenario):
    return simulate(scenario, jobs=1).approaches["left"].throughput


def main():
    print("Opposing | Tanner | Simulated || 44 s of 90 s: hcm | Simulated")
    for opposing in (200, 400, 600, 800):
        rate = opposing / 3600
        tanner = opposing * (1 - rate * HEADWAY) * math.exp(-rate * (GAP - HEADWAY))
        tanner /= 1 - math.exp(-rate * FOLLOW_UP)
        signal = facing(90, 44, 5, opposing)
        print(
            f"{opposing} | {tanner:.0f} | {capacity(facing(90, 90, 0, opposing)):.0f} || "
            f"{signal.capacity(signal.approach('left')):.0f} | {capacity(signal):.0f}"
        )
    print("Case | Published | Simulated | Difference")
    for name, *inputs, published in PUBLISHED:
        found = capacity(facing(*inputs))
        print(f"{name} | {published:.0f} | {found:.0f} | {found / published - 1:+.0%}")


if __name__ == "__main__":
    main()
