"""Runs in time: order, chosen steps, files, restarts and failures."""

import csv
import io
import json
import signal
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from flows import cavity, summary_of
from shaped_meshes import rates
from support import ROOT, finish, launch, needs_petsc

import vempar
from vempar import (
    Exact,
    Flow,
    Heat,
    Inflow,
    InputError,
    Periodic,
    Pressure,
    Report,
    Slip,
    Solver,
    Time,
    Velocity,
)
from vempar.mesh import quads, voronoi

MESH = voronoi(12)
WALL = Velocity(0, 0)
# Exact in space at degree 1, so that the error in time stands alone.
MOVING = Exact(
    ("cos(3*t) * (y*y + x) + sin(t)", "sin(2*t) * x*x - cos(3*t) * y"), "cos(t) * (x - y)", "x*y * cos(2*t)"
)
PULSED = Flow(0.05, {"left": Inflow("1 + sin(8*t)"), "right": Pressure("100 + t"), "rest": WALL}, density=2)
REPORT = Report(forces=["rest"], fluxes=["right"], probes=[(0.5, 0.4)], pictures=False)


def table(folder):
    return np.loadtxt(folder / "history.csv", delimiter=",", skiprows=1)


@pytest.mark.parametrize("engine", ["auto", "scipy"])
def test_order_two(engine):
    flow = Flow(0.1, exact=MOVING, density=2, heat=Heat(0.1, capacity=3, buoyancy=(0, 1)))
    errors = []
    for step in 0.02, 0.01:
        solution = vempar.solve(MESH, flow, time=Time(0.5, step=step), solver=Solver(engine=engine))
        force = [-0.1 * (2 * np.cos(1.5) + np.sin(1)), 0.2 * np.cos(1.5) - np.cos(0.5) / 2]
        errors.append([solution.errors[name] for name in ("u_high", "p", "temperature")])
        errors[-1] += [
            *np.abs(solution.force("top") - force),
            abs(solution.heat_flow("top") - 0.05 * np.cos(1)),
        ]
    assert solution.summary["time_steps"] == 50
    assert rates(errors)[0] == pytest.approx(np.full(6, 2), abs=0.25)


def test_chosen_steps_follow_the_tolerance():
    flow = Flow(0.1, exact=Exact(MOVING.velocity, MOVING.pressure))
    loose, tight = (
        vempar.solve(MESH, flow, time=Time(2, tolerance=tolerance, every=2))
        for tolerance in (1e-4, 1e-4 / 27)
    )
    assert loose.errors["u_high"] / tight.errors["u_high"] == pytest.approx(9, rel=0.5)
    assert tight.errors["u_high"] < 3e-5 and tight.summary["time_steps"] < 400
    assert np.diff(tight.history["time"]).max() > 100 * tight.history["time"][0]


def test_chosen_steps_pass_a_sudden_change():
    flow = Flow(1, {"left": Periodic("right"), "rest": Slip()}, force=("where(t > 0.37, 2, 0)", 0), density=4)
    assert vempar.solve(MESH, flow, time=Time(1)).velocity((0.5, 0.5)) == pytest.approx([0.315, 0], abs=1e-4)


def test_a_periodic_vortex_decays_as_it_should():
    vortex = "sin(2*pi*x) * cos(2*pi*y)", "-cos(2*pi*x) * sin(2*pi*y)"
    flow = Flow(0.01, {"left": Periodic("right"), "top": Periodic("bottom")})
    solution = vempar.solve(voronoi(40), flow, degree=3, time=Time(1, step=0.04, initial=vortex))
    assert solution.velocity((0.25, 0)) == pytest.approx([np.exp(-0.08 * np.pi**2), 0], abs=1e-3)


def test_python_functions_take_the_time_if_they_ask_for_it():
    def lid(x, y, speed=2):
        return speed + 0 * x, 0

    flow = Flow(
        1, {"left": Periodic("right"), "rest": Slip()}, force=lambda x, y, t: (2 * t, 0), drag=lambda x, y: 0
    )
    seen = []
    vempar.solve(
        MESH,
        flow,
        time=Time(1, step=0.01, initial=lid),
        on_step=lambda s: seen.append((s.time, s.velocity((0.3, 0.3))[0])),
    )
    times, speeds = np.transpose(seen)
    assert times == pytest.approx(np.arange(1, 101) / 100)
    assert speeds == pytest.approx(2 + times**2, abs=2e-4)


