"""Lay out a controller's phases in rings and barriers, at the times that the file gives."""

from dataclasses import dataclass, replace
from itertools import groupby

from stopline.core import InputError, Phase, limits
from stopline.core.greens import phase_spans
from stopline.importers.utdf.records import Records

_ROUNDING_S = 0.15  # the file's times are in tenths
_MENDED_GREEN_S = 1.0


@dataclass(frozen=True)
class Plan:
    """A timing plan. Each phase's `loss` is its yellow and all-red, until a LostTime replaces it.

    `parts` gives, for each of the file's phases, the phases that stand for it. There are two where
    a ring is offset, so that a phase runs over the end of the cycle. `columns` gives its column
    in [Phases], and `clearances` its yellow and all-red in s.
    """

    phases: tuple[Phase, ...]
    parts: dict[str, tuple[str, ...]]
    comments: dict[str, str]
    notes: tuple[str, ...]
    columns: dict[str, str]
    clearances: dict[str, tuple[float, float]]

    @property
    def has_offset_rings(self) -> bool:
        return any(len(parts) > 1 for parts in self.parts.values())


def read_plan(timing: Records, phases: Records, *, mend: bool) -> Plan:
    """Read a plan. If a split cannot hold its yellow and all-red, `mend` shortens them."""
    cycle = timing.needed("Cycle Length")
    if not cycle:
        raise timing.error("Cycle Length", "DATA", "is 0. Give the signal a timing plan.")
    columns = [column for column in phase_columns(phases) if _is_used(phases, column)]
    if not columns:
        raise InputError("[Phases] gives it no phase with a MaxGreen. Export its phasing too.")
    columns.sort(key=lambda column: _place(phases, column))
    starts, ends = (_times(phases, record, columns) for record in ("Start", "End"))
    if len(columns) > 1 and starts == ends and set(starts.values()) == {0}:
        starts = ends = {}  # Some programs write zeros for times that they do not know.
    has_times = len(starts) == len(ends) == len(columns)
    listed, comments, clearances, notes = [], {}, {}, []
    for column in columns:
        split = _split(phases, column, cycle, has_times)
        yellow, red = stated = yellow_and_all_red(phases, column)
        if (green := round(split - yellow - red, 3)) < 0 or (mend and not green):
            problem = f"a split of {split:g} s has no room for a green, a yellow and an all-red."
            if not mend or split <= 0:
                raise phases.error("End", column, f"{problem} Correct it.")
            room = round(split - min(_MENDED_GREEN_S, split / 2), 3)
            yellow, red = min(yellow, room), round(room - min(yellow, room), 3)
            notes.append(
                f"Phase {phase_name(column)}: {problem} The last two are cut from "
                f"{sum(stated):g} s to {room:g} s."
            )
        listed.append(phase := _phase(phases, column, split, yellow + red))
        green, clearances[phase.name] = round(split - yellow - red, 3), (yellow, red)
        comments[phase.name] = f"s: green {green:g} + yellow {yellow:g} + all-red {red:g}"
    if not has_times:
        lack = "some of Start and End are blank" if starts or ends else "there is no Start or End"
        notes.append(f"Assumed: each split is MaxGreen + Yellow + AllRed, as {lack}.")
        for phase, column in zip(listed, columns, strict=True):
            if column in ends:
                start = ends[column] - phase.split
                if _after(starts.setdefault(column, start), start, cycle):
                    raise InputError(
                        f"some of Start and End are blank in [Phases], and MaxGreen cannot stand "
                        f"in for them, as it disagrees with those of {column}. Fill them in."
                    )
    if len(starts) == len(columns):
        by_name = {phase_name(column): start for column, start in starts.items()}
        listed = _at_their_times(listed, by_name, cycle)
    length = max(span.end for span in phase_spans(listed).values())
    if abs(length - cycle) > 2 * _ROUNDING_S:
        raise InputError(
            f"its phases take {length:.1f} s, but its Cycle Length is {cycle:g} s. "
            "Correct the splits in Synchro, and export again."
        )
    parts = {
        name: tuple(each.name for each in listed if each.name in (name, first_part(name)))
        for name in comments
    }
    for name, (*_, last) in parts.items():
        if len(parts[name]) > 1:
            del comments[name]
            notes.append(
                f"Phase {name} runs over the end of the cycle, so it is written as {name} and "
                f"{last}. `optimize` does not hold their sum to its minimum split."
            )
    named = {phase_name(column): column for column in columns}
    return Plan(tuple(listed), parts, comments, tuple(notes), named, clearances)


def phase_columns(phases: Records) -> list[str]:
    """List the columns of [Phases] that have a MaxGreen, such as D2."""
    return [name for name in phases.columns("MaxGreen") if name[0] == "D" and name[1:].isdecimal()]


def phase_name(column: str) -> str:
    return str(int(column[1:]))


def yellow_and_all_red(phases: Records, column: str) -> tuple[float, float]:
    return phases.needed("Yellow", column), phases.needed("AllRed", column)


def _is_used(phases: Records, column: str) -> bool:
    """Tell whether a phase runs. Some programs write zeros for one that is switched off."""
    times = {phases.number("Start", column), phases.number("End", column)} - {None}
    return bool(_max_green(phases, column)) or len(times) == 2


