"""A scenario as nested dictionaries, the form that its file and its dotted keys address."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from stopline.core import limits
from stopline.core.errors import InputError, suggest
from stopline.core.keys import checked, keys_of
from stopline.core.scenario import Approach, Phase, Run, Scenario, Sumo
from stopline.core.timing_limits import Limits
from stopline.core.traffic import Traffic

Document = dict[str, Any]
Table = tuple[str, str, Document, Document]
"""A table to be written: its header, its dotted key, the keys that are wanted, and all its keys."""

TABLES: dict[str, type] = {"traffic": Traffic, "run": Run, "sumo": Sumo, "limits": Limits}
LISTS = ("phase", "approach")
SIGNAL_KEYS = ("control", "coordinated", "force_off")
_TOP_LEVEL = ("format", *keys_of(Scenario), *LISTS, *TABLES)
_FILE_KEYS = ("arrivals_file", "greens_file", "demand")
_TEXT_KEYS = ("name", "phase", "permitted_phase", "notes", "arrivals_file", "greens_file")
_START_A_NETWORK = "Start each signal of a network with [[signal]]."
_NOT_KEYS = {
    ("cycle", "cycle_length"): "A file gives each phase.NAME.split. To scale them, set cycle.",
    ("green", "effective_green"): "The effective green is split - loss: set phase.NAME.split.",
    ("red", "effective_red"): "A red is the other phases' splits: set phase.NAME.split.",
    ("signals", "link", "links", "route", "routes"): _START_A_NETWORK,
    ("amber",): "Did you mean 'phase.NAME.yellow'?",
    ("lost_time", "loss_time"): "Did you mean 'phase.NAME.loss'?",
    ("volume",): "Did you mean 'approach.NAME.flow'?",
    ("capacity",): "It follows from flow, saturation_flow and the splits.",
    ("degree_of_saturation",): "A file has flows. Set or vary approach.NAME.degree_of_saturation.",
    ("green_ratio",): "A file gives splits. Set or vary phase.NAME.green_ratio.",
}
"""Words of the field that a user may try, whose nearest key by spelling would mislead."""
_MOST_DOTS = 100
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)"""
_TOML_TOKEN = re.compile(  # a comment, a string of several lines, or a word with its dotted parts
    r"""#.*|"{3}(?:[^"\\]|\\[\s\S]|"(?!""))*+"*|'{3}(?:[^']|'(?!''))*+'*"""
    rf"|{_PART}(?P<rest>(?:[ \t]*+\.[ \t]*+{_PART}){{2,{_MOST_DOTS + 1}}}+)?"
)
_NAMED_KEY = re.compile(r"\s*(?:phase|approach|signal|link|route)\..+?\.\w+\s*(?==)")


def to_document(scenario: Scenario, *, defaults: bool = False) -> Document:
    """Return the scenario's keys, without those at their default values unless `defaults`."""
    return {
        "format": limits.FORMAT,
        **values_of(scenario, defaults),
        "phase": [values_of(phase, defaults) for phase in scenario.phases],
        "approach": [{**values_of(each, defaults), **each.traffic} for each in scenario.approaches],
        **{name: values_of(getattr(scenario, name), defaults) for name in TABLES},
    }


def values_of(table: Any, defaults: bool) -> Document:
    """Return the keys of one table, without those at their default values unless `defaults`."""
    return {
        name: value
        for name, field in keys_of(table).items()
        if (value := getattr(table, name)) not in (None, ())
        and (defaults or value != field.default)
    }


def from_document(
    document: Document,
    source: str = "",
    overrides: Iterable[str] = (),
    tables: Mapping[str, Any] | None = None,
) -> Scenario:
    """Build a scenario. `tables` are its traffic, run and so on, where those are built already."""
    check_layout(document)
    return Scenario(
        phases=tuple(build(Phase, *each) for each in entries(document, "phase")),
        approaches=tuple(_approach(*each) for each in entries(document, "approach")),
        source=source,
        overrides=tuple(dict.fromkeys(key.strip() for key in overrides)),
        **(tables or built_tables(document)),
        **{name: document[name] for name in keys_of(Scenario) if name in document},
    )


def built_tables(document: Document) -> dict[str, Any]:
    """Build the traffic, run, sumo and limits tables."""
    return {name: build(kind, document.get(name, {}), f"{name}.") for name, kind in TABLES.items()}


def locate_files(document: Document, folder: Path) -> None:
    """Replace the names of data files by their paths from `folder`."""
    for table in (document.get("traffic", {}), *document.get("approach", [])):
        for name in _FILE_KEYS:
            if isinstance(table.get(name), str):
                table[name] = folder / table[name]


def listed_tables(
    wanted: Document, full: Document, lists: Sequence[str], header: str = "", where: str = ""
) -> Iterator[Table]:
    """List the entries of lists such as [[phase]], with prefixes for their headers and keys."""
    for name in lists:
        for chosen, every in zip(wanted[name], full[name], strict=True):
            yield f"[[{header}{name}]]", f"{where}{name}.{every['name']}", chosen, every


