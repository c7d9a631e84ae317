"""Example 1 of the Highway Capacity Manual's chapter 31, a fully actuated signal."""

from stopline.core import Approach, Phase, Run, Scenario

MPH = 1.609344
QUARTER_HOUR = Run(minutes=15, warmup_minutes=0)

# Of each phase: ring, barrier, maximum green and mean duration.
EXAMPLE_PHASES = {
    "2": (1, 1, 30, 34.0),
    "6": (2, 1, 30, 34.0),
    "3": (1, 2, 25, 10.2),
    "4": (1, 2, 50, 57.6),
    "7": (2, 2, 25, 13.8),
    "8": (2, 2, 50, 54.0),
}
# A left lane that is never protected has no published saturation flow. These are its factors:
# a business district, 5% of heavy vehicles, a left turn, and pedestrians (1.00 and 0.98).
PERMITTED_LANE = 1900 * 0.90 * (1 - 0.0078 * 5) / 1.05
# Phase, permitted phase, flow and saturation flow; then capacity, delay, level and average queue.
EXAMPLE = {
    "EBL": ((), "2", 71, PERMITTED_LANE, 149, 45.5, "D", 1.8),
    "EBT": ("2", (), 239, 1643, 484, 29.9, "C", 4.8),
    "EBTR": ("2", (), 185, 1201, 354, 30.6, "C", 3.8),
    "WBL": ((), "6", 118, 0.98 * PERMITTED_LANE, 208, 43.5, "D", None),
    "WBT": ("6", (), 337, 1643, 484, 35.5, "D", 7.6),
    "WBTR": ("6", (), 287, 1398, 412, 36.2, "D", 6.6),
    "NBL": ("3", "8", 133, 1603, 328, 13.5, "B", 1.4),
    "NBT": ("8", (), 870, 1683, 827, 72.0, "F", 28.9),
    "NBTR": ("8", (), 863, 1648, 809, 76.7, "F", 29.4),
    "SBL": ("7", "4", 194, 1603, 225, 32.6, "C", 4.9),
    "SBT": ("4", (), 513, 1683, 887, 17.0, "B", 7.7),
    "SBTR": ("4", (), 497, 1630, 859, 17.1, "B", 7.5),
}
OPPOSITE = {"EB": "WB", "WB": "EB", "NB": "SB", "SB": "NB"}


def opposing(name, names):
    return [each for each in names if each.startswith(OPPOSITE[name[:2]]) and "T" in each]


def example():
    settings = {"loss": 4, "yellow": 4, "all_red": 0, "min_green": 5, "passage": 2}
    phases = [
        Phase(name=name, ring=ring, barrier=barrier, split=longest + 4, mean_split=mean, **settings)
        for name, (ring, barrier, longest, mean) in EXAMPLE_PHASES.items()
    ]
    approaches = [
        Approach(
            name=name,
            phase=phase,
            permitted_phase=permitted,
            yields_to=opposing(name, EXAMPLE) if permitted else (),
            flow=flow,
            saturation_flow=saturation_flow,
            speed=35 * MPH,
        )
        for name, (phase, permitted, flow, saturation_flow, *_) in EXAMPLE.items()
    ]
    return Scenario(phases=phases, approaches=approaches, control="nema", run=QUARTER_HOUR)
