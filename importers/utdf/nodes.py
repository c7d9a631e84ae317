"""Read a network's units, which of its nodes are signals, and which controller runs each."""

import re
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.notices import Notice
from stopline.core.units import FOOT_M, MILE_KM
from stopline.importers.utdf.records import WHOLE_NETWORK, Utdf, node_id

_SIGNAL, _EDGE = 0, 1
_OTHER_TYPES = {1: "an edge of the network", 2: "a bend", 3: "unsignalised", 4: "a roundabout"}
_SPACINGS_M = 3, 16
_WIDEST_LANE_M = 6
_FASTEST_MPH, _USUAL_KMH = 75, 50

UNITS = {"feet": "feet and mph", "metric": "m and km/h"}


class Units(NamedTuple):
    """The size of the file's units in m and km/h, and its jam density in veh/km if it has one."""

    length: float
    speed: float
    jam_density: float | None


def read_units(utdf: Utdf, given: str | None, warnings: list[Notice]) -> Units:
    """Take the units from the Metric line, or else as `given`, or else from the file's values."""
    settings = utdf.of("Network", WHOLE_NETWORK)
    if "Metric" in settings:
        metric = settings.code("Metric")
        if metric not in (0, 1):
            raise settings.error("Metric", "DATA", "give 0 for feet and mph, or 1 for m and km/h.")
        if given and metric != (given == "metric"):
            problem = f"it contradicts {argument('units', given)}. Leave that out."
            raise settings.error("Metric", "DATA", problem)
    elif given:
        metric = given == "metric"
    else:
        metric, reason = _looks_metric(utdf)
        taken, other = ("metric", "feet") if metric else ("feet", "metric")
        text = (
            f"No Metric line in [Network] gives the units. They are taken as {UNITS[taken]}, "
            f"{reason}. For {UNITS[other]}, give {argument('units', other)}."
        )
        warnings.append(Notice(text, "units-assumed"))
    length, speed = (1.0, 1.0) if metric else (FOOT_M, MILE_KM)
    spacing = settings.number("vehLength")
    if spacing and not _SPACINGS_M[0] <= spacing * length <= _SPACINGS_M[1]:
        raise settings.error(
            "vehLength",
            "DATA",
            f"no car takes up {spacing:g} {'m' if metric else 'feet'}. Correct it, or check the "
            "units: Metric,0 is feet and mph, and Metric,1 is m and km/h.",
        )
    return Units(length, speed, round(1000 / (spacing * length), 1) if spacing else None)


def _looks_metric(utdf: Utdf) -> tuple[bool, str]:
    """Guess whether a network is metric, and give the reason. Flows and times do not need it."""

    def values(name: str, *sections: str) -> list[float]:
        records = (utdf.of(each, node) for each in sections for node in utdf.nodes(each))
        texts = (own.text(name, column) for own in records for column in own.filled(name))
        found = (re.search(r"[0-9]+(\.[0-9]+)?", text.replace(",", ".")) for text in texts)
        return [float(each[0]) for each in found if each and float(each[0])]

    if spacing := values("vehLength", "Network"):
        return spacing[0] <= _SPACINGS_M[1], f"as vehLength is {spacing[0]:g}"
    if widths := values("Width", "Lanes"):
        return median(widths) <= _WIDEST_LANE_M, f"as the lanes are {median(widths):g} wide"
    if speeds := values("Speed", "Links", "Lanes"):
        in_tens = median(speeds) >= _USUAL_KMH and not any(speed % 10 for speed in speeds)
        reason = f"as the speeds run from {min(speeds):g} to {max(speeds):g}"
        return in_tens or max(speeds) > _FASTEST_MPH, reason
    return False, "which is the usual choice in Synchro"


def controllers_of(utdf: Utdf, warnings: list[Notice]) -> dict[str, str]:
    """Map each node that a controller runs to the node that holds its timing plan."""
    planned = [node for node in utdf.nodes("Timeplans") if utdf.of("Phases", node).records]
    controllers = {node: node for node in planned}
    for holder in utdf.nodes("Timeplans"):
        timing = utdf.of("Timeplans", holder)
        for node in (node_id(timing.text(name)) for name in timing.numbered("Node")):
            if node is not None and node not in ("0", holder):
                first = controllers.setdefault(node, holder)
                if first != holder and holder in planned:
                    text = f"Node {node}: controller {holder} lists it, but {first}'s plan is used."
                    warnings.append(Notice(text, "two-controllers", scope=node))
    return controllers


def signal_nodes(utdf: Utdf, controllers: Mapping[str, str]) -> list[str]:
    """List the signals. TYPE decides, as a node that is no longer one can keep its old plan."""

    def is_signal(node: str) -> bool:
        kind = _type(utdf, node)
        return node in planned if kind is None else kind == _SIGNAL

    planned = {*controllers, *utdf.nodes("Timeplans")}
    found = sorted(filter(is_signal, {*utdf.nodes("Nodes"), *planned}), key=int)
    if not found:
        raise InputError("no node is a signal (TYPE 0).", "Export a network that has signals.")
    return found


def why_no_signal(utdf: Utdf, node: str) -> str | None:
    """Explain why this node is not a signal. Return None if the file does not list the node."""
    kind = _type(utdf, node)
    return None if kind is None else f"node {node} is {_OTHER_TYPES.get(kind, 'not a signal')}."


def is_edge(utdf: Utdf, node: str) -> bool:
    """Tell whether traffic leaves the network at this node."""
    return _type(utdf, node) == _EDGE


def _type(utdf: Utdf, node: str) -> int | None:
    return utdf.of("Nodes", node).code("TYPE")
