"""Validating every scenario in a folder, and ranking them by delay and by the models' error."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stopline.core import InputError, Scenario, StoplineError, load_scenario
from stopline.core.files import PathLike, make_folder
from stopline.experiments.analyses.ranking.result import Ranking, Site
from stopline.experiments.judge.validation import Models, Validation, kept_files, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance
from stopline.theory.interface import DelayModel

MAX_SCENARIOS = 10_000

_MOST_REASONS = 10


def validate_folder(
    folder: PathLike,
    model: Models = "shockwave",
    *,
    values: Mapping[str, Any] | None = None,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Ranking:
    """Give each .toml file in the folder the figures that `validate` gives it alone.

    A file that cannot be used is skipped, with its reason; only if all are is that an error.
    `values` overrides each scenario by dotted key. With `out`, the tables, pictures and a report
    are written there. `progress` is called with the scenarios done and their total.
    """
    from stopline.sim.parallel.workers import ordered_map

    check_tolerance(tolerance)
    models = resolve_models(model)
    paths = _scenario_files(Path(folder))
    if out is not None:
        make_folder(out)
    scenarios = {}
    outcomes: dict[Path, Site | str] = {}
    for path in paths:
        try:
            scenarios[path] = load_scenario(path, values)
        except StoplineError as error:
            outcomes[path] = str(error)
    judge = partial(_judge, list(models.values()), engine, tolerance, out)
    judged = ordered_map(judge, scenarios.values(), jobs=jobs, cluster=cluster)
    for path, outcome in zip(scenarios, judged, strict=True):
        outcomes[path] = outcome
        if progress:
            progress(len(outcomes), len(paths))

    sites, skipped = [], {}
    for path in paths:
        if isinstance(outcome := outcomes[path], Site):
            sites.append(outcome)
        else:
            skipped[path.name] = outcome.removeprefix(f"{path}: ")
    if not sites:
        raise InputError(_why_none(folder, skipped))
    return Ranking(sites=tuple(sites), skipped=skipped, tolerance=tolerance, values=values or {})


def _judge(
    models: list[DelayModel],
    engine: str | None,
    tolerance: float,
    out: PathLike | None,
    scenario: Scenario,
) -> Site | str:
    """One scenario on one core. Text is the reason why it cannot be run."""
    from stopline.sim import simulate

    path = Path(scenario.source)
    try:
        own_folder = None if out is None else Path(out) / path.stem
        run = simulate(scenario, engine=engine, out=kept_files(engine, own_folder), jobs=1)
        validation = Validation.of(
            run.timed,
            run,
            resolve_models(models, scenario),
            tolerance=tolerance,
            replications=run.replications,
        )
    except StoplineError as error:
        return str(error)
    return Site.of(path.name, validation)


def _scenario_files(folder: Path) -> list[Path]:
    """With 2.toml before 10.toml. Hidden files are editors' and file systems' own."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() == ".toml"
            and not path.name.startswith(".")
            and not path.is_dir()
        ]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}. Check the path.") from None
    if not paths:
        raise InputError(
            f"{folder}: has no .toml files. Name a scenario, or the folder that holds some; "
            "folders inside it are not read."
        )
    if len(paths) > MAX_SCENARIOS:
        raise InputError(
            f"{folder}: {len(paths):,} scenarios is past the limit of {MAX_SCENARIOS:,}. "
            "Share them out among folders."
        )
    return sorted(paths, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), p.name), p.name))


def _why_none(folder: PathLike, skipped: Mapping[str, str]) -> str:
    files_by_reason: dict[str, list[str]] = {}
    for file, reason in skipped.items():
        files_by_reason.setdefault(reason, []).append(file)
    lines = [
        f"{first}{f' and {len(rest):,} more' if rest else ''}: {reason}"
        for reason, (first, *rest) in files_by_reason.items()
    ]
    return "\n".join([f"{folder}: no scenario could be validated.", *lines[:_MOST_REASONS]])
