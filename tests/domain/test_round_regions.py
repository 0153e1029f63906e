"""A round region's data act on its true area."""

import numpy as np
import pytest

from vempar import Adapt, Flow, Heat, Region, Report, Velocity, solve
from vempar.domain.preparation import prepare
from vempar.mesh import Box, Circle, dual, from_shapes, refine
from vempar.mesh.polygons import altered
from vempar.problem.flow import physics_of

DISC = {"vessel": Circle(0, 0, 2), "heater": Circle(0, 0, 1, region=True)}


def heated(wall=0, **data):
    return Flow(
        1, {"rest": Velocity(0, 0, temperature=wall)}, heat=Heat(1), regions={"heater": Region(**data)}
    )


def area(mesh):
    return mesh.areas[mesh.regions["heater"]].sum()


@pytest.mark.parametrize("adapt", [None, Adapt(steps=1)])
def test_a_round_heater_gives_off_pi(adapt):
    report = Report(heat_flows=["heater"])
    summary = solve(from_shapes(DISC, 0.5), heated(solid=True, source=1), adapt=adapt, report=report).summary
    assert summary["heat_flows"]["heater"] == pytest.approx(np.pi, rel=1e-9)
    assert not any("region" in warning for warning in summary["warnings"])


def test_a_round_conductor_in_a_gradient_converges_at_third_order():
    """Inside, the gradient is 1 / (5.5 - 4.5 / 4) of the wall's."""
    mesh, errors = from_shapes(DISC, 0.5), []
    for finer in (mesh, refine(mesh)):
        left, right = solve(finer, heated("x", conductivity=10), degree=2).temperature([[-0.3, 0], [0.3, 0]])
        errors.append(abs((right - left) / 0.6 * 4.375 - 1))
    assert errors[0] < 4e-4
    assert errors[1] < errors[0] / 6


@pytest.mark.parametrize(
    ("heater", "true_area"),
    [(Circle(1, 0, 0.5, region=True), np.pi / 8), (Circle(1, 0.5, 0.3, region=True, layers=4), 0.09 * np.pi)],
)
def test_the_area_stays_true_and_the_arcs_stay_on_the_circle(heater, true_area):
    flow = heated(source=1)
    mesh = prepare(
        from_shapes({"tank": Box(0, 2, 0, 1), "heater": heater}, 0.25), physics_of(flow), curved=True
    )
    assert prepare(mesh, physics_of(flow), curved=True).fingerprint == mesh.fingerprint
    assert "--check does not" in mesh.notes[-1]
    for other in (mesh, refine(mesh), refine(mesh, mesh.regions["heater"][::5]), dual(mesh)):
        assert [area(other), other.area] == pytest.approx([true_area, 2], rel=1e-7)
        middles = other.edge_midpoints[other.curved_edges] + other.arcs[:, 4]
        assert np.hypot(*(middles - [heater.x, heater.y]).T) == pytest.approx(heater.radius, rel=1e-9)


def test_a_given_mesh_is_kept_and_warned_of():
    mesh = altered(from_shapes(DISC, 0.5), adjustable=False)
    solution = solve(mesh, heated(source=1))
    assert solution.mesh.fingerprint == mesh.fingerprint
    assert any("area is 1.2 % off" in warning for warning in solution.summary["warnings"])


def test_a_solid_without_heat_keeps_its_vertices_on_the_wall():
    mesh, flow = (
        from_shapes(DISC, 0.5),
        Flow(1, {"rest": Velocity(0, 0)}, regions={"heater": Region(solid=True)}),
    )
    assert prepare(mesh, physics_of(flow), curved=True).fingerprint == mesh.fingerprint
