"""The columns of the studies' CSV files, as the page words them."""

from dataclasses import replace

import pandas as pd

from stopline.experiments.report import Table

_HEADINGS = {
    "flow_minor": "minor road's flow (veh/h)",
    "red": "red (s)",
    "green_major": "major road's green (s)",
    "red_1": "road 1's red (s)",
    "low": "95% interval from",
    "high": "up to",
    "simulated_10": "simulated in 10 replications",
    "low_10": "their interval from",
    "high_10": "and up to",
    "travel_time_cv": "spread of travel times",
    "lost_following": "lost behind slower drivers",
    "sd_delay": "SD of delay",
    "about_10_percent": "about 10% too many",
}


def with_headings(table: Table) -> Table:
    """Return the table with headings in words. Its CSV file keeps the names that programs read."""

    def shown() -> pd.DataFrame:
        source = table.frame if table.shown is None else table.shown
        frame = pd.DataFrame(source() if callable(source) else source)
        return frame.rename(columns=lambda name: _HEADINGS.get(name, str(name).replace("_", " ")))

    return replace(table, shown=shown)
