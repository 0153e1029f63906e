"""Fluent's format in the dialects of its writers."""

import meshio
import numpy as np
import pytest
from support import ROOT

from vempar.cli import main
from vempar.errors import InputError
from vempar.mesh import Mesh, quads, read, voronoi

SAMPLES = ROOT / "tests/data/meshes/fluent"
KINDS = {
    "interior": 2,
    "wall": 3,
    "shadow": 8,
    "velocity-inlet": 10,
    "periodic": 12,
    "interface": 24,
    "parent": 31,
    "axis": 37,
}
CELL_KINDS = {"fluid": 1, "solid": 1, "dead": 0, "inactive": 32}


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
        data += section(12, [zone, start, end, CELL_KINDS[kind], 0], np.full((end - start + 1, 1), 7))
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


def test_the_mesh_command_warns_of_an_axisymmetric_case(capsys):
    assert main(["mesh", str(SAMPLES / "axisymmetric.cas")]) == 0
    assert "axisymmetric, by its settings, but vempar solves plane flow" in "".join(capsys.readouterr())


@pytest.mark.parametrize("binary", ["", "30"])
@pytest.mark.parametrize(
    ("bottom", "settings", "sign"),
    [
        ("axis", "", "the axis ['bottom']"),
        ("wall", "(37 ((case-config ((rp-3d? . #f) (rp-axi? . #t)))))", "its settings"),
        ("wall", "(37 ((case-config ((rp-axi? . #f) (rp-axi-swirl? . #t)))))", None),
        ("axis", "(37 ((case-config ((rp-axi? . #f)))))", None),
    ],
)
def test_the_settings_or_else_an_axis_show_a_body_of_revolution(tmp_path, binary, bottom, settings, sign):
    mesh = load(tmp_path, fluent(quads(2), walls(quads(2), bottom=bottom), binary=binary, more=settings))
    assert len(mesh.boundaries["bottom"]) == 2
    if sign:
        [warning] = mesh.warnings
        assert sign in warning and "axisymmetric" in warning
    else:
        assert mesh.warnings == ()


def test_an_axis_with_the_number_of_a_wall(tmp_path):
    data = fluent(quads(2), walls(quads(2))).replace(b"wall bottom", b"axis bottom")
    assert "the axis ['bottom']" in load(tmp_path, data).warnings[0]


def test_the_face_of_a_dead_zone_is_a_boundary():
    mesh = read(SAMPLES / "dead_zone.msh")
    assert (mesh.n_cells, mesh.area, mesh.interfaces) == (1, 1, {})
    assert mesh.edge_midpoints[mesh.boundaries["face"]].tolist() == [[1, 0.5]]
    assert len(mesh.boundaries["walls"]) == 3 and "block" not in mesh.regions
    [warning] = mesh.warnings
    assert "dead cell zones ['block']" in warning


@pytest.mark.parametrize("binary", ["", "20", "30"])
@pytest.mark.parametrize("kind", ["dead", "inactive"])
@pytest.mark.parametrize("first", [1, 13])
def test_idle_cells_take_their_faces_with_them(tmp_path, binary, kind, first):
    given, live = quads(4), (5, 16) if first == 1 else (1, 12)
    zones = [(kind, "block", first, first + 3), ("fluid", "water", *live)]
    mesh = load(tmp_path, fluent(given, walls(given), binary=binary, cell_zones=zones))
    assert mesh.centroids == pytest.approx(given.centroids[live[0] - 1 : live[1]])
    assert len(mesh.regions["water"]) == 12 and len(mesh.boundaries["left"]) == 3
    assert ("top" in mesh.boundaries, "bottom" in mesh.boundaries) == (first == 1, first != 1)
    assert len(mesh.warnings) == (kind == "dead")


def test_a_zone_is_dead_by_its_number_or_by_its_word(tmp_path):
    data = (SAMPLES / "dead_zone.msh").read_bytes()
    assert load(tmp_path, data.replace(b"6 dead", b"6 fluid")).n_cells == 1
    assert load(tmp_path, data.replace(b"(6 2 2 0 3)", b"(6 2 2 1 3)")).n_cells == 1
    with pytest.raises(InputError, match="all its cell zones are dead"):
        load(tmp_path, data.replace(b"2 fluid", b"2 dead"))


def test_a_writer_may_give_every_zone_the_type_0(tmp_path):
    data = fluent(quads(2), walls(quads(2)), cell_zones=[("dead", "all", 1, 4)]).replace(b"dead", b"fluid")
    mesh = load(tmp_path, data)
    assert (mesh.n_cells, mesh.warnings) == (4, ())


