"""The arguments and options that commands share."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from stopline.core.errors import InputError

if TYPE_CHECKING:
    from stopline.core import Result, Scenario
    from stopline.core.tables import TableOptions

_COMMA = re.compile(r",(?![^(]*\))")  # not one between a function's parameters


def option(usage: str, text: str, default: object = None) -> Any:
    """Declare one command's option, as its parameter's default, from a usage such as "--cycle S".

    The help text must say what a default of None means. A default of `...` makes it required.
    """
    flags, _, metavar = usage.partition(" ")
    return Option(default, *flags.split("|"), metavar=metavar or None, help=text)


def valued(name: str, metavar: str, text: str) -> Any:
    """Declare an option that several commands share. Its help text must say what the default is."""
    return Option(name, metavar=metavar, help=text, show_default=False)


def _use_units(context: Context, units: str | None) -> None:
    if units is not None:
        from stopline.experiments.report.units import report_units

        context.with_resource(report_units(units))


ScenarioFile = Annotated[
    Path, Argument(metavar="SCENARIO", help="A scenario or network file (TOML).")
]
ScenarioOrSweep = Annotated[
    Path,
    Argument(metavar="SCENARIO", help="A scenario or network file, or a saved sweep's folder."),
]
_SET = "Override a key of the scenario, such as approach.minor.flow=600. Repeatable."
Set = Annotated[list[str] | None, valued("--set", "KEY=VALUE", _SET)]
_GREENS = "Replay the real greens in this table, in place of the plan or the controller."
Greens = Annotated[Path | None, valued("--greens", "FILE", _GREENS)]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write files to this folder.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="N", min=1, help="Use at most N workers (default: all cores)."),
]
Cluster = Annotated[
    str | None, valued("--cluster", "ADDRESS", "Send the work to a Dask scheduler.")
]
_ENGINE = "fast, simpy or sumo (default: fast)."
Engine = Annotated[str | None, valued("--engine", "ENGINE", _ENGINE)]
_MODEL = "A delay model's name (default: shockwave), or your own as FILE.py:function."
Model = Annotated[str, valued("--model", "MODEL", _MODEL)]
Models = Annotated[
    list[str] | None, valued("--model", "MODEL", f"{_MODEL} Repeat it, or use commas, for more.")
]
_TOLERANCE = "The relative error that still counts as agreeing."
Tolerance = Annotated[float, Option("--tolerance", metavar="SHARE", help=_TOLERANCE)]
_CAP = "The cap for --precision (default: 10,000 on the fast engine, 1,000 on others)."
MaxReplications = Annotated[int | None, valued("--max-replications", "N", _CAP)]
_SAMPLE = "Draw N Sobol points from the ranges and choices of --vary, in place of a grid."
Sample = Annotated[int | None, valued("--sample", "N", _SAMPLE)]
HoldCycle = Annotated[
    bool, Option("--hold-cycle", help="The other phases give up what a varied split gains.")
]
_PRECISION = "Add replications until each mean delay is known to this share: 0.02 is ±2%."
MeanPrecision = Annotated[float | None, valued("--precision", "SHARE", _PRECISION)]
_APPROACH = "What the file calls an approach. Repeatable."
ObservedApproach = Annotated[list[str] | None, valued("--approach", "NAME=NAME_IN_FILE", _APPROACH)]
_COLUMN = "The file's heading for approach, delay, replication, time or date. Repeatable."
ObservedColumn = Annotated[list[str] | None, valued("--column", "NAME=HEADING", _COLUMN)]
_SCOPE = (
    "Whose metric is shown: an approach, or in a network A.EB, a signal, a route or, by default, "
    "network."
)
Scope = Annotated[str, Option("--scope", metavar="SCOPE", help=_SCOPE)]
Metric = Annotated[str, Option("--metric", metavar="METRIC", help="The metric, such as sd_delay.")]
Date = Annotated[str | None, valued("--date", "YYYY-MM-DD", "Use only this day.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace scenarios in --out that you have edited.")
]
_UNITS = "si (the default), or us for feet and mph in the report. JSON and TOML stay metric."
Units = Annotated[str | None, Option("--units", metavar="si|us", callback=_use_units, help=_UNITS)]
Sheet = Annotated[str | None, valued("--sheet", "NAME", "The sheet of a workbook.")]
Decimal = Annotated[str | None, valued("--decimal", "MARK", "A table's mark: point or comma.")]
DateOrder = Annotated[
    str | None, valued("--date-order", "ORDER", "A table's dates: day-first or month-first.")
]


def typed(context: Context, *names: str) -> dict[str, Any]:
    """Return the values of those of the named options that were not left to their defaults."""
    sources = {name: context.get_parameter_source(name) for name in names}
    return {n: context.params[n] for n, each in sources.items() if each and each.name != "DEFAULT"}


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112  Path.is_dir raises on a name that is too long


def parse_pairs(pairs: Sequence[str] | None) -> dict[str, str]:
    """Read KEY=VALUE pairs. The last value of a key wins."""
    from stopline.core.document import split_pair

    values: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, value = split_pair(pair)
        if not (equals and key.strip()):
            raise InputError(f"--set {pair}: write it as KEY=VALUE, such as run.seed=2.")
        values.pop(key.strip(), None)  # order matters where `*` and a name overlap
        values[key.strip()] = value
    return values


def derived_pairs(pairs: Sequence[str] | None) -> dict[str, str]:
    """Return the derived keys of `--set`, such as cycle, which must hold while others vary."""
    from stopline.core.derived import is_derived

    return {key: value for key, value in parse_pairs(pairs).items() if is_derived(key)}


def parse_list(given: Sequence[str] | None) -> list[str]:
    """List the items of an option that may be repeated or hold commas."""
    return [item.strip() for each in given or () for item in each.strip(", ").split(",")]


def parse_groups(pairs: Sequence[str] | None, option: str, form: str) -> dict[str, list[str]]:
    """Read NAME=VALUE pairs, where a name may have several values. `form` is an example."""
    found: dict[str, list[str]] = {}
    for pair in pairs or ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise InputError(f"{option} {pair}: write it as {form}.")
        found.setdefault(name, []).append(value)
    return found


def parse_names(pairs: Sequence[str] | None, option: str, form: str) -> dict[str, str]:
    """Read NAME=VALUE pairs, and refuse a name that is given two values."""
    groups = parse_groups(pairs, option, form)
    if twice := [name for name, values in groups.items() if len(set(values)) > 1]:
        raise InputError(f"{option}: {twice[0]} is given twice. Keep one.")
    return {name: values[0] for name, values in groups.items()}


def parse_numbers(
    pairs: Sequence[str] | None, option: str, read: Callable[[str], Any], form: str
) -> dict[str, Any]:
    """Read NAME=VALUE pairs, whose names may hold "=". A value alone has the name ""."""
    values: dict[str, Any] = {}
    for pair in pairs or ():
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if name in values:
            raise InputError(f"{option} is given twice for {name or 'all approaches'}. Keep one.")
        try:
            values[name] = read(value)
        except ValueError:
            raise InputError(f"{option} {pair}: write it as {form}.") from None
    return values


def table_options(
    columns: Sequence[str] | None,
    decimal: str | None,
    date_order: str | None,
    sheet: str | None = None,
) -> "TableOptions":
    from stopline.core.tables import TableOptions

    headings = parse_names(columns, "--column", "NAME=HEADING, such as time=Uhrzeit")
    return TableOptions(sheet=sheet, columns=headings, decimal=decimal, date_order=date_order)


def read_delays(
    file: Path | None,
    scenario: Any,
    approach: Sequence[str] | None,
    column: Sequence[str] | None,
    decimal: str | None,
    date_order: str | None,
    sheet: str | None,
) -> "Result | None":
    """Read the file of `--observed`. Without one, refuse the options that describe it."""
    if file is None:
        if any((approach, column, sheet, decimal, date_order)):
            raise InputError(
                "--approach, --column, --sheet, --decimal and --date-order describe a file of "
                "delays. Name it with --observed FILE."
            )
        return None
    from stopline.experiments.observed import read_observed

    table = table_options(column, decimal, date_order, sheet)
    names = parse_groups(approach, "--approach", "NAME=NAME_IN_FILE")
    return read_observed(file, scenario, approaches=names, options=table)


def parse_models(models: Sequence[str] | None) -> list[str]:
    """List the models that are named by repeated or comma-separated `--model`."""
    names: list[str] = []
    for given in models or ["shockwave"]:
        path, _, function = given.rpartition(":")
        # A file's name may hold commas.
        is_one_file = not _COMMA.search(function) and os.path.isfile(path)  # noqa: PTH113
        names += [given] if is_one_file else [n.strip() for n in _COMMA.split(given) if n.strip()]
    return names


def parse_values(pairs: Sequence[str] | None, greens: Path | None) -> dict[str, Any]:
    """Return the dotted keys that `--set` and `--greens` give."""
    return {**parse_pairs(pairs), **({} if greens is None else {"traffic.greens_file": greens})}


def read_scenario(
    file: Path, pairs: Sequence[str] | None, greens: Path | None = None
) -> "Scenario":
    """Load the scenario, with `--set` and `--greens` applied."""
    from stopline.core import load_scenario

    return load_scenario(file, parse_values(pairs, greens))
