"""One signal's settings as its controller takes them, and the checks on them."""

import math
from collections.abc import Sequence
from typing import Any

from stopline.core import Approach, Phase, Scenario
from stopline.sim.control.state import SAME_S
from stopline.sim.inputs.lines import NONE
from stopline.sim.inputs.road import NORMALS, Road
from stopline.sim.inputs.streams import stream_key

_STEPPING_OFF_S = 4.0
"""Pedestrians still start to cross for this long after the walk, as the HCM takes them to."""
_SHORTEST_SPLIT_S = 0.1
_SLOW_HEADWAY_S, _USUAL_HEADWAY_S = 9.0, 2.0
_LONGEST_LEAD_S = 12.0
"""A controller that ran further ahead of the vehicles would miss their calls and greens."""

Row = dict[str, Any]


def phase_order(scenario: Scenario) -> list[Phase]:
    """Return a signal's phases in the order that controllers and tallies have them in."""
    return sorted(scenario.phases, key=lambda phase: (phase.barrier, phase.ring))


def notice_of(roads: Sequence[Road]) -> float:
    """Return how long before a green ends its drivers must know, v/2b + h, in s."""
    return max(road.speed * road.per_b / 2 + road.headway for road in roads)


def check_green_limits(scenario: Scenario, roads: Sequence[Road]) -> None:
    """Refuse a maximum green that `control = "actuated"` could not keep to."""
    notice = notice_of(roads)
    serving = {name for approach in scenario.approaches for name in _detected(approach)}
    for phase in scenario.phases:
        least, most = phase.effective_limits
        if phase.name in serving and most < max(least, notice):
            raise scenario.error(
                f"{most:g} s is below its min_green of {least:g} s or the {notice:.1f} s of "
                "notice that drivers need.",
                "Raise it.",
                key=f"phase.{phase.name}.max_green",
            )


def _detected(approach: Approach) -> tuple[str, ...]:
    """Return the phases that an approach's detectors call and extend."""
    return approach.phase or approach.permitted_phase


def _keeps_its_split(phase: Phase) -> bool:
    """Return True if a phase always shows just the green that the fixed plan gives it."""
    (least, most), green = phase.displayed_limits, phase.split - phase.clearance
    fits = max(least, phase.pedestrian_time) <= green + SAME_S
    return phase.recall == "max" and fits and abs(most - green) <= SAME_S


