"""Fluent's .msh and .cas files, as text or binary. meshio reads their faces, but makes no cells of them."""

from __future__ import annotations

import re

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of
from vempar.errors import InputError
from vempar.mesh.formats.draft import AXISYMMETRIC, Draft, Labels, branches, joined
from vempar.mesh.formats.fluent_sections import Section, sections_in
from vempar.mesh.formats.nonconformal import note_interfaces
from vempar.mesh.formats.scanning import damaged, decode, three_dimensional, truncated

_READ = _NODES, _CELLS, _FACES, _PERIODIC, _CELL_TREE, _FACE_TREE = 10, 12, 13, 18, 58, 59
_ZONE = re.compile(rb"\(\s*(?:39|45)\s*\(\s*(\d+)\s+([a-zA-Z][\w-]*)\s+([^\s()]+)")
_AXIS_SETTING = re.compile(rb"\(\s*rp-axi\?\s+(?:\.\s+)?#([tf])\s*\)")
_INTERIOR, _WALL, _SHADOW, _PERIODIC_FACES, _SLIDING, _PARENT_FACES, _AXIS = 2, 3, 8, 12, 24, 31, 37
# Fluent adds this to the type of the faces that it makes by intersecting a non-conformal interface's sides.
_INTERSECTED = 1000
_DEAD, _PARENTS = 0, 32
_CORNERS = {1: 3, 3: 4}


def read_fluent(data: bytes) -> Draft:
    sections: dict[int, list[Section]] = {index: [] for index in _READ}
    for section in sections_in(data):
        sections[section.number].append(section)
    nodes, cells, faces = (
        [zone for zone in sections[index] if zone.header[0] and zone.header[2] >= zone.header[1]]
        for index in (_NODES, _CELLS, _FACES)
    )
    position_of, points = _points([zone for zone in nodes if zone.body], data)
    total = max((zone.header[2] for zone in sections[_CELLS] if not zone.header[0]), default=0)
    described = {int(zone): (kind.decode(), decode(name)) for zone, kind, name in _ZONE.findall(data)}
    names = {zone: name.strip('"') for zone, (_, name) in described.items()}
    words = {zone: kind for zone, (kind, _) in described.items()}
    kinds = {zone.header[0]: _face_kind(zone, words) for zone in faces}
    dead = _dead_zones(cells, words)
    warnings = _warnings(data, kinds, [zone.header[0] for zone in dead], names)
    if not faces:
        draft = _from_listed_cells(points, position_of, cells, dead, total)
        draft.warnings += warnings
        return draft

    rows = [_face_rows(zone) for zone in faces]
    table, zones = np.concatenate(rows), np.repeat([zone.header[0] for zone in faces], list(map(len, rows)))
    if max([total, *(zone.header[2] for zone in cells)]) > 2 * len(table):
        raise truncated("list of faces")
    # An adapted mesh also keeps the faces and cells that were divided.
    active = ~np.isin(joined([zone.labels for zone in faces]), _divided(sections[_FACE_TREE]))
    active &= ~np.isin(zones, _redundant_zones(faces, kinds))
    idle = [zone.labels for zone in cells if zone.header[3] == _PARENTS or zone in dead]
    labels = np.arange(1, max(total, table[active, 2:].max()) + 1)
    labels = np.setdiff1d(labels, joined([*idle, _divided(sections[_CELL_TREE])]))
    active &= np.isin(table[:, 2:], labels).any(axis=1)
    pairs, neighbours, zones = position_of(table[active, :2]), table[active, 2:], zones[active]
    draft = Draft(points, *_rings(pairs, neighbours, labels), warnings=warnings)

    kinds = {zone: kind for zone, kind in kinds.items() if zone in zones}
    _name_faces(draft, pairs, zones, kinds, names)
    by_kind = ([zone for zone in kinds if kinds[zone] == kind] for kind in (_PERIODIC_FACES, _SHADOW))
    for link in [section.header[2:4] for section in sections[_PERIODIC]] or zip(*by_kind, strict=False):
        if any(zone in kinds for zone in link):
            draft.add_periodic(*(pairs[zones == zone] for zone in link))
    tags = np.zeros(len(labels), np.int64)
    for zone in cells:
        tags[(labels >= zone.header[1]) & (labels <= zone.header[2])] = zone.header[0]
    draft.tag_cells(tags, names)
    if solids := [names[zone] for zone, word in words.items() if word == "solid" and zone in tags]:
        draft.warnings.append(
            f"The solid zones {solids[:6]} are taken as fluid. Remove them, or give them a large drag."
        )
    return draft


