"""What a heading says: a direction, a turn, a class of road user, a total, a street."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.tables.options import column_option
from stopline.importers.counts import vocabulary
from stopline.importers.counts.compass import DIRECTIONS, OPPOSITE
from stopline.importers.counts.vocabulary import kind_of, words_of

_LONGEST_HEADING = 200
_GAP = r"[\s_.:-]*"
_POINT = r"(?P<point>(?:north|south)[ _-]?(?:east|west)|north|south|east|west|[ns][ew]|[nsew])"
_EXIT = _POINT.replace("point", "exit")
_TORONTO = re.compile(r"([NSEW])[_ ](CARS|TRUCK|BUS)[_ ]([LTR])", re.IGNORECASE)
_COMPACT = re.compile(r"(N[EW]|S[EW]|[NSEW])([LTRU]2?)")
_TO = re.compile(rf"to{_GAP}(?:the )?{_EXIT}(?: leg| arm)?", re.IGNORECASE)
_SENSES = [
    (sense, re.compile(rf"(?<![^\W\d_]){pattern}", re.IGNORECASE))
    for sense, pattern in (
        ("from", rf"(?:from{_GAP})?{_POINT}{_GAP}(?:to|>|→){_GAP}{_EXIT}"),
        ("from", rf"from{_GAP}(?:the )?{_POINT}(?:{_GAP}(?:leg|arm|approach))?"),
        ("from", rf"{_POINT}(?:ern)?{_GAP}(?:leg|arm|side|approach|appr)"),
        ("travel", rf"(?:going|heading|headed|travell?ing){_GAP}{_POINT}(?:{_GAP}bound)?"),
        ("travel", rf"{_POINT}(?:{_GAP}b(?:ou)?nd|[/. ]?bd?(?!ou))"),
    )
]
_BARE_FIRST = re.compile(rf"{_POINT}(?![a-z])", re.IGNORECASE)
_BARE_LAST = re.compile(rf"(?:[\n(_]|- ){_POINT}\)?$", re.IGNORECASE)


class Bearing(NamedTuple):
    """A compass point in a heading.

    `sense` is "travel", "from", or "" for a bare "North". `weight` is lowest where the words may be
    part of a name, as in "I-5 SB Ramp".
    """

    point: str
    sense: str
    weight: int = 2


class Meaning(NamedTuple):
    """What a heading says.

    `turn` is a letter of LTRU and any variant. `unknown` has the text that is none of these.

    `derived` marks numbers that are not counts, such as percentages. `rate` marks veh/h.
    """

    bearings: tuple[Bearing, ...] = ()
    turn: str = ""
    exit: str = ""
    classes: frozenset[str] = frozenset()
    total: bool = False
    derived: bool = False
    rate: bool = False
    unknown: str = ""

    @property
    def turns(self) -> bool:
        return bool(self.turn or self.exit)

    @property
    def is_motor(self) -> bool:
        return kind_of(self.classes) != "not motor"

    def as_legs(self) -> "Meaning":
        """Read bare compass points as legs, for a cell whose row or column is headed "Leg"."""
        legs = (each._replace(sense=each.sense or "from") for each in self.bearings)
        return self._replace(bearings=tuple(legs))


@lru_cache(maxsize=2**14)
def meaning_of(text: str) -> Meaning:
    """Read one heading.

    Words beside a direction count only if all of them are known, so that "Auto Mall Dr" is not
    taken for cars.
    """
    text = unicodedata.normalize("NFKC", text).strip()
    if len(text) > _LONGEST_HEADING:
        return Meaning(unknown=text)
    if is_toronto(text):
        return _known(text[1:], Bearing(text[0].upper(), "from")) or Meaning(unknown=text)
    if match := _COMPACT.fullmatch(text):
        bearing = Bearing(match[1], "travel" if len(match[1]) == 2 else "")
        return _known(match[2], bearing) or Meaning(unknown=text)
    if match := _TO.fullmatch(text):
        return Meaning(exit=_point(match["exit"]))
    found = [
        meaning
        for sense, pattern in _SENSES
        for match in pattern.finditer(text)
        if (meaning := _around(text, match, sense))
    ]
    if found:
        return max(found, key=lambda meaning: meaning.bearings[0].weight)
    first = _BARE_FIRST.match(text)
    if first and (bare := _known(text[first.end() :], Bearing(_point(first["point"]), ""))):
        return bare
    if (match := _BARE_LAST.search(text)) and (bare := _around(text, match, "")):
        return bare
    return _known(text) or Meaning(unknown=text)


def sheet_meaning(name: str) -> Meaning:
    """Read a sheet's name, which may hold more than its class, as in "Site 4 trucks"."""
    meaning, words = meaning_of(name), words_of(name)
    if meaning.unknown and not vocabulary.STREET_WORDS.intersection(words):
        kept = (word for word in words if word in vocabulary.SHEET_WORDS or word.isdecimal())
        meaning = _known(" ".join(kept), *meaning.bearings) or meaning
    return meaning._replace(derived=bool(vocabulary.UNIT_WORDS.intersection(words)))


