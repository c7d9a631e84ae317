"""Build a device's scenario, with a comment on every value and notes on what it approximates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stopline.core import Approach, InputError, Phase, Run, Scenario, limits
from stopline.core.arguments import argument
from stopline.core.notices import Notice
from stopline.core.phase import DEFAULT_MIN_GREEN_S
from stopline.importers.events.cycles import Cycles
from stopline.importers.events.plan import Timing, mean_plan
from stopline.importers.events.service import Crossing

LEAST_GREEN_S = 1.0
"""A phase with less in the mean cycle gets no lane group."""

_SATURATION_FLOW = 1800.0
_NOTABLE_S = 0.5


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Values that a log does not hold. None stands for one that the user did not give."""

    saturation_flow: float | None
    lanes: Mapping[int, int]


@dataclass(frozen=True, kw_only=True)
class Stream:
    """A phase's traffic in the whole cycles. If not `replayed`, it was counted at the stop line."""

    phase: int
    channels: Sequence[int]
    vehicles: int
    replayed: bool
    street: str
    travel_times: Sequence[float | None]
    speeds: Sequence[float]
    notes: Sequence[str]


def approach_name(phase: int) -> str:
    return f"phase{phase}"


class Draft:
    """The scenario before its arrivals are known, since they depend on its greens."""

    def __init__(
        self,
        name: str,
        timings: Mapping[int, Timing],
        crossings: Mapping[int, Crossing],
        cycles: Cycles,
        streams: Sequence[Stream],
        assumed: Assumptions,
    ) -> None:
        self.comments: dict[str, str] = {}
        self.warnings: list[Notice] = []
        self._timings, self._cycles, self._assumed = timings, cycles, assumed
        self._crossings = crossings
        counted = {str(stream.phase) for stream in streams}
        phases = tuple(
            self._phase(phase, phase.name in counted) for phase in mean_plan(timings, cycles)
        )
        bare = Scenario(
            name=name,
            phases=phases,
            approaches=tuple(
                Approach(name=approach_name(each.phase), phase=(str(each.phase),), flow=0)
                for each in streams
            ),
        )
        self.scenario = replace(
            bare,
            approaches=tuple(self._approach(bare, each) for each in streams),
            run=Run(minutes=round(len(cycles) * bare.cycle / 60, 6), warmup_minutes=0),
            notes=tuple(self._notes(bare, counted)),
        )
        self.comments |= {
            "traffic.acceleration": "m/s^2, assumed",
            "traffic.deceleration": "m/s^2, assumed",
            "traffic.headway_cv": "assumed",
            "traffic.heavy_share": "assumed",
            "run.minutes": f"the {len(cycles):,} whole cycles of the log",
            "run.warmup_minutes": "the replay starts at once",
        }

    def _phase(self, phase: Phase, counted: bool) -> Phase:
        where = f"phase.{phase.name}"
        self.comments |= {f"{where}.ring": "", f"{where}.barrier": ""}
        if not phase.name.isdigit():
            self.comments[where] = "Time in which no logged phase of this ring runs."
            return phase
        timing = self._timings[int(phase.name)]
        self.comments |= {
            f"{where}.split": (
                f"s, measured: a mean green of {timing.green:.1f} s (SD {timing.green_sd:.1f}), "
                f"served in {timing.served:.0%} of cycles"
            ),
            f"{where}.loss": "s, assumed: all of the split that is not green",
        }
        # A phase that is often skipped has only a part of its yellow and all-red in its loss.
        clearance = max(phase.loss, timing.clearance / timing.served)
        green = min(timing.green / timing.served, DEFAULT_MIN_GREEN_S)
        least, why = green + clearance, "s, assumed: a short green, and its yellow and all-red"
        if not counted:
            least, why = max(least, phase.split), "s, assumed: no less than was measured"
        crossing = self._crossings.get(int(phase.name))
        if crossing is not None and crossing.walk is not None:
            phase = self._with_crossing(phase, crossing, clearance - phase.loss)
        self.comments[f"{where}.min_split"] = why
        return replace(phase, min_split=min(round(least, 2), limits.MAX_CYCLE_S))

    def _with_crossing(self, phase: Phase, crossing: Crossing, lacking: float) -> Phase:
        """Add the pedestrians. `lacking` is the yellow and all-red that the mean loss leaves out.

        A crossing needs that time too. It does not go into `min_split`, which would then hold
        even where a walk may overrun its split.
        """
        calls = crossing.calls_an_hour(float(self._cycles.lengths.mean()))
        where, served = f"phase.{phase.name}.", f"a walk in {crossing.served:.0%} of cycles"
        clearance, source = crossing.clearance, "s, measured"
        if lacking > _NOTABLE_S:
            source = (
                f"s: {clearance or 0:g} measured, and {lacking:.2f} of yellow and all-red that "
                "the mean loss leaves out"
            )
            clearance = min(round((clearance or 0) + lacking, 2), limits.MAX_CYCLE_S)
        self.comments |= {where + "walk": "s, measured", where + "pedestrian_clearance": source}
        if calls is None:
            self.comments[where + "recall"] = f"assumed: there was {served}"
        else:
            self.comments[where + "pedestrians"] = f"calls an hour, at random, that give {served}"
        return replace(
            phase,
            walk=crossing.walk,
            pedestrian_clearance=clearance,
            pedestrians=round(calls or 0, 1),
            recall="pedestrian" if calls is None else "none",
        )

    def _approach(self, bare: Scenario, stream: Stream) -> Approach:
        name, assumed = approach_name(stream.phase), self._assumed
        where, notes = f"approach.{name}", list(stream.notes)
        flow = round(3600 * stream.vehicles / (len(self._cycles) * bare.cycle), 2)
        approach = replace(
            bare.approach(name),
            flow=flow,
            saturation_flow=assumed.saturation_flow or _SATURATION_FLOW,
        )
        lanes, source = assumed.lanes.get(stream.phase), f"from {argument('lanes')}"
        if lanes is None:
            lanes, source = len(stream.channels), "assumed: one for each detector"
            if (needed := math.floor(bare.degree_of_saturation(approach)) + 1) > lanes:
                lanes, source = needed, "assumed: the fewest that can carry the flow"
                notes.append(
                    f"Assumed: {lanes} lanes, as one for each detector could not carry "
                    f"{flow:,.0f} veh/h in the mean green. Give the real number with "
                    f"{argument('lanes')}."
                )
                warning = Notice(notes[-1], "lanes-assumed", scope=name, size=lanes)
                self.warnings.append(warning.within(f"Phase {stream.phase}"))
            if lanes > limits.MAX_LANES:
                raise InputError(
                    f"phase {stream.phase} would need {lanes} lanes. Check its detectors, or give "
                    f"its lanes with {argument('lanes')}."
                )
        kind = "advance" if stream.replayed else "stop-bar"
        channels = ", ".join(map(str, stream.channels))
        self.comments |= {
            where: f"Phase {stream.phase}" + (f" on {stream.street}" if stream.street else ""),
            f"{where}.flow": f"veh/h, measured: {stream.vehicles:,} on {kind} channel {channels}",
            f"{where}.lanes": source,
            f"{where}.saturation_flow": "veh/h per lane, "
            + (f"from {argument('saturation_flow')}" if assumed.saturation_flow else "assumed"),
            f"{where}.speed": "km/h, assumed",
            f"{where}.jam_density": "veh/km per lane, assumed",
            f"{where}.length": "m, assumed",
        }
        if stream.speeds:
            approach = replace(approach, speed=round(float(np.mean(stream.speeds)), 1))
            self.comments[f"{where}.speed"] = "km/h, from the detector table"
        traffic: dict[str, object] = {}
        if not stream.replayed:
            traffic["arrivals"] = "poisson"
            self.comments[f"{where}.arrivals"] = "assumed"
        notes = [*self._approximations(stream), *notes]
        return replace(approach, lanes=lanes, notes=tuple(notes), traffic=traffic)

    def _approximations(self, stream: Stream) -> Iterator[str]:
        timing = self._timings[stream.phase]
        if not stream.replayed:
            yield "Assumed: Poisson arrivals, as it has no advance detector to give their times."
        elif all(each is None for each in stream.travel_times):
            option = argument("travel_time")
            yield f"Assumed: no travel time from the detector to the stop line ({option})."
        else:
            times = sorted({round(each or 0, 2) for each in stream.travel_times})
            travel = " or ".join(f"{each:g}" for each in times)
            yield f"Vehicles reach the stop line {travel} s after the detector."
        if timing.green_sd > _NOTABLE_S:
            yield (
                f"Its green varied (SD {timing.green_sd:.1f} s) and is taken as fixed at its mean "
                f"of {timing.green:.1f} s, so it no longer stretches for a long queue."
            )
        served = round(timing.served * len(self._cycles))
        if skipped := len(self._cycles) - served:
            yield (
                f"It was skipped in {skipped:,} of {len(self._cycles):,} cycles. Here it runs in "
                "each, with its green and loss spread over them."
            )
        if timing.greens > served:
            yield f"It had {timing.greens:,} greens in {served:,} cycles. A cycle's are joined."
        yield "Permitted turns and right turns on red are not modelled."

    def _notes(self, bare: Scenario, counted: set[str]) -> Iterator[str]:
        lengths = self._cycles.lengths
        yield (
            f"The timings are the means of {len(lengths):,} cycles, which lasted from "
            f"{lengths.min():.1f} to {lengths.max():.1f} s."
        )
        yield (
            f"Replayed arrivals are in step with a cycle of {bare.cycle:g} s only. For another "
            'cycle, set traffic.arrivals = "poisson".'
        )
        if any(phase.walk is not None for phase in bare.phases):
            yield (
                "The mean greens include the time that pedestrians took. Their calls and times "
                'change a simulation only under control = "nema". `optimize` leaves time for them.'
            )
        if others := [str(phase) for phase in sorted(self._timings) if str(phase) not in counted]:
            yield (
                f"Phase {', '.join(others)} has no lane group, as no traffic was counted for it or "
                "it hardly ran. `optimize` gives it no less than its measured split."
            )
