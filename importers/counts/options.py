"""What a user can say about a count file, and what reading it has to say back."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from stopline.core import text
from stopline.core.keys import one_of
from stopline.core.tables import TableOptions
from stopline.importers.messages import option


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that settle what a file leaves open."""

    intersection: str | None
    date: str | None
    sheets: tuple[str, ...]
    directions: str | None
    times: str | None
    table: TableOptions

    def __post_init__(self) -> None:
        for name, choices in (("directions", ("from", "travel")), ("times", ("start", "end"))):
            object.__setattr__(self, name, option(name, one_of(*choices), getattr(self, name)))


@dataclass
class Remarks:
    """`warnings` may mean that the result is wrong. `left_out` is what was rightly not counted."""

    warnings: list[str] = field(default_factory=list)
    _left_out: dict[str, list[str]] = field(default_factory=dict)

    def leave_out(self, reason: str, *what: str) -> None:
        self._left_out.setdefault(reason, []).extend(what)

    @property
    def left_out(self) -> tuple[str, ...]:
        """A sentence for each reason."""
        return tuple(f"{why}: {text.some(what, 20, '; ')}." for why, what in self._left_out.items())


def some(items: Iterable[object], *, quoted: bool = False) -> str:
    """The first few different items, for a message."""
    texts = (" ".join(str(item).split())[:60] for item in items)
    return text.some((f"'{each}'" if quoted else each for each in texts), 20)
