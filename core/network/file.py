"""The parts of a network's file that a scenario's file does not have."""

from collections.abc import Callable, Iterator
from pathlib import Path

from stopline.core import document as scenarios
from stopline.core.document import TABLES, Document
from stopline.core.errors import InputError
from stopline.core.network.document import check_layout, check_signal
from stopline.core.network.parts import at_signal

_OWN = ("traffic", "limits")
"""The tables in which a signal may differ from its network."""


def include_files(
    document: Document, folder: Path, read: Callable[[Path], Document]
) -> tuple[str, ...]:
    """Put the scenario files that signals name in their place, and return their paths."""
    check_layout(document)
    names = [entry["scenario"] for entry in document["signal"] if "scenario" in entry]
    scenarios.locate_files(document, folder)
    for place, entry in enumerate(document["signal"]):
        try:
            document["signal"][place] = _included(entry, folder, read)
        except InputError as error:
            raise at_signal(error, entry.get("name", f"#{place + 1}")) from None
    return tuple(str(folder / name) for name in names)


def tables(wanted: Document, full: Document) -> Iterator[scenarios.Table]:
    """List a network's tables in the order of its file."""
    yield "", "", wanted, full
    for chosen, every in zip(wanted["signal"], full["signal"], strict=True):
        where = f"signal.{every['name']}"
        own = {name: every[name] for name in every if name not in (*scenarios.LISTS, *_OWN)}
        yield "[[signal]]", where, chosen, own
        yield from scenarios.listed_tables(chosen, every, scenarios.LISTS, "signal.", f"{where}.")
        for name in _OWN:
            yield f"[signal.{name}]", f"{where}.{name}", chosen.get(name, {}), every.get(name, {})
    yield from scenarios.listed_tables(wanted, full, ("link", "route"))
    for name in TABLES:
        yield f"[{name}]", name, wanted[name], full[name]


def _included(entry: Document, folder: Path, read: Callable[[Path], Document]) -> Document:
    """Return a signal's keys on top of those of its scenario file, if it names one."""
    for name in ("run", "sumo"):
        if name in entry:
            raise InputError("a network has one for all signals.", f"Use [{name}].", key=name)
    own = {name: value for name, value in entry.items() if name != "scenario"}
    check_signal(own)
    scenarios.locate_files(own, folder)
    if "scenario" not in entry:
        return own
    if not isinstance(entry["scenario"], str):
        raise InputError("is not a file's name.", "Put the name in quotes.", key="scenario")
    if twice := [name for name in scenarios.LISTS if name in own]:
        raise InputError("its scenario file has these too.", "Keep one of the two.", key=twice[0])
    path = folder / entry["scenario"]
    try:
        included = read(path)
        if "signal" in included:
            raise InputError("is a network.", "Name the scenario of one signal.", source=path)
        try:
            scenarios.check_layout(included)
        except InputError as error:
            raise error.within(path) from None
    except InputError as error:
        raise error.within(key="scenario") from None
    scenarios.locate_files(included, path.parent)
    included.pop("name", None)
    return {**included, **own, **{key: included.get(key, {}) | own.get(key, {}) for key in _OWN}}
