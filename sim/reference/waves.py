"""The waves that a lane's last vehicle obeys, and the queues in which it stands.

A follower inherits its leader's waves, all shifted alike. So each wave is stored once, against
running sums of headways and spacings, and a vehicle costs the same however long the queue is.
"""

from dataclasses import dataclass, field

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import Road
from stopline.sim.physics.kinematics import INSTANT, wave_position


@dataclass(slots=True)
class Wave:
    """See `kinematics`. `Waves` adds its running sums to find the wave of the last vehicle."""

    time: float  # the exit that it would give with infinite acceleration, less `Waves.time`
    depth: float  # `Waves.depth` at the vehicle that started it
    per_a: float
    cycle: int


@dataclass
class Waves:
    """Delays only shrink from one follower to the next, so waves drop out oldest first."""

    road: Road
    live: list[Wave] = field(default_factory=list)  # those that delay the last vehicle
    stopping: list[Wave] = field(default_factory=list)  # those in which it stands still
    time: float = 0.0  # running sum of headways
    depth: float = 0.0  # running sum of jam spacings
    rear: float = 0.0  # `depth` at the back of the last vehicle
    ended: dict[int, float] = field(default_factory=dict)  # reach of queues that stop nobody more

    def follow(self, arrival: float, headway: float, spacing: float, per_a: float) -> None:
        """Hand the waves on to the next vehicle."""
        self.time, self.depth = self.time + headway, self.depth + spacing
        while self.stopping and not self._stops(self.stopping[0], arrival):
            self._end(self.stopping.pop(0))
        while self.live and self._exit(self.live[0]) <= arrival + INSTANT:
            self.live.pop(0)
        if not self.live:  # small sums keep their precision
            self.time = self.depth = 0.0
        self._slow_to(per_a)

    def start(self, arrival: float, exit: float, per_a: float, cycle: int) -> None:
        """Add the wave of the last vehicle, which the signal holds until `exit`."""
        wave = Wave(exit - self.road.speed * per_a / 2 - self.time, self.depth, per_a, cycle)
        self.live.append(wave)
        if self._stops(wave, arrival) and self._has_room(len(self.live) - 1):
            self.stopping.append(wave)

    def limits(self, *, whole: bool) -> Floats:
        """Return the waves for `trace`: all, or enough for a path that is right near the line."""
        rows = []
        for wave in reversed(self.live):
            start, place = self._start(wave), wave.depth - self.depth
            rows.append((start, place, wave.per_a))
            # From this far back, it is at free speed before braking begins, and hides older waves.
            if not whole and -place > self.road.speed**2 * (wave.per_a + self.road.per_b) / 2:
                break
        return np.array(rows[::-1]).reshape(-1, 3)

    def reaches(self) -> dict[int, float]:
        """Return how far each cycle's queue has reached, in m."""
        for wave in self.stopping:
            self._end(wave)
        return self.ended

    def _exit(self, wave: Wave) -> float:
        return self.time + wave.time + self.road.speed * wave.per_a / 2

    def _start(self, wave: Wave) -> float:
        return self.time + wave.time + (wave.depth - self.depth) / self.road.speed

    def _stops(self, wave: Wave, arrival: float) -> bool:
        """Return True if a vehicle on an open road could brake to a halt before the wave starts."""
        return self.time + wave.time - arrival > self.road.speed * self.road.per_b / 2 + INSTANT

    def _has_room(self, index: int) -> bool:
        """Return False if the vehicle is still moving up from an older wave as this one starts."""
        wave, speed, per_b = self.live[index], self.road.speed, self.road.per_b
        for earlier in range(index - 1, -1, -1):
            older = self.live[earlier]
            lead, back = wave.time - older.time - INSTANT, wave.depth - older.depth
            if lead > speed * (older.per_a + per_b) / 2:
                break
            if wave_position(lead + back / speed, older.per_a + per_b, speed) <= back:
                return False
        return True

    def _slow_to(self, per_a: float) -> None:
        """Hold every wave to a heavy vehicle's acceleration. The older ones may already be."""
        first, stood = len(self.live), set()
        while first and self.live[first - 1].per_a < per_a:
            first -= 1
            self.live[first].per_a = per_a
            if self.stopping and self.stopping[-1] is self.live[first]:
                self.stopping.pop()
                stood.add(first)
        for index in sorted(stood):
            if self._has_room(index):
                self.stopping.append(self.live[index])
            else:
                self._end(self.live[index])

    def _end(self, wave: Wave) -> None:
        self.ended[wave.cycle] = max(self.ended.get(wave.cycle, 0.0), self.rear - wave.depth)
