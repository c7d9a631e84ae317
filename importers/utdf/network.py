"""Import each signal of one or more UTDF networks, or skip it and give the reason."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import InputError, limits
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.keys import one_of, option
from stopline.core.network.model import Network
from stopline.core.notices import Notice, gather, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.outputs import one_run
from stopline.core.saving import save_texts
from stopline.core.scenario_file import scenario_text
from stopline.core.text import some
from stopline.importers.finishing import approach_summary, finished
from stopline.importers.utdf.balance import link_warnings
from stopline.importers.utdf.files import files_of, read_networks
from stopline.importers.utdf.joining import Joined, join
from stopline.importers.utdf.links import read_legs
from stopline.importers.utdf.nodes import UNITS, why_no_signal
from stopline.importers.utdf.records import node_id
from stopline.importers.utdf.signal import Signal
from stopline.importers.utdf.source import Source

if TYPE_CHECKING:
    import pandas as pd

_MOST_REASONS = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class UtdfImport(Outcome):
    """The signals that `import_utdf` read, and the reasons for those that it skipped.

    `signals` and `skipped` are keyed by INTID, in numerical order. An INTID that several files
    have is keyed by its file too, as in "am-12".
    """

    signals: Mapping[str, Signal]
    skipped: Mapping[str, str]
    warnings: tuple[Notice, ...] = ()
    joined: Joined | None = None
    _files: tuple[PathLike, ...] = field(default=(), compare=False)  # that it was read from

    @property
    def network(self) -> Network | None:
        """The signals as one network, if they were imported with `network=True`."""
        return self.joined.network if self.joined else None

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write ID.toml for each signal into `folder`, or network.toml, and return the paths.

        If a file there has other contents, nothing is written unless `overwrite` is true.
        """
        if self.joined:
            text = scenario_text(self.joined.network, folder=folder, comments=self.joined.comments)
            texts = {"network.toml": text}
        else:
            texts = {
                f"{name}.toml": scenario_text(each.scenario, folder=folder, comments=each.comments)
                for name, each in self.signals.items()
            }
        with one_run(self):
            return save_texts(texts, folder, overwrite=overwrite)

    def table(self) -> "pd.DataFrame":
        """Return a row for each signal, with the highest degree of saturation of its groups."""
        import pandas as pd

        rows = [{"id": name, **_summary(signal)} for name, signal in self.signals.items()]
        return pd.DataFrame(rows).drop(columns=["coordinated", "approaches", "notes"])

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints as JSON."""
        return {
            "signals": {name: _summary(signal) for name, signal in self.signals.items()},
            "skipped": dict(self.skipped),
            **(_network_summary(self.joined) if self.joined else {}),
            **warning_keys(self.warnings),
        }


def import_utdf(
    paths: PathLike | Sequence[PathLike],
    *,
    intersections: Iterable[str | int] | str | int = (),
    values: Mapping[str, Any] | None = None,
    units: str | None = None,
    network: bool = False,
    as_fixed: bool = False,
) -> UtdfImport:
    """Make a scenario for each signal of a Synchro network, or one network of them all.

    Parameters
    ----------
    paths : path or sequence of paths
        UTDF files, or folders of them. A network may be one combined file, or have a file for
        each section.
    intersections : int, str or iterable of them, optional
        The INTIDs of the signals to import. By default, all are imported.
    values : mapping, optional
        Dotted keys to set in every scenario, such as ``{"run.minutes": 60}``. With `network`
        they are the network's keys, such as ``{"signal.2.offset": 15}``.
    units : {"feet", "metric"}, optional
        For a network with no Metric line: feet and mph, or m and km/h. By default they are
        guessed from its values, with a warning. The scenarios are always metric.
    network : bool, optional
        Join the signals into one network, with their offsets, links, turning shares and bays, and
        with routes along the busiest streets. It is the result's `network`.
    as_fixed : bool, optional
        Run every signal as a fixed plan at its full splits, for 30 minutes, with permitted turns at
        a lower saturation flow and no right turns on red. By default a signal gets the controller
        that the file describes, its turns wait for gaps, and the peak 15 minutes are run.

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
    >>> [route.name for route in import_utdf("examples/network.csv", network=True).network.routes]
    ['Harbour Road EB 1 to 4', 'Harbour Road WB 4 to 1']
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else list(dict.fromkeys(paths))
    if not given:
        raise InputError("no UTDF file is named. Give one.")
    units = option("units", one_of(*UNITS), units)
    warnings: list[Notice] = []
    networks = read_networks(given, warnings)
    files = {label: Source(utdf, units, as_fixed=as_fixed) for label, utdf in networks.items()}
    names = _names(files, intersections)
    if network and (count := sum(map(len, names.values()))) > limits.MAX_IN_NETWORK["signal"]:
        raise InputError(
            f"{count:,} signals are past a network's limit of {limits.MAX_IN_NETWORK['signal']:,}.",
            f"Choose a part with {_intersections_option()}, or import each signal alone.",
            code="too-large",
        )
    signals: dict[str, Signal] = {}
    skipped, legs = {}, []
    for label, file in files.items():
        of_file, read = list(file.warnings), {}
        for node, name in names[label].items():
            try:
                read[name] = (
                    file.in_network(node, names[label]) if network else _alone(file, node, values)
                )
            except InputError as error:
                skipped[name] = str(error)
        if network:
            legs += read_legs(file.roads, read, of_file)
        warnings += [each.within(label) if len(files) > 1 else each for each in of_file]
        found = [(name, each) for name, signal in read.items() for each in signal.warnings]
        if network:
            warnings += gather(found, "Node", apart=2)
        else:
            warnings += [each.within(f"Node {name}") for name, each in found]
        signals |= read
    if not signals:
        raise _nothing_imported(given, skipped)
    joined = join(signals, legs, values) if network else None
    if joined:
        warnings += link_warnings(joined.counts)
        for (name, signal), new in zip(signals.items(), joined.network.signals, strict=True):
            scenario = replace(new.scenario, name=signal.scenario.name)
            signals[name] = replace(signal, scenario=scenario, offset=new.offset)
    return UtdfImport(
        signals=signals,
        skipped=skipped,
        warnings=tuple(warnings),
        joined=joined,
        _files=tuple(file for path in given for file in files_of(path)),
    )


