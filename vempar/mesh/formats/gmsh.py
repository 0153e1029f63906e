"""Gmsh .msh files of versions 2 and 4, as text or binary.

meshio fails on 4.1 files that are partitioned, parametric or saved with all elements, and keeps one tag of a
curve in two groups. In 2.2 it misreads a short row or a low element count in silence.
"""

from __future__ import annotations

import re

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, Labels, joined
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


def read_gmsh(data: bytes) -> Draft:
    file = _File(data)
    draft, pairs, tags = _read_version_2(file) if file.version < 3 else _read_version_4(file)
    names = re.findall(r'(?m)^\s*1\s+(\d+)\s+"(.*)"', decode(file.sections.get("PhysicalNames", b"")))
    draft.add_tags(pairs[tags != 0], np.abs(tags[tags != 0]), {int(tag): name for tag, name in names})
    if bare := [name for _, name in names if name not in draft.lines]:
        hint = " Format 2.2 loses them with 'save all elements': use 4.1." if file.version < 3 else ""
        draft.notes.append(f"The file has no lines for the names {bare[:10]}.{hint}")
    return draft


class _File:
    def __init__(self, data: bytes) -> None:
        self.sections: dict[str, bytes] = {}
        position, opening = 0, re.compile(rb"(?<![^\r\n])[ \t]*\$(\w+)[ \t]*(?:\r\n?|\n|\Z)")
        while match := opening.search(data, position):
            name, closing = match[1].decode(), b"$End" + match[1]
            if (end := data.find(closing, match.end())) < 0:
                raise truncated(f"section ${name}")
            if name in self.sections and name in ("Nodes", "Elements"):
                raise damaged(f"it has two sections ${name}")
            self.sections[name], position = data[match.end() : end], end + len(closing)
        header = self.sections["MeshFormat"]
        version, binary, size = header.split()[:3]
        self.version, self.binary, self.size = float(version), binary == b"1", f"u{int(size)}"
        self.order = ">" if b"\0\0\0\1" in header else "<"
        if int(self.version) not in (2, 4):
            raise InputError(f"it has Gmsh format {self.version:g}. Save it as version 4.1 or 2.2.")
        if "ParametricNodes" in self.sections:
            raise InputError("it has parametric nodes in Gmsh format 2. Save it without them, or as 4.1.")

    def values(self, name: str, skip: int = 0) -> Values:
        if name not in self.sections:
            raise damaged(f"it has no section ${name}, and may be truncated")
        body, part = self.sections[name][skip:], f"section ${name}"
        return (
            PackedValues(body, part, self.order) if self.binary else Values(decode(body, "#").split(), part)
        )

    def counted_values(self, name: str) -> tuple[int, Values]:
        """In version 2 a section begins with a count, which is text even in a binary file."""
        if not self.binary:
            values = self.values(name)
            return values.one(), values
        line = self.sections.get(name, b"").partition(b"\n")[0]
        values = self.values(name, len(line) + 1)
        return int(line), values


def _element(kind: int) -> tuple[int, int, int]:
    if kind in _SOLIDS:
        raise three_dimensional()
    if kind not in _ELEMENTS:
        raise damaged(f"it has elements of type {kind}, which are not lines, triangles or quadrangles")
    return _ELEMENTS[kind]


def _labelled_points(values: Values, count: int, width: int = 3) -> tuple[Ints, Floats]:
    if isinstance(values, PackedValues):
        raw = values.table(count, 4 + 8 * width, "u1").astype(np.uint8)
        labels, points = (
            raw[:, :4].copy().view(values.order + "i4"),
            raw[:, 4:].copy().view(values.order + "f8"),
        )
        return whole(labels[:, 0]), points[:, :3].astype(float)
    table = values.table(count, 1 + width)
    return whole(table[:, 0]), table[:, 1:4]


