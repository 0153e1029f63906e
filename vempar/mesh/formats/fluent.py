"""Fluent's .msh and .cas files, as text or binary. meshio reads their faces, but makes no cells of them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of
from vempar.mesh.formats.draft import Draft, Labels, branches, joined
from vempar.mesh.formats.scanning import Array, damaged, decode, floats, three_dimensional, truncated

_READ = _NODES, _CELLS, _FACES, _PERIODIC, _CELL_TREE, _FACE_TREE = 10, 12, 13, 18, 58, 59
# A leading 20, 30 or 40 marks a binary section. Its header is hexadecimal, and a body may follow.
_SECTION = re.compile(
    rb"\(\s*([234]0)?(10|12|13|18|58|59)\s*\(((?:\s*\b[0-9a-fA-F]+\b){4,6})\s*\)\s*([()]|E|\Z)"
)
_ZONE = re.compile(rb"\(\s*(?:39|45)\s*\(\s*(\d+)\s+([a-zA-Z][\w-]*)\s+([^\s()]+)")
_INTERIOR, _WALL, _SHADOW, _PERIODIC_FACES, _SLIDING = 2, 3, 8, 12, 24
_PARENTS = 32
_CORNERS = {1: 3, 3: 4}


class _Section(NamedTuple):
    """Most headers are a zone, its first and last index, its type, and the shape of its members."""

    number: int
    header: list[int]
    body: bytes
    binary: bool

    @property
    def labels(self) -> Ints:
        return np.arange(self.header[1], self.header[2] + 1)

    def table(self, width: int, kind: str = "i") -> Array:
        rows, part = self.header[2] - self.header[1] + 1, f"section {self.number} of zone {self.header[0]}"
        if self.binary:
            size, rest = divmod(len(self.body), max(rows * width, 1))
            if rest or size not in (4, 8):
                raise truncated(part)
            values = np.frombuffer(self.body, f"<{kind}{size}").astype(f"{kind}8")
        else:
            words = self.body.decode(errors="replace").split()
            values = floats(words) if kind == "f" else np.array([int(word, 16) for word in words], np.int64)
        if len(values) != rows * width:
            raise truncated(part)
        return values.reshape(rows, width)


def read_fluent(data: bytes) -> Draft:
    sections: dict[int, list[_Section]] = {index: [] for index in _READ}
    for section in _sections(data):
        sections[section.number].append(section)
    nodes, cells, faces = (
        [zone for zone in sections[index] if zone.header[0] and zone.header[2] >= zone.header[1]]
        for index in (_NODES, _CELLS, _FACES)
    )
    position_of, points = _points([zone for zone in nodes if zone.body], data)
    total = max((zone.header[2] for zone in sections[_CELLS] if not zone.header[0]), default=0)
    if not faces:
        return _from_listed_cells(points, position_of, cells, total)

    rows = [_face_rows(zone) for zone in faces]
    table, zones = np.concatenate(rows), np.repeat([zone.header[0] for zone in faces], list(map(len, rows)))
    # An adapted mesh also keeps the faces and cells that were divided.
    active = ~np.isin(joined([zone.labels for zone in faces]), _divided(sections[_FACE_TREE]))
    pairs, neighbours, zones = position_of(table[active, :2]), table[active, 2:], zones[active]
    if max([total, *(zone.header[2] for zone in cells)]) > 2 * len(table):
        raise truncated("list of faces")
    idle = [zone.labels for zone in cells if zone.header[3] == _PARENTS]
    labels = np.arange(1, max(total, neighbours.max()) + 1)
    labels = np.setdiff1d(labels, joined([*idle, _divided(sections[_CELL_TREE])]))
    draft = Draft(points, *_rings(pairs, neighbours, labels))

    described = {int(zone): (kind.decode(), decode(name)) for zone, kind, name in _ZONE.findall(data)}
    names = {zone: name.strip('"') for zone, (_, name) in described.items()}
    # A thousand more marks a zone that is part of a non-conformal interface.
    kinds = {zone.header[0]: zone.header[3] % 1000 for zone in faces}
    _name_faces(draft, pairs, zones, kinds, names)
    by_kind = ([zone for zone in kinds if kinds[zone] == kind] for kind in (_PERIODIC_FACES, _SHADOW))
    for link in [section.header[2:4] for section in sections[_PERIODIC]] or zip(*by_kind, strict=False):
        draft.add_periodic(*(pairs[zones == zone] for zone in link))
    tags = np.zeros(len(labels), np.int64)
    for zone in cells:
        tags[(labels >= zone.header[1]) & (labels <= zone.header[2])] = zone.header[0]
    draft.tag_cells(tags, names)
    if solids := [name for zone, (kind, name) in described.items() if kind == "solid" and zone in tags]:
        draft.warnings.append(
            f"The solid zones {solids[:6]} are taken as fluid. Remove them, or give them a large drag."
        )
    return draft


def _sections(data: bytes) -> Iterator[_Section]:
    position = 0
    while match := _SECTION.search(data, position):
        index, binary, position, body = int(match[2]), bool(match[1]), match.end(), b""
        if match[4] == b"(":
            end = data.find(b"End of Binary Section" if binary else b")", position)
            if end < 0:
                raise truncated(f"section {index}")
            body, position = data[position:end], end
            body = _without_line_breaks(body.rpartition(b")")[0]) if binary else body.strip()
        yield _Section(index, [int(word, 16) for word in match[3].split()], body, binary)


def _without_line_breaks(body: bytes) -> bytes:
    """Some writers put a line break before or after binary numbers, which fill whole words of 4 bytes."""
    if len(body) % 4:
        body = body[2:] if body.startswith(b"\r\n") else body.removeprefix(b"\n")
    return body[: len(body) // 4 * 4]


def _points(zones: list[_Section], data: bytes) -> tuple[Labels, Floats]:
    if not zones:
        raise damaged("it has no nodes, and may be truncated")
    stated = re.search(rb"\(\s*2\s+([23])\s*\)", data)
    zones = sorted(zones, key=lambda zone: zone.header[1])
    points = [zone.table([*zone.header, int(stated[1]) if stated else 2][4], "f") for zone in zones]
    return Labels(joined([zone.labels for zone in zones]), "node"), np.concatenate(points)


def _from_listed_cells(points: Floats, position_of: Labels, zones: list[_Section], total: int) -> Draft:
    """meshio writes no faces, and lists the nodes of each cell."""
    if not all(zone.body and zone.header[-1] for zone in zones):
        raise damaged("it has no faces, and may be truncated")
    if any(zone.header[-1] not in _CORNERS for zone in zones):
        raise three_dimensional()
    tables = [zone.table(_CORNERS[zone.header[-1]]) for zone in zones]
    if sum(map(len, tables)) < total:
        raise truncated("list of cells")
    return Draft.of_blocks(points, [(position_of(table), table.shape[1], 1) for table in tables])


def _face_rows(zone: _Section) -> Ints:
    """(n, 4) two nodes, and the cells on either side or 0. Mixed zones begin each row with its node count."""
    shape = [*zone.header, 0][4]
    if shape == 2:
        return zone.table(4)
    if shape in (3, 4) or (
        zone.body and (zone.body[0] if zone.binary else int(zone.body.split(None, 1)[0], 16)) > 2
    ):
        raise three_dimensional()
    return zone.table(5)[:, 1:]


def _divided(trees: list[_Section]) -> Ints:
    if any(tree.header[1] - tree.header[0] > len(tree.body) for tree in trees):
        raise truncated("tree of divided cells")
    return joined([np.arange(tree.header[0], tree.header[1] + 1) for tree in trees])


def _rings(pairs: Ints, neighbours: Ints, labels: Ints) -> tuple[Ints, Ints]:
    """The sizes and vertices of the cells with these labels. Writers disagree on which way a face runs."""
    sides, owners = np.concatenate([pairs, pairs[:, ::-1]]), neighbours.T.ravel()
    kept = np.flatnonzero(np.isin(owners, labels))
    kept = kept[np.argsort(owners[kept], kind="stable")]
    tips, cells = sides[kept].ravel(), np.searchsorted(labels, owners[kept])
    sizes = np.bincount(cells, minlength=len(labels))

    # Side s has the tips 2s and 2s + 1. Each tip meets exactly one other of its cell.
    keys = np.repeat(cells, 2) * (pairs.max() + 1) + tips
    order = np.argsort(keys)
    steps = np.diff(keys[order])
    if (sizes < 3).any() or steps[::2].any() or not steps[1::2].all():
        raise damaged("it is truncated, or the faces of a cell do not close around it")
    meets = np.empty_like(order)
    meets[order] = order.reshape(-1, 2)[:, ::-1].ravel()

    starts, walked = offsets_of(sizes)[:-1], np.empty(len(kept), np.int64)
    walked[starts], going = 2 * starts, np.arange(len(sizes))
    for step in range(1, sizes.max(initial=0)):
        going = going[sizes[going] > step]
        walked[starts[going] + step] = meets[walked[starts[going] + step - 1] ^ 1]
    return sizes, tips[walked]


def _name_faces(draft: Draft, pairs: Ints, zones: Ints, kinds: dict[int, int], names: dict[int, str]) -> None:
    """Every zone is a curve, except the bulk of the inner faces and the seams between blocks."""
    inner = sorted(
        (zone for zone, kind in kinds.items() if kind == _INTERIOR), key=lambda zone: (zones == zone).sum()
    )
    bulk = inner[-1:] + [zone for zone in inner[:-1] if branches(pairs[zones == zone])]
    seams = [zone for zone, kind in kinds.items() if kind == _SLIDING]
    named = ~np.isin(zones, bulk + seams)
    draft.tag_lines(pairs[named], zones[named], names)
    if seams:
        draft.warnings.append(
            f"The zones {[names.get(zone, str(zone)) for zone in seams[:6]]} are non-conformal interfaces. "
            "They are joined only where their edges lie on one line; any gap between them is a boundary."
        )
    shared = draft.keys(draft.distinct_sides()[1])
    walls = np.isin(zones, [zone for zone, kind in kinds.items() if kind == _WALL])
    if baffles := np.unique(zones[walls][np.isin(draft.keys(pairs[walls]), shared)]).tolist():
        draft.notes.append(
            f"The walls {[names.get(zone, str(zone)) for zone in baffles[:6]]} lie inside the fluid. "
            "Each stays open to the flow unless it is given a condition."
        )
