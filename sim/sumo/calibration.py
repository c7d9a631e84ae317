"""Finding the time gap and the green lights with which SUMO has the scenario's capacity.

In SUMO both saturation flow and lost time are outcomes, so they are measured on test queues. The
tests have their own fixed seed, and see nothing of the scenario's traffic or of any delay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from stopline.core import InputError, Sumo
from stopline.core.distribution import Floats
from stopline.sim.inputs.road import Road
from stopline.sim.sumo.cache import remembered
from stopline.sim.sumo.queues import queue_crossings
from stopline.sim.sumo.street import Drivers

TOLERANCE = 0.02

_CLOSE_ENOUGH = 0.003
_MOST_TRIES = 10
_PATTERN_CYCLES = 20
_STARTERS = 4  # as in the field, their headways are start-up loss and not saturation flow
_SHORTEST_QUEUE, _LONGEST_QUEUE = 10, 128
_RESTING_S = 20.0
_MOST_GREENS = 6
_SETTLING_TRIES = 3
_SETTLING_VEHICLES = 60


@dataclass(frozen=True, kw_only=True)
class Green:
    """A green light, with its mean length in s, and the vehicles that it lets out of a queue."""

    start: float
    shown: float
    discharge: float
    wanted_discharge: float


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """`headway` is the measured one. An approach that is never red has no `greens`."""

    drivers: Drivers
    time_gap: float
    headway: float
    greens: tuple[Green, ...]

    def lights(self, cycle: float) -> tuple[float, tuple[tuple[float, float], ...]]:
        """Return the time after which the lights repeat, and each green's (start, end) in it."""
        step = self.drivers.sumo.step
        means = [Fraction(green.shown / step).limit_denominator(100) for green in self.greens]
        cycles = math.lcm(*(mean.denominator for mean in means))
        greens = []
        for number in range(cycles):
            for green, mean in zip(self.greens, means, strict=True):
                start = number * cycle + green.start
                steps = math.floor((number + 1) * mean) - math.floor(number * mean)
                greens.append((start, start + steps * step))
        return cycles * cycle, tuple(greens)


def queue_length(road: Road) -> int:
    """Return how many cars the longest green serves, within limits. It is 0 if there is no red."""
    served = round(road.usable_greens.round(6).max() / road.headway)
    return 0 if road.always_green else min(_LONGEST_QUEUE, max(_SHORTEST_QUEUE, served))


def calibrate(
    road: Road, sumo: Sumo, queue: int | None = None, yellows: Sequence[float] | None = None
) -> Calibration:
    """Calibrate a road, with test queues of `queue` cars if not of its own `queue_length`.

    Where a controller ends the greens, `yellows` has the planned end of each. Their discharge is
    then only measured.
    """
    drivers, windows = Drivers.of(road, sumo), road.windows
    usable = road.usable_greens.round(6).tolist()
    queue = queue_length(road) if queue is None else queue
    time_gap, headway = remembered(
        f"time gap {drivers} {queue}", partial(_find_time_gap, drivers, queue)
    )
    if abs(drivers.headway / headway - 1) > TOLERANCE:
        raise InputError(
            f"SUMO's {sumo.car_following} drivers come no nearer to {3600 / drivers.headway:.0f} "
            f"veh/h than {3600 / headway:.0f}.",
            "Lower it, lower sumo.step, sumo.imperfection or sumo.speed_cv, or raise "
            "traffic.acceleration.",
            key=f"approach.{road.name}.saturation_flow",
        )
    greens, most_shown, all_rest = [], [], True
    for index, window in enumerate(windows if queue else ()):
        start, wanted = float(window["start"]), usable[index]
        if not wanted:
            continue  # start-up takes all of it
        red = round(float(start - windows["end"][index - 1]) % road.cycle, 6)
        longest = round(float(window["split_end"]) - start, 6)
        if yellows is None:
            shown, discharge = remembered(
                f"green {drivers} {time_gap} {wanted} {red} {longest}",
                partial(_find_green, drivers, time_gap, wanted, red, longest),
            )
        else:
            steps = max(1, round((yellows[index] - start) / sumo.step))
            shown = round(steps * sumo.step, 6)
            shown, discharge = remembered(
                f"discharge {drivers} {time_gap} {shown} {wanted} {red}",
                partial(_measure_green, drivers, time_gap, shown, wanted, red),
            )
        most_shown.append(_most_steps(sumo.step, wanted, red, longest) * sumo.step)
        all_rest &= _rests(wanted, red)
        greens.append(
            Green(
                start=start,
                shown=shown,
                discharge=discharge,
                wanted_discharge=wanted / drivers.headway,
            )
        )
    if queue and not any(green.discharge for green in greens):
        problem, key = "no vehicle gets through its green in SUMO.", f"approach.{road.name}"
        raise InputError(problem, "Lengthen its phase's split, or lower sumo.step.", key=key)
    fit = Calibration(drivers=drivers, time_gap=time_gap, headway=headway, greens=tuple(greens))
    if all_rest or yellows is not None:
        return fit
    question = f"cycles {fit} {road.cycle} {most_shown}"
    return _with_greens(fit, remembered(question, partial(_settle, fit, road.cycle, most_shown)))


