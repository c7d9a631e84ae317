"""The errors that a user can cause, and that the command reports without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self

from stopline.core.text import some


class StoplineError(Exception):
    """Base class. The message is made of the parts below, so programs need not read its words.

    Attributes
    ----------
    problem : str
        What is wrong.
    fix : str
        What to change. It is empty where `problem` says that too.
    key : str
        The dotted key or the argument at fault, if one is.
    source : str
        The file at fault, if one is.
    code : str
        The kind of error where programs need to tell kinds apart, and otherwise "other".
    """

    exit_status = 2

    def __init__(
        self,
        problem: str = "",
        fix: str = "",
        *,
        key: str = "",
        source: object = "",
        code: str = "other",
    ) -> None:
        self.problem, self.fix = str(problem), str(fix)
        self.key, self.source, self.code = key, str(source), code
        advice = " ".join(filter(None, (self.problem, self.fix)))
        super().__init__(": ".join(filter(None, (self.source, key, advice))))

    def within(self, source: object = "", *, key: str = "") -> Self:
        """Return a copy that also names the file, or the key, in which the error arose."""
        if key and (self.source or self.key):  # as when a key names a file with a fault of its own
            inner = ": ".join(filter(None, (self.source, self.key, self.problem)))
            return type(self)(inner, self.fix, key=key, source=source, code=self.code)
        sources = ": ".join(filter(None, (str(source), self.source)))
        return type(self)(
            self.problem, self.fix, key=key or self.key, source=sources, code=self.code
        )

    def under(self, key: str) -> Self:
        """Return a copy that names another key in place of its own."""
        return type(self)(self.problem, self.fix, key=key, source=self.source, code=self.code)


class InputError(StoplineError, ValueError):
    """A file, key or option cannot be used."""


class NoAnswerError(StoplineError):
    """The input is sound but the question has no answer, such as when no timing is feasible."""

    exit_status = 1


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices` to `word`, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {some(by_lower.values(), 64)}."


def too_large(source: object, limit: int, things: str, fix: str = "Split the file.") -> InputError:
    """Return the error for a file that holds more rows, or other things, than can be read."""
    problem = f"more than the limit of {limit:,} {things}."
    return InputError(problem, fix, source=source, code="too-large")
