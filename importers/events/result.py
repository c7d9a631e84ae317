"""Every device of a log: what was measured, as tables, JSON and files."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stopline.core import InputError, limits
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.keys import number, whole
from stopline.core.notices import Notice, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.result import json_ready
from stopline.core.tables import TableOptions
from stopline.importers.events import codes, detectors, log
from stopline.importers.events.arrivals import Arrivals
from stopline.importers.events.detectors import read_detectors
from stopline.importers.events.device import Device, read_device
from stopline.importers.events.distances import LONGEST_TRAVEL_S
from stopline.importers.events.log import Logs
from stopline.importers.events.overrides import check_overrides, finished
from stopline.importers.events.pairing import pair_devices
from stopline.importers.events.pattern import MEASURES
from stopline.importers.events.saving import file_stems, save_devices
from stopline.importers.events.scenario import Assumptions
from stopline.importers.messages import option
from stopline.importers.period import Period

if TYPE_CHECKING:
    import pandas as pd

_BIN_S = 900
_PATTERN_KEYS = (*MEASURES, "headway_distance")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventsImport(Outcome):
    """`devices` is keyed by ID. `rows` says what became of the rows that were read."""

    devices: Mapping[str, Device]
    rows: Mapping[str, int]
    warnings: tuple[Notice, ...]

    @property
    def file_stems(self) -> dict[str, str]:
        """What the names of each device's files start with."""
        return file_stems(self.devices)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write ID.toml and ID-arrivals.csv, or nothing if that would change a file unasked.

        Returns the scenarios' paths.
        """
        return save_devices(self.devices, folder, overwrite=overwrite)

    def arrivals_on_green(self) -> "pd.DataFrame":
        """One row per device, phase and quarter of an hour that has arrivals."""
        import pandas as pd

        rows = []
        for name, device in self.devices.items():
            for phase, own in device.phases.items():
                bins, which = np.unique(own.times // _BIN_S, return_inverse=True)
                starts = own.midnight + (_BIN_S * bins).astype("timedelta64[s]")
                counts = zip(starts, np.bincount(which), np.bincount(which, own.green), strict=True)
                rows += [(name, phase, at, n, int(green), green / n) for at, n, green in counts]
        columns = ["device", "phase", "start", "arrivals", "on_green", "on_green_share"]
        return pd.DataFrame(rows, columns=columns)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data."""
        devices = {name: _device_summary(device) for name, device in self.devices.items()}
        document = {"devices": devices, "rows": self.rows, **warning_keys(self.warnings)}
        return dict(json_ready(document))


