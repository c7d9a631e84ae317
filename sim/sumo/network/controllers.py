"""The programs of SUMO's NEMA controllers.

One controller works the lights of all of a signal's lane groups. Its state has a character for
each of those lights, another for turns on red, and then one for each phase, which no driver
sees but which the log keeps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from stopline.core import InputError, Phase, Scenario
from stopline.core.network.parts import Signal, at_signal
from stopline.core.platoons import keeps_step
from stopline.sim.control.plan import phase_order
from stopline.sim.inputs.road import Road
from stopline.sim.inputs.streets import Streets
from stopline.sim.sumo.inputs import edge_ids, tag
from stopline.sim.sumo.network.layout import Layout
from stopline.sim.sumo.network.rings import Side, check_controller, sides_of

PROGRAMS, LOG = "controllers.add.xml", "lights.xml"

_SHORTEST_DETECTOR_M = 2.0
"""SUMO's drivers stop 1 m short of the line, and must still be seen there."""


@dataclass(frozen=True)
class Controller:
    """`roads` are the signal's lane groups that have a light, in the order of its state."""

    id: str
    signal: Signal
    roads: tuple[Road, ...]

    def elements(self, layout: Layout, lead: float, least_yellow: float) -> Iterator[Element]:
        """Yield its detectors, program and log. SUMO's clock is `lead` s ahead of the network's."""
        detectors = [each for road in self.roads for each in _detectors(layout, road)]
        yield from detectors
        scenario = self.signal.scenario
        sides = sides_of(scenario)
        numbers, rings = _numbered(sides)
        held = [
            next((p for p in ring if p.name in scenario.coordinated), ring[-1]) for ring in sides[0]
        ]

        def recalled(*kinds: str) -> str:
            return _listed([numbers[p.name] for p in scenario.phases if self._recall(p) in kinds])

        settings = {
            "total-cycle-length": scenario.cycle,
            "ring1": _listed(rings[0]),
            "ring2": _listed(rings[1]),
            "barrier2Phases": _listed([numbers[each.name] for each in held]),
            "barrierPhases": _listed([ring[3] for ring in rings]),
            "coordinate-mode": _truth(scenario.coordinated),
            "fixForceOff": _truth(scenario.coordinated and scenario.force_off == "fixed"),
            "controllerType": "TS2",  # Type170 does not keep to its offset
            "minRecall": recalled("min", "pedestrian"),
            "maxRecall": recalled("max"),
            "ignore-errors": _truth(not scenario.coordinated),  # free rings need not add up
            **{each.attrib["lane"]: each.attrib["id"] for each in detectors},
        }
        first = min((scenario.spans[name].start for name in scenario.coordinated), default=0.0)
        # The light of time t governs the step that ends at t, so it is set one step late.
        offset = self._stepped(lead + self.signal.offset) + self._stepped(first) + self._step
        yield tag(
            "tlLogic",
            *(tag("param", key=key, value=value) for key, value in settings.items()),
            *(self._phase(p, numbers[p.name], least_yellow) for p in scenario.phases),
            id=self.id,
            type="NEMA",
            programID="nema",
            offset=offset % scenario.cycle,
        )
        yield tag("timedEvent", type="SaveTLSSwitchStates", source=self.id, dest=LOG)

    @property
    def _step(self) -> float:
        return self.signal.scenario.sumo.step

    def _stepped(self, time: float) -> float:
        return self._step * round(time / self._step)

    def _recall(self, phase: Phase) -> str:
        return "min" if phase.name in self.signal.scenario.coordinated else phase.recall

    def _phase(self, phase: Phase, number: int, least_yellow: float) -> Element:
        """Make a phase, with times in whole steps, since SUMO would round each of them up."""
        scenario, clearance = self.signal.scenario, self._stepped(phase.clearance)
        least, most = map(self._stepped, phase.displayed_limits)
        if scenario.coordinated:
            span = scenario.spans[phase.name]
            start, end = (
                time if time == scenario.cycle else self._stepped(time)
                for time in (span.start, span.end)
            )
            most = end - start - clearance
        if phase.recall == "pedestrian":
            least = max(least, self._stepped(phase.pedestrian_time))
        least = max(self._step, min(least, most) if scenario.coordinated else least)
        # Those who can stop treat the yellow as red, and the others need all of it.
        yellow = min(clearance, max(least_yellow, self._stepped(phase.yellow_time)))
        lights = "".join(_light(road, phase) for road in self.roads)
        # Who may turn on red stops, and then gives way.
        lights += lights.replace("r", "s").replace("G", "g")
        marks = "".join("g" if each is phase else "r" for each in phase_order(scenario))
        times = {"minDur": least, "maxDur": max(least, most), "vehext": phase.passage}
        times |= {"duration": 99, "yellow": yellow, "red": clearance - yellow}
        return tag("phase", **times, name=number, state=lights + marks)


