"""The peak hour as a scenario, with its comments and what it assumes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stopline.core import Approach, InputError, Phase, Run, Scenario
from stopline.core.arguments import argument
from stopline.core.text import count, listing
from stopline.importers.counts.compass import OPPOSITE, STREETS
from stopline.importers.counts.lanes import PROTECTED_PERMITTED, Group, mirrored
from stopline.importers.counts.options import Remarks
from stopline.importers.counts.peak import Hour
from stopline.importers.counts.pedestrians import LANE_WIDTH_M, WALKING_SPEED, with_crosswalks
from stopline.importers.counts.plan import (
    BASE_SATURATION_FLOW,
    HEAVY_EQUIVALENT,
    TURN_FACTORS,
    Demand,
    Design,
    Plan,
    Served,
    guess_lanes,
    starting_plan,
)
from stopline.importers.counts.splits import TARGET
from stopline.importers.finishing import with_limits

_ASSUMED_HEAVY_SHARE = 0.02
_SPEED_KMH = 50


def _pedestrian_notes(phases: Sequence[Phase]) -> Iterator[str]:
    if walking := [phase for phase in phases if phase.pedestrians]:
        yield (
            "Each counted pedestrian is a call on the phase beside that crosswalk, whose clearance "
            f"assumes lanes of {LANE_WIDTH_M} m and {WALKING_SPEED} m/s. The calls change a "
            'simulation only under control = "nema".'
        )
    short = (each for each in walking if each.pedestrian_time > each.split - each.clearance)
    if needs := [f"{p.name} needs {p.pedestrian_time + p.clearance:g} s" for p in short]:
        yield f"Some splits are too short for a pedestrian to cross: phase {listing(needs)}."


class Draft:
    """An hour's `scenario`, its `comments`, and the counted `movements` of each lane group."""

    def __init__(
        self,
        hour: Hour,
        peaks: Sequence[Hour],
        design: Design,
        streets: Mapping[str, str],
        name: str,
        remarks: Remarks,
    ) -> None:
        self._hour, self._design, self._streets = hour, design, streets
        demand = self._demand(hour)
        counted = dict.fromkeys(str(movement)[:2] for movement in hour.vehicles)
        for direction in design.lanes:
            if direction not in counted:
                raise InputError(
                    f"the count has no {direction}, only {', '.join(counted)}.",
                    key=argument("lanes"),
                )
        plan = starting_plan(demand, design, guess_lanes([*map(self._demand, peaks)], design))
        idle = [d for d in counted if not any(turn.startswith(d) for turn in demand.flows)]
        self.comments: dict[str, str] = {}
        self.movements: dict[str, list[str]] = {}
        phases = tuple(self._phases(plan))
        self.scenario = Scenario(
            name=name,
            phases=phases,
            approaches=tuple(self._also_permitted(self._approach(e), e, plan) for e in plan.served),
            notes=(
                *dict.fromkeys(map(str, [*remarks.warnings, *remarks.notes])),
                *self._notes(plan, idle),
                *_pedestrian_notes(phases),
            ),
            run=Run(minutes=60),
        )
        self.scenario = with_limits(self.scenario, self.comments)
        self._comment_plan(plan)

    def _turn(self, movement: str) -> str:
        return movement[:2] + mirrored(movement[2], self._design.keep_left).replace("U", "L")

    def _by_turn(self, table: pd.DataFrame, step: int) -> dict[str, NDArray[np.int64]]:
        """Return the vehicles of each turn in each step of an hour's demand profile."""
        steps = table.to_numpy().reshape(60 // step, -1, len(table.columns)).sum(axis=1)
        turns = np.array([self._turn(str(each)) for each in table.columns])
        return {str(turn): steps[:, turns == turn].sum(axis=1) for turn in np.unique(turns)}

    def _demand(self, hour: Hour) -> Demand:
        counts = self._by_turn(hour.vehicles, hour.step)
        volumes = {turn: int(each.sum()) for turn, each in counts.items() if each.any()}
        heavy = None if hour.heavy is None else self._by_turn(hour.heavy, hour.step)
        return Demand(
            flows={turn: volume / (hour.phf or 1) for turn, volume in volumes.items()},
            profiles={turn: (counts[turn] * 60 / hour.step).tolist() for turn in volumes},
            heavy_shares={
                turn: _ASSUMED_HEAVY_SHARE if heavy is None else int(heavy[turn].sum()) / volume
                for turn, volume in volumes.items()
            },
        )

    def _phases(self, plan: Plan) -> Iterator[Phase]:
        for phase, legs in with_crosswalks(plan, self._hour.pedestrians, self._design.keep_left):
            if legs:
                self.comments |= {
                    f"phase.{phase.name}.walk": "s, assumed",
                    f"phase.{phase.name}.pedestrian_clearance": "s, assumed from the lanes",
                    f"phase.{phase.name}.pedestrians": f"counted across leg {listing(legs)}",
                }
            yield phase

    def _name(self, group: Group) -> str:
        return group.direction + mirrored(group.main_turn, self._design.keep_left)

    def _also_permitted(self, approach: Approach, served: Served, plan: Plan) -> Approach:
        """Let a protected-permitted turn go on through gaps, in its street's through green."""
        direction = served.group.direction
        (kind,) = (kind for street, kind in plan.phasing.items() if direction in STREETS[street])
        if kind != PROTECTED_PERMITTED or served.phase != f"{direction}-turn":
            return approach
        ahead = [each for each in plan.served if each.group.turns != "L"]
        opposing = [each for each in ahead if each.group.direction == OPPOSITE[direction]]
        own = [each for each in ahead if each.group.direction == direction]
        self.comments[f"approach.{approach.name}.permitted_phase"] = "given"
        return replace(
            approach,
            permitted_phase=((own or opposing)[0].phase,),
            yields_to=tuple(self._name(each.group) for each in opposing),
            notes=(*approach.notes, "Its protected phase is timed to carry all of its flow."),
        )

    def _approach(self, served: Served) -> Approach:
        hour, group = self._hour, served.group
        turns = [group.direction + turn for turn in group.turns]
        name = self._name(group)
        volumes = {
            str(m): n for m, n in hour.vehicles.sum().items() if n and self._turn(str(m)) in turns
        }
        self.movements[name] = list(volumes)
        by_turn = self._by_turn(hour.vehicles, hour.step)
        counts = np.sum([by_turn[turn] for turn in turns], axis=0)
        flow = round(int(counts.sum()) / (hour.phf or 1), 1)
        rates = (counts * 60 / hour.step).tolist()
        where, street = f"approach.{name}", self._streets.get(group.direction)
        counted = " + ".join(f"{movement} {volume}" for movement, volume in volumes.items())
        self.comments |= {
            where: f"{counted} vehicles" + (f" on {street}" if street else ""),
            f"{where}.flow": "veh/h: the count" + (" / the peak hour factor" if hour.phf else ""),
            f"{where}.lanes": "assumed" if group.assumed else "given",
            f"{where}.saturation_flow": "veh/h per lane, assumed",
            f"{where}.speed": "km/h, assumed",
            f"{where}.jam_density": "veh/km per lane, assumed",
            f"{where}.length": "m of storage, assumed",
            f"{where}.demand": f"counted: {', '.join(map(str, counts))}",
        }
        alone = served.yielding is not None and group.turns == "L"
        given = any(group.direction in STREETS[street] for street in self._design.phasing)
        phase_key = "permitted_phase" if alone else "phase"
        self.comments[f"{where}.{phase_key}"] = "given" if given else "assumed"
        if alone:
            self.comments[f"{where}.permitted_saturation_flow"] = "veh/h per lane, assumed"
        return Approach(
            name=name,
            phase=() if alone else (served.phase,),
            permitted_phase=(served.phase,) if alone else (),
            flow=flow,
            lanes=group.lanes,
            saturation_flow=(None if alone else served.yielding) or served.saturation_flow,
            permitted_saturation_flow=served.yielding if alone else None,
            speed=_SPEED_KMH,
            notes=tuple(self._group_notes(served, list(volumes))),
            traffic={"demand": [(hour.step * n, round(r / flow, 4)) for n, r in enumerate(rates)]},
        )

    def _group_notes(self, served: Served, movements: list[str]) -> Iterator[str]:
        group, design = served.group, self._design
        crossing, kerb = ("right", "left") if design.keep_left else ("left", "right")
        if group.assumed:
            lanes = count(group.lanes, "lane")
            yield f"Assumed from the flows, for every period of this count: {lanes}."
        base = design.saturation_flow or BASE_SATURATION_FLOW
        factors = [
            f"{TURN_FACTORS[turn]:g} for {side} turns"
            for turn, side in (("L", crossing), ("R", kerb))
            if turn in group.turns
        ]
        if served.heavy_share:
            factor = 1 / (1 + served.heavy_share * (HEAVY_EQUIVALENT - 1))
            known = "counted" if self._hour.heavy is not None else "assumed"
            factors.append(f"{factor:.3f} for {served.heavy_share:.1%} heavy vehicles ({known})")
        yield (
            f"{'Given' if design.saturation_flow else 'Assumed'}: a saturation flow of "
            f"{base:g} veh/h" + (f", times {', '.join(factors)}." if factors else ".")
        )
        if served.yielding is not None:
            yield (
                f"Permitted {crossing} turns are taken as a lower saturation flow, from the "
                "opposing flow; no gaps are simulated."
            )
        if len(group.turns) > 1 and group.lanes > 1:
            yield "Turning vehicles are spread over all its lanes."
        if any(movement.endswith("U") for movement in movements):
            yield f"U-turns are taken as {crossing} turns."
        if "R" in group.turns:
            yield f"No {kerb} turns on red, slip lane or green arrow."

    def _notes(self, plan: Plan, idle: list[str]) -> Iterator[str]:
        design = self._design
        yield "A count has no lanes or timings. This is a starting plan, not the real one."
        for street, kind in plan.phasing.items():
            how = "each direction runs alone" if kind == "split" else f"{kind} turns"
            own = (each for each in plan.served if each.group.direction in STREETS[street])
            yielding = [each.group.direction for each in own if each.yielding is not None]
            if kind != "permitted" and yielding:
                how += f", but permitted on {', '.join(yielding)}"
            yield f"{'Given' if street in design.phasing else 'Assumed'} for {street}: {how}."
        if any(phase.name == "other" for phase in plan.timing.phases):
            yield "Only one street has traffic, so a phase is assumed for anyone who crosses it."
        if idle:
            yield f"{', '.join(idle)} has no traffic in this hour, and so no lane group."
        yield "Assumed: random arrivals, fixed-time control, and no extra time for pedestrians."
        yield (
            f"A heavy vehicle is taken as {HEAVY_EQUIVALENT} cars in the saturation flow. It is "
            "not simulated as a longer, slower vehicle."
        )

    def _comment_plan(self, plan: Plan) -> None:
        cycle = f"The cycle of {plan.timing.cycle:g} s is "
        if self._design.cycle is not None:
            cycle += "given."
        elif plan.timing.highest <= TARGET:
            cycle += "assumed: the shortest that leaves every lane group some spare capacity."
        else:
            cycle += "assumed: the longest that is tried."
        self.comments[""] = (
            f"{cycle}\n`flow` is the design flow, which `optimize` uses. `demand` has "
            "[minute, factor] pairs that\nturn it into the counted traffic, which `validate` uses."
        )
        for phase in plan.timing.phases:
            for key in ("split", "loss", "min_split"):
                self.comments[f"phase.{phase.name}.{key}"] = "s, assumed"
        self.comments["traffic.arrivals"] = "assumed"
        self.comments["run.minutes"] = "the counted hour"
