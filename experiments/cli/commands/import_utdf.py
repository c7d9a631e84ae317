"""`stopline import utdf`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stopline.core.text import MISSING, printable
from stopline.experiments.cli import options, output
from stopline.experiments.cli.importing import Overwrite, say_what_next


def utdf(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A UTDF file, a file for each section, or their folder."),
    ],
    intersection: Annotated[
        list[str] | None,
        Option(
            "--intersection",
            metavar="ID",
            help="Import only this node. Repeat it, or use commas, for more.",
        ),
    ] = None,
    units: Annotated[
        str | None,
        options.valued("--units", "feet|metric", "The units of a network that does not give them."),
    ] = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: Overwrite = False,
    json_: options.Json = False,
) -> None:
    """Write a scenario for each signal of a Synchro network."""
    from stopline.importers import import_utdf

    nodes = options.parse_list(intersection)
    network = import_utdf(files, intersections=nodes, values=options.parse_pairs(set_), units=units)
    written = [] if out is None else network.save(out, overwrite=overwrite)
    document = network.to_dict()
    if json_:
        output.print_json(document)
    else:
        _print_signals(document["signals"], len(network.skipped))
    output.warn(f"Node {node} is skipped: {reason}" for node, reason in network.skipped.items())
    output.warn(network.warnings)
    signals = list(document["signals"].values())
    example = max(signals, key=_worth_retiming)
    keep = [f"--cycle {example['cycle']:g}"] if "coordinated" in example["control"] else []
    say_what_next(written, out, *keep, example=signals.index(example))


def _worth_retiming(signal: dict[str, Any]) -> float:
    """The busiest that is within capacity, as one beyond it may have no feasible timing."""
    degree: float = signal["degree_of_saturation"]
    return degree if degree < 1 else -degree


def _print_signals(signals: dict[str, Any], skipped: int) -> None:
    output.print_table(
        ["id", "name", "control", "cycle\n(s)", "flow\n(veh/h)", "highest degree\nof saturation"],
        [
            [
                node,
                signal["name"].partition(": ")[2] or signal["name"],
                signal["control"],
                f"{signal['cycle']:g}",
                round(signal["flow"]),
                f"{signal['degree_of_saturation']:.2f}",
            ]
            for node, signal in signals.items()
        ],
        title=f"Signals: {len(signals):,} imported, {skipped:,} skipped",
        left=3,
    )
    if len(signals) == 1:
        _print_lane_groups(*signals.values())


def _print_lane_groups(signal: dict[str, Any]) -> None:
    output.say()
    header = ["lanes", "flow\n(veh/h)", "capacity\n(veh/h)", "degree of\nsaturation"]
    output.print_table(
        ["lane group", "protected", "permitted", *header],
        [
            [
                name,
                *(", ".join(group[key]) or MISSING for key in ("phase", "permitted_phase")),
                group["lanes"],
                round(group["flow"]),
                round(group["capacity"]),
                f"{group['degree_of_saturation']:.2f}",
            ]
            for name, group in signal["approaches"].items()
        ],
        left=3,
    )
    groups_by_note: dict[str, list[str]] = {}
    for name, group in signal["approaches"].items():
        for note in group["notes"]:
            groups_by_note.setdefault(note, []).append(name)
    of_groups = (f"{', '.join(names)}: {note}" for note, names in groups_by_note.items())
    output.say("\nWhat is approximated:")
    for note in (*signal["notes"], *of_groups):
        output.say(f"- {printable(note)}")
