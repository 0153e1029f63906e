"""Binary Medit files, which are left to meshio."""

from __future__ import annotations

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import damaged, three_dimensional, whole


def read_binary_medit(data: bytes) -> Draft:
    import meshio

    try:
        with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            # meshio tells binary from text by an extension in lower case.
            path = Path(folder, "mesh.meshb")
            path.write_bytes(data)
            mesh = meshio.read(path, "medit")
    except SystemExit:
        raise damaged("it is truncated, or not in the format that its extension says") from None
    blocks, pairs, tags = [], [], []
    for index, block in enumerate(mesh.cells):
        if block.dim == 3:
            raise three_dimensional()
        rows = whole(np.asarray(block.data))
        if block.dim == 2:
            blocks.append((rows, rows.shape[1], 1))
        elif block.dim == 1 and "medit:ref" in mesh.cell_data:
            pairs.append(rows.ravel())
            tags.append(whole(mesh.cell_data["medit:ref"][index]))
    draft = Draft.of_blocks(np.asarray(mesh.points, float), blocks)
    draft.add_tags(joined(pairs).reshape(-1, 2), joined(tags))
    return draft
