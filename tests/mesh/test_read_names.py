"""Regions, inner curves and arcs, from tags and sets and middle nodes."""

import meshio
import numpy as np
import pytest

from vempar.errors import InputError
from vempar.mesh import from_cells, quads, read, triangles
from vempar.mesh.arcs import ARC_NODES, arc_offsets

GRID = quads(4)
CELLS = GRID.vertices.reshape(-1, 4)
PLATE = np.flatnonzero((GRID.edge_midpoints[:, 0] == 0.5) & (GRID.edge_midpoints[:, 1] < 0.5))


def listed(sets):
    return {name: members.tolist() for name, members in sets.items()}


def rows(table, first=1):
    return "".join(
        ", ".join(map(str, [label, *row])) + "\n" for label, row in enumerate(table.tolist(), first)
    )


def load(folder, name, text):
    (folder / name).write_text(text)
    return read(folder / name)


def test_regions_by_index_mask_and_test_outlast_the_repairs():
    points, cells = GRID.points[CELLS[:, ::-1].ravel()], np.arange(64).reshape(-1, 4)
    regions = {"listed": [3, 1], 7: np.arange(16) > 13, "low": lambda x, y: (y < 0.13) & (x > 0.37)}
    mesh = from_cells(points, cells, {"plate": [[5, 6]]}, regions=regions)
    assert listed(mesh.regions) == {"listed": [1, 3], "7": [14, 15], "low": [1, 2, 3]}
    assert mesh.edge_midpoints[mesh.interfaces["plate"]].tolist() == [[0.5, 0.125]]


@pytest.mark.parametrize(
    ("regions", "cause"),
    [
        ({"a": [16]}, "cell 16, which is out of range"),
        ({"a": [0.5]}, "cell indices"),
        ({"a": lambda x, y: x > 9}, "selects no cell"),
        ([1], "must be a dict"),
    ],
)
def test_bad_regions(regions, cause):
    with pytest.raises(InputError, match=cause):
        from_cells(GRID.points, CELLS, regions=regions)


def test_a_long_line_names_inner_edges_and_one_across_cells_is_a_warning():
    mesh = from_cells(GRID.points, CELLS, {"plate": [[2, 12]], "slanted": [[0, 6]]})
    assert (listed(mesh.interfaces), mesh.boundaries) == ({"plate": PLATE.tolist()}, {})
    assert ["1 line of 'slanted'" in line for line in mesh.warnings] == [True]


@pytest.mark.parametrize("axis", [0, 1])
def test_an_upright_plane(axis):
    mesh = from_cells(np.insert(GRID.points * [2, 1], axis, 3.5, axis=1), CELLS)
    assert np.array_equal(mesh.points, GRID.points * [2, 1])
    assert f"constant {'xy'[axis]}" in mesh.notes[0]


@pytest.mark.parametrize(("suffix", "filling"), [(".xdmf", 0), (".xdmf", 99), (".vtu", -1), (".mesh", 0)])
def test_the_tag_that_fills_the_inner_edges_is_no_curve(tmp_path, suffix, filling):
    given = triangles(4)
    x, y = given.edge_midpoints.T
    tags = np.select([x == 0, (x == 0.5) & (y < 0.5)], [1, 2], filling)
    cells = [("line", given.edges), ("triangle", given.vertices.reshape(-1, 3))]
    data = {"medit:ref": [tags, 5 + (given.centroids[:, 0] > 0.5)]}
    meshio.write(
        tmp_path / f"a{suffix}", meshio.Mesh(np.pad(given.points, ((0, 0), (0, 1))), cells, cell_data=data)
    )
    mesh = read(tmp_path / f"a{suffix}")
    assert listed(mesh.interfaces) == {"2": np.flatnonzero(tags == 2).tolist()}
    assert np.array_equal(mesh.regions["6"], np.flatnonzero(given.centroids[:, 0] > 0.5))


def test_cell_tags_in_a_grid_of_their_own(tmp_path):
    def topology(count, text):
        item = f'<DataItem Dimensions="{count} 3">{text}</DataItem>'
        return f'<Topology TopologyType="Triangle">{item}</Topology>'

    mesh = load(
        tmp_path,
        "a.xdmf",
        f"<Xdmf><Domain><Grid>{topology(2, '0 1 2 0 2 3')}"
        '<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry></Grid>'
        f'<Grid>{topology(1, "3 0 2")}<Attribute Name="Cell tags" Center="Cell">'
        '<DataItem Dimensions="1 1">7</DataItem></Attribute></Grid></Domain></Xdmf>',
    )
    assert (listed(mesh.regions), mesh.warnings) == ({"7": [1]}, ())


