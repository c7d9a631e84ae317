"""Measure one controller's arrivals on green and mean timings, and build its scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopline.core import Approach, InputError, Scenario, Traffic, limits
from stopline.core.arguments import argument
from stopline.core.distribution import Floats
from stopline.core.green_log import GreenLog, Shown
from stopline.core.notices import Notice
from stopline.core.recorded import ArrivalLog
from stopline.core.text import short_repr
from stopline.importers.events import codes
from stopline.importers.events.arrivals import Arrivals, Replay, count_arrivals
from stopline.importers.events.cycles import Cycles, Served, find_cycles
from stopline.importers.events.detectors import Detectors
from stopline.importers.events.greens import Greens, completed, logged_greens
from stopline.importers.events.log import DeviceLog
from stopline.importers.events.pattern import measure_pattern
from stopline.importers.events.plan import Timing, measure
from stopline.importers.events.replay import DECIMALS, in_step, meets_green
from stopline.importers.events.rings import conflicts_of, find_places
from stopline.importers.events.scenario import (
    LEAST_GREEN_S,
    Assumptions,
    Draft,
    Stream,
    approach_name,
)
from stopline.importers.events.service import Crossing, Endings, count_endings, measure_crossings
from stopline.importers.events.streams import find_streams
from stopline.importers.events.stretches import Stretches, find_stretches
from stopline.importers.finishing import (
    start_up_and_loss,
    with_limits,
    with_overrides,
    with_start_up_notes,
)
from stopline.importers.period import Period

_LEAST_CYCLES = 2
_OVERLAPS_FROM = 100
"""Overlap 2 is listed as 102 where phase 2 has detectors too."""
_KEYS_OF_THE_REPLAY = (
    *("split", "loss", "ring", "barrier", "control", "phase", "permitted_phase", "free_flowing"),
    *("arrivals", "arrivals_file", "name"),
)
_MOST_ACCELERATION = 1_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Device:
    """One controller. `phases` has the phases with advance detectors, and `timings` all that ran.

    With no `scenario`, `skipped` says why. `start` and `end` are those of the events used.
    `endings` counts how each phase's greens ended, and `crossings` has the phases with a walk.
    """

    id: str
    name: str
    start: str
    end: str
    phases: Mapping[int, Arrivals]
    warnings: tuple[Notice, ...] = ()
    cycles: int = 0
    timings: Mapping[int, Timing] = field(default_factory=dict)
    endings: Mapping[int, Endings] = field(default_factory=dict)
    crossings: Mapping[int, Crossing] = field(default_factory=dict)
    scenario: Scenario | None = None
    skipped: str | None = None
    comments: Mapping[str, str] = field(default_factory=dict, repr=False)
    _as_logged: Mapping[str, Any] = field(default_factory=dict, repr=False)  # keys of `Traffic`

    __repr__ = short_repr


def read_device(
    log: DeviceLog,
    days: NDArray[np.int32],
    detectors: Detectors,
    period: Period,
    assumed: Assumptions,
) -> Device:
    """Measure one controller. `days` comes from `Period.days`, and must keep some events."""
    warnings: list[Notice] = []
    stretches = find_stretches(log, days, warnings)
    inside = log.times[days >= 0]
    device = Device(
        id=log.name,
        name=f"{log.name}: {detectors.place}" if detectors.place else f"Device {log.name}",
        start=log.clock(inside[0]),
        end=log.clock(inside[-1]),
        phases={
            phase: count_arrivals(log, phase, channels, period, stretches, detectors.travel_times)
            for phase, channels in sorted(detectors.advance.items())
        },
        endings=count_endings(log, days >= 0),
    )
    if calls := np.sum((log.codes == codes.PREEMPT_CALL) & (days >= 0)):
        text = f"Cycles with preemption are averaged with the rest (preemption calls: {calls:,})."
        warnings.append(Notice(text, "preemption", size=calls))
    try:
        device = _with_scenario(device, log, stretches, detectors, assumed, warnings)
    except InputError as error:
        device = replace(device, skipped=str(error))
    overlaps = _count_overlaps(log, detectors, period, stretches, warnings)
    return replace(device, phases={**device.phases, **overlaps}, warnings=tuple(warnings))


def _count_overlaps(
    log: DeviceLog,
    detectors: Detectors,
    period: Period,
    stretches: Stretches,
    warnings: list[Notice],
) -> dict[int, Arrivals]:
    """Count each overlap's arrivals against its own greens, and list it among the phases."""
    found: dict[int, Arrivals] = {}
    taken = {*detectors.advance, *detectors.stop_bar}
    for number, channels in sorted(detectors.overlaps.items()):
        if number not in log.of_overlaps.phase_rows:
            text = f"Overlap {number} is left out, as the log has no event 61, 63, 64 or 65 for it."
            warnings.append(Notice(text, "overlap-not-logged", subject=str(number)))
            continue
        arrivals = count_arrivals(
            log.of_overlaps, number, channels, period, stretches, detectors.travel_times
        )
        key = number + _OVERLAPS_FROM if number in taken else number
        found[key] = replace(arrivals, overlap=number)
        text = (
            f"Overlap {number} is listed as phase {key}. Its arrivals on green are counted against "
            "the overlap's own greens. They are not replayed, and are not in the scenario."
        )
        warnings.append(Notice(text, "overlap-not-replayed", subject=str(number)))
    return found


