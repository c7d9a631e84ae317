"""What the report of every new timing has, for a signal or a network, by formula or simulation."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import Network, Result, Scenario
from stopline.core.metrics import METRICS
from stopline.core.network.model import as_network
from stopline.core.platoons import keeps_step
from stopline.core.scenario_file import scenario_text
from stopline.core.text import listing, number, share_text, some
from stopline.experiments.analyses.performance import Figures, performance
from stopline.experiments.analyses.sheet import PhaseLine, timing_sheet
from stopline.experiments.report import Block, Picture, Section, Table
from stopline.experiments.views.tables import drawing, range_text
from stopline.theory.timing.rings import full_splits

if TYPE_CHECKING:
    from stopline.experiments.judge.differences import Difference

DELAYS = {"mean delay (s)": "mean_delay", "SD (s)": "sd_delay", "95th pct (s)": "p95_delay"}
_IN_CSV = {
    "mean_delay": "_s",
    "sd_delay": "_s",
    "p95_delay": "_s",
    "level_of_service": "",
    "degree_of_saturation": "",
    "p95_queue": "_m",
    "spillback_share": "",
    "mean_travel_time": "_s",
    "sd_travel_time": "_s",
}
_VERDICTS = {
    "better": "it is better than the present timing",
    "worse": "it is worse than the present timing",
    "same": "it is the same as the present timing",
}
_MOST_DRAWN, _MOST_LIMITS = 24, 6
NOTABLE_S = 0.005

Pair = tuple[Figures, Figures]


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """A new timing beside the present one, with a result for each.

    `least_splits` is by signal and phase. `worse` says that the new timing is worse, if it is, and
    it is so `by_chance` if the simulation cannot tell the two apart.
    """

    present: Scenario | Network
    new: Scenario | Network
    before: Result
    after: Result
    least_splits: Mapping[str, Mapping[str, float]]
    queues_left: Mapping[str, float]
    worse: str | None
    by_chance: bool = False

    @property
    def name(self) -> str:
        """What the report calls the new timing."""
        return "proposed" if self.worse else "recommended"

    @property
    def is_network(self) -> bool:
        return isinstance(self.new, Network)

    @property
    def is_actuated(self) -> bool:
        return any(each.scenario.control != "fixed" for each in as_network(self.new).signals)

    def title(self, objective: str) -> str:
        worse = "Perhaps worse" if self.by_chance else "Worse"
        opening = f"{worse} than the present timing. " if self.worse else ""
        return f"{opening}{self.present.name or 'A timing'}: {objective}"

    def headline(self, *sentences: str) -> str:
        """Put a timing's being worse first, and the queues that it leaves last."""
        longest = sorted(self.queues_left.items(), key=lambda each: -each[1])
        left = some((f"{vehicles:,.0f} at {name}" for name, vehicles in longest), 4)
        queues = f"Over capacity, it leaves these vehicles queued as the period ends: {left}."
        return " ".join(filter(None, (self.worse, *sentences, left and queues)))

    @cached_property
    def sheet(self) -> list[PhaseLine]:
        least = self.least_splits
        if not self.is_network:
            (own,) = least.values()
            least = {as_network(self.new).signals[0].name: own}
        lines = timing_sheet(as_network(self.new), least)
        return [line for line in lines if line.signal not in self.left_alone]

    @cached_property
    def left_alone(self) -> list[str]:
        """The signals that run free or have no traffic, and keep their timing while others do not.

        The sheet leaves them out, because rounding would show a change that nobody proposed.
        """
        signals = as_network(self.present).signals
        names = [
            old.name
            for old, new in zip(signals, as_network(self.new).signals, strict=True)
            if not (keeps_step(old.scenario) and any(a.flow for a in old.scenario.approaches))
            and (old.offset, full_splits(old.scenario)) == (new.offset, full_splits(new.scenario))
        ]
        return names if len(names) < len(signals) else []

    @cached_property
    def rounding(self) -> dict[str, float]:
        """By signal, the most that the sheet moves a split or an offset, in s, if it does."""
        network = as_network(self.new)
        moves = dict.fromkeys((line.signal for line in self.sheet), 0.0)
        for line in self.sheet:
            signal = network.signal(line.signal)
            split = abs(line.split - full_splits(signal.scenario)[line.phase])
            offset = 0.0 if line.offset is None else abs(signal.offset - round(signal.offset))
            moves[line.signal] = max(moves[line.signal], split, offset)
        return {name: move for name, move in moves.items() if move > NOTABLE_S}

    @cached_property
    def pairs(self) -> list[Pair]:
        both = performance(self.present, self.before), performance(self.new, self.after)
        return list(zip(*both, strict=True))


def new_cycle(cycle: float, present: Scenario | Network, ignored: Sequence[str] = ()) -> str:
    """End a sentence with the new cycle, beside those of the signals not `ignored`."""
    cycles = [
        each.scenario.cycle for each in as_network(present).signals if each.name not in ignored
    ]
    was = range_text(f"{each:.4g}" for each in (min(cycles), max(cycles)))
    beside = "as" if was == f"{cycle:.4g}" else f"against {was} s"
    return f"has a cycle of {cycle:.4g} s, {beside} at present."


def binding_text(binding: Iterable[object]) -> str:
    named = list(map(str, binding))
    text = listing(named) if len(named) <= _MOST_LIMITS else some(named, _MOST_LIMITS)
    return f"Binding limits: {text or 'none'}."


