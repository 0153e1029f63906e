"""Carry boundary names from the input's edges to those of the repaired mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Bools, Floats, Ints, cross, ranges
from vempar.errors import InputError
from vempar.mesh.repair.contacts import TOUCHING, batches
from vempar.mesh.repair.intake import as_indices
from vempar.mesh.repair.soup import Soup, counted, edge_keys

MidpointTest = Callable[[Floats, Floats], ArrayLike]
Boundaries = Mapping[str, ArrayLike | MidpointTest]


class Names:
    """The boundaries that came with the cells of `soup`, before any repair."""

    def __init__(self, soup: Soup, boundaries: Boundaries) -> None:
        if not isinstance(boundaries, Mapping):
            raise InputError("boundaries must be a dict from a name to vertex pairs or to a test of (x, y).")
        self._input = soup
        self._given = {
            str(name): value if callable(value) else _as_pairs(str(name), value, len(soup.points))
            for name, value in boundaries.items()
        }
        self._sorted_keys = soup.keys[soup.edge_order] if self._given else soup.keys[:0]

    def named_edges(self) -> Bools:
        """Which of the input's edges are listed under a name."""
        named = np.zeros(len(self._input.vertices), bool)
        for pairs in self._given.values():
            if not callable(pairs):
                named[self._match(pairs)[1]] = True
        return named

    def on(self, soup: Soup, notes: list[str]) -> dict[str, Ints]:
        """For each name, the free edges of the repaired `soup` that bear it."""
        found: dict[str, Ints] = {}
        left_out: dict[int, list[str]] = {}
        for name, given in self._given.items():
            if callable(given):
                found[name] = _passing(soup, name, given)
                continue
            edges, lost = self._follow(soup, given[given[:, 0] != given[:, 1]])
            if lost:
                left_out.setdefault(lost, []).append(name)
            if len(edges) or not lost:
                found[name] = edges
        for lost, names in left_out.items():
            owners = " and of ".join(map(repr, names[:6])) + (" and of others" if len(names) > 6 else "")
            notes.append(f"Left out {counted(lost, 'line')} of {owners}: not on the boundary.")
        return found

    def _match(self, pairs: Ints) -> tuple[Ints, Ints]:
        """All (pair, input edge) with the same two points."""
        keys = edge_keys(pairs[:, 0], pairs[:, 1], len(self._input.points))
        first = np.searchsorted(self._sorted_keys, keys)
        counts = np.searchsorted(self._sorted_keys, keys, "right") - first
        return np.repeat(np.arange(len(pairs)), counts), self._input.edge_order[ranges(first, counts)]

    def _follow(self, soup: Soup, pairs: Ints) -> tuple[Ints, int]:
        """The free edges that these pairs have become, and how many pairs gave none."""
        pair, source = self._match(pairs)
        free_sources = soup.sources[soup.free]
        edges = soup.free[np.isin(free_sources, source)]
        arrived = np.zeros(len(pairs), bool)
        arrived[pair[np.isin(source, free_sources)]] = True
        # A line may span several edges, or use its own copies of their points.
        loose = np.setdiff1d(np.arange(len(pairs)), pair)
        if len(loose):
            line, covered = _covered_edges(soup, soup.points[pairs[loose]])
            arrived[loose[line]] = True
            edges = np.union1d(edges, covered)
        return edges, int((~arrived).sum())


def _as_pairs(name: str, value: ArrayLike, n_points: int) -> Ints:
    pairs = as_indices(value, f"boundary {name!r}")
    if pairs.size and (pairs.ndim not in (1, 2) or pairs.shape[-1] != 2):
        raise InputError(f"boundary {name!r} must be vertex pairs of shape (n, 2), not {pairs.shape}.")
    if len(missing := pairs[(pairs < 0) | (pairs >= n_points)]):
        raise InputError(
            f"boundary {name!r} uses point {missing[0]}, which is out of range. "
            f"There are {n_points} points, counted from 0."
        )
    return pairs.reshape(-1, 2)


def _passing(soup: Soup, name: str, test: MidpointTest) -> Ints:
    x, y = ((soup.positions[soup.free] + soup.points[soup.ends[soup.free]]) / 2).T
    passed = np.asarray(test(x, y))
    if passed.dtype != bool or passed.shape not in ((), x.shape):
        raise InputError(f"the test of boundary {name!r} must return True or False for each midpoint (x, y).")
    if not passed.any():
        raise InputError(
            f"the test of boundary {name!r} selects no edge. The midpoints of the boundary edges lie in "
            f"[{x.min():.8g}, {x.max():.8g}] × [{y.min():.8g}, {y.max():.8g}]; allow for round-off."
        )
    return soup.free[np.broadcast_to(passed, x.shape)]


def _covered_edges(soup: Soup, lines: Floats) -> tuple[Ints, Ints]:
    """All (line, free edge) with the edge lying on the line, for lines (n, 2, 2)."""
    from scipy.spatial import KDTree

    lengths = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    usable = np.flatnonzero(np.isfinite(lengths) & (lengths > 0))
    centres, radii = lines[usable].mean(axis=1), lengths[usable] / 2
    tree = KDTree(soup.positions[soup.free] + soup.vectors[soup.free] / 2)
    counts = tree.query_ball_point(centres, radii, return_length=True)
    found = [np.zeros((2, 0), np.int64)]
    for batch in batches(counts):
        line = np.repeat(usable[batch], counts[batch])
        nearby = tree.query_ball_point(centres[batch], radii[batch])
        edge = soup.free[np.fromiter(chain.from_iterable(nearby), np.int64, len(line))]
        tangents = (lines[line, 1] - lines[line, 0]) / lengths[line, None]
        tolerance, inside = soup.tolerance(edge, TOUCHING), np.ones(len(line), bool)
        for tip in (soup.vertices[edge], soup.ends[edge]):
            offsets = soup.points[tip] - lines[line, 0]
            inside &= np.abs(cross(tangents, offsets)) <= tolerance
            inside &= (
                np.abs((tangents * offsets).sum(axis=1) - lengths[line] / 2) <= lengths[line] / 2 + tolerance
            )
        found.append(np.stack([line[inside], edge[inside]]))
    line, edge = np.concatenate(found, axis=1)
    return line, edge