def _with_scenario(
    device: Device,
    log: DeviceLog,
    stretches: Stretches,
    detectors: Detectors,
    assumed: Assumptions,
    warnings: list[Notice],
) -> Device:
    greens = logged_greens(log, stretches)
    if not greens:
        raise InputError(
            "no phase has a whole green in the hours that can be used. Check that the log has "
            "event codes 1 and 8."
        )
    if len(greens) > limits.MAX_PHASES:
        raise InputError(f"it has {len(greens)} phases, past the limit of {limits.MAX_PHASES}.")
    places = find_places(greens)
    greens = completed(greens, conflicts_of(places), stretches)
    cycles = find_cycles(greens, places, stretches, warnings)
    if len(cycles) < _LEAST_CYCLES:
        raise InputError(f"it has fewer than {_LEAST_CYCLES} whole cycles. Give a longer period.")
    warnings += _about_timings(log, greens, cycles)
    served = {phase: cycles.served(each) for phase, each in greens.items()}
    timings = measure(cycles, served, {p: each.clearance for p, each in greens.items()}, places)
    running = {phase: greens[phase] for phase, t in timings.items() if t.green >= LEAST_GREEN_S}
    streams = find_streams(log, detectors, device.phases, running, cycles, warnings)
    if not streams:
        raise InputError(
            "no 'Advance' or 'Stopbar Count' detector counted a vehicle for a phase that ran. "
            "Check its rows in the detector table, and that the log has event code 82."
        )
    crossings = measure_crossings(log, stretches, cycles)
    draft = Draft(device.name, timings, crossings, cycles, streams, assumed)
    warnings += draft.warnings
    scenario, comments, phases, times = draft.scenario, draft.comments, dict(device.phases), {}
    for phase in (stream.phase for stream in streams if stream.replayed):
        name = approach_name(phase)
        phases[phase], moved = _replayed(phases[phase], served[phase], cycles, scenario, name)
        times[name] = tuple(np.sort(moved).tolist())
    if times:
        traffic = Traffic(arrivals="replay", arrivals_file=ArrivalLog(times))
        scenario = replace(scenario, traffic=traffic)
        comments["traffic.arrivals_file"] = "the real arrivals, moved into step with this plan"
    cycle = _shared_cycle(device, cycles, served[max(timings, key=lambda p: timings[p].green)])
    scenario = with_limits(scenario, comments, cycle)
    comments[""] = (
        f"Device {device.id} of a controller log, from {device.start} to {device.end}.\n"
        f"A fixed plan with the measured mean timings and a cycle of {scenario.cycle:g} s.\n"
        "The log holds no lanes, speeds or saturation flows: check each value marked as assumed."
    )
    return replace(
        device,
        phases=phases,
        cycles=len(cycles),
        timings=timings,
        crossings=crossings,
        scenario=scenario,
        comments=comments,
        _as_logged=_as_logged(streams, phases, served, cycles),
    )


def _as_logged(
    streams: Sequence[Stream],
    phases: Mapping[int, Arrivals],
    served: Mapping[int, Served],
    cycles: Cycles,
) -> dict[str, Any]:
    """Return the greens and the unmoved arrivals of the whole cycles, laid end to end."""
    greens, times = {}, {}
    for stream in streams:
        name, shown = approach_name(stream.phase), np.round(served[stream.phase][:2], DECIMALS)
        greens[name] = tuple(Shown(*row) for row in shown.T.tolist())
        if stream.replayed:
            own = phases[stream.phase].times
            times[name] = tuple(np.sort(cycles.joined(own[cycles.holds(own)])).tolist())
    return {"greens_file": GreenLog(greens), "arrivals_file": ArrivalLog(times) if times else None}


def _shared_cycle(device: Device, cycles: Cycles, main: Served) -> float | None:
    """Return the usual cycle in whole s, if force-offs show that the signal is coordinated.

    The main phase may start early, but it ends at a fixed point of the cycle.
    """
    if sum(each.force_offs for each in device.endings.values()) < len(cycles) / 2:
        return None
    lengths = np.diff(main.end) if len(main.end) > 1 else cycles.lengths
    return min(max(round(float(np.median(lengths))), 1), limits.MAX_CYCLE_S)


