"""XDMF files, with their data in the XML, in HDF5 or in raw binary.

meshio refuses polygons, and any file with several grids: DOLFINx's with edge tags, or a time series.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from vempar import limits
from vempar.arrays import Floats, Ints, ranges
from vempar.errors import InputError
from vempar.mesh.formats import vtk_cells
from vempar.mesh.formats.draft import Draft
from vempar.mesh.formats.scanning import (
    Array,
    PackedValues,
    damaged,
    floats,
    parse_xml,
    three_dimensional,
    truncated,
    whole,
)

# XDMF's number for a shape: VTK's number, and the number of nodes, or 0 where the file gives it.
_SHAPES = {1: (1, 0), 2: (4, 0), 3: (7, 0), 4: (5, 3), 5: (9, 4), 34: (21, 3), 35: (28, 9), 36: (22, 6)}
_SHAPES |= {37: (23, 8)}
_NUMBERS = {"polyvertex": 1, "polyline": 2, "polygon": 3, "triangle": 4, "quadrilateral": 5, "edge_3": 34}
_NUMBERS |= {"quadrilateral_9": 35, "quad_9": 35, "triangle_6": 36, "tri_6": 36}
_NUMBERS |= {"quadrilateral_8": 37, "quad_8": 37}
_LINES = ("polyline", "edge_3")


def read_xdmf(data: bytes, path: Path) -> Draft:
    file = _File(parse_xml(data), path.parent)
    grids, surfaces = file.grids, file.surfaces
    for collection in file.root.iterfind(".//Grid[@GridType='Collection']"):
        if collection.get("CollectionType") != "Temporal" and sum(g in surfaces for g in collection) > 1:
            raise InputError("it holds a collection of several grids. Merge them into one.")
    if not grids:
        raise damaged("it has no grid")
    if any(_shape(grid).startswith(("tet", "hex", "wedge", "pyramid", "polyhedron", "3d")) for grid in grids):
        raise three_dimensional()
    main = (surfaces or grids)[0]
    draft = file.draft(main, file.points(main))
    # DOLFINx writes tags as grids of their own, on the same points. The steps of a time series lie deeper.
    for grid in grids:
        if grid is main or not (
            _shape(grid) in _LINES or (grid in surfaces and grid in file.root.findall("*/Grid"))
        ):
            continue
        own = grid.find("Geometry/DataItem") is not None
        if own and not np.array_equal(file.points(grid), draft.points):
            draft.warnings.append(f"Left out the grid {grid.get('Name', '')!r}: it has other points.")
            continue
        tagged = file.draft(grid, draft.points)
        for name, pairs in tagged.lines.items():
            draft.add_lines(name, pairs)
        if len(tagged.sizes):
            places = _same_cells(draft, tagged)
            if (places < 0).any():
                draft.warnings.append(f"Left out the grid {grid.get('Name', '')!r}: it has other cells.")
                continue
            for name, cells in tagged.regions.items():
                draft.add_region(name, places[cells])
    return draft


def facets_beside(path: Path, mesh: Draft) -> Path | None:
    """The one file in the mesh's folder that holds only tagged lines, on the mesh's points."""
    found = []
    for other in sorted(path.parent.glob("*.[xX]*[mM][fF]")):
        # Whatever is wrong with another file, it is not this mesh's fault.
        with suppress(Exception):
            if (
                other.is_file()
                and not other.samefile(path)
                and not _File(parse_xml(data := other.read_bytes()), path.parent).surfaces
            ):
                lines = read_xdmf(data, other)
                if (
                    lines.lines
                    and len(lines.points) == len(mesh.points)
                    and mesh.places_of(lines.points).min() >= 0
                ):
                    found.append(other)
    if len(found) == 1:
        mesh.notes.append(f"Took the tags of the edges from {found[0].name!r}, which has the same points.")
        return found[0]
    if found:
        mesh.warnings.append(
            f"Read no tags of edges: any of {[other.name for other in found[:6]]} may hold them. "
            "Choose one with mesh.facets."
        )
    return None


def _same_cells(draft: Draft, other: Draft) -> Ints:
    """The place in `draft` of each cell of `other`, or -1. Three corners tell a cell."""
    corners = []
    for cells in (draft, other):
        sides, offsets = cells.sides()
        ascending = sides[
            np.lexsort((sides[:, 0], np.repeat(np.arange(len(cells.sizes)), np.diff(offsets)))), 0
        ]
        corners.append(ascending[offsets[:-1, None] + np.arange(3)])
    _, first, copy_of = np.unique(np.concatenate(corners), axis=0, return_index=True, return_inverse=True)
    places = first[copy_of.ravel()[len(draft.sizes) :]]
    return np.where(places < len(draft.sizes), places, -1)


def _shape(grid: Element) -> str:
    topology = grid.findall("Topology")[0]
    return topology.get("TopologyType", topology.get("Type", "")).lower()


class _File:
    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self.folder = root, folder
        self.grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
        self.surfaces = [grid for grid in self.grids if _shape(grid) not in ("polyvertex", *_LINES)]

    def points(self, grid: Element) -> Floats:
        geometry = grid.find("Geometry")
        if geometry is None:
            raise damaged("its grid has no Geometry")
        geometry = self._referred(geometry)
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        columns = [self.array(item).astype(float) for item in geometry.findall("DataItem")]
        if layout not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"its geometry is of type {layout[:30]}. Save it as an unstructured grid.")
        return np.column_stack(columns) if "_" in layout else columns[0].reshape(-1, len(layout))

    def draft(self, grid: Element, points: Floats) -> Draft:
        topology, item, shape = grid.findall("Topology")[0], grid.findall("Topology/DataItem"), _shape(grid)
        if not item or (shape != "mixed" and shape not in _NUMBERS):
            raise InputError(
                f"its topology is of type {shape[:30]!r}. Save it as triangles, quads or polygons."
            )
        nodes = whole(self.array(item[0]))
        if shape == "mixed":
            types, sizes, nodes = _mixed(nodes)
        else:
            kind, size = _SHAPES[_NUMBERS[shape]]
            size = size or int(topology.get("NodesPerElement") or item[0].attrib["Dimensions"].split()[-1])
            types, sizes = np.full(len(nodes) // size, kind), np.full(len(nodes) // size, size)
        if int(topology.get("NumberOfElements", len(types))) != len(types):
            raise truncated("topology")
        cell_data = {
            attribute.get("Name", ""): partial(self.array, attribute[0])
            for attribute in grid.findall("Attribute[@Center='Cell'][DataItem]")
        }
        # meshio keeps Gmsh's names as XML inside the text of an Information element.
        texts = [(information.text or "").strip() for information in grid.findall("Information")]
        entries = [entry for text in texts if text.startswith("<main") for entry in parse_xml(text.encode())]
        fields = {entry.attrib["key"]: floats([entry.text or "", entry.attrib["dim"]]) for entry in entries}
        nodes = nodes - int(topology.get("BaseOffset", 0))
        return vtk_cells.vtk_draft(points, types, sizes, nodes, cell_data, fields)

    def array(self, item: Element) -> Array:
        item = self._referred(item)
        text = (item.text or "").strip()
        if item.get("ItemType", "Uniform").lower() != "uniform":
            raise InputError("its data are computed from other data. Save the mesh with plain arrays.")
        count = int(np.prod([float(extent) for extent in item.attrib["Dimensions"].split()]))
        if count > 20 * limits.MAX_CELLS:
            raise damaged(f"it declares an array of {count:,} numbers, which is over the limit")
        storage = item.get("Format", "XML").upper()
        if storage == "XML":
            values = floats(text.split())
        elif storage == "BINARY":
            kind = item.get("NumberType", item.get("DataType", "Float"))[0].lower() + item.get(
                "Precision", "4"
            )
            order = ">" if item.get("Endian") == "Big" else "<"
            data = self._companion(text).read_bytes()[int(item.get("Seek", 0)) :]
            values = PackedValues(data, f"data file {text!r}", order).take(count, kind)
        else:
            import h5py

            name, _, path = text.rpartition(":")
            with h5py.File(self._companion(name), "r") as store:
                values = np.ravel(store[path]) if store[path].size == count else np.zeros(0)
        if len(values) != count:
            raise truncated("data")
        return values

    def _referred(self, element: Element) -> Element:
        if not (reference := element.get("Reference")):
            return element
        path = ((element.text or "").strip() if reference == "XML" else reference).removeprefix("/Xdmf")
        return self._referred(self.root.findall(f".{path}")[0])

    def _companion(self, name: str) -> Path:
        # Some writers record the path from their working folder, not from the XDMF file.
        for path in (self.folder / name, self.folder / Path(name).name):
            if path.is_file():
                return path
        raise InputError(f"its data file {name!r} is missing. Keep the two files together.")


def _mixed(values: Ints) -> tuple[Ints, Ints, Ints]:
    listed, found, position = values.tolist(), [], 0
    while position + 1 < len(listed):
        if listed[position] not in _SHAPES:
            raise (
                three_dimensional() if listed[position] > 5 else damaged("its topology has an unknown shape")
            )
        kind, size = _SHAPES[listed[position]]
        start, size = (position + 1, size) if size else (position + 2, max(listed[position + 1], 0))
        found.append((kind, size, start))
        position = start + size
    if position != len(listed):
        raise truncated("topology")
    types, sizes, starts = np.array(found, np.int64).reshape(-1, 3).T
    return types, sizes, values[ranges(starts, sizes)]
