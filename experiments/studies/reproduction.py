"""Running studies, and gathering what they give into one report."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stopline.core import InputError
from stopline.core.errors import suggest
from stopline.core.files import PathLike, as_file_name, make_folder
from stopline.core.outcome import Outcome
from stopline.experiments.batch.runner import keep_engine_files
from stopline.experiments.report import Block, Picture, Report, Section, Table
from stopline.experiments.studies.catalogue import STUDIES, Study
from stopline.experiments.studies.context import Context

_TITLE = "Signal delay theory against simulated traffic"
_SUMMARY = (
    "The results of Mohajerpoor, Saberi and Ramezani (2019), Transportation Research Part B, "
    "doi:10.1016/j.trb.2018.11.004, computed afresh. Equation and figure numbers are the paper's. "
    "Each finding sets a claim, in bold, against the numbers. An error is theory / simulated - 1, "
    "so it is positive where the theory is too high."
)


@dataclass(frozen=True, repr=False)
class Reproduction(Outcome):
    """What the studies gave, and the files that were written."""

    studies: tuple[str, ...]
    report: Report
    files: tuple[Path, ...]

    @property
    def warnings(self) -> Sequence[str]:
        return self.report.warnings

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {b.name: b.frame for b in self.report.blocks if isinstance(b, Table) and b.name}

    @property
    def figures(self) -> dict[str, Figure]:
        return {b.name: b.figure for b in self.report.blocks if isinstance(b, Picture) and b.name}

    def _report(self) -> Report:
        return self.report

    def to_dict(self) -> dict[str, Any]:
        return {
            "studies": list(self.studies),
            "findings": [asdict(finding) for finding in self.report.findings],
            "files": [path.name for path in self.files],
            "warnings": list(self.warnings),
        }


def reproduce(
    names: str | Sequence[str] = (),
    *,
    out: PathLike | None = None,
    values: Mapping[str, Any] | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reproduction:
    """Run the named studies, "all" of them, or else case study 1. Files go to `out`, if given.

    `values` sets dotted keys in the scenarios that are simulated.
    """
    names = [names] if isinstance(names, str) else list(names)
    context = Context(
        engine=engine, jobs=jobs, cluster=cluster, values=values or {}, progress=progress
    )
    chosen = _choose(names, context.warnings)
    if out is not None:
        make_folder(out)
    sections: dict[str, list[Block]] = {}
    for each in chosen:
        sections.setdefault(each.section, []).extend(each.function(context))
    if context.values and not context.values_used:
        context.warnings.append("--set changed nothing: these studies use the paper's own values.")
    report = Report(
        title=_TITLE,
        headline=_SUMMARY,
        sections=[Section(title, blocks) for title, blocks in sections.items()],
        warnings=list(dict.fromkeys(context.warnings)),
        scenarios=context.scenarios,
        settings=[("Command", _command(names, context)), *context.settings.items()],
    )
    names_of_files = (
        f"{at + 1}-{as_file_name(each.name)}" for at, each in enumerate(context.scenarios)
    )
    keep_engine_files(engine, out, zip(names_of_files, context.scenarios, strict=True))
    return Reproduction(tuple(each.name for each in chosen), report, files=())


def _choose(names: Sequence[str], warnings: list[str]) -> list[Study]:
    studies = {each.name: each for each in STUDIES}
    wanted = [name.strip().lower() for name in names]
    for name in wanted:
        if name != "all" and name not in studies:
            raise InputError(
                f"there is no study '{name}'. {suggest(name, [*studies, 'all'])} "
                "`stopline reproduce --list` describes them."
            )
    chosen = []
    for name, each in studies.items():
        if not (name in wanted or "all" in wanted or (each.default and not wanted)):
            continue
        reason = each.unavailable() if each.unavailable else None
        if reason and name in wanted:
            raise InputError(f"{name}: {reason}")
        if reason:
            warnings.append(f"Skipped {name}: {reason}")
        else:
            chosen.append(each)
    return chosen


def _command(names: Sequence[str], context: Context) -> str:
    words = ["stopline", "reproduce", *names]
    if context.engine:
        words += ["--engine", context.engine]
    for key, value in context.values.items():
        is_path = isinstance(value, str | Path) and Path(value).is_absolute()
        words += ["--set", f"{key}={Path(value).name if is_path else value}"]
    return shlex.join(words)
