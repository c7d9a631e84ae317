"""Observed vehicles replayed again and again with other drivers, and their twins' errors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stopline.core import InputError, Network, NoAnswerError, Notice, Result, Scenario, with_values
from stopline.core.arguments import argument
from stopline.core.distribution import Floats
from stopline.core.network.scopes import approaches_of
from stopline.experiments.analyses.fitting.drivers import Drivers
from stopline.experiments.analyses.fitting.estimation import Measurements
from stopline.experiments.observed.result import SAMPLE_SHARE, Observation
from stopline.experiments.observed.tracks import read_tracks, times_at
from stopline.experiments.observed.twins import (
    arrival_keys,
    find_twins,
    replayed_arrivals,
    signals_by_scope,
    unlinked,
)

SMALL_ERROR_S = 2.0
"""Larger errors count for less and less, so that a missed green does not outweigh all the rest."""

_MOST_VEHICLES = 3_000
_VEHICLES_IN_A_RUN, _REPLICATIONS = 8_000, (4, 10)
_FEWEST_CYCLES, _FEWEST_VEHICLES = 4, 20
_PAST_THE_LINE_M, _MARK_M, _LONGEST_GAP_S = 5.0, 10.0, 2.0
_STOOD_S = 8.0  # a vehicle with more delay has come to a stand
_LEAST_SCATTER_S = (0.3, 0.1)  # of a delay, and of the part of it that is lost in accelerating


@dataclass(frozen=True, eq=False)
class Replayed:
    """A case that replays the arrivals of `rows`, every one of which has a twin."""

    case: Scenario | Network
    rows: pd.DataFrame
    drivers: Drivers
    remarks: tuple[Notice, ...]
    _runs: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Scenario | Network, observed: Result) -> Self:
        if not isinstance(observed, Observation) or observed.vehicles["time"].isna().all():
            fix = "Give each vehicle's `time` of arrival, as `import trajectories` does."
            problem = "the simulator is calibrated on single vehicles and their times."
            raise InputError(problem, fix, key=argument("observed"))
        every, names = observed.vehicles, [*approaches_of(case)]
        seen = every[every["replication"] == every["replication"].min()]
        for number in seen["approach"].unique():
            if signals_by_scope(case)[names[number]][1].has_controller:
                fix = "Give its real greens, with --greens FILE or traffic.greens_file."
                raise case.error("a controller would not repeat what was seen.", fix, key="control")
        replaying = with_values(case, arrival_keys(case, _own_arrivals(case, seen)))  # type: ignore[type-var]
        replaying, early = unlinked(replaying), seen.nsmallest(_MOST_VEHICLES, "time").sort_index()
        if len(early) < len(seen):
            minutes = max(1.0, early["time"].max() / 60 - case.run.warmup_minutes)
            replaying = replace(replaying, run=replace(case.run, minutes=minutes))
        twins = find_twins(replaying, early, 1, jobs=1)
        rows = twins.rows[twins.paired].reset_index(drop=True)
        if len(rows) < _FEWEST_VEHICLES or rows["cycle"].nunique() < _FEWEST_CYCLES:
            raise NoAnswerError(
                f"calibration takes {_FEWEST_VEHICLES} paired vehicles in {_FEWEST_CYCLES} cycles. "
                f"Of {len(seen):,} observed, {len(rows):,} pair, in {rows['cycle'].nunique()}.",
                "Observe for longer, or check that the times lie in the measured period.",
                code="too-few-points",
            )
        counts = {names[int(at)]: size for at, size in rows["approach"].value_counts().items()}  # type: ignore[call-overload]
        rows = rows if "vehicle" in rows else rows.assign(vehicle=rows["line"])
        rows = _with_marks(rows, names, read_tracks(observed._files[0]))
        remarks = (
            *map(Notice.of, observed.warnings),
            *_about_rows(len(every), len(early), len(rows)),
        )
        return cls(replaying, rows, Drivers(case, counts), remarks)

    def data(self, values: Mapping[str, float]) -> Measurements:
        """Return what `predict` is fitted to: misfits of zero, after delays of no weight.

        A vehicle weighs less the more its twin varies under these values, as deep in a queue.
        """
        cycles, misfits = self.rows["cycle"].to_numpy(), self._misfits(values)
        kinds = zip(np.split(misfits, [len(cycles)], axis=1), _LEAST_SCATTER_S, strict=True)
        weights = np.concatenate([np.zeros(len(cycles)), *(_weights(*each) for each in kinds)])
        groups = np.concatenate([cycles, cycles, cycles[self._leaders]])
        return Measurements(values=np.zeros(len(groups)), groups=groups, weights=weights)

    def predict(self, values: Mapping[str, float]) -> Floats:
        """Return each twin's mean delay, and then the misfits.

        Those are of the delays, and of what the heads of queues lose past the line in accelerating.
        """
        return np.asarray(np.hstack([self._run(values)[0], self._misfits(values)]).mean(axis=0))

    @property
    def quick_speed(self) -> float:
        """The speed over its stretch that one vehicle in twenty exceeds, in km/h."""
        length = self.rows["to"].fillna(0) - self.rows["from"]
        seconds = length / self.rows["free_speed"] + self.rows["seen"]
        return float(3.6 * (length / seconds)[seconds > 0].quantile(0.95))

    def near_end_of_green(self, values: Mapping[str, float], step: float) -> NDArray[np.bool_]:
        """Mark those whose green depends on the lost time, from the scenario's to this one."""
        least, most = sorted([values["lost_time"], self.drivers.unknown("lost_time").start])
        ends = max(0, least - step), most + step
        less, more = (self._run({**values, "lost_time": loss})[0] for loss in ends)
        return np.asarray((more - less > 2 * SMALL_ERROR_S).any(axis=0))

    def deep_in_queue(self, values: Mapping[str, float]) -> NDArray[np.bool_]:
        """Mark those whom three or more headways hold back: the fourth in a queue, and on."""
        flow, longer = values["saturation_flow"], 0.05
        slower = {**values, "saturation_flow": 3600 / (3600 / flow + longer)}
        added = np.median(self._run(slower)[0] - self._run(values)[0], axis=0)
        return np.asarray(added > 2.5 * longer)

    @cached_property
    def _leaders(self) -> NDArray[np.bool_]:
        """The heads of queues that were timed as they accelerated, with nobody in their way."""
        rows = self.rows
        first = rows.groupby(["approach", "cycle"])["crossing"].rank(method="first") == 1
        timed = rows["at_mark"].notna() & ~(rows["to"] < _PAST_THE_LINE_M)
        return np.asarray(first & timed & (rows["seen"] > _STOOD_S))

    def _misfits(self, values: Mapping[str, float]) -> Floats:
        delay, crossing = self._run(values)
        whole = delay - self.rows["seen"].to_numpy()
        late = crossing - self.rows["at_mark"].to_numpy()
        errors = np.hstack([whole, (whole - late)[:, self._leaders]])
        return np.asarray(SMALL_ERROR_S * np.arcsinh(errors / SMALL_ERROR_S))

    def _run(self, values: Mapping[str, float]) -> tuple[Floats, Floats]:
        keys = self.drivers.keys(dict(sorted(values.items())))
        if repr(keys) not in self._runs:
            size = int(np.clip(_VEHICLES_IN_A_RUN // len(self.rows), *_REPLICATIONS))
            try:
                twins = find_twins(with_values(self.case, keys), self.rows, size, jobs=1)  # type: ignore[type-var]
                self._runs[repr(keys)] = twins.delay, twins.passing(self.rows["mark"].to_numpy())
            except InputError:  # such as drivers so slow that they use up a green
                if not values:
                    raise
                self._runs[repr(keys)] = (np.full((size, len(self.rows)), np.nan),) * 2
        return self._runs[repr(keys)]


def _weights(misfits: Floats, least: float) -> Floats:
    """Return one over each misfit's variance: its twin's, and what the steadiest twins leave.

    A vehicle that is far off, as behind one that missed a green, counts as varying more.
    """
    if not misfits.size:
        return np.empty(0)
    spread, squares = misfits.var(axis=0), misfits.mean(axis=0) ** 2
    unexplained = float(np.median(squares[spread <= np.quantile(spread, 0.25)]))
    far_off = np.maximum(0.0, squares - SMALL_ERROR_S**2)
    return np.asarray(1 / (spread + far_off + max(least**2, unexplained)))


def _own_arrivals(case: Scenario | Network, seen: pd.DataFrame) -> dict[int, Floats]:
    """Return the observed times of the approaches for which the case replays none."""
    found, approaches, replayed = {}, [*approaches_of(case).items()], replayed_arrivals(case)
    for number in set(seen["approach"]) - set(replayed):
        times, (name, approach) = seen["time"][seen["approach"] == number], approaches[number]
        expected = approach.flow * (times.max() - times.min()) / 3600
        if len(times) < min(SAMPLE_SHARE * expected, expected - 3 * expected**0.5):
            raise case.error(
                f"approach '{name}' has {len(times):,} observed vehicles where its flow brings "
                f"{expected:,.0f}. A sample cannot be replayed, as its queues would be too short.",
                "Calibrate on all the vehicles, or correct the flow.",
            )
        found[number] = times[times >= 0].to_numpy()
    return found


def _with_marks(rows: pd.DataFrame, names: list[str], tracks: pd.DataFrame | None) -> pd.DataFrame:
    """Add the `mark` from which a vehicle's acceleration is timed, and when it was there.

    That is a little past the line if its track tells. The time at the line itself depends a great
    deal on whether the first driver stood a metre short of it.
    """
    times = np.full(len(rows), np.nan)
    if tracks is not None:
        whose = pd.MultiIndex.from_arrays([np.array(names)[rows["approach"]], rows["vehicle"]])
        times = times_at(tracks, _MARK_M, _LONGEST_GAP_S).reindex(whose).to_numpy()
    timed = np.isfinite(times) & (rows["to"] > _MARK_M + _PAST_THE_LINE_M)
    return rows.assign(mark=timed * _MARK_M, at_mark=np.where(timed, times, rows["crossing"]))


def _about_rows(observed: int, early: int, paired: int) -> Iterator[Notice]:
    if early < observed:
        text = (
            f"Only the first {early:,} of {observed:,} vehicles are used, and the later ones are "
            f"left out. Calibration takes one replication, and up to {_MOST_VEHICLES:,} vehicles. "
            "To test the values on them all, validate the calibrated scenario."
        )
        yield Notice(text, "first-vehicles-only", size=observed - early)
    if paired < early:
        text = (
            f"{early - paired:,} of {early:,} vehicles are left out, as no replayed arrival in the "
            "measured period is at their time."
        )
        yield Notice(text, "unpaired-vehicles", size=early - paired)
