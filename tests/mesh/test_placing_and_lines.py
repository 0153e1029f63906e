"""Shapes that are scaled, turned and moved; open lines; and the names of a polygon's sides."""

import numpy as np
import pytest

from vempar import Flow, Inflow, InputError, Pressure, Report, Slip, Traction, Velocity, read_case, solve
from vempar.mesh import Box, Circle, Line, Path, Polygon, from_shapes

TANK = {"tank": Box(0, 2, 0, 1)}
NOZZLE = [(0, 1), (0, 0), (2, 0.25), (2, 0.75)]


def lengths(mesh, named):
    return {name: mesh.edge_lengths[edges].sum() for name, edges in named.items()}


def mesh_of_case(folder, text):
    (folder / "case.toml").write_text("fluid.viscosity = 1\nmesh.size = 0.3\n" + text)
    return read_case(folder / "case.toml").mesh()


def test_a_point_file_is_scaled_alone(tmp_path):
    (tmp_path / "plate.dat").write_text("0 0\n0.5 0.1\n1 0\n0.5 -0.1\n")
    text = 'shape.air.box = [-1, 2, -1, 1]\nshape.plate = { polygon = "plate.dat", hole = true, scale = 0.5 }'
    assert mesh_of_case(tmp_path, text).area == pytest.approx(5.975)


def test_a_shape_is_scaled_then_turned_then_moved(tmp_path):
    text = """constants.angle = 45
    shape.duct = { move = [10, 0], rotate = "2 * angle", pivot = [2, 0], scale = 2, box = [1, 2, 0, 0.5] }"""
    mesh = mesh_of_case(tmp_path, text)
    assert [*mesh.points.min(axis=0), *mesh.points.max(axis=0)] == [11, 0, 12, 2]
    assert (mesh.edge_midpoints[mesh.boundaries["right"], 1] == 2).all()


@pytest.mark.parametrize(
    "kind",
    [
        lambda **keys: Circle(1, 0, 1, **keys),
        lambda **keys: Path(lambda s: 1 + np.cos(2 * np.pi * s), lambda s: np.sin(2 * np.pi * s), **keys),
    ],
)
def test_a_placed_curve_keeps_its_arcs(kind):
    mesh = from_shapes({"disc": kind(scale=0.5, rotate=30, move=(0, 1))}, 0.3)
    middles = mesh.edge_midpoints[mesh.curved_edges] + mesh.arcs[:, 4]
    assert len(middles) == mesh.on_boundary.sum()
    assert np.hypot(*(middles - [0.75**0.5 / 2, 1.25]).T) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("points", "sides"),
    [
        (NOZZLE, ["inlet", "wall", "outlet", "wall"]),
        (NOZZLE[::-1], ["outlet", "wall", "inlet", "wall"]),
        (NOZZLE + NOZZLE[:1], ["inlet", "wall", "outlet", "wall"]),
        (NOZZLE[1:] + NOZZLE[:1], ["wall", "outlet", "wall", "inlet"]),
    ],
)
def test_a_polygon_names_its_sides(points, sides):
    mesh = from_shapes({"nozzle": Polygon(points, sides=sides, rotate=20, layers={"wall": 2})}, 0.3)
    wall = 2 * np.hypot(2, 0.25)
    expected = {"inlet": 1, "outlet": 0.5, "wall": wall, "nozzle": wall + 1.5}
    assert lengths(mesh, mesh.boundaries) == pytest.approx(expected)


def test_sides_end_at_their_points_on_a_straight_or_smooth_wall(tmp_path):
    text = (
        'shape.a = { polygon = [[0, 0], [0.3, 0], [1, 0], [0, 1]], sides = ["drain", "rest", "rest", "top"] }'
    )
    mesh = mesh_of_case(tmp_path, text)
    assert lengths(mesh, mesh.boundaries) == pytest.approx({"a": 2 + 2**0.5, "drain": 0.3, "top": 1})
    angles = np.arange(24) * np.pi / 12
    ring = Polygon(
        np.column_stack([np.cos(angles), np.sin(angles)]), smooth=True, sides=3 * ["a"] + 21 * ["b"]
    )
    mesh = from_shapes({"ring": ring}, 0.3)
    heights = mesh.points[mesh.edges[mesh.boundaries["a"]], 1]
    assert [heights.min(), heights.max()] == pytest.approx([0, 0.5**0.5])


