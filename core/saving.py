"""Writing imported files, without losing what a user has changed in them since."""

import os
from collections.abc import Mapping
from pathlib import Path

from stopline.core import InputError, limits
from stopline.core.files import PathLike, make_folder, read_text, write_text
from stopline.core.text import some


def save_texts(texts: Mapping[str, str], folder: PathLike, *, overwrite: bool) -> list[Path]:
    """Write each text under its name, or nothing if that would change a file unasked.

    A file that holds its text already is left alone. Returns the scenarios' paths.
    """
    home = make_folder(folder)
    changed = [name for name, text in texts.items() if not _holds(home / name, text)]
    if not overwrite and (kept := [name for name in changed if os.path.lexists(home / name)]):
        raise InputError(
            f"{folder}: already has other contents in {some(kept, 20)}, from edits or from another "
            "import, so nothing was written. Choose another --out, or replace them with "
            "--overwrite."
        )
    for name in changed:
        write_text(home / name, texts[name])
    return [home / name for name in texts if name.endswith(".toml")]


def _holds(path: Path, text: str) -> bool:
    try:
        return read_text(path, limits.MAX_TABLE_BYTES) == text
    except InputError:
        return False