def is_toronto(heading: str) -> bool:
    """Return True for a heading such as the City of Toronto's N_CARS_L, where N is the leg."""
    return bool(_TORONTO.fullmatch(heading))


def combined(meanings: Iterable[Meaning]) -> Meaning:
    """Combine the meanings of stacked headings, given with the nearest to the numbers first."""
    parts = list(meanings)
    on_foot = [part.classes for part in parts if not part.is_motor]
    classes = on_foot or [part.classes for part in parts if part.classes]
    return Meaning(
        bearings=tuple(bearing for part in parts for bearing in part.bearings),
        turn=next((part.turn for part in parts if part.turn), ""),
        exit=next((part.exit for part in parts if part.exit), ""),
        classes=classes[0] if classes else frozenset(),
        total=any(part.total for part in parts),
        derived=any(part.derived for part in parts),
        rate=any(part.rate for part in parts),
        unknown=next((part.unknown for part in parts if part.unknown), ""),
    )


def direction_of(meaning: Meaning, heading: str, sense: str | None) -> str:
    """Return the direction of travel, such as NB.

    `sense` is what the user said that a bare "North" means.
    """
    bearings = [each for each in meaning.bearings if each.sense] or list(meaning.bearings)
    if not bearings:
        raise InputError(
            f"no direction is given for '{heading}'. Put a heading such as Northbound or From "
            f"South over it, or say what a heading means with {column_option('NB')}.",
            code="no-direction",
        )
    either_sense = " or ".join(argument("directions", way) for way in ("from", "travel"))
    weight = max(each.weight for each in bearings)
    bearings = [each for each in bearings if each.weight == weight]
    bearings = [each for each in bearings if each.sense == sense] or bearings
    if not bearings[0].sense and sense is None:
        travel = DIRECTIONS[bearings[0].point]
        raise InputError(
            f"'{heading}' could be traffic from that side ({OPPOSITE[travel]}) or travelling that "
            f"way ({travel}). Use {either_sense}.",
            code="ambiguous-direction",
        )
    directions = {
        DIRECTIONS[point] if (own or sense) == "travel" else OPPOSITE[DIRECTIONS[point]]
        for point, own, _ in bearings
    }
    if len(directions) > 1:
        raise InputError(
            f"'{heading}' is both {' and '.join(sorted(directions))}. Correct the headings, or say "
            f"which to trust with {either_sense}.",
            code="ambiguous-direction",
        )
    return directions.pop()


def _around(text: str, match: re.Match[str], sense: str) -> Meaning | None:
    before, after = text[: match.start()], text[match.end() :]
    left, right = _known(before), _known(after)
    if after[:1].isalpha() and not right:
        return None
    names = [part for part, known in ((before, left), (after, right)) if not known]
    weight = 0 if not right else 1 if not left else 2
    leg = match.groupdict().get("exit")
    own = Meaning(
        bearings=(Bearing(_point(match["point"]), sense, weight),),
        exit=_point(leg) if leg else "",
        unknown=" ".join(" ".join(names).split()).strip(" -–:,_()"),
    )
    return combined(part for part in (own, right, left) if part)


def _point(text: str) -> str:
    words = re.findall(r"NORTH|SOUTH|EAST|WEST|[NSEW]", text.upper())
    return "".join(word[0] for word in words)


def _known(text: str, *bearings: Bearing) -> Meaning | None:
    """Return the meaning of the text, or None unless every word is in the vocabulary."""
    words = words_of(text)
    digits = "".join(word for word in words if word.isdecimal())
    words = [word for word in words if not word.isdecimal() and word not in vocabulary.FILLERS]
    turns = {vocabulary.TURN_WORDS[word] for word in words if word in vocabulary.TURN_WORDS}
    variants = [vocabulary.TURN_VARIANTS[w] for w in words if w in vocabulary.TURN_VARIANTS]
    classes = frozenset(vocabulary.CLASS_WORDS[w] for w in words if w in vocabulary.CLASS_WORDS)
    if len(turns) > 1 or not vocabulary.KNOWN_WORDS.issuperset(words):
        return None
    if (digits and not words) or (variants and not turns):
        return None
    vehicles = bool(vocabulary.VEHICLE_WORDS.intersection(words))
    if kind_of(classes) != "not motor" or vehicles:
        # On a sheet of "Cars & Peds", the pedestrians have columns of their own.
        classes -= set(vocabulary.NOT_MOTOR.values())
    if classes & {"axle", "ogv"}:
        classes, digits = frozenset(name + digits for name in classes), ""
    return Meaning(
        bearings=bearings,
        turn=" ".join([*turns, *variants, digits]).strip() if turns else "",
        classes=classes,
        total=bool(vocabulary.TOTAL_WORDS.intersection(words)) or (vehicles and not classes),
        derived=bool(vocabulary.DERIVED_WORDS.intersection(words)),
        rate=vocabulary.RATE in words,
    )
