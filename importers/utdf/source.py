"""Read the signals of one UTDF network, each to stand alone or to be joined with the rest."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from stopline.core import InputError
from stopline.core.notices import Notice
from stopline.importers.finishing import with_limits
from stopline.importers.utdf.nodes import controllers_of, read_units, signal_nodes
from stopline.importers.utdf.offsets import read_offset
from stopline.importers.utdf.records import Records, Utdf
from stopline.importers.utdf.roads import Roads
from stopline.importers.utdf.signal import Reading, Signal, read_signal

_FIXED_CYCLE = (0, 3)  # the Control Types of pretimed and of coordinated signals
# The note is saved in the scenario, so it reads the same whether Python or the command wrote it.
_COORDINATED = (
    "The signal is coordinated, so in the street its traffic comes in platoons. "
    "Importing the file as one network keeps them, and is the truer picture."
)


class Source:
    """One UTDF network, with its units, the nodes that are `signals`, and their controllers."""

    def __init__(self, utdf: Utdf, units: str | None, *, as_fixed: bool) -> None:
        self.utdf, self._as_fixed = utdf, as_fixed
        self.warnings = list(utdf.warnings)
        try:
            self._units = read_units(utdf, units, self.warnings)
            self._controllers = controllers_of(utdf, self.warnings)
            self.signals = signal_nodes(utdf, self._controllers)
        except InputError as error:
            raise error.within(utdf.source) from None
        self.run_by: dict[str, list[str]] = {}
        for node in self.signals:
            self.run_by.setdefault(self.controller(node), []).append(node)

    @cached_property
    def roads(self) -> Roads:
        return Roads(self.utdf, self._units, self.signals)

    def alone(self, node: str) -> Signal:
        """Read a signal as a scenario of its own, which says so if it is coordinated."""
        signal = self._signal(node, in_network=False)
        if self._as_fixed:
            return signal
        signal = _limited(signal, keeps_cycle=signal.coordinated)
        notes = signal.scenario.notes + ((_COORDINATED,) if signal.coordinated else ())
        return replace(signal, scenario=replace(signal.scenario, notes=notes))

    def in_network(self, node: str, chosen: Collection[str]) -> Signal:
        """Read a signal with its offset. A neighbour that is not `chosen` holds its cycle."""
        signal = self._signal(node, in_network=True)
        if not self._as_fixed:
            tied = any(each not in chosen for each in self.in_step_with(node))
            signal = _limited(signal, keeps_cycle=tied)
        scenario, warnings = signal.scenario, list[Notice]()
        offset, comment = read_offset(scenario, self.timing(node), self.phases(node), warnings)
        return replace(
            signal,
            scenario=replace(scenario, notes=(*map(str, warnings), *scenario.notes)),
            offset=offset,
            warnings=(*signal.warnings, *warnings),
            comments={**signal.comments, "offset": comment},
        )

    def controller(self, node: str) -> str:
        """Return the node that holds this node's plan."""
        return self._controllers.get(node, node)

    def timing(self, node: str) -> Records:
        return self.utdf.of("Timeplans", self.controller(node))

    def phases(self, node: str) -> Records:
        return self.utdf.of("Phases", self.controller(node))

    def _signal(self, node: str, *, in_network: bool) -> Signal:
        controller = self.controller(node)
        fellows = [other for other in self.run_by[controller] if other != node]
        reading = Reading(self.utdf, self._units, as_fixed=self._as_fixed, in_network=in_network)
        signal = read_signal(reading, node, controller, fellows)
        if signal.control == "pretimed" and self.in_step_with(node):
            return replace(signal, coordinated=True)
        return signal

    def in_step_with(self, node: str) -> list[str]:
        """List the signals next to a node that keep to its cycle, if it keeps to one itself."""

        def fixed_cycle(node: str) -> float | None:
            with suppress(InputError):
                if self.timing(node).code("Control Type") in _FIXED_CYCLE:
                    return self.timing(node).number("Cycle Length")
            return None

        own, others = fixed_cycle(node), self._neighbours.get(node, set()) - {node}
        return sorted((each for each in others if own and fixed_cycle(each) == own), key=int)

    @cached_property
    def _neighbours(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for road in (each for roads in self.roads.into.values() for each in roads.values()):
            if road.start and road.start in self.roads.signals:
                for way in self.roads.ways(road):
                    found.setdefault(way.roads[-1].end, set()).add(road.start)
                    found.setdefault(road.start, set()).add(way.roads[-1].end)
        return found


def _limited(signal: Signal, *, keeps_cycle: bool) -> Signal:
    comments, cycle = dict(signal.comments), round(signal.scenario.cycle, 6)
    scenario = with_limits(signal.scenario, comments, cycle if keeps_cycle else None)
    return replace(signal, scenario=scenario, comments=comments)
