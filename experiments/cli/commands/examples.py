"""`stopline examples`."""

from pathlib import Path

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def examples(
    out: Path = option("--out DIR", "The folder to copy them into.", Path("examples")),
    json_: options.Json = False,
) -> None:
    """Copy the files that the manual's examples read.

    They are scenarios, formulas and data to start from. A file that is already there is kept.
    """
    from stopline.core.examples import copy_examples
    from stopline.core.text import count

    written = copy_examples(out)
    if json_:
        output.print_json({"written": [str(path) for path in written]})
    else:
        output.say(f"Wrote {count(len(written), 'file')} to {out}, and replaced none.")
