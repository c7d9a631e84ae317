"""A network: signals, the links between them, and the routes that are measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

from stopline.core import limits
from stopline.core.arguments import either
from stopline.core.errors import InputError, suggest
from stopline.core.green_log import UNNAMED_SIGNAL
from stopline.core.keys import check_keys, key, several, text
from stopline.core.network.checks import check_count, check_route, check_scopes
from stopline.core.network.flows import Balance, balance, refuse_traps
from stopline.core.network.parts import NETWORK as NETWORK
from stopline.core.network.parts import Group, Link, Route, Signal, at_signal
from stopline.core.network.recorded import with_bare_rows
from stopline.core.network.wiring import Wiring, wire
from stopline.core.notices import Notice, gather
from stopline.core.scenario import Run, Scenario, Sumo
from stopline.core.timing_limits import Limits
from stopline.core.traffic import Traffic

_LARGE_IMBALANCE = 0.2


@dataclass(frozen=True, kw_only=True)
class Network:
    """Signals joined by links. It is checked once, when it is made.

    Every lane group has its whole flow here. What a link gains or loses in mid-block follows from
    those flows: see `balances`. `with_values` keeps those gains and losses, and so carries a new
    flow downstream. `source` names the file in messages.
    """

    signals: tuple[Signal, ...]
    links: tuple[Link, ...] = ()
    routes: tuple[Route, ...] = ()
    name: str = key(text, "")
    notes: tuple[str, ...] = key(several(text), ())
    traffic: Traffic = field(default_factory=Traffic)
    run: Run = field(default_factory=Run)
    sumo: Sumo = field(default_factory=Sumo)
    limits: Limits = field(default_factory=Limits)
    source: str = field(default="", compare=False)
    _included: tuple[str, ...] = field(default=(), compare=False, repr=False)  # signals' files
    _wiring: Wiring = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_keys(self, "")
        if not self.signals:
            raise InputError("missing.", "Add at least one [[signal]] table.", key="signal")
        for table in limits.MAX_IN_NETWORK:
            check_count(table, len(getattr(self, f"{table}s")))
        object.__setattr__(self, "signals", tuple(map(self._adopted, self.signals)))
        object.__setattr__(self, "routes", tuple(self.routes))
        check_scopes(self.signals, self.routes)
        object.__setattr__(self, "_wiring", wire(self.signals, self.links))
        object.__setattr__(self, "links", self._wiring.links)
        refuse_traps(self.moves)
        for route in self.routes:
            check_route(route, self._wiring, self.moves)

    @property
    def _files(self) -> list[object]:
        """The files that it was read from, which `core.outputs` keeps results from replacing."""
        tables = (path for each in self.signals for path in each.scenario._files)
        return [path for path in (self.source, *self._included, *tables) if path]

    @classmethod
    def of(cls, scenario: Scenario, name: str = UNNAMED_SIGNAL) -> Self:
        """Return the network of one signal. Simulated, it gives the scenario's own vehicles.

        Parameters
        ----------
        scenario : Scenario
        name : str
            The name of the signal.

        Examples
        --------
        >>> from stopline import load_scenario
        >>> list(Network.of(load_scenario("examples/equal-greens.toml"), "A").groups)
        ['A.major', 'A.minor']
        """
        if name != (scenario.name or UNNAMED_SIGNAL):
            scenario = with_bare_rows(scenario)
        return cls(
            signals=(Signal(name=name, scenario=scenario, own_traffic=frozenset()),),
            name=scenario.name,
            traffic=scenario.traffic,
            run=scenario.run,
            sumo=scenario.sumo,
            source=scenario.source,
        )

    @property
    def groups(self) -> Mapping[str, Group]:
        """Every lane group by its full name, such as "A.EB", signal by signal."""
        return self._wiring.groups

    @cached_property
    def controllers(self) -> tuple[tuple[str, ...], ...]:
        """The names of the signals that each controller runs. Most run only one."""
        found: dict[tuple[bool, str], list[str]] = {}
        for each in self.signals:
            controller = bool(each.controller), each.controller or each.name
            found.setdefault(controller, []).append(each.name)
        return tuple(map(tuple, found.values()))

    @property
    def link_into(self) -> Mapping[str, Link]:
        """The link that ends at each lane group. An entry has none, or an entry road."""
        return self._wiring.link_into

    @property
    def shares(self) -> Mapping[str, Mapping[str, float]]:
        """By link, the share of each lane group's vehicles that takes it, all turns together."""
        return self._wiring.shares

    @cached_property
    def balances(self) -> Mapping[str, Balance]:
        """By link, what it brings, gains and loses. All of an entry road's flow is a gain."""

        def flow(name: str) -> float:
            return self.groups[name].approach.flow

        return {
            link.name: balance(
                sum(share * flow(name) for name, share in self.shares[link.name].items()),
                {name: flow(name) for name in link.to},
            )
            for link in self.links
        }

    @cached_property
    def moves(self) -> Mapping[str, Mapping[str, float]]:
        """By lane group, the share of its vehicles that comes next to each other lane group."""
        moves: dict[str, dict[str, float]] = {name: {} for name in self.groups}
        for link, (_, _, loss, split) in self.balances.items():
            for origin, share in self.shares[link].items():
                moves[origin] |= {name: share * (1 - loss) * part for name, part in split.items()}
        return moves

    def moves_of_turn(self, name: str, turn: str) -> dict[str, float]:
        """Return `moves` for those of a lane group's vehicles that make one of the `TURNS`."""
        return {
            other: share * (1 - self.balances[link].loss) * part
            for link, share in self._wiring.turns.get((name, turn), {}).items()
            for other, part in self.balances[link].split.items()
        }

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """Warnings about the links whose counts do not balance, or that name empty turns."""
        found = list(self._wiring.warnings)
        for link in self.links:
            brought, gain, loss, _ = self.balances[link.name]
            counted = brought * (1 - loss) + gain
            brought += link.side_streets
            if link.from_ and is_unbalanced(brought, counted):
                subject = "it and its side streets bring" if link.side_streets else "it brings"
                notice = Notice(
                    f"{subject} {brought:,.0f} veh/h, but its lane groups have {counted:,.0f}. "
                    f"The difference {'enters' if counted > brought else 'leaves'} in mid-block.",
                    "unbalanced-link",
                    scope=link.name,
                    size=abs(counted - brought),
                    brief=f"{counted - brought:+,.0f} veh/h",
                )
                found.append((link.name, notice))
        return tuple(gather(found, "Link", label="'{}'", apart=2))

    @property
    def vehicles_per_replication(self) -> float:
        """About how many stop-line crossings there are, at peak demand and with the warm-up."""
        return sum(signal.scenario.vehicles_per_replication for signal in self.signals)

    def signal(self, name: str) -> Signal:
        """Return the signal of this name."""
        if name not in self._signals:
            raise self.error(f"there is no signal '{name}'.", suggest(name, self._signals))
        return self._signals[name]

    def limits_of(self, signal: str) -> Limits:
        """Return the network's `limits` with a signal's own on top."""
        return self.limits.overridden_by(self.signal(signal).scenario.limits)

    def is_entry(self, group: str) -> bool:
        """Return True if no other signal feeds the lane group."""
        return group not in self.link_into or not self.link_into[group].from_

    def bays(self, link: Link) -> tuple[str, ...]:
        """Return the link's lane groups that are bays. The others make up the link's lanes."""
        lengths = {name: self.groups[name].approach.length for name in link.to}
        longest = min(link.length, max(lengths.values()))
        return tuple(name for name, length in lengths.items() if length < longest)

    def storage_length(self, group: str) -> float:
        """Return the length of road that a lane group's queue can fill, in m."""
        link, own = self.link_into.get(group), self.groups[group].approach.length
        return own if link is None or group in self.bays(link) else link.length

    def isolated(self, signal: str) -> Scenario:
        """Return one signal as a scenario of its own, with the flows and storage that it has here.

        Its arrivals are then those of its `traffic`, and not its neighbours' platoons.

        Parameters
        ----------
        signal : str
            The signal's name.

        Examples
        --------
        >>> from stopline import load_network
        >>> fed = load_network("examples/corridor.toml").isolated("Cedar").approach("EB")
        >>> fed.flow, fed.length
        (700.0, 120.0)
        """
        scenario = self.signal(signal).scenario
        approaches = (
            each if length == each.length else replace(each, length=length)
            for each in scenario.approaches
            for length in [self.storage_length(f"{signal}.{each.name}")]
        )
        own = self.limits_of(signal)
        return replace(scenario, approaches=tuple(approaches), limits=own, source=self.source)

    def error(
        self, message: str, fix: str = "", *, key: str = "", code: str = "other"
    ) -> InputError:
        """Return an error about this network that names its file."""
        return InputError(message, fix, key=key, source=self.source, code=code)

    @cached_property
    def _signals(self) -> dict[str, Signal]:
        return {signal.name: signal for signal in self.signals}

    def _adopted(self, signal: Signal) -> Signal:
        """Return the signal with what it takes from the network."""
        old = signal.scenario
        own = {name: getattr(old.traffic, name) for name in signal.own_traffic or ()}
        traffic = replace(self.traffic, **own) if own else self.traffic
        taken = signal.name, traffic, self.run, self.sumo
        if (old.name, old.traffic, old.run, old.sumo) == taken:
            return signal
        try:
            new = replace(old, name=signal.name, traffic=traffic, run=self.run, sumo=self.sumo)
        except InputError as error:
            raise at_signal(error, signal.name) from None
        return replace(signal, scenario=new)


Case = TypeVar("Case", Scenario, Network)
"""A scenario or a network, for a function that returns whichever it is given."""


def as_network(case: Scenario | Network) -> Network:
    """Return a network as it is, and a scenario as the network of that one signal."""
    return case if isinstance(case, Network) else Network.of(case)


def scenarios_of(case: Scenario | Network) -> list[Scenario]:
    """List the scenario of each signal."""
    return [case] if isinstance(case, Scenario) else [each.scenario for each in case.signals]


def is_unbalanced(brought: float, counted: float) -> bool:
    """Tell whether the flow that a link brings is far from that of its lane groups."""
    return abs(counted - brought) > _LARGE_IMBALANCE * brought + 1e-6


def refuse_network(case: object, what: str, instead: str = "") -> None:
    """Refuse a network where only one signal will do. `instead` names another way to go on."""
    if isinstance(case, Network):
        alone = either(
            python=f"Give it one signal, such as network.isolated({case.signals[0].name!r}).",
            command="Give it a scenario file with one signal's [[phase]] and [[approach]] tables.",
        )
        problem = f"{what} takes one signal, and this is a network."
        raise case.error(problem, f"{alone} {instead}".rstrip(), code="needs-one-signal")
