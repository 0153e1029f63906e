"""Both engines: the same answer, continuation, and failures that give their reason."""

import io
from functools import partial

import pytest
from flows import BOX, both_formulations, cavity, channel, every_scheme, kovasznay
from support import needs_petsc

import vempar
from vempar import ConvergenceError, Flow, Solver, Velocity

ENGINES = ["scipy", pytest.param("petsc", marks=needs_petsc)]


@pytest.mark.parametrize(
    ("formulation", "condense"), [("solenoidal", True), ("mixed", True), ("mixed", False)]
)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_open", [False, True])
def test_engines_and_condensation_agree(is_open, engine, formulation, condense):
    mesh = vempar.mesh.voronoi(40, (0, 2, 0, 1) if is_open else BOX)
    flow = kovasznay()
    if is_open:  # The channel's own flow is exact, and would leave only round-off to compare.
        flow = channel(force=("y**3", "x**3"))
    expected = vempar.solve(mesh, flow, formulation=formulation, solver=Solver(engine="scipy"))
    solution = vempar.solve(
        mesh, flow, formulation=formulation, solver=Solver(engine=engine, condense=condense)
    )
    assert solution.summary["engine"] == engine
    assert solution.errors == pytest.approx(expected.errors, rel=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("formulation", "reynolds"), [("mixed", 1000), ("solenoidal", 3000)])
def test_continuation_takes_over_when_newton_stalls(engine, formulation, reynolds):
    solve = partial(vempar.solve, vempar.mesh.quads(10), cavity(reynolds), degree=2, formulation=formulation)
    log = io.StringIO()
    summary = solve(solver=Solver(engine=engine), log=log).summary
    assert summary["continuation"][0] < summary["continuation"][-1] == pytest.approx(reynolds)
    assert "continuation" in log.getvalue()
    with pytest.raises(ConvergenceError, match=r"solver\.continuation"):
        solve(solver=Solver(engine=engine, continuation=False))


@pytest.mark.parametrize("engine", ENGINES)
@both_formulations
def test_step_limit(engine, formulation):
    with pytest.raises(ConvergenceError, match="step limit of 1") as caught:
        vempar.solve(
            vempar.mesh.quads(4),
            cavity(100),
            formulation=formulation,
            solver=Solver(engine=engine, max_steps=1),
        )
    assert caught.value.summary["converged"] is False
    assert caught.value.summary["newton_steps"] == 1


@every_scheme
@pytest.mark.parametrize("engine", ENGINES)
def test_overflow_is_a_failure_and_not_an_answer(engine, scheme):
    flow = Flow(1, {"top": Velocity(1e200, 0), "rest": Velocity(0, 0)})
    with pytest.raises(ConvergenceError):
        vempar.solve(vempar.mesh.quads(2), flow, solver=Solver(engine=engine), **scheme)
