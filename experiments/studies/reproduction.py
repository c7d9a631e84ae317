"""Running studies, and arranging what they give into one report."""

import shlex
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from stopline.core import InputError
from stopline.core.arguments import argument, either
from stopline.core.errors import suggest
from stopline.core.files import PathLike, as_file_name, make_folder
from stopline.core.notices import Notice
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.core.text import count, listing
from stopline.experiments.batch.runner import Execution, keep_engine_files
from stopline.experiments.report import Block, Finding, Picture, Report, Section, Table
from stopline.experiments.studies.catalogue import STUDIES, Study
from stopline.experiments.studies.claims import Claim, Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.headings import with_headings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAPER = "Mohajerpoor, Saberi and Ramezani (2019)"
_OUTCOMES = ("held", "partly held", "did not hold")


@dataclass(frozen=True, repr=False)
class Reproduction(Outcome):
    """The result of `reproduce`: the studies that ran, their report, and the files written."""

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
    def figures(self) -> dict[str, "Figure"]:
        return {b.name: b.figure for b in self.report.blocks if isinstance(b, Picture) and b.name}

    def _report(self) -> Report:
        return self.report

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints as JSON."""
        findings, files = map(asdict, self.report.findings), [path.name for path in self.files]
        return json_document(self.warnings, studies=self.studies, findings=[*findings], files=files)


def reproduce(
    names: str | Sequence[str] = (),
    *,
    out: PathLike | None = None,
    values: Mapping[str, Any] | None = None,
    data: PathLike | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reproduction:
    """Regenerate the results of Mohajerpoor, Saberi and Ramezani (2019), and judge their claims.

    Parameters
    ----------
    names : str or sequence of str
        The studies to run, such as "fig9", or "all". By default, those of the paper's simulation
        study (Figs. 7-9). `stopline reproduce --list` describes them.
    out : path, optional
        The folder for report.html, the pictures and the CSV files. Without it nothing is written.
    values : mapping, optional
        Dotted keys to set in the simulated scenarios, such as {"run.replications": 100}.
    data : path, optional
        For the study "field", the folder that holds the data of Peachtree Street.
    engine : str, optional
        The simulator: "fast", "simpy" or "sumo". By default, the fastest that can run the study.
    jobs : int, optional
        The number of workers. By default, one for each core. Results do not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to run on.
    progress : callable, optional
        Called with the number of points done and their total, for each experiment in turn.

    Returns
    -------
    Reproduction
        The report, with its tables and pictures by name.

    Examples
    --------
    >>> done = reproduce("table1")
    >>> done.report.findings[0].outcome
    'held'
    """
    names = [names] if isinstance(names, str) else list(names)
    execution = Execution(engine, jobs, cluster, progress)
    context = Context(execution=execution, values=values or {}, data=data)
    chosen = _choose(names, context.warnings)
    _check_data(chosen, data)
    studies = [(each.section, each.function) for each in chosen]
    if out is not None:
        make_folder(out)
    parts: dict[str, list[Part]] = {}
    with ThreadPoolExecutor(1) as meanwhile:
        if out is not None:  # load matplotlib and its list of fonts while the simulator compiles
            meanwhile.submit(import_module, "stopline.experiments.plots")
        for section, study in studies:
            parts.setdefault(section, []).extend(study(context))
    if context.values and not context.values_used:
        name = argument("values", flag="--set")
        text = f"{name} changed nothing: these studies use the paper's own values."
        context.warnings.append(Notice(text, "unused-setting", subject="values"))
    numbered = enumerate(context.scenarios, start=1)
    keep_engine_files(engine, out, ((f"{n}-{as_file_name(s.name)}", s) for n, s in numbered))
    context.settings = {"Command": _command(names, context), **context.settings}
    return Reproduction(tuple(each.name for each in chosen), arrange(parts, context), files=())


def _choose(names: Sequence[str], warnings: list[str]) -> list[Study]:
    studies = {each.name: each for each in STUDIES}
    wanted = [name.strip().lower() for name in names]
    for name in wanted:
        if name != "all" and name not in studies:
            fix = suggest(name, [*studies, "all"])
            fix += either(python="", command=" `stopline reproduce --list` describes them.")
            raise InputError(f"there is no study '{name}'.", fix, code="unknown-study")
    chosen = []
    for name, each in studies.items():
        in_all = "all" in wanted and not each.needs_data
        if not (name in wanted or in_all or (each.default and not wanted)):
            continue
        reason = each.unavailable() if each.unavailable else None
        if reason and name in wanted:
            raise InputError(reason, key=name, code="unavailable")
        if reason:
            warnings.append(Notice(f"Skipped {name}: {reason}", "skipped", subject=name))
        else:
            chosen.append(each)
    return chosen


def _check_data(chosen: Sequence[Study], data: PathLike | None) -> None:
    needing = [each.name for each in chosen if each.needs_data]
    if needing and data is None:
        from stopline.experiments.studies.field.study import FILES

        raise InputError(
            f"the study '{needing[0]}' needs NGSIM's data, which do not come with Stopline.",
            f"Name their folder with {argument('data', 'DIR')}. It must hold {listing(FILES)}, "
            'which the manual describes under "The check against the street".',
            code="no-data",
        )
    if data is not None and not needing:
        fix = "Name that study, or leave the data out."
        raise InputError("only the study 'field' reads data.", fix, key=argument("data"))


def _command(names: Sequence[str], context: Context) -> str:
    words = ["stopline", "reproduce", *names]
    if context.data is not None:
        words += ["--data", Path(context.data).name]
    if context.execution.engine:
        words += ["--engine", context.execution.engine]
    for key, value in context.values.items():
        is_path = isinstance(value, str | Path) and Path(value).is_absolute()
        words += ["--set", f"{key}={Path(value).name if is_path else value}"]
    return shlex.join(words)


def arrange(parts: Mapping[str, Sequence[Part]], context: Context) -> Report:
    """Lay out the parts, which are listed by the title of their section."""
    everything = [part for each in parts.values() for part in each]
    claims = [part for part in everything if isinstance(part, Claim)]
    findings = [part for part in everything if isinstance(part, Finding)]
    lead = context.lead or next((part for part in everything if isinstance(part, Picture)), None)
    sections = [
        _section(title, [part for part in each if part is not lead], bool(claims or findings))
        for title, each in parts.items()
    ]
    if claims:
        rows = [
            {"claim": found.claim, "verdict": found.outcome, "number": number}
            for found, number in claims
        ]
        table = Table("", "“Partly held” means that some cases pass and others fail.", rows)
        sections.insert(0, Section("The paper's claims", [table]))
    first = [claim.finding for claim in claims] or findings
    answers = context.answers or [f"“{each.claim[:-1]}”: {each.outcome}." for each in first]
    opening = [_tally(claims), *(answers[:2] or ["It redraws diagrams, and tests no claim."])]
    return Report(
        title="Signal delay theory against simulated traffic",
        headline=" ".join(opening),
        lead=lead,
        plot=context.lead.draw if context.lead else None,
        sections=sections,
        warnings=list(dict.fromkeys(context.warnings)),
        scenarios=context.scenarios,
        settings=[
            ("Paper", f"{_PAPER}, Transportation Research Part B, doi:10.1016/j.trb.2018.11.004."),
            *context.settings.items(),
        ],
    )


def _tally(claims: Sequence[Claim]) -> str:
    if not claims:
        return f"This page concerns the theory of signal delay by {_PAPER}."
    counts = Counter(claim.finding.outcome for claim in claims)
    said = [f"{counts[name]} {name}" for name in _OUTCOMES if counts[name]]
    if undecided := counts["undecided"]:
        said.append(f"{undecided} stayed undecided")
    return f"Of {count(len(claims), 'claim')} about signal delay by {_PAPER}, {listing(said)}."


def _section(title: str, parts: Sequence[Part], page_has_findings: bool) -> Section:
    """Fold the tables away under one heading, and fold a section that finds nothing."""
    blocks: list[Block] = [part.finding if isinstance(part, Claim) else part for part in parts]
    tables = [block for block in blocks if isinstance(block, Table)]
    blocks = [block for block in blocks if block not in tables]
    if tables:
        folded = [replace(with_headings(table), folded=len(tables) > 1) for table in tables]
        blocks.append(Section("The numbers", folded, "appendix"))
    if any(isinstance(part, Claim) for part in parts):
        return Section(title, blocks, "detail")  # the table of claims speaks for it in the terminal
    finds_nothing = not any(isinstance(block, Finding) for block in blocks)
    return Section(title, blocks, "appendix" if finds_nothing and page_has_findings else "summary")
