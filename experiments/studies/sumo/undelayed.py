"""With which drivers, and which meaning of "undelayed", the theory's share is 10% too high."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stopline.core.distribution import Floats
from stopline.experiments.judge.verdicts import against, outcome
from stopline.experiments.report import Finding
from stopline.experiments.studies.case_one.fig8 import ABOUT_TEN_PERCENT
from stopline.sim import Simulation

OURS = "our simulator"
DRIVERS: dict[str, dict[str, Any]] = {
    "Krauss": {},
    "Krauss, imperfection 0.5": {"imperfection": 0.5},
    "Krauss, speed spread 0.1": {"speed_cv": 0.1},
    "IDM": {"car_following": "idm"},
    "Wiedemann": {"car_following": "wiedemann"},
}


def _on_an_empty_road(rows: pd.DataFrame) -> Any:
    """Add to each delay the time that is lost before the line even under permanent green."""
    return rows["delay"] + rows["arrival"] - rows["drawn"]


MEANINGS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "delay under 0.1 s": lambda rows: rows["delay"] < 0.1,
    "delay under 1 s": lambda rows: rows["delay"] < 1,
    "under 0.1 s behind an empty road": lambda rows: _on_an_empty_road(rows) < 0.1,
    "under 1 s behind an empty road": lambda rows: _on_an_empty_road(rows) < 1,
    "never stopped": lambda rows: rows["stops"] == 0,
}


def undelayed_table(
    runs: Mapping[str, Simulation], long: Simulation, theory: float
) -> pd.DataFrame:
    """Return the undelayed share and the theory's error for each of `runs`, on equal arrivals.

    A few replications leave the share vague, but mostly through the luck of the arrivals. So
    each is taken as its difference from our simulator's on those arrivals, plus the `long` run's.
    """
    assert long.intersection.ci95
    known = long.intersection.undelayed_share or 0.0
    known_half = (long.intersection.ci95["undelayed_share"] or (0.0, np.nan))[1] - known
    control = runs[OURS].vehicles
    assert control is not None
    vehicles = _by_replication(control, np.ones(len(control)))
    ours = _by_replication(control, control["delay"] < long.timed.run.undelayed_below)
    rows = []
    for drivers, run in runs.items():
        assert run.vehicles is not None
        for meaning, holds in MEANINGS.items():
            undelayed = _by_replication(run.vehicles, holds(run.vehicles))
            share, half = _ratio(undelayed, vehicles)
            if share > known / 2:  # a far smaller share owes little to the arrivals' luck
                more, half = _ratio(undelayed - ours, vehicles)
                share, half = known + more, float(np.hypot(half, known_half))
            with np.errstate(divide="ignore", invalid="ignore"):
                error, low, high = theory / np.maximum(0, [share, share + half, share - half]) - 1
            verdict = against(ABOUT_TEN_PERCENT, (low, high))
            rows.append([drivers, meaning, theory, share, error, low, high, verdict])
    numbers = ["theory", "simulated", "error", "error_low", "error_high", "about_10_percent"]
    return pd.DataFrame(rows, columns=["drivers", "meaning", *numbers])


def ten_percent_too_many(table: pd.DataFrame) -> Finding:
    fitting = int((table["about_10_percent"] == "agrees").sum())
    shares, theory = table["simulated"].clip(lower=0), table["theory"].iloc[0]
    least, most = ABOUT_TEN_PERCENT
    return Finding(
        "The theory gives about 10% too many undelayed vehicles, for any drivers and definition.",
        outcome(table["about_10_percent"]),
        f"It does for {fitting} of {len(table)} combinations. The theory leaves {theory:.0%} of "
        f"vehicles undelayed, and the simulations {shares.min():.0%} to {shares.max():.0%}.",
        f"At equal greens, the theory is too high by {least:.0%} to {most:.0%} over the whole 95% "
        "interval, for every kind of driver and every meaning of “undelayed”.",
        {"agrees": fitting, "theory": theory, "share_min": shares.min(), "share_max": shares.max()},
    )


def _by_replication(rows: pd.DataFrame, values: Any) -> Floats:
    return np.asarray(np.bincount(rows["replication"].to_numpy(int), np.asarray(values, float)))


def _ratio(tops: Floats, bottoms: Floats) -> tuple[float, float]:
    """Return the ratio of the sums over replications, and the half-width of its 95% interval."""
    ratio = float(tops.sum() / bottoms.sum())
    if len(tops) < 2:
        return ratio, np.nan
    spread = np.std(tops - ratio * bottoms, ddof=1) / bottoms.mean() / np.sqrt(len(tops))
    return ratio, float(stdtrit(len(tops) - 1, 0.975) * spread)
