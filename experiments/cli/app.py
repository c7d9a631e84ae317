"""Assembling the commands."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from stopline.experiments.cli.commands import export_utdf
from stopline.experiments.cli.commands.examples import examples
from stopline.experiments.cli.commands.fit import fit
from stopline.experiments.cli.commands.import_counts import counts
from stopline.experiments.cli.commands.import_events import events
from stopline.experiments.cli.commands.import_trajectories import trajectories
from stopline.experiments.cli.commands.import_utdf import utdf
from stopline.experiments.cli.commands.optimize import optimize
from stopline.experiments.cli.commands.relax import relax
from stopline.experiments.cli.commands.reproduce import reproduce
from stopline.experiments.cli.commands.score import score
from stopline.experiments.cli.commands.simulate import simulate
from stopline.experiments.cli.commands.sweep import sweep
from stopline.experiments.cli.commands.theory import theory
from stopline.experiments.cli.commands.validate import validate
from stopline.experiments.cli.commands.worst import worst

# A command has its function's name, and --help lists them in this order.
_COMMANDS = (reproduce, theory, simulate, validate, score, sweep, worst, fit, relax, optimize)
_IMPORTERS = (counts, events, trajectories, utdf)


def assemble() -> typer.Typer:
    summary = "Does a signal delay formula, and the timing it recommends, survive real traffic?"
    app = _new_app(summary, (examples, *_COMMANDS))
    app.callback()(_top_level)
    app.add_typer(_new_app("Write scenario files from field data.", _IMPORTERS), name="import")
    app.add_typer(_new_app("Write a timing for other programs.", [export_utdf.utdf]), name="export")
    return app


def _new_app(summary: str, commands: Sequence[Callable[..., None]]) -> typer.Typer:
    # Plain help: Rich's takes longer to import than everything else here.
    app = typer.Typer(
        help=summary,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        add_completion=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in commands:
        app.command()(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stopline {version('stopline')}", flush=True)
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""
