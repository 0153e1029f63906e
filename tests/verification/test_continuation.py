"""Where Newton starts: the continuation's guesses, and the flow of a lower degree."""

import io
from types import SimpleNamespace

import numpy as np
import pytest
from flows import cavity

import vempar
from vempar import Solver
from vempar.assembly.context import Context
from vempar.progress import Progress
from vempar.solvers.continuation import Continuation, Tally
from vempar.solvers.iteration import Outcome


def test_the_guess_is_exact_where_the_solutions_lie_on_a_line():
    system = SimpleNamespace(
        nonlinear=True,
        layout=SimpleNamespace(norm=np.linalg.norm),
        nonlinear_norm=lambda y, context: 1,
        stiffening=lambda y, context: 1,
    )
    misses = []

    def solution(load):
        return np.array([1 + 2 * load, -3 * load])

    def iterate(guess, context, iteration):
        misses.append(np.linalg.norm(guess - solution(context.load)))
        iteration.outcome = Outcome.CONVERGED
        return solution(context.load)

    engine = SimpleNamespace(iterate=iterate, system=system)
    continuation = Continuation(engine, Context(), Solver(), Progress(), Tally(), lambda y, promising: None)
    assert continuation.climb(solution(0.1), 0.1, share=0.05) == pytest.approx(solution(1))
    assert len(misses) > 2 and max(misses[1:]) < 1e-12


def logged_cavity(reynolds):
    log = io.StringIO()
    solution = vempar.solve(vempar.mesh.quads(4), cavity(reynolds), degree=5, log=log)
    return solution.velocity((0.4, 0.7)), log.getvalue()


@pytest.mark.parametrize(("reynolds", "is_used"), [(100, True), (2000, False)])
def test_a_start_at_a_lower_degree_leads_to_the_same_flow(reynolds, is_used, monkeypatch):
    plain, log = logged_cavity(reynolds)
    assert "start at degree" not in log

    monkeypatch.setattr("vempar.formulations.solenoidal.formulation._WORK_FOR_A_CHEAP_START", 1)
    velocity, log = logged_cavity(reynolds)
    before, after = log.split("partition:")[-2:]
    assert "start at degree 2" in before and ("Stokes" not in after) == is_used
    assert velocity == pytest.approx(plain, abs=1e-9)
