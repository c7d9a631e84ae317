"""Checks of the keys with which one part of a scenario names another."""

from collections.abc import Collection, Sequence

from stopline.core.approach import Approach
from stopline.core.errors import InputError, suggest
from stopline.core.phase import Phase


def check_references(
    phases: Sequence[Phase], approaches: Sequence[Approach], coordinated: Collection[str]
) -> None:
    """Refuse names that no phase or approach has, and phases that cannot be coordinated."""
    phase_names, names = [each.name for each in phases], [each.name for each in approaches]
    for approach in approaches:
        where = f"approach.{approach.name}."
        for key in ("phase", "permitted_phase"):
            _check_known(getattr(approach, key), phase_names, "phase", where + key)
        for key in ("yields_to", "right_on_red"):
            _check_known(getattr(approach, key), names, "approach", where + key)
            if approach.name in getattr(approach, key):
                fix = "Name the approaches whose traffic it crosses or joins."
                raise InputError("an approach cannot give way to itself.", fix, key=where + key)
    _check_known(coordinated, phase_names, "phase", "coordinated")
    phases = [phase for phase in phases if phase.name in coordinated]
    if len({each.barrier for each in phases}) > 1 or len({e.ring for e in phases}) < len(phases):
        problem = f"phases {', '.join(each.name for each in phases)} cannot be green together."
        fix = "Name at most one phase of each ring, all with the same barrier."
        raise InputError(problem, fix, key="coordinated")


def _check_known(names: Collection[str], known: Collection[str], table: str, key: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"there is no {table} '{name}'.", suggest(name, known), key=key)
