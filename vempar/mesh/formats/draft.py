"""What a reader finds in a file, and the steps from finite elements and tags to polygons and names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of, ranges
from vempar.mesh.formats.scanning import damaged
from vempar.mesh.repair.soup import counted, edge_keys, next_corners

# A side is curved if a node leaves its chord by more than this fraction of the chord's length.
_CURVED = 1e-6


@dataclass
class Draft:
    """Unchecked cells, end to end.

    Attributes:
        sizes: (cells,) the number of vertices.
        vertices: the points around each cell, counted from 0.
        lines: boundary name to vertex pairs.
        midside: (corners,) which vertices are nodes inside a side of a higher-order element.
    """

    points: Floats
    sizes: Ints
    vertices: Ints
    lines: dict[str, Ints] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    midside: Bools | None = None

    @classmethod
    def of_elements(cls, points: Floats, nodes: Ints, starts: Ints, corners: Ints, orders: Ints) -> Draft:
        """Elements that list their corners from `nodes[start]` on, and then the inner nodes of each side."""
        sizes = corners * orders
        order = np.repeat(orders, sizes)
        side, step = np.divmod(ranges(np.zeros_like(sizes), sizes), order)
        local = np.where(step == 0, side, np.repeat(corners, sizes) + side * (order - 1) + step - 1)
        return cls(points, sizes, nodes[np.repeat(starts, sizes) + local], midside=step > 0)

    @classmethod
    def of_blocks(cls, points: Floats, blocks: Sequence[tuple[Ints, int, int]]) -> Draft:
        """The same for tables of elements, each with its number of corners and its order."""
        shapes = np.array([(*rows.shape, corners, order) for rows, corners, order in blocks], np.int64)
        counts, *columns = shapes.reshape(-1, 4).T
        widths, corners, orders = (np.repeat(column, counts) for column in columns)
        nodes = joined([rows.ravel() for rows, _, _ in blocks])
        return cls.of_elements(points, nodes, offsets_of(widths)[:-1], corners, orders)

    def add_tags(self, pairs: Ints, tags: Ints, names: Mapping[int, str] | None = None) -> None:
        """List each line under its tag's number, and under the tag's name if it has one."""
        order = np.argsort(tags, kind="stable")
        distinct, first = np.unique(tags[order], return_index=True)
        groups = dict(zip(distinct.tolist(), np.split(pairs[order], first)[1:], strict=True))
        for tag, name in (names or {}).items():
            if name and tag in groups:
                self.add_lines(name, groups[tag])
        for tag, group in groups.items():
            if not np.array_equal(self.lines.setdefault(str(tag), group), group):
                self.notes.append(f"'{tag}' stands for the boundary of that name, not for tag {tag}.")

    def add_lines(self, name: str, pairs: Ints) -> None:
        self.lines[name] = np.concatenate([self.lines[name], pairs]) if name in self.lines else pairs

    def drop_straight_midsides(self) -> None:
        """Keep the inner nodes of curved sides only, and split the named lines there."""
        if self.midside is None or not self.midside.any():
            return
        n_points, following = len(self.points), next_corners(offsets_of(self.sizes))
        if ((self.vertices < 0) | (self.vertices >= n_points)).any():
            raise damaged("a cell uses a point that is out of range")
        sides, ends = np.cumsum(~self.midside) - 1, self.vertices[following]
        first, last = self.vertices[~self.midside], ends[~self.midside[following]]
        # Both cells of a side measure from the same end, so that they agree to the last bit.
        origins = self.points[np.minimum(first, last), :2]
        chords = self.points[np.maximum(first, last), :2] - origins
        lengths = np.hypot(*chords.T)
        bound = lengths * (_CURVED * lengths + 4 * np.spacing(np.abs(origins).max(axis=1)))
        heights = np.abs(cross(chords[sides], self.points[self.vertices, :2] - origins[sides]))
        curved = np.bincount(sides, self.midside & ~(heights <= bound[sides]))[sides] > 0

        keys = edge_keys(first, last, n_points)[sides[curved]]
        halves = np.column_stack([self.vertices[curved], ends[curved]])
        for name, pairs in self.lines.items():
            own = edge_keys(pairs[:, 0], pairs[:, 1], n_points)
            self.lines[name] = np.concatenate([pairs[~np.isin(own, keys)], halves[np.isin(keys, own)]])
        if promoted := len(np.unique(self.vertices[curved & self.midside])):
            self.notes.append(f"Made {counted(promoted, 'mid-side node')} of curved edges into vertices.")
        kept = curved | ~self.midside
        self.sizes = np.add.reduceat(kept.astype(np.int64), offsets_of(self.sizes)[:-1])
        self.vertices, self.midside = self.vertices[kept], None


def joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *arrays])


class Labels:
    """Turns the labels that a file gives its nodes or elements into positions."""

    def __init__(self, labels: Ints, noun: str) -> None:
        self._order = np.argsort(labels)
        self.labels, self._noun = labels[self._order], noun
        if len(repeated := self.labels[1:][np.diff(self.labels) == 0]):
            raise damaged(f"it defines {noun} {repeated[0]} twice")

    def __call__(self, wanted: Ints) -> Ints:
        places = np.searchsorted(self.labels, wanted)
        known = places < len(self.labels)
        known[known] = self.labels[places[known]] == wanted[known]
        if not known.all():
            raise damaged(f"it uses {self._noun} {wanted[~known][0]}, but does not define it")
        return self._order[places]
