"""Ordinary flows with no settings, warnings, uncertainties, stalls and restarts."""

import csv
import io
from functools import reduce

import numpy as np
import pytest
from flows import BOX, cavity
from shaped_meshes import graded, ring
from support import ROOT, mpirun

import vempar
from vempar import ConvergenceError, Exact, Flow, Periodic, Report, Solver, Traction, Velocity
from vempar.mesh import quads, triangles, voronoi

DATA = ROOT / "tests/data"
WALL = Velocity(0, 0)
with (DATA / "flows/expected.csv").open() as file:
    EXPECTED = list(csv.DictReader(file))


def at(summary, path):
    return reduce(lambda part, key: part[int(key) if key.isdigit() else key], path.split("/"), summary)


def ordinary(name, *settings):
    return vempar.read_case(DATA / "flows" / name / "case.toml", settings).solve().summary


@pytest.mark.parametrize(
    ("degree", "accuracy"), [(1, 0.015), pytest.param(2, 0.0035, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("name", dict.fromkeys(row["case"] for row in EXPECTED))
def test_ordinary_flows_need_no_settings(name, degree, accuracy):
    summary = ordinary(name, f"scheme.degree={degree}")
    for row in (row for row in EXPECTED if row["case"] == name):
        is_exact = name in ("poiseuille", "pressure_driven")
        assert at(summary, row["quantity"]) == pytest.approx(
            float(row["right"]), rel=1e-8 if is_exact else accuracy, abs=0
        )
    assert not summary["warnings"]


def test_an_absolute_pressure_changes_no_drag():
    low, high = (
        ordinary("absolute_pressure", f"constants.P={level}")["forces"]["obstacle"][0] for level in (0, 1e7)
    )
    assert high == pytest.approx(low, rel=1e-6)


@pytest.mark.parametrize(
    ("reynolds", "size", "accuracy"),
    [(2500, 12, 0.03), pytest.param(10_000, 32, 0.015, marks=pytest.mark.slow)],
)
def test_the_cavity_from_a_cold_start(reynolds, size, accuracy):
    solution = vempar.solve(graded(size), cavity(reynolds), degree=2)
    for axis, name in enumerate("uv"):
        published = np.genfromtxt(DATA / f"erturk_{name}.csv", delimiter=",", names=True, skip_header=1)[1:-1]
        points = np.insert(published["yx"[axis]][:, None], axis, 0.5, axis=1)
        assert solution.velocity(points)[:, axis] == pytest.approx(published[f"re{reynolds}"], abs=accuracy)


def test_a_coarse_mesh_is_warned_of_with_the_place():
    result = mpirun(
        0, "-m", "vempar", "solve", "cavity", "--mesh", "quads:5", "--set", "fluid.viscosity=1e-3"
    )
    assert "Solved, with 1 warning" in result.stdout
    assert "too coarse" in result.stdout and "largest near (0." in result.stdout
    for formulation in "solenoidal", "mixed":
        assert (
            not vempar.read_case("cavity", [f"scheme.formulation={formulation}"]).solve().summary["warnings"]
        )
    assert not vempar.read_case("cylinder", mesh="cylinder:64").solve().summary["warnings"]


def test_a_flow_that_would_be_turbulent_is_warned_of_unless_the_mesh_resolves_it():
    def is_warned_of(profile, viscosity):
        solution = vempar.solve(quads(4), Flow(viscosity, exact=Exact((profile, 0), 0)))
        return any("turbulent" in warning for warning in solution.summary["warnings"])

    assert is_warned_of("2 + sin(6*y)", 1e-5)
    assert not is_warned_of("2 + sin(6*y)", 1e-3) and not is_warned_of("2 + y*y", 1e-5)


def test_the_mixed_formulation_warns_when_it_loses_mass():
    flow = Flow(0.02, {"left": Velocity("6*y*(1-y)", 0), "right": Traction(0, 0), "rest": WALL})
    warnings = vempar.solve(triangles((8, 2), (0, 8, 0, 1)), flow, formulation="mixed").summary["warnings"]
    assert any("mass is not conserved: the inflow is 1 " in warning for warning in warnings)


@pytest.mark.parametrize("formulation", ["solenoidal", "mixed"])
def test_the_check_covers_the_true_error_without_overstating_it(formulation):
    flow, points = (
        vempar.read_case("kovasznay").flow,
        np.random.default_rng(0).random((40, 2)) * 2 + [-0.5, 0],
    )
    right = np.column_stack([f(*points.T) for f in (*flow.exact.velocity, flow.exact.pressure)])
    ratios = []
    for mesh, degree in (triangles(10, BOX), 1), (voronoi(60, BOX), 2):
        summary = vempar.solve(
            mesh, flow, degree=degree, formulation=formulation, report=Report(probes=points, check=True)
        ).summary
        found, doubts = (
            np.array([[*p["velocity"], p["pressure"]] for p in s["probes"]])
            for s in (summary, summary["uncertainty"])
        )
        ratios += [*(doubts / np.abs(found - right)).ravel()]
    assert np.mean(np.array(ratios) > 1) > 0.9
    assert np.median(ratios) < 5


@pytest.mark.parametrize("degree", [1, 2])
def test_the_check_allows_for_a_sharp_corner(degree):
    flow, points = vempar.read_case("lshape").flow, np.random.default_rng(0).random((40, 2)) * [2, 1] - [1, 0]
    report = Report(probes=points, check=True)
    summary = vempar.solve(vempar.mesh.lshape(4), flow, degree=degree, report=report).summary
    found, doubts = (
        np.array([p["velocity"] for p in s["probes"]]) for s in (summary, summary["uncertainty"])
    )
    ratios = doubts / np.abs(found - np.column_stack([u(*points.T) for u in flow.exact.velocity]))
    assert np.mean(ratios > 1) >= 0.9 and np.median(ratios) < 10


def test_figures_are_printed_with_the_digits_that_they_have(tmp_path):
    (tmp_path / "case.toml").write_text(
        "fluid = {viscosity = 1, drag = 1}\nmesh.source = 'quads:2'\nreport.probes = [[0.63, 0.5]]\n"
        "boundary = {left.inflow = 1, right.pressure = 101325, rest.slip = true}"
    )
    plain, checked = (
        mpirun(0, "-m", "vempar", "solve", tmp_path / "case.toml", *flag).stdout for flag in ([], ["--check"])
    )
    assert "101325.37\n" in plain
    assert "101325.3700000 ± 1.0e-06" in checked


def test_a_stall_says_where_and_leaves_the_last_flow(tmp_path):
    flow = Flow(1e-3, {"left": Velocity(-1, "sin(9*y)"), "rest": Traction(0, 0)})
    with pytest.raises(
        ConvergenceError, match=r"% of the case's load.*largest near \(.*solve in time.*vempar plot"
    ) as stall:
        vempar.solve(quads(4), flow, degree=2, output=tmp_path)
    kept = vempar.load(tmp_path)
    share = kept.summary["load_share"]
    assert 0 < share < 1 and not kept.summary["converged"] and "did not finish" in kept.summary["warnings"][0]
    assert np.array_equal(kept.velocity((0.5, 0.5)), stall.value.solution.velocity((0.5, 0.5)))
    # A stall lies at a turning point, where Newton's method need not reach round-off.
    at_the_stall, rough = Flow(1e-3, flow.boundary, density=share), Solver(tolerance=1e-3)
    slower = vempar.solve(quads(4), at_the_stall, degree=2, solver=rough, restart=tmp_path)
    assert slower.velocity((0.5, 0.5)) == pytest.approx(kept.velocity((0.5, 0.5)), rel=0.02)


def stirred(strength):
    force = f"{strength} * sin(pi*x) * cos(pi*y)", f"-{strength} * cos(pi*x) * sin(pi*y)"
    return Flow(0.01, {"rest": WALL}, force=force)


@pytest.mark.parametrize(("before", "after"), [(0.01, 5), (5, 0.01), (0.3, 1)])
@pytest.mark.parametrize("formulation", ["solenoidal", "mixed"])
def test_a_restart_never_changes_the_answer(tmp_path, formulation, before, after):
    mesh, point = voronoi(60), (0.3, 0.6)
    vempar.solve(
        mesh, stirred(before), formulation=formulation, output=tmp_path, report=Report(pictures=False)
    )
    warm, cold = (
        vempar.solve(mesh, stirred(after), formulation=formulation, restart=start)
        for start in (tmp_path, None)
    )
    assert warm.velocity(point) == pytest.approx(cold.velocity(point), rel=1e-8)


@pytest.mark.parametrize("convection", [True, False])
@pytest.mark.parametrize("formulation", ["solenoidal", "mixed"])
def test_a_restart_comes_to_rest_when_nothing_drives_the_flow(tmp_path, formulation, convection):
    settings = {"formulation": formulation, "report": Report(pictures=False)}
    vempar.solve(quads(4), cavity(10), output=tmp_path, **settings)
    still = vempar.solve(
        quads(4), Flow(1, {"rest": WALL}, convection=convection), restart=tmp_path, **settings
    )
    assert np.abs(still.velocity((0.5, 0.8))).max() < 1e-12
    assert not still.summary["warnings"]


def test_a_driven_flow_has_the_reynolds_number_of_its_own_speed():
    summary = vempar.solve(
        quads(9), Flow(0.1, {"left": Periodic("right"), "rest": WALL}, force=(0.8, 0))
    ).summary
    assert summary["continuation"] == [summary["reynolds"]] == pytest.approx([10], rel=0.01)


def test_the_check_says_that_it_cannot_see_a_missing_curve():
    logs = {curve: io.StringIO() for curve in (None, "hypot(x, y) - 1")}
    for curve, log in logs.items():
        walls = {"inner": Velocity("-y", "x", curve=curve), "outer": Velocity(0, 0, curve="hypot(x, y) - 2")}
        vempar.solve(ring(3), Flow(1, walls), report=Report(check=True), log=log)
    assert ["'inner' looks like a curve" in log.getvalue() for log in logs.values()] == [True, False]


def test_a_restart_on_an_adapted_mesh_finds_its_scale_anew(tmp_path):
    mesh, settings, answers = voronoi(30), {"formulation": "mixed", "report": Report(pictures=False)}, []
    for index, before in enumerate((1e-4, 2e-4)):
        vempar.solve(mesh, stirred(before), adapt=1, output=tmp_path / str(index), **settings)
        answers.append(vempar.solve(mesh, stirred(1), restart=tmp_path / str(index), **settings))
    assert answers[0].summary["mesh_hash"] == answers[1].summary["mesh_hash"]
    assert answers[0].velocity((0.3, 0.6)) == pytest.approx(answers[1].velocity((0.3, 0.6)), rel=1e-8)


@pytest.mark.parametrize(("first", "second"), [("mixed", "solenoidal"), ("solenoidal", "mixed")])
def test_either_formulation_starts_the_other(tmp_path, first, second):
    mesh, flow, log = voronoi(30), cavity(200), io.StringIO()
    vempar.solve(mesh, flow, degree=2, formulation=first, output=tmp_path, report=Report(pictures=False))
    warm = vempar.solve(mesh, flow, degree=2, formulation=second, restart=tmp_path, log=log)
    cold = vempar.solve(mesh, flow, degree=2, formulation=second)
    assert warm.force("top") == pytest.approx(cold.force("top"), rel=1e-8)
    assert "Stokes" not in log.getvalue()


def test_a_checkpoint_with_straight_walls_starts_the_same_mesh_with_curved_ones(tmp_path):
    def case(formulation):
        settings = ["mesh.refine=1", "scheme.degree=1", "fluid.viscosity=0.01", "report.pictures=false"]
        return vempar.read_case(
            "cylinder", [*settings, f"scheme.formulation={formulation}"], mesh="cylinder:16"
        )

    straight = case("mixed").solve(output=tmp_path)
    warm, cold = (case("solenoidal").solve(restart=start) for start in (tmp_path, None))
    assert warm.summary["mesh_hash"] == cold.summary["mesh_hash"] != straight.summary["mesh_hash"]
    assert warm.force("cylinder") == pytest.approx(cold.force("cylinder"), rel=1e-8)


def test_a_loaded_solution_recovers_the_same_pseudostress(tmp_path):
    flow = Flow(0.1, exact=Exact(("sin(y)", "x**3"), "x*y"), drag=3)
    solution = vempar.solve(
        voronoi(20), flow, output=tmp_path, report=Report(pictures=False), solver=Solver()
    )
    assert vempar.load(tmp_path).field("sigma_tilde", (0.3, 0.4)) == pytest.approx(
        solution.field("sigma_tilde", (0.3, 0.4))
    )
