"""Outlines through points, against the exact shapes that the points were taken from."""

import numpy as np
import pytest
import shapely
from support import ROOT

from vempar.errors import InputError
from vempar.mesh import Box, Polygon, from_shapes

DATA = ROOT / "tests" / "data" / "outlines"


@pytest.fixture
def saved(tmp_path):
    def save(points, form="%.6f", **options):
        np.savetxt(tmp_path / "points.dat", points, form)
        return Polygon(tmp_path / "points.dat", **options)

    return save


def circle(count):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def filleted(rng):
    """Points on a polygon with some corners rounded and some sides bowed, and the same far more densely."""
    count = rng.integers(4, 9)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    corners = rng.uniform(0.7, 1.3, count) * np.exp(1j * angles)
    step = rng.choice([0.002, 0.01, 0.03])
    pieces = []
    reaches = rng.uniform(0.15, 0.3, count) * (rng.random(count) < 0.6)
    for index in range(count):
        before, corner, after = corners[[index - 1, index, (index + 1) % count]]
        arriving, leaving = (corner - before) / abs(corner - before), (after - corner) / abs(after - corner)
        reach, next_reach = reaches[index], reaches[(index + 1) % count]
        reach, next_reach = np.array([reach, next_reach]) * abs(np.diff(corners)).min()
        if reach:
            pieces.append((corner - reach * arriving, corner + reach * leaving, np.angle(leaving / arriving)))
        is_bowed = index == 0 or rng.random() < 0.2
        pieces.append(
            (corner + reach * leaving, after - next_reach * leaving, is_bowed * rng.uniform(0.2, 0.6))
        )

    def sampled(start, end, turn, sides):
        s = np.arange(sides) / sides
        return start + (end - start) * (np.expm1(1j * turn * s) / np.expm1(1j * turn) if turn else s)

    given, exact = [], []
    for start, end, turn in pieces:
        sides = int(max(abs(end - start) / step, abs(turn) / 0.2, 4))
        given += [sampled(start, end, turn, sides if turn else rng.choice([1, 1, 2, 5, sides]))]
        exact += [sampled(start, end, turn, 300 if turn else 1)]
    return [np.concatenate(points).view(float).reshape(-1, 2) for points in (given, exact)]


def area(points):
    return shapely.Polygon(points).area


def in_air(path):
    return from_shapes({"air": Box(-1, 3, -1, 1), "wing": Polygon(path, hole=True)}, 0.6)


