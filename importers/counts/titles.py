"""What the lines above and between the counts say: the site, date, class and unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stopline.importers.counts.clock import date_text, is_date
from stopline.importers.counts.meaning import Meaning, meaning_of, sheet_meaning
from stopline.importers.counts.vocabulary import CLASS_WORDS, RATE, UNIT_WORDS, kind_of, words_of

_LABELS = {
    field: re.compile(rf"(?:{label})\s*(?:[:=]\s*(.*))?", re.IGNORECASE | re.DOTALL)
    for field, label in {
        "date": r"(?:(?:start|count|survey|study) ?)?date(?: of (?:count|survey))?",
        "site": r"(?:site|intersection|location|junction|int) ?(?:code|id|no\.?|number|#)",
        "name": r"(?:site|intersection|location|junction)(?: name)?",
    }.items()
}
_SUMMARY = re.compile(r"peak|hourly|rolling|summary|hour total", re.IGNORECASE)
_SUMMARY_WORDS = re.compile(r"peak( hours?)?|summary", re.IGNORECASE)
_ENDING = re.compile(r"(period|interval|minutes?|time)s? end(ing|s)", re.IGNORECASE)
_PAGE = re.compile(
    r"\b(page|pg|sheet|table|site|job|project)\W*\d+\b(\s*(of|/)\s*\d+)?|\bcont(inued|'?d)\b\.?",
    re.IGNORECASE,
)
_BETWEEN_PARTS = r"[\t\n|;()\[\]]|\s[-–—/]\s|[:,](?!\d| \d{4})|\s{2,}"
_BEFORE_PLACE = r"|\s(?:at|on|for|by|@)\s|\s(?i:counts?|volumes?|movements?)\s"
_ANSWER = re.compile(r"[\d.,]+ ?%?|yes|no|none|n/?a|(not )?(counted|(in|ex)cluded)", re.IGNORECASE)
_ASIDE = re.compile(r"\b((in|ex)cl|without|except|notes?\b|comments?\b|remarks?\b)", re.IGNORECASE)
# Unlike "Light" or "MC", these are never the weather or an observer's initials.
_PLAIN_CLASS = re.compile(
    r"\b(cars?\b|auto|truck|bus|bike|bicycl|cycl|ped|veh|lorr|[hl]gv|vans|motor|heavies|lights|pcu)",
    re.IGNORECASE,
)
_SPARE = re.compile(r"bank ?\d|spare( bank)?( ?\d)?|unused", re.IGNORECASE)


class Rate(NamedTuple):
    """A title that speaks of veh/h.

    `how` is "stated" if it says little else, "mentioned" if it may mean other numbers, and
    "possible" if it only hints at rates or stands over an earlier table.
    """

    text: str
    how: str


class Titles(NamedTuple):
    """What is known of a row of counts from its sheet's name and the titles above it.

    `summary` marks rows that may repeat others. `half` is "am", "pm" or "". `unclear` is a title
    that speaks of bicycles or pedestrians, but was not understood.
    """

    sheet: Meaning
    said: Meaning = Meaning()
    date: str = ""
    site: str = ""
    name: str = ""
    half: str = ""
    summary: bool = False
    ending: bool = False
    rate: Rate | None = None
    unclear: str = ""

    @classmethod
    def of_sheet(cls, name: str) -> "Titles":
        return cls(
            sheet=sheet_meaning(name),
            date=date_text(name) if is_date(name) else "",
            half=half_in(name),
            summary=bool(_SUMMARY.search(name)),
            rate=_rate([name]),
        )

    @property
    def meaning(self) -> Meaning:
        """Combine the title with the sheet's name.

        The title wins, unless it only lists everything that was counted.
        """
        general = kind_of(self.said.classes) in ("all", "mixed")
        return Meaning(
            bearings=self.said.bearings or self.sheet.bearings,
            classes=self.sheet.classes if general and self.sheet.classes else self.said.classes,
            total=self.said.total or self.sheet.total,
            derived=self.said.derived or self.sheet.derived,
        )

    def after(self, cells: Sequence[str], *, over_header: bool) -> "Titles":
        """Read one more line of titles. Each of its parts may say something different."""
        labelled, cells = _split_labelled(cells)
        text = _PAGE.sub("", "\t".join(cells))
        parts = _parts(text, _BETWEEN_PARTS + (_BEFORE_PLACE if over_header else ""))
        titles = self._replace(
            date=_date_among(text, parts) or self.date,
            half=half_in(text) or self.half,
            ending=self.ending or bool(_ENDING.search(text)),
            rate=_rate(_parts(text, _BETWEEN_PARTS)) or self.rate,
        )._replace(**labelled)  # type: ignore[arg-type]
        summary = bool(_SUMMARY.search(text))
        for said in map(meaning_of, () if summary else (" ".join(text.split()), *parts)):
            if said.bearings and said.bearings[0].weight:
                titles = titles._replace(said=titles.said._replace(bearings=said.bearings))
                break
        naming = "" if "%" in text else _naming_classes(parts, over_header)
        said, words = meaning_of(naming), words_of(naming)
        # Among the counts, a lone "Total" is a row whose formulas were saved with no values.
        names_all = said.total and not summary and (over_header or "vehicles" in words)
        in_units = bool(UNIT_WORDS.intersection(words))
        if said.classes or names_all or in_units or any(map(_SPARE.fullmatch, parts)):
            new = titles.said._replace(classes=said.classes, total=said.total, derived=in_units)
            return titles._replace(said=new, summary=summary, half=half_in(text), unclear="")
        named = (CLASS_WORDS.get(word) for word in words_of(text) if _PLAIN_CLASS.match(word))
        if over_header and kind_of(frozenset(filter(None, named))) == "not motor":
            titles = titles._replace(unclear=text)
        return titles._replace(summary=summary or self.summary)


def _parts(text: str, between: str) -> list[str]:
    return [part for each in re.split(between, text) if (part := each.strip(" -–—*#"))]


def _statements(parts: Sequence[str]) -> list[str]:
    """Drop the parts that have a value, as "Pedestrians, 24" has, and all from a footnote on."""
    kept = []
    for part, following in zip(parts, [*parts[1:], ""], strict=False):
        if _ASIDE.search(part):
            break
        if not _ANSWER.fullmatch(following):
            kept.append(part)
    return kept


def _naming_classes(parts: Sequence[str], over_header: bool) -> str:
    """Return the words of a title that say which road users the counts below it are of."""
    naming, first = [], True
    for part in _statements([each for each in parts if not is_date(each)]):
        part = _SUMMARY_WORDS.sub("", part)
        said = meaning_of(part)
        if said.unknown and not (said.bearings and said.classes):
            first = False
        elif first or (over_header and _PLAIN_CLASS.search(part)):
            naming.append(part)
    return " ".join(naming)


def _rate(parts: Sequence[str]) -> Rate | None:
    for part in _statements(parts):
        if RATE in words_of(part) and not re.search(r"\d ?v", part, re.IGNORECASE):
            return Rate(part, "mentioned" if meaning_of(part).unknown else "stated")
        if re.search(r"hourly (flow|volume)", part, re.IGNORECASE):
            return Rate(part, "possible")
    return None


def rate_in_note(cells: Sequence[str]) -> Rate | None:
    """Find a footnote, or a cell among the counts, that gives veh/h as the unit."""
    numbers = [at for at, cell in enumerate(cells) if _ANSWER.fullmatch(cell)]
    parts = _parts("\t".join(cells[max(numbers, default=0) :]), _BETWEEN_PARTS)
    rate = _rate([part for part in parts if not _ASIDE.fullmatch(part)])
    return Rate(rate.text, "mentioned") if rate and rate.how != "possible" else None


def _date_among(text: str, parts: Sequence[str]) -> str:
    """Return a title's date, unless it follows other words, as in "Printed: 3/9/2025"."""
    for before, part in [("", text), *zip(["", *parts], parts, strict=False)]:
        ours = (
            not before
            or meaning_of(before).classes
            or re.search(r"(date|day)$", before, re.IGNORECASE)
        )
        if ours and is_date(part) and (part == text or len(part) > len("12/31")):
            return date_text(part)
    return ""


