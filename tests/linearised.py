"""A system's `Linearisation` against finite differences of its residual."""

import numpy as np

from vempar import Solver, Weights
from vempar.assembly.context import Context, Solved
from vempar.domain.boundary import Boundary
from vempar.domain.preparation import prepare
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.evolution import SolenoidalEvolution
from vempar.formulations.solenoidal.model import Model
from vempar.parallel.comm import SerialComm
from vempar.parallel.partition import distribute
from vempar.problem.flow import physics_of
from vempar.progress import Progress
from vempar.solvers.iteration import Accuracy
from vempar.solvers.linearisation import Linearisation
from vempar.solvers.scipy_engine import SuperLU


def check_linearisation(system, y, context, step, tolerance):
    """The product, the solve, the transposed solve, and the room that PETSc would be given."""
    direction, other = np.random.default_rng(2).normal(size=(2, system.size))
    ahead, behind = (system.residual(y + sign * step * direction, context) for sign in (1, -1))
    change = (ahead - behind) / (2 * step)

    free, pinned = (SuperLU(system.layout.size, Progress(), []) for _ in range(2))
    free.pins = False
    exact, regular = (Linearisation(system, solver, Progress()) for solver in (free, pinned))
    exact.form(y, context)
    regular.form(y, context)
    assert np.abs(exact.multiply(direction) - change).max() < tolerance * np.abs(change).max()
    assert np.array_equal(sum(system.layout.row_lengths()), np.diff(free.matrix.tocsr().indptr))

    product = regular.multiply(direction)
    assert np.abs(regular.solve(product, Accuracy(0)) - direction).max() < 1e-6
    adjoint = regular.solve(other, Accuracy(0), transposed=True)
    assert abs(adjoint @ product - other @ direction) < 1e-7 * np.linalg.norm(other) * np.linalg.norm(
        direction
    )


def check_jacobians(mesh, flow, degree, step, load=1.0, size=1.0):
    """For each of a solenoidal problem's systems, at random unknowns of this size."""
    physics, comm = physics_of(flow), SerialComm()
    mesh = prepare(mesh, physics, curved=True)
    boundary = Boundary(mesh, physics, curved=True)
    part = distribute(comm, mesh, boundary.twins)
    model = Model(Discretisation(comm, part, physics, boundary, degree, Weights(), Solver()), step)
    evolution = SolenoidalEvolution(model)
    y, past = size * np.random.default_rng(1).normal(size=(2, sum(s.size for s in evolution.systems)))
    context = evolution.step(step, 1 / step, past) if step else Context(load=load)
    for system, own in zip(evolution.systems, evolution.parts(y), strict=True):
        check_linearisation(system, own, context, 1e-5 * size, 1e-7)
        context = evolution.after(Solved(system, own, context))