class Plan:
    """One signal's settings, as rows of the arrays."""

    def __init__(self, scenario: Scenario, roads: Sequence[Road], offset: float) -> None:
        self.scenario, self.roads, self.nema = scenario, roads, scenario.control == "nema"
        self.phases = phase_order(scenario)
        self.barriers = sorted({phase.barrier for phase in self.phases})
        self.coordinated = scenario.coordinated if self.nema else ()
        self.signalled = [road for road in roads if not road.always_green]
        if self.nema and all(map(_keeps_its_split, self.phases)):
            # The fixed plan's greens are then the controller's, and need no look-ahead.
            self.signalled = [road for road in self.signalled if not self._is_too_wary(road)]
        offset %= scenario.cycle
        self.origin = offset - scenario.cycle * (offset > 0)

    def check_lead(self) -> None:
        """Refuse lost times that make drivers stop too long before the controller ends a green."""
        for road in self.signalled if self.nema else ():
            if (lead := self._lead(road)) > _LONGEST_LEAD_S:
                phase = max(self._serving(road), key=lambda each: each.loss - each.clearance)
                causes = {
                    f"phase.{phase.name}.loss": phase.loss - phase.clearance,
                    "traffic.extra_loss": road.extra_loss,
                    "traffic.loss_sd": road.loss_sd * road.tables[NORMALS].max(),
                }
                raise self.scenario.error(
                    f"drivers of {road.name} would stop up to {lead:.1f} s before their yellow, "
                    f"and a controller can allow for {_LONGEST_LEAD_S:g} s at most.",
                    'Lower it, or use control = "fixed".',
                    key=max(causes, key=causes.__getitem__),
                    code="long-look-ahead",
                )

    def signal(self) -> Row:
        scenario, road = self.scenario, self.roads[0]
        coordinated = [phase for phase in self.phases if phase.name in self.coordinated]
        return {
            **{name: getattr(road, name) for name in ("begin", "end", "horizon")},
            **dict.fromkeys(("origin", "time", "cycle_start", "counted_until"), self.origin),
            **dict.fromkeys(("look", "settled"), math.inf),
            "nema": self.nema,
            "floating": bool(coordinated) and scenario.force_off == "floating",
            "barriers": len(self.barriers),
            "coordinated": self._set(self.coordinated),
            "lead": max([0.0, *map(self._lead, self.signalled)]) if self.nema else 0.0,
            "notice": notice_of(self.roads),
            "period": scenario.cycle,
            "first_yield": min(map(self._force_off, coordinated), default=math.inf),
            "last_return": max((scenario.spans[p.name].start for p in coordinated), default=0),
            "first_label": road.first_cycle,
            "label": road.first_cycle - 1,
            "cycle": -1,
            "barrier": len(self.barriers) - 1,
            "coming": 0 if self.nema else 1,
        }

    def phase(self, phase: Phase, stream: str) -> Row:
        span, coordinated = self.scenario.spans[phase.name], phase.name in self.coordinated
        side = [each for each in self.phases if each.barrier == phase.barrier]
        ring = [each.name for each in side if each.ring == phase.ring]
        least, most = phase.displayed_limits if self.nema else phase.effective_limits
        if self.nema:
            least = max(0.0, least, _SHORTEST_SPLIT_S - phase.clearance)
        if coordinated or (self.coordinated and (phase.inhibit_max or phase.max_green is None)):
            most = math.inf
        pedestrians = phase.pedestrians if self.nema else 0.0
        first = not self.nema and phase is self.phases[0]
        return {
            **{name: getattr(phase, name) for name in ("passage", "clearance", "loss")},
            **{name: getattr(phase, name) for name in ("pedestrian_time", "dual_entry")},
            **dict.fromkeys(("start", "end", "green_end", "split_end", "clear"), -math.inf),
            "barrier": self.barriers.index(phase.barrier),
            "side": self._set([each.name for each in side]),
            "ring": self._set(ring),
            "later": self._set(ring[ring.index(phase.name) + 1 :]),
            "least": least,
            "most": most,
            "least_gap": phase.passage if phase.min_gap is None else phase.min_gap,
            "before_reducing": phase.time_before_reduce,
            "reducing": phase.time_to_reduce,
            "split": span.end - span.start if self.nema else phase.split,
            "force_off": self._force_off(phase),
            "last_call": self._last_call(phase, least),
            "last_walk_call": self._last_call(phase, max(least, phase.pedestrian_time)),
            "walk": (phase.walk or 0) + min(_STEPPING_OFF_S, phase.pedestrian_clearance or 0),
            "pedestrian_gap": 3600 / pedestrians if pedestrians else math.inf,
            "key": stream_key(self.scenario.run.seed, stream, "pedestrian"),
            "recalled": coordinated or phase.recall != "none",
            "max_recall": phase.recall == "max",
            "walk_recall": phase.recall == "pedestrian",
            "coordinated": coordinated,
            "simultaneous": phase.simultaneous_gap_out,
            "detected": any(phase.name in _detected(road.approach) for road in self.signalled),
            "call": math.inf,
            "next_start": self.origin if first else math.inf,
        }

    def display(self, road: Road, lead: float) -> Row:
        approach, cycle = road.approach, self.scenario.cycle
        serving, greens = self._serving(road), self.scenario.greens(approach)
        serves, slowdown = self._set([p.name for p in serving]), self._slowdown(road)
        wraps = greens[-1].split_end > cycle + SAME_S
        straddles = self.nema and wraps and greens[-1].end > cycle + SAME_S
        detected = [phase for phase in serving if phase.name in _detected(approach)]
        spare = min(phase.clearance - phase.loss for phase in serving)
        return {
            **dict.fromkeys(("start", "end", "split_end", "sure"), -math.inf),
            "slowdown": 1.0,
            "closes": True,
            "number": NONE,
            "first_number": len(greens) - straddles if self.nema else 0,
            "serves": serves,
            "at_full_rate": self._set(approach.phase) if slowdown > 1 else serves,
            "detects": self._set(_detected(approach)),
            "permitted_slowdown": slowdown,
            "longest_choice": self._longest_choice(road),
            "unbroken": greens[-1].split_end - greens[0].start >= cycle - SAME_S
            and len({green.split_end for green in greens}) == 1,
            "wraps": straddles if self.nema else wraps,
            "head_start": cycle - greens[-1].start if straddles else 0.0,
            "notice": lead + spare if self.nema else notice_of(self.roads),
            "least_loss": min(phase.loss for phase in serving),
            "extends": not self.nema or any(map(self._may_gap_out, detected)),
            "presence": self.nema,
            "reach": approach.detector_length,
            "speed": road.speed,
            "spacing": road.spacing,
        }

    def _set(self, names: Sequence[str]) -> int:
        return sum(1 << at for at, phase in enumerate(self.phases) if phase.name in names)

    def _serving(self, road: Road) -> list[Phase]:
        names = road.approach.phase + road.approach.permitted_phase
        return [phase for phase in self.phases if phase.name in names]

    def _may_gap_out(self, phase: Phase) -> bool:
        return phase.recall != "max" and phase.name not in self.coordinated

    def _slowdown(self, road: Road) -> float:
        approach = road.approach
        permitted = approach.permitted_saturation_flow if approach.permitted_phase else None
        return approach.saturation_flow / (permitted or approach.saturation_flow)

    def _longest_choice(self, road: Road) -> float:
        """Return the most of a headway that drivers leave unused at the end of a green, in s."""
        return _USUAL_HEADWAY_S if self.nema and self._is_too_wary(road) else math.inf

    def _is_too_wary(self, road: Road) -> bool:
        slow = road.headway * self._slowdown(road) > _SLOW_HEADWAY_S + SAME_S
        return slow or self._wariness(road) > _LONGEST_LEAD_S

    def _lead(self, road: Road) -> float:
        return self._wariness(road, self._longest_choice(road))

    def _wariness(self, road: Road, longest_choice: float = math.inf) -> float:
        """Return how long before the yellow the most wary driver of a lane group would stop."""
        loss = max(0.0, road.extra_loss) + road.loss_sd * road.tables[NORMALS].max()
        choice = min(road.headway * self._slowdown(road), longest_choice)
        margin = road.end_shift - choice - loss
        serving = self._serving(road)
        margin = min(margin, *(phase.loss for phase in serving))
        return float(max(phase.loss - phase.clearance for phase in serving) - margin)

    def _force_off(self, phase: Phase) -> float:
        end = self.scenario.spans[phase.name].end
        return end - phase.clearance if self.coordinated else math.inf

    def _last_call(self, phase: Phase, green: float) -> float:
        """Return the last moment at which a call leaves time for a clearance and this green."""
        start = max(self._force_off(phase) - green, self.scenario.spans[phase.name].start)
        return start - max(each.clearance for each in self.phases) + SAME_S
