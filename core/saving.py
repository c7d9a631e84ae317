"""Writing generated scenarios, without losing what a user has changed in them since.

Each ends in a comment with its checksum, and those of the tables that it names. A file that still
matches its checksum holds nothing of the user's, so a later run may replace it.
"""

import os
import re
import zlib
from collections.abc import Mapping
from contextvars import Context
from pathlib import Path

from stopline.core import limits
from stopline.core.arguments import argument
from stopline.core.errors import InputError
from stopline.core.files import PathLike, make_folder, read_text, write_text
from stopline.core.outputs import check_write, note_current
from stopline.core.text import some

_SEAL = "# Stopline will not replace this file once you have edited it. Checksum:"
_SEAL_LINE = re.compile(rf"\n^{re.escape(_SEAL)}([ 0-9a-f]+)\n", re.MULTILINE)
_WORDING = re.compile(r'#.*|^ +".*",$|\s', re.MULTILINE)  # comments, notes and spaces


def save_texts(texts: Mapping[str, str], folder: PathLike, *, overwrite: bool) -> list[Path]:
    """Write each text under its file name, and return the paths of the scenarios among them.

    Nothing is written if `check_texts` refuses. A file that holds its text already is left alone.
    """
    home = make_folder(folder)
    tables = {name: _checksum(text) for name, text in texts.items() if not name.endswith(".toml")}
    for name in check_texts(texts, folder, overwrite=overwrite):
        text = texts[name]
        sums = [_checksum(text), *(own for table, own in tables.items() if f'"{table}"' in text)]
        write_text(home / name, text if name in tables else f"{text}\n{_SEAL} {' '.join(sums)}\n")
    for name in texts:
        note_current(home / name)
    return [home / name for name in texts if name not in tables]


def check_texts(texts: Mapping[str, str], folder: PathLike, *, overwrite: bool) -> list[str]:
    """Return the names of the files that need writing. Refuse to replace edits or an input."""
    paths = {name: Path(folder, name) for name in texts}
    present = {name: _text_of(path) for name, path in paths.items() if os.path.lexists(path)}
    bodies = {name: _SEAL_LINE.sub("", text) for name, text in present.items()}
    unedited = {*" ".join(s for text in present.values() for s in _SEAL_LINE.findall(text)).split()}
    changed = [name for name, text in texts.items() if bodies.get(name) != text]
    # A scenario from before there were checksums is left alone if only its wording differs.
    unsealed = [n for n in changed if n.endswith(".toml") and present.get(n) == bodies.get(n, "")]
    same = [n for n in unsealed if _WORDING.sub("", bodies[n]) == _WORDING.sub("", texts[n])]
    changed = [name for name in changed if overwrite or name not in same]
    for name in changed:
        check_write(paths[name])
    kept = [name for name in changed if name in bodies and _checksum(bodies[name]) not in unedited]
    if kept and not overwrite:
        problem = f"{some(kept, 20)} may hold your edits, so nothing was written."
        fix = f"Choose another folder, or give {argument('overwrite', True)} to replace them."
        raise InputError(problem, fix, source=folder, code="edited-file")
    # A scenario's seal must follow its tables, even where its own text stays the same.
    tables = [f'"{name}"' for name in changed if not name.endswith(".toml")]
    return [n for n, text in texts.items() if n in changed or any(t in text for t in tables)]


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _text_of(path: Path) -> str:
    """Return a file's text, without counting it as an input of the run."""
    try:
        return Context().run(read_text, path, limits.MAX_TABLE_BYTES)
    except InputError:
        return ""
