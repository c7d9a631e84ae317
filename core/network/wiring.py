"""Resolving the names in links to lane groups, and checking that they make a road network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from stopline.core.errors import InputError, suggest
from stopline.core.network.parts import TURNS, Group, Link, Signal
from stopline.core.notices import Notice

_ROUNDING = 1e-6


@dataclass
class Wiring:
    """What joins what. It does not depend on any flow."""

    groups: dict[str, Group]
    links: tuple[Link, ...] = ()
    link_into: dict[str, Link] = field(default_factory=dict)
    shares: dict[str, dict[str, float]] = field(default_factory=dict)
    turns: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)  # by link
    warnings: list[tuple[str, Notice]] = field(default_factory=list)  # each with its link

    def group(self, name: str, key: str) -> Group:
        """Return the lane group that `key` names."""
        if name not in self.groups:
            signal = name.rpartition(".")[0]
            near = [full for full, each in self.groups.items() if each.signal.name == signal]
            fix = suggest(name, near or list(self.groups)[:64])
            if signal in self.groups:
                fix = f"Write '{signal}': only a name in a link's `from` may end in a turn."
            raise InputError(f"there is no lane group '{name}'.", fix, key=key)
        return self.groups[name]

    def origin(self, name: str, key: str) -> tuple[Group, tuple[str, ...]]:
        """Return the lane group of a name in `from`, and the turns that the name stands for."""
        stem, _, turn = name.rpartition(".")
        if name not in self.groups and stem in self.groups and turn not in TURNS:
            raise InputError(f"'{turn}' in '{name}' is not a turn.", suggest(turn, TURNS), key=key)
        if name in self.groups or turn not in TURNS:
            return self.group(name, key), TURNS
        return self.group(stem, key), (turn,)


def wire(signals: Sequence[Signal], links: Sequence[Link]) -> Wiring:
    """Check the links against the signals, and give every link a name."""
    groups = (
        Group(f"{signal.name}.{approach.name}", signal, approach)
        for signal in signals
        for approach in signal.scenario.approaches
    )
    wiring = Wiring({group.name: group for group in groups})
    wiring.links = _named(wiring, links)
    for link in wiring.links:
        if link.name in wiring.shares:
            fix = "Give each link its own."
            raise InputError("duplicate name.", fix, key=f"link.{link.name}.name")
        _join_end(wiring, link)
        _join_start(wiring, link)
    return wiring


def _named(wiring: Wiring, links: Sequence[Link]) -> tuple[Link, ...]:
    """Name a link after its signals, or after its first lane group where that is not enough."""
    names = []
    for place, link in enumerate(links, start=1):
        where = f"link.{link.name or f'#{place}'}"
        if not link.to:
            raise InputError("is empty.", "Name the lane groups at its end.", key=f"{where}.to")
        end = wiring.group(link.to[0], f"{where}.to").signal.name
        starts = (wiring.origin(name, f"{where}.from")[0].signal.name for name in link.from_)
        start = next(starts, None)
        names.append(link.name or (link.to[0] if start is None else f"{start}-{end}"))
    uses = Counter(names)
    return tuple(
        link if link.name else replace(link, name=name if uses[name] == 1 else link.to[0])
        for link, name in zip(links, names, strict=True)
    )


def _join_end(wiring: Wiring, link: Link) -> None:
    key = f"link.{link.name}.to"
    if len({wiring.group(name, key).signal.name for name in link.to}) > 1:
        fix = "Give each signal a link of its own."
        raise InputError("a link ends at one signal, but these are at several.", fix, key=key)
    for name in link.to:
        if name in wiring.link_into:
            raise InputError(
                f"'{name}' is already at the end of link '{wiring.link_into[name].name}'.",
                "Name it once, and list all that feeds it in that link's `from`.",
                key=key,
            )
        wiring.link_into[name] = link


def _join_start(wiring: Wiring, link: Link) -> None:
    key, shares = f"link.{link.name}.from", wiring.shares.setdefault(link.name, {})
    for name, share in link.from_.items():
        group, turns = wiring.origin(name, key)
        parts = {turn: part for turn, part in group.turn_shares.items() if turn in turns}
        whole = 1.0 if turns == TURNS else sum(parts.values())
        if not whole and turns != ("through",):
            text = (
                f"'{name}' brings no vehicles, as {group.key}.{turns[0]}_share is 0. Set that "
                f"share, or write '{group.name}' for all its vehicles."
            )
            wiring.warnings.append((link.name, Notice(text, "empty-turn", scope=link.name)))
        shares[group.name] = shares.get(group.name, 0.0) + share * whole
        for turn in (turn for turn, part in parts.items() if part):
            taken = wiring.turns.setdefault((group.name, turn), {})
            taken[link.name] = taken.get(link.name, 0.0) + share
            if (total := sum(taken.values())) > 1 + _ROUNDING:
                raise InputError(
                    f"the links that leave '{group.name}' take {total:g} of its vehicles.",
                    "Give shares that add up to 1 or less.",
                    key=key,
                )
