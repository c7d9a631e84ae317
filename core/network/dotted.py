"""Setting dotted keys, such as signal.B.offset, in a network's document."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from stopline.core import document as scenarios
from stopline.core.document import TABLES, Document, parse_value
from stopline.core.errors import InputError, suggest
from stopline.core.keys import keys_of
from stopline.core.network.model import Network
from stopline.core.network.parts import Signal

LISTS = ("signal", "link", "route")
TOP_LEVEL = ("format", *keys_of(Network), *LISTS, *TABLES)
_NAMES = ("name", "from", "to", "through")
_Changed = dict[int, list[str]]
"""By a signal's place in the file, the dotted keys of its scenario that were set."""


def set_values(document: Document, values: Mapping[str, Any]) -> tuple[_Changed, set[str]]:
    """Set dotted keys. Return what changed at the signals, and the groups given a flow."""
    changed: _Changed = {}
    pinned: set[str] = set()
    for dotted, value in values.items():
        _set(document, dotted.strip(), value, changed, pinned)
    return changed, pinned


def _set(document: Document, dotted: str, value: Any, changed: _Changed, pinned: set[str]) -> None:
    """Set one key. Note the signals that it changes, and the lane groups whose flow it sets."""
    head, _, rest = dotted.partition(".")
    if head in (*scenarios.LISTS, *scenarios.SIGNAL_KEYS):
        fix = f"In a network, write signal.NAME.{dotted}, with * for every signal."
        raise InputError("unknown key.", fix, key=dotted)
    if head not in TOP_LEVEL:
        raise InputError("unknown key.", suggest(head, TOP_LEVEL[1:]), key=dotted)
    if head not in LISTS:
        scenarios.set_values(document, {dotted: value})
        return
    places, inner = matching(document[head], head, rest, dotted)
    if head != "signal":
        for place in places:
            _set_own(document[head][place], inner, value)
        return
    if inner.partition(".")[0] in ("run", "sumo"):
        raise InputError("a network has one for all signals.", f"Write {inner}.", key=dotted)
    if inner != "offset" and get_close_matches(inner, ["offset"], cutoff=0.8):
        raise InputError("unknown key.", suggest(inner, ["offset"]), key=dotted)
    failures = []
    for place in places:
        entry = document["signal"][place]
        try:
            if inner in keys_of(Signal):
                _set_own(entry, inner, value)
            else:
                scenarios.set_values(entry, {inner: value})
        except InputError as error:
            failures.append(error.under(dotted))
            continue
        changed.setdefault(place, []).append(inner)
        if inner.startswith("approach.") and inner.endswith(".flow"):
            wanted = inner.removeprefix("approach.").removesuffix(".flow")
            names = (each["name"] for each in entry["approach"] if wanted in ("*", each["name"]))
            pinned.update(f"{entry['name']}.{name}" for name in names)
    # With *, it is enough that some signals have the phase or approach.
    if len(failures) == len(places):
        raise failures[0]


def _set_own(entry: Document, name: str, value: Any) -> None:
    if isinstance(value, str):
        bare = name in _NAMES and not value.strip().startswith(("[", "{", '"', "'"))
        value = value.strip() if bare else parse_value(value, "")
    if name.startswith("from."):
        entry.setdefault("from", {})[name.removeprefix("from.").strip("\"'")] = value
    else:
        entry[name] = value


def matching(entries: list[Document], head: str, rest: str, dotted: str) -> tuple[list[int], str]:
    """Return the places of the entries that a key names, and the rest of the key."""
    if rest.startswith("*.") and entries:
        return list(range(len(entries))), rest[2:]
    # A name may hold dots of its own, so the longest one that fits is taken.
    names = [str(entry["name"]) for entry in entries]
    if fitting := [name for name in names if rest.startswith(f"{name}.")]:
        name = max(fitting, key=len)
        return [names.index(name)], rest[len(name) + 1 :]
    if rest in names or "." not in rest:
        raise InputError("incomplete key.", f"Write it as {head}.NAME.KEY.", key=dotted)
    wanted = rest.partition(".")[0]
    fix = suggest(wanted, names[:64]) if names else ""
    raise InputError(f"there is no {head} '{wanted}'.", fix, key=dotted)
