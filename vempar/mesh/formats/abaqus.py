"""Abaqus input files with one part.

meshio refuses common plane elements (CPE3, CPE4, CPS6, CPS8), skips surfaces, and can give the set named on
an *ELEMENT line to another block of elements.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.mesh.formats.abaqus_cards import PLANE, Card, Scopes, cards_in, with_includes
from vempar.mesh.formats.draft import AXISYMMETRIC, Draft, Labels, branches, joined
from vempar.mesh.formats.polygon_lists import check_uncounted_cells, point_rows
from vempar.mesh.formats.scanning import damaged, integers, three_dimensional, truncated

_LINE = re.compile(r"T[23]D|B[23]|R2D|RB[23]D|RAX|DC1D|[SM]AX|PIPE")
_SOLID = re.compile(r"\w*C3D|COH3D|SC[68]|CSS8")
_POINT = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN")
# Nodes: corners, order.
_SHAPES = {3: (3, 1), 4: (4, 1), 6: (3, 2), 8: (4, 2), 9: (4, 2)}
_SET_OF = {"node": "nset", "element": "elset"}
_NOT_EXPANDED = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")


def read_abaqus(data: bytes, path: Path) -> Draft:
    text = with_includes(data, path.parent, path.parent)
    cards = list(cards_in(text))
    _require_plain(cards)
    cards = _without_the_assemblys_own(cards)
    node_rows = [row for card in cards if card.keyword == "node" for row in card.rows]
    nodes = Labels(integers([row[0] for row in node_rows]), "node")
    points = point_rows([row[1:] for row in node_rows]) + _translation(cards)

    blocks, cell_labels, line_labels, line_ends = [], [], [], []
    axisymmetric = ""
    for card in cards:
        kind = card.options.get("type", "").upper()
        if card.keyword != "element" or not card.rows or _POINT.match(kind):
            continue
        if _SOLID.match(kind):
            raise three_dimensional()
        plane = PLANE.match(kind)
        if not plane and not _LINE.match(kind):
            raise damaged(f"it has elements of type {kind!r}, which are not known to be lines or plane cells")
        width = 1 + int(plane[1]) if plane else len(card.rows[0])
        numbers = integers([word for row in card.rows for word in row])
        if len(numbers) % width or max(map(len, card.rows)) > width:
            raise truncated(f"elements of type {kind}")
        table = numbers.reshape(-1, width)
        if plane:
            if "AX" in kind:
                axisymmetric = kind
            cell_labels.append(table[:, 0])
            blocks.append((nodes(table[:, 1:]), *_SHAPES[width - 1]))
        else:
            line_labels.append(table[:, 0])
            line_ends.append(nodes(table[:, [1, -1]]).ravel())

    draft = Draft.of_blocks(points, blocks)
    if axisymmetric:
        draft.warnings.append(AXISYMMETRIC.format(sign=f"with elements of type {axisymmetric!r}"))
    if blocks:
        _name(draft, cards, nodes, joined(cell_labels), joined(line_labels), joined(line_ends))
        # Line elements all round the cells show that none is missing.
        outline, drawn = draft.distinct_sides()[0], joined(line_ends).reshape(-1, 2)
        if (
            "element".startswith(cards[-1].keyword)
            and not np.isin(draft.keys(outline), draft.keys(drawn)).all()
        ):
            check_uncounted_cells(draft, joined([rows.ravel() for rows, _, _ in blocks]), text)
    return draft


def _without_the_assemblys_own(cards: list[Card]) -> list[Card]:
    """Reference points, connectors and their sets are numbered apart from the part's mesh."""
    own = [card for card in cards if card.outer and card.keyword in _SET_OF]
    if any(
        card.keyword == "element" and not _POINT.match(card.options.get("type", "").upper()) for card in own
    ):
        raise InputError(
            "its assembly has elements of its own. Export the mesh without parts and assemblies."
        )
    kinds = {kind for card in own for kind in (card.keyword, _SET_OF[card.keyword])}

    def is_own(card: Card) -> bool:
        if not card.outer or card.keyword not in kinds or "instance" in card.options:
            return False
        return card.keyword in _SET_OF or all(word.isdigit() for row in card.rows for word in row)

    return [card for card in cards if not is_own(card)]


