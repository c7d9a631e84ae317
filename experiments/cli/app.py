"""Assembling the commands, and turning errors into messages and exit statuses."""

import gc
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

import typer

from stopline.core.arguments import naming_flags
from stopline.experiments.studies.discovery import import_modules

Function = TypeVar("Function", bound=Callable[..., None])

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # the default of 700 slows big imports and plots
_COMMANDS: dict[str, tuple[int, Callable[..., None] | typer.Typer]] = {}


def command(name: str, *, order: int) -> Callable[[Function], Function]:
    """Register a command. `--help` lists commands by `order`."""

    def register(function: Function) -> Function:
        _COMMANDS[name] = (order, function)
        return function

    return register


def group(name: str, summary: str, *, order: int) -> typer.Typer:
    """Register a command that has commands of its own."""
    app = _new_app(summary)
    _COMMANDS[name] = (order, app)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has ζ
    try:
        with naming_flags():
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
    import_modules("stopline.experiments.cli.commands")
    app = _new_app(
        "Does a signal delay formula, and the timing it recommends, survive real traffic?"
    )
    app.callback()(_top_level)
    for name, (_, entry) in sorted(_COMMANDS.items(), key=lambda item: item[1][0]):
        if isinstance(entry, typer.Typer):
            app.add_typer(entry, name=name)
        else:
            app.command(name)(entry)
    return app


def _new_app(summary: str) -> typer.Typer:
    # Plain help: Rich's takes longer to import than everything else here.
    return typer.Typer(
        help=summary,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        add_completion=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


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
