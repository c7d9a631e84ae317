"""What a report is made of. All text is plain, never markup, and blocks appear in their order."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar

from stopline.core import Network, Scenario
from stopline.core.text import number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Item = TypeVar("Item")
Rows: TypeAlias = "pd.DataFrame | Sequence[Mapping[str, Any]]"

MARKS = {"agrees": "=", "undecided": "?", "differs": "*"}
"""What follows an error in a table that has no room for a column of verdicts."""

_TONES = {
    **dict.fromkeys(("held", "agrees", "better"), "good"),
    **dict.fromkeys(("did not hold", "differs", "worse"), "bad"),
    **dict.fromkeys(("partly held", "undecided"), "open"),
}
_MARK_TONES = {f" {mark}": _TONES[verdict] for verdict, mark in MARKS.items()}
_NUMERIC = re.compile(
    r"([*?] )?[+-]?[\d∞][\d,.e+-]*%?( (to |of |[±+(]).*| (s|m|ft|points|veh·s))?( [=?*])?"
)


def tone_of(text: str) -> str:
    """Return "good", "bad" or "open" for an outcome or a marked error, which are coloured."""
    return _TONES.get(text) or _MARK_TONES.get(text[-2:], "")


class Deferred(Sequence[Item]):
    """The items of `make(*arguments)`, made when first read. Use it for slow blocks and rows."""

    def __init__(self, make: Callable[..., Iterable[Item]], *arguments: Any) -> None:
        self._items = cache(lambda: list(make(*arguments)))

    def __getitem__(self, index: Any) -> Any:
        return self._items()[index]

    def __len__(self) -> int:
        return len(self._items())


@dataclass(frozen=True)
class Finding:
    """A claim, how it came out, and the evidence in words. Put it just before its picture.

    `rule` says how the claim was tested, and the page folds it away. `values` holds the numbers of
    the evidence by name, for programs and tests.
    """

    claim: str
    outcome: str
    evidence: str
    rule: str = ""
    values: Mapping[str, float | None] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Paragraph:
    """Text, with any `items` listed under it, and any `code` to copy, which is never wrapped."""

    text: str
    items: Sequence[str] = ()
    code: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    """A picture in the page, which is also written as NAME.png and NAME.pdf if it has a name.

    `draw` is called only when the picture is needed, once, and in the reports' own style.
    """

    name: str
    caption: str
    draw: "Callable[..., Figure]"

    @cached_property
    def figure(self) -> "Figure":
        from stopline.experiments.plots import styled

        with styled():
            return self.draw()

    @cached_property
    def png(self) -> bytes:
        from stopline.experiments.plots import png_bytes

        return png_bytes(self.figure)


class Cells(NamedTuple):
    """A table as text: which columns hold numbers, and how many rows were cut from the end."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    left_out: int


@dataclass(frozen=True, eq=False)
class Table:
    """A table, which is also written as NAME.csv if it has a name.

    `rows` is a DataFrame, a list of dictionaries, or a function that returns either when it is
    needed. Readers see `shown` in its place, if that is given. The page opens a `folded` table on a
    click. In the first `grouped` columns, a value that repeats the one above is left blank. The
    `note` stands under the table. A terminal leaves out the `spare` column where space is short,
    or gives the first `labels` columns a line of their own above each row's numbers.
    """

    name: str
    caption: str
    rows: "Rows | Callable[[], Rows]"
    shown: "Rows | Callable[[], Rows] | None" = None
    _: KW_ONLY
    folded: bool = False
    grouped: int = 0
    note: str = ""
    spare: str = ""
    labels: int = 0

    @cached_property
    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows() if callable(self.rows) else self.rows)

    def cells(self, most: int) -> Cells:
        """Return the first `most` rows as readers see them."""
        source = self.rows if self.shown is None else self.shown
        source = source() if callable(source) else source
        if isinstance(source, Sequence):
            header = list(dict.fromkeys(name for row in source for name in row))
            values = [[row.get(name, "") for name in header] for row in source[:most]]
        else:
            header, top = list(map(str, source.columns)), source.head(most).astype(object)
            values = top.where(top.notna(), None).to_numpy().tolist()
        texts = [[number(value) for value in row] for row in values]
        rows = [
            [
                "" if at < self.grouped and row[: at + 1] == above[: at + 1] else cell
                for at, cell in enumerate(row)
            ]
            for row, above in zip(texts, [[], *texts], strict=False)
        ]
        numeric = [
            at > 0 and all(len(row[at]) < 2 or _NUMERIC.fullmatch(row[at]) for row in rows)
            for at in range(len(header))
        ]
        return Cells(header, rows, numeric, len(source) - len(rows))


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. A section may hold others, and one with no blocks is left out.

    A "summary" is shown everywhere. A "detail" is only in the page. An "appendix" is only in the
    page too, where it is folded: use it for method, long tables and settings.
    """

    title: str
    blocks: Sequence["Block"]
    level: Literal["summary", "detail", "appendix"] = "summary"


Block = Finding | Paragraph | Picture | Table | Section


@dataclass(frozen=True, kw_only=True)
class Report:
    """Everything that is said about a result.

    The `headline` is the answer, in two or three sentences. The page opens with it and the `lead`
    picture, and ends with the `settings` and `scenarios` that are needed to repeat the work.
    `plot(axes=...)` draws one panel into a user's axes; without it they get the lead as an image.
    `files` maps the name of any further file to the function that writes it to a path.
    Given the folder, `editable` returns the texts of scenarios, by name, that a user may edit.
    """

    title: str
    headline: str = ""
    lead: Picture | None = None
    plot: Callable[..., object] | None = None
    sections: Sequence[Section] = ()
    warnings: Sequence[str] = ()
    scenarios: Sequence[Scenario | Network] = ()
    settings: Sequence[tuple[str, str]] = ()
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)
    editable: Callable[[Path], Mapping[str, str]] | None = None

    @property
    def summary(self) -> str:
        """The headline, under its earlier name."""
        return self.headline

    @property
    def blocks(self) -> list[Block]:
        """The lead picture and the contents of all sections, in reading order."""
        return list(_within([self.lead, *self.sections] if self.lead else self.sections))

    @property
    def shown(self) -> list[Block]:
        """What the terminal and the notebook show: the summary sections, without pictures."""
        return [b for b in _within(self.sections, only="summary") if not isinstance(b, Picture)]

    @property
    def findings(self) -> list[Finding]:
        return [block for block in self.blocks if isinstance(block, Finding)]


def _within(blocks: Sequence[Block], only: str = "") -> Iterator[Block]:
    for block in blocks:
        if not isinstance(block, Section):
            yield block
        elif only in ("", block.level):
            yield from _within(block.blocks, only)
