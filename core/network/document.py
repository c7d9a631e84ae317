"""A network as nested dictionaries, the form that its file and its dotted keys address."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from stopline.core import document as scenarios
from stopline.core import limits
from stopline.core.document import TABLES, Document, build
from stopline.core.errors import InputError, suggest
from stopline.core.keys import checked, keys_of
from stopline.core.network.checks import check_count
from stopline.core.network.dotted import LISTS as LISTS
from stopline.core.network.dotted import TOP_LEVEL, set_values
from stopline.core.network.flows import carried, refuse_traps, reversed_shares
from stopline.core.network.model import Network
from stopline.core.network.parts import Link, Route, Signal, at_signal
from stopline.core.network.recorded import fill_in_fed_groups
from stopline.core.network.wiring import wire
from stopline.core.scenario import Approach
from stopline.core.timing_limits import Limits

_OF_SIGNAL = ("offset", "scenario")
_NOT_OF_SCENARIO = ("offset", "controller")


def to_document(network: Network, *, defaults: bool = False) -> Document:
    """Return the network's keys, without those at their default values unless `defaults`."""
    return {
        "format": limits.FORMAT,
        **scenarios.values_of(network, defaults),
        "signal": [_signal_document(each, defaults) for each in network.signals],
        "link": [_link_document(each) for each in network.links],
        "route": [scenarios.values_of(each, defaults) for each in network.routes],
        **{name: scenarios.values_of(getattr(network, name), defaults) for name in TABLES},
    }


def from_document(document: Document, source: str = "", included: tuple[str, ...] = ()) -> Network:
    """Build a network. A lane group that is alone on its link may leave its flow to the link."""
    check_layout(document)
    shared = scenarios.built_tables(document)
    links = _links(document)
    fill_in_fed_groups(document, links, shared["traffic"])
    unset: list[str] = []
    signals = []
    for place, entry in enumerate(document["signal"], start=1):
        name = entry.get("name", f"#{place}")
        for approach in _tables(entry.get("approach")):
            if "flow" not in approach:
                unset.append(f"{name}.{approach.get('name')}")
                approach["flow"] = 0
        signals.append(_signal(entry, name, shared))
    if unset:
        signals = _with_flows(signals, _flows_of_links(signals, links, unset))
    return _network(document, signals, links, shared, source, included)


def with_values(network: Network, values: Mapping[str, Any]) -> Network:
    """Return a copy with dotted keys set, in which changed flows are carried downstream."""
    document = to_document(network)
    changed, pinned = set_values(document, values)
    check_layout(document)
    shared = scenarios.built_tables(document)
    links = _links(document)
    for place in fill_in_fed_groups(document, links, shared["traffic"]):
        changed.setdefault(place, [])
    signals = list(network.signals)
    for place, keys in changed.items():
        entry, earlier = document["signal"][place], signals[place].scenario.overrides
        signals[place] = _signal(entry, entry["name"], shared, (*earlier, *keys))
    new = _network(document, signals, links, shared, network.source, network._included)
    if not pinned and new.shares == network.shares:
        return new
    return replace(new, signals=tuple(_with_flows(new.signals, _carried_on(network, new, pinned))))


def check_layout(document: Document) -> None:
    """Refuse a newer format, unknown top-level keys, and tables of the wrong shape."""
    for name, value in document.items():
        if name in (*scenarios.LISTS, *scenarios.SIGNAL_KEYS):
            fix = f"Give each signal its own, as signal.NAME.{name}."
            if name in scenarios.LISTS:
                fix = f"Write [[signal.{name}]], below the [[signal]] that it belongs to."
            raise InputError("a network has none of its own.", fix, key=name)
        if name in LISTS:
            scenarios.check_list(value, name)
            check_count(name, len(value))
        elif name not in TOP_LEVEL:
            raise InputError("unknown key.", suggest(name, TOP_LEVEL), key=name)
    scenarios.check_layout({name: document[name] for name in document if name not in LISTS})


def check_signal(entry: Document) -> None:
    """Refuse a signal's unknown keys and tables of the wrong shape."""
    for name, value in entry.items():
        if name in scenarios.LISTS:
            scenarios.check_list(value, name, "signal.")
        if name != "offset" and (near := get_close_matches(name, _OF_SIGNAL, cutoff=0.8)):
            raise InputError("unknown key.", suggest(name, near), key=name)
    scenarios.check_layout({name: entry[name] for name in entry if name not in _NOT_OF_SCENARIO})


def _tables(value: Any) -> list[Document]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _network(
    document: Document,
    signals: Sequence[Signal],
    links: Sequence[Link],
    shared: Mapping[str, Any],
    source: str,
    included: tuple[str, ...],
) -> Network:
    return Network(
        signals=tuple(signals),
        links=tuple(links),
        routes=tuple(build(Route, *each) for each in scenarios.entries(document, "route")),
        source=source,
        _included=included,
        **shared,
        **{name: document[name] for name in keys_of(Network) if name in document},
    )


