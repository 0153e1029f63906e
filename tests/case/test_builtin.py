"""The built-in cases state the problems that they claim to."""

import numpy as np
import pytest
from support import ROOT

from vempar.case import read_case
from vempar.expressions import X, Y, derivative, evaluate
from vempar.problem.flow import Flow


def divergence(flow):
    u, v = flow.exact.velocity
    return derivative(u, X) + derivative(v, Y)


@pytest.mark.parametrize("viscosity", [0.1, 0.025])
def test_kovasznay_has_the_papers_force_at_any_viscosity(viscosity):
    flow = read_case("kovasznay", [f"fluid.viscosity={viscosity}"]).flow
    x, y = np.random.default_rng(0).uniform([-0.5, 0], [1.5, 2], (50, 2)).T
    lam = 0.5 / viscosity - np.sqrt(0.25 / viscosity**2 + 4 * np.pi**2)
    expected = [2 * lam * np.exp(2 * lam * x), 0 * x, 0 * x]
    assert np.allclose(evaluate([*flow.force, divergence(flow)], x, y), expected, rtol=0, atol=1e-10)


def test_lshape_solves_stokes_without_a_force():
    case = read_case("lshape", ["fluid.viscosity=3"])
    derived = Flow(3, convection=False, exact=case.flow.exact)
    x, y = case.mesh().centroids.T
    assert np.abs(evaluate([*derived.force, divergence(derived)], x, y)).max() < 1e-11
    assert np.hypot(*evaluate(derived.exact.velocity, x, y)).min() > 0.1
    assert [component.value for component in case.flow.force] == [0, 0]
    assert not case.flow.convection


@pytest.mark.parametrize("round_off", [0.0, -0.0, 1e-16, -1e-16])
def test_lshape_is_at_rest_on_both_sides_of_both_walls(round_off):
    velocity = read_case("lshape").flow.exact.velocity
    along, across = np.linspace(0.01, 1, 20), np.full(20, round_off)
    assert np.abs([evaluate(velocity, along, across), evaluate(velocity, across, -along)]).max() < 1e-13
    assert not np.any(evaluate(velocity, np.zeros(1), np.zeros(1)))


def test_cylinder_is_the_benchmark():
    case = read_case("cylinder")
    y = np.linspace(0, 0.41, 9)
    assert np.allclose(case.flow.boundary["inlet"].value[0](0 * y, y), 1.2 * y * (0.41 - y) / 0.41**2)
    assert (case.report.forces, case.report.probes) == (("cylinder",), ((0.15, 0.2), (0.25, 0.2)))


def test_the_example_in_the_reference_gives_poiseuille_flow(tmp_path):
    reference = (ROOT / "docs/case-files.md").read_text(encoding="utf-8")
    (tmp_path / "channel.toml").write_text(reference.split("```toml")[1].split("```")[0])
    summary = read_case(tmp_path / "channel.toml", mesh="quads:8x2").solve().summary
    assert summary["fluxes"]["outlet"] == pytest.approx(0.2 * 0.41, rel=1e-3)
    assert summary["probes"][0]["velocity"] == pytest.approx([0.3, 0], abs=3e-3)