def _require_plain(cards: list[Card]) -> None:
    keywords = [card.keyword for card in cards]
    mend = "Export one flat mesh, with all its nodes and elements listed."
    for card in cards:
        moved = card.keyword == "system" and card.rows
        if card.keyword in _NOT_EXPANDED or moved or card.options.get("system", "R").upper() != "R":
            raise InputError(f"its *{card.keyword.upper()} does not list the mesh directly. {mend}")
    for keyword in ("part", "instance"):
        if keywords.count(keyword) > 1:
            raise InputError(f"it has more than one *{keyword.upper()}. {mend}")
        if keywords.count(keyword) > keywords.count(f"end {keyword}"):
            raise truncated(f"*{keyword.upper()}")


def _translation(cards: list[Card]) -> Floats:
    rows = [row for card in cards if card.keyword == "instance" for row in card.rows]
    if len(rows) > 1:
        raise InputError("its *INSTANCE is rotated. Export the mesh without parts and assemblies.")
    return point_rows(rows or [["0", "0"]])


def _name(draft: Draft, cards: list[Card], nodes: Labels, cells: Ints, lines: Ints, ends: Ints) -> None:
    """Curves come from sets of line elements and from surfaces of cell sides, else from node sets."""
    scopes, (sides, offsets) = Scopes(cards), draft.sides()
    element_sets = scopes.sets(cards, "elset", "element", joined([cells, lines]))
    internal = {card.options.get("elset") for card in cards if "internal" in card.options}
    for name, members in element_sets.values():
        if (chosen := np.isin(lines, members)).any():
            draft.add_lines(name, ends.reshape(-1, 2)[chosen])
        if (chosen := np.isin(cells, members)).any() and name not in internal:
            draft.add_region(name, np.flatnonzero(chosen))

    for card in cards:
        if card.keyword == "surface" and "name" in card.options:
            for row in card.rows:
                if len(row) > 1 and re.fullmatch(r"[SE][1-4]", row[1].upper()):
                    chosen = np.isin(cells, scopes.members(row[:1], card, element_sets))
                    first = offsets[:-1][chosen & (np.diff(offsets) >= int(row[1][1]))]
                    draft.add_lines(
                        scopes.name(card.options["name"], card.outer), sides[first + int(row[1][1]) - 1]
                    )

    taken = {name.upper() for name in draft.lines}
    node_sets = scopes.sets(cards, "nset", "node", nodes.labels)
    _name_by_nodes(
        draft, {name: nodes(members) for key, (name, members) in node_sets.items() if key not in taken}
    )


def _name_by_nodes(draft: Draft, sets: dict[str, Ints]) -> None:
    """A set names the edges with both ends in it. Inside the domain they must make a curve."""
    (outline, shared), (sides, offsets) = draft.distinct_sides(), draft.sides()
    inside = ~np.isin(shared, outline).all(axis=1)
    for name, members in sets.items():
        marked = np.zeros(len(draft.points), bool)
        marked[members] = True
        if marked[sides].all():
            continue
        filled = np.logical_and.reduceat(marked[sides[:, 0]], offsets[:-1])
        # With a set of edges, Abaqus/CAE also writes the cells along them.
        if name in draft.regions and not filled[draft.regions[name]].all():
            del draft.regions[name]
        outer, inner = outline[marked[outline].all(axis=1)], shared[inside & marked[shared].all(axis=1)]
        around_filled = draft.keys(sides[filled.repeat(np.diff(offsets))])
        if np.isin(draft.keys(inner), around_filled).any() or branches(inner):
            if name not in draft.regions:
                draft.warnings.append(
                    f"Left out the inner nodes of the set {name!r}, which make no plain curve. "
                    "For a curve inside the fluid, define a surface."
                )
            inner = inner[:0]
        if len(outer) or len(inner):
            draft.add_lines(name, np.concatenate([outer, inner]))
