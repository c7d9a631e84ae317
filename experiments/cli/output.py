"""Printing. Results go to standard output; warnings, notes and progress to standard error."""

import os
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core.notices import warning_keys
from stopline.core.outputs import old_results
from stopline.core.text import printable

if TYPE_CHECKING:
    from stopline.experiments.report import Report

BY_FORMULA = "--model random --round 1"

_BROKEN_PIPE = 141
_UNLIMITED_WIDTH = 10_000
_QUIET_SECONDS = 0.5
_FEW_WARNINGS = 8


def say(text: str = "") -> None:
    """Print to standard output, and stop quietly if the reader has gone."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        note(f"warning: {warning}")


def print_json(document: Any) -> None:
    from stopline.experiments.report.files import json_text

    say(json_text(document))


def print_report(report: "Report") -> None:
    """Print a report's summary. A terminal's width wraps its tables, and a pipe gets whole rows."""
    from stopline.experiments.report.terminal import render_text

    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED_WIDTH
    say(render_text(report, width))


def show(
    result: Any,
    json_: bool,
    out: Path | None = None,
    *,
    name: str = "",
    document: Any = None,
    few_warnings: bool = False,
) -> None:
    """Print a result's warnings, then its JSON or its report, and where the page was saved.

    `name` goes before the title of a result that does not know its scenario, and `document`
    replaces its own JSON. With `few_warnings`, only the first are printed, and the rest counted.
    """
    report = result._report()
    warnings = list(dict.fromkeys(report.warnings))
    warn(first := warnings[:_FEW_WARNINGS] if few_warnings else warnings)
    if more := len(warnings) - len(first):
        note(f"warning: and {more:,} more, which --json and the report of --out give.")
    warn(old := old_results())
    if json_:
        document = document or result.to_dict()
        added = {key: [*document.get(key, ()), *new] for key, new in warning_keys(old).items()}
        print_json(document | added if old else document)
    else:
        print_report(replace(report, title=f"{name}. {report.title}") if name else report)
    if out is not None:
        note(f"Open {out / 'report.html'}")


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). The bar shows only in a terminal, once work is long."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(description, total=None)
    began = time.monotonic()

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if done < total and time.monotonic() - began > _QUIET_SECONDS:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def resumable(description: str, out: Path | None) -> Iterator[Callable[[int, int], None]]:
    """A progress bar for work that is saved in `out`, which says so if it is stopped."""
    try:
        with progress_bar(description) as progress:
            yield progress
    except KeyboardInterrupt:
        if out is not None:
            note(f"Stopped. Finished points are in {out}; the same command carries on.")
        raise


def say_what_next(
    written: Sequence[Path], out: Path | None, retiming: str = BY_FORMULA, example: int = 0
) -> None:
    """What was written, and the commands that lead from it to a verdict and a better timing.

    `retiming` has the options that `optimize` needs for the scenario at the index `example`.
    """
    if out is None:
        note("Nothing was written. To write the scenarios, add --out DIR.")
        return
    if not written:
        note("No scenario was written. The warnings say why.")
        return
    one = len(written) == 1
    what = str(written[0]) if one else f"{len(written):,} scenarios to {out}"
    note(f"Wrote {what}. Check the notes, and the values marked as assumed.")
    if not one and (others := len(list(out.glob("[!.]*.toml"))) - len(written)) > 0:
        note(f"{out} holds {others:,} more from before, which `validate` ranks with them.")
    target, report = as_argument(written[0] if one else out), as_argument(out / "report")
    note(f"For a verdict: stopline validate {target} --out {report}")
    words = [as_argument(written[example]), retiming, "--out", as_argument(out / "retimed")]
    command = " ".join(filter(None, words))
    note(f"For a better timing{'' if one else ' of one'}: stopline optimize {command}")


def as_argument(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
