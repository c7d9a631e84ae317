"""Write a timing into a copy of the UTDF file that it was imported from."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from stopline.core import InputError, Network, Scenario
from stopline.core.arguments import argument
from stopline.core.files import PathLike, atomic_path
from stopline.core.network.parts import Signal
from stopline.core.notices import Notice, gather, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.outputs import check_write, note_read, one_run
from stopline.core.platoons import keeps_step
from stopline.core.text import listing, some
from stopline.importers.finishing import dotted_keys
from stopline.importers.utdf.cells import Cells, Change
from stopline.importers.utdf.files import read_networks
from stopline.importers.utdf.network import import_utdf
from stopline.importers.utdf.records import EXPORT_AGAIN, node_id
from stopline.importers.utdf.source import Source
from stopline.importers.utdf.timing import Retimer, WrittenPlan

_NODE_IN_NAME = re.compile(r"(?:Intersection )?(\d+)(?:: .*)?")
_KEYS_IN_UTDF = re.compile(r"link\..*|signal\.[^.]+\.(control|coordinated|(phase|approach)\..*)")
_WRITTEN_OR_OWN = ("split", "max_green", "mean_split", "name", "notes")  # not worth a warning


class Retimed(NamedTuple):
    """A controller's plan in the original file and in the new one."""

    before: WrittenPlan
    after: WrittenPlan


@dataclass(frozen=True, kw_only=True, repr=False)
class UtdfExport(Outcome):
    """What `export_utdf` wrote.

    Attributes
    ----------
    path : pathlib.Path
        The new file.
    changes : tuple
        Each cell that differs from the original: its `node`, `record` and `column`, and its value
        `before` and `after`.
    retimed : mapping
        The plans of each controller that changed, under the node that holds its plan.
    warnings : tuple of str
        What was not written, or was rounded.
    """

    path: Path
    changes: tuple[Change, ...]
    retimed: Mapping[str, Retimed]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints as JSON."""
        return {
            "path": str(self.path),
            "retimed": list(self.retimed),
            "changes": [each._asdict() for each in self.changes],
            **warning_keys(self.warnings),
        }


def export_utdf(
    timing: Scenario | Network,
    into: PathLike,
    out: PathLike,
    *,
    intersection: str | int | None = None,
) -> UtdfExport:
    """Write cycles, splits, maximum greens and offsets into a copy of a Synchro file.

    The records that follow from those are written too. Every other byte stays as it is.

    Parameters
    ----------
    timing : Scenario or Network
        What `import_utdf` gave, with new times. A scenario has no offset, so it keeps the file's.
    into : path
        The combined UTDF file, as text. It is never changed.
    out : path
        The new file.
    intersection : int or str, optional
        The INTID of a scenario's node. By default it is the number that its name starts with.

    Returns
    -------
    UtdfExport
        The cells that changed, and warnings of the differences that were not written.

    Raises
    ------
    InputError
        If a signal or its phases are not in the file, or the signals of one controller have
        different timings. Nothing is written then.

    Examples
    --------
    >>> import stopline, tempfile
    >>> street = import_utdf("examples/network.csv", network=True).network
    >>> later = stopline.with_values(street, {"signal.1.offset": 85})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_utdf(later, "examples/network.csv", f"{folder}/new.csv").changes[0]
    Change(node='1', record='Start', column='D1', before=80.0, after=85.0)
    """
    into, out = Path(into), Path(out)
    for path, name in ((into, "into"), (out, "out")):
        if path.is_dir():
            fix = (
                EXPORT_AGAIN
                if name == "into"
                else f"Name the new file, such as {path / 'new.csv'}."
            )
            raise InputError(f"{path} is a folder.", fix, key=argument(name))
    with one_run(timing):
        note_read(into)
        try:
            check_write(out)
        except InputError as error:
            problem = f"{out} is a file that this export reads, and it is never replaced."
            raise InputError(problem, "Name a new file.", key=error.key, code=error.code) from None
        cells, source = Cells(into), _source(into)
        signals = _by_node(timing, source, into, intersection)
        retimed, warnings = _retime(timing, signals, source, cells)
        warnings += _not_written(timing, signals, into)
        with atomic_path(out) as temporary:
            temporary.write_bytes(cells.to_bytes())
            _read_back(temporary, retimed, signals, into)
    return UtdfExport(
        path=out, changes=tuple(cells.changes), retimed=retimed, warnings=tuple(warnings)
    )


def _source(path: Path) -> Source:
    (utdf,) = read_networks([path], []).values()
    return Source(utdf, None, as_fixed=False)


def _by_node(
    timing: Scenario | Network, source: Source, into: Path, intersection: str | int | None
) -> dict[str, Signal]:
    """Match each signal with its node, by the name that the import gave it."""
    option = argument("intersection")
    if isinstance(timing, Network):
        if intersection is not None:
            raise InputError("a network's signals name their nodes.", "Leave it out.", key=option)
        named = [(each.name, each) for each in timing.signals]
        fix = "Name each signal by its INTID, as the import does."
    else:
        found = _NODE_IN_NAME.fullmatch(timing.name)
        name = str(intersection or (found[1] if found else timing.name))
        named = [(name, Signal(name="signal", scenario=timing))]
        fix = f"Give its INTID with {option}."
    if unknown := [name for name, _ in named if node_id(name) not in source.signals]:
        problem = f"{into} has no signal {some(map(repr, unknown))}."
        fix = f"Its signals are {some(source.signals, 20)}. {fix}"
        raise timing.error(problem, fix, code="unmatched-signal")
    signals = {node_id(name) or name: each for name, each in named}
    if len(signals) < len(named):
        raise timing.error("two signals name one node.", "Rename one.", code="unmatched-signal")
    return signals


def _retimer(source: Source, node: str) -> Retimer:
    holder, signal = source.controller(node), source.in_network(node, source.signals)
    timing, phases = source.timing(node), source.phases(node)
    return Retimer(holder, timing, phases, signal.scenario, signal.offset or 0.0)


def _retime(
    timing: Scenario | Network, signals: Mapping[str, Signal], source: Source, cells: Cells
) -> tuple[dict[str, Retimed], list[Notice]]:
    """Set the cells of each controller whose plan is new."""
    retimed, found = {}, []
    firsts: dict[str, tuple[str, WrittenPlan]] = {}
    for node, signal in signals.items():
        try:
            retimer, new = _retimer(source, node), signal.scenario
            retimer.check_phases(new)
            alone = isinstance(timing, Scenario)
            offset = retimer.offset_that_keeps_reference(new) if alone else signal.offset
            plan = retimer.plan_of(new, offset)
            first, its_plan = firsts.setdefault(retimer.node, (node, plan))
            if plan != its_plan:
                raise InputError(
                    f"one controller runs it and signal {first}, but their timings differ.",
                    "Give them the same splits, maximum greens and offset.",
                    code="shared-controller",
                )
            if first == node and not _is_present(retimer, source, node, new, plan):
                retimed[retimer.node] = Retimed(retimer.present, plan)
                notices = [*retimer.write(cells, new, offset), *_rounding(new, offset, alone)]
                notices += _side_effects(source, node, signals, retimed[retimer.node])
                found += [(node, each) for each in notices]
        except InputError as error:
            problem = f"signal {node}: {error.problem}"
            raise timing.error(problem, error.fix, key=error.key, code=error.code) from None
    return retimed, gather(found, "Node", apart=2)


def _is_present(
    retimer: Retimer, source: Source, node: str, new: Scenario, plan: WrittenPlan
) -> bool:
    """Tell whether a plan is the file's. One that is imported alone may lack 0.1 s of its cycle."""
    if plan.matches(retimer.present):
        return True
    return new.cycle != retimer.scenario.cycle and new.phases == source.alone(node).scenario.phases


