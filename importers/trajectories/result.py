"""What `import_trajectories` gives: figures, tables and files."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from stopline.core import Network, Scenario, with_values
from stopline.core.files import PathLike, csv_text
from stopline.core.notices import Notice
from stopline.core.outcome import Outcome
from stopline.core.outputs import one_run
from stopline.core.result import json_document
from stopline.core.saving import save_texts
from stopline.core.scenario_file import scenario_text
from stopline.importers.trajectories.approaches import Measured

OBSERVED, TRACKS = "observed.csv", "tracks.csv"
_ARRIVALS, _GREENS = "arrivals.csv", "real-greens.csv"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrajectoriesImport(Outcome):
    """The delays that tracks show, and the scenario or network that repeats their traffic.

    Attributes
    ----------
    approaches : mapping
        Each approach's figures, such as its `vehicles`, `mean_delay`, `sd_delay` and `profile`.
    observed : pandas.DataFrame
        A row for each vehicle and approach, as in observed.csv.
    trips : pandas.DataFrame
        The `route`, `vehicle`, `delay` and `travel_time` of each vehicle that drove a whole street.
    tracks : pandas.DataFrame
        The first vehicles' points, thinned, with each approach's stop line at 0.
    scenario : Scenario, Network or None
        None if the greens, or the flow of folded tracks, were not given.
    clock_start : float
        The time in the file at which the clock of the tables and the scenario starts, in s.
    rows : mapping
        How many of the file's rows were used, and how many were left out for each reason.
    """

    name: str
    approaches: Mapping[str, Measured]
    observed: pd.DataFrame
    trips: pd.DataFrame
    tracks: pd.DataFrame
    scenario: Scenario | Network | None
    clock_start: float
    rows: Mapping[str, int]
    warnings: tuple[Notice, ...]
    _comments: Mapping[str, str] = field(default_factory=dict)
    _files: tuple[PathLike, ...] = ()  # that it was read from

    @property
    def routes(self) -> dict[str, dict[str, float]]:
        """The number of vehicles on each route, and the mean and SD of their delay and time."""
        return {
            str(route): {
                "vehicles": len(own),
                **{
                    f"{figure}_{name}": float(own[name].agg(how))
                    for name in ("delay", "travel_time")
                    for figure, how in (("mean", "mean"), ("sd", "std"))
                },
            }
            for route, own in self.trips.groupby("route", sort=False)
        }

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write observed.csv, tracks.csv and the scenario with its tables, and return its path.

        If you have edited a file in `folder`, nothing is written unless `overwrite` is true.
        """
        texts = {OBSERVED: csv_text(self.observed), TRACKS: csv_text(self.tracks)}
        if (case := self.scenario) is not None:
            home, saved = Path(folder).resolve(), dict[str, Any]()
            if (log := case.traffic.arrivals_file) and log.path is None:
                rows = [(name, time) for name, own in log.times.items() for time in own]
                texts[_ARRIVALS] = csv_text(pd.DataFrame(rows, columns=["approach", "time"]))
                saved["traffic.arrivals_file"] = replace(log, path=home / _ARRIVALS)
            if (greens := case.traffic.greens_file) and greens.path is None:
                texts[_GREENS] = csv_text(greens.table())
                saved["traffic.greens_file"] = replace(greens, path=home / _GREENS)
            name = "network.toml" if isinstance(case, Network) else "scenario.toml"
            case = with_values(case, saved)  # type: ignore[type-var]
            comments = {**self._comments, "": self._preface}
            texts[name] = scenario_text(case, folder=folder, comments=comments)
        with one_run(self):
            return save_texts(texts, folder, overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as strict JSON data."""
        return json_document(
            self.warnings,
            approaches={name: asdict(own) for name, own in self.approaches.items()},
            routes=self.routes,
            clock_start=self.clock_start,
            rows=self.rows,
        )

    @property
    def _preface(self) -> str:
        # A table is sealed against edits only if the scenario names it in quotes.
        return (
            f'Made from tracks, whose delays are in "{OBSERVED}" and points in "{TRACKS}".\n'
            f"Time 0 here is {self.clock_start:.15g} s on their clock. The phases are the mean "
            "plan, each with its yellow as its loss.\n"
            "The saturation flow and the drivers were not measured, and are defaults unless marked."
        )
