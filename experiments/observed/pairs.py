"""Each observed vehicle beside its simulated twin, and what their errors come to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stopline.core.distribution import Floats
from stopline.experiments.observed.cycles import cycle_groups
from stopline.experiments.observed.groups import FEWEST_VEHICLES, MOST_BATCHES
from stopline.experiments.observed.twins import Twins


def pairs_table(twins: Twins, names: Sequence[str]) -> pd.DataFrame:
    """Return a row for each observed vehicle. `simulated` is its twin's mean over replications."""
    rows, simulated = twins.rows, twins.delay.mean(axis=0)
    return pd.DataFrame(
        {
            "approach": np.array(names, object)[rows["approach"]],
            "vehicle": rows["vehicle"] if "vehicle" in rows else rows["line"],
            "time": rows["time"],
            "cycle": rows["cycle"],
            "observed": rows["seen"],
            "simulated": simulated,
            "simulated_sd": twins.delay.std(axis=0),
            "error": simulated - rows["seen"],
        }
    )


def summary_of(pairs: pd.DataFrame, error: str = "error") -> dict[str, Any]:
    """Return the count, bias and sizes of a column of errors in s, with 95% intervals by cycle."""
    paired = pairs[pairs[error].notna()]
    errors, groups = (
        paired[error].to_numpy(),
        cycle_groups(paired["cycle"].to_numpy(), MOST_BATCHES),
    )
    each = {"bias": errors, "mean_absolute_error": np.abs(errors)}
    return {
        "paired": len(paired),
        "unpaired": len(pairs) - len(paired),
        **{name: float(values.mean()) if len(errors) else None for name, values in each.items()},
        "rmse": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        "ci95": {name: _interval(values, groups) for name, values in each.items()},
    }


def _interval(values: Floats, groups: Any) -> tuple[float, float] | None:
    """Return the 95% interval of a mean, by leaving out one group at a time."""
    from scipy.special import stdtrit

    sums, counts = np.bincount(groups, values), np.bincount(groups)
    if len(values) < FEWEST_VEHICLES or len(sums) < 2:
        return None
    without = (sums.sum() - sums) / (counts.sum() - counts)
    half = stdtrit(len(sums) - 1, 0.975) * np.sqrt((len(sums) - 1) * without.var())
    return float(values.mean() - half), float(values.mean() + half)
