"""Lines and planes through a recommended timing, along which the objective can be drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stopline.core.errors import suggest
from stopline.theory.interface import Model
from stopline.theory.models.registry import find_model
from stopline.theory.timing.linear import Constraint, Floats, evaluate, free_directions
from stopline.theory.timing.model_objective import ModelObjective
from stopline.theory.timing.result import Timing

_SAMPLES = 24  # for each coordinate


@dataclass(frozen=True)
class Section:
    """The timings `origin` + coordinates @ `directions`. Each coordinate is one phase's split.

    Other splits stay as recommended, unless the rings or a fixed cycle make them follow.
    """

    timing: Timing
    phases: tuple[str, ...]
    origin: Floats
    directions: Floats

    @classmethod
    def plane(cls, timing: Timing) -> Self | None:
        """Return the plane of the paper's two reds, or of the two splits with the most room."""
        directions = _directions(timing, needed=2)
        if len(directions) < 2:
            return None
        if len(timing.splits) == 2:
            return cls._along(timing, directions, [1, 0])
        return cls._along(timing, directions, sorted(_roomiest(timing, directions)[:2]))

    @classmethod
    def line(cls, timing: Timing, phase: str | None = None) -> Self:
        """Return the line along one phase's split, by default the one with the most room."""
        directions = _directions(timing, needed=1)
        if phase is None:
            return cls._along(timing, directions, _roomiest(timing, directions)[:1])
        index = _index(timing, phase)
        moving = directions[np.abs(directions[:, index]) > 1e-9]
        if not len(moving):
            raise timing.present.error(f"the cycle fixes phase '{phase}'. Choose another.")
        direction = moving[np.count_nonzero(moving, axis=1).argmin()]
        direction = direction / direction[index]
        best = _best(timing)
        return cls(timing, (phase,), best - best[index] * direction, direction[None])

    @classmethod
    def _along(cls, timing: Timing, directions: Floats, rows: list[int]) -> Self:
        alone = np.count_nonzero(directions, axis=0) == 1
        own = [int(np.flatnonzero(alone & (directions[row] == 1))[0]) for row in rows]
        names, best = list(timing.splits), _best(timing)
        origin = best - best[own] @ directions[rows]
        return cls(timing, tuple(names[index] for index in own), origin, directions[rows])

    def holding(self, splits: Mapping[str, float]) -> Self:
        """Return the same line with other phases held at these splits, not the recommended ones."""
        origin = self.origin.copy()
        for name, split in splits.items():
            origin[_index(self.timing, name)] = split
        line = replace(self, origin=origin)
        if not self.timing._region.contains(origin + np.mean(line.ends) * self.directions[0]):
            raise self.timing.present.error(
                f"no split of phase '{self.phases[0]}' is feasible with {dict(splits)} held. "
                "Hold other splits."
            )
        return line

    @property
    def optimum(self) -> Floats:
        return np.array([self.timing.splits[name] for name in self.phases])

    @property
    def constraints(self) -> list[Constraint]:
        """The constraints that vary over the section, as forms of its coordinates."""
        found = []
        for each in self.timing._region.constraints:
            form = np.append(self.directions @ each.form[:-1], evaluate(each.form, self.origin))
            if np.abs(form[:-1]).max() > 1e-12:
                found.append(each._replace(form=form))
        return found

    @property
    def ends(self) -> tuple[float, float]:
        """The feasible range of a line's split."""
        constraints = self.constraints
        forms = [each.form for each in constraints] + [-c.form for c in constraints if c.equality]
        low = max(-constant / rate for rate, constant in forms if rate > 0)
        high = min(-constant / rate for rate, constant in forms if rate < 0)
        return float(low), float(max(low, high))

    def values(self, coordinates: Floats) -> Floats:
        """Return the objective at each row. It has a meaning only where every queue clears."""
        if not self._model.closed_form:
            return self._interpolated(coordinates)
        function = self.timing._goal.function(self.timing._region.layout)
        with np.errstate(all="ignore"):
            return function(self.origin + coordinates @ self.directions)

    @property
    def _model(self) -> Model:
        return self.timing._model or find_model(self.timing.model)

    def _interpolated(self, coordinates: Floats) -> Floats:
        """Interpolate between a few answers of a model that is too slow for a picture's grid."""
        from scipy.interpolate import RBFInterpolator

        timing, points = self.timing, self.origin + coordinates @ self.directions
        feasible = (evaluate(timing._region.inequalities, points) > -1e-6).all(axis=1)
        known = np.vstack([self.optimum, coordinates[feasible]])
        # Feasible sets are thin wedges, so distances are taken after rounding them out.
        spreads, axes = np.linalg.eigh(np.atleast_2d(np.cov(known.T, bias=True)))
        rounding = axes / np.sqrt(spreads + 1e-9)
        chosen = known[_spread_out(known @ rounding, _SAMPLES * len(self.phases))]
        goal = ModelObjective(timing.present, self._model, timing._goal, exact=False)
        rough, asked = goal.rough(timing._region.layout), self.origin + chosen @ self.directions
        with np.errstate(all="ignore"):
            # The rough likeness has the steep rise near capacity, so the ratio to it is smooth.
            ratios = np.log([goal(each).value for each in asked] / rough(asked))
            finite = np.isfinite(ratios)
            try:
                surface = RBFInterpolator(chosen[finite] @ rounding, ratios[finite])
            except (ValueError, np.linalg.LinAlgError):  # the set has no width
                return np.full(len(coordinates), np.nan)
            return np.asarray(rough(points) * np.exp(surface(coordinates @ rounding)))


def _spread_out(points: Floats, count: int) -> list[int]:
    """Choose the first point, and then each time the one that is farthest from those chosen."""
    chosen, distances = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        if distances.max() < 1e-6:
            break
        chosen.append(int(distances.argmax()))
    return chosen


def _index(timing: Timing, phase: str) -> int:
    names = list(timing.splits)
    if phase not in names:
        raise timing.present.error(f"there is no phase '{phase}'. {suggest(phase, names)}")
    return names.index(phase)


def _best(timing: Timing) -> Floats:
    return np.array(list(timing.splits.values()))


def _directions(timing: Timing, needed: int) -> Floats:
    """Return the directions in which splits can move. Free a fixed cycle if they are too few."""
    constraints = timing._region.constraints
    directions = free_directions(constraints)
    if len(directions) >= needed:
        return directions
    return free_directions([each for each in constraints if each.limit.kind != "cycle"])


def _roomiest(timing: Timing, directions: Floats) -> list[int]:
    """Rank the directions by how far the timing can move along each and stay feasible."""
    rooms = [
        np.ptp(Section._along(timing, directions, [row]).ends) for row in range(len(directions))
    ]
    return sorted(range(len(directions)), key=lambda row: -round(rooms[row], 6))