def _replayed(
    arrivals: Arrivals, served: Served, cycles: Cycles, scenario: Scenario, name: str
) -> tuple[Arrivals, Floats]:
    """Return the arrivals with their replay's figures, and their times in the fixed plan."""
    (window,) = scenario.greens(scenario.approach(name))
    held = cycles.holds(arrivals.times)
    joined, logged = cycles.joined(arrivals.times[held]), arrivals.green[held]
    moved = in_step(joined, served, cycles, window, scenario.cycle)
    green = meets_green(moved, window, scenario.cycle)
    next_green = np.append(served.start, served.start[0] + cycles.edges[-1])
    waits = next_green[np.searchsorted(served.end, joined, side="right")] - joined
    replay = Replay(
        approach=name,
        arrivals=len(moved),
        on_green=int(green.sum()),
        on_green_in_log=int(logged.sum()),
        same_colour=float(np.mean(green == logged)),
        same_colour_unmoved=float(np.mean(meets_green(joined, window, scenario.cycle) == logged)),
        wait_for_green=float(np.mean(~green * ((window.start - moved) % scenario.cycle))),
        wait_for_green_in_log=float(np.mean(np.maximum(0.0, waits))),
    )
    return replace(arrivals, replay=replay, pattern=measure_pattern(joined, served, cycles)), moved


def _about_timings(
    log: DeviceLog, greens: Mapping[int, Greens], cycles: Cycles
) -> Iterator[Notice]:
    mended = {phase: int(each.mended.sum()) for phase, each in greens.items()}
    if listed := [f"{count:,} of phase {phase}" for phase, count in mended.items() if count]:
        yield Notice(
            f"Some greens lack their start or end ({', '.join(listed)}). For the scenario, those "
            "times are taken from the events around them.",
            "incomplete-greens",
            size=sum(mended.values()),
        )
    if change := cycles.plan_change():
        hours = (f"{cycle:.0f} s in the hour from {log.clock(at)[:-3]}" for at, cycle in change)
        yield Notice(
            f"The plan seems to change: the median cycle is {' and '.join(hours)}. The scenario "
            f"averages over it. Choose one plan's hours with {argument('period')}.",
            "plan-changes",
        )
    if not np.isin((codes.GREEN_END, codes.YELLOW), log.codes).any():
        yield Notice("The log has no yellows (event code 8), so they count as green.", "no-yellows")


def check_overrides(values: Mapping[str, Any]) -> None:
    """Refuse dotted keys that would put the arrivals out of step with the plan."""
    for key in map(str.strip, values):
        if key != "name" and key.rpartition(".")[2] in _KEYS_OF_THE_REPLAY:
            raise InputError(
                "the replay would no longer match the log.",
                "Import the log as measured, and set this key when you validate the scenario.",
                key=f"{argument('values', flag='--set')} {key}",
            )


def with_user_keys(device: Device, values: Mapping[str, Any]) -> Device:
    """Set the dotted keys, and then the start-up of the drivers, which depends on them."""
    if device.scenario is None:
        return device
    try:
        scenario, comments = with_overrides(device.scenario, device.comments, values)
    except InputError as error:
        raise error.within(f"{argument('values', flag='--set')}, for device {device.id}") from None
    approaches = tuple(
        _with_mean_start_up(scenario, each, device.timings[int(each.phase[0])].served, comments)
        for each in scenario.approaches
    )
    scenario = with_start_up_notes(replace(scenario, approaches=approaches))
    return replace(device, scenario=scenario, comments=comments)


def _with_mean_start_up(
    scenario: Scenario, approach: Approach, served: float, comments: dict[str, str]
) -> Approach:
    """Spread a phase's start-up over the cycles that skipped it, like its green and its loss.

    Otherwise a rare phase would pay for a whole start in each cycle, and have no green left.
    """
    cost, loss = start_up_and_loss(scenario, approach)
    if cost <= loss or served >= 1 or "acceleration" in approach.traffic:
        return approach
    real = scenario.traffic.acceleration
    rate = round(min(real / served, _MOST_ACCELERATION), 2)
    comments[f"approach.{approach.name}.acceleration"] = f"m/s^2: {real:g} / {served:.3f} served"
    note = (
        f"Its drivers started in only {served:.0%} of cycles, so they are charged that share of a "
        f"start in each: an acceleration of {rate:g} m/s^2 stands for {real:g}. A later change of "
        "traffic.acceleration does not reach it."
    )
    traffic = {**approach.traffic, "acceleration": rate}
    return replace(approach, traffic=traffic, notes=(*approach.notes, note))