def _read_version_2(file: _File) -> tuple[Draft, Ints, Ints]:
    count, values = file.counted_values("Nodes")
    labels, points = _labelled_points(values, count)
    values.finish()
    count, values = file.counted_values("Elements")
    numbers = values.rest()
    corners, orders, n_tags, starts = _walk_elements(numbers.tolist(), count, file.binary).T
    physical = np.where(n_tags > 0, numbers[starts - n_tags], 0)

    cells = np.flatnonzero(corners > 2)
    if len(np.unique(physical[cells])) > 1:
        # A surface in several physical groups is written once for each.
        rings = numbers[starts[cells, None] + np.minimum(np.arange(4), corners[cells, None] - 1)]
        _, first, copy_of = np.unique(np.sort(rings, axis=1), axis=0, return_index=True, return_inverse=True)
        cells = cells[physical[cells] == physical[cells[first[copy_of.ravel()]]]]
    draft = Draft.of_elements(points, numbers, starts[cells], corners[cells], orders[cells])
    position_of, lines = Labels(labels, "node"), corners == 2
    draft.vertices = position_of(draft.vertices)
    return draft, position_of(numbers[starts[lines, None] + [0, 1]]), physical[lines]


def _walk_elements(numbers: list[int], count: int, binary: bool) -> Ints:
    """(elements, 4) corners, order, number of tags, and where the nodes start."""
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
            found += corners, order, n_tags, position + lead
            position += lead + n_nodes
    if position != len(numbers) or len(found) != 4 * count:
        raise truncated("section $Elements")
    return np.array(found, np.int64).reshape(-1, 4)


def _read_version_4(file: _File) -> tuple[Draft, Ints, Ints]:
    recent = file.version >= 4.1
    position_of, points = _node_blocks(file)
    groups = _curve_groups(file, "Entities") | _curve_groups(file, "PartitionedEntities")
    values = file.values("Elements")
    n_blocks, remaining = values.take(4 if recent else 2, file.size)[:2].tolist()
    blocks, pairs, tags = [], [], []
    for _ in range(n_blocks):
        header = values.take(3, "i4").tolist()
        corners, order, n_nodes = _element(header[2])
        rows = values.table(values.one(file.size), 1 + n_nodes, file.size if recent else "i4")[:, 1:]
        remaining -= len(rows)
        if corners > 2:
            blocks.append((position_of(rows), corners, order))
        elif corners == 2:
            for tag in groups.get(header[1 if recent else 0], ()):
                pairs.append(position_of(rows[:, :2]).ravel())
                tags.append(np.full(len(rows), tag))
    values.finish()
    if remaining:
        raise truncated("section $Elements")
    return Draft.of_blocks(points, blocks), joined(pairs).reshape(-1, 2), joined(tags)


def _node_blocks(file: _File) -> tuple[Labels, Floats]:
    recent, values = file.version >= 4.1, file.values("Nodes")
    labels, points = [], [np.zeros((0, 3))]
    for _ in range(values.take(4 if recent else 2, file.size)[0]):
        header, count = values.take(3, "i4").tolist(), values.one(file.size)
        width = 3 + (header[0 if recent else 1] if header[2] else 0)
        if recent:
            block = values.take(count, file.size), values.table(count, width)[:, :3]
        else:
            block = _labelled_points(values, count, width)
        labels.append(block[0])
        points.append(block[1])
    values.finish()
    return Labels(joined(labels), "node"), np.concatenate(points)


def _curve_groups(file: _File, section: str) -> dict[int, list[int]]:
    """The physical tags of each curve."""
    if section not in file.sections:
        return {}
    values, partitioned = file.values(section), section != "Entities"
    if partitioned:
        values.one(file.size)
        values.table(values.one(file.size), 2, "i4")
    groups = {}
    for dimension, count in enumerate(values.take(4, file.size)[:2]):
        for _ in range(count):
            entity, parent_dimension = values.one(), dimension
            if partitioned:
                parent_dimension = values.take(2, "i4")[0]
                values.take(values.one(file.size), "i4")
            values.take(3 if dimension == 0 and file.version >= 4.1 else 6)
            tags = values.take(values.one(file.size), "i4").tolist()
            if dimension == 1:
                # A cut between partitions inherits the tags of the surface that it runs through.
                groups[entity] = tags if parent_dimension == 1 else []
                values.take(values.one(file.size), "i4")
    return groups
