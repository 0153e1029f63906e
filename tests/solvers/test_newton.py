"""Both engines: the same answer, continuation, and failures that give their reason."""

import io

import pytest
from flows import BOX, cavity, channel, kovasznay
from support import needs_petsc

import vempar
from vempar import ConvergenceError, Flow, Solver, Velocity

ENGINES = ["scipy", pytest.param("petsc", marks=needs_petsc)]


@pytest.mark.parametrize("condense", [True, False])
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_open", [False, True])
def test_engines_and_condensation_agree(is_open, engine, condense):
    mesh = vempar.mesh.voronoi(40, (0, 2, 0, 1) if is_open else BOX)
    flow = channel() if is_open else kovasznay()
    expected = vempar.solve(mesh, flow, solver=Solver(engine="scipy"))
    solution = vempar.solve(mesh, flow, solver=Solver(engine=engine, condense=condense))
    assert solution.summary["engine"] == engine
    assert solution.errors == pytest.approx(expected.errors, rel=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_continuation_takes_over_when_newton_stalls(engine):
    mesh, log = vempar.mesh.quads(10), io.StringIO()
    summary = vempar.solve(mesh, cavity(1000), degree=2, solver=Solver(engine=engine), log=log).summary
    assert summary["continuation"][0] < summary["continuation"][-1] == pytest.approx(1000)
    assert "continuation" in log.getvalue()
    with pytest.raises(ConvergenceError, match=r"solver\.continuation"):
        vempar.solve(mesh, cavity(1000), degree=2, solver=Solver(engine=engine, continuation=False))


@pytest.mark.parametrize("engine", ENGINES)
def test_step_limit(engine):
    with pytest.raises(ConvergenceError, match="step limit of 1") as caught:
        vempar.solve(vempar.mesh.quads(4), cavity(100), solver=Solver(engine=engine, max_steps=1))
    assert caught.value.summary["converged"] is False
    assert caught.value.summary["newton_steps"] == 1


@pytest.mark.parametrize("weights", ["paper", "balanced"])
@pytest.mark.parametrize("engine", ENGINES)
def test_overflow_is_a_failure_and_not_an_answer(engine, weights):
    flow = Flow(1, {"top": Velocity(1e200, 0), "rest": Velocity(0, 0)})
    with pytest.raises(ConvergenceError):
        vempar.solve(vempar.mesh.quads(2), flow, weights=weights, solver=Solver(engine=engine))
