"""Choosing one intersection from a file that may have several."""

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.text import folded, some
from stopline.importers.counts.options import sheets_option
from stopline.importers.counts.tables import Entry, Table


def keep_site(tables: list[Table], wanted: str | None) -> tuple[str, str]:
    """Drop the rows of other sites. Returns the id, if the file has several, and the name."""
    pairs = dict.fromkeys((entry.site, entry.name) for table in tables for entry in table.entries)
    ids = {name: site for site, name in pairs if site and name}
    site_of = {pair: _plain(pair[0] or ids.get(pair[1]) or pair[1]) for pair in pairs}
    sites: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for (site, name), found in site_of.items():
        if found:
            found = site_of[site, name] = spellings.setdefault(_key(found), found)
            sites[found] = sites.get(found) or name
    file = tables[0].page.file
    listed = some((f"{s} ({name})" if name and name != s else s for s, name in sites.items()), 20)
    if wanted is None:
        if len(sites) > 1:
            problem = f"holds {len(sites):,} intersections."
            fix = f"Choose one with {argument('intersection')}: {listed}."
            raise InputError(problem, fix, source=file, code="several-intersections")
        return "", next(iter(sites.values()), "")
    key = _key(_plain(wanted))
    chosen = [site for site in sites if _key(site) == key]
    chosen = chosen or [site for site, name in sites.items() if _key(name) == key]
    if len(chosen) != 1:
        known = f"Choose from: {listed}." if sites else "The file names none, so leave it out."
        raise InputError(
            f"'{wanted}' is not one intersection.", known, source=file, key=argument("intersection")
        )

    def belongs(entry: Entry) -> bool:
        return site_of[entry.site, entry.name] == chosen[0] or len(sites) == 1

    for table in tables:
        if len(sites) > 1 and not all(site_of[e.site, e.name] for e in table.entries):
            raise InputError(
                "this table does not say which intersection it is for.",
                f"Name it there, or choose the sheets with {sheets_option()}.",
                source=table.page.place(table.header_row),
            )
        table.mixes_sites = not all(map(belongs, table.entries))
        table.entries = list(filter(belongs, table.entries))
    tables[:] = [table for table in tables if table.entries]
    return chosen[0] if len(sites) > 1 else "", sites[chosen[0]]


def _plain(site: str) -> str:
    return (folded(site) if site.isdecimal() else site).strip().removesuffix(".0")


def _key(site: str) -> str:
    return site.lstrip("0") if site.isdecimal() else folded(site)
