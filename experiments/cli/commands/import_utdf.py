"""`stopline import utdf`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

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
    output.show(network, json_)
    signals = list(network.to_dict()["signals"].values())
    example = max(signals, key=_worth_retiming)
    keep = [f"--cycle {example['cycle']:g}"] if "coordinated" in example["control"] else []
    say_what_next(written, out, *keep, example=signals.index(example))


def _worth_retiming(signal: dict[str, Any]) -> float:
    """The busiest that is within capacity, as one beyond it may have no feasible timing."""
    degree: float = signal["degree_of_saturation"]
    return degree if degree < 1 else -degree
