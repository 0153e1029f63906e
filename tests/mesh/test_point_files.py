"""Point files as people save them, and the splines through their points."""

import numpy as np
import pytest

from vempar.errors import InputError
from vempar.mesh import Box, Polygon, from_shapes

CLOSED, BLUNT = -0.1036, -0.1015


def half_thickness(x, last=CLOSED):
    """NACA 0012"""
    return 0.6 * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 + last * x**4)


def surfaces(count=31, last=CLOSED, digits=6):
    x = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return [np.column_stack([x, side * half_thickness(x, last)]).round(digits) for side in (1, -1)]


def selig(*arguments, **keywords):
    upper, lower = surfaces(*arguments, **keywords)
    return np.concatenate([upper[::-1], lower[1:]])


def lines(points, form="{:.6f} {:.6f}"):
    return "".join(form.format(x, y, index=index) + "\n" for index, (x, y) in enumerate(points))


@pytest.fixture
def meshed(tmp_path):
    def make(text, encoding="utf-8", **options):
        (tmp_path / "points").write_bytes(text.encode(encoding))
        return from_shapes(
            {"air": Box(-1, 3, -1, 2), "wing": Polygon(tmp_path / "points", hole=True, **options)}, 1
        )

    return make


SAVED = {
    "selig": ("NACA 0012\n" + lines(selig(), "  {:.6f}  {:9.6f}"), "utf-8"),
    "lednicer": ("NACA 0012\n  31.  31.\n\n" + "\n".join(map(lines, surfaces())), "utf-8"),
    "backwards, from the nose": (lines(np.roll(selig()[:0:-1], 30, axis=0)), "utf-8"),
    "with a grid's bounds": ("0012\n-2.0 3.0 -2.5 3.5\n" + lines(selig()), "utf-8"),
    "csv": ('"x","y"\r\n' + lines(selig(), "{:.6f},{:.6f}\r"), "utf-8-sig"),
    "decimal commas": ("Flügel;\n" + lines(selig(), "{:.6f};{:.6f}").replace(".", ",") + ";\n", "cp1252"),
    "tabs": (lines(selig(), "{:.6f}\t{:.6f}").replace(".", ","), "utf-16"),
    "more columns": ("id,y [m],x [m],note\n" + lines(selig(), "{index},{1},{0},a b"), "utf-8"),
    "with footers": (lines(selig()) + "\n1.2.2020 1.0002\nSmoothed:\n0.12 -0.03->0.031\n", "utf-8"),
    "with z": ("# x y z\n" + lines(selig(), "{:.6E} {:.6E} 0").replace("E", "D"), "utf-8"),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_mesh_is_the_same_however_the_points_were_saved(meshed, name):
    assert meshed(*SAVED[name]).fingerprint == meshed(lines(selig())).fingerprint


@pytest.mark.parametrize("last", [CLOSED, BLUNT])
@pytest.mark.parametrize("count", [31, 201])
def test_an_aerofoil_is_smooth_but_for_its_trailing_edge(meshed, count, last):
    points = selig(count, last, digits=9)
    mesh = meshed(lines(points, "{} {}"), layers=3)
    wing = mesh.boundaries["wing"]
    x, y = mesh.points[np.unique(mesh.edges[wing])].T
    assert {tuple(points[0]), tuple(points[-1])} <= set(zip(x, y, strict=True))
    on_side = (x > 0.01) & (x < 1)
    # Straight lines between 31 points would be 3e-4 off.
    np.testing.assert_allclose(np.abs(y[on_side]), half_thickness(x[on_side], last), atol=2e-5)
    assert len(wing) < 100
    assert np.isin(wing[mesh.edge_midpoints[wing, 0] < 1], mesh.curved_edges).all()


def test_a_trailing_edge_whose_surfaces_round_to_the_same_points_is_read(meshed):
    assert meshed(lines(selig(151, digits=4))).area == pytest.approx(12 - 0.0817, abs=1e-3)


def test_thousands_separators_are_read_where_the_decimal_mark_shows(tmp_path):
    (tmp_path / "points").write_text("x;y\n0;0\n1.250,5;0\n0;800,5\n")
    assert from_shapes({"a": Polygon(tmp_path / "points")}, 500).area == pytest.approx(1250.5 * 800.5 / 2)


def test_a_plain_polygon_stays_one(meshed):
    steps = [(0, 0), (1, 0), *((1 - (i // 2) / 10, ((i + 1) // 2) / 10) for i in range(1, 21))]
    for mesh, area in ((meshed(lines(steps)), 0.55), (meshed(lines(selig(9)), smooth=False), None)):
        x, y = selig(9).T
        assert 12 - mesh.area == pytest.approx(area or (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() / 2)
        assert not len(mesh.curved_edges)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line with two numbers"),
        ("0 0\n1 0\nsecond element\n1 1\n", "line 3 is 'second element'"),
        ("x,y\nn/a,0\n1,0\n1,1\n0,1\n", "line 2 is 'n/a,0'"),
        ("#REF!,0\n1,0\n1,1\n0,1\n", "line 1"),
        ("0 0\n1 0\n1 1\n0.5\n", "line 4"),
        ("0;0\n1.000;0\n1.000;1.500\n", "thousands"),
        ("0 0 1\n1 0 5\n1 1 2\n", "which columns"),
        ("foil\n30. 31.\n" + "".join(map(lines, surfaces())), "Correct the counts"),
    ],
)
def test_a_damaged_file_is_refused(meshed, text, message):
    with pytest.raises(InputError, match=message):
        meshed(text)
