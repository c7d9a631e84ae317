"""The points of a sweep, and the scenario at each."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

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
from stopline.core.derived import is_derived, places_of, plain_values, with_derived
from stopline.core.document import TABLES, set_values
from stopline.core.keys import checked, keys_of, option, whole
from stopline.core.network import dotted
from stopline.core.network.model import Case
from stopline.core.scenario_file import document_of
from stopline.experiments.batch.sampling import Space
from stopline.experiments.batch.vary import MAX_POINTS, Range, listed, too_many
from stopline.experiments.judge.comparison import COLUMNS

_TABLE_KEYS = ("demand", "arrivals_file", "greens_file")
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
        if not hold_cycle:
            return with_values(scenario, self.values)
        plain = plain_values(self.values)
        hold: Any = _with_cycles_of if isinstance(scenario, Network) else _with_cycle_of
        held = cast(Case, hold(scenario, with_values(scenario, plain), plain))
        return with_derived(held, self.values, held)


def design(
    scenario: Scenario | Network,
    vary: Mapping[str, Iterable[Any]] | Sequence[Setting],
    sample: int | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> list[Setting]:
    """Return the checked points of a grid, of a `sample` of ranges, or of a list of settings.

    The `fixed` values are set at every point that does not vary their keys.
    """
    sample = option("sample", whole(1, MAX_POINTS), sample)
    if not isinstance(vary, Mapping):
        if sample:
            raise InputError("it needs keys with their ranges.", key=argument("sample"))
        settings = list(vary)
    elif sample and vary:
        space = Space.of(vary)
        points = map(space.values_at, space.sobol(sample, scenario.run.seed))
        settings = [Setting(point, point) for point in points]
    else:
        settings = _grid(vary)
    if not (vary and settings):
        raise InputError(
            "there is nothing to sweep over.", "Give a key and its values.", key=argument("vary")
        )
    if fixed:
        settings = [Setting(each.labels, {**fixed, **each.values}) for each in settings]
    check_settings(scenario, settings)
    _refuse_overruled(scenario, settings[0])
    return settings


def _grid(vary: Mapping[str, Iterable[Any]]) -> list[Setting]:
    """Return every combination of the keys' values, with the last key changing fastest."""
    axes = {}
    for key, values in vary.items():
        if isinstance(values, Range) or (isinstance(values, str) and ".." in values):
            fix = f"Add {argument('sample', 64)} to draw points from it, or list its values."
            raise InputError("a range has no steps.", fix, key=key)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"give a list of values to vary it over, not {values!r}.", key=key)
        axes[key] = listed(values, key)
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise too_many("grid")
    points = (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))
    return [Setting(point, point) for point in points]


def check_settings(scenario: Scenario | Any, settings: Sequence[Setting]) -> None:
    """Refuse at once what would spoil every point: too many of them, or a mistyped key."""
    if len(settings) > MAX_POINTS:
        raise too_many("sweep")
    if taken := {label for each in settings for label in each.labels} & {"model", *COLUMNS}:
        raise InputError("the table has such a column.", "Choose another label.", key=min(taken))
    for key in dict.fromkeys(key.strip() for each in settings for key in each.values):
        head, name = key.partition(".")[0], key.rpartition(".")[2]
        try:
            if is_derived(key):
                places_of(scenario, key)
                continue
            set_in = dotted.set_values if isinstance(scenario, Network) else set_values
            set_in(document_of(scenario), {key: None})
        except InputError as error:
            raise error.within(scenario.source) from None
        is_share = head == "link" and "from" in key.split(".")  # it may end in a lane group's name
        if not (is_share or any(name in keys_of(kind) for kind in _KINDS.get(head, [Scenario]))):
            with_values(scenario, {key: None})  # raises, with a suggestion


def _refuse_overruled(scenario: Scenario | Network, setting: Setting) -> None:
    """Refuse to vary a flow or a split that a derived key would then set."""
    for plain, derived in ((".flow", ".degree_of_saturation"), (".split", ".green_ratio")):
        later = [key.strip() for key in setting.values if key.strip().endswith(derived)]
        taken = {place for key in later for place in places_of(scenario, key)}
        for key in (key.strip() for key in setting.values if later and key in setting.labels):
            twin = key.removesuffix(plain) + derived
            if key.endswith(plain) and taken.issuperset(places_of(scenario, twin)):
                problem = f"varying it changes nothing, as {later[0]} sets it afterwards."
                raise InputError(problem, "Leave out one of the two.", key=key)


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
