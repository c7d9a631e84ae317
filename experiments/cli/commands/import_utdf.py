"""`stopline import utdf`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def utdf(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A UTDF file, a file for each section, or their folder."),
    ],
    intersection: list[str] | None = option(
        "--intersection ID", "Import only this node. Repeat it, or use commas, for more."
    ),
    network: bool = option(
        "--network", "Write one network.toml, with the offsets, links and bays.", False
    ),
    as_fixed: bool = option(
        "--as-fixed", "Write fixed plans at their full splits, with no gap acceptance.", False
    ),
    units: str | None = option(
        "--units feet|metric", "The units of a network that does not give them."
    ),
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json_: options.Json = False,
) -> None:
    """Write a scenario for each signal of a Synchro network, or one network of them all."""
    from stopline.importers import import_utdf

    nodes, values = options.parse_list(intersection), options.parse_pairs(set_)
    imported = import_utdf(
        files, intersections=nodes, values=values, units=units, network=network, as_fixed=as_fixed
    )
    written = [] if out is None else imported.save(out, overwrite=overwrite)
    output.show(imported, json_)
    if network:
        output.say_what_next(written, out, "")
    else:
        signals = list(imported.to_dict()["signals"].values())
        at = signals.index(max(signals, key=_worth_retiming))
        output.say_what_next(written, out, _how_to_retime([*imported.signals.values()][at]), at)
    if out and written and [each.suffix.lower() for each in files] == [".csv"]:
        new, into = map(output.as_argument, (out / "retimed" / "optimized.toml", files[0]))
        output.note(f"To write it back: stopline export utdf {new} --into {into} --out retimed.csv")


def _how_to_retime(signal: Any) -> str:
    """Return the options of `optimize`. It needs none to retime a controller as it is."""
    scenario = signal.scenario
    if scenario.control != "fixed":
        return ""
    if not signal.coordinated:
        return output.BY_FORMULA
    step = 1 if round(scenario.cycle, 6) % 1 == 0 else 0.1
    return f"--model random --round {step} --cycle {scenario.cycle:g}"


def _worth_retiming(signal: dict[str, Any]) -> float:
    """The busiest that is within capacity, as one beyond it may have no feasible timing."""
    degree: float = signal["degree_of_saturation"]
    return degree if degree < 1 else -degree