def test_a_steady_start_stays_steady():
    steady = vempar.solve(MESH, cavity(50))
    later = vempar.solve(MESH, cavity(50), time=Time(1, step=0.25, initial="steady"))
    assert later.force("top") == pytest.approx(steady.force("top"), rel=1e-6)


@pytest.mark.parametrize(("initial", "like"), [(None, "steady"), ((0, 0), None)])
def test_a_steady_checkpoint_is_the_start_unless_the_case_has_its_own(tmp_path, initial, like):
    vempar.solve(MESH, cavity(50), output=tmp_path, report=REPORT)
    warm = vempar.solve(MESH, cavity(50), time=Time(0.5, step=0.25, initial=initial), restart=tmp_path)
    cold = vempar.solve(MESH, cavity(50), time=Time(0.5, step=0.25, initial=like))
    assert warm.force("top") == pytest.approx(cold.force("top"), rel=1e-6)


def test_a_start_that_is_not_divergence_free_is_projected_with_a_note():
    flow, logs = Flow(0.01, {"rest": Slip()}, convection=False), [io.StringIO(), io.StringIO()]
    vortex = "sin(pi*x) * cos(pi*y)", "-cos(pi*x) * sin(pi*y)"
    clean, dirty = (
        vempar.solve(voronoi(30), flow, degree=2, time=Time(0.2, step=0.1, initial=initial), log=log)
        for initial, log in zip((vortex, (vortex[0] + " + x", vortex[1] + " + y**2")), logs, strict=True)
    )
    assert ["projected" in log.getvalue() for log in logs] == [False, True]
    assert dirty.velocity((0.3, 0.2)) == pytest.approx(clean.velocity((0.3, 0.2)), abs=1e-8)
    assert dirty.pressure((0.3, 0.2)) == pytest.approx(clean.pressure((0.3, 0.2)), abs=1e-7)


