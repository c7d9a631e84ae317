"""Reading and writing scenario files."""

import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stopline.core import limits
from stopline.core.derived import plain_values, with_derived
from stopline.core.document import (
    LISTS,
    TABLES,
    Document,
    check_dots,
    check_layout,
    from_document,
    listed_tables,
    locate_files,
    set_values,
    to_document,
)
from stopline.core.errors import InputError
from stopline.core.files import PathLike, decode, read_text, write_text
from stopline.core.green_log import GreenLog
from stopline.core.network import document as networks
from stopline.core.network import file as network_file
from stopline.core.network.model import Case, Network, as_network
from stopline.core.recorded import EVERY_APPROACH, ArrivalLog, Demand
from stopline.core.scenario import Scenario
from stopline.core.text import printable

_TOML = 'Put text in straight "quotes", write numbers as 2.5 with no unit, and give each key once.'
_BEFORE_VALUE = re.compile(r"^[ \xa0]*\w+[ \xa0]*=[ \xa0]*", re.MULTILINE)


def load_scenario(path: PathLike, values: Mapping[str, Any] | None = None) -> Scenario | Any:
    """Read a scenario file. A file with `[[signal]]` tables gives a `Network`.

    To a type checker the result is a `Scenario`. Use `load_network` where it must be a network.

    Parameters
    ----------
    path : str or path
        A TOML file.
    values : mapping, optional
        Dotted keys that override the file, as in `with_values`.

    Examples
    --------
    >>> load_scenario("examples/equal-greens.toml").cycle
    120.0
    """
    document, values = _read(path), values or {}
    plain = plain_values(values)
    try:
        if "signal" in document:
            included = network_file.include_files(document, Path(path).parent, _read)
            network = networks.from_document(document, str(path), included)
            return with_derived(
                networks.with_values(network, plain) if plain else network, values, network
            )
        check_layout(document)
        locate_files(document, Path(path).parent)
        before = None
        if len(plain) < len(values):
            with suppress(InputError):  # the values may be what makes it valid
                before = from_document(document)
        set_values(document, plain)
        return with_derived(from_document(document, str(path), plain), values, before)
    except InputError as error:
        raise error.within(path) from None


def load_network(path: PathLike, values: Mapping[str, Any] | None = None) -> Network:
    """Read a network file. One signal's scenario becomes a network of that signal.

    Parameters
    ----------
    path : str or path
        A TOML file.
    values : mapping, optional
        Dotted keys that override the file, as in `with_values`.

    Examples
    --------
    >>> [signal.name for signal in load_network("examples/corridor.toml").signals]
    ['Ash', 'Birch', 'Cedar']
    """
    return as_network(load_scenario(path, values))


def with_values(scenario: Case, values: Mapping[str, Any]) -> Case:
    """Return a copy of a scenario or a network with dotted keys set.

    Parameters
    ----------
    scenario : Scenario or Network
        What to copy. It is left as it is.
    values : mapping
        Such as `{"approach.minor.flow": 600, "phase.*.loss": 4}`, or for a network
        `{"signal.B.offset": 18, "link.A-B.length": 250}`. Text is read as it would be on the
        command line, so "600" and "inf" are numbers. `cycle`, `phase.NAME.green_ratio` and
        `approach.NAME.degree_of_saturation` are applied after the other keys, in that order.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> corridor = with_values(load_scenario("examples/corridor.toml"), {"signal.*.offset": 0})
    >>> {signal.offset for signal in corridor.signals}
    {0.0}
    """
    plain: dict[str, Any] = plain_values(values)
    try:
        if isinstance(scenario, Scenario):
            document = to_document(scenario)
            set_values(document, plain)
            changed = from_document(document, scenario.source, [*scenario.overrides, *plain])
            return with_derived(changed, values, scenario)  # type: ignore[return-value, unused-ignore]
        return with_derived(networks.with_values(scenario, plain), values, scenario)
    except InputError as error:
        raise error.within(scenario.source) from None


def save_scenario(
    scenario: Scenario | Network, path: PathLike, comments: Mapping[str, str] | None = None
) -> None:
    """Write a scenario or a network as a TOML file that `load_scenario` reads back equal.

    Parameters
    ----------
    scenario : Scenario or Network
        Keys at their default values are left out, and data files are named relative to `path`.
    path : str or path
        The file to write. One that exists is replaced.
    comments : mapping, optional
        Comments by dotted key, by table ("phase.major", "run"), or by "" for the top of the file.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> with TemporaryDirectory() as folder:
    ...     save_scenario(scenario, f"{folder}/copy.toml", {"": "A copy."})
    ...     load_scenario(f"{folder}/copy.toml") == scenario
    True
    """
    write_text(path, scenario_text(scenario, folder=Path(path).parent, comments=comments))


def document_of(case: Scenario | Network, *, defaults: bool = False) -> Document:
    """Return the keys of its file, without those at their default values unless `defaults`."""
    if isinstance(case, Network):
        return networks.to_document(case, defaults=defaults)
    return to_document(case, defaults=defaults)