def _signal(
    entry: Document, name: Any, shared: Mapping[str, Any], overrides: Sequence[str] = ()
) -> Signal:
    """Build a signal. Its `run` and `sumo` are the network's, whatever its own file says."""
    try:
        own = {key: entry[key] for key in keys_of(Signal) if key in entry}
        if "name" not in own:
            raise InputError("missing.", "Add a line 'name = ...' there.", key="name")
        own = checked(Signal, own, "")
        check_signal(entry)
        rest = {key: value for key, value in entry.items() if key not in _NOT_OF_SCENARIO}
        traffic = checked(type(shared["traffic"]), rest.get("traffic", {}), "traffic.")
        tables = {**shared, "traffic": replace(shared["traffic"], **traffic)}
        tables["limits"] = build(Limits, rest.get("limits", {}), "limits.")
        scenario = scenarios.from_document(rest, overrides=overrides, tables=tables)
    except InputError as error:
        raise at_signal(error, name) from None
    return Signal(**own, scenario=scenario, own_traffic=frozenset(traffic))


def _signal_document(signal: Signal, defaults: bool) -> Document:
    scenario = scenarios.to_document(signal.scenario, defaults=defaults)
    own = (name for name in keys_of(signal.scenario.traffic) if name in (signal.own_traffic or ()))
    return {
        **scenarios.values_of(signal, defaults),
        **{name: value for name, value in scenario.items() if name not in ("format", *TABLES)},
        "traffic": {name: getattr(signal.scenario.traffic, name) for name in own},
        **({"limits": scenario["limits"]} if scenario["limits"] else {}),
    }


def _links(document: Document) -> list[Link]:
    links = []
    for entry, where in scenarios.entries(document, "link"):
        known = [name.rstrip("_") for name in keys_of(Link)]
        if unknown := [name for name in entry if name not in known]:
            fix = suggest(unknown[0], known)
            if unknown[0] in keys_of(Approach):
                fix = f"Give {unknown[0]} to the lane groups at the link's end."
            raise InputError("unknown key.", fix, key=where + unknown[0])
        try:
            links.append(build(Link, {_field(name): entry[name] for name in entry}, where))
        except InputError as error:
            raise error.under(error.key.rstrip("_")) from None
    return links


def _field(name: str) -> str:
    return "from_" if name == "from" else name


def _link_document(link: Link) -> Document:
    origins = {"from": dict(link.from_)} if link.from_ else {}
    joining = {"side_streets": link.side_streets} if link.side_streets else {}
    return {"name": link.name, **origins, "to": link.to, "length": link.length, **joining}


def _flows_of_links(
    signals: Sequence[Signal], links: Sequence[Link], unset: Sequence[str]
) -> dict[str, float]:
    """Return every flow, where those that are `unset` are what their links bring."""
    wiring = wire(signals, links)
    terms = {}
    for name in unset:
        link = wiring.link_into.get(name)
        if link is None or not link.from_ or len(link.to) > 1:
            fix = "Give it. Only a lane group that is alone on a link from a signal needs none."
            raise InputError("missing.", fix, key=f"{wiring.groups[name].key}.flow")
        terms[name] = wiring.shares[link.name]
    refuse_traps({name: {} for name in wiring.groups} | reversed_shares(terms))
    return carried({name: each.approach.flow for name, each in wiring.groups.items()}, terms)


def _carried_on(old: Network, new: Network, pinned: Collection[str]) -> dict[str, float]:
    """Return the flows of `new` with the old gains and losses, except where they were just set."""
    own = {name: group.approach.flow for name, group in new.groups.items()}
    terms = {}
    for before, link in zip(old.links, new.links, strict=True):
        if before.to == link.to and before.from_ and link.from_:
            _, gain, loss, split = old.balances[before.name]
            for name in (name for name in link.to if name not in pinned):
                own[name] = gain * split[name]
                kept = (1 - loss) * split[name]
                terms[name] = {origin: kept * s for origin, s in new.shares[link.name].items()}
    refuse_traps({name: {} for name in own} | reversed_shares(terms))
    return carried(own, terms)


def _with_flows(signals: Sequence[Signal], flows: Mapping[str, float]) -> list[Signal]:
    found = []
    for signal in signals:
        old = signal.scenario.approaches
        new = [flows[f"{signal.name}.{each.name}"] for each in old]
        try:
            approaches = tuple(
                each if abs(flow - each.flow) < 1e-9 else replace(each, flow=round(flow, 9))
                for each, flow in zip(old, new, strict=True)
            )
            if approaches != old:
                signal = replace(signal, scenario=replace(signal.scenario, approaches=approaches))
        except InputError as error:
            raise at_signal(error, signal.name) from None
        found.append(signal)
    return found
