"""Import every device of a log, and give what was measured as tables, JSON and files."""

import datetime
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stopline.core import InputError, limits
from stopline.core.arguments import argument
from stopline.core.files import PathLike, as_file_name, csv_text
from stopline.core.keys import number, option, whole
from stopline.core.notices import Notice
from stopline.core.outcome import Outcome
from stopline.core.outputs import one_run
from stopline.core.result import json_document
from stopline.core.saving import save_texts
from stopline.core.scenario_file import scenario_text
from stopline.core.tables import TableOptions
from stopline.core.tables.headings import check_names
from stopline.importers.events import codes, detectors, reader
from stopline.importers.events.arrivals import Arrivals
from stopline.importers.events.detectors import pair_devices, read_detectors
from stopline.importers.events.device import Device, check_overrides, read_device, with_user_keys
from stopline.importers.events.distances import LONGEST_TRAVEL_S
from stopline.importers.events.pattern import MEASURES
from stopline.importers.events.reader import Logs
from stopline.importers.events.replay import DECIMALS
from stopline.importers.events.scenario import Assumptions
from stopline.importers.period import Period

if TYPE_CHECKING:
    import pandas as pd

_BIN_S = 900
_SATURATION_FLOW = number("veh/h per lane", 100, 4_000)
_PHASE, _LANES = whole(1, codes.LARGEST), whole(1, limits.MAX_LANES)
_AS_LOGGED = {
    "traffic.greens_file": "the logged greens, which the simulator shows in place of the plan",
    "traffic.arrivals_file": "the real arrivals, on the clock of those greens",
}
_PATTERN_KEYS = (*MEASURES, "headway_distance")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventsImport(Outcome):
    """What `import_events` measured: its `devices` by ID, and what became of the log's `rows`."""

    devices: Mapping[str, Device]
    rows: Mapping[str, int]
    warnings: tuple[Notice, ...]
    _files: tuple[PathLike, ...] = ()  # that it was read from

    @property
    def file_stems(self) -> dict[str, str]:
        """The start of the names of each device's files, distinct even where case is ignored."""
        stems, taken = {}, set()
        for name in self.devices:
            plain = as_file_name(unicodedata.normalize("NFC", name))
            choices = (plain if number == 1 else f"{plain}_{number}" for number in count(1))
            stems[name] = next(stem for stem in choices if stem.casefold() not in taken)
            taken.add(stems[name].casefold())
        return stems

    def save(
        self, folder: PathLike, *, overwrite: bool = False, real_greens: bool = False
    ) -> list[Path]:
        """Write each device's ID.toml and ID-arrivals.csv, and return the scenarios' paths.

        With `real_greens`, they replay the logged greens of ID-greens.csv, with unmoved arrivals.
        If a file in `folder` has other contents, nothing is written unless `overwrite` is true.
        """
        home, texts = Path(folder).resolve(), dict[str, str]()
        for name, stem in self.file_stems.items():
            device = self.devices[name]
            scenario, comments = device.scenario, device.comments
            if scenario is None:
                continue
            if real_greens:
                logged, file = device._as_logged, f"{stem}-greens.csv"
                texts[file] = csv_text(logged["greens_file"].table())
                greens = replace(logged["greens_file"], path=home / file)
                traffic = replace(scenario.traffic, **{**logged, "greens_file": greens})
                scenario, comments = replace(scenario, traffic=traffic), {**comments, **_AS_LOGGED}
            if replay := scenario.traffic.arrivals_file:
                file, times = f"{stem}-arrivals.csv", replay.times
                rows = (f"{who},{at:.{DECIMALS}f}\n" for who, own in times.items() for at in own)
                texts[file] = "approach,time\n" + "".join(rows)
                saved = replace(replay, path=home / file)
                scenario = replace(scenario, traffic=replace(scenario.traffic, arrivals_file=saved))
            texts[f"{stem}.toml"] = scenario_text(scenario, folder=folder, comments=comments)
        with one_run(self):
            return save_texts(texts, folder, overwrite=overwrite)

    def arrivals_on_green(self) -> "pd.DataFrame":
        """Return a table with a row for each device, phase and quarter of an hour with arrivals."""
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
        """Return the measurements as strict JSON data."""
        devices = {name: _device_summary(device) for name, device in self.devices.items()}
        return json_document(self.warnings, devices=devices, rows=self.rows)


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
    """Count arrivals on green in controller logs, and make a scenario that replays them.

    Parameters
    ----------
    paths : path or iterable of paths
        High-resolution event logs, as CSV, Parquet or Excel. They may be compressed.
    detectors : path
        The table of each detector's phase, channel and function, and optionally its distance
        from the stop line and its approach speed.
    devices : str, int or iterable of them, optional
        The IDs of the controllers to import. By default, all are imported.
    period : str, optional
        Use only these hours of each day, such as "16:00-18:00".
    date : str or datetime.date, optional
        Use only this day, such as "2024-05-13".
    from_utc : str, optional
        For a log in UTC, the time zone of the signals, such as "America/Denver".
    travel_time : float, optional
        Seconds from every advance detector to the stop line. By default, each detector's comes
        from its distance and speed, or is 0 if the table has no distance.
    saturation_flow : float, optional
        In veh/h per lane. The default is 1,800.
    lanes : mapping, optional
        The number of lanes of each phase. The default is one for each detector.
    values : mapping, optional
        Dotted keys to set in every scenario, such as ``{"approach.*.speed": 70}``.
    options : TableOptions, optional
        The sheet, headings, decimal mark and order of dates, where the files leave them open.

    Returns
    -------
    EventsImport
        Each controller's counts, timings and scenario. Its `save` writes the scenarios.

    Raises
    ------
    InputError
        If a file or an argument cannot be used.

    Examples
    --------
    >>> imported = import_events("examples/controller-log.csv", "examples/detectors.csv")
    >>> main = imported.devices["7"].phases[2]
    >>> main.arrivals, main.on_green, main.cycle
    (16, 8, 60.0)
    """
    check_overrides(values or {})
    chosen = Period.of(period, date)
    assumed = Assumptions(
        saturation_flow=option("saturation_flow", _SATURATION_FLOW, saturation_flow),
        lanes={
            option("lanes", _PHASE, p): option("lanes", _LANES, n) for p, n in (lanes or {}).items()
        },
    )
    travel_time = option("travel_time", number("s", 0, LONGEST_TRAVEL_S), travel_time)
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no log is named. Give at least one file.")
    of_log, of_table = _options_by_file(options or TableOptions())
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
        read = [*codes.USED, *codes.ENDINGS, *codes.OF_CROSSING]
        read += codes.OF_OVERLAP if own.overlaps else ()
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
        found[own.name] = with_user_keys(device, values or {})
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
        devices=found,
        rows={**logs.rows, **rows},
        warnings=(*logs.warnings, *warnings),
        _files=(*files, detectors),
    )


def _options_by_file(options: TableOptions) -> Iterator[TableOptions]:
    """Divide the options between the logs and the detector table, each with its own columns."""
    check_names(options.columns, [*reader.COLUMNS, *detectors.COLUMNS])
    for kind in (reader, detectors):
        names = options.columns.keys() & {column.name for column in kind.COLUMNS}
        yield replace(options, columns={name: options.columns[name] for name in names})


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
        "endings": {phase: asdict(each) for phase, each in device.endings.items()},
        "crossings": {phase: asdict(each) for phase, each in device.crossings.items()},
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
