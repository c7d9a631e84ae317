"""One phase of a signal, with its controller's settings. Field names are the file's keys."""

import math
from dataclasses import dataclass

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.keys import check_keys, flag, key, label, number, one_of, whole

SHORTEN_THE_LOSS = "Shorten the loss or lengthen the split."
DEFAULT_MIN_GREEN_S = 5.0

_seconds = number("s", 0, limits.MAX_CYCLE_S)
_duration = number("s", 0, limits.MAX_CYCLE_S, above=True)


@dataclass(frozen=True, kw_only=True)
class Phase:
    """One phase. docs/reference/scenario.md explains each field.

    Times are in s. The effective green is `split` - `loss`, and the displayed green is `split` -
    `clearance`. `pedestrians` is in calls an hour.
    """

    name: str = key(label)
    split: float = key(_duration)
    loss: float = key(_seconds)
    yellow: float | None = key(_seconds, None)
    all_red: float | None = key(_seconds, None)
    min_split: float | None = key(_seconds, None)
    ring: int = key(whole(1, limits.MAX_PHASES), 1)
    barrier: int = key(whole(1, limits.MAX_PHASES), 1)
    min_green: float | None = key(_duration, None)
    max_green: float | None = key(_duration, None)
    passage: float = key(_duration, 3.0)
    min_gap: float | None = key(_seconds, None)
    time_before_reduce: float = key(_seconds, 0.0)
    time_to_reduce: float = key(_seconds, 0.0)
    recall: str = key(one_of("none", "min", "max", "pedestrian"), "none")
    dual_entry: bool = key(flag, False)
    simultaneous_gap_out: bool = key(flag, True)
    inhibit_max: bool = key(flag, False)
    walk: float | None = key(_seconds, None)
    pedestrian_clearance: float | None = key(_seconds, None)
    pedestrians: float = key(number("calls an hour", 0, limits.MAX_PEDESTRIANS), 0.0)
    mean_split: float | None = key(_duration, None)

    def __post_init__(self) -> None:
        check_keys(self, where := f"phase.{self.name}.")
        if self.loss > self.split:
            problem = f"{self.loss:g} s is longer than the split of {self.split:g} s."
            raise InputError(problem, SHORTEN_THE_LOSS, key=f"{where}loss")
        if self.clearance > self.split + 1e-9:
            problem = (
                f"a yellow and all-red of {self.clearance:g} s are longer than the split of "
                f"{self.split:g} s."
            )
            at = where + ("all_red" if self.yellow is None else "yellow")
            raise InputError(problem, "Shorten them or lengthen the split.", key=at)
        if (self.min_green or 0) > (self.max_green or math.inf):
            problem = f"{self.min_green:g} s is longer than the max_green of {self.max_green:g} s."
            raise InputError(problem, "Shorten it or lengthen max_green.", key=f"{where}min_green")
        if (self.min_gap or 0) > self.passage:
            problem = f"{self.min_gap:g} s is longer than the passage of {self.passage:g} s."
            raise InputError(problem, "Shorten it or lengthen passage.", key=f"{where}min_gap")
        if self.walk is None and (
            self.pedestrians or self.pedestrian_clearance or self.recall == "pedestrian"
        ):
            fix = "Give the seconds of walk, which a phase that serves pedestrians needs."
            raise InputError("missing.", fix, key=f"{where}walk")

    @property
    def least_split(self) -> float:
        """The shortest split in s that the optimiser may give: `min_split`, or `loss` + 5."""
        return max(self.loss + 5 if self.min_split is None else self.min_split, self._given)

    @property
    def clearance(self) -> float:
        """The yellow and all-red together, in s. Unless both are given, they fill the `loss`."""
        both = self.yellow is not None and self.all_red is not None
        return self._given if both else max(self._given, self.loss)

    @property
    def yellow_time(self) -> float:
        """The yellow in s: `yellow`, or else all of the clearance that is not `all_red`."""
        return self.clearance - (self.all_red or 0) if self.yellow is None else self.yellow

    @property
    def pedestrian_time(self) -> float:
        """The walk and the pedestrian clearance together, in s."""
        return (self.walk or 0) + (self.pedestrian_clearance or 0)

    @property
    def displayed_limits(self) -> tuple[float, float]:
        """The minimum and maximum displayed green under `control = "nema"`, in s."""
        return self._green_limits(self.clearance)

    @property
    def effective_limits(self) -> tuple[float, float]:
        """The minimum and maximum effective green under `control = "actuated"`, in s."""
        return self._green_limits(self.loss)

    @property
    def _given(self) -> float:
        return (self.yellow or 0) + (self.all_red or 0)

    def _green_limits(self, not_green: float) -> tuple[float, float]:
        least = self.min_green
        if least is None:
            least = DEFAULT_MIN_GREEN_S if self.min_split is None else self.min_split - not_green
            least = min(least, self.max_green or self.split - not_green)
        return least, self.max_green or max(least, self.split - not_green)