def test_statistics_history_and_frames(tmp_path):
    report = Report(fluxes=["right"], forces=["rest"], since=np.pi / 4, pictures=False)
    solution = vempar.solve(
        MESH, PULSED, time=Time(np.pi, step=np.pi / 160, every=np.pi / 4), report=report, output=tmp_path
    )
    assert solution.summary["statistics"]["fluxes"]["right"] == pytest.approx(
        {"min": 0, "max": 2, "mean": 1, "frequency": 4 / np.pi}, abs=1e-6
    )
    with (tmp_path / "history.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["time", "force_x[rest]", "force_y[rest]", "flux[right]"]
    assert len(rows) == 160 and float(rows[-1]["force_x[rest]"]) == pytest.approx(solution.force("rest")[0])
    frames = ElementTree.parse(tmp_path / "solution.pvd").findall(".//DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == pytest.approx(np.linspace(0, np.pi, 5))
    assert all(vempar.mesh.read(tmp_path / frame.get("file")).n_cells == 12 for frame in frames)
    assert np.array_equal(vempar.load(tmp_path).history["flux[right]"], table(tmp_path)[:, 3])


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_a_run_of_a_few_long_steps_is_warned_of(steps):
    warnings = vempar.solve(MESH, PULSED, time=Time(1, step=1 / steps)).summary["warnings"]
    assert "Make 'time.step' smaller" in warnings[-1]


def test_a_fluid_at_rest_under_a_high_pressure_waits_for_its_inflow():
    flow = Flow(1e-3, {"left": Inflow("1e-5*(t>30)"), "right": Pressure(1e5), "rest": WALL}, density=1000)
    solution = vempar.solve(voronoi(30, (0, 2, 0, 1)), flow, time=Time(100, step=20))
    assert solution.flux("right") == pytest.approx(1e-5)


def test_the_free_level_of_the_pressure_does_not_run_away_after_a_restart(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    vempar.read_case(case, ["time.end=1.22"]).solve(output=tmp_path)
    whole = vempar.read_case(case, ["time.end=10"])
    resumed, straight = (whole.solve(restart=restart).force("top") for restart in (tmp_path, None))
    assert resumed == pytest.approx(straight, abs=1e-8)


def test_a_finished_run_can_be_extended(tmp_path):
    straight = vempar.solve(MESH, PULSED, time=Time(1, step=0.05), report=REPORT)
    for end in 0.5, 1, 1:
        restart = tmp_path if end == 1 else None
        extended = vempar.solve(
            MESH, PULSED, time=Time(end, step=0.05), report=REPORT, output=tmp_path, restart=restart
        )
    assert table(tmp_path) == pytest.approx(
        np.column_stack(list(straight.history.values())), rel=1e-6, abs=1e-7
    )
    assert extended.force("rest") == pytest.approx(straight.force("rest"), rel=1e-6)
    assert not any("another flow" in warning for warning in extended.summary["warnings"])
    thicker = vempar.solve(
        MESH, Flow(1, PULSED.boundary, density=2), time=Time(1.1, step=0.05), restart=tmp_path
    )
    assert "'viscosity' differs from the checkpoint's" in thicker.summary["warnings"][0]
    with pytest.raises(InputError, match=r"beyond 'time.end'"):
        vempar.solve(MESH, PULSED, time=Time(0.5, step=0.05), restart=tmp_path)


def test_a_run_goes_on_at_another_degree_with_another_report(tmp_path):
    vempar.solve(
        MESH,
        PULSED,
        time=Time(0.5, step=0.05),
        report=Report(fluxes=["right"], pictures=False),
        output=tmp_path,
    )
    history = vempar.solve(
        MESH, PULSED, degree=2, time=Time(1, step=0.05), report=REPORT, restart=tmp_path
    ).history
    assert history["flux[right]"] == pytest.approx(1 + np.sin(8 * np.arange(1, 21) / 20))
    assert np.isnan(history["force_x[rest]"]).sum() == 10


CASE = """
mesh.source = "voronoi:20"
fluid.viscosity = 0.02
heat = {conductivity = 0.05, buoyancy = [0, 1]}
time = {end = 6, step = 0.02, every = 0.5}
report = {forces = ["top"], heat_flows = ["top"], pictures = false}
boundary.top = {velocity = ["sin(3*t)", 0], temperature = "cos(t)"}
boundary.rest.velocity = [0, 0]
"""


@needs_petsc
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_on_other_ranks_to_the_same_history(tmp_path, stop):
    (case := tmp_path / "case.toml").write_text(CASE)
    out, history = tmp_path / "out", tmp_path / "out" / "history.csv"
    process, deadline = launch(0, "-m", "vempar", "solve", case, "--output", out), time.monotonic() + 60
    while time.monotonic() < deadline and not (history.exists() and history.read_text().count("\n") > 60):
        time.sleep(0.01)
    process.send_signal(stop)
    assert finish(process).returncode == (4 if stop == signal.SIGTERM else -stop)
    assert vempar.load(out).summary["unfinished"].startswith("the flow at t = ")
    assert summary_of(2, "solve", case, "--output", out, "--restart", out)["time_steps"] == 300
    straight = vempar.read_case(case).solve().history
    assert table(out) == pytest.approx(np.column_stack(list(straight.values())), abs=1e-6)
    assert len(ElementTree.parse(out / "solution.pvd").findall(".//DataSet")) == 13


@pytest.mark.parametrize(
    "data",
    [{"force": ("sqrt(0.32 - t)", 0)}, {"boundary": {"top": Velocity("sqrt(0.32 - t)", 0), "rest": WALL}}],
)
def test_data_that_turns_nan_leaves_everything_up_to_then(tmp_path, data):
    flow = Flow(1, **{"boundary": {"rest": WALL}} | data)
    with pytest.raises(InputError, match=r"NaN or infinite at .* and t = 0.4.*the flow at t = 0.3"):
        vempar.solve(MESH, flow, time=Time(1, step=0.1), report=REPORT, output=tmp_path)
    assert table(tmp_path)[:, 0] == pytest.approx([0.1, 0.2, 0.3])
    kept = vempar.load(tmp_path)
    assert (kept.time, kept.summary["converged"]) == (0.3, False)
    assert (
        vempar.solve(MESH, cavity(1), time=Time(1, step=0.1), report=REPORT, restart=tmp_path).summary[
            "time_steps"
        ]
        == 10
    )


def test_a_run_that_ends_before_its_statistics_begin_says_so():
    summary = vempar.solve(
        MESH, cavity(1), time=Time(0.2, step=0.1), report=Report(forces=["top"], since=5)
    ).summary
    assert summary["statistics"]["forces"]["top"]["mean"] == summary["forces"]["top"]
    assert sum("before 'report.since'" in warning for warning in summary["warnings"]) == 1


def test_a_step_that_is_too_long_is_warned_of():
    assert (
        "time step is too long" in vempar.solve(MESH, PULSED, time=Time(3, step=0.2)).summary["warnings"][-1]
    )


def test_the_check_covers_the_error_in_time():
    flow = Flow(0.1, exact=Exact(MOVING.velocity, MOVING.pressure))
    summary = vempar.solve(
        MESH, flow, time=Time(0.5, step=0.05), report=Report(probes=[(0.3, 0.6)], check=True)
    ).summary
    error = abs(summary["probes"][0]["pressure"] + 0.3 * np.cos(0.5))
    assert error < summary["uncertainty"]["probes"][0]["pressure"] < 3 * error
    json.dumps(summary["uncertainty"]["statistics"]["probes"][0]["pressure"]["max"], allow_nan=False)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log():
    terminal, log = Terminal(), io.StringIO()
    for stream in terminal, log:
        vempar.solve(quads(2), PULSED, time=Time(1, step=0.01), log=stream)
    assert f"\r[{'#' * 24}] 100 %" in terminal.getvalue()
    assert "\r" not in log.getvalue() and 19 <= log.getvalue().count(" left\n") <= 21


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Time(0), "'time.end' must be a positive"),
        (lambda: Time(1, step=-0.1), "'time.step' must be a positive"),
        (lambda: Time(1, step=1e-12), "over the limit"),
        (lambda: Time(1, initial="rest"), "two formulas"),
        (lambda: vempar.solve(MESH, PULSED), "'boundary.left' depends on the time t, but the case is steady"),
        (
            lambda: vempar.solve(MESH, Flow(1, {"rest": WALL}, force=lambda x, y, t: (t, 0))),
            "'fluid.force' depends",
        ),
        (lambda: vempar.solve(MESH, cavity(1), time=Time(1), degree=0), "mixed formulation has no 'time'"),
        (lambda: vempar.solve(MESH, cavity(1), time=Time(1), adapt=2), "cannot adapt"),
    ],
)
def test_bad_time_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("mesh", "degree", "step", "accuracy"),
    [
        ("cylinder:32", 2, 0.02, (0.01, 0.25, 0.15)),
        pytest.param("cylinder:64", 3, 0.005, (1e-4, 5e-3, 0.01), marks=pytest.mark.slow),
    ],
)
def test_the_cylinder_in_a_rising_and_falling_stream(mesh, degree, step, accuracy):
    """Case 2D-3 of Schäfer and Turek, against John, Int. J. Numer. Meth. Fluids 44 (2004)."""
    inflow = 'boundary.inlet.velocity=["4 * U * y * (H - y) / H**2 * sin(pi * t / 8)", 0]'
    settings = [inflow, f"time.step={step}", f"scheme.degree={degree}", "report.since=0"]
    summary = vempar.read_case("shedding", settings, mesh=mesh).solve().summary
    drag, lift = 20 * np.array(summary["statistics"]["forces"]["cylinder"]["max"])
    front, back = (probe["pressure"] for probe in summary["probes"])
    assert drag == pytest.approx(2.950921575, abs=accuracy[0])
    assert lift == pytest.approx(0.47795, rel=accuracy[1])
    assert front - back == pytest.approx(-0.1116, rel=accuracy[2])