def aerofoil(count, cusp=1.0):
    x = (1 + np.cos(np.linspace(0, 2 * np.pi, count))) / 2
    return np.column_stack([x, np.sign(count // 2 - np.arange(count)) * 0.15 * np.sqrt(x) * (1 - x) ** cusp])


@pytest.mark.parametrize("seed", range(40))
def test_random_walls_and_arcs_are_followed_at_any_spacing_and_rounding(saved, seed):
    given, exact = filleted(np.random.default_rng(seed))
    decimals = [3, 4, 6, 12][seed % 4]
    points = saved(given, f"%.{decimals}f")._outline("shape").points
    assert area(points) == pytest.approx(area(exact), rel=5e-4)
    # A slight kink between two arcs is rounded off, by a small part of the points' spacing.
    assert (
        shapely.distance(shapely.LinearRing(exact), shapely.points(points)).max() < 2e-3 + 2 * 0.1**decimals
    )


@pytest.mark.parametrize(
    "floor", [[], [(4, 0)], [(3, 0), (3.5, 0), (5, 0)], [(x, 0) for x in np.arange(2.55, 5.99, 0.05)]]
)
@pytest.mark.parametrize("roof", [[], [(5, 1.1), (4, 1.1), (2.5, 1.4), (2, 1.4), (1, 1.2)], [(3, 1.2)]])
def test_straight_walls_beside_a_curve_stay_straight(saved, floor, roof):
    given = np.loadtxt(DATA / "bump.dat")
    given = np.array([*given[:21], *floor, *given[21:23], *roof, given[23]])
    mesh = from_shapes({"channel": saved(given)}, 0.3)
    assert mesh.points[:, 1].min() == 0
    # The mesh's area is that inside its edges' chords.
    assert mesh.area == pytest.approx(area(given), abs=4e-3)
    x, y = mesh.edge_midpoints[mesh.curved_edges].T
    assert len(x)
    assert ((x > 1.5) & (x < 2.5) & (y < 0.1)).all()


def test_a_curve_whose_spacing_jumps_stays_round(saved):
    given = np.concatenate([circle(360)[:180], circle(24)[12:]])
    radii = np.hypot(*from_shapes({"disc": saved(given)}, 0.2).points.T)
    assert (radii > 1 - 1e-4).sum() == 32


@pytest.mark.parametrize(
    ("count", "form", "error"),
    [(100_000, "%.12f", 1e-9), (1000, "%.3f", 5e-4), (20_000, "%.3f", 5e-4), (3000, "%.3e", 5e-5)],
)
def test_dense_or_rounded_points_give_the_mesh_of_their_curve(saved, count, form, error):
    mesh = from_shapes({"disc": saved(circle(count), form)}, 0.2)
    rim = mesh.edges[mesh.boundaries["disc"]]
    assert len(rim) == 32
    np.testing.assert_allclose(np.linalg.norm(mesh.points[rim], axis=-1), 1, atol=error)


def test_a_rounded_floor_stays_level(saved):
    x = np.linspace(0, 6, 3001)
    floor = np.column_stack([x, 0.2 * np.cos(np.clip(x - 2, -0.5, 0.5) * np.pi) ** 2])
    mesh = from_shapes({"channel": saved([*floor, (6, 1), (0, 1)], "%.3f")}, 0.2)
    x, y = mesh.points.T
    assert not y[(abs(x - 2) > 0.6) & (y < 0.01)].any()
    assert len(mesh.boundaries["channel"]) < 120


def test_ribs_as_high_as_the_last_digit_are_kept(saved):
    ribs = [(x + dx, y) for x in range(20, 400, 20) for dx, y in ((0, 0), (0, 1), (1, 1), (1, 0))]
    outline = saved([(0, 0), *ribs, (400, 0), (400, 50), (0, 50)], "%d")._outline("shape")
    assert area(outline.points) == pytest.approx(400 * 50 - 19, rel=1e-12)


@pytest.mark.parametrize(
    ("points", "form", "options", "note"),
    [
        (circle(1000), "%.3f", {}, "smoothed to within about 0.0015"),
        (np.pi * circle(1000).round(3), "%.12f", {}, "zigzag, which makes the cells small"),
        (circle(6), "%.6f", {"smooth": True}, "bulges by 0.13"),
        (np.loadtxt(DATA / "foil_spline_tail.dat", skiprows=1), "%.5f", {}, "would cross itself"),
    ],
)
def test_a_surprise_gets_a_note(saved, points, form, options, note):
    assert note in " ".join(saved(points, form, **options)._outline("shape").notes)


@pytest.mark.parametrize("name", ["foil_footer", "foil_tail_crossing"])
def test_a_footer_or_a_last_point_slightly_off_changes_nothing(saved, name):
    clean = saved(np.loadtxt(DATA / "foil_footer.dat", skiprows=1, max_rows=41))
    assert in_air(DATA / f"{name}.dat").fingerprint == in_air(clean.points).fingerprint


def test_a_tail_whose_spline_would_cross_is_joined_by_straight_lines():
    mesh = in_air(DATA / "foil_spline_tail.dat")
    assert 8 - mesh.area == pytest.approx(
        area(np.loadtxt(DATA / "foil_spline_tail.dat", skiprows=1)), rel=0.01
    )
    wing = mesh.boundaries["wing"]
    assert np.isin(wing[mesh.edge_midpoints[wing, 0] < 0.9], mesh.curved_edges).all()


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(("count", "form"), [(101, "%.4f"), (401, "%.3f"), (2001, "%.5f")])
def test_a_cusp_whose_surfaces_meet_or_cross_by_rounding_is_trimmed(saved, count, form, sense):
    given = aerofoil(count, cusp=1.5)
    given[1, 1] = -1e-4
    mesh = in_air(saved(given * [sense, 1] + [1, 0], form).points)
    assert 8 - mesh.area == pytest.approx(0.3 * np.pi / 16, rel=0.01)


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (9, 0), (9, 0.5), (9, 0), (20, 0), (20, 1), (0, 1)],
        aerofoil(61) * np.where(aerofoil(61)[:, :1] > 0.8, [1, -1], 1),
    ],
)
def test_a_true_crossing_or_a_baffle_is_refused(saved, points):
    with pytest.raises(InputError, match="crosses or touches itself"):
        from_shapes({"shape": saved(points)})
