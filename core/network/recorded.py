"""Tables of demand, arrivals and greens in a network, whose rows may name their signals."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from stopline.core.document import Document
from stopline.core.errors import InputError
from stopline.core.green_log import UNNAMED_SIGNAL
from stopline.core.network.parts import Link
from stopline.core.recorded import EVERY_APPROACH, Demand, name_in
from stopline.core.scenario import Scenario
from stopline.core.traffic import Traffic

_STEADY = Demand({EVERY_APPROACH: ((0.0, 1.0),)})
_KEYS = ("demand", "arrivals", "arrivals_file")
_ROWS = {"demand": "steps", "arrivals_file": "times", "greens_file": "rows"}
"""For each key that holds a table, the table's field with the rows by name."""


def with_bare_rows(scenario: Scenario) -> Scenario:
    """Take a signal's name off its tables' rows, as from "A.EB", so that it can be renamed."""
    prefix = f"{scenario.name or UNNAMED_SIGNAL}."

    def bare(traffic: Mapping[str, Any]) -> dict[str, Any]:
        tables = {}
        for key, field in _ROWS.items():
            rows = dict(getattr(traffic.get(key), field, {}))
            own = [name for name in rows if name[: len(prefix)].casefold() == prefix.casefold()]
            if renamed := {name[len(prefix) :]: rows.pop(name) for name in own}:
                tables[key] = replace(traffic[key], **{field: rows | renamed})
        return tables

    shared = bare(vars(scenario.traffic))
    if not (shared or any(bare(each.traffic) for each in scenario.approaches)):
        return scenario
    approaches = (replace(a, traffic={**a.traffic, **bare(a.traffic)}) for a in scenario.approaches)
    traffic = replace(scenario.traffic, **shared)
    return replace(scenario, approaches=tuple(approaches), traffic=traffic)


def fill_in_fed_groups(document: Document, links: Sequence[Link], shared: Traffic) -> set[int]:
    """Give steady, random traffic to the groups that a link feeds and a shared table leaves out.

    Their vehicles come from upstream, so this matters only to what joins in mid-block, and to a
    signal that is taken alone. Return the places of the signals that were changed.
    """
    fed, changed = {name for link in links if link.from_ for name in link.to}, set()
    for place, entry in enumerate(document["signal"]):
        signal = str(entry.get("name"))
        # A malformed table is reported, with its key, when the signal is built.
        with suppress(InputError, AttributeError, TypeError):
            own = {name: value for name, value in entry.get("traffic", {}).items() if name in _KEYS}
            traffic = replace(shared, **own) if own else shared
            for approach in entry.get("approach", []):
                name = str(approach.get("name"))
                missing = _stand_ins(traffic, name, signal) if f"{signal}.{name}" in fed else {}
                if approach.get("demand") is _STEADY and "demand" not in missing:
                    del approach["demand"]  # a new table has rows for it
                    changed.add(place)
                for key in missing.keys() - approach.keys():
                    approach[key] = missing[key]
                    changed.add(place)
    return changed


def _stand_ins(traffic: Traffic, approach: str, signal: str) -> Document:
    found: Document = {}
    if traffic.demand and name_in(traffic.demand.steps, approach, signal) is None:
        found["demand"] = _STEADY
    log = traffic.arrivals_file if traffic.arrivals == "replay" else None
    if log and name_in(log.times, approach, signal) is None:
        found["arrivals"] = "poisson"
    return found
