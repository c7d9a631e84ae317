"""The files that the manual's examples read, which are installed with the library."""

import os
from pathlib import Path

from stopline.core.files import PathLike, atomic_path

_EXAMPLES = Path(__file__).resolve().parents[1] / "examples"  # beside core, also when installed


def copy_examples(folder: PathLike = "examples") -> list[Path]:
    """Copy the scenarios, formulas and data files of the manual's examples into a folder.

    Parameters
    ----------
    folder : path
        Where they go. A file that is already there is kept, as you may have edited it.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> import stopline, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "equal-greens.toml" in [path.name for path in stopline.copy_examples(folder)]
    True
    """
    written = []
    for source in sorted(_EXAMPLES.glob("*.*")):
        if not os.path.lexists(target := Path(folder, source.name)):
            with atomic_path(target) as temporary:
                temporary.write_bytes(source.read_bytes())
            written.append(target)
    return written
