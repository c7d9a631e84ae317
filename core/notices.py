"""Warnings as data: strings that also say what kind they are, where they apply, and how much."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

from stopline.core.text import some

OTHER = "other"
"""The code of plain text, such as a warning from a user's model or from an old checkpoint."""


class Notice(str):
    """A warning. It is its own text, and programs should read its `code`, never its wording.

    Attributes
    ----------
    code : str
        The kind of warning, such as "over-capacity".
    scope : str or None
        The approach or phase that it concerns, or None for the whole result.
    size : float
        How bad the case is, for comparing warnings of one code. It is 0 where none is worse.
    subject : str
        The key, model or file that it concerns, where one code can be about several.
    brief : str
        Its main number in a few words, shown when a worse case speaks for it.
    fix : mapping
        Dotted keys, and the values that would remove the warning, where those are known.
    """

    code: str
    scope: str | None
    size: float
    subject: str
    brief: str
    fix: Mapping[str, Any]

    def __new__(
        cls,
        text: str,
        code: str = OTHER,
        *,
        scope: str | None = None,
        size: float = 0.0,
        subject: str = "",
        brief: str = "",
        fix: Mapping[str, Any] | None = None,
    ) -> Self:
        notice = super().__new__(cls, text)
        vars(notice).update(
            code=code, scope=scope, size=float(size), subject=subject, brief=brief, fix=fix or {}
        )
        return notice

    @classmethod
    def of(cls, text: str) -> Self:
        """Return a notice as it is, and plain text as a notice with the code "other"."""
        return text if isinstance(text, cls) else cls(text)

    def reworded(self, text: str, **changes: Any) -> Self:
        """Return a copy with other words. An f-string alone would drop the code."""
        return type(self)(text, **{**vars(self), **changes})

    def within(self, place: str, **changes: Any) -> Self:
        """Return a copy that starts with where it arose, as in "Approach 'EB': ..."."""
        return self.reworded(f"{place}: {self}", **changes)


def warning_keys(warnings: Iterable[str]) -> dict[str, list[str]]:
    """Return the `warnings` and `warning_codes` of a JSON document."""
    notices = [Notice.of(each) for each in warnings]
    return {"warnings": [*notices], "warning_codes": [each.code for each in notices]}


def gather(
    found: Iterable[tuple[str, str]],
    place: str,
    *,
    label: str = "{}",
    apart: int = 1,
    named: int = 8,
    noun: str = "",
    everywhere: Collection[str] = (),
) -> list[Notice]:
    """Group like warnings from several places, so that the worst of each kind speaks for the rest.

    `found` pairs a place's name with a warning. Warnings are alike if they have the same code and
    subject, and the same scope or each its own place as its scope. Plain text must be equal.
    `place` and `label` introduce a name, as "Approach" and "'{}'" do. Up to `apart` like warnings
    stay separate, up to `named` other places are named, and the rest are counted as so many of
    `noun`. A warning that is the same in all the places of `everywhere` names none.
    """
    kinds: dict[tuple[object, ...], dict[str, Notice]] = {}
    seen: Counter[tuple[object, ...]] = Counter()
    for name, text in dict.fromkeys(found):
        notice = Notice.of(text)
        scope = None if notice.scope == name else notice.scope
        kind = (notice.code, scope, str(notice) if notice.code == OTHER else notice.subject)
        seen[name, kind] += 1  # a place's second warning of a kind must not replace its first
        kinds.setdefault((*kind, seen[name, kind]), {})[name] = notice

    def heading(name: str) -> str:
        return f"{place} {label.format(name)}".lstrip()

    gathered = []
    for alike in kinds.values():
        (name, worst), *others = sorted(alike.items(), key=lambda pair: -pair[1].size)
        if everywhere and alike.keys() >= set(everywhere) and len(set(alike.values())) == 1:
            gathered.append(worst)
        elif len(alike) <= apart:
            gathered += [each.within(heading(at)) for at, each in alike.items()]
        else:
            rest = (label.format(at) + (f" ({n.brief})" if n.brief else "") for at, n in others)
            counted = len(others) - named
            unit = f" {noun}{'s' if counted > 1 else ''}" if noun and counted > 0 else ""
            text = f"{worst} The same goes for {some(rest, named)}{unit}."
            gathered.append(worst.reworded(text).within(heading(name)))
    return gathered
