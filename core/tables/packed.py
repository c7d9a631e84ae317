"""Unpack a compressed table in memory, up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from stopline.core.errors import InputError
from stopline.core.files import PathLike

# zipfile raises RuntimeError for a password, and for a method that it does not know.
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def unpacked(path: PathLike, data: bytes, max_bytes: int) -> bytes:
    """Unpack gzip, bzip2, xz or a zip archive of one file. Return other data as it is."""
    opener = next((each for start, each in _OPENERS.items() if re.match(start, data)), None)
    if opener is None:
        return data
    try:
        with opener(io.BytesIO(data)) as file:
            content: bytes = file.read(max_bytes + 1)
    except _DAMAGE:
        problem = "the compressed data is damaged, cut off or locked by a password."
        raise InputError(problem, "Copy the file again.", source=path, code="cut-off") from None
    if len(content) > max_bytes:
        problem = f"unpacked, it is larger than the limit of {max_bytes / 2**20:g} MiB."
        raise InputError(problem, "Split the file.", source=path, code="too-large")
    return content


def _only_member(packed: io.BytesIO) -> Any:
    """Open an archive's one file. An archive of more is passed on, as workbooks are such."""
    if zipfile.is_zipfile(packed):
        archive = zipfile.ZipFile(packed)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if len(names) == 1:
            return archive.open(names[0])
    return io.BytesIO(packed.getvalue())


_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"PK\x03\x04": _only_member,
}
