"""Fluent's format in the dialects of its writers."""

import meshio
import numpy as np
import pytest

from vempar.errors import InputError
from vempar.mesh import quads, read, voronoi

KINDS = {
    "interior": 2,
    "wall": 3,
    "shadow": 8,
    "velocity-inlet": 10,
    "periodic": 12,
    "interface": 24,
    "parent": 31,
}


def fluent(mesh, zones, *, binary="", mixed=False, flipped=False, cell_zones=None, more=""):
    """`zones` is name: kind, edges. Their numbers start at 10, where hexadecimal differs."""

    def section(index, header, rows, kind="i4"):
        header = " ".join(f"{number:x}" for number in header)
        if binary:
            body = rows.astype(kind).tobytes()
            return (
                f"({binary}{index} ({header})(".encode()
                + body
                + f")\nEnd of Binary Section   {binary}{index})\n".encode()
            )
        words = (" ".join(f"{n:x}" if kind == "i4" else repr(n) for n in row) for row in rows.tolist())
        return (f"({index}({header})\r\n(" + "\r\n".join(words) + "))\r\n").encode()

    rest = np.setdiff1d(np.arange(mesh.n_edges), np.concatenate([edges for _, edges in zones.values()]))
    data = f'(0 "Grid (13 (id first last)):")\n(2 2)\n(12 (0 1 {mesh.n_cells:x} 0))\n'.encode()
    half, real = mesh.n_points // 2, "f4" if binary == "20" else "f8"
    data += section(10, [1, half + 1, mesh.n_points, 1, 2], mesh.points[half:], real)
    data += section(10, [2, 1, half, 2, 2], mesh.points[:half], real)
    first, names = 1, ""
    for zone, (name, (kind, edges)) in enumerate({**zones, "int_FLUID": ("interior", rest)}.items(), 10):
        rows = np.column_stack([mesh.edges[edges], mesh.edge_cells[edges]]) + 1
        if flipped:
            rows[::2, :2] = rows[::2, 1::-1].copy()
        rows = np.insert(rows, 0, 2, axis=1) if mixed else rows
        data += section(13, [zone, first, first + len(rows) - 1, KINDS[kind], 0 if mixed else 2], rows)
        first, names = first + len(rows), names + f"({39 if mixed else 45} ({zone} {kind} {name} 1)())\n"
    for zone, (kind, name, start, end) in enumerate(cell_zones or [("fluid", "FLUID", 1, mesh.n_cells)], 3):
        data += section(12, [zone, start, end, 1, 0], np.full((end - start + 1, 1), 7))
        names += f"(45 ({zone} {kind} {name})())\n"
    return data + (more + names).encode()


def load(folder, data, name="a.msh"):
    (folder / name).write_bytes(data)
    return read(folder / name)


def walls(mesh, **kinds):
    return {name: (kinds.get(name, "wall"), edges) for name, edges in mesh.boundaries.items()}


@pytest.mark.parametrize(
    "options", [{}, {"mixed": True}, {"flipped": True}, {"binary": "30"}, {"binary": "20", "mixed": True}]
)
def test_polygons_are_rebuilt_from_their_faces(tmp_path, options):
    given = voronoi(30)
    mesh = load(tmp_path, fluent(given, walls(given, left="velocity-inlet"), **options), "a.cas")
    assert np.array_equal(mesh.edges, given.edges)
    assert mesh.centroids == pytest.approx(given.centroids, abs=1e-6)
    assert all(np.array_equal(mesh.boundaries[name], edges) for name, edges in given.boundaries.items())
    assert (mesh.interfaces, mesh.warnings, set(mesh.regions)) == ({}, (), {"FLUID", "3"})
    assert bool(mesh.notes) == ("flipped" in options)


def test_zones_become_curves_regions_and_periodic_pairs(tmp_path):
    given = quads(4)
    x, y = given.edge_midpoints.T
    plate, section = np.flatnonzero((x == 0.25) & (y < 0.5)), np.flatnonzero(x == 0.75)
    zones = {"left": ("periodic", given.boundaries["left"]), "right": ("shadow", given.boundaries["right"])}
    zones |= walls(given, left="periodic", right="shadow") | {
        "plate": ("wall", plate),
        "cut": ("interior", section),
    }
    halves = [("fluid", "water", 1, 12), ("solid", "lid", 13, 16)]
    mesh = load(tmp_path, fluent(given, zones, cell_zones=halves, more="(18 (1 1 a b)(\n1 5\n))\n"))
    assert mesh.periodic == (("left", "right"),)
    assert {name: edges.tolist() for name, edges in mesh.interfaces.items() if not name.isdigit()} == {
        "plate": plate.tolist(),
        "cut": section.tolist(),
    }
    assert mesh.regions["lid"].tolist() == [12, 13, 14, 15]
    assert "['plate'] lie inside" in mesh.notes[0]
    assert ["solid zones ['lid']" in line for line in mesh.warnings] == [True]


def test_an_adapted_mesh_keeps_only_its_finest_cells(tmp_path):
    """Cell 2 of two squares is divided into 3 and 4, and so are the faces 1 and 2 at its sides."""
    mesh = load(
        tmp_path,
        b"(2 2)(12 (0 1 4 0))(10 (1 1 8 1 2)(0 0 1 0 2 0 2 1 1 1 0 1 1 .5 2 .5))"
        b"(13 (2 1 2 1f 2)(2 5 1 2  3 4 2 0))(13 (3 3 5 2 2)(2 7 1 3  7 5 1 4  7 8 4 3))"
        b"(13 (4 6 c 3 2)(1 2 1 0  2 3 3 0  3 8 3 0  8 4 4 0  4 5 4 0  5 6 1 0  6 1 1 0))"
        b"(12 (5 1 4 1 3))(58 (2 2 5 5)(2 3 4))(59 (1 2 2 3)(2 3 4 2 8 9))",
    )
    assert (mesh.cell_sizes.tolist(), mesh.areas.tolist()) == ([5, 4, 4], [1, 0.5, 0.5])
    assert (list(mesh.boundaries), mesh.interfaces) == (["4"], {})


@pytest.mark.parametrize("kind", [np.int32, np.int64])
def test_binary_cells_from_meshio(tmp_path, kind):
    given = quads(3)
    cells = [("quad", given.vertices.reshape(-1, 4).astype(kind))]
    meshio.write(tmp_path / "a.msh", meshio.Mesh(np.pad(given.points, ((0, 0), (0, 1))), cells), "ansys")
    assert read(tmp_path / "a.msh").fingerprint == given.fingerprint


@pytest.mark.parametrize("binary", ["", "30"])
def test_no_truncation_gives_a_smaller_mesh(tmp_path, binary):
    data = fluent(quads(2), walls(quads(2)), binary=binary)
    for length in range(1, len(data), 5):
        try:
            assert load(tmp_path, data[:length]).area == 1
        except InputError as error:
            assert "truncated" in str(error) or "no cells" in str(error)


@pytest.mark.parametrize("faces", [b"(13 (2 1 1 3 3)(1 2 3 1 0))", b"(13 (2 1 1 3 0)(3 1 2 3 1 0))"])
def test_a_3d_mesh_is_refused(tmp_path, faces):
    with pytest.raises(InputError, match="3D"):
        load(tmp_path, b"(2 3)(10 (1 1 3 1 3)(0 0 0 1 0 0 0 1 1))" + faces)