def scenario_text(
    scenario: Scenario | Network,
    *,
    folder: PathLike | None = None,
    comments: Mapping[str, str] | None = None,
    defaults: bool = False,
) -> str:
    """Return the scenario as TOML, with every key if `defaults`.

    Data files are named relative to `folder`; with none, by their bare names, for display.
    `comments` are keyed by dotted key, by table ("phase.major", "run"), or "" for the file's top.
    A key that has a comment, if only an empty one, is written even at its default.
    """
    comments = comments or {}
    wanted, full = document_of(scenario, defaults=defaults), document_of(scenario, defaults=True)
    if isinstance(scenario, Network):
        tables = list(network_file.tables(wanted, full))
    else:
        tables = [("", "", wanted, full), *listed_tables(wanted, full, LISTS)]
        tables += [(f"[{name}]", name, wanted[name], full[name]) for name in TABLES]

    def lines(header: str, where: str, chosen: Document, every: Document) -> list[str]:
        found = []
        for name, value in _in_reading_order(every):
            dotted = f"{where}.{name}".lstrip(".")
            if value is None:
                # TOML has no null with which an approach could switch off a shared key.
                if name in full["traffic"] and folder is not None:
                    fix = f"Set {name} on each approach that needs it, and not under [traffic]."
                    raise InputError("None cannot be saved.", fix, key=dotted)
            elif (where or name not in (*LISTS, *networks.LISTS, *TABLES)) and (
                name in chosen or dotted in comments
            ):
                remark = f"  # {printable(comments[dotted])}" if comments.get(dotted) else ""
                found.append(f"{name} = {_toml(value, dotted, folder)}{remark}")
        above = [f"# {printable(line)}".rstrip() for line in comments.get(where, "").splitlines()]
        return [*above, *([header] if header else []), *found, ""] if found else []

    return "\n".join(line for table in tables for line in lines(*table))


def _in_reading_order(table: Document) -> list[tuple[str, Any]]:
    """Order the keys for reading, with `permitted_phase` under `phase`, and so on."""
    places = {name: place for place, name in enumerate(table)}

    def place(name: str) -> int:
        return places.get(name.removeprefix("permitted_"), 0)

    return [(name, table[name]) for name in sorted(table, key=place)]


def _read(path: PathLike) -> Document:
    most = limits.MAX_SCENARIO_BYTES
    if _has_signals(path, most):
        most = limits.MAX_NETWORK_BYTES
    text = read_text(path, most)
    try:
        return _parsed(text)
    except InputError as error:
        raise error.within(path) from None


def _has_signals(path: PathLike, within: int) -> bool:
    """Return True if a file is longer than `within` bytes, and names a signal within them."""
    with suppress(OSError, ValueError):
        if Path(path).stat().st_size > within:
            with Path(path).open("rb") as file:
                return "signal" in decode(file.read(within))
    return False


def _parsed(text: str) -> Document:
    if "\0" in text:
        raise InputError("not a text file.", "Give a scenario written in TOML.")
    # Text copied from a web page or a word processor has no-break spaces around its keys.
    text = _BEFORE_VALUE.sub(lambda start: start[0].replace("\xa0", " "), text)
    check_dots(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}. {_line_of(text, str(error))}", _TOML) from None
    except RecursionError:
        raise InputError("not valid TOML: brackets nest too deeply.", "Remove some.") from None


def _toml(value: Any, dotted: str, folder: PathLike | None) -> str:
    if type(value) in (int, float):
        return repr(int(value) if value % 1 == 0 else value)
    if isinstance(value, str) and value.isprintable() and not ('"' in value or "\\" in value):
        return f'"{value}"'
    import tomlkit

    if isinstance(value, ArrivalLog | GreenLog | Demand) and value.path:
        value = value.path.name if folder is None else _relative(value.path, Path(folder))
    elif isinstance(value, Demand) and not value.absolute and EVERY_APPROACH in value.steps:
        value = value.steps[EVERY_APPROACH]
    elif isinstance(value, ArrivalLog | GreenLog | Demand):
        if folder is not None:
            raise InputError("the table has no file.", "Save it as one, and name that.", key=dotted)
        value = "a table"
    elif callable(value):
        if folder is not None:
            raise InputError("a Python function cannot be saved in a scenario file.", key=dotted)
        value = f"function {getattr(value, '__name__', type(value).__name__)}"
    if isinstance(value, dict):
        pairs = (f"{_toml(name, dotted, folder)} = {value[name]!r}" for name in value)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple):
        items = [_toml(item, dotted, folder) for item in value]
        if dotted.endswith("notes"):
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return items[0] if dotted.endswith("phase") and len(items) == 1 else f"[{', '.join(items)}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # tomlkit's short escape for this one character is newer than the TOML that Python reads.
    if isinstance(value, str) and "\x1b" in value:
        parts = (tomlkit.item(part).as_string()[1:-1] for part in value.split("\x1b"))
        return '"' + "\\u001b".join(parts) + '"'
    return str(tomlkit.item(value).as_string())


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _line_of(text: str, message: str) -> str:
    place = re.search(r"\(at line (\d+), column \d+\)$", message)
    lines = text.split("\n") if place else text.rstrip().split("\n")
    line = printable(lines[int(place[1]) - 1 if place else -1].strip())
    return f"The {'' if place else 'last '}line is: {line[:120]!r}."
