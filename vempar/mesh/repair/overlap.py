"""Refuse simple, counter-clockwise cells that overlap.

Shared edges cancel, so the number of cells over a point is the winding number of the free edges around it.
Where that reaches 2, free edges either cross or have the overlap just inside them.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, cross, ranges
from vempar.errors import InputError, place
from vempar.mesh.repair.contacts import TOUCHING, batches, near_pairs, seen_from
from vempar.mesh.repair.soup import Soup
from vempar.mesh.repair.validity import straddles

_MEND = "Remove a repeated cell, move the points of a folded one, or make the mesh again."
_MEND_FREE_EDGES = f"{_MEND} Blocks that meet on a curve need the same points on it."


def require_one_cell_a_side(soup: Soup) -> None:
    """Refuse two cells on the same side of an edge: a repeated cell, or one folded over its neighbour."""
    order = soup.edge_order
    for apart in (1, 2):
        first, second = order[:-apart], order[apart:]
        same = (soup.keys[first] == soup.keys[second]) & (soup.vertices[first] == soup.vertices[second])
        if same.any():
            cells = soup.cells[np.column_stack([first[same], second[same]])]
            # A folded cell clashes with all its neighbours, so the cell with most clashes is the one to name.
            worst = (cells == np.bincount(cells.ravel()).argmax()).any(axis=1).argmax()
            edge = first[same][worst]
            raise _overlap(cells[worst], soup.positions[edge] + soup.vectors[edge] / 2, _MEND)


def require_no_overlap(soup: Soup) -> None:
    free = soup.free
    # An edge can enter an overlap wherever a vertex touches it, so each stretch between those is probed.
    edges, places = [free, free], [np.zeros(len(free)), soup.lengths[free]]
    for pair in near_pairs(soup, free):
        tolerance = np.minimum(*(soup.tolerance(side, TOUCHING) for side in pair))
        crossing = np.ones(len(tolerance), bool)
        for host, guest in (pair, pair[::-1]):
            along, height = seen_from(soup, host, soup.positions[guest])
            crossing &= straddles(height, seen_from(soup, host, soup.points[soup.ends[guest]])[1], tolerance)
            touches = (np.abs(height) <= tolerance) & (along > 0) & (along < soup.lengths[host])
            edges.append(host[touches])
            places.append(along[touches])
        if crossing.any():
            longer, shorter = (side[crossing][0] for side in pair)
            raise _overlap(soup.cells[[longer, shorter]], soup.positions[shorter], _MEND_FREE_EDGES)

    probes = _probes(soup, np.concatenate(edges), np.concatenate(places))
    start, end = soup.positions[free], soup.points[soup.ends[free]]
    for probe in probes[_winding_numbers(start, end, probes) > 1]:
        turns = soup.sum_by_cell(_ray_crossings(soup.positions - probe, soup.points[soup.ends] - probe))
        if len(cells := np.flatnonzero(turns)) > 1:
            raise _overlap(cells, probe, _MEND_FREE_EDGES)


def _overlap(cells: Ints, point: Floats, mend: str) -> InputError:
    first, second = np.sort(cells[:2])
    return InputError(f"cell {first} and cell {second} (counted from 0) overlap near {place(point)}. {mend}")


def _probes(soup: Soup, edges: Ints, places: Floats) -> Floats:
    """A point just inside the middle of each stretch between these places on the edges."""
    order = np.lexsort((places, edges))
    edges, places = edges[order], places[order]
    stretch = edges[1:] == edges[:-1]
    edges, middles = edges[1:][stretch], (places[1:] + places[:-1])[stretch] / 2
    tangents = soup.vectors[edges] / soup.lengths[edges, None]
    inward = tangents[:, ::-1] * [-1, 1] * 2 * soup.tolerance(edges, TOUCHING)[:, None]
    return soup.positions[edges] + (middles[:, None] * tangents + inward)


def _winding_numbers(start: Floats, end: Floats, probes: Floats) -> Floats:
    """How often the edges wind around each probe, by a ray along the axis on which it meets fewer of them."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    met = [
        np.searchsorted(np.sort(low[:, axis]), probes[:, axis], "right")
        - np.searchsorted(np.sort(high[:, axis]), probes[:, axis], "right")
        for axis in range(2)
    ]
    winding = np.zeros(len(probes))
    for axis, chosen in enumerate((met[0] < met[1], met[0] >= met[1])):
        index = np.flatnonzero(chosen)
        index = index[np.argsort(probes[index, axis])]
        first = np.searchsorted(probes[index, axis], low[:, axis])
        counts = np.searchsorted(probes[index, axis], high[:, axis]) - first
        for batch in batches(counts):
            edge, probe = np.repeat(batch, counts[batch]), index[ranges(first[batch], counts[batch])]
            crossings = _ray_crossings(start[edge] - probes[probe], end[edge] - probes[probe], axis)
            winding += np.bincount(probe, crossings, minlength=len(probes))
    return np.abs(winding)


def _ray_crossings(start: Floats, end: Floats, axis: int = 1) -> Floats:
    """±1 for each edge that crosses a ray from the origin on which this coordinate is zero, else 0."""
    direction = (end[:, axis] > 0).astype(float) - (start[:, axis] > 0)
    return direction * (direction * cross(start, end) > 0)
