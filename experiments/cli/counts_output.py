"""Printing an imported count and its starting plan."""

from typing import Any

from stopline.core.text import printable, share_text
from stopline.experiments.cli import output

_STRETCHES_SHOWN = 6


def print_counts(document: dict[str, Any], *, first: bool) -> None:
    """From `CountsImport.to_dict`."""
    peak, counted = document["peak_hour"], document["counted"]
    output.say(("" if first else "\n") + printable(document["name"]))
    heavy = document["heavy_share"]
    output.say(
        f"{document['vehicles']:,} vehicles{'' if heavy is None else f', {heavy:.1%} heavy,'} in "
        f"{document['interval_minutes']}-minute intervals: {', '.join(counted[:_STRETCHES_SHOWN])}"
        + ", ..."
        * (len(counted) > _STRETCHES_SHOWN)
    )
    for sentence in document["left_out"]:
        output.say(f"Left out. {printable(sentence)}")
    hours = {
        f"{name} peak" + " (used)" * (each == peak): each
        for name, each in document["peaks"].items()
    }
    output.say()
    output.print_table(
        ["", "hour", "vehicles", "peak hour factor", "heavy"],
        [
            [
                name,
                f"{each['date'] or ''} {each['start']}-{each['end']}".strip(),
                each["volume"],
                each["phf"],
                share_text(each["heavy_share"]),
            ]
            for name, each in (hours if peak in hours.values() else hours | {"used": peak}).items()
        ],
        left=2,
    )
    output.say()
    movements = peak["movements"]
    output.print_table(
        ["direction", "left", "through", "right", "U-turn"],
        [
            [direction, *(movements.get(direction + turn) for turn in "LTRU")]
            for direction in dict.fromkeys(movement[:2] for movement in movements)
        ],
    )
    output.say()
    _print_plan(document)


def _print_plan(document: dict[str, Any]) -> None:
    splits = document["splits"]
    output.print_table(
        [
            "lane group",
            "carries",
            "phase",
            "split\n(s)",
            "lanes",
            "design flow\n(veh/h)",
            "degree of\nsaturation",
        ],
        [
            [
                name,
                " ".join(movement[2:] for movement in group["movements"]),
                ", ".join(
                    [*group["phase"], *(f"{p} (permitted)" for p in group["permitted_phase"])]
                ),
                f"{sum(splits[p] for p in group['phase'] + group['permitted_phase']):g}",
                f"{group['lanes']}{' (assumed)' * group['lanes_assumed']}",
                round(group["flow"]),
                f"{group['degree_of_saturation']:.2f}",
            ]
            for name, group in document["approaches"].items()
        ],
        title=f"Starting plan, with a cycle of {document['cycle']:g} s",
        left=3,
    )
    output.say()
    for note in document["notes"]:
        output.say(f"- {printable(note)}")
