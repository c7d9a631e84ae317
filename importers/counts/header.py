"""Finding the rows of headings on a sheet, and what each column under them holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from stopline.core.tables import Row, heading_key
from stopline.importers.counts.clock import clock_of
from stopline.importers.counts.meaning import Meaning, combined, is_toronto, meaning_of

_ROWS_ABOVE = 6
_NUMBER = re.compile(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?")
_WORDED = re.compile(r"\D|\d\d?[ _.-]*[LTRUS]", re.IGNORECASE)  # 1L is the left turn of leg 1
_ST = re.compile(r"(?<![a-z])st\.?$", re.IGNORECASE)
_LEG = re.compile(
    r"(from|entry|origin|approach)?(leg|arm)(name)?|(from|origin)(dir(ection)?)?(name)?"
)
_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "date": r"(count|start|survey|study)?date(ofcount)?(mmddyy(yy)?|ddmmyy(yy)?)?",
        "day": r"day|weekday|dayofweek",
        "site": r"(int|intersection|site|location|junction|node|signal|station)(id|no|number|code)",
        "name": r"(intersection|site|location|junction|node|station)(name)?|studyname",
        "study": r"(count|study)id",
        "hour": r"hour|hh|hr",
        "minute": r"minute|mm|min",
        "leg": _LEG.pattern,
        "exit": r"(to|exit|destination|departure)(leg|arm|dir(ection)?|approach)?(name)?",
        "direction": r"((travel|entry|approach)?(direction|dir)(oftravel)?|approach|entry)(name)?"
        r"|bound|heading",
        "turn": r"(turn(ing)?)?(movement|mvmt|motion|man(oe|e)uv(re|er))(type|name)?|turn(type)?",
        "class": r"(veh(icle)?)?(class(ification)?|type|category)|mode",
    }.items()
}


@dataclass(frozen=True)
class Heading:
    """What stands over one column.

    `text` joins all its headings, and `own` leaves out those that span from another column.
    """

    position: int
    text: str
    own: str
    meaning: Meaning
    understood: bool
    role: str


@dataclass(frozen=True)
class Header:
    """The rows of headings over a table.

    `rows` are indices on the sheet, and `corner` has the (column, text) of each cell left of the
    turns.
    """

    rows: range
    used: frozenset[int]
    headings: tuple[Heading, ...]
    corner: tuple[tuple[int, str], ...]
    streets: dict[int, str]


def find_headers(rows: Sequence[Row]) -> Iterator[Header]:
    floor = 0
    for index, row in enumerate(rows):
        if index >= floor and _names_turns(row):
            header = _header(rows, index, floor)
            floor = header.rows.stop
            yield header


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_NUMBER.fullmatch(text))


def filled_texts(row: Row) -> list[str]:
    return [row.text(at) for at, cell in enumerate(row.cells) if cell != ""]


def role_of(text: str) -> str:
    key = heading_key(text)
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(key)), "")


def _names_turns(row: Row) -> bool:
    """Return True if a row names several turns, or heads a list with a row for each movement."""
    words = [cell for cell in row.cells if isinstance(cell, str) and _WORDED.match(cell)]
    numbers = len(row.cells) - len(words) - row.cells.count("")
    if len(words) <= max(1, numbers):
        return False
    turns = sum(meaning_of(word).turns for word in words)
    if turns > max(1, numbers):
        return True
    roles = set(map(role_of, words))
    listed = "turn" in roles or ("exit" in roles and bool(roles & {"leg", "direction"}))
    return (
        listed and not numbers and any(not meaning_of(w).unknown and not role_of(w) for w in words)
    )


def _meanings(row: Row) -> dict[int, Meaning]:
    texts = {at: row.text(at) for at, cell in enumerate(row.cells) if cell != ""}
    meanings = {at: meaning_of(text) for at, text in texts.items()}
    if {"L", "R"} <= set(texts.values()):  # S is then straight, not south
        meanings |= {at: meaning_of("T") for at, text in texts.items() if text == "S"}
    turns = {meaning.turn for meaning in meanings.values()}
    if sum(meaning.turns for meaning in meanings.values()) > 2:  # HR is then no hour
        first = min(at for at, meaning in meanings.items() if meaning.turns)
        short = {
            at: t for at, t in texts.items() if t == "BR" or (t == "HR" and at >= max(1, first - 1))
        }
        meanings |= {at: meaning_of(f"{text}T") for at, text in short.items()}
    if {"L", "R"} <= turns and "T" not in turns:  # St is then straight, not a street
        straight = {at: meaning_of(_ST.sub("T", text)) for at, text in texts.items()}
        meanings |= {at: each for at, each in straight.items() if each.turn == "T"}
    if any(_LEG.fullmatch(heading_key(text)) for text in texts.values()):
        return {at: meaning.as_legs() for at, meaning in meanings.items()}
    return meanings


def holds_counts(row: Row) -> bool:
    texts = filled_texts(row)
    return sum(map(is_number, texts)) > 1 and any(":" in t and clock_of(t) for t in texts)


def _header(rows: Sequence[Row], index: int, floor: int) -> Header:
    key = _meanings(rows[index])
    turns = [at for at, meaning in key.items() if meaning.turns]
    first = min(turns, default=0)
    above = []
    for at in range(index - 1, max(floor, index - _ROWS_ABOVE) - 1, -1):
        if holds_counts(rows[at]):
            break
        above.append(at)
    used = sorted([*_spanning(rows, above, key), index]) if turns else [index]
    while turns and used[-1] + 1 < len(rows) and _subdivides(rows[used[-1] + 1], first):
        used.append(used[-1] + 1)
    layers = [_layer(rows[at], key if at < index else {}) for at in used]
    headings = tuple(_headings(layers))
    corner = ((position, rows[at].text(position)) for at in used for position in range(first))
    beside = [rows[at] for at in above[:3] if at not in used]
    return Header(
        rows=range(used[0], used[-1] + 1),
        used=frozenset(used),
        headings=headings,
        corner=tuple(cell for cell in corner if cell[1]),
        streets=_streets(headings, beside),
    )


def _spanning(rows: Sequence[Row], above: list[int], key: dict[int, Meaning]) -> list[int]:
    """Return the rows above the turns that give their directions or classes."""
    turns = [meaning for meaning in key.values() if meaning.turns]
    directed = all(any(each.sense for each in meaning.bearings) for meaning in turns)
    repeats = len(set(turns)) < len(turns)
    first = min(at for at, meaning in key.items() if meaning.turns)
    found: list[int] = []
    nearest_directions = None
    for at in above:
        cells = _meanings(rows[at])
        if sum(bool(meaning.bearings) for meaning in cells.values()) > 1 and not directed:
            if nearest_directions in (None, at + 1):
                nearest_directions = at
                found.append(at)
        elif repeats and not any(is_number(rows[at].text(position)) for position in cells):
            named = [p for p, meaning in cells.items() if meaning.classes or meaning.total]
            if len(named) > 1 or (directed and named and named[0] > first):
                found.append(at)
    return found


def _subdivides(row: Row, first: int) -> bool:
    cells = [meaning for at, meaning in _meanings(row).items() if at >= first]
    named = sum(bool(each.classes or each.bearings) and not each.unknown for each in cells)
    return named > 1 and not any(map(is_number, filled_texts(row)))


_Layer = dict[int, tuple[str, Meaning]]


def _layer(row: Row, key: dict[int, Meaning]) -> _Layer:
    """Read one row of headings.

    A direction that is centred over its turns is moved to the first of them.
    """
    layer = {at: (row.text(at), meaning) for at, meaning in _meanings(row).items()}
    if any(is_toronto(text) for text, _ in layer.values()):  # where "t" ends the interval
        ending = ("end time", meaning_of("end time"))
        return {at: ending if cell[0] in ("t", "T") else cell for at, cell in layer.items()}
    starts = [at for at, (_, meaning) in layer.items() if meaning.bearings]
    turns = {at: meaning.turn for at, meaning in key.items() if meaning.turns}
    if not turns or len(starts) < 2 or (shift := starts[0] - min(turns)) <= 0:
        return layer
    ends = [*starts[1:], max(turns) + shift + 1]
    groups = {
        tuple(turn for at, turn in turns.items() if start <= at + shift < end)
        for start, end in zip(starts, ends, strict=True)
    }
    if len(groups) > 1 or shift >= starts[1] - starts[0]:
        return layer
    rest = {at: cell for at, cell in layer.items() if at not in starts}
    return rest | {at - shift: layer[at] for at in starts}


def _headings(layers: list[_Layer]) -> Iterator[Heading]:
    """Yield each column's heading.

    A merged cell reaches to the next cell in its own row or in a row above.
    """
    spanning: list[tuple[str, Meaning] | None] = [None] * len(layers)
    for position in range(max(max(layer) for layer in layers) + 1):
        changed = False
        for depth, layer in enumerate(layers):
            if position in layer:
                changed |= layer[position] != spanning[depth]
                spanning[depth] = layer[position]
            elif changed or depth == len(layers) - 1:
                spanning[depth] = None
        own = [layer[position] for layer in layers if position in layer]
        cells = [cell for cell in spanning if cell] if own else []
        meanings = [meaning for _, meaning in reversed(cells)]
        yield Heading(
            position=position,
            text=" ".join(" ".join(text for text, _ in cells).split()),
            own=" ".join(text for text, _ in own),
            meaning=combined(meanings),
            understood=bool(own) and (meanings[0].turns or not meanings[0].unknown),
            role=role_of(own[-1][0]) if own and not own[-1][1].turn else "",
        )


def _streets(headings: Sequence[Heading], beside: Sequence[Row]) -> dict[int, str]:
    """Return each column's street, as named beside its direction or in a row above it."""
    turns = [each for each in headings if each.meaning.turns and each.understood]
    streets = {each.position: each.meaning.unknown for each in turns if each.meaning.unknown}
    directed = (each for each in headings if each.meaning.bearings)
    groups = [list(each) for _, each in groupby(directed, key=lambda h: h.meaning.bearings[:1])]
    starts = {group[0].position: group for group in groups}
    for row in beside if starts and not streets else ():
        names = {at: each for at, each in _meanings(row).items() if at >= min(starts)}
        names = {at: each for at, each in names.items() if not each.total}
        worded = all(each.unknown and not is_number(row.text(at)) for at, each in names.items())
        if len(names) > 1 and worded and set(names) <= set(starts):
            return {each.position: row.text(at) for at in names for each in starts[at]}
    return streets
