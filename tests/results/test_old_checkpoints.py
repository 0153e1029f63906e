"""Checkpoints of format version 1. The files were written once by vempar of that time, and never again."""

import io

import pytest
from flows import both_formulations
from support import ROOT

import vempar

FOLDER = ROOT / "tests/data/checkpoints"
CYLINDER = ["scheme.degree=1", "fluid.viscosity=0.01"]
# For each file: its case, mesh and overrides.
RUNS = {
    "running": ("cavity", "quads:4", []),
    "adapted": ("lshape", "lshape:1", ["adapt.steps=3"]),
    "cylinder-adapted": ("cylinder", "cylinder:16", [*CYLINDER, "adapt.steps=2"]),
    "cylinder-refined": ("cylinder", "cylinder:8", [*CYLINDER, "mesh.refine=1"]),
}


@both_formulations
def test_a_finished_one_opens_and_goes_on(formulation):
    # A linear flow at degree 3, which is exact on this mesh of polygons.
    solution = vempar.load(path := FOLDER / "linear.npz")
    assert solution.velocity((0.3, 0.6)) == pytest.approx([2.5, 0.3])
    assert solution.pressure((0.3, 0.6)) == pytest.approx(-0.3)
    flow = vempar.Flow(0.5, density=2, exact=vempar.Exact(("1 + x + 2*y", "3*x - y"), "x - y"))
    again = vempar.solve(solution.mesh, flow, degree=3, formulation=formulation, restart=path)
    assert max(again.errors.values()) < 1e-9
    assert again.summary["newton_steps"] == 0 or formulation != "mixed"


@pytest.mark.parametrize("name", RUNS)
@both_formulations
def test_each_kind_starts_either_formulation(name, formulation):
    source, mesh, overrides = RUNS[name]
    case = vempar.read_case(source, [*overrides, f"scheme.formulation={formulation}"], mesh=mesh)
    path, log = FOLDER / f"{name}.npz", io.StringIO()
    warm = case.solve(restart=path, log=log)
    if name != "running":
        old = vempar.load(path)
        assert warm.mesh.n_cells == old.mesh.n_cells
        assert len(warm.summary.get("adaptation", [])) == len(old.summary.get("adaptation", []))
        assert (warm.summary["estimate"] == pytest.approx(old.summary["estimate"])) == (
            formulation == "mixed"
        )
    assert ("Stokes" in log.getvalue()) == (not case.flow.convection)
    mesh = warm.mesh if case.adapt else case.mesh()
    cold = vempar.solve(mesh, case.flow, degree=case.degree, formulation=formulation)
    assert warm.velocity(mesh.centroids) == pytest.approx(cold.velocity(mesh.centroids), abs=1e-8)


def test_a_curved_wall_does_not_let_another_mesh_pass():
    overrides = [*RUNS["cylinder-refined"][2], "mesh.scale=2", "scheme.formulation=mixed"]
    case = vempar.read_case("cylinder", overrides, mesh="cylinder:8")
    with pytest.raises(vempar.InputError, match="another mesh"):
        case.solve(restart=FOLDER / "cylinder-refined.npz")
