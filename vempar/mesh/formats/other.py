"""The formats that only meshio reads."""

from __future__ import annotations

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import damaged, three_dimensional, whole

MESHIO_FORMATS = {
    ".meshb": "medit",
    ".med": "med",
    ".ply": "ply",
    ".stl": "stl",
    ".bdf": "nastran",
    ".nas": "nastran",
    ".vol": "netgen",
}
# Cell type: corners, order.
_SHAPES = {"triangle": (3, 1), "triangle6": (3, 2), "quad": (4, 1), "quad8": (4, 2), "quad9": (4, 2)}
_TAG_ARRAYS = ("medit:ref", "cell_tags", "nastran:ref", "netgen:index")


def read_with_meshio(path: Path) -> Draft:
    import meshio

    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
            mesh = meshio.read(path, MESHIO_FORMATS[path.suffix.lower()])
    except SystemExit:
        raise damaged("it is truncated, or not in the format that its extension says") from None
    tag_blocks = next((mesh.cell_data[name] for name in _TAG_ARRAYS if name in mesh.cell_data), None)
    blocks, pairs, tags = [], [], []
    for index, block in enumerate(mesh.cells):
        rows = whole(np.asarray(block.data)) if block.dim < 3 else None
        if rows is None:
            raise three_dimensional()
        if block.dim == 2:
            blocks.append((rows, *((rows.shape[1], 1) if block.type == "polygon" else _SHAPES[block.type])))
        elif block.dim == 1 and tag_blocks is not None:
            pairs.append(rows[:, :2].ravel())
            tags.append(whole(np.ravel(tag_blocks[index])))
    draft = Draft.of_blocks(np.asarray(mesh.points, float), blocks)
    lines, line_tags = joined(pairs).reshape(-1, 2), joined(tags)
    # MED puts an element in a family, and the family in named groups.
    for family, groups in getattr(mesh, "cell_tags", {}).items():
        for name in groups if (line_tags == family).any() else ():
            draft.add_lines(name, lines[line_tags == family])
    names = {int(v[0]): name for name, v in mesh.field_data.items() if np.shape(v) == (2,) and v[1] == 1}
    draft.add_tags(lines, line_tags, names)
    return draft