def _intersections_option() -> str:
    return argument("intersections", flag="--intersection")


def _names(
    files: Mapping[str, Source], intersections: Iterable[str | int] | str | int
) -> dict[str, dict[str, str]]:
    """Return, for each file, the nodes that are asked for and the names that they get."""
    holders = Counter(node for file in files.values() for node in file.signals)
    wanted = set()
    for asked in [intersections] if isinstance(intersections, str | int) else intersections:
        wanted.add(node := node_id(str(asked)) or str(asked))
        if node not in holders:
            problems = filter(None, (why_no_signal(file.utdf, node) for file in files.values()))
            problem = next(problems, f"there is no node '{asked}'.")
            fix = f"The signals are {some(holders, 20)}."
            raise InputError(problem, fix, key=_intersections_option())
    return {
        label: {
            node: f"{label}-{node}" if holders[node] > 1 else node
            for node in file.signals
            if node in wanted or not wanted
        }
        for label, file in files.items()
    }


def _alone(file: Source, node: str, values: Mapping[str, Any] | None) -> Signal:
    signal = file.alone(node)
    scenario, comments = finished(signal.scenario, signal.comments, values)
    return replace(signal, scenario=scenario, comments=comments)


def _nothing_imported(paths: Sequence[PathLike], skipped: Mapping[str, str]) -> InputError:
    nodes_by_reason: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        nodes_by_reason.setdefault(reason, []).append(name)
    reasons = [f"Node {some(nodes, 20)}: {reason}" for reason, nodes in nodes_by_reason.items()]
    heading = f"{some([str(path) for path in paths], 20)}: no signal could be imported."
    return InputError("\n".join([heading, *reasons[:_MOST_REASONS]]))


def _network_summary(joined: Joined) -> dict[str, Any]:
    return {
        "links": {
            name: {key: round(value, 1) for key, value in counts._asdict().items()}
            | {"imbalance": round(counts.imbalance, 1) + 0.0}
            for name, counts in joined.counts.items()
        },
        "routes": {route.name: list(route.through) for route in joined.network.routes},
        "parts": [list(part) for part in joined.parts],
        "notes": list(joined.network.notes),
    }


def _summary(signal: Signal) -> dict[str, Any]:
    scenario = signal.scenario
    approaches = {each.name: approach_summary(scenario, each) for each in scenario.approaches}
    return {
        "name": scenario.name,
        "control": signal.control,
        "coordinated": signal.coordinated,
        "cycle": round(scenario.cycle, 6),
        **({} if signal.offset is None else {"offset": signal.offset}),
        "flow": sum(each.flow for each in scenario.approaches),
        "degree_of_saturation": max(each["degree_of_saturation"] for each in approaches.values()),
        "approaches": approaches,
        "notes": list(scenario.notes),
    }
