"""The points of a sweep, and the scenario at each."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, cast

import numpy as np

from stopline.core import (
    Approach,
    InputError,
    Link,
    Network,
    Phase,
    Route,
    Scenario,
    Signal,
    Traffic,
    with_values,
)
from stopline.core.arguments import argument
from stopline.core.document import TABLES, set_values, split_pair, to_document
from stopline.core.keys import checked, keys_of
from stopline.core.network import document as networks
from stopline.core.network import dotted
from stopline.core.scenario_file import Case
from stopline.experiments.judge.comparison import COLUMNS

MAX_POINTS = 100_000

_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e[+-]?\d{1,2})?", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2},0\d\d(?![\w.])")
_TABLE_KEYS = ("demand", "arrivals_file")
_KINDS: dict[str, list[type]] = {
    "phase": [Phase],
    "approach": [Approach, Traffic],
    "signal": [Signal, Scenario, Phase, Approach, Traffic, TABLES["limits"]],
    "link": [Link],
    "route": [Route],
    **{name: [kind] for name, kind in TABLES.items()},
}


@dataclass(frozen=True)
class Setting:
    """One point: the `labels` that name it in tables, and the dotted keys that it sets."""

    labels: Mapping[str, Any]
    values: Mapping[str, Any]

    def apply(self, scenario: Case, *, hold_cycle: bool = False) -> Case:
        """Return the scenario with these values, and with its own cycles if `hold_cycle`."""
        changed = with_values(scenario, self.values)
        if not hold_cycle:
            return changed
        hold: Any = _with_cycles_of if isinstance(scenario, Network) else _with_cycle_of
        return cast(Case, hold(scenario, changed, self.values))


def grid(vary: Mapping[str, Iterable[Any]]) -> list[Setting]:
    """Return every combination of the keys' values, with the last key changing fastest."""
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"give a list of values to vary it over, not {values!r}.", key=key)
        some = itertools.islice(values, MAX_POINTS + 1)
        axes[key] = [value.item() if isinstance(value, np.generic) else value for value in some]
        if not axes[key]:
            raise InputError("there are no values to vary it over.", "Give at least one.", key=key)
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise _too_many("grid")
    points = (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))
    return [Setting(point, point) for point in points]


def parse_vary(pairs: Sequence[str]) -> dict[str, list[Any]]:
    """Read KEY=VALUES pairs. Commas separate the values, and each may be `start:stop:step`."""
    vary: dict[str, list[Any]] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in split_pair(pair))
        try:
            if not (key and equals):
                raise InputError("write it as KEY=VALUES, such as approach.minor.flow=300:700:100.")
            if key in vary:
                raise InputError("this key is varied twice.", "Give all its values together.")
            if grouped := _THOUSANDS.search(text):
                raise InputError(f"commas separate values, so write {grouped[0]} without one.")
            values = (value for item in _items(text) for value in _values(item))
            vary[key] = list(dict.fromkeys(itertools.islice(values, MAX_POINTS + 1)))
        except InputError as error:
            raise error.within(key=argument("vary", pair)) from None
    return vary


def check_settings(scenario: Scenario | Any, settings: Sequence[Setting]) -> None:
    """Refuse at once what would spoil every point: too many of them, or a mistyped key."""
    if len(settings) > MAX_POINTS:
        raise _too_many("sweep")
    if taken := {label for each in settings for label in each.labels} & {"model", *COLUMNS}:
        raise InputError("the table has such a column.", "Choose another label.", key=min(taken))
    for key in dict.fromkeys(key.strip() for each in settings for key in each.values):
        head, name = key.partition(".")[0], key.rpartition(".")[2]
        try:
            if isinstance(scenario, Network):
                dotted.set_values(networks.to_document(scenario), {key: None})
            else:
                set_values(to_document(scenario), {key: None})
        except InputError as error:
            raise error.within(scenario.source) from None
        is_share = head == "link" and "from" in key.split(".")  # it may end in a lane group's name
        if not (is_share or any(name in keys_of(kind) for kind in _KINDS.get(head, [Scenario]))):
            with_values(scenario, {key: None})  # raises, with a suggestion


