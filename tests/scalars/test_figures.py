"""Users' own figures, against closed forms."""

import numpy as np
import pytest
from shaped_meshes import ring, with_line

import vempar
from vempar import Figure, Flow, Heat, InputError, Region, Report, Time, Traction, Velocity, Wall
from vempar.mesh import quads, voronoi

CHANNEL = {"left": Velocity("6 * y * (1 - y)", 0), "right": Traction(0, 0), "rest": Wall()}  # p = 12 (1 − x)


def figures_of(mesh, flow, figures, **settings):
    return vempar.solve(mesh, flow, report=Report(figures=figures), **settings).summary["figures"]


def test_each_way_over_each_place():
    mesh = with_line(quads(4), "cut", lambda x, y: np.isclose(x, 0.25))
    expected = {
        Figure(bulk="u", over="right"): 1.2,
        Figure(bulk="y**2", over="left"): 0.3,
        Figure(bulk="u", over="cut"): 1.2,
        Figure(bulk="u"): 1.2,
        Figure(mean="p", over="cut"): 9,
        Figure(mean="p", over="bed"): 3,
        Figure(integral="shear_rate**2"): 12,
        Figure(integral="shear_rate", over="top"): 6,
        Figure(integral="speed", over="bed"): 0.5,
        Figure(max="u + y", over="right"): 49 / 24,
        Figure(min="(x - 0.31)**2 + (y - 0.47)**2 + p / 100"): 0.12 * 0.63 + 0.0036,
    }
    flow = Flow(1, CHANNEL, regions={"bed": Region(where="x > 0.5")}, convection=False)
    figures = {f"f{index}": figure for index, figure in enumerate(expected)}
    found = figures_of(mesh, flow, figures, degree=2)
    assert list(found.values()) == pytest.approx(list(expected.values()), abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_integrals_of_polynomials_are_exact_on_random_polygons(seed):
    figures = {"energy": Figure(integral="u**2 * x"), "twice": Figure(formula="2 * energy")}
    found = figures_of(voronoi(15, seed=seed), Flow(1, CHANNEL), figures)
    assert found == pytest.approx({"energy": 0.6, "twice": 1.2})


def test_places_with_curved_walls_are_the_true_ones():
    sides = {
        "inner": Wall(curve="hypot(x, y) - 1", temperature=0),
        "outer": Wall(curve="hypot(x, y) - 2", temperature=np.log(2)),
    }
    expected = {
        Figure(integral=1): 3 * np.pi,
        Figure(integral=1, over="outer"): 4 * np.pi,
        Figure(integral="T"): np.pi * (4 * np.log(2) - 1.5),
        Figure(mean="heat_flux", over="inner"): -1,
        Figure(max="x + y + T", over="outer"): np.sqrt(8) + np.log(2),
    }
    figures = {f"f{index}": figure for index, figure in enumerate(expected)}
    found = figures_of(ring(4), Flow(boundary=sides, heat=Heat(1)), figures, degree=4)
    assert list(found.values()) == pytest.approx(list(expected.values()), rel=1e-5)


def test_figures_are_in_the_check_the_history_and_the_statistics(tmp_path):
    flow = Flow(boundary={"rest": Wall()}, heat=Heat(1, source="2 * t"))
    report = Report(figures={"warmth": Figure(mean="T")}, check=True, pictures=False)
    summary = vempar.solve(quads(2), flow, time=Time(1, step=0.02), report=report, output=tmp_path).summary
    error = abs(summary["figures"]["warmth"] - 1)
    assert error / 2 < summary["uncertainty"]["figures"]["warmth"] < 1e-2
    assert summary["statistics"]["figures"]["warmth"]["max"] == summary["figures"]["warmth"]
    assert "warmth" in (tmp_path / "history.csv").read_text().splitlines()[0]


def test_a_bulk_value_without_a_flow_is_warned_of():
    report = Report(figures={"wall": Figure(bulk="x", over="top")})
    (warning,) = vempar.solve(quads(2), Flow(1, CHANNEL), report=report).summary["warnings"]
    assert "no net flow" in warning


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ({"mean": "T"}, "there is no heat"),
        ({"mean": "u", "over": "rigth"}, "Did you mean 'right'"),
        ({"mean": "u", "max": "u"}, "'mean' and 'max'"),
        ({}, "no formula"),
        ({"formula": "later"}, "unknown earlier figure 'later'"),
        ({"max": "sqrt(u - 1)"}, "report.figures.own.max.*NaN"),
    ],
)
def test_bad_figures_are_refused(figure, message):
    with pytest.raises(InputError, match=message):
        figures_of(quads(2), Flow(1, CHANNEL), {"own": Figure(**figure), "later": Figure(mean="u")})


@pytest.mark.parametrize("turn", [0.1, 0.37])
def test_an_extreme_on_a_curved_wall_is_taken_on_the_curve(turn):
    sides = {
        "inner": Wall(curve="hypot(x, y) - 1", temperature=0),
        "outer": Wall(curve="hypot(x, y) - 2", temperature=1),
    }
    figures = {"near": Figure(min="hypot(x, y)"), "far": Figure(max=f"x * cos({turn}) + y * sin({turn})")}
    found = figures_of(ring(2), Flow(boundary=sides, heat=Heat(1)), figures)
    assert found == pytest.approx({"near": 1, "far": 2}, abs=1e-7)
