"""Find the phases whose traffic a scenario can use, and warn of faults in their detectors."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stopline.core.notices import Notice
from stopline.importers.events import codes
from stopline.importers.events.arrivals import Arrivals
from stopline.importers.events.cycles import Cycles
from stopline.importers.events.detectors import Detectors
from stopline.importers.events.greens import Greens
from stopline.importers.events.log import DeviceLog
from stopline.importers.events.scenario import Stream, approach_name

_COUNTS_DIFFER = 1.33
OFTEN_QUEUED = 0.2


def find_streams(
    log: DeviceLog,
    detectors: Detectors,
    arrivals: Mapping[int, Arrivals],
    running: Mapping[int, Greens],
    cycles: Cycles,
    warnings: list[Notice],
) -> list[Stream]:
    """Take each phase's arrivals from its advance detectors, or else its flow from the stop bar."""
    streams = []
    for phase in sorted(detectors.advance.keys() | detectors.stop_bar.keys()):
        if phase not in running:
            text = f"Phase {phase} has detectors but hardly ran, so it is not replayed."
            warnings.append(Notice(text, "phase-hardly-ran", scope=approach_name(phase)))
            continue
        advance, stop_bar = detectors.advance.get(phase, []), detectors.stop_bar.get(phase, [])
        working = [c for c in (*advance, *stop_bar) if cycles.holds(log.actuations([c])).any()]
        arrived = int(cycles.holds(arrivals[phase].times).sum()) if advance else 0
        departed = log.actuations(stop_bar)
        departed = departed[cycles.holds(departed)]
        channels = [channel for channel in (advance if arrived else stop_bar) if channel in working]
        found = [
            *_about_detectors(log, cycles, advance or stop_bar, working),
            *_about_counts(arrived, len(departed)),
        ]
        if arrived and (queued := arrivals[phase].queue_on_detector or 0) >= OFTEN_QUEUED:
            text = (
                f"A queue stands on its advance detector at the start of {queued:.0%} of greens. "
                "Vehicles behind it are counted as they leave, so too many seem to come on green "
                "and the replay's delay is too low."
            )
            found.append(Notice(text, "queue-on-detector", size=queued))
        warnings += [each.within(f"Phase {phase}", scope=approach_name(phase)) for each in found]
        notes = list(map(str, found))
        vehicles = arrived
        if not arrived:
            greens = running[phase]
            latest = np.searchsorted(greens.start, departed, side="right") - 1
            in_split = (latest >= 0) & (departed < greens.end[latest] + greens.clearance)
            vehicles = int(in_split.sum())
            if vehicles < len(departed):
                notes.append(
                    f"{len(departed) - vehicles:,} more vehicles crossed outside its split, as on "
                    "red or in a permitted turn. They are not in its flow."
                )
        if vehicles and channels:
            streams.append(
                Stream(
                    phase=phase,
                    channels=channels,
                    vehicles=vehicles,
                    replayed=bool(arrived),
                    street=detectors.streets.get(phase, ""),
                    travel_times=[detectors.travel_times.get(channel) for channel in channels],
                    speeds=detectors.speeds.get(phase, []),
                    notes=notes,
                )
            )
    return streams


def _about_detectors(
    log: DeviceLog, cycles: Cycles, channels: Sequence[int], working: Sequence[int]
) -> Iterator[Notice]:
    if silent := [str(channel) for channel in channels if channel not in working]:
        yield Notice(f"Channel {', '.join(silent)} never came on.", "silent-detector")
    rows = np.flatnonzero(np.isin(log.parameters, channels))
    rows = rows[np.isin(log.codes[rows], codes.DETECTOR_FAULTS)]
    if (faults := rows[cycles.holds(log.times[rows])]).size:
        named = ", ".join(map(str, np.unique(log.parameters[faults])))
        text = f"Channel {named} reported faults ({len(faults):,}), so its count may be wrong."
        yield Notice(text, "detector-faults", size=len(faults))


def _about_counts(arrived: int, departed: int) -> Iterator[Notice]:
    fewer, more = sorted((arrived, departed))
    if fewer and more > _COUNTS_DIFFER * fewer:
        text = (
            f"Its advance detectors counted {arrived:,} vehicles and its stop-bar detectors "
            f"{departed:,}. The first is used; check that both cover the same lanes."
        )
        yield Notice(text, "detector-counts-differ", size=more / fewer)
