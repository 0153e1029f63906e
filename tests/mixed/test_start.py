"""The rough flow of degree 0 from which a large solve starts."""

import io

import pytest

import vempar
from vempar import Flow, Velocity, Weights


def cavity_run(gravity):
    """The solution, and its log before and after its own system is set up."""
    flow = Flow(0.02, {"top": Velocity(1, 0), "rest": Velocity(0, 0)}, force=(0, -gravity))
    log, mesh = io.StringIO(), vempar.mesh.voronoi(60)
    solution = vempar.solve(mesh, flow, degree=2, formulation="mixed", weights=Weights(speed=1), log=log)
    return solution, *log.getvalue().split("partition:")[-2:]


@pytest.mark.parametrize(("gravity", "is_used"), [(0, True), (1e7, False)])
def test_a_start_of_degree_zero_leads_to_the_same_flow(gravity, is_used, monkeypatch):
    plain, before, after = cavity_run(0)
    assert "start at degree 0" not in before and "Stokes" in after

    monkeypatch.setattr("vempar.formulations.mixed.formulation._CELLS_FOR_A_CHEAP_START", 1)
    solution, before, after = cavity_run(gravity)
    assert "start at degree 0" in before and "Newton" in before
    # It spares the Stokes solve at full degree, unless the weight has stirred it.
    assert ("Stokes" not in after) == is_used
    assert solution.velocity((0.5, 0.7)) == pytest.approx(plain.velocity((0.5, 0.7)), abs=1e-5)
    assert len(solution.summary["continuation"]) == 1
