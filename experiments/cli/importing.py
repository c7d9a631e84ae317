"""The options that the `import` commands share, and what they all say at the end."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from stopline.experiments.cli import output
from stopline.experiments.cli.options import valued

Date = Annotated[str | None, valued("--date", "YYYY-MM-DD", "Use only this day.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace scenarios in --out that you have edited.")
]


def say_what_next(
    written: Sequence[Path], out: Path | None, *retiming: str, example: int = 0, retime: bool = True
) -> None:
    """What was written, and the commands that lead from it to a verdict and a better timing.

    `retiming` has the options that `optimize` needs for the scenario at the index `example`.
    """
    if out is None:
        output.note("Nothing was written. To write the scenarios, add --out DIR.")
        return
    if not written:
        output.note("No scenario was written. The warnings say why.")
        return
    one = len(written) == 1
    what = str(written[0]) if one else f"{len(written):,} scenarios to {out}"
    output.note(f"Wrote {what}. Check the notes, and the values marked as assumed.")
    if not one and (others := len(list(out.glob("[!.]*.toml"))) - len(written)) > 0:
        output.note(f"{out} holds {others:,} more from before, which `validate` ranks with them.")
    target, report = _argument(written[0] if one else out), _argument(out / "report")
    output.note(f"For a verdict: stopline validate {target} --out {report}")
    if retime:
        words = ["stopline optimize", _argument(written[example]), "--model random", *retiming]
        output.note(f"For a better timing{'' if one else ' of one'}: {' '.join(words)}")


def _argument(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