def _rounding(new: Scenario, offset: float, alone: bool) -> Iterator[Notice]:
    times = [offset if keeps_step(new) and not alone else 0.0, *(each.split for each in new.phases)]
    if any(abs(each - round(each)) > 1e-3 for each in times):
        text = (
            "its times are written in tenths of a second, while a timing sheet rounds them to "
            "whole seconds. Check which of the two goes into the controller."
        )
        yield Notice(text, "rounded-to-tenths")


def _side_effects(
    source: Source, node: str, signals: Mapping[str, Signal], plans: Retimed
) -> Iterator[Notice]:
    """Warn of the signals that the new timing affects, and that it does not have."""
    holder = source.controller(node)
    if fellows := [each for each in source.run_by[holder] if each not in signals]:
        text = f"its controller also runs node {listing(fellows)}, which gets the new timing too."
        yield Notice(text, "shared-controller")
    before, after = plans.before.cycle, plans.after.cycle
    left = [each for each in source.in_step_with(node) if each not in (*signals, *fellows)]
    if before != after and left:
        text = (
            f"its new cycle of {after:g} s ends its coordination with node {listing(left)}, which "
            f"keeps {before:g} s."
        )
        yield Notice(text, "coordination-broken")


def _not_written(
    timing: Scenario | Network, signals: Mapping[str, Signal], into: Path
) -> Iterator[Notice]:
    """Warn of what differs from a new import, other than the timing."""
    phases = (phase for each in signals.values() for phase in each.scenario.phases)
    imported = import_utdf(
        into,
        intersections=list(signals),
        network=isinstance(timing, Network),
        as_fixed=all(phase.yellow is None for phase in phases),
    )
    own = imported.network or imported.signals[next(iter(signals))].scenario
    new, old = dotted_keys(timing), dotted_keys(own)
    differing = [
        key if isinstance(timing, Network) else key.split(".", 2)[2]
        for key in old | new
        if _KEYS_IN_UTDF.fullmatch(key)
        and key.rpartition(".")[2] not in _WRITTEN_OR_OWN
        and old.get(key) != new.get(key)
    ]
    if differing:
        text = (
            f"Only the timing is written, and these keys differ from {into} too: "
            f"{some(differing, 12)}. Change them in Synchro if the timing relies on them."
        )
        yield Notice(text, "not-exported", size=len(differing))


def _read_back(
    path: Path, retimed: Mapping[str, Retimed], signals: Mapping[str, Signal], into: Path
) -> None:
    """Refuse a new file that would not be imported as the timing that was to be written."""
    source = _source(path)
    for node in (each for each in signals if source.controller(each) in retimed):
        try:
            if retimed[source.controller(node)].after.matches(_retimer(source, node).present):
                continue
            reason = "Its Start, End or Offset may be blank."
        except InputError as error:
            reason = f"An import would then say: {error}"
        problem = f"node {node}'s records cannot hold the new timing. {reason}"
        raise InputError(problem, "Export the file from Synchro again.", source=into)