def _max_green(phases: Records, column: str) -> float:
    """Read a MaxGreen. Synchro writes a negative one if the split is less than the clearance."""
    return phases.number("MaxGreen", column, least=-limits.MAX_CYCLE_S) or 0.0


def _times(phases: Records, record: str, columns: list[str]) -> dict[str, float]:
    return {name: phases.needed(record, name) for name in columns if name in phases.columns(record)}


def _place(phases: Records, column: str) -> int:
    code = phases.whole("BRP", column)
    if code is None or len(str(code)) != 3 or "0" in str(code)[:2]:
        raise phases.error("BRP", column, "must be three digits: barrier, ring and position.")
    return code


def _split(phases: Records, column: str, cycle: float, has_times: bool) -> float:
    if has_times:
        split = round(phases.needed("End", column) - phases.needed("Start", column), 3) % cycle
        return split or cycle
    return _max_green(phases, column) + sum(yellow_and_all_red(phases, column))


def _phase(phases: Records, column: str, split: float, clearance: float) -> Phase:
    least = phases.number("MinSplit", column)
    if least is None and (green := phases.number_or_none("MinGreen", column) or 0) > 0:
        least = round(green + clearance, 3)
    code = _place(phases, column)
    return Phase(
        name=phase_name(column),
        split=round(split, 3),
        loss=round(clearance, 3),
        min_split=least,
        barrier=code // 100,
        ring=code // 10 % 10,
    )


def _at_their_times(phases: list[Phase], starts: dict[str, float], cycle: float) -> list[Phase]:
    """Add an idle phase wherever a ring waits, so that each phase starts when the file says."""
    barriers = [list(each) for _, each in groupby(phases, key=lambda phase: phase.barrier)]
    choose = _opening if len(barriers) > 1 else _best_cut
    openings = [choose(barrier, starts, cycle) for barrier in barriers]
    laid = []
    for barrier, opening, closing in zip(
        barriers, openings, [*openings[1:], openings[0]], strict=True
    ):
        length = _after(opening, closing, cycle) or cycle
        for _, ring in groupby(barrier, key=lambda phase: phase.ring):
            timed = [(_after(opening, starts[phase.name], cycle), phase) for phase in ring]
            timed.sort(key=lambda each: each[0])
            laid += _ring(_wrapped(timed, cycle) if len(barriers) == 1 else timed, length)
    return laid


def _after(earlier: float, later: float, cycle: float) -> float:
    gap = (later - earlier) % cycle
    return 0.0 if min(gap, cycle - gap) <= _ROUNDING_S else round(gap, 3)


def _opening(barrier: list[Phase], starts: dict[str, float], cycle: float) -> float:
    """Find when a barrier opens: the phase start from which all its phases are over soonest."""

    def length(opening: float) -> float:
        return round(max(_after(opening, starts[p.name], cycle) + p.split for p in barrier), 1)

    return min((starts[phase.name] for phase in barrier), key=length)


def _best_cut(phases: list[Phase], starts: dict[str, float], cycle: float) -> float:
    """Choose where a cycle with one barrier starts: between phases, or else not in a clearance."""

    def harm(opening: float) -> tuple[bool, bool]:
        overs = ((_after(opening, starts[p.name], cycle) + p.split - cycle, p) for p in phases)
        cut = [(over, phase) for over, phase in overs if over > _ROUNDING_S]
        return any(over < phase.loss for over, phase in cut), bool(cut)

    return min((starts[phase.name] for phase in phases), key=harm)


def first_part(name: str) -> str:
    """Name the part of a phase that runs before the end of the cycle."""
    return f"{name}-start"


def _wrapped(timed: list[tuple[float, Phase]], cycle: float) -> list[tuple[float, Phase]]:
    """Split a ring's last phase in two if it runs over the end of a cycle with one barrier."""
    start, last = timed[-1]
    over = round(start + last.split - cycle, 3)
    if over <= _ROUNDING_S:
        return timed
    if over < last.loss:
        raise InputError(
            f"its rings are offset so that phase {last.name} is clearing as the cycle ends, which "
            "a scenario cannot hold. Move that ring by a few seconds."
        )
    before = round(last.split - over, 3)
    head = replace(last, name=first_part(last.name), split=before, loss=0, min_split=0)
    return [(0.0, replace(last, split=over, min_split=None)), *timed[:-1], (start, head)]


def _ring(timed: list[tuple[float, Phase]], length: float) -> list[Phase]:
    laid: list[Phase] = []
    reached, first = 0.0, timed[0][1]
    for start, phase in [*timed, (length, None)]:
        gap = round(start - reached, 3)
        if gap < -_ROUNDING_S:
            what = f"phase {phase.name} of its ring starts" if phase else "the next barrier"
            raise InputError(
                f"phase {laid[-1].name} ends {-gap:g} s after {what}. "
                "Check Start, End and BRP in [Phases]."
            )
        if gap > _ROUNDING_S:
            name = f"idle-before-{phase.name}" if phase else f"idle-after-{laid[-1].name}"
            laid.append(replace(first, name=name, split=gap, loss=0, min_split=0))
        if phase:
            laid.append(phase)
            reached = start + phase.split
    return laid