def _find_time_gap(drivers: Drivers, queue: int) -> list[float]:
    """Return the time gap that comes nearest to the saturation headway, and its own headway."""
    tried: dict[float, float] = {}
    gap = max(drivers.sumo.step, round(drivers.reaction, 2))
    while gap not in tried and len(tried) < _MOST_TRIES:
        tried[gap] = _headway(drivers, gap, queue)
        if abs(tried[gap] / drivers.headway - 1) <= _CLOSE_ENOUGH:
            break
        slope = np.polyfit(list(tried), list(tried.values()), 1)[0] if len(tried) > 1 else 1.0
        change = (drivers.headway - tried[gap]) / min(2.0, max(0.5, float(slope)))
        gap = max(drivers.sumo.step, round(gap + change, 2))
    return list(min(tried.items(), key=lambda each: abs(each[1] - drivers.headway)))


def _headway(drivers: Drivers, time_gap: float, queue: int) -> float:
    """Measure the mean headway of a standing queue, or if `queue` is 0, of a flowing stream."""
    count = queue or _LONGEST_QUEUE
    crossings = queue_crossings(drivers, time_gap, count, count + 2, standing=bool(queue))
    spans = crossings[:, count - 1] - crossings[:, _STARTERS - 1]
    return float(spans.mean() / (count - _STARTERS))


def _find_green(
    drivers: Drivers, time_gap: float, effective: float, red: float, longest: float
) -> list[float]:
    """Return the mean green light that discharges as the effective green does, and its count.

    Whole vehicles and steps make discharge a staircase. So the light lasts a step longer in some
    of the cycles, and the mean falls between two stairs.
    """
    step, headway = drivers.sumo.step, drivers.headway
    wanted = effective / headway
    start_up = drivers.speed / (2 * drivers.acceleration)
    guess = effective + start_up - headway / 2 - drivers.speed / (2 * drivers.deceleration)
    most = _most_steps(step, effective, red, longest)
    tried: dict[int, float] = {}
    short, long = 0, most + 1  # in steps: known to let out too few, and too many
    steps = round(guess / step)
    while long - short > 1:
        steps = min(long - 1, max(short + 1, steps))
        found = tried[steps] = _discharge(drivers, time_gap, steps * step, effective, red)
        if abs(found / wanted - 1) <= _CLOSE_ENOUGH:
            return [round(steps * step, 6), found]
        short, long = (steps, long) if found < wanted else (short, steps)
        if short in tried and long in tried:
            steps = (short + long) // 2
        else:
            steps += round((wanted - found) * len(tried) * headway / step)
    if long not in tried or not tried.get(short):
        steps = long if long in tried else short
        return [round(steps * step, 6), tried[steps]]
    stair = tried[long] - tried[short]
    share = round(_PATTERN_CYCLES * (wanted - tried[short]) / stair) / _PATTERN_CYCLES
    return [round((short + share) * step, 6), tried[short] + share * stair]


def _measure_green(
    drivers: Drivers, time_gap: float, shown: float, effective: float, red: float
) -> list[float]:
    return [shown, _discharge(drivers, time_gap, shown, effective, red)]


