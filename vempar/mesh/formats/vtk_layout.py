"""How a Mesh is kept in a VTK file, so that VTK integrates it rightly and its names outlast VTK's filters.

Named edges are field arrays of vertex pairs, which add no cells and may overlap. Filters renumber the points
and leave fields as they are, so a point array keeps the numbers that the pairs mean.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from urllib.parse import quote, unquote

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError, counted
from vempar.mesh.arcs import ARC_NODES
from vempar.mesh.formats.draft import Draft
from vempar.mesh.formats.scanning import Array, whole
from vempar.mesh.formats.vtk_cells import Arrays, vtk_draft
from vempar.mesh.formats.vtk_fans import Grid, as_fans
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.soup import occurrences, pair_keys

# The fields that carry a name.
NAMED = _BOUNDARY, _INTERFACE, _REGION, _PERIODIC = "boundary:", "interface:", "region:", "periodic:"
_POINT_NUMBERS, _CLASSES, _PARENTS = "vempar:point", "region", "cell"
_ARC_EDGES, _ARC_CHORDS, _ARCS = "vempar:arc_edges", "vempar:arc_chords", "vempar:arcs"
_OFFSETS, _VERTICES, _CHECKSUM = "vempar:offsets", "vempar:vertices", "vempar:checksum"
_NOT_IN_XML = re.compile(r"[%\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# Single precision changes a chord by less than this fraction; a filter that moved the points, by more.
_MOVED = 1e-3


def laid_out(mesh: Mesh) -> Grid:
    grid = as_fans(mesh)
    if not np.array_equal(grid.vertices, mesh.vertices):
        grid.fields |= {_OFFSETS: mesh.offsets, _VERTICES: mesh.vertices, _CHECKSUM: _checksum(grid.vertices)}
    if len(grid.types) > mesh.n_cells:
        grid.on_cells[_PARENTS] = np.repeat(np.arange(mesh.n_cells), grid.pieces)
    for prefix, curves in ((_BOUNDARY, mesh.boundaries), (_INTERFACE, mesh.interfaces)):
        grid.fields |= {_title(prefix, name): mesh.edges[edges] for name, edges in curves.items()}
    if len(mesh.arcs):
        pairs = mesh.edges[mesh.curved_edges]
        grid.fields |= {_ARC_EDGES: pairs, _ARC_CHORDS: _chords(mesh.points, pairs)}
        grid.fields[_ARCS] = mesh.arcs.reshape(len(pairs), -1)
    if mesh.boundaries or mesh.interfaces or len(mesh.arcs):
        # As floats, so that a point which a filter puts between two others has no number.
        grid.on_points[_POINT_NUMBERS] = np.arange(mesh.n_points, dtype=float)
    if mesh.regions:
        classes, owners = region_classes(mesh)
        grid.on_cells[_CLASSES] = np.repeat(classes, grid.pieces)
        grid.fields |= {_title(_REGION, name): owned for name, owned in owners.items()}
    sides = [name for pair in mesh.periodic for name in pair]
    for name in sides:
        grid.fields[_title(_PERIODIC, name)] = np.flatnonzero([side == name for side in sides])
    return grid


def region_classes(mesh: Mesh) -> tuple[Ints, dict[str, Ints]]:
    """A number for each cell, the same for the same regions and 0 for none; and those of each region."""
    classes, count = np.zeros(mesh.n_cells, np.int64), 1
    for cells in mesh.regions.values():
        distinct, classes_here = np.unique(classes[cells], return_inverse=True)
        classes[cells], count = count + classes_here, count + len(distinct)
    classes = np.searchsorted(np.union1d(classes, 0), classes)
    return classes, {name: np.unique(classes[cells]) for name, cells in mesh.regions.items()}


def restored(
    points: Floats,
    cells: tuple[Ints, Ints, Ints],
    fields: Mapping[str, Array],
    on_points: Arrays,
    on_cells: Arrays,
) -> Draft:
    """The draft of any VTK file, from its cells' types, sizes and nodes, with what `laid_out` put in it."""
    own = {name: values for name, values in fields.items() if name.startswith((*NAMED, "vempar:"))}
    regions = _named(own, _REGION)
    hidden = (_PARENTS, _CLASSES) if regions else (_PARENTS,)
    others = {name: values for name, values in on_cells.items() if name not in hidden}
    draft = vtk_draft(points, *cells, others, {name: fields[name] for name in fields if name not in own})
    if not own and _PARENTS in on_cells and "velocity" in on_points:
        draft.warnings.append(
            "The file is a subdivided solution, which keeps neither the cells nor the names nor any wall of "
            "no thickness. Use a mesh file, or a solution with report.subdivide = 0."
        )
    if not own or not len(draft.sizes):
        return draft

    shown = np.arange(len(draft.sizes))
    if _CHECKSUM in own and np.array_equal(own[_CHECKSUM], _checksum(cells[2])):
        draft.sizes, draft.vertices, draft.midside = (
            np.diff(whole(own[_OFFSETS])),
            whole(own[_VERTICES]),
            None,
        )
        if _PARENTS in on_cells:
            shown = np.unique(on_cells[_PARENTS](), return_index=True)[1]
    if regions and _CLASSES in on_cells and len(classes := on_cells[_CLASSES]()) == len(cells[0]):
        draft.regions |= {
            name: np.flatnonzero(np.isin(classes[shown], owned)) for name, owned in regions.items()
        }
    elif regions:
        draft.warnings.append(f"Left out the regions {list(regions)[:6]}: the cell array 'region' is gone.")
    sides = {place: name for name, places in _named(own, _PERIODIC).items() for place in places.tolist()}
    draft.periodic = [(sides[place], sides[place + 1]) for place in range(0, len(sides), 2)]
    _restore_edges(draft, own, on_points[_POINT_NUMBERS]() if _POINT_NUMBERS in on_points else None)
    return draft


