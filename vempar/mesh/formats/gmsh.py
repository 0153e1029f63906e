"""Gmsh .msh files of versions 2 and 4, as text or binary.

meshio fails on 4.1 files that are partitioned, parametric or saved with all elements, and keeps one tag of a
curve in two groups. In 2.2 it misreads a short row or a low element count in silence.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vempar.arrays import Ints, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.formats.draft import SKFEM_PREFIX, Draft
from vempar.mesh.formats.gmsh_sections import Elements, Entity, File

# Version 2 can give each partition's share of a group a group of its own, with such a name.
_SHARE = re.compile(r"_part\{([\d,]+)\}_physical\{(\d+)\}_dim\{\d\}")


def read_gmsh(data: bytes, path: Path) -> Draft:
    file = File(data)
    (position_of, points), elements = file.nodes(), file.elements()
    listed, lines = np.flatnonzero(elements.corners > 2), np.flatnonzero(elements.corners == 2)
    surfaces = [elements.entities[owner] for owner in np.unique(elements.owners[listed])]
    cells, cell_of = (
        _without_copies(elements, listed) if file.version < 3 else (listed, np.arange(len(listed)))
    )
    draft = Draft.of_elements(
        points, elements.nodes, elements.starts[cells], elements.corners[cells], elements.orders[cells]
    )
    draft.vertices = position_of(draft.vertices)
    _require_all_partitions(file, surfaces, path, draft)

    pairs = position_of(elements.nodes[elements.starts[lines, None] + [0, 1]])
    members, tags, curve_names = _groups(elements, lines, file.names(1))
    draft.tag_lines(pairs[members], tags, curve_names)
    members, tags, surface_names = _groups(elements, listed, file.names(2))
    draft.tag_cells(tags, surface_names, cell_of[members])
    for title, labels, values in file.arrays(SKFEM_PREFIX):
        order = np.argsort(labels)
        draft.add_skfem(title, values[order[np.searchsorted(labels[order], elements.labels[cells])]])

    curves = np.array([entity.parent for entity in elements.entities], np.int64)[elements.owners[lines]]
    for original, copy in file.periodic_curves():
        draft.add_periodic(pairs[curves == original], pairs[curves == copy])
    for noun, names, found in (("lines", curve_names, draft.lines), ("cells", surface_names, draft.regions)):
        if bare := [name for name in names.values() if name and name not in found]:
            lost = file.version < 3 and not found
            hint = " Format 2.2 loses them with 'save all elements': use 4.1." if lost else ""
            draft.warnings.append(f"The file has no {noun} for the names {bare[:10]}.{hint}")
    _warn_of_unsaved_surfaces(file, surfaces, draft)
    return draft


def _without_copies(elements: Elements, listed: Ints) -> tuple[Ints, Ints]:
    """Version 2 writes a cell once for each of its groups. The originals, and which one each cell is."""
    groups = np.array([sum(entity.groups) for entity in elements.entities], np.int64)[elements.owners[listed]]
    originals = np.arange(len(listed))
    if len(np.unique(groups)) > 1:
        places = elements.starts[listed, None] + np.minimum(np.arange(4), elements.corners[listed, None] - 1)
        rings = np.sort(elements.nodes[places], axis=1)
        _, first, copy_of = np.unique(rings, axis=0, return_index=True, return_inverse=True)
        first = first[copy_of.ravel()]
        originals = np.where(groups == groups[first], originals, first)
    kept, cell_of = np.unique(originals, return_inverse=True)
    return listed[kept], cell_of


def _groups(elements: Elements, chosen: Ints, names: dict[int, str]) -> tuple[Ints, Ints, dict[int, str]]:
    """All (place in `chosen`, physical tag), and the names of the tags."""
    shares = {tag: match for tag, name in names.items() if (match := _SHARE.fullmatch(name))}
    # A share of several partitions is a cut between them.
    wholes = {tag: 0 if "," in match[1] else int(match[2]) for tag, match in shares.items()}
    groups = [
        [whole for tag in entity.groups if (whole := wholes.get(tag, tag))] for entity in elements.entities
    ]
    counts, owners = np.array(list(map(len, groups)), np.int64), elements.owners[chosen]
    tags = np.array([tag for group in groups for tag in group], np.int64)
    return (
        np.repeat(np.arange(len(chosen)), counts[owners]),
        tags[ranges(offsets_of(counts)[owners], counts[owners])],
        {tag: name for tag, name in names.items() if tag not in shares},
    )


def _require_all_partitions(file: File, surfaces: list[Entity], path: Path, draft: Draft) -> None:
    held = {partition for surface in surfaces for partition in surface.partitions}
    if len(held) != 1:
        return
    (own,) = held
    shares = [match[1] for name in file.names(2).values() if (match := _SHARE.fullmatch(name))]
    total = file.n_partitions() or len(set(shares))
    mend = "Save the mesh as one file, with Mesh.PartitionSplitMeshFiles = 0; vempar partitions it itself."
    if total > 1 or (not total and (own > 1 or path.stem.endswith("_1"))):
        raise InputError(f"it holds only 1 of {total or 'several'} partitions. {mend}")
    if not total:
        draft.warnings.append(f"All cells are in partition 1, so the file may hold a part of a mesh. {mend}")


def _warn_of_unsaved_surfaces(file: File, surfaces: list[Entity], draft: Draft) -> None:
    """A surface outside every group leaves a hole. If that is meant, the hole's outline has a name."""
    entities = file.entities()
    if file.n_partitions() or not any(surface.groups for surface in surfaces):
        return
    saved = {surface.parent for surface in surfaces}
    nameless = {curve for surface in surfaces for curve in surface.outline} - {
        tag for (dimension, tag), entity in entities.items() if dimension == 1 and entity.groups
    }
    if unsaved := [
        tag
        for (dimension, tag), entity in entities.items()
        if dimension == 2 and tag not in saved and nameless.intersection(entity.outline)
    ]:
        draft.warnings.append(
            f"The surfaces {unsaved[:6]} of the geometry have no cells in the file, so their edges bound the "
            "fluid. Add them to a Physical Surface, or name those edges if that is meant."
        )