def controllers_of(streets: Streets) -> list[Controller]:
    """Return a controller for each dual-ring signal, or refuse a setting that SUMO lacks."""
    signals = [each for each in streets.network.signals if each.scenario.control == "nema"]
    found = []
    for name, signal in zip(edge_ids([each.name for each in signals]), signals, strict=True):
        groups = (f"{signal.name}.{each.name}" for each in signal.scenario.approaches)
        roads = (streets.roads[streets.numbers[group]] for group in groups)
        found.append(Controller(name, signal, tuple(r for r in roads if not r.always_green)))
        try:
            check_controller(signal.scenario, has_lights=bool(found[-1].roads))
        except InputError as error:
            raise at_signal(error, signal.name) from None
    return found


def longest_cycle(signal: Signal) -> float:
    """Return a time in s within which a signal serves every call."""
    scenario = signal.scenario
    if keeps_step(scenario):
        return scenario.cycle
    return sum(max(p.displayed_limits[1], p.pedestrian_time) + p.clearance for p in scenario.phases)


def planned_yellows(scenario: Scenario, road: Road) -> list[float]:
    """Return when the yellow starts in each of a road's greens, if all phases run their splits."""
    names = road.approach.phase + road.approach.permitted_phase
    serving = [phase for phase in scenario.phases if phase.name in names]

    def yellow(end: float) -> float:
        ends = (abs(math.remainder(scenario.spans[p.name].end - end, road.cycle)) for p in serving)
        return end - serving[int(np.argmin(list(ends)))].clearance

    return list(map(yellow, road.windows["split_end"].tolist())) if serving else []


def _detectors(layout: Layout, road: Road) -> Iterator[Element]:
    edge = layout.edges[layout.way_in[road.name][-1]]
    length = min(edge.length, max(_SHORTEST_DETECTOR_M, road.approach.detector_length))
    for lane in (f"{edge.id}_{index}" for index in range(edge.lanes)):
        place = {"lane": lane, "pos": edge.length - length, "endPos": edge.length}
        yield tag("laneAreaDetector", id=lane, **place, friendlyPos="true", file="NUL")


def _numbered(sides: tuple[Side, Side]) -> tuple[dict[str, int], list[list[int]]]:
    """Return each phase's NEMA number, and each ring's four numbers, with 0 for a missing phase."""
    numbers: dict[str, int] = {}
    rings: list[list[int]] = [[], []]
    for at, side in enumerate(sides):
        for ring, phases in enumerate(side):
            first = 4 * ring + 2 * at + 3 - len(phases)
            own = [numbers.setdefault(each.name, n) for n, each in enumerate(phases, first)]
            rings[ring] += [0, *own][-2:]
    return numbers, rings


def _light(road: Road, phase: Phase) -> str:
    """Return a lane group's light in a phase. Only under "G" do its detectors call the phase."""
    approach = road.approach
    if phase.name in (approach.phase or approach.permitted_phase):
        return "G"
    return "g" if phase.name in approach.permitted_phase else "r"


def _listed(numbers: list[int]) -> str:
    return ",".join(map(str, numbers))


def _truth(value: object) -> str:
    return "true" if value else "false"
