"""Carry names and arcs from the input's edges and cells to those of the repaired mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.errors import InputError, counted
from vempar.mesh.repair.contacts import TOUCHING, batches
from vempar.mesh.repair.intake import as_indices
from vempar.mesh.repair.soup import Soup, occurrences, pair_keys

PlaceTest = Callable[[Floats, Floats], ArrayLike]
Named = Mapping[str, ArrayLike | PlaceTest]


class Names:
    """The named edges that came with the cells of `soup`, before any repair."""

    def __init__(self, soup: Soup, boundaries: Named) -> None:
        if not isinstance(boundaries, Mapping):
            raise InputError("boundaries must be a dict from a name to vertex pairs or to a test of (x, y).")
        self._input = soup
        self._given = {
            str(name): value if callable(value) else _as_pairs(str(name), value, len(soup.points))
            for name, value in boundaries.items()
        }

    def named_edges(self) -> Bools:
        """Which of the input's edges are listed under a name."""
        named = np.zeros(len(self._input.vertices), bool)
        for pairs in self._given.values():
            if not callable(pairs):
                named[self._match(pairs)[1]] = True
        return named

    def on(self, soup: Soup, warnings: list[str]) -> dict[str, Ints]:
        """For each name, the edges of the repaired `soup` that bear it."""
        found: dict[str, Ints] = {}
        left_out: dict[int, list[str]] = {}
        for name, given in self._given.items():
            if callable(given):
                midpoints = (soup.positions[soup.free] + soup.points[soup.ends[soup.free]]) / 2
                places = "midpoints of the boundary edges"
                found[name] = soup.free[_passing(given, midpoints, f"boundary {name!r}", "edge", places)]
                continue
            edges, lost = self._follow(soup, given[given[:, 0] != given[:, 1]])
            if lost:
                left_out.setdefault(lost, []).append(name)
            if len(edges) or not lost:
                found[name] = edges
        for lost, names in left_out.items():
            owners = " and of ".join(map(repr, names[:6])) + (" and of others" if len(names) > 6 else "")
            warnings.append(
                f"Left out {counted(lost, 'line')} of {owners}: not along the edges of the cells. "
                "Make the cells follow the curve; in Gmsh, embed it in the surface."
            )
        return found

    def arcs_on(
        self, soup: Soup, pairs: Ints, arcs: Floats, eligible: Bools, warnings: list[str]
    ) -> tuple[Ints, Floats]:
        """The `eligible` edges of the repaired `soup` that these pairs have become, and the arc of each."""
        arc, source = self._match(pairs)
        match, edges = soup.parts_of(source)
        whole = np.bincount(match)[match] == 1
        if split := int((eligible[edges] & ~whole).sum()):
            warnings.append(f"Left {counted(split, 'curved edge')} straight, where a T-junction splits them.")
        kept = np.flatnonzero(eligible[edges] & whole)
        kept = kept[np.unique(soup.keys[edges[kept]], return_index=True)[1]]
        arc, edges = arc[match[kept]], edges[kept]
        chords = soup.points[pairs[arc, 1]] - soup.points[pairs[arc, 0]]
        forward = (chords * soup.vectors[edges]).sum(axis=1) > 0
        return edges, np.where(forward[:, None, None], arcs[arc], arcs[arc, ::-1])

    @cached_property
    def _sorted_keys(self) -> Ints:
        return self._input.keys[self._input.edge_order]

    def _match(self, pairs: Ints) -> tuple[Ints, Ints]:
        """All (pair, input edge) with the same two points."""
        pair, places = occurrences(self._sorted_keys, pair_keys(pairs, len(self._input.points)))
        return pair, self._input.edge_order[places]

    def _follow(self, soup: Soup, pairs: Ints) -> tuple[Ints, int]:
        """The edges that these pairs have become, and how many pairs lie along none."""
        pair, source = self._match(pairs)
        match, edges = soup.parts_of(source)
        # Where another block covers a part of a named side, only the rest of it keeps the name.
        free = soup.is_free[edges]
        edges = edges[free | (np.bincount(match, free)[match] == 0)]
        # A line may span several edges, or use its own copies of their points.
        loose = np.setdiff1d(np.arange(len(pairs)), pair)
        if not len(loose):
            return edges, 0
        line, covered = _covered_edges(soup, soup.points[pairs[loose]])
        return np.union1d(edges, covered), len(loose) - len(np.unique(line))


def named_cells(soup: Soup, regions: Named) -> dict[str, Ints]:
    """The cells of each region, which is given by indices, by a mask or by a test on the centroids."""
    if not isinstance(regions, Mapping):
        raise InputError("regions must be a dict from a name to cell indices or to a test of (x, y).")
    found, count = {}, len(soup.sizes)
    for name, given in regions.items():
        owner = f"region {str(name)!r}"
        if callable(given):
            given = _passing(given, soup.centroids, owner, "cell", "centroids of the cells")
        is_mask = isinstance(given, np.ndarray) and given.dtype == bool and given.shape == (count,)
        cells = np.flatnonzero(given) if is_mask else as_indices(given, owner, "cell").ravel()
        _require_in_range(cells, count, owner, "cell")
        found[str(name)] = cells
    return found


def _as_pairs(name: str, value: ArrayLike, n_points: int) -> Ints:
    pairs = as_indices(value, f"boundary {name!r}")
    if pairs.size and (pairs.ndim not in (1, 2) or pairs.shape[-1] != 2):
        raise InputError(f"boundary {name!r} must be vertex pairs of shape (n, 2), not {pairs.shape}.")
    _require_in_range(pairs, n_points, f"boundary {name!r}", "point")
    return pairs.reshape(-1, 2)


def _require_in_range(indices: Ints, count: int, owner: str, noun: str) -> None:
    if len(missing := indices[(indices < 0) | (indices >= count)]):
        raise InputError(
            f"{owner} uses {noun} {missing[0]}, which is out of range. "
            f"There are {count} {noun}s, counted from 0."
        )


def _passing(test: PlaceTest, points: Floats, owner: str, noun: str, places: str) -> Bools:
    x, y = points.T
    passed = np.asarray(test(x, y))
    if passed.dtype != bool or passed.shape not in ((), x.shape):
        raise InputError(f"the test of {owner} must return True or False for each of the {places}.")
    if not passed.any():
        raise InputError(
            f"the test of {owner} selects no {noun}. The {places} lie in "
            f"[{x.min():.8g}, {x.max():.8g}] × [{y.min():.8g}, {y.max():.8g}]; allow for round-off."
        )
    return np.broadcast_to(passed, x.shape)


def _covered_edges(soup: Soup, lines: Floats) -> tuple[Ints, Ints]:
    """All (line, edge) with the edge lying on the line, for lines (n, 2, 2)."""
    from scipy.spatial import KDTree

    lengths = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    usable = np.flatnonzero(np.isfinite(lengths) & (lengths > 0))
    centres, radii = lines[usable].mean(axis=1), lengths[usable] / 2
    tree = KDTree(soup.positions + soup.vectors / 2, balanced_tree=False)
    counts = tree.query_ball_point(centres, radii, return_length=True)
    found = [np.zeros((2, 0), np.int64)]
    for batch in batches(counts):
        line = np.repeat(usable[batch], counts[batch])
        nearby = tree.query_ball_point(centres[batch], radii[batch])
        edge = np.fromiter(chain.from_iterable(nearby), np.int64, len(line))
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
