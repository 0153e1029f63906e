"""Convergence in the degree, under drag, and with adaptation."""

import numpy as np
import pytest
from flows import BOX, both_formulations, cavity, kovasznay

import vempar
from vempar import Adapt, Exact, Flow


@pytest.mark.parametrize(
    ("generator", "size"),
    [(vempar.mesh.triangles, 8), pytest.param(vempar.mesh.voronoi, 100, marks=pytest.mark.slow)],
)
@both_formulations
def test_high_degree(generator, size, formulation):
    mesh = generator(size, BOX)
    errors = [vempar.solve(mesh, kovasznay(), degree=k, formulation=formulation).errors for k in (4, 6, 8)]
    for name in ("u", "u_high"):
        four, six, eight = (error[name] for error in errors)
        assert six < four / 10
        assert eight < min(six / 10, 1e-7)


@pytest.mark.parametrize("darcy_pressure", [False, True])
@pytest.mark.parametrize("drag", [1e-2, 1e2, 1e4, 1e6])
@pytest.mark.parametrize(
    ("formulation", "degree"),
    [("mixed", 0), ("mixed", 1), ("mixed", 2), ("solenoidal", 1), ("solenoidal", 2)],
)
def test_brinkman_rate(formulation, degree, drag, darcy_pressure):
    velocity = "sin(pi*x)*cos(pi*y) + y", "-cos(pi*x)*sin(pi*y)"
    exact = Exact(velocity, f"{1 + darcy_pressure * drag} * cos(2*x) * exp(y)")
    coarse, fine = (
        vempar.solve(
            vempar.mesh.hexagons(n), Flow(1, drag=drag, exact=exact), degree=degree, formulation=formulation
        ).errors
        for n in (8, 16)
    )
    for name in ("sigma", "u", "p"):
        assert np.log2(coarse[name] / fine[name]) > degree + 0.8, name


@both_formulations
def test_brinkman_channel_with_a_jump_in_the_drag(formulation):
    # Uniform flow through a plug: the pressure falls inside it alone.
    exact = Exact((1, 0), "-1e5 * min(max(x - 0.25, 0), 0.5)")
    flow = Flow(1, drag="1e5 * (0.25 < x < 0.75)", force=(0, 0), exact=exact)
    errors = vempar.solve(vempar.mesh.quads(4), flow, formulation=formulation).errors
    assert errors["u_high"] < 1e-8
    assert errors["p"] < 1e-6


@both_formulations
def test_adaptation_recovers_the_rate_at_a_reentrant_corner(formulation):
    case = vempar.read_case("lshape")
    solution = vempar.solve(case.mesh(), case.flow, adapt=12, formulation=formulation)
    last = solution.summary["adaptation"][-6:]
    unknowns, errors, estimates = np.array(
        [(s["unknowns"], s["errors"]["sigma"], s["estimate"]) for s in last]
    ).T
    assert np.polyfit(np.log(unknowns), np.log(errors), 1)[0] < -0.85
    assert ((errors / 2 < estimates) & (estimates < 2 * errors)).all()
    assert solution.mesh.edge_lengths[solution.mesh.boundaries["wall"]].sum() == pytest.approx(8)


def test_adaptation_stops_at_a_tolerance_or_a_budget():
    case = vempar.read_case("lshape")
    steps = vempar.solve(case.mesh(), case.flow, adapt=Adapt(50, tolerance=1.0)).summary["adaptation"]
    assert steps[-1]["estimate"] <= 1.0 < steps[-2]["estimate"]
    steps = vempar.solve(case.mesh(), case.flow, adapt=Adapt(50, max_unknowns=1000)).summary["adaptation"]
    assert 600 < steps[-1]["unknowns"] <= 1000


@both_formulations
def test_adaptation_starts_newton_from_the_last_solution(formulation):
    summary = vempar.solve(
        vempar.mesh.voronoi(120), cavity(1000), degree=2, adapt=2, formulation=formulation
    ).summary
    assert len(summary["continuation"]) > 3
    assert summary["continuation"][-3:] == pytest.approx([1000] * 3)
    assert sum(re < 999 for re in summary["continuation"]) == len(summary["continuation"]) - 3


@both_formulations
def test_the_corners_of_a_lid_do_not_draw_all_the_refinement(formulation):
    solution = vempar.solve(vempar.mesh.quads(6), cavity(10), adapt=6, formulation=formulation)
    estimates = [step["estimate"] for step in solution.summary["adaptation"]]
    assert estimates[-1] < estimates[0] / 3
    assert solution.mesh.areas[solution.mesh.centroids[:, 1] < 0.7].min() < 1 / 40