def _face_kind(zone: Section, words: dict[int, str]) -> int:
    """Some meshers give every boundary a wall's number, and its true type only as a word beside its name."""
    kind = zone.header[3] % _INTERSECTED
    if kind == _WALL:
        return {"axis": _AXIS, "interface": _SLIDING}.get(words.get(zone.header[0], ""), kind)
    return kind


def _dead_zones(cells: list[Section], words: dict[int, str]) -> list[Section]:
    """The cell zones that Fluent skips. A writer that gives every zone the type 0 means nothing by it."""
    zones = [zone for zone in cells if zone.header[3] != _PARENTS]
    called_dead = [zone for zone in zones if words.get(zone.header[0]) == "dead"]
    dead = [zone for zone in zones if zone.header[3] == _DEAD or zone in called_dead]
    if len(dead) < len(zones):
        return dead
    if zones and len(called_dead) == len(zones):
        raise InputError(
            "all its cell zones are dead. Make the flow's zone a fluid one, and export it again."
        )
    return called_dead


def _redundant_zones(faces: list[Section], kinds: dict[int, int]) -> list[int]:
    """The zones whose faces lie on others: parents of divided faces, and the pieces of an interface's."""
    zones = [zone for zone, kind in kinds.items() if kind == _PARENT_FACES]
    if any(zone.header[3] == _SLIDING for zone in faces):
        zones += [zone.header[0] for zone in faces if zone.header[3] > _INTERSECTED]
    return zones


def _warnings(data: bytes, kinds: dict[int, int], dead: list[int], names: dict[int, str]) -> list[str]:
    """A case says whether it is axisymmetric. A mesh alone shows it only by a boundary of the type axis."""
    warnings = []
    axes = [zone for zone, kind in kinds.items() if kind == _AXIS]
    if setting := _AXIS_SETTING.search(data):
        if setting[1] == b"t":
            warnings.append(AXISYMMETRIC.format(sign="by its settings"))
    elif axes:
        warnings.append(AXISYMMETRIC.format(sign=f"with the axis {_listed(axes, names)}"))
    if dead:
        warnings.append(
            f"Left out the dead cell zones {_listed(dead, names)}, as Fluent does. "
            "If fluid should flow there, make them fluid zones and export the mesh again."
        )
    return warnings


def _listed(zones: list[int], names: dict[int, str]) -> list[str]:
    return [names.get(zone, str(zone)) for zone in zones[:6]]


def _points(zones: list[Section], data: bytes) -> tuple[Labels, Floats]:
    if not zones:
        raise damaged("it has no nodes, and may be truncated")
    stated = re.search(rb"\(\s*2\s+([23])\s*\)", data)
    zones = sorted(zones, key=lambda zone: zone.header[1])
    points = [zone.table([*zone.header, int(stated[1]) if stated else 2][4], "f") for zone in zones]
    return Labels(joined([zone.labels for zone in zones]), "node"), np.concatenate(points)


def _from_listed_cells(
    points: Floats, position_of: Labels, zones: list[Section], dead: list[Section], total: int
) -> Draft:
    """meshio writes no faces, and lists the nodes of each cell."""
    if not all(zone.body and zone.header[-1] for zone in zones):
        raise damaged("it has no faces, and may be truncated")
    if any(zone.header[-1] not in _CORNERS for zone in zones):
        raise three_dimensional()
    tables = [zone.table(_CORNERS[zone.header[-1]]) for zone in zones]
    if sum(map(len, tables)) < total:
        raise truncated("list of cells")
    tables = [table for zone, table in zip(zones, tables, strict=True) if zone not in dead]
    return Draft.of_blocks(points, [(position_of(table), table.shape[1], 1) for table in tables])


def _face_rows(zone: Section) -> Ints:
    """(n, 4) two nodes, and the cells on either side or 0. Mixed zones begin each row with its node count."""
    shape = [*zone.header, 0][4]
    if shape == 2:
        return zone.table(4)
    if shape in (3, 4) or (
        zone.body and (zone.body[0] if zone.binary else int(zone.body.split(None, 1)[0], 16)) > 2
    ):
        raise three_dimensional()
    return zone.table(5)[:, 1:]


def _divided(trees: list[Section]) -> Ints:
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
        note_interfaces(draft, {names.get(zone, str(zone)): pairs[zones == zone] for zone in seams})
    shared = draft.keys(draft.distinct_sides()[1])
    walls = np.isin(zones, [zone for zone, kind in kinds.items() if kind == _WALL])
    if baffles := np.unique(zones[walls][np.isin(draft.keys(pairs[walls]), shared)]).tolist():
        draft.notes.append(
            f"The walls {_listed(baffles, names)} lie inside the fluid. "
            "Each stays open to the flow unless it is given a condition."
        )