def test_a_dead_zone_of_listed_cells(tmp_path):
    nodes = b"(2 2)(10 (1 1 4 1 2)(0 0 1 0 1 1 0 1))(12 (0 1 2 0))"
    mesh = load(tmp_path, nodes + b"(12 (1 1 1 1 1)(1 2 3))(12 (2 2 2 0 1)(1 3 4))")
    assert mesh.area == 0.5 and "dead" in mesh.warnings[0]


def rings(inner, outer, turn):
    """Two rings of so many cells, which meet at the radius 1 without sharing points, and their zones."""
    points, cells = [], []
    for count, radii, start in ((inner, (0.5, 1), 0), (outer, (1, 2), turn)):
        angles, first = start + 2 * np.pi * np.arange(count) / count, len(points)
        points += [(radius * np.cos(angle), radius * np.sin(angle)) for radius in radii for angle in angles]
        steps = [(first + i, first + (i + 1) % count) for i in range(count)]
        cells += [(i, i + count, j + count, j) for i, j in steps]
    mesh = Mesh(np.array(points), 4 * np.arange(len(cells) + 1), np.ravel(cells), {})
    circle = np.searchsorted(np.cumsum([inner, inner, outer]), mesh.edges, side="right")
    names = {"hub": "wall", "rotor": "interface", "stator": "interface", "casing": "wall"}
    return mesh, {
        name: (kind, np.flatnonzero((circle == i).all(axis=1)))
        for i, (name, kind) in enumerate(names.items())
    }


def test_a_curved_interface_is_named_as_the_cause():
    with pytest.raises(InputError, match=r"non-conformal interfaces \['rotor', 'stator'\] are curved"):
        read(SAMPLES / "sliding.msh")


@pytest.mark.parametrize("binary", ["", "20"])
@pytest.mark.parametrize(("inner", "outer", "turn"), [(8, 16, 0), (16, 8, 0), (12, 12, 0.1), (300, 410, 0)])
def test_every_misfit_on_a_curve_is_named(tmp_path, binary, inner, outer, turn):
    """The first pair of rings only leaves gaps, and the others overlap."""
    with pytest.raises(InputError, match=r"'rotor', 'stator'\] are curved.*same points"):
        load(tmp_path, fluent(*rings(inner, outer, turn), binary=binary))


def test_a_curved_interface_whose_points_match_is_joined(tmp_path):
    mesh = load(tmp_path, fluent(*rings(12, 12, 0)))
    assert (mesh.n_points, mesh.on_boundary.sum()) == (36, 24)


def test_a_misfit_of_unmarked_sides_gets_a_hint(tmp_path):
    mesh, zones = rings(8, 12, 0)
    with pytest.raises(InputError, match=r"overlap.*Blocks that meet on a curve"):
        load(tmp_path, fluent(mesh, {name: ("wall", edges) for name, (_, edges) in zones.items()}))


STRAIGHT_SEAM = (
    b"(2 2)(12 (0 1 3 0))(10 (1 1 a 1 2)(0 0 1 0 1 1 0 1  1 0 2 0 2 .5 2 1 1 1 1 .5))(12 (2 1 3 1 3))"
    b"(13 (3 1 1 2 2)(a 7 3 2))"
    b"(13 (4 2 8 3 2)(1 2 1 0  3 4 1 0  4 1 1 0  5 6 2 0  6 7 2 0  7 8 3 0  8 9 3 0))"
    b"(13 (5 9 9 18 2)(2 3 1 0))(13 (6 a b 18 2)(9 a 3 0  a 5 2 0))"
)


def test_a_case_also_holds_the_pieces_of_its_interface(tmp_path):
    mesh = load(tmp_path, STRAIGHT_SEAM + b"(13 (7 c d 3ea 2)(5 a 1 2  a 9 1 3))", "a.cas")
    assert (mesh.cell_sizes.tolist(), mesh.area, list(mesh.boundaries)) == ([5, 4, 4], 2, ["4"])


def test_a_straight_interface_is_not_blamed_for_another_fault(tmp_path):
    with pytest.raises(InputError, match=r"cell 0 .*self-intersecting"):
        load(tmp_path, STRAIGHT_SEAM.replace(b"(0 0 1 0 1 1 0 1 ", b"(0 2 1 0 1 1 0 0 "))
