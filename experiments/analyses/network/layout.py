"""Places for the signals of a network, which has lengths but no coordinates.

A place is a complex number, in m east and north. Lane groups named for the compass, such as "EB"
and "NWL", give their links' directions. Without those, the distances along the links are matched.
Lengths are evened out where they can be, to leave room for labels.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from stopline.core import Link, Network

Places = NDArray[np.complex128]

_COMPASS = re.compile(
    r"(?P<short>[NS][EW]|[NESW](?=B))B?[LTRU]{0,4}(?![a-z])|(?P<long>north|south|east|west)bound",
    re.IGNORECASE,
)
_HEADINGS = {"N": 1j, "E": 1, "S": -1j, "W": -1}
_SHORTEST = 0.85  # of the median link: a shorter one is drawn this long, to have room for labels
_MOST_REFINED = 500
_STEPS = 100


def heading_of(approach: str) -> complex | None:
    """Return the direction of travel that a lane group's name shows, if it shows one."""
    if not (match := _COMPASS.match(approach)):
        return None
    total = sum(_HEADINGS[letter] for letter in (match["short"] or match["long"][0]).upper())
    return complex(total / abs(total))


def ends_of(network: Network, link: Link) -> tuple[str | None, str]:
    """Return the signals at a link's start and end. An entry road starts at none."""
    origins = (network.groups[name].signal.name for name in network.shares[link.name])
    return next(origins, None), network.groups[link.to[0]].signal.name


def lay_out(network: Network) -> tuple[dict[str, complex], float]:
    """Return each signal's place, and the length of a typical link, in m."""
    index = {signal.name: at for at, signal in enumerate(network.signals)}
    found = []
    for link in network.links:
        start, end = ends_of(network, link)
        if start is not None and start != end:
            heading = heading_of(network.groups[link.to[0]].approach.name)
            found.append((index[start], index[end], link.length, heading or 0))
    table = np.array(found, complex).reshape(-1, 4)
    typical = float(np.median(table[:, 2].real)) if found else 1.0
    ends, lengths = table[:, :2].real.astype(int), np.maximum(table[:, 2].real, _SHORTEST * typical)
    count, part_of = csgraph.connected_components(_graph(ends, lengths, len(index)), False)
    members = [np.flatnonzero(part_of == part) for part in range(count)]
    parts = []
    for part, own in enumerate(members):
        inside = part_of[ends[:, 0]] == part
        local = np.searchsorted(own, ends[inside])
        parts.append(_part(len(own), local, lengths[inside], table[inside, 3], typical))
    places = np.zeros(len(index), complex)
    for own, packed in zip(members, _packed(parts, 1.3 * typical), strict=True):
        places[own] = packed
    return dict(zip(index, places.tolist(), strict=True)), typical


def _graph(ends: NDArray[np.int_], lengths: NDArray[np.float64], size: int) -> sparse.csr_matrix:
    _, once = np.unique(ends, axis=0, return_index=True)  # or parallel links would add up
    return sparse.csr_matrix((lengths[once], tuple(ends[once].T)), shape=(size, size))


def _part(
    size: int,
    ends: NDArray[np.int_],
    lengths: NDArray[np.float64],
    headings: Places,
    typical: float,
) -> Places:
    """Lay out one connected part: by the compass, unless that puts signals on top of each other."""
    if size == 1:
        return np.zeros(1, complex)
    if len(np.unique(np.sort(ends), axis=0)) < size:  # with no block to close, any lengths fit
        lengths = typical * np.clip((lengths / typical) ** 0.3, _SHORTEST, 1.3)
    known = headings != 0
    if csgraph.connected_components(_graph(ends[known], lengths[known], size), False)[0] == 1:
        places = _by_compass(size, ends[known], (lengths * headings)[known])
        if len(np.unique(np.round(places / (0.05 * typical)))) > 0.9 * size:
            return places
    return _by_distance(csgraph.shortest_path(_graph(ends, lengths, size), directed=False))


def _by_compass(size: int, ends: NDArray[np.int_], steps: Places) -> Places:
    """Fit the links' steps by least squares. Long links give way most, as they may bend."""
    weights = np.abs(steps).min() / np.abs(steps)
    rows = np.repeat(np.arange(len(ends)), 2)
    signs = np.outer(weights, [-1, 1]).ravel()
    matrix = sparse.csc_matrix((signs, (rows, ends.ravel())), shape=(len(ends), size))[:, 1:]
    rest = spsolve((matrix.T @ matrix).astype(complex).tocsc(), matrix.T @ (weights * steps))
    return np.append(0j, rest)


def _by_distance(apart: NDArray[np.float64]) -> Places:
    """Scale the distances classically, and then reduce their stress, near neighbours' most."""
    pivots = apart[:, :: 1 + len(apart) // 100] ** 2
    centred = pivots - pivots.mean(axis=0) - pivots.mean(axis=1, keepdims=True) + pivots.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places: Places = axes[:, :2] * np.sqrt(sizes[:2]) @ np.array([1, 1j])
    places *= apart.max() / np.abs(places[:, None] - places).max()
    if len(apart) <= _MOST_REFINED and sizes[1] > 1e-6 * sizes[0]:  # a line is already exact
        places += 1e-3 * apart.max() * np.exp(1j * np.arange(len(apart)))  # to part equal places
        weights = np.divide(1, apart**2, out=np.zeros_like(apart), where=apart > 0)
        for _ in range(_STEPS):
            gaps = places[:, None] - places
            wanted = places + apart * gaps / np.maximum(np.abs(gaps), 1e-9)
            places = (places + (weights * wanted).sum(axis=1) / weights.sum(axis=1)) / 2
    # Turn it so that most links run across or up the page, with the first signal on the left.
    nearest = np.where(apart > 0, apart, np.inf).argmin(axis=1)
    places = places * np.exp(-1j * np.angle(((places - places[nearest]) ** 4).sum()) / 4)
    return np.asarray(places if places[0].real <= places.real.mean() else -places)


def _packed(parts: Sequence[Places], gap: float) -> list[Places]:
    """Set unconnected parts side by side in rows, the tallest first."""
    parts = [part - part.real.min() - 1j * part.imag.max() for part in parts]
    sizes = [(part.real.max() + gap, gap - part.imag.min()) for part in parts]
    width = max(1.2 * sum(w * h for w, h in sizes) ** 0.5, *(w for w, _ in sizes))
    x = y = row_height = 0.0
    for at in sorted(range(len(parts)), key=lambda at: -sizes[at][1]):
        if x + sizes[at][0] > 1.001 * width:
            x, y, row_height = 0.0, y - row_height, 0.0
        parts[at] = parts[at] + complex(x, y)
        x, row_height = x + sizes[at][0], max(row_height, sizes[at][1])
    return parts
