"""The user's options for reading a count file, and the warnings and notes that result."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from stopline.core.arguments import either
from stopline.core.notices import Notice
from stopline.core.tables import TableOptions
from stopline.core.text import some


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that settle what a file leaves open."""

    intersection: str | None
    sheets: tuple[str, ...]
    directions: str | None
    times: str | None
    add_repeats: bool
    table: TableOptions


@dataclass
class Remarks:
    """What the user should know of how a file was read.

    `warnings` may mean that the result is wrong, `notes` say what was converted, and `left_out`
    is what was rightly not counted.
    """

    warnings: list[Notice] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _left_out: dict[str, list[str]] = field(default_factory=dict)

    def warn(self, text: str, code: str, *, scope: str | None = None, size: float = 0) -> None:
        self.warnings.append(Notice(text, code, scope=scope, size=size))

    def leave_out(self, reason: str, *what: str) -> None:
        self._left_out.setdefault(reason, []).extend(what)

    @property
    def left_out(self) -> tuple[str, ...]:
        """Return a sentence for each reason why something was left out."""
        return tuple(f"{why}: {some(what, 20, '; ')}." for why, what in self._left_out.items())


def quoted(names: Iterable[str]) -> str:
    """Name a file's headings or sheets in a message, each in quotes and on one line."""
    return some((f"'{' '.join(name.split())[:60]}'" for name in names), 20)


def sheets_option() -> str:
    """Name the option that chooses sheets, in the middle of a sentence."""
    return either(python="sheets=[...]", command="--sheet")