def with_tables_read(setting: Setting, tables: dict[tuple[str, str], Any]) -> Setting:
    """Return the setting with its files' contents in place of their names, for another machine.

    `tables` remembers what has been read.
    """
    values = dict(setting.values)
    for key, value in values.items():
        name = key.strip().rpartition(".")[2]
        if name in _TABLE_KEYS and isinstance(value, str | os.PathLike):
            if (name, str(value)) not in tables:
                document: dict[str, Any] = {}
                set_values(document, {f"traffic.{name}": value})
                read = checked(Traffic, document["traffic"], key.strip().removesuffix(name))
                tables[name, str(value)] = read[name]
            values[key] = tables[name, str(value)]
    return Setting(setting.labels, values)


def _too_many(what: str) -> InputError:
    problem = f"the {what} is past the limit of {MAX_POINTS:,} points."
    return InputError(problem, "Vary fewer values, or run several sweeps.", code="too-large")


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r"""(?<!\w)"[^"]*"|(?<!\w)'[^']*'|.""", text):
        depth += (token == "[") - (token == "]")
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def _values(item: str) -> Iterable[Any]:
    parts = [part.strip() for part in item.split(":")]
    if len(parts) == 1 and _NUMBER.fullmatch(item):
        return [_plain(Decimal(item))]
    if len(parts) == 1 or not (parts[0] == "" or _NUMBER.fullmatch(parts[0])):
        return [math.inf if item.lower() == "inf" else item]
    if len(parts) != 3 or not all(map(_NUMBER.fullmatch, parts)):
        raise InputError(f"write the range {item} as start:stop:step, such as 300:700:100.")
    # Decimals, so that 0.1:0.3:0.1 ends at 0.3.
    start, stop, step = map(Decimal, parts)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(
            f"steps of {step} never lead from {start} to {stop}. Write start:stop:step."
        )
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > MAX_POINTS:
        raise _too_many("range")
    return (_plain(start + index * step) for index in range(count))


def _plain(value: Decimal) -> float:
    return int(value) if value == value.to_integral_value() else float(value)


def _with_cycles_of(base: Network, changed: Network, keys: Iterable[str]) -> Network:
    """Restore the cycle of each signal of a network."""
    signals = []
    for before, after in zip(base.signals, changed.signals, strict=True):
        own = [
            key.strip().removeprefix(f"signal.{name}.")
            for key in keys
            for name in (before.name, "*")
        ]
        try:
            held = _with_cycle_of(before.scenario, after.scenario, own)
        except InputError as error:
            problem = f"at signal '{before.name}', {error.problem}"
            raise base.error(problem, error.fix, key=error.key) from None
        signals.append(replace(after, scenario=held))
    return replace(changed, signals=tuple(signals))


def _with_cycle_of(base: Scenario, changed: Scenario, keys: Iterable[str]) -> Scenario:
    """Restore the cycle: phases whose splits were not set adjust in proportion to their greens.

    With several rings, only phases of the same ring between the same barriers trade time.
    """
    keys = {key.strip() for key in keys}
    has_rings = len({phase.ring for phase in base.phases}) > 1
    groups: dict[object, list[tuple[Phase, Phase]]] = {}
    for before, after in zip(base.phases, changed.phases, strict=True):
        place = (after.ring, after.barrier) if has_rings else None
        groups.setdefault(place, []).append((before, after))
    splits: dict[str, float] = {}
    for pairs in groups.values():
        added = sum(after.split - before.split for before, after in pairs)
        greens = {
            after: after.split - after.loss
            for before, after in pairs
            if not keys & {f"phase.{before.name}.split", "phase.*.split"}
        }
        spare = sum(greens.values())
        if added and spare > max(added, 0):
            splits |= {p.name: p.split - added * green / spare for p, green in greens.items()}
    held = changed.with_splits(splits) if splits else changed
    if not math.isclose(held.cycle, base.cycle):
        raise base.error(
            f"the other phases cannot make up a cycle of {base.cycle:g} s.",
            "Vary fewer splits, or by less.",
            key=argument("hold_cycle"),
        )
    return held
