"""The `[limits]` table: what a new timing must keep to. Only the optimisers read it."""

from dataclasses import dataclass, replace
from typing import Any

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.keys import check_keys, flag, key, keys_of, number

MOST_SATURATION = 10

_cycle = number("s", limits.MIN_CYCLE_S, limits.MAX_CYCLE_S)


def _cycle_or_free(value: Any) -> Any:
    return None if isinstance(value, str) and value.strip().lower() == "free" else _cycle(value)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What `optimize` keeps to, unless an option says otherwise. None is no limit.

    Attributes
    ----------
    cycle, max_cycle : float
        The cycle that must be kept, and the longest that is allowed, in s.
    max_saturation : float
        The highest degree of saturation of any approach. Without it, the highest is 1.
    max_delay : float
        The longest mean delay of any approach, in s.
    pedestrian_overrun : bool
        Whether a walk that is not on recall may last longer than its phase's split.
    may_spill : bool
        Whether a link that no timing can keep its queue in gets a warning, and not a refusal.

    Examples
    --------
    >>> Limits(cycle=130, max_cycle=150).overridden_by(Limits(max_cycle=100)).cycle is None
    True
    """

    cycle: float | None = key(_cycle_or_free, None)
    max_cycle: float | None = key(_cycle, None)
    max_saturation: float | None = key(number("", 0, MOST_SATURATION, above=True), None)
    max_delay: float | None = key(number("s", 0, 10**6, above=True, infinite=True), None)
    pedestrian_overrun: bool | None = key(flag, None)
    may_spill: bool | None = key(flag, None)

    def __post_init__(self) -> None:
        check_keys(self, "limits.")
        if self.cycle and self.max_cycle and self.cycle > self.max_cycle:
            problem = f"{self.cycle:g} s is over the max_cycle of {self.max_cycle:g} s."
            raise InputError(problem, 'Change one of them, or give "free".', key="limits.cycle")

    def overridden_by(self, other: "Limits") -> "Limits":
        """Return these limits with the other's on top, less any cycle that contradicts those."""
        given = {name: v for name in keys_of(other) if (v := getattr(other, name)) is not None}
        cycle, longest = other.cycle or self.cycle, other.max_cycle or self.max_cycle
        if cycle and longest and cycle > longest:
            given["max_cycle" if other.cycle else "cycle"] = None
        return replace(self, **given)