def labelled_values(cells: Sequence[str]) -> dict[str, str]:
    """Return the date, site and name that a line gives, as "Date: 3/4/2025" in one cell or two."""
    return _split_labelled(cells)[0]


def _split_labelled(cells: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Return a line's labelled values, and its other cells."""
    found: dict[str, str] = {}
    used: set[int] = set()
    for at, cell in enumerate(cells):
        for field, label in _LABELS.items():
            if not (match := label.fullmatch(cell)):
                continue
            width = 0 if match[1] else 1
            if width and field == "date" and is_date("/".join(cells[at + 1 : at + 4])):
                width = 3  # a cell each for the day, the month and the year
            value = match[1] or "/".join(cells[at + 1 : at + 1 + width])
            if field == "date" and not re.search(
                r"\d|day|^(mon|tue|wed|thu|fri|sat|sun)", value.lower()
            ):
                continue
            if value and value[-1] != ":" and not any(p.fullmatch(value) for p in _LABELS.values()):
                found.setdefault(field, date_text(value) if field == "date" else value)
                used.update(range(at, at + 1 + width))
    return found, [cell for at, cell in enumerate(cells) if at not in used]


def half_in(text: str) -> str:
    """Return the half of the day that a title such as "PM count" names. "7:00 AM" names none."""
    words = set(words_of(re.sub(r"(?i)\d\s*[ap]m", "", text[:200])))
    morning, later = words & {"am", "morning"}, words & {"pm", "afternoon", "evening"}
    return "" if bool(morning) == bool(later) else "am" if morning else "pm"
