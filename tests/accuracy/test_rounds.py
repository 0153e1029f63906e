"""Solving to an accuracy, against closed forms and published figures."""

import io
import json
import os
import re
import signal

import numpy as np
import pytest
from flows import summary_of
from support import needs_petsc

import vempar
from vempar import (
    Adapt,
    Figure,
    Flow,
    Heat,
    Inflow,
    InputError,
    Pressure,
    Region,
    Report,
    Species,
    Velocity,
    Wall,
)
from vempar.mesh import Box, Circle, from_shapes, quads

CYLINDER = """
shape.channel.box = [0, 2.2, 0, 0.41]
shape.cylinder = { circle = [0.2, 0.2, 0.05], hole = true }
fluid.viscosity = 1e-3
boundary.left.velocity = ["1.2 * y * (0.41 - y) / 0.41**2", 0]
boundary.right.traction = [0, 0]
boundary.rest.velocity = [0, 0]
[report]
forces = ["cylinder"]
"""
# Schäfer and Turek's case 2D-1, as Nabh (1998) has it
FORCE = np.array([5.57953523384, 0.010618948146]) / 500
LID = {"top": Velocity(1, 0), "rest": Wall()}
# The velocity in the middle of that cavity at Re 100, once it has converged
CENTRE = -0.20915, 0.05754


@pytest.fixture
def cylinder(tmp_path):
    (path := tmp_path / "cylinder.toml").write_text(CYLINDER)
    return path


def assert_has_the_force(summary, accuracy):
    doubt = np.array(summary["uncertainty"]["forces"]["cylinder"])
    assert (np.abs(summary["forces"]["cylinder"] - FORCE) <= doubt).all()
    assert np.hypot(*doubt) <= accuracy * np.hypot(*FORCE)
    assert summary["accuracy"]["reached"] <= summary["accuracy"]["asked"] == accuracy
    assert summary["warnings"] == []


def solved(mesh, flow, accuracy=1e-3, degree=None, adapt=None, **figures):
    log, report = io.StringIO(), Report(accuracy=accuracy, stability=False, **figures)
    return vempar.solve(
        mesh, flow, degree=degree, adapt=adapt, report=report, log=log
    ).summary, log.getvalue()


def test_a_case_of_shapes_gets_three_digits_unasked(cylinder, tmp_path):
    log = io.StringIO()
    summary = vempar.read_case(cylinder).solve(log=log, output=tmp_path / "out").summary
    assert_has_the_force(summary, 1e-3)
    assert summary["stability"]["stable"]
    rounds = re.findall(
        r"^round \d+: .*the force on 'cylinder' is uncertain by", log.getvalue(), re.MULTILINE
    )
    assert len(rounds) == len(summary["adaptation"]) and "Newton" not in log.getvalue()
    assert (tmp_path / "out/accuracy.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "override",
    [
        "mesh.size=0.1",
        "mesh.refine=0",
        "mesh.dual=false",
        "shape.cylinder.size=0.01",
        "shape.cylinder.layers=2",
        "scheme.degree=1",
        "adapt.steps=1",
        "time.end=1",
        "report.forces=[]",
        "report.accuracy=false",
        "solver.condense=false",
    ],
)
def test_a_numerical_setting_turns_the_default_off(cylinder, override):
    case = vempar.read_case(cylinder, [override])
    assert not case.report.accuracy and case.degree == 1


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["report.accuracy=0.6"], "between 1e-10 and 0.5"),
        (["report.forces=[]"], "needs a figure"),
        (["time.end=1"], "steady flows only"),
        (["scheme.formulation=mixed"], "needs the solenoidal formulation"),
    ],
)
def test_an_accuracy_that_cannot_be_served_is_refused(cylinder, overrides, words):
    with pytest.raises(InputError, match=words):
        vempar.read_case(cylinder, ["report.accuracy=1e-3", *overrides]).solve()


def test_a_given_degree_and_mesh_are_kept_to():
    case = vempar.read_case(
        "cylinder", ["report.accuracy=1e-2", "scheme.degree=2", "report.probes=[]"], mesh="cylinder:16"
    )
    summary = case.solve().summary
    assert summary["degree"] == 2 and summary["adaptation"][0]["cells"] == case.mesh().n_cells
    assert_has_the_force(summary, 1e-2)


