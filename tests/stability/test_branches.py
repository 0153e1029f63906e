"""From an unstable flow to the stable one: by its branch, from a guess, and in time."""

import io
import json

import numpy as np
import pytest
from support import ROOT, mpirun, needs_petsc
from unstable import box, free_layer, rolls

import vempar
from vempar import Flow, InputError, Report, Solver, Species, Time, Wall
from vempar.mesh import quads

STABLE = Solver(branch="stable")
HEAT = Report(heat_flows=["bottom"], pictures=False)


def nusselt(solution):
    return solution.heat_flow("bottom") / (2 * np.pi / 3.117)


@pytest.fixture(scope="module")
def found_rolls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rolls")
    return folder, vempar.solve(*rolls(), degree=2, solver=STABLE, report=HEAT, output=folder)


def test_a_periodic_layer_ends_on_its_rolls_whose_shift_is_no_instability(found_rolls):
    solution = found_rolls[1]
    assert nusselt(solution) == pytest.approx(2.6518, rel=5e-3)
    stability = solution.summary["stability"]
    assert (stability["stable"], stability["neutral"]) == (True, 1)
    assert stability["modes"][0]["growth"] < -1
    assert not any("stable" in warning for warning in solution.summary["warnings"])


def test_periodic_rolls_converge_from_a_restart_at_another_degree(found_rolls):
    solution = vempar.solve(*rolls(), degree=3, restart=found_rolls[0])
    assert nusselt(solution) == pytest.approx(2.6518, rel=1e-3)


@pytest.mark.parametrize("size", [0.03, 0.3])
def test_periodic_rolls_converge_from_a_guess(size):
    guess = f"1 - y + {size} * cos(3.117 * x + 1) * sin(pi * y)"
    assert nusselt(vempar.solve(*rolls(guess), degree=2)) == pytest.approx(2.6518, rel=5e-3)


def test_the_first_branch_stays_at_rest_and_says_how_to_leave_it():
    summary = vempar.solve(quads(4), box(5000), degree=2, report=HEAT).summary
    assert summary["heat_flows"]["bottom"] == pytest.approx(1)
    [warning] = summary["warnings"]
    assert "without swinging" in warning and 'solver.branch = "stable"' in warning


def test_a_population_leaves_zero_for_the_positive_branch():
    """Far from the walls it is at the carrying capacity."""
    algae = Species(1e-3, source="algae * (1 - algae / 50)")
    flow = Flow(boundary={"rest": Wall(concentration={"algae": 0})}, species={"algae": algae})
    solution = vempar.solve(quads(8), flow, degree=3, solver=STABLE)
    assert solution.summary["stability"]["stable"] is True
    assert solution.concentration("algae", (0.5, 0.5)) == pytest.approx(50, rel=1e-3)


def test_the_mixed_formulation_refuses_the_stable_branch():
    with pytest.raises(InputError, match=r"solver\.branch"):
        vempar.read_case("cavity", ["solver.branch=stable", "scheme.formulation=mixed"]).solve()


@pytest.mark.parametrize("start", ["initial", "restart", "start"])
def test_a_run_in_time_is_nudged_by_the_mode_which_then_grows_at_its_rate(start, tmp_path):
    (mesh, flow, growth), log = free_layer(800), io.StringIO()
    steady = vempar.solve(mesh, flow, degree=2, output=tmp_path, report=Report(pictures=False))
    given = {"restart": {"restart": tmp_path}, "start": {"start": steady}}.get(start, {})
    time = Time(0.2, step=0.02, initial="steady" if start == "initial" else None)
    report = Report(probes=[(0.1, 0.5)])
    history = vempar.solve(mesh, flow, degree=2, time=time, report=report, log=log, **given).history
    assert "was nudged by that mode" in log.getvalue()
    rising = list(history.values())[2]
    assert np.log(rising[-1] / rising[-6]) / 0.1 == pytest.approx(growth, rel=0.02)


@pytest.mark.parametrize(("rayleigh", "stability"), [(500, None), (800, False)])
def test_a_stable_start_is_left_alone_and_so_is_any_on_the_users_word(rayleigh, stability):
    mesh, flow, _ = free_layer(rayleigh)
    time, report = Time(0.06, step=0.02, initial="steady"), Report(stability=stability)
    assert (
        np.abs(vempar.solve(mesh, flow, degree=2, time=time, report=report).velocity((0.1, 0.5))).max() < 1e-8
    )


@needs_petsc
@pytest.mark.parametrize("method", ["direct", pytest.param("fieldsplit", marks=pytest.mark.slow)])
def test_three_ranks_end_on_the_same_roll_as_one(method, tmp_path):
    program = (
        "import vempar, unstable\n"
        f"solver = vempar.Solver({method!r}, branch='stable')\n"
        "report = vempar.Report(probes=[(0.2, 0.5)], stability=True, pictures=False)\n"
        "vempar.solve(vempar.mesh.quads(5), unstable.box(5000), degree=2, solver=solver, report=report, "
        "output='out')"
    )
    done = mpirun(3, "-c", f"import sys; sys.path.append({str(ROOT / 'tests')!r}); {program}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    many = json.loads((tmp_path / "out/summary.json").read_text())
    report = Report(probes=[(0.2, 0.5)], stability=True)
    solver = Solver(engine="scipy", branch="stable")
    one = vempar.solve(quads(5), box(5000), degree=2, solver=solver, report=report).summary
    assert many["probes"][0]["velocity"] == pytest.approx(one["probes"][0]["velocity"], abs=1e-6)
    assert abs(one["probes"][0]["velocity"][1]) > 5
    assert many["stability"]["stable"] is True
    assert many["stability"]["modes"][0]["growth"] == pytest.approx(
        one["stability"]["modes"][0]["growth"], rel=1e-5
    )
