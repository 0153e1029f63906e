"""Each example, run as a user runs it, against a published or an exact value.

elasticity.py is in operators/test_schemes.py.
"""

import json

import numpy as np
import pytest
from support import ROOT, mpirun, needs_petsc

EXAMPLES = ROOT / "examples"
pytestmark = pytest.mark.parametrize(
    "ranks", [pytest.param(0, id="alone"), pytest.param(2, id="mpirun", marks=needs_petsc)]
)


def rows(name, ranks):
    """The words of each printed line. The tests unpack them exactly, which shows that one rank prints."""
    done = mpirun(ranks, EXAMPLES / name)
    assert done.returncode == 0, done.stderr
    return [line.split() for line in done.stdout.splitlines()]


def test_kovasznay_has_the_rates_of_the_theory(ranks):
    table = rows("kovasznay_voronoi.py", ranks)
    assert len(table) == 12
    for _, _, degree, name, *_, rate in table:
        order = int(degree) + (2 if name == "u_high" else 1)
        assert float(rate) == pytest.approx(order, rel=0.15), (degree, name)


def test_the_cavity_agrees_with_ghia(ranks):
    # Ghia, Ghia and Shin, J. Comput. Phys. 48 (1982), Re 100
    ghia = [(0.1016, -0.06434), (0.2813, -0.15662), (0.4531, -0.21090), (0.7344, 0.00332), (0.9531, 0.68717)]
    _, *table = rows("cavity.py", ranks)
    np.testing.assert_allclose(np.array(table, float)[:, :2], ghia, rtol=0, atol=0.01)


def test_the_cylinder_is_inside_the_intervals_of_schaefer_and_turek(ranks):
    drag, lift, delta_p = (float(row[1]) for row in rows("cylinder.py", ranks)[1:])
    assert 5.57 < drag < 5.59
    assert 0.0104 < lift < 0.0110
    assert 0.1172 < delta_p < 0.1176


def test_the_step_flow_reattaches_where_another_code_finds(ranks):
    length, inflow, outflow = (float(row[1]) for row in rows("step.py", ranks))
    # From "2D Flow past a backward-facing step" in the manual of Lethe, a finite element code. Its inlet
    # channel is longer, and here the cells at the reattachment are 7 % of that length.
    assert length == pytest.approx(2.893, rel=0.03)
    assert (inflow, outflow) == pytest.approx((1, 1), abs=1e-5)


def test_the_porous_block_has_brinkmans_profile_and_pressure_drop(ranks):
    done = mpirun(ranks, "-m", "vempar", "solve", EXAMPLES / "porous_block.toml", "--json")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["fluxes"] == pytest.approx({"left": -1, "right": 1}, abs=1e-5)

    # Developed flow of mean speed 1: u = plug (1 − cosh(a (2y − 1)) / cosh a), and −∂p/∂x = drag plug.
    drag, a = 0.05 / 1e-3, 0.5 / np.sqrt(1e-3)
    plug = 1 / (1 - np.tanh(a) / a)
    first, second = summary["probes"]
    assert second["velocity"] == pytest.approx([plug, 0], abs=0.01)
    assert (first["pressure"] - second["pressure"]) / 0.2 == pytest.approx(drag * plug, rel=0.01)
