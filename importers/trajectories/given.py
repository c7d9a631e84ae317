"""What the user says about the tracks: greens, and values for all approaches or for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from stopline.core import InputError, limits
from stopline.core.arguments import argument, either
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.green_log import GreenLog, Shown
from stopline.core.keys import Check, number, option
from stopline.core.recorded import EVERY_APPROACH, name_in
from stopline.core.tables import TableOptions
from stopline.core.text import some
from stopline.importers.trajectories.greens import Greens
from stopline.importers.trajectories.rows import seconds_of
from stopline.importers.trajectories.tracks import Line

Value = TypeVar("Value")


class ByApproach(Generic[Value]):
    """An argument that is one value, or a mapping by approach in which "" stands for the rest."""

    def __init__(self, name: str, check: Check, given: Value | Mapping[str, Value] | None) -> None:
        values = given if isinstance(given, Mapping) else {EVERY_APPROACH: given}
        self.name = name
        self.rest: Value | None = option(name, check, values.get(EVERY_APPROACH))
        self.named: dict[str, Value] = {
            str(key): option(name, check, value) for key, value in values.items() if key != ""
        }

    def __bool__(self) -> bool:
        return self.rest is not None or bool(self.named)

    def key_of(self, line: Line) -> str | None:
        return name_in(self.named, line.approach, line.signal)

    def of(self, line: Line) -> Value | None:
        return self.rest if (key := self.key_of(line)) is None else self.named[key]

    def check_names(self, lines: Sequence[Line]) -> None:
        if unknown := sorted(self.named.keys() - set(map(self.key_of, lines))):
            problem, names = f"there is no approach '{unknown[0]}'.", [line.name for line in lines]
            raise InputError(problem, suggest(unknown[0], names), key=argument(self.name))


@dataclass(frozen=True)
class GivenGreens:
    """A table of greens, or a fixed plan's `cycle` and `green`, or neither."""

    log: GreenLog | None
    cycle: float | None
    green: ByApproach[tuple[float, float]]

    @classmethod
    def of(cls, path: PathLike | None, cycle: Any, green: Any, options: TableOptions) -> Self:
        plan = f"{argument('cycle')} and {argument('green')}"
        if path is not None and (cycle is not None or green is not None):
            raise InputError(f"Give either {argument('greens')}, or {plan}, but not both.")
        if (cycle is None) != (green is None):
            example = either(python="cycle=90, green=(10, 55)", command="--cycle 90 --green 10-55")
            raise InputError(f"{plan} go together.", f"Give both, as in {example}.")
        cycle = option("cycle", number("s", limits.MIN_CYCLE_S, limits.MAX_CYCLE_S), cycle)

        def window(value: Any) -> tuple[float, float]:
            if not (isinstance(value, tuple | list) and len(value) == 2):
                raise InputError(f"{value!r} is not a start and an end.", "Give two numbers.")
            start, end = number("s", 0, cycle)(value[0]), number("s", 0, 2 * cycle)(value[1])
            if start == end or end - start > cycle:
                fix = "Give the seconds of the cycle at which it starts and its yellow ends."
                raise InputError(f"no green runs from {start:g} to {end:g} s.", fix)
            return start, end

        forms = TableOptions(decimal=options.decimal, date_order=options.date_order)
        log = None if path is None else GreenLog.read(path, forms, seconds_of)
        return cls(log, cycle, ByApproach("green", window, green))

    def __bool__(self) -> bool:
        return bool(self.log or self.green)

    def names(self, line: Line) -> bool:
        """Tell whether a line's greens are given under its own name."""
        if self.log and EVERY_APPROACH not in self.log.rows:
            return self.log.rows_of(line.approach, line.signal) is not None
        return self.green.key_of(line) is not None

    def rows(self, lines: Sequence[Line]) -> list[tuple[Shown, ...] | None]:
        """Return each line's rows of the table. A lone approach takes a lone name's."""
        if self.log is None:
            return [None] * len(lines)
        if len(lines) == len(self.log.rows) == 1:
            return [*self.log.rows.values()]
        found = [self.log.rows_of(line.approach, line.signal) for line in lines]
        if not any(found):
            raise InputError(
                f"it has greens for {some(self.log.rows)}, but the tracks' approaches are "
                f"{some(line.name for line in lines)}.",
                f"Use the same names, or name a street's stop lines with {argument('lines')}.",
                key=argument("greens"),
            )
        return found

    def of_lines(self, lines: Sequence[Line]) -> list[Greens | None]:
        self.green.check_names(lines)
        found: list[Greens | None] = []
        for line, rows in zip(lines, self.rows(lines), strict=True):
            if line.signalised and rows:
                found.append(Greens.of_table(rows, line.name))
            elif line.signalised and self.cycle and (window := self.green.of(line)):
                found.append(Greens.of_plan(*window, self.cycle))
            else:
                found.append(None)
        return found
