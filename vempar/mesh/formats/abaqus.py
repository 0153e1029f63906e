"""Abaqus input files with one part.

meshio refuses common plane elements (CPE3, CPE4, CPS6, CPS8), skips surfaces, and can give the set named on
an *ELEMENT line to another block of elements.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, Labels, joined
from vempar.mesh.formats.polygon_lists import check_uncounted_cells, point_rows
from vempar.mesh.formats.scanning import damaged, decode, integers, three_dimensional, truncated
from vempar.mesh.repair.soup import edge_keys, next_corners

_PLANE = re.compile(r"(?:CPS|CPEG?|CG?AX|[AD]C+(?:2D|AX)E?|(?:SF)?M3D|R3D|COH2D|EMC2D|STRI|D?S)([34689])")
_LINE = re.compile(r"T[23]D|B[23]|R2D|RB[23]D|RAX|DC1D|[SM]AX|PIPE")
_SOLID = re.compile(r"\w*C3D|COH3D|SC[68]|CSS8")
_POINT = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN")
# Nodes: corners, order.
_SHAPES = {3: (3, 1), 4: (4, 1), 6: (3, 2), 8: (4, 2), 9: (4, 2)}
_NOT_EXPANDED = ("include", "ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


def read_abaqus(data: bytes) -> Draft:
    text = decode(data, "**")
    cards = list(_cards(text))
    _require_plain(cards)
    node_rows = [row for card in cards if card.keyword == "node" for row in card.rows]
    nodes = Labels(integers([row[0] for row in node_rows]), "node")
    points = point_rows([row[1:] for row in node_rows]) + _translation(cards)

    blocks, cell_labels, line_labels, line_ends = [], [], [], []
    for card in cards:
        kind = card.options.get("type", "").upper()
        if card.keyword != "element" or not card.rows or _POINT.match(kind):
            continue
        if _SOLID.match(kind):
            raise three_dimensional()
        plane = _PLANE.match(kind)
        if not plane and not _LINE.match(kind):
            raise damaged(f"it has elements of type {kind!r}, which are not known to be lines or plane cells")
        width = 1 + int(plane[1]) if plane else len(card.rows[0])
        numbers = integers([word for row in card.rows for word in row])
        if len(numbers) % width or max(map(len, card.rows)) > width:
            raise truncated(f"elements of type {kind}")
        table = numbers.reshape(-1, width)
        if plane:
            cell_labels.append(table[:, 0])
            blocks.append((nodes(table[:, 1:]), *_SHAPES[width - 1]))
        else:
            line_labels.append(table[:, 0])
            line_ends.append(nodes(table[:, [1, -1]]).ravel())

    draft = Draft.of_blocks(points, blocks)
    if blocks:
        _name_edges(draft, cards, nodes, joined(cell_labels), joined(line_labels), joined(line_ends))
        if "element".startswith(cards[-1].keyword):
            check_uncounted_cells(draft, joined([rows.ravel() for rows, _, _ in blocks]), text)
    return draft


def _cards(text: str) -> Iterator[_Card]:
    # A heading that ends with a comma goes on in the next line.
    text = re.sub(r"(?m)^([ \t]*\*.*,)[ \t]*\n(?=.*=)(?![ \t]*\*)", r"\1", text)
    parts = re.split(r"(?m)^[ \t]*\*(.*)", text)
    for heading, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *settings = _fields(heading) or [""]
        options = {
            key.strip().lower(): value.strip() for key, _, value in (s.partition("=") for s in settings)
        }
        yield _Card(keyword.lower(), options, [row for line in body.split("\n") if (row := _fields(line))])


def _fields(line: str) -> list[str]:
    fields = re.findall(r'(?:"[^"]*"|[^,"])+', line) if '"' in line else line.split(",")
    return [word for field in fields if (word := field.strip().replace('"', ""))]


def _require_plain(cards: list[_Card]) -> None:
    keywords = [card.keyword for card in cards]
    mend = "Export one flat mesh, with all its nodes and elements listed."
    for card in cards:
        external = card.keyword in ("node", "element") and "input" in card.options
        moved = card.keyword == "system" and card.rows
        if (
            card.keyword in _NOT_EXPANDED
            or external
            or moved
            or card.options.get("system", "R").upper() != "R"
        ):
            raise InputError(f"its *{card.keyword.upper()} does not list the mesh directly. {mend}")
    for keyword in ("part", "instance"):
        if keywords.count(keyword) > 1:
            raise InputError(f"it has more than one *{keyword.upper()}. {mend}")
        if keywords.count(keyword) > keywords.count(f"end {keyword}"):
            raise truncated(f"*{keyword.upper()}")


def _translation(cards: list[_Card]) -> Floats:
    rows = [row for card in cards if card.keyword == "instance" for row in card.rows]
    if len(rows) > 1:
        raise InputError("its *INSTANCE is rotated. Export the mesh without parts and assemblies.")
    return point_rows(rows or [["0", "0"]])


def _sets(cards: list[_Card], kind: str, owner: str, labels: Ints) -> dict[str, tuple[str, Ints]]:
    """The node sets or element sets, by their names in upper case: the name as written, and the members."""
    sets: dict[str, tuple[str, Ints]] = {}
    for card in cards:
        if card.keyword not in (kind, owner) or not (name := card.options.get(kind)):
            continue
        if card.keyword == owner:
            members = [integers([row[0] for row in card.rows])]
        elif "generate" in card.options:
            spans = ([*integers(row).tolist(), 1][:3] for row in card.rows)
            members = [
                labels[(labels >= a) & (labels <= b) & ((labels - a) % step == 0)] for a, b, step in spans
            ]
        else:
            members = [_members([word for row in card.rows for word in row], sets)]
        name, earlier = sets.get(name.upper(), (name, joined([])))
        sets[name.upper()] = name, np.unique(joined([earlier, *members]))
    return sets


def _members(words: list[str], sets: dict[str, tuple[str, Ints]]) -> Ints:
    """Labels, given by number or through earlier sets, perhaps after the name of the instance."""
    words = [word.upper() if word.upper() in sets else word.rpartition(".")[2].upper() for word in words]
    through_sets = [sets[word][1] for word in words if not word.isdigit() and word in sets]
    return joined([integers([word for word in words if word.isdigit() or word not in sets]), *through_sets])


def _name_edges(
    draft: Draft, cards: list[_Card], nodes: Labels, cells: Ints, lines: Ints, ends: Ints
) -> None:
    """Names come from sets of line elements, else from surfaces of cell sides, else from node sets."""
    assert draft.midside is not None
    offsets = offsets_of(np.add.reduceat((~draft.midside).astype(np.int64), offsets_of(draft.sizes)[:-1]))
    corners = draft.vertices[~draft.midside]
    sides = np.column_stack([corners, corners[next_corners(offsets)]])

    element_sets = _sets(cards, "elset", "element", joined([cells, lines]))
    for name, members in element_sets.values():
        if (chosen := np.isin(lines, members)).any():
            draft.add_lines(name, ends.reshape(-1, 2)[chosen])

    for card in cards:
        if card.keyword == "surface" and "name" in card.options:
            for row in card.rows:
                if len(row) > 1 and re.fullmatch(r"[SE][1-4]", row[1].upper()):
                    chosen = np.isin(cells, _members(row[:1], element_sets))
                    first = offsets[:-1][chosen & (np.diff(offsets) >= int(row[1][1]))]
                    draft.add_lines(card.options["name"], sides[first + int(row[1][1]) - 1])

    keys = edge_keys(sides[:, 0], sides[:, 1], len(draft.points))
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    outline, taken = sides[first[uses == 1]], {name.upper() for name in draft.lines}
    for key, (name, members) in _sets(cards, "nset", "node", nodes.labels).items():
        marked = np.zeros(len(draft.points), bool)
        marked[nodes(members)] = True
        is_region = marked[corners].all()
        if key not in taken and not is_region and (chosen := marked[outline].all(axis=1)).any():
            draft.add_lines(name, outline[chosen])