@pytest.mark.slow
def test_the_vortex_street():
    """Case 2D-2 of Schäfer and Turek, against FeatFlow's values."""
    force = vempar.read_case("shedding").solve().summary["statistics"]["forces"]["cylinder"]
    found = [*(20 * np.array(force["max"])), 0.1 * force["frequency"]]
    assert found == pytest.approx([3.22739, 0.98657, 0.30184], rel=5e-3)


def test_a_checkpoint_of_format_version_2_still_opens_and_goes_on():
    # Written once and never again: this flow to t = 0.4, at degree 1, round a curved hole.
    path = ROOT / "tests/data/checkpoints/version-2-in-time.npz"
    saved = vempar.load(path)
    assert saved.velocity((0.1, 0.2)) == pytest.approx([0.08, 0.1])
    assert [saved.pressure((0.1, 0.2)), saved.temperature((0.1, 0.2))] == pytest.approx(
        [-0.04, 0.42], abs=1e-4
    )
    assert (
        len(saved.mesh.curved_edges)
        and list(saved.mesh.regions) == ["part"]
        and len(saved.wall("pin")["shear"])
    )
    exact, regions = Exact(("t*y", "x"), "t*(x-y)", "t + x*y"), {"part": vempar.Region(drag=1)}
    flow = Flow(0.5, density=2, exact=exact, heat=Heat(1), regions=regions)
    later = vempar.solve(
        saved.mesh, flow, time=Time(0.6, step=0.1), report=Report(probes=[(0.1, 0.2)]), restart=path
    )
    assert later.history["velocity_x[0.1 0.2]"] == pytest.approx(0.02 * np.arange(1, 7))
    assert later.errors["temperature"] < 1e-8
