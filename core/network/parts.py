"""The signals, links and routes of a network. Field names are the file's keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.keys import check_keys, key, keys_of, label, number, several, text
from stopline.core.scenario import Approach, Scenario
from stopline.core.traffic import Traffic

NETWORK = "network"
"""The scope that stands for all stop-line crossings together."""

TURNS = ("left", "through", "right")

_share = number("", 0, 1)


def _shares(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(several(label)(value), 1.0)
    shares: dict[str, float] = {}
    for name, share in value.items():
        if isinstance(share, Mapping):  # TOML reads A.EB = 0.9, without quotes, as nested tables
            shares |= {f"{name}.{rest}": each for rest, each in _shares(share).items()}
        else:
            shares[label(name)] = _share(share)
    return shares


@dataclass(frozen=True, kw_only=True)
class Signal:
    """One signal of a network.

    Attributes
    ----------
    name : str
    scenario : Scenario
        Its phases and approaches. A network gives it the network's own `run` and `sumo`.
    offset : float
        When its first barrier starts on the network's clock, in s.
    controller : str
        Signals that name the same controller have one plan, and `optimize` retimes them as one.
    own_traffic : frozenset of str
        The keys of `scenario.traffic` that it sets itself. It takes the rest from the network.
        By default they are the keys that are not at their default values.
    """

    name: str = key(label)
    scenario: Scenario
    offset: float = key(number("s", -86_400, 86_400), 0.0)
    controller: str = key(text, "")
    own_traffic: frozenset[str] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_keys(self, f"signal.{self.name}.")
        if self.own_traffic is None:
            changed = (
                name
                for name, each in keys_of(Traffic).items()
                if getattr(self.scenario.traffic, name) != each.default
            )
            object.__setattr__(self, "own_traffic", frozenset(changed))


@dataclass(frozen=True, kw_only=True)
class Link:
    """A one-way road that ends at a signal.

    Attributes
    ----------
    name : str
        A network names an unnamed link after its two signals, as "A-B".
    from_ : mapping
        The file's `from`: the share of each lane group's vehicles that takes this link. A name
        may end in ".left", ".through" or ".right". It is empty for an entry road.
    to : tuple of str
        The lane groups at its end. Those that are not bays are listed from left to right.
    length : float
        From stop line to stop line, in m.
    side_streets : float
        The flow that is known to join in mid-block, in veh/h. It changes no traffic: the warning
        about counts that do not balance allows for it.
    """

    name: str = key(text, "")
    from_: Mapping[str, float] = key(_shares, ())
    to: tuple[str, ...] = key(several(label))
    length: float = key(number("m", 0, 10**6, above=True))
    side_streets: float = key(number("veh/h", 0, limits.MAX_FLOW), 0.0)

    def __post_init__(self) -> None:
        check_keys(self, f"link.{self.name or '*'}.")


@dataclass(frozen=True, kw_only=True)
class Route:
    """The vehicles that pass all the lane groups in `through`, one after another."""

    name: str = key(label)
    through: tuple[str, ...] = key(several(label))

    def __post_init__(self) -> None:
        check_keys(self, f"route.{self.name}.")


@dataclass(frozen=True)
class Group:
    """A lane group of a network, under its full name, such as "A.EB"."""

    name: str
    signal: Signal
    approach: Approach

    @property
    def key(self) -> str:
        """The dotted key of its table."""
        return f"signal.{self.signal.name}.approach.{self.approach.name}"

    @property
    def turn_shares(self) -> dict[str, float]:
        """The shares of its vehicles that turn left, go through and turn right."""
        left, right = self.approach.left_share, self.approach.right_share
        return dict(zip(TURNS, (left, max(0.0, 1 - left - right), right), strict=True))


def key_in_network(signal: Signal, dotted: str) -> str:
    """Return the network's key from which a dotted key of a signal's scenario takes its value."""
    table, _, name = dotted.partition(".")
    shared = table == "run" or (table == "traffic" and name not in (signal.own_traffic or ()))
    return dotted if shared else f"signal.{signal.name}.{dotted}"


def at_signal(error: InputError, name: str) -> InputError:
    """Return an error of a signal's scenario under the key that the network gives it."""
    dotted = f"signal.{name}.{error.key}".removesuffix(".")
    return InputError(error.problem, error.fix, key=dotted, code=error.code)
