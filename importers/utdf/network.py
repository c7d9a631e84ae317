"""Import each signal of one or more UTDF networks, or skip it and give the reason."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.keys import one_of
from stopline.core.notices import Notice, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.saving import save_texts
from stopline.core.scenario_file import scenario_text
from stopline.core.text import some
from stopline.importers.finishing import with_overrides, with_start_up_notes
from stopline.importers.messages import option
from stopline.importers.utdf.files import read_networks
from stopline.importers.utdf.nodes import (
    UNITS,
    controllers_of,
    read_units,
    signal_nodes,
    why_no_signal,
)
from stopline.importers.utdf.records import Utdf, node_id
from stopline.importers.utdf.signal import Signal, read_signal

if TYPE_CHECKING:
    import pandas as pd

_MOST_REASONS = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class UtdfImport(Outcome):
    """The signals that `import_utdf` read, and the reasons for those that it skipped.

    `signals` and `skipped` are keyed by INTID, in numerical order.

    An INTID that several files have is keyed by its file too, as in "am-12".
    """

    signals: Mapping[str, Signal]
    skipped: Mapping[str, str]
    warnings: tuple[Notice, ...] = ()

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write ID.toml for each signal into `folder`, and return the paths.

        If a file there has other contents, nothing is written unless `overwrite` is true.
        """
        texts = {
            f"{name}.toml": scenario_text(signal.scenario, folder=folder, comments=signal.comments)
            for name, signal in self.signals.items()
        }
        return save_texts(texts, folder, overwrite=overwrite)

    def table(self) -> "pd.DataFrame":
        """Return a row for each signal, with the highest degree of saturation of its groups."""
        import pandas as pd

        rows = [{"id": name, **_summary(signal)} for name, signal in self.signals.items()]
        return pd.DataFrame(rows).drop(columns=["approaches", "notes"])

    def to_dict(self) -> dict[str, Any]:
        return {
            "signals": {name: _summary(signal) for name, signal in self.signals.items()},
            "skipped": dict(self.skipped),
            **warning_keys(self.warnings),
        }


def import_utdf(
    paths: PathLike | Sequence[PathLike],
    *,
    intersections: Iterable[str | int] | str | int = (),
    values: Mapping[str, Any] | None = None,
    units: str | None = None,
) -> UtdfImport:
    """Make a scenario for each signal of a Synchro network.

    Parameters
    ----------
    paths : path or sequence of paths
        UTDF files, or folders of them. A network may be one combined file, or have a file for
        each section.
    intersections : int, str or iterable of them, optional
        The INTIDs of the signals to import. By default, all are imported.
    values : mapping, optional
        Dotted keys to set in every scenario, such as ``{"run.minutes": 60}``.
    units : {"feet", "metric"}, optional
        For a network with no Metric line: feet and mph, or m and km/h. By default they are
        guessed from its values, with a warning. The scenarios are always metric.

    Returns
    -------
    UtdfImport
        The signals, and the reason for each that was skipped. Its `save` writes the scenarios.

    Raises
    ------
    InputError
        If a file cannot be read, or no signal can be imported.

    Examples
    --------
    >>> network = import_utdf("examples/network.csv")
    >>> list(network.signals), network.signals["4"].scenario.cycle
    (['1', '2', '3', '4'], 70.5)
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else list(dict.fromkeys(paths))
    if not given:
        raise InputError("no UTDF file is named. Give one.")
    units = option("units", one_of(*UNITS), units)
    warnings: list[Notice] = []
    networks = read_networks(given, warnings)
    files = [_Network(utdf, units) for utdf in networks.values()]
    asked = [intersections] if isinstance(intersections, str | int) else intersections
    wanted = {_chosen(str(each), files) for each in asked}
    holders = Counter(node for file in files for node in file.signals)
    signals, skipped = {}, {}
    for file, label in zip(files, networks, strict=True):
        warnings += [each.within(label) if len(files) > 1 else each for each in file.warnings]
        for node in (each for each in file.signals if each in wanted or not wanted):
            name = f"{label}-{node}" if holders[node] > 1 else node
            try:
                signal = file.signal(node)
                scenario, comments = with_overrides(signal.scenario, signal.comments, values)
                signals[name] = replace(
                    signal, scenario=with_start_up_notes(scenario), comments=comments
                )
            except InputError as error:
                skipped[name] = str(error)
            else:
                warnings += [each.within(f"Node {name}") for each in signal.warnings]
    if not signals:
        nodes_by_reason: dict[str, list[str]] = {}
        for name, reason in skipped.items():
            nodes_by_reason.setdefault(reason, []).append(name)
        reasons = [f"Node {some(nodes, 20)}: {reason}" for reason, nodes in nodes_by_reason.items()]
        heading = f"{some([str(path) for path in given], 20)}: no signal could be imported."
        raise InputError("\n".join([heading, *reasons[:_MOST_REASONS]]))
    return UtdfImport(signals=signals, skipped=skipped, warnings=tuple(warnings))


class _Network:
    def __init__(self, utdf: Utdf, units: str | None) -> None:
        self.utdf = utdf
        self.warnings = list(self.utdf.warnings)
        try:
            self.units = read_units(self.utdf, units, self.warnings)
            self.controllers = controllers_of(self.utdf, self.warnings)
            self.signals = signal_nodes(self.utdf, self.controllers)
        except InputError as error:
            raise error.within(utdf.source) from None
        self.run_by: dict[str, list[str]] = {}
        for node in self.signals:
            self.run_by.setdefault(self.controllers.get(node, node), []).append(node)

    def signal(self, node: str) -> Signal:
        controller = self.controllers.get(node, node)
        fellows = [other for other in self.run_by[controller] if other != node]
        return read_signal(self.utdf, node, controller, fellows, self.units)


def _chosen(asked: str, files: Sequence[_Network]) -> str:
    node = node_id(asked) or asked
    signals = list(dict.fromkeys(each for file in files for each in file.signals))
    if node in signals:
        return node
    problems = filter(None, (why_no_signal(file.utdf, node) for file in files))
    problem = next(problems, f"there is no node '{asked}'.")
    key = argument("intersections", flag="--intersection")
    raise InputError(problem, f"The signals are {some(signals, 20)}.", key=key)


def _summary(signal: Signal) -> dict[str, Any]:
    scenario = signal.scenario
    approaches: dict[str, dict[str, Any]] = {
        each.name: {
            "flow": each.flow,
            "lanes": each.lanes,
            "phase": list(each.phase),
            "permitted_phase": list(each.permitted_phase),
            "capacity": scenario.capacity(each),
            "degree_of_saturation": scenario.degree_of_saturation(each),
            "notes": list(each.notes),
        }
        for each in scenario.approaches
    }
    return {
        "name": scenario.name,
        "control": signal.control,
        "cycle": round(scenario.cycle, 6),
        "flow": sum(each.flow for each in scenario.approaches),
        "degree_of_saturation": max(each["degree_of_saturation"] for each in approaches.values()),
        "approaches": approaches,
        "notes": list(scenario.notes),
    }
