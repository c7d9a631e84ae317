"""A cycle and splits that load the phases equally."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from stopline.core import InputError, Phase
from stopline.core.arguments import argument

TARGET = 0.85
TARGET_AT_PEAK = 0.95
CYCLES = range(60, 151, 5)


@dataclass(frozen=True)
class Timing:
    """Phases with their splits. `highest` is the highest degree of saturation."""

    phases: tuple[Phase, ...]
    cycle: float
    highest: float

    def saturation(self, name: str, flow_ratio: float) -> float:
        phase = next(phase for phase in self.phases if phase.name == name)
        return flow_ratio * self.cycle / (phase.split - phase.loss)


def shortest_timing(
    phases: Sequence[Phase], ratios: Mapping[str, float], cycle: float | None
) -> Timing:
    """Choose splits for `cycle`, or for the shortest of `CYCLES` that meets the `TARGET`.

    Starting from the minimum splits, each further second goes to the barrier with the most loaded
    phase, and there to the most loaded phase of each ring.
    """
    splits = {phase.name: phase.split for phase in phases}
    barriers: dict[int, dict[int, list[Phase]]] = {}
    for phase in phases:
        barriers.setdefault(phase.barrier, {}).setdefault(phase.ring, []).append(phase)

    def load(phase: Phase) -> float:
        return ratios[phase.name] / (splits[phase.name] - phase.loss)

    def lengthen(ring: list[Phase], seconds: float) -> None:
        while seconds > 1e-9:
            splits[max(ring, key=load).name] += min(1, seconds)
            seconds -= 1

    length = 0.0
    for rings in barriers.values():
        totals = {number: sum(phase.split for phase in ring) for number, ring in rings.items()}
        for number, ring in rings.items():
            lengthen(ring, max(totals.values()) - totals[number])
        length += max(totals.values())
    if cycle is not None and cycle < length:
        raise InputError(
            f"{cycle:g} s is shorter than the minimum splits, which take {length:g} s.",
            f"Give a longer cycle, or fewer phases with {argument('phasing', 'permitted')}.",
            key=argument("cycle"),
        )
    usual: list[float] = [each for each in CYCLES if each >= length]
    for wanted in [cycle] if cycle else usual or [length]:
        while length < wanted:
            second = min(1, wanted - length)
            for ring in barriers[max(phases, key=load).barrier].values():
                lengthen(ring, second)
            length += second
        if length * max(map(load, phases)) <= TARGET:
            break
    timed = tuple(replace(phase, split=round(splits[phase.name], 6)) for phase in phases)
    return Timing(timed, length, length * max(map(load, phases)))
