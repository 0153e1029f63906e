"""Patches and regions that are picked with `where`."""

import numpy as np
import pytest

from vempar import Flow, Pressure, Region, Report, Velocity, solve
from vempar.domain.assignment import Assignment
from vempar.domain.preparation import prepare
from vempar.mesh import Box, Circle, from_shapes, quads, refine
from vempar.mesh.polygons import altered
from vempar.problem.flow import physics_of

SQUARE = {"tank": Box(0, 1, 0, 1)}


def flow_with(**tests):
    return Flow(1, {name: Pressure(0, where=test) for name, test in tests.items()} | {"rest": Velocity(0, 0)})


def picked(mesh, flow):
    """The prepared mesh, the edges of `patch`, and the warnings."""
    mesh = prepare(mesh, physics_of(flow), curved=True)
    assignment = Assignment(mesh, physics_of(flow))
    return mesh, assignment.groups["patch"], assignment.warnings


def test_the_flux_through_a_slot_narrower_than_an_edge():
    conditions = {
        "top": Pressure(100),
        "slot": Pressure(0, where="y < 1e-9 and abs(x - 0.05) < 0.004"),
        "rest": Velocity(0, 0),
    }
    mesh = from_shapes({"tank": Box(0, 0.1, 0, 0.1)}, size=0.02)
    summary = solve(mesh, Flow(1, conditions, density=900), degree=3, report=Report(fluxes=["slot"])).summary
    # Taylor-Hood elements of order 4 to 6 give this.
    assert summary["fluxes"]["slot"] == pytest.approx(0.00111618, rel=1e-3)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("test", "length"),
    [
        ("y < 1e-9 and abs(x - 0.43) < 0.21", 0.42),
        ("y < 1e-9 and abs(x - 0.43) < 0.001", 0.002),
        ("y < 1e-9 and x < 0.02", 0.02),
        ("y < 1e-9 and 0.02 < x < 0.3", 0.28),
        ("y < 1e-9 and abs(x - 0.43) > 0.01", 0.98),
        ("hypot(x, y) < 0.02", 0.04),
        ("x < 0.01 and y < 0.47", 0.47),
        (lambda x, y: (x > 0.999) & (np.sin(20 * y) > 0), 1 - 3 * np.pi / 20),
    ],
)
@pytest.mark.parametrize("layers", [0, 3])
def test_a_patch_has_its_true_length(test, length, layers):
    flow = flow_with(patch=test)
    mesh, edges, warnings = picked(from_shapes({"tank": Box(0, 1, 0, 1, layers=layers)}, 0.1), flow)
    assert mesh.edge_lengths[edges].sum() == pytest.approx(length, rel=1e-8)
    assert mesh.area == pytest.approx(1, rel=1e-12)
    assert not warnings
    assert prepare(mesh, physics_of(flow), curved=True).fingerprint == mesh.fingerprint


@pytest.mark.parametrize(
    "test", ["x > 0 and abs(y) < 0.02", "hypot(x, y) < 1 + 1e-9 and x > 0 and abs(y) < 0.02"]
)
def test_a_patch_on_a_round_wall_ends_on_the_circle(test):
    mesh, edges, warnings = picked(refine(from_shapes({"pipe": Circle(0, 0, 1)}, 0.4)), flow_with(patch=test))
    points = mesh.points[mesh.edges[edges]]
    assert [points[..., 1].min(), points[..., 1].max()] == pytest.approx([-0.02, 0.02], abs=1e-9)
    assert np.hypot(*mesh.points[mesh.edges[mesh.on_boundary]].T) == pytest.approx(1, abs=1e-10)
    assert not warnings


@pytest.mark.parametrize("test", ["x < 0.01", "x < 1e-9", "y > 0.98", "y < 0.01 and 0.01 < x < 0.99"])
def test_a_loose_test_beside_a_corner_means_the_side(test):
    plain = from_shapes(SQUARE, 0.1)
    mesh, edges, warnings = picked(plain, flow_with(patch=test))
    assert mesh.fingerprint == plain.fingerprint
    assert mesh.edge_lengths[edges].sum() == pytest.approx(1)
    assert not warnings


def test_a_loose_test_keeps_its_meaning_beside_another_patch():
    flow = flow_with(patch="x < 0.02", slot="y < 1e-9 and 0.12 < x < 0.14")
    mesh, edges, _ = picked(from_shapes(SQUARE, 0.1), flow)
    assert mesh.edge_lengths[edges].sum() == pytest.approx(1)
    assert mesh.edge_lengths[Assignment(mesh, physics_of(flow)).groups["slot"]].sum() == pytest.approx(0.02)


def test_patches_that_meet_share_a_vertex():
    flow = Flow(1, {"patch": Pressure(0, where="x < 0.43"), "other": Velocity(0, 0, where="x > 0.43")})
    mesh, edges, warnings = picked(from_shapes(SQUARE, 0.2), flow)
    assert mesh.edge_lengths[edges].sum() == pytest.approx(1.86)
    assert not warnings


def test_tests_that_only_fit_whole_edges_keep_them():
    flow = Flow(1, {"patch": Pressure(0, where="x < 0.42"), "other": Velocity(0, 0, where="x > 0.44")})
    plain = from_shapes(SQUARE, 0.2)
    mesh, _, warnings = picked(plain, flow)
    assert mesh.fingerprint == plain.fingerprint
    assert len(warnings) == 2


def test_a_given_mesh_is_kept_and_warned_of():
    mesh, _, [warning] = picked(quads(10), flow_with(patch="y < 1e-9 and 0.3 < x < 0.53"))
    assert mesh.fingerprint == quads(10).fingerprint
    assert "'boundary.patch.where' ends at (0.53, 0), which is 0.03 from the nearest vertex" in warning
    for test in ("y < 1e-9 and 0.3 < x < 0.5", "x < 0.01"):
        assert not picked(quads(10), flow_with(patch=test))[2]


@pytest.mark.parametrize(("test", "count"), [("x < 0.5", 0), ("x < 0.53", 1), ("x + y < 0.77", 1)])
def test_a_region_whose_border_cuts_cells_is_warned_of(test, count):
    flow = Flow(1, {"rest": Velocity(0, 0)}, regions={"filter": Region(where=test, drag=1)})
    warnings = solve(quads(10), flow).summary["warnings"]
    assert sum("'region.filter.where' cuts through" in warning for warning in warnings) == count


def test_the_sides_of_a_box_region_are_no_open_curves():
    mesh = from_shapes(SQUARE | {"bed": Box(0, 1, 0, 0.5, region=True)}, 0.3)
    flow = Flow(1, {"rest": Velocity(0, 0)}, regions={"bed": Region(drag=1)})
    assert "bed_top" in mesh.interfaces
    assert not solve(mesh, flow).summary["warnings"]


def test_a_checkpoint_of_the_unfitted_mesh_restarts(tmp_path):
    mesh, flow = from_shapes(SQUARE, 0.3), flow_with(patch="y < 1e-9 and abs(x - 0.5) < 0.2")
    solve(altered(mesh, adjustable=False), flow, output=tmp_path, report=Report(pictures=False))
    assert solve(mesh, flow, restart=tmp_path).mesh.fingerprint == mesh.fingerprint
