"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from stopline.core.errors import InputError
from stopline.core.outputs import PathLike as PathLike
from stopline.core.outputs import check_write, note_read

if TYPE_CHECKING:
    import pandas as pd

_CHECK = "Check the path."
_FORMULA = re.compile(r"'*[=+\-@\t\n]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, and remove any byte-order mark."""
    if codec := wide_codec(data):
        return data.decode(codec, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def wide_codec(start: bytes) -> str | None:
    """Return the codec of a text in UTF-16, given its first bytes, or None for any other text."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


@contextmanager
def opened(path: PathLike, max_bytes: int) -> Iterator[BinaryIO]:
    """Open a file to read. Raise InputError if it cannot be read or is too large."""
    note_read(path)
    try:
        try:
            file = Path(path).open("rb")  # noqa: SIM115
        except ValueError:
            raise InputError("cannot be a file's name.", _CHECK, source=repr(str(path))) from None
        with file:
            _check_size(path, os.fstat(file.fileno()).st_size, max_bytes)
            yield file
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: PathLike, error: OSError) -> InputError:
    folder, fix = Path(path).parent, _CHECK
    if folder == Path("examples") and not folder.exists():
        fix = "`stopline examples` copies the manual's examples into this folder."
    return InputError(f"cannot be read: {error.strerror}.", fix, source=path)


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """Return a file's contents. Raise InputError if it cannot be read or is too large."""
    with opened(path, max_bytes) as file:
        data = file.read(max_bytes + 1)
    _check_size(path, len(data), max_bytes)  # a pipe does not know its size
    return data


def _check_size(path: PathLike, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        problem = f"larger than the limit of {max_bytes / 2**20:g} MiB."
        raise InputError(problem, "Check that it is the right file, or cut it down.", source=path)


def read_text(path: PathLike, max_bytes: int) -> str:
    """Return a file's text, with plain newlines."""
    return decode(read_bytes(path, max_bytes)).replace("\r\n", "\n").replace("\r", "\n")


def make_folder(folder: PathLike) -> Path:
    """Create an output folder and try it, so that a bad one is refused before any long work."""
    path = _created(folder)
    try:
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        problem = f"files cannot be written there: {error.strerror}."
        raise InputError(problem, "Choose another folder.", source=folder) from None
    return path


def _created(folder: PathLike) -> Path:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        problem = f"cannot be used as a folder: {reason}."
        raise InputError(problem, "Choose another.", source=folder) from None
    return Path(folder)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only if the block ends well."""
    check_write(target := Path(path))
    temporary = _created(target.parent) / f".{secrets.token_hex(6)}.part{target.suffix}"
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        problem = f"cannot be written: {error.strerror or error}."
        raise InputError(problem, "Free space or choose another folder.", source=target) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_csv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write a table without its index, with ten significant digits and with text kept as text."""
    write_text(path, csv_text(table))


def csv_text(table: "pd.DataFrame") -> str:
    safe = table.rename(columns=as_cell)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            safe[name] = safe[name].map(as_cell)
    return safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def as_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    # The csv module leaves a lone carriage return unquoted, and that would end the row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def as_file_name(text: str) -> str:
    """Turn a user's text into a harmless part of a file's name. Different texts may collide."""
    name = re.sub(r"[^\w\-]+", "_", text).strip("_-")[:60] or "unnamed"
    return f"{name}_" if _DEVICE_NAME.fullmatch(name) else name