@pytest.mark.parametrize(
    ("line", "others", "length"),
    [
        (Line([(1, 0.3), (1, 0.7)]), {}, 0.4),
        (Line([(1, 0), (1, 0.6)], layers=2), {}, 0.6),
        (Line([(0, 0), (1, 0)], scale=3, rotate=90, move=(1, -1)), {}, 1),
        (Line([(0, 0), (0.4, 0.3), (0.4, 1), (1, 1)]), {}, 1.2),
        (Line([(0.5, 0.5), (1.2, 0.5)]), {"pipe": Circle(0.5, 0.5, 0.2, hole=True)}, 0.5),
        (Line([(0.5, 0.5), (1.2, 0.5)]), {"other": Line([(0.8, 0), (0.8, 1)])}, 0.7),
        (Line([(0.5, 0.5), (1.2, 0.5)]), {"bed": Box(1, 2, 0, 0.5, region=True)}, 0.7),
    ],
)
def test_a_line_is_an_inner_curve(line, others, length):
    mesh = from_shapes({"plate": line} | TANK | others, 0.25)
    assert lengths(mesh, mesh.interfaces)["plate"] == pytest.approx(length)
    assert mesh.area == pytest.approx(2 - 0.04 * np.pi * ("pipe" in others), rel=1e-3)
    assert not mesh.warnings


def test_a_smooth_line_is_curved():
    mesh = from_shapes(TANK | {"vane": Line([(0.5, 0.5), (1, 0.75), (1.5, 0.5)], smooth=True)}, 0.25)
    assert np.array_equal(mesh.curved_edges, mesh.interfaces["vane"])
    x, y = (mesh.edge_midpoints[mesh.curved_edges] + mesh.arcs[:, 4]).T
    assert y == pytest.approx(0.75 - (x - 1) ** 2)


def test_the_drag_of_a_grating_of_plates():
    """Hasimoto (1958): 4 π μ U / |ln cos(π a / 2 b)| on each plate, for slits a wide and b apart."""
    mesh = from_shapes({"duct": Box(-1.5, 1.5, 0, 1), "plate": Line([(0, 0.25), (0, 0.75)])}, 0.25)
    conditions = {"left": Velocity(1, 0), "right": Traction(0, 0), "plate": Velocity(0, 0), "rest": Slip()}
    solution = solve(mesh, Flow(1, conditions, convection=False), degree=2, report=Report(forces=["plate"]))
    assert solution.force("plate")[0] == pytest.approx(8 * np.pi / np.log(2), rel=5e-4)


def test_a_line_without_a_condition_is_a_section():
    mesh = from_shapes(TANK | {"gate": Line([(1, -1), (1, 0.25)])}, 0.25)
    flow = Flow(1, {"left": Inflow(1), "right": Pressure(0), "rest": Velocity(0, 0)})
    summary = solve(mesh, flow, report=Report(fluxes=["gate"])).summary
    assert summary["fluxes"]["gate"] == pytest.approx(3 * 0.25**2 - 2 * 0.25**3)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("line = [[1, 0.5]]", "fewer than 2 distinct points"),
        ("line = []", "fewer than 2 distinct points"),
        ("line = [[0, 0], [1, 0]]", "outside the domain or along its boundary"),
        ("line = [[5, 5], [6, 5]]", "outside the domain or along its boundary"),
        ("line = [[0, 0], [1, 1], [1, 0], [0, 1]]", "crosses or touches itself"),
        ("line = [[1, 0], [1, 0.5]], hole = true", "has no inside"),
        ("circle = [1, 0.5, 0.1], scale = 0", "'shape.a.scale'"),
        ("circle = [1, 0.5, 0.1], scale = 1e300", "too small or too far out"),
        ("circle = [1, 0.5, 0.1], move = [1]", "'shape.a.move'"),
        ("circle = [1, 0.5, 0.1], sides = ['b']", "is for a polygon"),
        ("polygon = [[0, 0], [3, 0], [0, 1]], sides = ['b', 'c']", "2 names for 3 sides"),
        ("polygon = [[0, 0], [3, 0], [0, 1]], sides = ['b', 'c', 1]", "names in quotes"),
        ("polygon = [[0, 0], [3, 0], [0, 1]], sides = ['b', 'tank', 'c']", "named like a side"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        mesh_of_case(tmp_path, f"shape.tank.box = [0, 2, 0, 1]\nshape.a = {{ {keys} }}")


def test_a_placed_outline_keeps_its_notes():
    blob = Polygon([(0, 0), (1, -0.4), (2, 0), (2.3, 1), (1, 1.6), (-0.3, 1)], smooth=True, move=(1, 0))
    [note] = from_shapes({"blob": blob}, 0.5).notes
    assert "bulges" in note
