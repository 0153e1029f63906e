"""The Jacobian and the Newton step against finite differences of the residual."""

import numpy as np
import pytest
from flows import rough_mesh
from linearised import check_linearisation

from vempar import Flow, Solver, Traction, Velocity, Weights
from vempar.assembly.context import Context
from vempar.domain.boundary import Boundary
from vempar.formulations.base import Discretisation
from vempar.formulations.mixed import Mixed
from vempar.formulations.mixed.scheme import Scheme
from vempar.formulations.mixed.system import MixedSystem
from vempar.parallel.comm import SerialComm
from vempar.parallel.partition import distribute
from vempar.problem.flow import physics_of

FLOWS = {
    "closed": Flow(0.2, {"rest": Velocity("y", "x")}, force=("x*y", 1), density=2),
    "open": Flow(0.2, {"out": Traction("y", 1, where="x + y > 1.4"), "rest": Velocity(1, "x")}, drag="9*x"),
}


def system_of(flow, degree, weights, condense):
    flow, mesh, comm = physics_of(flow), rough_mesh(degree, 2), SerialComm()
    part, boundary = distribute(comm, mesh), Boundary(mesh, flow, curved=False)
    problem = Discretisation(comm, part, flow, boundary, degree, Weights(weights), Solver(condense=condense))
    return MixedSystem(Scheme.of(problem))


@pytest.mark.parametrize("condense", [True, False])
@pytest.mark.parametrize("weights", ["paper", "balanced"])
@pytest.mark.parametrize("degree", [0, 1, 3])
@pytest.mark.parametrize("name", FLOWS)
def test_jacobian_agrees_with_finite_differences(name, degree, weights, condense):
    system = system_of(FLOWS[name], degree, weights, condense)
    # The residual is quadratic, so the central difference is exact for any step.
    check_linearisation(system, np.random.default_rng(1).normal(size=system.size), Context(), 1, 1e-10)


def test_without_condensation_the_matrix_is_the_papers():
    system = system_of(FLOWS["closed"], 2, "paper", False)
    assert system.layout.whole_size == Mixed.unknowns(system.layout.part.mesh, 2, scalars=())
