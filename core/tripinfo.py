"""Read SUMO's tripinfo XML, plain or gzipped, as a stream."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path
from xml.parsers import expat

from stopline.core.errors import InputError
from stopline.core.files import PathLike, decode, unreadable, wide_codec
from stopline.core.outputs import note_read

Trip = dict[str, str]

_CHUNK_BYTES = 2**18
_SPREADSHEET_OR_PAGE = re.compile(r"<(!doctype html|html|table|workbook|\?mso-)", re.IGNORECASE)
_CUT_OFF = "It may be cut off: let SUMO finish, or copy the file again."


def is_tripinfo(path: PathLike) -> bool:
    """Tell whether a file is meant as tripinfo XML, by its content or else by its name."""
    head = ""
    with suppress(OSError, ValueError, EOFError, zlib.error):
        if not Path(path).is_file():  # a pipe can be read only once
            return False
        with _opened(path) as file:
            head = decode(file.read(1024)).lstrip()
    if not head:
        return str(path).lower().endswith((".xml", ".xml.gz"))
    return head.startswith("<") and not _SPREADSHEET_OR_PAGE.search(head)


def read_trips(path: PathLike) -> Iterator[tuple[int, Trip]]:
    """Yield the line number and the attributes of each `<tripinfo>` element."""
    parser = expat.ParserCreate("utf-8")
    found: list[tuple[int, Trip]] = []

    def root(name: str, attributes: Trip) -> None:
        if name != "tripinfos":
            fix = "Give the file that SUMO writes with --tripinfo-output."
            raise InputError(f"holds <{name}>, not <tripinfos>.", fix, source=path)
        parser.StartElementHandler = element

    def element(name: str, attributes: Trip) -> None:
        if name == "tripinfo":
            found.append((parser.CurrentLineNumber, attributes))

    parser.StartElementHandler = root
    blank = True
    try:
        for text in _texts(path):
            parser.Parse(text.lstrip() if blank else text)
            blank = blank and not text.strip()
            yield from found
            found.clear()
        if blank:
            raise InputError("the file is empty.", "Let SUMO finish, or run it again.", source=path)
        parser.Parse("", True)
        yield from found
    except expat.ExpatError as error:
        problem = f"the XML is not complete and well formed ({expat.ErrorString(error.code)})."
        place = f"{path}, line {error.lineno}"
        raise InputError(problem, _CUT_OFF, source=place, code="cut-off") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        problem = "the gzip data is not complete."
        raise InputError(problem, _CUT_OFF, source=path, code="cut-off") from None
    except OSError as error:
        raise unreadable(path, error) from None


def seconds(text: str) -> float:
    """Read a time as SUMO writes it: "75.5", or "00:01:15.5" with any days in front."""
    text = text.replace(",", ".")  # A spreadsheet may have saved it again.
    if ":" not in text:
        return float(text)
    parts = reversed(text.lstrip("-").split(":"))
    total = sum(float(part) * size for part, size in zip(parts, (1, 60, 3600, 86400), strict=False))
    return -total if text.startswith("-") else total


def _opened(path: PathLike) -> BufferedIOBase:
    note_read(path)
    with Path(path).open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else Path(path).open("rb")


def _texts(path: PathLike) -> Iterator[str]:
    """Decode the file in pieces. Its declaration may say UTF-8 after an editor saved UTF-16."""
    with _opened(path) as file:
        data = file.read(_CHUNK_BYTES)
        decoder = codecs.getincrementaldecoder(wide_codec(data) or "utf-8-sig")(errors="replace")
        while data:
            yield decoder.decode(data)
            data = file.read(_CHUNK_BYTES)
