"""What `import_counts` returns."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from stopline.core import InputError, Scenario
from stopline.core.files import PathLike
from stopline.core.notices import Notice, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.outputs import one_run
from stopline.core.saving import save_texts
from stopline.core.scenario_file import scenario_text
from stopline.importers.counts.clock import DAY, time_text
from stopline.importers.counts.reader import Survey
from stopline.importers.counts.scenario import Draft
from stopline.importers.finishing import approach_summary


@dataclass(frozen=True, kw_only=True)
class PeakHour:
    """The volumes of one hour of a count.

    Attributes
    ----------
    date : datetime.date or None
        Its date, if the file gives one that can be read in only one way.
    start, end : str
        Times of day, such as "16:30".
    volume : int
        Motor vehicles in the hour.
    phf : float or None
        The peak hour factor, or None if the intervals do not make up 15 minutes.
    heavy_share : float or None
        The share of heavy vehicles, from 0 to 1, or None if the count has no classes.
    movements : mapping
        The vehicles of each movement, such as "NBL".
    pedestrians : mapping
        The pedestrians who crossed each leg, such as "S". It is empty if none were counted.
    """

    date: datetime.date | None
    start: str
    end: str
    volume: int
    phf: float | None
    heavy_share: float | None
    movements: Mapping[str, int]
    pedestrians: Mapping[str, int] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        date = self.date and self.date.isoformat()
        return {**vars(self), "date": date, "movements": dict(self.movements)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CountsImport(Outcome):
    """One intersection's count, and a scenario for its peak hour.

    Attributes
    ----------
    interval_minutes : int
        The length of one interval.
    counted : tuple of str
        The spans of time that were counted without a gap.
    vehicles, heavy_vehicles : int
        Motor vehicles in the whole count. `heavy_vehicles` is None if the count has no classes.
    peak_hour : PeakHour
        The hour that the scenario describes.
    peaks : mapping
        The "am" and "pm" peak hours, where those were counted.
    scenario : Scenario
        The hour's demand, with a starting plan.
    file_name : str
        The name under which `save` writes the scenario.
    left_out : tuple of str
        What in the file was rightly not counted as vehicles, such as pedestrians and totals.
    warnings : tuple of Notice
        What may make the result wrong.
    """

    interval_minutes: int
    counted: tuple[str, ...]
    vehicles: int
    heavy_vehicles: int | None
    peak_hour: PeakHour
    peaks: Mapping[str, PeakHour]
    scenario: Scenario
    file_name: str
    left_out: tuple[str, ...]
    warnings: tuple[Notice, ...]
    _survey: Survey = field(repr=False)
    _draft: Draft = field(repr=False)
    _files: tuple[PathLike, ...] = ()  # that it was read from

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the scenario as a TOML file named `file_name`.

        Parameters
        ----------
        folder : path
            The folder to write to. It is made if it does not exist.
        overwrite : bool
            Whether to replace a file of that name that has other contents.

        Returns
        -------
        list of Path
            The scenario's path.

        Examples
        --------
        >>> import tempfile
        >>> from stopline.importers import import_counts
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     import_counts("examples/elm-and-oak.csv").save(folder)[0].name
        'elm-and-oak-1630.toml'
        """
        return save_counts([self], folder, overwrite=overwrite)

    def table(self) -> pd.DataFrame:
        """Return a row for each interval: its `day` and `start`, then each movement's vehicles.

        Examples
        --------
        >>> from stopline.importers import import_counts
        >>> import_counts("examples/elm-and-oak.csv").table()["start"][0]
        '07:00'
        """
        survey = self._survey
        starts = survey.vehicles.index.tolist()
        table = survey.vehicles.reset_index(drop=True).rename_axis(columns=None)
        table.insert(0, "start", [time_text(start) for start in starts])
        table.insert(0, "day", [survey.days.label(start // DAY) for start in starts])
        return table

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints as JSON."""
        scenario, heavy, comments = self.scenario, self.heavy_vehicles, self._draft.comments
        return {
            "name": scenario.name,
            "vehicles": self.vehicles,
            "heavy_vehicles": heavy,
            "heavy_share": None if heavy is None else heavy / self.vehicles,
            "interval_minutes": self.interval_minutes,
            "counted": list(self.counted),
            "peak_hour": self.peak_hour.to_dict(),
            "peaks": {name: peak.to_dict() for name, peak in self.peaks.items()},
            "cycle": scenario.cycle,
            "splits": {phase.name: phase.split for phase in scenario.phases},
            "approaches": {
                each.name: {
                    "movements": self._draft.movements.get(each.name, []),
                    **approach_summary(scenario, each),
                    "lanes_assumed": comments.get(f"approach.{each.name}.lanes") == "assumed",
                }
                for each in scenario.approaches
            },
            "notes": [note for note in scenario.notes if note not in self.warnings],
            "left_out": list(self.left_out),
            **warning_keys(self.warnings),
        }


def save_counts(
    counts: Collection[CountsImport], folder: PathLike, *, overwrite: bool
) -> list[Path]:
    """Write the scenarios of several counts. If one cannot be written, none is."""
    texts: dict[str, str] = {}
    for each in counts:
        text = scenario_text(each.scenario, folder=folder, comments=each._draft.comments)
        if texts.setdefault(each.file_name, text) != text:
            raise InputError(f"two files would both be saved as {each.file_name}. Rename one.")
    with one_run(*counts):
        return save_texts(texts, folder, overwrite=overwrite)
