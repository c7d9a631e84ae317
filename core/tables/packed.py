"""Unpack a compressed table whole or piece by piece, up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any, BinaryIO

from stopline.core.errors import InputError
from stopline.core.files import PathLike, opened

# zipfile raises RuntimeError for a password, and for a method that it does not know.
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def unpacked(path: PathLike, data: bytes, max_bytes: int) -> bytes:
    """Unpack gzip, bzip2, xz or a zip archive of one file. Return other data as it is."""
    if not any(re.match(start, data) for start in _OPENERS):
        return data
    return b"".join(_pieces(path, io.BytesIO(data), max_bytes + 1, max_bytes))


def unpacked_pieces(path: PathLike, size: int, max_bytes: int) -> Iterator[bytes]:
    """Yield a file's contents, unpacked if need be, in pieces of `size` bytes."""
    with opened(path, max_bytes) as file:
        yield from _pieces(path, file, size, max_bytes)


def _pieces(path: PathLike, packed: BinaryIO, size: int, max_bytes: int) -> Iterator[bytes]:
    head, total = packed.read(16), 0
    packed.seek(0)
    opener = next((each for start, each in _OPENERS.items() if re.match(start, head)), nullcontext)
    try:
        with opener(packed) as file:
            while piece := file.read(size):
                if (total := total + len(piece)) > max_bytes:
                    problem = f"unpacked, it is larger than the limit of {max_bytes / 2**20:g} MiB."
                    raise InputError(problem, "Split the file.", source=path, code="too-large")
                yield piece
    except _DAMAGE:
        problem = "the compressed data is damaged, cut off or locked by a password."
        raise InputError(problem, "Copy the file again.", source=path, code="cut-off") from None


def _only_member(packed: BinaryIO) -> Any:
    """Open an archive's one file. An archive of more is passed on, as workbooks are such."""
    if zipfile.is_zipfile(packed):
        archive = zipfile.ZipFile(packed)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if len(names) == 1:
            return archive.open(names[0])
    packed.seek(0)
    return packed


_OPENERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"PK\x03\x04": _only_member,
}
