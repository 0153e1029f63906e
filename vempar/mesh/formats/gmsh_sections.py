"""The sections of a Gmsh file of version 2 or 4, as arrays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of
from vempar.errors import InputError
from vempar.mesh.formats.draft import Labels, joined
from vempar.mesh.formats.scanning import (
    PackedValues,
    Values,
    damaged,
    decode,
    three_dimensional,
    truncated,
    whole,
)

# Element type: corners, order, nodes.
_ELEMENTS = {
    15: (1, 1, 1),
    **{kind: (2, p, p + 1) for p, kind in enumerate((1, 8, 26, 27, 28, 62, 63, 64, 65, 66), 1)},
    **{
        kind: (3, p, (p + 1) * (p + 2) // 2)
        for p, kind in enumerate((2, 9, 21, 23, 25, 42, 43, 44, 45, 46), 1)
    },
    **{kind: (3, p, 3 * p) for p, kind in enumerate((20, 22, 24, 52, 53, 54, 55, 56), 3)},
    **{kind: (4, p, (p + 1) ** 2) for p, kind in enumerate((3, 10, 36, 37, 38, 47, 48, 49, 50, 51), 1)},
    **{kind: (4, p, 4 * p) for p, kind in enumerate((16, 39, 40, 41, 57, 58, 59, 60, 61), 2)},
}
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 32, 33, *range(71, 84), *range(90, 133)}
# A title, a time, and a step, one component and the count.
_DATA_HEADER = re.compile(rb'\s*1\s+"(.*)"\s+1\s+\S+\s+3\s+\d+\s+1\s+(\d+)[ \t\r]*\n')


class Entity(NamedTuple):
    """A curve or a surface: its physical tags, its partitions, and the entities around it.

    A part of a partitioned entity has the whole one as its `parent`; any other has itself.
    """

    parent: int
    groups: list[int]
    partitions: list[int]
    outline: list[int]


class Elements(NamedTuple):
    """Lines and cells in the file's order. The nodes of each are at `nodes[start:]`, by their labels.

    Attributes:
        owners: the place of each element's entity in `entities`.
    """

    nodes: Ints
    starts: Ints
    corners: Ints
    orders: Ints
    labels: Ints
    owners: Ints
    entities: list[Entity]


class File:
    def __init__(self, data: bytes) -> None:
        self.sections: dict[str, bytes] = {}
        self.element_data: list[bytes] = []
        position, opening = 0, re.compile(rb"(?<![^\r\n])[ \t]*\$(\w+)[ \t]*(?:\r\n?|\n|\Z)")
        while match := opening.search(data, position):
            name, closing = match[1].decode(), b"$End" + match[1]
            if (end := data.find(closing, match.end())) < 0:
                raise truncated(f"section ${name}")
            if name in self.sections and name in ("Nodes", "Elements"):
                raise damaged(f"it has two sections ${name}")
            self.sections[name], position = data[match.end() : end], end + len(closing)
            if name == "ElementData":
                self.element_data.append(self.sections[name])
        header = self.sections["MeshFormat"]
        version, binary, size = header.split()[:3]
        self.version, self.binary, self.size = float(version), binary == b"1", f"u{int(size)}"
        self.order = ">" if b"\0\0\0\1" in header else "<"
        if int(self.version) not in (2, 4):
            raise InputError(f"it has Gmsh format {self.version:g}. Save it as version 4.1 or 2.2.")
        if "ParametricNodes" in self.sections:
            raise InputError("it has parametric nodes in Gmsh format 2. Save it without them, or as 4.1.")

    def values(self, name: str, body: bytes | None = None) -> Values:
        if name not in self.sections:
            raise damaged(f"it has no section ${name}, and may be truncated")
        body, part = self.sections[name] if body is None else body, f"section ${name}"
        return (
            PackedValues(body, part, self.order) if self.binary else Values(decode(body, "#").split(), part)
        )

    def counted_values(self, name: str) -> tuple[int, Values]:
        """In version 2 a section begins with a count, which is text even in a binary file."""
        if not self.binary:
            values = self.values(name)
            return values.one(), values
        line, _, body = self.sections.get(name, b"").partition(b"\n")
        values = self.values(name, body)
        return int(line), values

    def names(self, dimension: int) -> dict[int, str]:
        text = decode(self.sections.get("PhysicalNames", b""))
        return {int(tag): name for tag, name in re.findall(rf'(?m)^\s*{dimension}\s+(\d+)\s+"(.*)"', text)}

    def nodes(self) -> tuple[Labels, Floats]:
        if self.version >= 4:
            return _node_blocks(self)
        count, values = self.counted_values("Nodes")
        labels, points = _labelled_rows(values, count)
        values.finish()
        return Labels(labels, "node"), points

    def elements(self) -> Elements:
        return _element_blocks(self) if self.version >= 4 else _element_rows(self)

    def entities(self) -> dict[tuple[int, int], Entity]:
        """By dimension and tag. Version 2 lists none."""
        return _entities(self, "Entities") | _entities(self, "PartitionedEntities")

    def n_partitions(self) -> int:
        name = "PartitionedEntities"
        return self.values(name).one(self.size) if name in self.sections else 0

    def periodic_curves(self) -> list[tuple[int, int]]:
        """Pairs of an original and its copy."""
        if "Periodic" not in self.sections:
            return []
        if self.version < 4.1 or not self.binary:
            links = re.findall(r"(?m)^\s*1[ \t]+(\d+)[ \t]+-?(\d+)[ \t]*$", decode(self.sections["Periodic"]))
            return [(int(original), int(copy)) for copy, original in links]
        values, curves = self.values("Periodic"), []
        for _ in range(values.one(self.size)):
            dimension, copy, original = values.take(3, "i4").tolist()
            values.take(values.one(self.size))
            values.table(values.one(self.size), 2, self.size)
            if dimension == 1:
                curves.append((abs(original), copy))
        return curves

    def arrays(self, prefix: str) -> Iterator[tuple[str, Ints, Ints]]:
        """The element data whose titles begin so: the title, the labels of the elements, and their values."""
        for body in self.element_data:
            if match := _DATA_HEADER.match(body):
                title = decode(match[1])
                if title.startswith(prefix):
                    labels, rows = _labelled_rows(
                        self.values("ElementData", body[match.end() :]), int(match[2]), 1
                    )
                    yield title, labels, whole(rows[:, 0])


def _element(kind: int) -> tuple[int, int, int]:
    if kind in _SOLIDS:
        raise three_dimensional()
    if kind not in _ELEMENTS:
        raise damaged(f"it has elements of type {kind}, which are not lines, triangles or quadrangles")
    return _ELEMENTS[kind]


def _labelled_rows(values: Values, count: int, width: int = 3) -> tuple[Ints, Floats]:
    if isinstance(values, PackedValues):
        raw = values.table(count, 4 + 8 * width, "u1").astype(np.uint8)
        labels, points = (
            raw[:, :4].copy().view(values.order + "i4"),
            raw[:, 4:].copy().view(values.order + "f8"),
        )
        return whole(labels[:, 0]), points[:, :3].astype(float)
    table = values.table(count, 1 + width)
    return whole(table[:, 0]), table[:, 1:4]


def _element_rows(file: File) -> Elements:
    """In version 2 each element has tags of its own: the group, the entity, and a count of partitions."""
    count, values = file.counted_values("Elements")
    numbers = values.rest()
    corners, orders, n_tags, labels, starts = _walk_elements(numbers.tolist(), count, file.binary).T
    group, entity, partition = (
        np.where(n_tags > place, numbers[np.minimum(starts - n_tags + place, starts)], 0)
        for place in (0, 1, 3)
    )
    tags = np.column_stack([corners > 2, group, entity, partition])
    # Equal tags come in long runs.
    fresh = np.diff(tags, axis=0, prepend=-1).any(axis=1)
    distinct, runs = np.unique(tags[fresh], axis=0, return_inverse=True)
    entities = [
        Entity(entity, [abs(group)] if group else [], [partition] if partition > 0 else [], [])
        for _, group, entity, partition in distinct.tolist()
    ]
    return Elements(numbers, starts, corners, orders, labels, runs.ravel()[np.cumsum(fresh) - 1], entities)


def _walk_elements(numbers: list[int], count: int, binary: bool) -> Ints:
    """(elements, 5) corners, order, number of tags, label, and where the nodes start."""
    found: list[int] = []
    position = 0
    while position + 3 <= len(numbers):
        if binary:
            kind, repeats, n_tags = numbers[position : position + 3]
            position, lead = position + 3, 1 + n_tags
        else:
            kind, repeats, n_tags = numbers[position + 1], 1, numbers[position + 2]
            lead = 3 + n_tags
        corners, order, n_nodes = _element(kind)
        if n_tags < 0 or not 0 <= repeats * (lead + n_nodes) <= len(numbers) - position:
            break
        for _ in range(repeats):
            found += corners, order, n_tags, numbers[position], position + lead
            position += lead + n_nodes
    if position != len(numbers) or len(found) != 5 * count:
        raise truncated("section $Elements")
    return np.array(found, np.int64).reshape(-1, 5)


def _element_blocks(file: File) -> Elements:
    recent, values, known = file.version >= 4.1, file.values("Elements"), file.entities()
    n_blocks, total = values.take(4 if recent else 2, file.size)[:2].tolist()
    tables, shapes, entities = [], [], []
    for block in range(n_blocks):
        header = values.take(3, "i4").tolist()
        corners, order, n_nodes = _element(header[2])
        count, tag = values.one(file.size), header[1 if recent else 0]
        tables.append(values.take(count * (1 + n_nodes), file.size if recent else "i4"))
        shapes.append((count, 1 + n_nodes, corners, order, block))
        entities.append(known.get((min(corners - 1, 2), tag), Entity(tag, [], [], [])))
    values.finish()
    counts, *columns = np.array(shapes, np.int64).reshape(-1, 5).T
    if counts.sum() != total:
        raise truncated("section $Elements")
    widths, corners_of, orders, owners = (np.repeat(column, counts) for column in columns)
    numbers, firsts = joined(tables), offsets_of(widths)[:-1]
    return Elements(numbers, firsts + 1, corners_of, orders, numbers[firsts], owners, entities)


def _node_blocks(file: File) -> tuple[Labels, Floats]:
    recent, values = file.version >= 4.1, file.values("Nodes")
    labels, points = [], [np.zeros((0, 3))]
    for _ in range(values.take(4 if recent else 2, file.size)[0]):
        header, count = values.take(3, "i4").tolist(), values.one(file.size)
        width = 3 + (header[0 if recent else 1] if header[2] else 0)
        if recent:
            block = values.take(count, file.size), values.table(count, width)[:, :3]
        else:
            block = _labelled_rows(values, count, width)
        labels.append(block[0])
        points.append(block[1])
    values.finish()
    return Labels(joined(labels), "node"), np.concatenate(points)


def _entities(file: File, section: str) -> dict[tuple[int, int], Entity]:
    if section not in file.sections:
        return {}
    values, partitioned = file.values(section), section != "Entities"

    def listed() -> list[int]:
        return list(np.abs(values.take(values.one(file.size), "i4")).tolist())

    if partitioned:
        values.one(file.size)
        values.table(values.one(file.size), 2, "i4")
    entities = {}
    for dimension, count in enumerate(values.take(4, file.size)[:3]):
        for _ in range(count):
            tag = values.one()
            parent_dimension, parent = values.take(2, "i4").tolist() if partitioned else (dimension, tag)
            partitions = listed() if partitioned else []
            values.take(3 if dimension == 0 and file.version >= 4.1 else 6)
            groups, outline = listed(), listed() if dimension else []
            # A cut between partitions inherits the tags of the surface that it runs through.
            own = parent_dimension == dimension
            entities[dimension, tag] = Entity(parent * own, groups * own, partitions, outline)
    return entities
