"""One lane group of a scenario. Field names are the file's keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.keys import (
    check_keys,
    checked,
    flag,
    key,
    label,
    number,
    one_of,
    several,
    text,
    whole,
)
from stopline.core.traffic import Traffic

INTERSECTION = "intersection"
"""The scope that stands for all approaches together."""

CRITICAL_GAP_S, FOLLOW_UP_S = 4.5, 2.5

_saturation_flow = number("veh/h per lane", 1, limits.MAX_FLOW)


@dataclass(frozen=True, kw_only=True)
class Approach:
    """One lane group. docs/reference/scenario.md explains each field.

    `flow` is in veh/h for all lanes together, and `saturation_flow` in veh/h per lane. `speed` is
    in km/h, `jam_density` in veh/km per lane and `length` in m. `traffic` overrides keys of the
    scenario's `Traffic` for this approach alone.
    """

    name: str = key(label)
    phase: tuple[str, ...] = key(several(label), ())
    flow: float = key(number("veh/h", 0, limits.MAX_FLOW))
    lanes: int = key(whole(1, limits.MAX_LANES), 1)
    saturation_flow: float = key(_saturation_flow, 1800.0)
    speed: float = key(number("km/h", 1, 300), 60.0)
    jam_density: float = key(number("veh/km per lane", 1, limits.MAX_FLOW), 140.0)
    length: float = key(number("m", 0, 10**6, above=True, infinite=True), math.inf)
    permitted_phase: tuple[str, ...] = key(several(label), ())
    permitted_saturation_flow: float | None = key(_saturation_flow, None)
    free_flowing: bool = key(flag, False)
    side: str = key(one_of("left", "right"), "left")
    left_share: float = key(number("", 0, 1), 0.0)
    right_share: float = key(number("", 0, 1), 0.0)
    yields_to: tuple[str, ...] = key(several(label), ())
    critical_gap: float = key(number("s", 0, 60, above=True), CRITICAL_GAP_S)
    follow_up: float = key(number("s", 0, 60, above=True), FOLLOW_UP_S)
    right_on_red: tuple[str, ...] = key(several(label), ())
    detector_length: float = key(number("m", 0, 200), 12.0)
    platoon_ratio: float = key(number("", 0, 10), 1.0)
    initial_queue: float = key(number("vehicles", 0, 10**6), 0.0)
    notes: tuple[str, ...] = key(several(text), ())
    traffic: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        where = f"approach.{self.name}."
        check_keys(self, where)
        object.__setattr__(self, "traffic", checked(Traffic, self.traffic, where))
        if self.name == INTERSECTION:
            raise InputError("results use it for the total.", "Rename it.", key=f"{where}name")
        if self.free_flowing and (self.phase or self.permitted_phase):
            raise InputError("it has a phase too.", "Remove either.", key=f"{where}free_flowing")
        if not (self.phase or self.permitted_phase or self.free_flowing):
            raise InputError("missing.", "Name the phase that serves it.", key=f"{where}phase")
        if self.left_share + self.right_share > 1 + 1e-9:
            problem = f"with the left_share of {self.left_share:g}, it is more than all vehicles."
            raise InputError(problem, "Lower one of them.", key=f"{where}right_share")
        if (self.permitted_saturation_flow or 0) > self.saturation_flow:
            problem = f"cannot exceed the saturation_flow of {self.saturation_flow:g} veh/h."
            raise InputError(problem, "Lower it.", key=f"{where}permitted_saturation_flow")
        if self.yields_to and self.permitted_saturation_flow:
            problem = "a fixed rate cannot be combined with yields_to, which waits for gaps."
            raise InputError(problem, "Remove either.", key=f"{where}permitted_saturation_flow")

    @property
    def gives_way(self) -> bool:
        """Whether any of its drivers wait for gaps, in a permitted turn or a right turn on red."""
        return bool(self.yields_to or self.right_on_red)