def test_abaqus_scopes(tmp_path):
    mesh = load(
        tmp_path,
        "a.inp",
        f"*Part, name=P\n*Node\n{rows(GRID.points)}*Element, type=CPS4\n{rows(CELLS + 1)}"
        "*Elset, elset=Set-1\n1, 2\n*Surface, name=Side\nSet-1, S1\n*Nset, nset=ends\n1, 6\n*End Part\n"
        "*Assembly\n*Instance, name=P-1, part=P\n*End Instance\n"
        "*Node\n1, 9, 9\n2, 8, 8\n*Nset, nset=RP\n1, 2\n"
        "*Elset, elset=Set-1, instance=P-1\n16\n*Elset, elset=both\nSet-1, P-1.Set-1, P-1.5\n"
        "*Elset, elset=_Side_S3, internal, instance=P-1\n13\n*Surface, name=Side\n_Side_S3, S3\n"
        "*Nset, nset=plate, instance=P-1\n3, 8, 13\n*Elset, elset=plate, instance=P-1\n2, 6\n"
        "*Nset, nset=blob, instance=P-1\n7, 8, 12, 13\n*End Assembly\n*Material, name=ends\n",
    )
    assert listed(mesh.regions) == {"P-1.Set-1": [0, 1], "Set-1": [15], "both": [0, 1, 4, 15]}
    assert {name: mesh.edge_midpoints[edges].tolist() for name, edges in mesh.boundaries.items()} == {
        "P-1.Side": [[0.125, 0], [0.375, 0]],
        "Side": [[0.125, 1]],
        "ends": [[0, 0.125]],
    }
    assert listed(mesh.interfaces) == {"plate": PLATE.tolist()}
    assert ["'blob'" in line for line in mesh.warnings] == [True]


def test_abaqus_input_files_may_nest_but_not_loop(tmp_path):
    (tmp_path / "my grid").mkdir()
    (tmp_path / "my grid" / "nodes.txt").write_text(rows(GRID.points), encoding="utf-16")
    (tmp_path / "my grid" / "grid.inp").write_text(
        f"*Node, input=nodes.txt\n*Element, type=CPS4\n{rows(CELLS + 1)}"
    )
    assert load(tmp_path, "a.inp", '*INCLUDE, INPUT="my grid\\grid.inp"\n').fingerprint == GRID.fingerprint
    with pytest.raises(InputError, match="includes itself"):
        load(tmp_path, "a.inp", "*Include, input=a.inp\n")


def sector(folder, curve, order, turn=1):
    """Points on the arcs of a Gmsh triangle at the origin, whose far side has its nodes on `curve`."""
    steps = np.arange(1, order)[:, None] / order
    start, end = curve(np.array([0.0, 1.0]))
    points = np.vstack([[0, 0], start, end, steps * start, curve(steps[:, 0]), (1 - steps) * end]) * [1, turn]
    nodes = rows(np.pad(points, ((0, 0), (0, 1)))).replace(",", "")
    element = f"1 {({2: 9, 3: 20, 4: 22, 5: 24})[order]} 0 " + " ".join(map(str, range(1, len(points) + 1)))
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
    text += f"$Elements\n1\n{element}\n$EndElements\n"
    mesh = load(folder, "a.msh", text)
    assert len(mesh.curved_edges) == order
    ends, fractions = mesh.points[mesh.edges[mesh.curved_edges]], np.linspace(0, 1, 12)
    chords = ends[:, 1:] - ends[:, :1]
    assert mesh.arcs.shape[1] == len(ARC_NODES)
    assert np.abs((mesh.arcs * chords).sum(axis=-1)).max() < 1e-6
    return ends[:, :1] + fractions[:, None] * chords + arc_offsets(mesh.arcs, fractions)


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("order", [2, 3, 5])
def test_a_circle_is_exact_at_every_order(tmp_path, order, turn):
    points = sector(tmp_path, lambda t: np.column_stack([np.cos(t**1.1), np.sin(t**1.1)]), order, turn)
    assert np.linalg.norm(points, axis=-1) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_other_curves_converge_at_the_order_of_the_elements(tmp_path, order, turn):
    def error(span):
        def ellipse(t):
            return np.column_stack([2 * np.cos(0.8 + span * t), np.sin(0.8 + span * t)])

        points = sector(tmp_path, ellipse, order, turn)
        return np.abs(np.linalg.norm(points / [2, 1], axis=-1) - 1).max()

    assert np.log2(error(0.1) / error(0.05)) > order + 0.7
