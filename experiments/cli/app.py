"""Assembling the commands, and turning errors into messages and exit statuses."""

import gc
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from stopline.core.arguments import naming_flags
from stopline.core.outputs import one_run
from stopline.experiments.cli.commands.import_counts import counts
from stopline.experiments.cli.commands.import_events import events
from stopline.experiments.cli.commands.import_utdf import utdf
from stopline.experiments.cli.commands.optimize import optimize
from stopline.experiments.cli.commands.relax import relax
from stopline.experiments.cli.commands.reproduce import reproduce
from stopline.experiments.cli.commands.simulate import simulate
from stopline.experiments.cli.commands.sweep import sweep
from stopline.experiments.cli.commands.theory import theory
from stopline.experiments.cli.commands.validate import validate

# A command has its function's name, and --help lists them in this order.
_COMMANDS = (reproduce, theory, simulate, validate, sweep, relax, optimize)
_IMPORTERS = (counts, events, utdf)

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # the default of 700 slows big imports and plots


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has ζ
    try:
        with naming_flags(), one_run():
            _assemble()(args=arguments, prog_name="stopline")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        from stopline.core import StoplineError

        if not isinstance(error, StoplineError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


def _assemble() -> typer.Typer:
    summary = "Does a signal delay formula, and the timing it recommends, survive real traffic?"
    app = _new_app(summary, _COMMANDS)
    app.callback()(_top_level)
    app.add_typer(_new_app("Write scenario files from field data.", _IMPORTERS), name="import")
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

        print(f"stopline {version('stopline')}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""
