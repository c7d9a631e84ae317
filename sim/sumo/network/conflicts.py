"""Who gives way to whom in SUMO, at the one junction of a signal where paths cross."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from stopline.core import Network, Notice, Scenario
from stopline.core.network.flows import reached
from stopline.core.text import some
from stopline.sim.inputs.turns import has_conflicts, manners_of, moves_of
from stopline.sim.physics import gaps
from stopline.sim.sumo.inputs import tag

CROSSING_S = 3.5
"""The part of a critical gap that SUMO's drivers need to get across. A setting gives the rest."""


class Stream(NamedTuple):
    """The vehicles of a lane group that make one turn, or all if their turns matter to nobody."""

    group: str
    turn: int = gaps.THROUGH


class Habits(NamedTuple):
    """What a stream's drivers do. `lanes` are those that they use, counted from the left."""

    yields: bool
    on_red: bool
    has_priority: bool  # over turns that give way on green
    lanes: range


def streams_of(network: Network, name: str) -> dict[Stream, Habits]:
    """Return the streams of a lane group."""
    group, found = network.groups[name], {}
    manners = manners_of(group)
    draws = {gaps.LEFT: 0.0, gaps.THROUGH: manners.left_below, gaps.RIGHT: 1 - 1e-12}
    for turn in moves_of(network, name):
        draw = draws[turn]
        found[Stream(name, turn)] = Habits(
            yields=draw < manners.yields_below,
            on_red=draw >= manners.on_red_from,
            has_priority=gaps.has_priority(manners, draw, False, False),
            lanes=range(*gaps.lanes_for(manners, draw, group.approach.lanes)),
        )
    return found


def priorities(network: Network) -> dict[Stream, list[Stream]]:
    """Return, for each stream that gives way, the streams that it gives way to.

    SUMO's priorities cannot change with the phase. So a turn that may go on red gives way to no
    other such turn, which would hold it up on green, nor to those who on green give way to it.
    """
    crossing = (name for name, group in network.groups.items() if has_conflicts(group))
    streams = {name: streams_of(network, name) for name in crossing}
    waits: dict[Stream, dict[Stream, float]] = {s: {} for own in streams.values() for s in own}
    for on_red in (False, True):
        for name, own in streams.items():
            group = network.groups[name]
            named = group.approach.right_on_red if on_red else group.approach.yields_to
            others = [each for n in named for each in streams[f"{group.signal.name}.{n}"].items()]
            for stream in (s for s in own if (own[s].on_red if on_red else own[s].yields)):
                for other, habits in others:
                    comes_first = not habits.on_red if on_red else habits.has_priority
                    if comes_first and stream not in reached({other}, waits):
                        waits[stream][other] = 1.0
    return {stream: list(others) for stream, others in waits.items()}


def gap_warnings(scenario: Scenario) -> Iterator[Notice]:
    """Yield a warning if any of a signal's drivers give way, since SUMO has no follow-up time."""
    if names := [each.name for each in scenario.approaches if each.gives_way]:
        text = (
            f"SUMO has no follow-up time, so the drivers of {some(names)} follow each other into "
            "a gap at their saturation headway. Their capacity can differ from the other engines'."
        )
        yield Notice(text, "sumo-follow-up")


def set_priorities(
    net: Element, junctions: set[str], outlets: dict[str, Stream], network: Network
) -> None:
    """Replace the right of way that netconvert guessed at these junctions from their sketch.

    `outlets` gives the stream of each edge that leaves one of them.
    """
    waits, leaving = priorities(network), dict[str, list[Element]]()
    for link in net.iter("connection"):
        leaving.setdefault(f"{link.get('from')}_{link.get('fromLane')}", []).append(link)
    for junction in (each for each in net.iter("junction") if each.get("id") in junctions):
        links = [
            link for lane in junction.attrib["incLanes"].split() for link in leaving.get(lane, ())
        ]
        streams = [outlets[link.attrib["to"]] for link in links]
        junction[:] = []
        for index, (link, own) in enumerate(zip(links, streams, strict=True)):
            link.set("state", "m" if waits[own] else "M")
            response = "".join(str(int(each in waits[own])) for each in reversed(streams))
            foes = "".join(
                str(int(each in waits[own] or own in waits[each])) for each in reversed(streams)
            )
            junction.append(tag("request", index=index, response=response, foes=foes))
