"""`stopline export utdf`."""

from pathlib import Path

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def utdf(
    file: options.ScenarioFile,
    into: Path = option("--into FILE", "The UTDF file that was imported. It is not changed.", ...),
    out: Path = option("--out FILE", "The copy to write, with the new timing.", ...),
    intersection: str | None = option(
        "--intersection ID", "A scenario's node (default: the number that its name starts with)."
    ),
    set_: options.Set = None,
    json_: options.Json = False,
) -> None:
    """Write a timing into a copy of a Synchro file, and change nothing else."""
    from stopline.importers import export_utdf

    timing = options.read_scenario(file, set_)
    output.show(export_utdf(timing, into, out, intersection=intersection), json_)
