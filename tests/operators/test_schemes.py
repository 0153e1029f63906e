"""Whole schemes built from the public operators alone."""

import re
import runpy

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import ROOT

import vempar
from vempar.operators import MeshOperators

MU = KAPPA = 0.1
LAM = 5 - np.sqrt(25 + 4 * np.pi**2)


def velocity(x, y):
    decay = np.exp(LAM * x)
    return 1 - decay * np.cos(2 * np.pi * y), LAM / (2 * np.pi) * decay * np.sin(2 * np.pi * y)


def pressure(x, y):
    return np.exp(2 * LAM * x) / 2


def force(x, y):
    return 2 * LAM * np.exp(2 * LAM * x), 0


def newton(ops):
    """σ and u of the paper's scheme, by its Newton iteration from the Stokes solution."""

    def part(name, **data):
        return ops.assemble(name, f=force, g=velocity, kappa2=KAPPA, **data)

    trace, b = sparse.csr_array(part("a_tra")[:, None]), MU * part("B")
    hh = part("A_dev") + part("A_sta") + KAPPA * part("A_div")
    vh, vv = -b.T - KAPPA * part("C"), KAPPA * MU * part("D_gra") + part("D_sta") + KAPPA * part("D_bou")
    load = np.concatenate([MU * part("b1") - KAPPA * part("b2"), KAPPA * part("b3") + MU * part("b4"), [0]])

    def system(first, second, u):
        rows = [[hh, b + part(first, u=u), trace], [vh, vv + part(second, u=u), None], [trace.T, None, None]]
        return sparse.bmat(rows, format="csc")

    x = np.zeros(len(load))
    for _ in range(12):
        u = x[ops.stress_size : -1]
        step = spsolve(system("DG1", "DG2", u), load - system("G1", "G2", u) @ x)
        x += step
        if np.linalg.norm(step) < 1e-7 * np.linalg.norm(x):
            return x[: ops.stress_size], x[ops.stress_size : -1]
    pytest.fail("Newton's method did not converge")


@pytest.mark.parametrize("k", range(3))
def test_the_papers_system_gives_the_solvers_errors(k):
    mesh = vempar.mesh.voronoi(20, (0, 1, 0, 1))
    ops = MeshOperators(mesh, k)
    sigma, u = newton(ops)
    sigma, u = ops.evaluate("P", sigma), ops.evaluate("P_V", u)

    points, weights, _ = ops.quadrature()
    exact = np.column_stack(velocity(*points.T))
    gradient = np.stack([np.imag(velocity(*(points + 1e-30j * axis).T)).T / 1e-30 for axis in np.eye(2)], -1)
    p = pressure(*points.T)
    stress = MU * gradient - exact[:, :, None] * exact[:, None] - p[:, None, None] * np.eye(2)
    stress -= np.average(np.einsum("qii->q", stress), weights=weights) / 2 * np.eye(2)
    p_error = p + (np.einsum("qii->q", sigma) + (u**2).sum(axis=1)) / 2
    errors = {"sigma": stress - sigma, "u": exact - u, "p": p_error - np.average(p_error, weights=weights)}

    flow = vempar.Flow(MU, exact=vempar.Exact(velocity, pressure))
    solution = vempar.solve(mesh, flow, degree=k, weights="paper", solver=vempar.Solver(engine="scipy"))
    for name, error in errors.items():
        assert np.sqrt((error.T**2 @ weights).sum()) == pytest.approx(solution.errors[name], rel=1e-6)


@pytest.mark.parametrize("k", range(3))
def test_elasticity_has_rate_k_plus_one_and_does_not_lock(k):
    errors = runpy.run_path(str(ROOT / "examples" / "elasticity.py"))["errors"]
    meshes = [vempar.mesh.voronoi(cells) for cells in ((30, 120) if k else (200, 800))]
    soft, stiff = (np.array([errors(mesh, k, lam) for mesh in meshes]) for lam in (1, 1e6))
    for coarse, fine in (soft, stiff):
        assert np.log2(coarse / fine) == pytest.approx(k + 1, abs=0.25)
    assert (stiff < 1.5 * soft).all()


def test_the_documented_example_prints_what_it_says(capsys):
    block = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/operators.md").read_text("utf-8"), re.S))
    exec(block, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", block)
