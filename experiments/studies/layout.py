"""Arranging what the studies give into the opening and the sections of one page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stopline.core.text import listing
from stopline.experiments.report import Block, Finding, Picture, Report, Section, Table
from stopline.experiments.studies.claims import Claim, Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import count

_PAPER = "Mohajerpoor, Saberi and Ramezani (2019)"
_OUTCOMES = ("held", "partly held", "did not hold")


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
        table = Table("", "A claim partly held if some of its cases pass and others fail.", rows)
        sections.insert(0, Section("The paper's claims", [table]))
    first = [claim.finding for claim in claims] or findings
    answers = context.answers or [f"“{each.claim[:-1]}”: {each.outcome}." for each in first]
    opening = [_tally(claims), *(answers[:2] or ["It redraws diagrams, and tests no claim."])]
    return Report(
        title="Signal delay theory against simulated traffic",
        headline=" ".join(opening),
        lead=lead,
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
    """Gather the folded tables under one heading, and fold a section that finds nothing."""
    blocks: list[Block] = [part.finding if isinstance(part, Claim) else part for part in parts]
    tables = [block for block in blocks if isinstance(block, Table) and block.folded]
    blocks = [block for block in blocks if block not in tables]
    if tables:
        opened = [replace(tables[0], folded=False)] if len(tables) == 1 else tables
        blocks.append(Section("The numbers", opened, "appendix"))
    if any(isinstance(part, Claim) for part in parts):
        return Section(title, blocks, "detail")  # the table of claims speaks for it in the terminal
    finds_nothing = not any(isinstance(block, Finding) for block in blocks)
    return Section(title, blocks, "appendix" if finds_nothing and page_has_findings else "summary")