def test_a_species_that_decays_in_a_stream_has_its_closed_form():
    sides = {"left": Velocity(1, 0, concentration={"c": 1}), "right": Pressure(0), "rest": vempar.Slip()}
    flow = Flow(1, sides, species={"c": Species(1e-3, source="-2 * c")})
    summary, _ = solved(quads(2), flow, 1e-7, figures={"held": Figure(mean="c")})
    slow, fast = np.sort(np.roots([1e-3, -1, -2]))
    exact = np.expm1(slow) / slow - np.exp(slow) * slow / fast**2
    assert abs(summary["figures"]["held"] - exact) <= summary["uncertainty"]["figures"]["held"] < 1e-7


def test_a_round_region_is_refined_on_to_its_curve():
    """A disc that conducts ten times better, in a uniform gradient."""
    outside = Wall(temperature="x * (1 - 9 / 11 * 0.25 / (x**2 + y**2))")
    mesh = from_shapes({"plate": Box(-1, 1, -1, 1), "disc": Circle(0, 0, 0.5, region=True)})
    flow = Flow(None, {"rest": outside}, heat=Heat(1), regions={"disc": Region(conductivity=10)})
    summary, _ = solved(mesh, flow, 1e-5, probes=[(0.6, 0)])
    error = summary["probes"][0]["temperature"] - (0.6 - 9 / 11 * 0.25 / 0.6)
    assert abs(error) <= summary["uncertainty"]["probes"][0]["temperature"] < 2e-5


def test_the_force_on_a_lid_is_named_at_once_and_holds_nothing_up():
    summary, log = solved(quads(4), Flow(0.01, LID), forces=["top"], probes=[(0.5, 0.5)])
    assert re.search(r"round 1: .*\nnote: the force on 'top' cannot converge: .* corner \([01], 1\)", log)
    [warning] = summary["warnings"]
    assert warning.startswith("the force on 'top' is uncertain") and "corner" in warning
    assert summary["probes"][0]["velocity"] == pytest.approx(CENTRE, abs=2e-4)
    assert max(summary["uncertainty"]["probes"][0]["velocity"]) < 2.2e-4
    assert summary["unknowns"] < 30_000


@pytest.mark.slow
def test_the_pressure_at_a_sharp_corner_is_given_up():
    mesh = from_shapes({"duct": Box(0, 2, 0, 1), "step": Box(-1, 0, 0.5, 1)})
    flow = Flow(1, {"step_left": Inflow(1), "right": Pressure(0), "rest": Wall()})
    summary, _ = solved(mesh, flow, 1e-2, probes=[(0, 0.5)])
    assert re.search(
        r"the pressure at \(0, 0.5\) is uncertain .* does not settle", " ".join(summary["warnings"])
    )


def test_figures_that_are_zero_do_not_refine_for_ever():
    mesh = from_shapes({"tank": Box(-2, 2, -1, 1), "rod": Circle(0, 0, 0.3, hole=True)})
    flow = Flow(0.1, {"left": Inflow(1), "right": Pressure(0), "rest": Wall()})
    summary, _ = solved(mesh, flow, torques=["rod"], fluxes=["top"])
    assert summary["warnings"] == [] and summary["unknowns"] < 40_000
    assert abs(summary["torques"]["rod"]) <= summary["uncertainty"]["torques"]["rod"]

    still = Flow(1e-3, {"rest": Wall(temperature=293)}, density=1000, force=(0, -9810), heat=Heat(0.6))
    summary, _ = solved(quads(3), still, probes=[(0.4, 0.3)], fluxes=["top"], heat_flows=["top"])
    assert summary["warnings"] == [] and len(summary["adaptation"]) == 1


def test_the_limits_leave_the_best_figures_and_a_warning(monkeypatch):
    flow, asked = Flow(0.01, LID), {"accuracy": 1e-9, "probes": [(0.5, 0.5)]}
    summary, _ = solved(quads(4), flow, adapt=Adapt(50, max_unknowns=4000), **asked)
    assert 1500 < summary["unknowns"] <= 4000 and "'adapt.max_unknowns'" in summary["warnings"][0]
    assert (
        abs(summary["probes"][0]["velocity"][0] - CENTRE[0])
        < summary["uncertainty"]["probes"][0]["velocity"][0]
    )
    assert summary["accuracy"]["reached"] > 1e-9

    monkeypatch.setattr("vempar.run.budget.machine_memory", lambda: 260e6)
    summary, _ = solved(quads(4), flow, **asked)
    assert re.search(r"would need about .* GB", summary["warnings"][0])