def _restore_edges(draft: Draft, fields: Mapping[str, Array], numbers: Array | None) -> None:
    edges = _Edges(draft, numbers)
    for prefix, most in ((_BOUNDARY, 1), (_INTERFACE, 2)):
        for name, values in _named(fields, prefix).items():
            pairs = values.reshape(-1, 2)
            found, located = edges.locate(pairs)
            uses = np.bincount(found, minlength=len(pairs))
            if (uses > most).any() or (numbers is None and (uses < most).any()):
                raise InputError(
                    f"its names are stale: {prefix[:-1]} {name!r} lists pairs of points that are no such "
                    "edges, as after a filter that renumbers points. Read the original file."
                )
            if lost := int((uses == 0).sum()):
                draft.warnings.append(
                    f"Left out {counted(lost, 'edge')} of {name!r} that the file no longer has."
                )
            if len(located) or not lost:
                draft.add_lines(name, located)
    if _ARCS in fields:
        found, pairs = edges.locate(whole(fields[_ARC_EDGES]).reshape(-1, 2))
        chords = fields[_ARC_CHORDS].reshape(-1, 2)[found]
        if (np.hypot(*(_chords(draft.points, pairs) - chords).T) <= _MOVED * np.hypot(*chords.T)).all():
            draft.arcs = pairs, fields[_ARCS].reshape(-1, len(ARC_NODES), 2)[found]
        else:
            draft.warnings.append(
                "Left the curved edges straight: the points were moved after they were saved."
            )


class _Edges:
    """The sides of the cells, by the numbers that their points had when the file was written."""

    def __init__(self, draft: Draft, numbers: Array | None) -> None:
        numbers = np.arange(len(draft.points)) if numbers is None else numbers.ravel()
        self._numbers = np.where(numbers == np.rint(numbers), numbers, -1).astype(np.int64)
        sides = draft.sides()[0]
        keys = self._keys(self._numbers[sides])
        order = np.argsort(keys)
        self._sides, self._ascending = sides[order], keys[order]

    def locate(self, pairs: Ints) -> tuple[Ints, Ints]:
        """For each side that is one of these pairs: which one, and its points now, in that direction."""
        found, places = occurrences(self._ascending, self._keys(pairs))
        sides = self._sides[places]
        return found, np.where(self._numbers[sides[:, :1]] == pairs[found, :1], sides, sides[:, ::-1])

    @staticmethod
    def _keys(pairs: Ints) -> Ints:
        return pair_keys(pairs, 2**31)


def _chords(points: Floats, pairs: Ints) -> Floats:
    return points[pairs[:, 1], :2] - points[pairs[:, 0], :2]


def _checksum(nodes: Ints) -> Ints:
    return np.array([zlib.crc32(nodes.astype("<i8").tobytes()) >> 1])


def _title(prefix: str, name: str) -> str:
    return prefix + _NOT_IN_XML.sub(lambda match: quote(match[0], errors="surrogatepass"), name)


def _named(fields: Mapping[str, Array], prefix: str) -> dict[str, Ints]:
    return {
        unquote(title.removeprefix(prefix), errors="surrogatepass"): whole(values)
        for title, values in fields.items()
        if title.startswith(prefix)
    }