def settings_of(timing: Any) -> list[tuple[str, str]]:
    options = {"model": timing.model, "objective": timing.objective_name, **timing._options}
    return [(name, str(value)) for name, value in options.items() if value not in (None, {})]


def simulated_change(metric: str, values: Sequence[float | None], change: "Difference") -> str:
    """Say how a new timing did against the present one. `values` are before and after."""
    verdict = _VERDICTS.get(change.verdict or "", "it cannot be told from the present timing")
    before, after = ("none" if each is None else f"{number(each)} s" for each in values)
    label = METRICS[metric].label
    article = "an" if label.startswith("SD") else "a"
    return f"In simulation {verdict}, with {article} {label} of {after} against {before}."


def optimized_file(proposal: Proposal, heading: str) -> Callable[[Path], dict[str, str]]:
    """Return what makes optimized.toml, with each present offset and split in a comment."""
    comments = {"": heading}
    for signal in as_network(proposal.present).signals:
        where = f"signal.{signal.name}." if proposal.is_network else ""
        if proposal.is_network:
            comments[f"{where}offset"] = f"was {signal.offset:g}"
        for phase in signal.scenario.phases:
            comments[f"{where}phase.{phase.name}.split"] = f"was {phase.split:g}"
    return lambda folder: {
        "optimized.toml": scenario_text(proposal.new, folder=folder, comments=comments)
    }


def comparison_blocks(proposal: Proposal, *, name: str = "before-after") -> Iterator[Block]:
    """Yield the tables of before and after. One of them is also written, with every scope."""
    after = proposal.after
    source = f"as the {after.source} model predicts"
    if after.kind == "simulation":
        source = f"simulated on the same traffic in {after.details['replications']:,} replications"
    rows = [
        {"level": each.level, "scope": each.scope, "timing": timing}
        | {key + unit: getattr(each.stats, key) for key, unit in _IN_CSV.items()}
        | {"queue_left_veh": proposal.queues_left.get(each.scope) if is_own else None}
        for pair in proposal.pairs
        for timing, each in zip(("before", "after"), pair, strict=True)
        for is_own in [timing == "after" and each.level == "lane group"]
    ]
    note = "The v/c and the queue of several lane groups are the greatest of theirs."
    if after.kind == "simulation" and proposal.is_actuated:
        note += " An actuated signal's v/c is at its mean greens, and not at its full splits."
    # An approach of one lane group would only repeat it.
    pairs = [p for p in proposal.pairs if p[0].level != "approach" or len(p[0].groups) > 1]
    main = pairs
    if proposal.is_network:
        main = [pair for pair in pairs if pair[0].level in ("signal", "route", "network")]
    if any(pair[0].level == "route" for pair in main):
        note += " A route's level of service is that of its delay per signal."
    shown = list(_rows(proposal, main))
    yield Table(name, f"Before and after, {source}", rows, shown, grouped=1, note=note)
    if proposal.is_network:
        yield Section("Each approach and lane group", list(_by_signal(proposal, pairs)), "detail")


def _by_signal(proposal: Proposal, pairs: Sequence[Pair]) -> Iterator[Table]:
    """Yield a table for each signal, whose own figures come after those of its lane groups."""
    own = []
    for pair in pairs:
        if pair[0].level in ("lane group", "approach"):
            own.append(pair)
        elif pair[0].level == "signal":
            cells = list(_rows(proposal, own))
            yield Table("", f"Signal {pair[0].scope}", cells, folded=True, grouped=1)
            own = []


def _rows(proposal: Proposal, pairs: Sequence[Pair]) -> Iterator[dict[str, str]]:
    network, prefix = as_network(proposal.present), "" if proposal.is_network else "signal."
    for pair in pairs:
        for timing, (level, scope, _, stats) in zip(("present", proposal.name), pair, strict=True):
            length = network.storage_length(prefix + scope) if level == "lane group" else math.inf
            link = f" of {length:g}" if math.isfinite(length) else ""
            row = {"scope": _label(level, scope), "timing": timing}
            row |= {heading: number(getattr(stats, key)) for heading, key in DELAYS.items()}
            row["95th-pct queue (m)"] = number(stats.p95_queue) + link
            row["v/c"] = number(stats.degree_of_saturation)
            row["LOS"] = number(stats.level_of_service)
            if link and stats.spillback_share is not None:
                row["spills back"] = share_text(stats.spillback_share)
            yield row


def _label(level: str, scope: str) -> str:
    if level == "route" or (level == "signal" and scope.isdecimal()):
        return f"{level} {scope}"
    return f"{scope} approach" if level == "approach" else scope


def changes_picture(proposal: Proposal) -> Picture:
    """Return the picture of each signal's delay, or of each lane group's at a single signal."""
    levels = ("signal", "route") if proposal.is_network else ("lane group",)
    *parts, whole = proposal.pairs
    parts = [pair for pair in parts if pair[0].level in levels]
    words = listing(f"each {level}" for level in dict.fromkeys(pair[0].level for pair in parts))
    if len(parts) > _MOST_DRAWN:
        parts.sort(key=lambda p: -abs((p[0].stats.mean_delay or 0) - (p[1].stats.mean_delay or 0)))
        parts, words = parts[:_MOST_DRAWN], f"the {_MOST_DRAWN} that change most"
    delays = {_label(*a[:2]): (a.stats.mean_delay, b.stats.mean_delay) for a, b in [*parts, whole]}
    caption = f"The mean delay before and after, for {words}."
    return Picture("before-after", caption, drawing("retiming:plot_changes", delays, proposal.name))
