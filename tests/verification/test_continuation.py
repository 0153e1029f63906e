"""The continuation's guesses, on a path of solutions that is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from vempar import Solver
from vempar.progress import Progress
from vempar.solvers.continuation import Continuation, Tally
from vempar.solvers.iteration import Outcome


def test_the_guess_is_exact_where_the_solutions_lie_on_a_line():
    system = SimpleNamespace(
        nonlinear=True,
        reynolds=1,
        patience=0,
        layout=SimpleNamespace(norm=np.linalg.norm),
        start_from=lambda y: None,
        convective_norm=lambda y: 1,
        stiffening=lambda y: 1,
    )
    misses = []

    def solution(level):
        return np.array([1 + 2 * level, -3 * level])

    def iterate(guess, iteration):
        misses.append(np.linalg.norm(guess - solution(system.level)))
        iteration.outcome = Outcome.CONVERGED
        return solution(system.level)

    engine = SimpleNamespace(iterate=iterate)
    continuation = Continuation(system, engine, Solver(), Progress(), Tally(), lambda y, promising: None)
    assert continuation.climb(solution(0.1), 0.1, share=0.05) == pytest.approx(solution(1))
    assert len(misses) > 2 and max(misses[1:]) < 1e-12
