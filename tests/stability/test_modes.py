"""The least stable modes and the verdict, against closed forms and published values."""

import itertools
import signal

import numpy as np
import pytest
from support import needs_petsc
from unstable import ORR_SOMMERFELD, box, eigenvalue, free_layer

import vempar
from vempar import (
    Flow,
    Heat,
    InputError,
    Interrupted,
    Periodic,
    Report,
    Solver,
    Species,
    Time,
    Velocity,
    Wall,
)
from vempar.mesh import Mesh, quads
from vempar.solvers import spectrum
from vempar.solvers.implicit_step import LinearStep

STABILITY = Report(stability=True)
SOLVERS = [
    pytest.param(Solver(engine="scipy"), id="arpack"),
    pytest.param(Solver(engine="petsc"), id="slepc", marks=needs_petsc),
    pytest.param(Solver("fieldsplit"), id="fieldsplit", marks=needs_petsc),
]


def cavity(reynolds):
    return Flow(1 / reynolds, {"top": Velocity(1, 0), "rest": Velocity(0, 0)})


def graded(across, along, extent):
    """Rectangles that are thinner towards the top and the bottom, and with `along=None` the sides too."""
    mesh = quads((along or across, across))
    points = mesh.points.copy()
    axes = slice(0 if along is None else 1, 2)
    points[:, axes] = (1 - np.cos(np.pi * points[:, axes])) / 2
    low, size = np.array(extent[::2]), np.diff(extent)[::2]
    sides = {name: mesh.edges[edges] for name, edges in mesh.boundaries.items()}
    return Mesh(low + size * points, mesh.offsets, mesh.vertices, boundaries=sides)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rayleigh", [600, 700])
def test_a_layer_between_slip_walls_grows_as_rayleigh_found(solver, rayleigh):
    mesh, flow, growth = free_layer(rayleigh)
    summary = vempar.solve(mesh, flow, degree=3, solver=solver, report=STABILITY).summary
    assert eigenvalue(summary) == pytest.approx(growth, abs=2e-4)
    assert summary["stability"]["stable"] is bool(growth < 0)
    assert any("unstable" in warning for warning in summary["warnings"]) == (growth > 0)


def test_plane_poiseuille_flow_has_the_orr_sommerfeld_mode():
    flow = Flow(1 / 7500, {"left": Periodic("right"), "rest": Velocity(0, 0)}, force=(2 / 7500, 0))
    summary = vempar.solve(graded(16, 6, (0, 2 * np.pi, -1, 1)), flow, degree=5, report=STABILITY).summary
    assert abs(eigenvalue(summary) - ORR_SOMMERFELD) < 1e-5
    assert summary["stability"]["stable"] is False
    [warning] = [each for each in summary["warnings"] if "unstable" in each]
    assert "swings with a period of 25.1" in warning and "[time]" in warning


@pytest.mark.parametrize(("rayleigh", "stable"), [(2580, True), (2590, False)])
def test_a_buoyant_fluid_at_rest_is_tested_unasked(rayleigh, stable):
    assert vempar.solve(quads(5), box(rayleigh), degree=3).summary["stability"]["stable"] is stable


def test_a_moving_fluid_is_tested_only_with_a_check_and_none_against_the_users_word():
    def is_tested(flow, **report):
        return "stability" in vempar.solve(quads(4), flow, report=Report(**report)).summary

    assert is_tested(cavity(100), check=True)
    assert not is_tested(cavity(100))
    assert not is_tested(cavity(100), check=True, stability=False)
    assert not is_tested(box(3000), stability=False)


def test_conduction_decays_at_the_laplacians_eigenvalues():
    flow = Flow(boundary={"rest": Wall(temperature=300)}, heat=Heat(50, capacity=4e6))
    summary = vempar.solve(quads(5, (0, 0.2, 0, 0.1)), flow, degree=3, report=STABILITY).summary
    expected = [-50 / 4e6 * np.pi**2 * ((n / 0.2) ** 2 + 1 / 0.1**2) for n in (1, 2)]
    assert [eigenvalue(summary, 0), eigenvalue(summary, 1)] == pytest.approx(expected, rel=1e-5)
    assert summary["stability"]["stable"] is True