@pytest.mark.slow
def test_a_start_on_which_newton_stalls_is_refined():
    summary, log = solved(quads(2), Flow(1 / 5000, LID), 0.05, probes=[(0.5, 0.5)])
    assert "the solve stalled" in log and summary["warnings"] == []
    # Erturk, Corke and Gökçöl, Int. J. Numer. Meth. Fluids 48 (2005)
    assert summary["probes"][0]["velocity"] == pytest.approx([-0.0319, 0.0117], abs=0.002)


@pytest.mark.parametrize("accuracy", [None, 1e-4])
def test_a_loose_test_keeps_its_side_as_the_corners_are_refined(accuracy):
    inlet = vempar.Traction(1, 5, where="x < 0.03")
    flow = Flow(1, {"inlet": inlet, "right": Pressure(0), "rest": Wall()})
    report = Report(accuracy=accuracy, fluxes=["inlet"], stability=False)
    solution = vempar.solve(quads(4), flow, degree=2, adapt=7, report=report)
    mesh = solution.mesh
    assert mesh.diameters[np.hypot(*mesh.centroids.T).argmin()] < 0.06  # with a midpoint at x < 0.03
    assert abs(solution.flux("bottom")) < 1e-12
    assert not [warning for warning in solution.summary["warnings"] if "where" in warning]


@pytest.mark.slow
def test_a_stopped_run_goes_on_from_its_mesh(cylinder, tmp_path):
    class Stopping(io.StringIO):
        def write(self, text):
            if text.startswith("round 2"):
                os.kill(os.getpid(), signal.SIGTERM)
            return super().write(text)

    case, out = (
        vempar.read_case(cylinder, ["report.accuracy=1e-4", "report.pictures=false"]),
        tmp_path / "out",
    )
    with pytest.raises(vempar.Interrupted, match="--restart"):
        case.solve(output=out, log=Stopping())
    summary = case.solve(output=out, restart=out, log=(log := io.StringIO())).summary
    assert "round 1:" not in log.getvalue()
    assert_has_the_force(summary, 1e-4)
    assert json.loads((out / "summary.json").read_text())["adaptation"][0]["cells"] < summary["cells"]

    in_time = vempar.read_case(cylinder, ["time.end=0.01", "time.step=0.01"]).solve(restart=out).summary
    assert in_time["cells"] == summary["cells"]


def test_a_restart_may_ask_for_other_figures(tmp_path):
    flow, mesh = Flow(0.1, LID), quads(2)
    vempar.solve(mesh, flow, adapt=1, report=Report(pictures=False), output=tmp_path)
    report = Report(accuracy=0.1, probes=[(0.5, 0.5)], stability=False)
    summary = vempar.solve(mesh, flow, degree=3, report=report, output=tmp_path, restart=tmp_path).summary
    assert summary["accuracy"]["reached"] <= 0.1 and (tmp_path / "accuracy.png").exists()


def test_a_mesh_on_which_the_solve_fails_leaves_the_figures_of_the_one_before(monkeypatch):
    def failing(job, stage, *arguments, original=vempar.run.accuracy.solve_round):
        if stage.facts["cells"] > 16:
            raise vempar.ConvergenceError("no factors.")
        return original(job, stage, *arguments)

    monkeypatch.setattr("vempar.run.accuracy.solve_round", failing)
    summary, _ = solved(quads(4), Flow(0.01, LID), probes=[(0.5, 0.5)])
    assert (summary["cells"], summary["degree"], len(summary["adaptation"])) == (16, 4, 1)
    assert "since the solve on the next mesh failed: no factors." in summary["warnings"][0]


def test_too_coarse_speaks_of_the_figures_that_were_checked():
    def warnings(**report):
        flow = Flow(1e-3, LID)
        return " ".join(vempar.solve(quads(8), flow, report=Report(**report)).summary["warnings"])

    assert "too coarse for this flow" in warnings(fluxes=["top"])
    assert "too coarse" not in warnings(fluxes=["top"], check=True, stability=False)
    assert "too coarse for the velocity at (0.5, 0.5)" in warnings(
        probes=[(0.5, 0.5)], check=True, stability=False
    )


@needs_petsc
@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
@pytest.mark.slow
def test_two_ranks_reach_the_accuracy(cylinder, solver):
    assert_has_the_force(summary_of(2, "solve", cylinder, "--solver", solver), 1e-3)


@pytest.mark.slow
def test_six_digits_of_the_drag(cylinder):
    assert_has_the_force(vempar.read_case(cylinder, ["report.accuracy=1e-6"]).solve().summary, 1e-6)
