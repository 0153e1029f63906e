"""Find the edges that lie against each other although their cells do not share them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.repair.soup import Soup

# As a fraction of the thinner cell's width: wide enough for coordinates that were rounded in a file.
TOUCHING = 1e-4
_PAIRS_AT_ONCE = 500_000


class Contacts(NamedTuple):
    """Pairs of edges that run opposite ways along a common stretch. Axis 1 below is the stretch's two ends.

    Attributes:
        edges: (n, 2) the two edges.
        tips: (n, 2, 2) the end point of each edge on that side.
        hanging: (n, 2, 2) whether that point lies inside the other edge. If neither does, they coincide.
    """

    edges: Ints
    tips: Ints
    hanging: Bools

    @property
    def doubled(self) -> Bools:
        """(n, 2) the ends where two different points coincide."""
        return ~self.hanging.any(axis=2) & (self.tips[..., 0] != self.tips[..., 1])

    def select(self, chosen: Bools) -> Contacts:
        return Contacts(self.edges[chosen], self.tips[chosen], self.hanging[chosen])


def find_contacts(soup: Soup, relative: float = TOUCHING) -> Contacts:
    from scipy.spatial import KDTree

    # Most contacts are between twins with one midpoint, which are far cheaper to find than all neighbours.
    free = soup.free
    midpoints = soup.positions[free] + soup.vectors[free] / 2
    index, nearest = np.arange(len(free)), KDTree(midpoints, balanced_tree=False).query(midpoints, k=2)[1]
    other = np.where(nearest[:, 0] == index, nearest[:, 1], nearest[:, 0])
    mutual = (other[other] == index) & (index < other)
    twins = _contacts_among(soup, free[mutual], free[other[mutual]], relative)
    twins = twins.select(~np.asarray(twins.hanging.any(axis=(1, 2))))

    rest = free[~np.isin(free, twins.edges)]
    found = [twins, *(_contacts_among(soup, *pair, relative) for pair in near_pairs(soup, rest))]
    return Contacts(*(np.concatenate(field) for field in zip(*found, strict=True)))


def near_pairs(soup: Soup, edges: Ints) -> Iterator[tuple[Ints, Ints]]:
    """In batches, the pairs of these edges that are close enough to meet, the longer edge first."""
    from scipy.spatial import KDTree

    edges = edges[np.argsort(soup.lengths[edges], kind="stable")]
    midpoints = soup.positions[edges] + soup.vectors[edges] / 2
    radii = soup.lengths[edges] + soup.tolerance(edges, TOUCHING)
    tree = KDTree(midpoints, balanced_tree=False)
    counts = tree.query_ball_point(midpoints, radii, return_length=True)
    for batch in batches(counts):
        nearby = tree.query_ball_point(midpoints[batch], radii[batch], return_sorted=False)
        longer = np.repeat(batch, counts[batch])
        shorter = np.fromiter(chain.from_iterable(nearby), np.int64, len(longer))
        yield edges[longer[shorter < longer]], edges[shorter[shorter < longer]]


def batches(costs: Ints) -> list[Ints]:
    """The indices of `costs`, cut into runs whose sums fit in memory."""
    cuts = np.flatnonzero(np.diff(np.cumsum(costs) // _PAIRS_AT_ONCE)) + 1
    return np.split(np.arange(len(costs)), cuts) if len(costs) else []


def seen_from(soup: Soup, edges: Ints, points: Floats) -> tuple[Floats, Floats]:
    """The distance of each point along its edge, and its distance to the left of it."""
    tangents = soup.vectors[edges] / soup.lengths[edges, None]
    offsets = points - soup.positions[edges]
    return np.einsum("ij,ij->i", tangents, offsets), cross(tangents, offsets)


def _contacts_among(soup: Soup, first: Ints, second: Ints, relative: float) -> Contacts:
    facing = np.einsum("ij,ij->i", soup.vectors[first], soup.vectors[second]) < 0
    facing &= np.abs(cross(soup.vectors[first], soup.vectors[second])) < (
        0.5 * soup.lengths[first] * soup.lengths[second]
    )
    facing &= soup.cells[first] != soup.cells[second]
    first, second = first[facing], second[facing]

    length = soup.lengths[first]
    tolerance = np.minimum(soup.tolerance(first, relative), soup.tolerance(second, relative))
    slack = np.minimum(tolerance, np.minimum(length, soup.lengths[second]) / 4)
    low, low_height = seen_from(soup, first, soup.points[soup.ends[second]])
    high, high_height = seen_from(soup, first, soup.positions[second])
    start, stop = np.maximum(low, 0), np.minimum(high, length)
    touching = stop - start > slack
    slope = (high_height - low_height) / np.where(touching, high - low, 1)
    for place in (start, stop):
        touching &= np.abs(low_height + slope * (place - low)) <= tolerance

    inset = np.column_stack([low, length - high])
    tips = np.column_stack([soup.vertices[first], soup.ends[second], soup.ends[first], soup.vertices[second]])
    hanging = np.stack([inset < -slack[:, None], inset > slack[:, None]], axis=2)
    return Contacts(np.column_stack([first, second]), tips.reshape(-1, 2, 2), hanging).select(touching)
