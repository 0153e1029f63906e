"""What a reader finds in a file, and the steps from finite elements and tags to polygons and names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from vempar.arrays import Bools, Floats, Ints, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.formats.scanning import damaged
from vempar.mesh.repair.soup import next_corners, pair_keys

SKFEM_PREFIX = "skfem:"
AXISYMMETRIC = (
    "The file is axisymmetric, {sign}, but vempar solves plane flow. "
    "The figures will be those of a plane section per unit depth, not of a body of revolution."
)
_SAME_POINT = 1e-7
_NAMELESS_PERIODIC = (
    "The file marks sides as periodic that have no names of their own. They are not joined by that: "
    'name each side, and give one of them the condition periodic = "OTHER".'
)


@dataclass
class Draft:
    """Unchecked cells, end to end.

    Attributes:
        sizes: (cells,) the number of vertices.
        vertices: the points around each cell, counted from 0.
        lines: name to vertex pairs, on the boundary or inside.
        regions: name to cells.
        midside: (corners,) which vertices are nodes inside a side of a higher-order element.
        known_fault: what to tell the user if the repairs refuse the cells, where the reader knows the cause.
    """

    points: Floats
    sizes: Ints
    vertices: Ints
    lines: dict[str, Ints] = field(default_factory=dict)
    regions: dict[str, Ints] = field(default_factory=dict)
    arcs: tuple[Ints, Floats] | None = None
    periodic: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    midside: Bools | None = None
    known_fault: str = ""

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

    def sides(self) -> tuple[Ints, Ints]:
        """The two corners (n, 2) of each side, cell by cell, and the offsets of the cells among them."""
        corners, offsets = self.vertices, offsets_of(self.sizes)
        if self.midside is not None:
            corners, offsets = corners[~self.midside], offsets_of(~self.midside)[offsets]
        return np.column_stack([corners, corners[next_corners(offsets)]]), offsets

    def distinct_sides(self) -> tuple[Ints, Ints]:
        """The sides that one cell has, and those that two share."""
        sides = self.sides()[0]
        _, first, uses = np.unique(self.keys(sides), return_index=True, return_counts=True)
        return sides[first[uses == 1]], sides[first[uses > 1]]

    def keys(self, pairs: Ints) -> Ints:
        return pair_keys(pairs, len(self.points))

    def add_lines(self, name: str, pairs: Ints) -> None:
        _extend(self.lines, name, pairs)

    def add_region(self, name: str, cells: Ints) -> None:
        _extend(self.regions, name, cells)

    def tag_lines(self, pairs: Ints, tags: Ints, names: Mapping[int, str] | None = None) -> None:
        """List each line under its tag's number, and under the tag's name if it has one."""
        self._tag(self.lines, "boundary", pairs, tags, names or {})

    def tag_cells(
        self, tags: Ints, names: Mapping[int, str] | None = None, cells: Ints | None = None
    ) -> None:
        """The same for these cells, or for all. Zeros throughout are a format's filling."""
        if tags.any():
            self._tag(
                self.regions, "region", np.arange(len(tags)) if cells is None else cells, tags, names or {}
            )

    def add_skfem(self, title: str, values: Ints) -> None:
        """scikit-fem's cell arrays mark a subdomain, or by bit i the named side that leaves corner i."""
        kind, _, name = title.removeprefix(SKFEM_PREFIX).partition(":")
        if kind == "s":
            self.add_region(name, np.flatnonzero(values))
        elif kind == "b":
            sides, offsets = self.sides()
            cell, side = np.nonzero(values[:, None] >> np.arange(4) & 1)
            self.add_lines(name, sides[offsets[cell] + side])

    def add_periodic(self, first: Ints, second: Ints) -> None:
        """Mark two sets of lines as periodic, by the names that tell them apart."""
        names = self._name_of(first, second), self._name_of(second, first)
        if all(names) and len(self.lines[names[0]]) == len(self.lines[names[1]]):
            if names not in self.periodic and names[::-1] not in self.periodic:
                self.periodic.append(names)
        elif _NAMELESS_PERIODIC not in self.warnings:
            self.warnings.append(_NAMELESS_PERIODIC)

    def places_of(self, points: Floats) -> Ints:
        """Which of this draft's points lies at each of these, to single precision, or -1."""
        from scipy.spatial import KDTree

        own, points = (np.pad(array, ((0, 0), (0, 3 - array.shape[1]))) for array in (self.points, points))
        if np.array_equal(own, points):
            return np.arange(len(own))
        distances, places = KDTree(own).query(points)
        return np.where(distances <= _SAME_POINT * np.abs(own).max(), places, -1)

    def adopt_lines(self, other: Draft) -> None:
        """Take the named lines of another file with the same points, in any order."""
        if not other.lines:
            raise InputError("it has no tagged lines. Give the file that holds the tags of the edges.")
        places = self.places_of(other.points)
        for name, pairs in other.lines.items():
            if (places[pairs] < 0).any():
                raise InputError("its points are not those of the mesh. Write both files from one mesh.")
            self.add_lines(name, places[pairs])
        self.warnings += other.warnings

    def drop_filling(self) -> None:
        """Files that list every edge fill the inner ones with a tag, often 0. Those are no curve."""
        crowded = [
            name for name, pairs in self.lines.items() if name == "0" or 8 * len(pairs) > len(self.vertices)
        ]
        inner = self.keys(self.distinct_sides()[1]) if crowded and len(self.sizes) else joined([])
        for name in crowded:
            pairs = self.lines[name]
            inside = np.isin(self.keys(pairs), inner)
            fills = name.lstrip("-").isdigit() and 2 * inside.sum() > len(inner) and branches(pairs)
            if inside.any() and (name == "0" or fills):
                self.lines[name] = pairs[~inside]
                if inside.all():
                    del self.lines[name]
                if name != "0":
                    self.notes.append(f"Most inner edges have the tag {name}, so it marks no curve there.")

    def _name_of(self, own: Ints, other: Ints) -> str:
        """The narrowest name that covers some lines and none of the others; a word before a number."""
        fitting = [
            (name.isdigit(), len(pairs), name)
            for name, pairs in self.lines.items()
            if len(own)
            and np.isin(self.keys(own), self.keys(pairs)).all()
            and not np.isin(self.keys(other), self.keys(pairs)).any()
        ]
        return min(fitting)[2] if fitting else ""

    def _tag(
        self, sets: dict[str, Ints], noun: str, members: Ints, tags: Ints, names: Mapping[int, str]
    ) -> None:
        order = np.argsort(tags, kind="stable")
        distinct, first = np.unique(tags[order], return_index=True)
        groups = dict(zip(distinct.tolist(), np.split(members[order], first)[1:], strict=True))
        for tag, name in names.items():
            if name and tag in groups:
                _extend(sets, name, groups[tag])
        for tag, group in groups.items():
            if not np.array_equal(sets.setdefault(str(tag), group), group):
                self.notes.append(f"'{tag}' stands for the {noun} of that name, not for tag {tag}.")


def _extend(sets: dict[str, Ints], name: str, members: Ints) -> None:
    sets[name] = np.concatenate([sets[name], members]) if name in sets else members


def branches(pairs: Ints) -> bool:
    """Whether three of these lines meet in a point."""
    return bool((np.unique(np.unique(np.sort(pairs), axis=0), return_counts=True)[1] > 2).any())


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