@pytest.mark.parametrize("rate", [30, 3000])
def test_a_passive_species_that_breeds_is_unstable_in_a_stable_flow(rate):
    """In a uniform stream U the mode is exp(U x / 2) sin πx sin πy, and the stream costs it U² / 4."""
    walls = {"rest": Velocity(2, 0, concentration={"algae": 0})}
    flow = Flow(1, walls, species={"algae": Species(1, source=f"{rate} * algae")})
    summary = vempar.solve(quads(5), flow, degree=3, report=Report(check=True)).summary
    assert summary["stability"]["stable"] is False
    assert eigenvalue(summary) == pytest.approx(rate - 2 * np.pi**2 - 1, abs=0.01)


def test_the_brusselator_swings_as_its_kinetics_do():
    species = {
        "a": Species(1, source="1 - 4 * a + a*a*b", initial=1),
        "b": Species(1, source="3 * a - a*a*b", initial=3),
    }
    summary = vempar.solve(quads(3), Flow(species=species), report=STABILITY).summary
    assert eigenvalue(summary) == pytest.approx(0.5 + 0.75**0.5 * 1j, abs=1e-5)


def test_a_search_that_is_cut_short_does_not_call_the_flow_stable(monkeypatch):
    settings = {"degree": 2, "report": STABILITY}
    assert vempar.solve(quads(8), cavity(1000), **settings).summary["stability"]["stable"] is True
    monkeypatch.setattr(spectrum, "_COUNTS", (8, 9))
    stability = vempar.solve(quads(8), cavity(1000), **settings).summary["stability"]
    assert stability["stable"] is None and "did not converge" in stability["doubt"]


@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize(("side", "degree"), [(1, 1), (1, 3), (2, 1)])
def test_a_mesh_with_hardly_any_freedom_has_a_verdict(solver, side, degree):
    summary = vempar.solve(quads(side), cavity(1), degree=degree, solver=solver, report=STABILITY).summary
    assert summary["stability"]["stable"] is True


@needs_petsc
def test_without_slepc_a_check_runs_and_says_what_is_missing(monkeypatch):
    monkeypatch.setattr("vempar.run.stability.load_slepc", lambda: None)
    summary = vempar.solve(quads(4), cavity(10), report=Report(check=True, forces=["rest"])).summary
    assert summary["uncertainty"]["forces"] and summary["stability"]["stable"] is None
    assert any("slepc4py is missing" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("settings", [{"formulation": "mixed"}, {"time": Time(0.1, step=0.05)}])
def test_where_there_are_no_modes_a_check_runs_and_stability_is_refused(settings):
    summary = vempar.solve(quads(3), cavity(10), report=Report(check=True), **settings).summary
    assert "uncertainty" in summary and "stability" not in summary
    with pytest.raises(InputError, match=r"report\.stability"):
        vempar.solve(quads(3), cavity(10), report=STABILITY, **settings)


@pytest.mark.slow
@pytest.mark.parametrize(("reynolds", "stable"), [(7500, True), (8500, False)])
def test_the_cavity_is_stable_until_about_re_8018(reynolds, stable):
    """Auteri and others (2002), whose mode has a frequency of 0.45."""
    summary = vempar.solve(
        graded(24, None, (0, 1, 0, 1)), cavity(reynolds), degree=3, report=STABILITY
    ).summary
    assert summary["stability"]["stable"] is stable
    assert stable or summary["stability"]["modes"][0]["frequency"] == pytest.approx(0.45, abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_a_signal_during_the_search_stops_the_run(solver, monkeypatch):
    steps, solve = itertools.count(), LinearStep._solve

    def signalled(self, vector):
        if next(steps) == 5:
            signal.raise_signal(signal.SIGTERM)
        return solve(self, vector)

    monkeypatch.setattr(LinearStep, "_solve", signalled)
    with pytest.raises(Interrupted, match="SIGTERM"):
        vempar.solve(quads(4), cavity(100), solver=solver, report=STABILITY)
    assert next(steps) == 6