def check_layout(document: Document) -> None:
    """Refuse a newer format, unknown top-level keys, and tables of the wrong shape."""
    version = document.get("format", limits.FORMAT)
    if type(version) is int and version > limits.FORMAT:
        problem = f"{version} is newer than this release reads ({limits.FORMAT})."
        raise InputError(problem, "Upgrade stopline.", key="format")
    if isinstance(version, bool) or version != limits.FORMAT:
        raise InputError(f"{version!r} is not a format.", f"Write {limits.FORMAT}.", key="format")
    for name, value in document.items():
        if name not in _TOP_LEVEL:
            raise InputError("unknown key.", _where_it_belongs(name, _TOP_LEVEL), key=name)
        if name in TABLES and not isinstance(value, dict):
            raise InputError("must be one table.", f"Start it with the line [{name}].", key=name)
        if name in LISTS:
            check_list(value, name)


def check_list(value: Any, name: str, within: str = "") -> None:
    """Refuse a value that does not come from tables headed [[name]], or [[signal.name]]."""
    if not (isinstance(value, list) and all(isinstance(entry, dict) for entry in value)):
        fix = f"Start each with [[{within}{name}]]."
        raise InputError("must be a list of tables.", fix, key=name)


def check_dots(toml: str) -> None:
    """Refuse keys of very many dotted parts, on which Python's TOML reader spends gigabytes."""
    dots = 0
    for token in _TOML_TOKEN.finditer(toml):
        if (dots := dots + (token["rest"] or "").count(".")) > _MOST_DOTS:
            raise _too_dotted(token[0])


def _too_dotted(key: str) -> InputError:
    problem = f"keys have more than {_MOST_DOTS} dotted parts."
    fix = "Write each like traffic.arrivals."
    return InputError(problem, fix, key=f"{key[:30]}…", code="too-many-parts")


def split_pair(pair: str) -> tuple[str, str, str]:
    """Split KEY=VALUE as `str.partition` does. A name within the key may hold a `=` of its own."""
    named = _NAMED_KEY.match(pair)
    return (named[0], "=", pair[named.end() + 1 :]) if named else pair.partition("=")


def set_values(document: Document, values: Mapping[str, Any]) -> None:
    for dotted, value in values.items():
        tables, name = locate(document, dotted.strip())
        for table in tables:
            table[name] = parse_value(value, name) if isinstance(value, str) else value


def locate(document: Document, dotted: str) -> tuple[list[Document], str]:
    if dotted.count(".") > _MOST_DOTS:
        raise _too_dotted(dotted)
    head, _, rest = dotted.partition(".")
    if head in keys_of(Scenario) and not rest:
        return [document], head
    if head in TABLES and rest:
        return [document.setdefault(head, {})], rest
    if head in keys_of(Scenario):
        raise InputError("unknown key.", f"Did you mean '{head}'?", key=dotted)
    if head not in (*LISTS, *TABLES):
        raise InputError("unknown key.", _where_it_belongs(head, _TOP_LEVEL[1:]), key=dotted)
    # The name in the middle may hold dots of its own.
    wanted, _, name = rest.rpartition(".")
    if not wanted or not name:
        form = f"{head}.NAME.KEY" if head in LISTS else f"{head}.KEY"
        raise InputError("incomplete key.", f"Write it as {form}.", key=dotted)
    listed = document.get(head, [])
    found = [entry for entry in listed if wanted in ("*", str(entry.get("name")))]
    if not found:
        names = [str(entry.get("name")) for entry in listed]
        raise InputError(f"there is no {head} '{wanted}'.", suggest(wanted, names), key=dotted)
    return found, name


def parse_value(typed: str, name: str) -> Any:
    typed = typed.strip()
    if name in _TEXT_KEYS and not typed.startswith(("[", '"', "'")):
        return typed
    check_dots(typed)
    for read in (lambda text: tomllib.loads(f"value = {text}")["value"], float):
        try:
            return read(typed)
        except (ValueError, RecursionError):
            continue
    return typed


def entries(document: Document, table: str) -> list[tuple[Document, str]]:
    return [
        (entry, f"{table}.{entry.get('name', f'#{position}')}.")
        for position, entry in enumerate(document.get(table, []), start=1)
    ]


def _approach(entry: Document, where: str) -> Approach:
    shared = keys_of(Traffic)
    traffic = {name: value for name, value in entry.items() if name in shared}
    own = {name: value for name, value in entry.items() if name not in shared}
    _refuse_unknown(own, [*keys_of(Approach), *shared], where)
    approach: Approach = build(Approach, own, where, traffic=traffic)
    return approach


def build(kind: type, values: Document, where: str, **extra: Any) -> Any:
    fields = keys_of(kind)
    _refuse_unknown(values, list(fields), where)
    for name, field in fields.items():
        if field.default is dataclasses.MISSING and name not in values:
            raise InputError("missing.", f"Add a line '{name} = ...' there.", key=where + name)
    return kind(**checked(kind, values, where), **extra)


def _refuse_unknown(values: Document, known: list[str], where: str) -> None:
    for name in values:
        if name not in known:
            raise InputError("unknown key.", _where_it_belongs(name, known), key=where + name)


def _where_it_belongs(name: str, known: Any) -> str:
    if name in ("format", *SIGNAL_KEYS):
        return "It belongs at the top of the file, before the first table."
    if name == "cycle":
        return f"{_NOT_KEYS['cycle', 'cycle_length']} For `optimize`, set limits.cycle."
    for table, kind in {**TABLES, "phase.NAME": Phase, "approach.NAME": Approach}.items():
        if name in keys_of(kind):
            return f"Did you mean '{table}.{name}'?"
    hints = (hint for words, hint in _NOT_KEYS.items() if name.lower() in words)
    return next(hints, None) or suggest(name, known)