def import_events(
    paths: PathLike | Iterable[PathLike],
    detectors: PathLike,
    *,
    devices: Iterable[str | int] | str | int = (),
    period: str | None = None,
    date: str | datetime.date | None = None,
    from_utc: str | None = None,
    travel_time: float | None = None,
    saturation_flow: float | None = None,
    lanes: Mapping[int, int] | None = None,
    values: Mapping[str, Any] | None = None,
    options: TableOptions | None = None,
) -> EventsImport:
    """Read one or several logs with their detector table.

    devices: the IDs to import; by default all.
    period, date: only these hours ("16:00-18:00") of each day, and only this day.
    from_utc: the log is in UTC; put it on the clock of this zone ("America/Denver").
    travel_time: s from the advance detectors to the stop line.
    saturation_flow, lanes: veh/h per lane, and the lanes of each phase, in place of the guesses.
    values: dotted keys to set in every scenario, such as {"approach.*.speed": 70}.
    """
    check_overrides(values or {})
    chosen, assumed = Period.of(period, date), _assumptions(saturation_flow, lanes)
    travel_time = option("travel_time", number("s", 0, LONGEST_TRAVEL_S), travel_time)
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no log is named. Give at least one file.")
    of_log, of_table = _split(options or TableOptions())
    warnings: list[Notice] = []
    table = read_detectors(detectors, of_table, travel_time, warnings)
    logs = Logs(files, of_log, from_utc)
    asked = [devices] if isinstance(devices, str | int) else devices
    paired = pair_devices(logs, table, [str(each) for each in asked], detectors)
    rows = dict.fromkeys(("other_devices", "outside_period", "other_codes", "used"), 0)
    rows["other_devices"] = sum(logs.size(key) for key in logs.names if key not in paired)
    found, spans = {}, []
    for key, own in paired.items():
        events = logs.take(key, own.name)
        days = chosen.days(events.midnight, events.times)
        read = (*codes.USED, *codes.OF_OVERLAP) if own.overlaps else codes.USED
        inside, used = int(np.sum(days >= 0)), int(np.isin(events.codes[days >= 0], read).sum())
        rows["outside_period"] += len(days) - inside
        rows["other_codes"] += inside - used
        rows["used"] += used
        spans += [events.clock(events.times[0]), events.clock(events.times[-1])]
        if not inside:
            text = f"Device {own.name}: no event lies in the period."
            warnings.append(Notice(text, "no-events-in-period", subject=own.name))
            continue
        device = read_device(events, days, own, chosen, assumed)
        found[own.name] = finished(device, values or {})
        warnings += [each.within(f"Device {own.name}") for each in device.warnings]
        if device.skipped:
            text = f"Device {own.name}: No scenario is made, as {device.skipped}"
            warnings.append(Notice(text, "no-scenario", subject=own.name))
    if not found:
        raise InputError(
            f"no event lies in the period. The log runs from {min(spans)} to {max(spans)}; change "
            f"{argument('period')} or {argument('date')}, or use {argument('from_utc')} if its "
            "clock is not the local one."
        )
    counted = {phase for own in paired.values() for phase in (*own.advance, *own.stop_bar)}
    if strays := sorted(assumed.lanes.keys() - counted):
        problem = f"no detector counts for phase {strays[0]}."
        raise InputError(problem, "Leave it out.", key=argument("lanes"))
    return EventsImport(
        devices=found, rows={**logs.rows, **rows}, warnings=(*logs.warnings, *warnings)
    )


def _assumptions(saturation_flow: float | None, lanes: Mapping[int, int] | None) -> Assumptions:
    return Assumptions(
        saturation_flow=option(
            "saturation_flow", number("veh/h per lane", 100, 4_000), saturation_flow
        ),
        lanes={
            option("lanes", whole(1, codes.LARGEST), phase): option(
                "lanes", whole(1, limits.MAX_LANES), count
            )
            for phase, count in (lanes or {}).items()
        },
    )


def _split(options: TableOptions) -> tuple[TableOptions, TableOptions]:
    """The options for the logs and for the detector table, each with its own columns."""
    names = [[column.name for column in kind.COLUMNS] for kind in (log, detectors)]
    known = [*names[0], *names[1]]
    if unknown := [name for name in options.columns if name not in known]:
        key = argument("columns", flag="--column")
        raise InputError(f"'{unknown[0]}' is not one of: {', '.join(known)}.", key=key)
    of_log, of_table = (
        replace(
            options, columns={name: text for name, text in options.columns.items() if name in own}
        )
        for own in names
    )
    return of_log, of_table


def _device_summary(device: Device) -> dict[str, Any]:
    return {
        "name": device.name,
        "start": device.start,
        "end": device.end,
        "cycles": device.cycles,
        "mean_cycle": device.scenario and round(device.scenario.cycle, 6),
        "skipped": device.skipped,
        "phases": {phase: _phase_summary(own) for phase, own in device.phases.items()},
        "timings": {phase: asdict(timing) for phase, timing in device.timings.items()},
    }


def _phase_summary(own: Arrivals) -> dict[str, Any]:
    return {
        "arrivals": own.arrivals,
        "on_green": own.on_green,
        "cycle": own.cycle,
        "green_starts": own.green_starts,
        "channels": own.channels,
        "overlap": own.overlap,
        "queue_on_detector": own.queue_on_detector,
        **{key: getattr(own.pattern, key, None) for key in _PATTERN_KEYS},
        "ci95": own.pattern.ci95 if own.pattern else dict.fromkeys(MEASURES),
        "replay": own.replay and asdict(own.replay),
    }
