"""What happened in one replication of a network, as the records that a `Recorder` takes."""

from typing import Any

import numpy as np

from stopline.sim.inputs.lines import STOP, Layout
from stopline.sim.measure.network.records import CROSSING, OVERFLOW, QUEUE, SPILLBACK
from stopline.sim.physics.gaps import ON_GREEN
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.physics.trips import HOLD
from stopline.sim.reference.network.lane import HeadedLane, Vehicle

_NO_CYCLE = -(2**40)


class Log:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.lost_green = np.zeros(len(layout.ways))
        self._last_cycle = [_NO_CYCLE] * len(layout.ways)  # in which a vehicle last crossed
        self._crossings: list[dict[str, Any]] = []
        self._holds: list[dict[str, Any]] = []
        self._queues: list[dict[str, Any]] = []

    def blocked(self, lane: HeadedLane, seconds: float) -> None:
        if lane.line.kind == STOP and lane.wants is not None:
            self.lost_green[lane.line.group] += seconds

    def crossed(self, lane: HeadedLane, vehicle: Vehicle, *, leaves_network: bool) -> None:
        """Note that a lane's head has crossed the end of its line."""
        line, road, exit = lane.line, lane.road, lane.exit
        if line.kind == STOP:
            cycle = int(exit / road.period) if road.always_green else lane.green.cycle
            before = self._last_cycle[line.group]
            self._last_cycle[line.group] = max(before, cycle) if line.gives_way else cycle
            if lane.wants is not None:
                self._flag(self.layout.lines[lane.wants].group, SPILLBACK)
        # A queue before a bay's mouth is the end of the queue of the lane group that it waits for.
        lane.renew_wave(self._last_cycle[vehicle.group] * len(self.layout.ways) + vehicle.group)
        arrival = lane.arrival - vehicle.lost
        if lane.has_wave and arrival <= lane.green.missed and lane.turning.manner == ON_GREEN:
            self._flag(line.group, OVERFLOW)
        lane.has_wave = False  # it is its followers' now
        if vehicle.measured:
            self._add_holds(lane, vehicle)
        vehicle.lost += exit - lane.arrival
        vehicle.stops += len(lane.waves.stopping)
        if line.kind == STOP:
            baseline = arrival if self.layout.ways[line.group].from_arrival else vehicle.drawn
            crossing = {
                **{name: getattr(vehicle, name) for name in ("slot", "hop", "group", "stops")},
                **{name: getattr(vehicle, name) for name in ("drawn", "heavy", "measured")},
                "vehicle": vehicle.id,
                "arrival": arrival,
                "exit": exit,
                "delay": max(0.0, exit - baseline),
                "lane": lane.index,
                "early": vehicle.entered < vehicle.origin.middle,
                "in_period": road.begin <= lane.leaving_time() + INSTANT < road.end,
                "last": leaves_network,
            }
            self._crossings.append(crossing)

    def end_queues(self, lane: HeadedLane) -> None:
        """Note how far the lane's queues have reached."""
        lane.withdraw_wave()
        for label, reach in lane.waves.reaches().items():
            cycle, group = self.cycle_and_group(label)
            reach += lane.line.distance
            self._queues.append({"group": group, "cycle": cycle, "reach": reach, "flags": 0})

    def cycle_and_group(self, label: int) -> tuple[int, int]:
        return divmod(label, len(self.layout.ways))

    def records(self) -> tuple[Any, Any, Any]:
        """Return the `Crossing`, `Hold` and `Queue` records."""
        tables = (self._crossings, CROSSING), (self._holds, HOLD), (self._queues, QUEUE)
        crossings, holds, queues = (
            np.array([tuple(row[name] for name in kind.names or ()) for row in rows], kind)
            for rows, kind in tables
        )
        return crossings, holds, queues

    def _flag(self, group: int, flags: np.int32) -> None:
        cycle = self._last_cycle[group]
        self._queues.append({"group": group, "cycle": cycle, "reach": 0.0, "flags": flags})

    def _add_holds(self, lane: HeadedLane, vehicle: Vehicle) -> None:
        speed = lane.road.speed
        for start, place, per_a in lane.waves.limits(whole=True).tolist():
            exit = start - place / speed + speed * per_a / 2
            hold = {"vehicle": vehicle.id, "hop": vehicle.hop, "per_a": per_a}
            delay = vehicle.lost + exit - lane.arrival
            self._holds.append({**hold, "place": place - lane.line.distance, "delay": delay})
