"""The mesh that a solve to an accuracy starts from."""

import csv
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vempar
from vempar import Flow, Heat, Inflow, Pressure, Slip, Traction, Velocity
from vempar import mesh as meshes
from vempar.case import meshing
from vempar.domain.preparation import prepare
from vempar.domain.start import coarse_start
from vempar.mesh import Box, from_shapes
from vempar.problem.flow import physics_of

CASES = Path(__file__).parents[1] / "data" / "everyday"
AT_REST = Flow(1, {"rest": Velocity(0, 0)})


def start(shapes, flow):
    return prepare(coarse_start(from_shapes(shapes), physics_of(flow)), physics_of(flow), curved=True)


def thickness(mesh, name):
    """That of a typical cell on this boundary."""
    edges = mesh.boundaries[name]
    return np.median(mesh.areas[mesh.edge_cells[edges].max(axis=1)] / mesh.edge_lengths[edges])


def test_only_a_fresh_mesh_of_shapes_without_sizes_is_replaced():
    box, physics = Box(0, 1, 0, 1), physics_of(AT_REST)
    fresh = from_shapes({"box": box})
    assert coarse_start(fresh, physics).n_cells < fresh.n_cells / 5
    sized = [from_shapes({"box": replace(box, **own)}) for own in ({"size": 0.2}, {"layers": 1})]
    for mesh in *sized, from_shapes({"box": box}, 0.2), meshes.refine(fresh, [0]), meshes.quads(2):
        assert coarse_start(mesh, physics) is mesh
        assert coarse_start(lambda mesh=mesh: mesh, physics) is mesh


def test_a_mesh_of_a_path_can_still_be_pickled():
    mesh = from_shapes(
        {"disc": meshes.Path(lambda s: np.cos(2 * np.pi * s), lambda s: np.sin(2 * np.pi * s))}
    )
    assert pickle.loads(pickle.dumps(mesh)).fingerprint == mesh.fingerprint


def test_a_recipe_is_scaled_and_never_makes_its_fine_mesh(monkeypatch):
    monkeypatch.delattr(meshing, "from_shapes")
    mesh = coarse_start(meshing.MeshRecipe({"box": Box(0, 3, 0, 2)}, scale=1e-3), physics_of(AT_REST))
    assert mesh.area == pytest.approx(6e-6)


@pytest.mark.parametrize("reynolds", [1e3, 1e5])
def test_a_wall_in_a_stream_gets_layers_and_the_far_field_none(reynolds):
    conditions = {"bottom": Velocity(0, 0), "right": Traction(0, 0), "rest": Velocity(1, 0)}
    mesh = start({"air": Box(0, 1, 0, 1)}, Flow(1 / reynolds, conditions))
    # One more layer makes the first about three times thinner.
    assert 0.25 < thickness(mesh, "bottom") * reynolds**0.5 < 1
    assert thickness(mesh, "top") > 0.05


def test_only_the_wall_that_passes_heat_gets_a_thermal_layer():
    conditions = {
        "left": Inflow(1, temperature=0),
        "right": Pressure(0),
        "bottom": Velocity(0, 0, heat_flux="1 - T"),
        "top": Velocity(0, 0),
    }
    mesh = start({"duct": Box(0, 50, 0, 1)}, Flow(1, conditions, heat=Heat("1e-6 * (1 + T)")))
    leveque = (1e-6 * 50 / 6) ** (1 / 3)
    assert 0.2 < thickness(mesh, "bottom") / leveque < 1
    assert thickness(mesh, "top") == pytest.approx(0.5)


def test_grading_to_the_ends_of_a_patch_under_layers_takes_few_cells():
    conditions = {
        "plate": Velocity(0, 0, where="y < 1e-9 and 0 < x < 1"),
        "left": Velocity(1, 0),
        "right": Traction(0, 0),
        "rest": Slip(),
    }
    mesh = start({"air": Box(-2, 4, 0, 3)}, Flow(1e-4, conditions))
    assert mesh.n_cells < 500 and (mesh.diameters**2 / mesh.areas).max() > 50
    assert all(np.hypot(*(mesh.points - end).T).min() < 1e-4 for end in ([0, 0], [1, 0]))


def test_grading_to_the_tips_of_a_plate_under_layers_takes_few_cells():
    conditions = {"plate": Velocity(0, 0), "left": Velocity(1, 0), "right": Traction(0, 0), "rest": Slip()}
    shapes = {"air": Box(-3, 6, -3, 3), "plate": meshes.Line([[0, 0], [1, 0]])}
    mesh = start(shapes, Flow(1e-4, conditions))
    assert mesh.n_cells < 800 and (mesh.diameters**2 / mesh.areas).max() > 20


@pytest.mark.parametrize("name", ["slider", "u_bend", "packed_duct"])
def test_long_cells_give_a_duct_s_figures_without_refinement(name):
    case = vempar.read_case(CASES / name / "case.toml", ["scheme.degree=3", "report.accuracy=false"])
    mesh = coarse_start(case.mesh, physics_of(case.flow))
    assert mesh.n_cells < 150
    summary = replace(case, mesh=lambda: mesh).solve().summary
    rows = [
        row
        for row in csv.DictReader((CASES / "EXPECTED.csv").read_text().splitlines())
        if row["case"] == name
    ]
    row = next(row for row in rows if row["quantity"].startswith("fluxes/"))
    assert summary["fluxes"][row["quantity"].partition("/")[2]] == pytest.approx(
        float(row["right"]), rel=5e-4
    )
