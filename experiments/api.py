"""The public functions that take `out`: each computes its result, and then saves it there.

A function's arguments and docstring stand once, on the function that computes it. That one uses
`out` only for what cannot wait (saved points, SUMO's files), and never draws or prints.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, wraps
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from stopline.core.outputs import claim, guarded

if TYPE_CHECKING:  # at run time each is loaded on first use, so that commands start quickly
    from stopline.experiments.analyses.fitting.running import fit as fit
    from stopline.experiments.analyses.ranking.running import validate_folder as validate_folder
    from stopline.experiments.analyses.real_arrivals import (
        judge_real_arrivals as judge_real_arrivals,
    )
    from stopline.experiments.analyses.relaxation.running import relax as relax
    from stopline.experiments.analyses.score.running import score as score
    from stopline.experiments.analyses.sweep.running import sweep as sweep
    from stopline.experiments.analyses.validation import validate as validate
    from stopline.experiments.analyses.worst.running import worst as worst
    from stopline.experiments.studies.reproduction import reproduce as reproduce

_MODULES = {
    "fit": "analyses.fitting.running",
    "judge_real_arrivals": "analyses.real_arrivals",
    "relax": "analyses.relaxation.running",
    "reproduce": "studies.reproduction",
    "score": "analyses.score.running",
    "sweep": "analyses.sweep.running",
    "validate": "analyses.validation",
    "validate_folder": "analyses.ranking.running",
    "worst": "analyses.worst.running",
}


@cache
def __getattr__(name: str) -> Callable[..., Any]:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    compute = resolve_name(f"stopline.experiments.{_MODULES[name]}:{name}")

    @guarded
    @wraps(compute)
    def compute_and_save(*arguments: Any, **options: Any) -> Any:
        claim(options.get("out"), name)
        result = compute(*arguments, **options)
        if options.get("out") is None:
            return result
        overwrite = {"overwrite": True} if options.get("overwrite") else {}
        written = result.save(options["out"], **overwrite)
        return replace(result, files=tuple(written)) if hasattr(result, "files") else result

    compute_and_save.__module__ = __name__  # where pickle finds it
    return compute_and_save
