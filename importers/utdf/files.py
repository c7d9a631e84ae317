"""Find the sections in UTDF files, and join the files that together hold one network."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from stopline.core import InputError
from stopline.core.files import PathLike, as_file_name
from stopline.core.notices import Notice
from stopline.core.tables import Row, heading_key, read_sheets
from stopline.core.tables.grid import cell_text
from stopline.core.text import some
from stopline.importers.utdf.records import EXPORT_AGAIN, Section, Utdf, read_utdf

_NEEDED = ("Lanes", "Timeplans", "Phases")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".gz")
_NAME_LINE = re.compile(r"\[\s*([a-z ]+?)\s*\]", re.IGNORECASE)
_HEADINGS = {  # One of each pattern shows a section that has lost its [Name] line.
    "Nodes": ("intid", "type"),
    "Lanes": ("recordname", "intid", "([nsew]b|[ns][ew])[ultr]2?"),
    "Links": ("recordname", "intid", "[nsew]b|[ns][ew]"),
    "Phases": ("recordname", "intid", r"d\d+"),
    "Timeplans": ("recordname", "intid", "data"),
    "Network": ("recordname", "data"),
}


def read_networks(paths: Sequence[PathLike], warnings: list[Notice]) -> dict[str, Utdf]:
    """Read each network, under a label that tells it from the others.

    A folder stands for the tables in it. Files that share no section are one network. Otherwise
    each whole file is a network, and so are the partial files of each folder.
    """
    found = {file: list(sections_of(file)) for path in paths for file in files_of(path)}
    files = {file: sections for file, sections in found.items() if sections}
    for file in (file for file in found if file not in files):
        if not files or (file in map(Path, paths) and all(map(_is_whole, files.values()))):
            problem = "this is not a UTDF file, as no line reads [Lanes] or [Phases]."
            raise InputError(problem, EXPORT_AGAIN, source=file)
        text = f"{file} is left out, as it has none of the UTDF sections that are used."
        warnings.append(Notice(text, "file-left-out", subject=str(file)))
    names = [section.name for sections in files.values() for section in sections]
    networks: dict[Path, list[Section]] = {}
    for file, sections in files.items():
        place = file if _is_whole(sections) else file.parent
        if len(names) == len(set(names)):
            place = next(iter(files))
        networks.setdefault(place, []).extend(sections)
    return dict(zip(_labels(list(networks)), map(_joined, networks.values()), strict=True))


def files_of(path: PathLike) -> list[Path]:
    """Return a file itself, or the tables in a folder."""
    if not Path(path).is_dir():
        return [Path(path)]
    tables = [file for file in Path(path).glob("[!.~]*") if file.suffix.lower() in _TABLE_SUFFIXES]
    if not tables:
        raise InputError("the folder holds no CSV file or workbook.", EXPORT_AGAIN, source=path)
    return sorted(tables)


def sections_of(path: Path) -> Iterator[Section]:
    """Yield the sections that are used, found by their [Name] lines or else by their headings."""
    known = {heading_key(name): name for name in _HEADINGS}
    for sheet in read_sheets(path):
        firsts = (cell_text(next(filter(None, row.cells), "")) for row in sheet.rows)
        starts = [
            (at, known.get(heading_key(line[1]), ""))
            for at, first in enumerate(firsts)
            if (line := _NAME_LINE.fullmatch(first))
        ]
        if not any(name for _, name in starts):
            headed = [(at, name) for at, row in enumerate(sheet.rows) if (name := _headed_by(row))]
            starts = [next(same) for _, same in groupby(headed, key=lambda start: start[1])]
        ends = [*(at for at, _ in starts), len(sheet.rows)][1:]
        for (start, name), end in zip(starts, ends, strict=True):
            if name:
                yield Section(name, path, list(sheet.rows[start:end]))


def _headed_by(row: Row) -> str:
    """Return the section whose row of headings this is, or "" for any other row."""
    keys = {heading_key(cell) for cell in row.cells if isinstance(cell, str)}
    if keys & {"recordname", "intid"}:
        for name, patterns in _HEADINGS.items():
            if all(any(re.fullmatch(pattern, key) for key in keys) for pattern in patterns):
                return name
    return ""


def _is_whole(sections: Sequence[Section]) -> bool:
    return {section.name for section in sections}.issuperset(_NEEDED)


def _joined(sections: Sequence[Section]) -> Utdf:
    source = some(section.path for section in sections)
    by_name: dict[str, Section] = {}
    for section in sections:
        first = by_name.setdefault(section.name, section)
        copied = [row.cells for row in first.rows] == [row.cells for row in section.rows]
        if section is not first and (section.path == first.path or not copied):
            raise InputError(
                f"there is a second [{section.name}] section, after that of {first.path}.",
                "Keep each network in a file or a folder of its own.",
                source=f"{section.path}, line {section.rows[0].line}",
            )
    if absent := [name for name in _NEEDED if name not in by_name]:
        raise InputError(
            f"there is no [{absent[0]}] section.",
            "If it is in another file, name that file too. If not, this may be cut off. "
            + EXPORT_AGAIN,
            source=source,
        )
    return read_utdf(list(by_name.values()), source)


def _labels(places: Sequence[Path]) -> list[str]:
    """Label the networks by their names, or else by their folders, or else by their order."""
    for names in ([each.stem for each in places], [each.parent.name for each in places]):
        labels = [as_file_name(name) for name in names]
        if len({label.casefold() for label in labels}) == len(places):
            return labels
    return [f"file{number + 1}" for number in range(len(places))]