def _discharge(
    drivers: Drivers, time_gap: float, shown: float, effective: float, red: float
) -> float:
    """Measure the vehicles per green. Where a red is too short to stop them, run several greens."""
    period = effective + red
    rests = _rests(effective, red)
    counted = 1 if rests else min(_MOST_GREENS, math.ceil(2 * _RESTING_S / period))
    starts = [number * period for number in range(1 if rests else 2 * counted)]
    until = starts[-1] + min(period, shown + drivers.stopping_time + 2)
    flowing = min(until, len(starts) * (shown + drivers.stopping_time))
    cars = math.ceil(1.05 * flowing / drivers.headway) + 4
    greens = [(start, start + shown) for start in starts]
    served = len(starts) * effective / drivers.headway
    crossings = queue_crossings(drivers, time_gap, served, cars, greens, until)
    return float(np.mean(np.sum(crossings >= starts[-counted], axis=1)) / counted)


def _most_steps(step: float, effective: float, red: float, longest: float) -> int:
    return max(1, math.floor(min(longest, effective + red - step) / step + 1e-9))


def _rests(effective: float, red: float) -> bool:
    """Return True if the red is long enough for the whole queue to come to rest."""
    return red >= max(effective / 2, _RESTING_S)


def _with_greens(fit: Calibration, values: Sequence[float]) -> Calibration:
    """Return the calibration with new values: each green's `shown`, then each `discharge`."""
    pairs = np.reshape(values, (2, -1)).T.tolist()
    greens = (
        replace(green, shown=shown, discharge=discharge)
        for green, (shown, discharge) in zip(fit.greens, pairs, strict=True)
    )
    return replace(fit, greens=tuple(greens))


def _settle(fit: Calibration, cycle: float, most_shown: Sequence[float]) -> list[float]:
    """Measure the lights as they will run, cycle after cycle, and correct those that miss.

    After a short red, what a green lets out depends on the greens before it.
    """
    step, headway = fit.drivers.sumo.step, fit.drivers.headway
    shown, wanted = np.array([(green.shown, green.wanted_discharge) for green in fit.greens]).T
    tried: list[tuple[float, list[float]]] = []
    for _ in range(_SETTLING_TRIES):
        found = _cycling(_with_greens(fit, [*shown, *wanted]), cycle)
        miss = float(np.abs(found / wanted - 1).max())
        tried.append((miss, [*shown.tolist(), *found.tolist()]))
        grain = step / _PATTERN_CYCLES
        better = grain * np.round((shown + (wanted - found) * headway / len(tried)) / grain)
        better = np.clip(better, step, most_shown).round(6)
        if miss <= TOLERANCE / 2 or np.allclose(better, shown):
            break
        shown = better
    return min(tried)[1]


def _cycling(fit: Calibration, cycle: float) -> Floats:
    """Measure the mean count in each green, from a queue that outlasts many cycles."""
    served = sum(green.wanted_discharge for green in fit.greens)
    counted = min(2 * _PATTERN_CYCLES, max(2, round(_SETTLING_VEHICLES / served)))
    skipped = math.ceil(counted / 2)
    # A last green's yellow may run into the next cycle, so cycles begin with the first green.
    offsets = np.array([green.start for green in fit.greens]) - fit.greens[0].start
    edges = np.append(cycle * np.arange(skipped, skipped + counted)[:, None] + offsets, 0.0)
    edges[-1] = until = cycle * (skipped + counted)
    period, pattern = fit.lights(cycle)
    shifts = period * np.arange(math.ceil(until / period)) - fit.greens[0].start
    greens = [
        (start + by, end + by) for by in shifts for start, end in pattern if start + by < until
    ]
    most = 1.1 * max(served, sum(green.discharge for green in fit.greens)) + 1
    cars = math.ceil(most * (skipped + counted)) + 2
    crossings = queue_crossings(fit.drivers, fit.time_gap, served * counted, cars, greens, until)
    counts = np.histogram(crossings[np.isfinite(crossings)], edges)[0]
    return np.asarray(counts.reshape(counted, -1).mean(axis=0) / len(crossings))
