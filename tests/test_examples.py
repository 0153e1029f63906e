"""Each example against a published value, an exact one, or that of another code.

The quick tests run at a lower degree where an example takes over a few seconds. The slow ones run each as a
user does, on two ranks. elasticity.py is in operators/test_schemes.py, and cylinder_shapes.toml in
case/test_shapes.py.

"NGSolve" values are from its Taylor–Hood elements of order 4, on curved triangles of its own. They differ
from those of order 3 by under 2e-4 of themselves.
"""

import json
import re
import runpy

import numpy as np
import pytest
from support import HAS_PETSC, ROOT, mpirun

import vempar

EXAMPLES = ROOT / "examples"


class Quick:
    """Runs an example in this process, with no files, and at the `coarse` degree if there is one."""

    is_full = False

    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def rows(self, name, coarse=None):
        solve, changes = vempar.solve, {"output": None} | ({"degree": coarse} if coarse else {})
        self._monkeypatch.setattr(vempar, "solve", lambda *given, **more: solve(*given, **more | changes))
        self._monkeypatch.setattr(vempar.Solution, "plot", lambda *_: None)
        runpy.run_path(str(EXAMPLES / name))
        return [line.split() for line in self._capsys.readouterr().out.splitlines()]

    def summary(self, name, coarse=None):
        return (
            vempar.read_case(EXAMPLES / name, [f"scheme.degree={coarse}"] if coarse else []).solve().summary
        )


class Full:
    is_full = True

    def __init__(self, folder):
        self._folder = folder

    def rows(self, name, coarse=None):
        """The words of each printed line. The tests unpack them exactly, which shows that one rank prints."""
        return [line.split() for line in self._run(EXAMPLES / name).splitlines()]

    def summary(self, name, coarse=None):
        summary = json.loads(self._run("-m", "vempar", "solve", EXAMPLES / name, "--json", "--output", "out"))
        assert summary["warnings"] == []
        return summary

    def _run(self, *arguments):
        done = mpirun(2 * HAS_PETSC, *arguments, cwd=self._folder, timeout=240)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(params=["quick", pytest.param("full", marks=pytest.mark.slow)])
def run(request, monkeypatch, capsys, tmp_path):
    return Full(tmp_path) if request.param == "full" else Quick(monkeypatch, capsys)


def test_the_gallery_shows_every_example():
    linked = re.findall(r"\(\.\./examples/([\w.]+)\)", (ROOT / "docs/gallery.md").read_text("utf-8"))
    assert {path.name for path in EXAMPLES.iterdir() if path.suffix in (".py", ".toml")} <= set(linked)


def test_kovasznay_has_the_rates_of_the_theory(run):
    table = run.rows("kovasznay_voronoi.py")
    assert len(table) == 12
    for _, _, degree, name, *_, rate in table:
        order = int(degree) + (2 if name == "u_high" else 1)
        assert float(rate) == pytest.approx(order, rel=0.15), (degree, name)


def test_the_cavity_agrees_with_ghia(run):
    # Ghia, Ghia and Shin, J. Comput. Phys. 48 (1982), Re 100
    ghia = [(0.1016, -0.06434), (0.2813, -0.15662), (0.4531, -0.21090), (0.7344, 0.00332), (0.9531, 0.68717)]
    _, *table = run.rows("cavity.py")
    np.testing.assert_allclose(np.array(table, float)[:, :2], ghia, rtol=0, atol=0.005)


def test_the_cylinder_is_inside_the_intervals_of_schaefer_and_turek(run):
    drag, lift, delta_p = (float(row[1]) for row in run.rows("cylinder.py")[1:])
    assert 5.57 < drag < 5.59
    assert 0.0104 < lift < 0.0110
    assert 0.1172 < delta_p < 0.1176


def test_the_step_flow_separates_and_reattaches_where_gartling_finds(run):
    # Gartling, Int. J. Numer. Meth. Fluids 11 (1990), Re 800
    places = [float(row[2]) for row in run.rows("step.py", coarse=2)[1:]]
    assert places == pytest.approx([6.10, 4.85, 10.48], abs=0.01 if run.is_full else 0.1)


def test_the_porous_block_has_brinkmans_profile_and_pressure_drop(run):
    summary = run.summary("porous_block.toml")
    assert summary["fluxes"] == pytest.approx({"left": -1, "right": 1}, abs=1e-9)

    # Developed flow of mean speed 1: u = plug (1 − cosh(a (2y − 1)) / cosh a), and −∂p/∂x = drag plug.
    drag, a = 0.05 / 1e-3, 0.5 / np.sqrt(1e-3)
    plug = 1 / (1 - np.tanh(a) / a)
    first, second = summary["probes"]
    assert second["velocity"] == pytest.approx([plug, 0], abs=0.01)
    assert (first["pressure"] - second["pressure"]) / 0.2 == pytest.approx(drag * plug, rel=0.01)


def test_the_periodic_cell_has_the_permeability_of_sangani_and_acrivos(run):
    # Int. J. Multiphase Flow 8 (1982), table 1: the drag of a square array with a solid share of 0.3
    assert 1 / run.summary("periodic_cell.toml")["fluxes"]["right"] == pytest.approx(102.90, rel=5e-4)


def test_the_half_cylinder_has_the_drag_and_the_separation_of_the_whole(run):
    # Gautier, Biau and Lamballais, Computers & Fluids 75 (2013), Re 40 in an unbounded stream
    summary = run.summary("half_cylinder.toml", coarse=1)
    [(x, y)] = summary["walls"]["cylinder"]["reversals"]
    assert 4 * summary["forces"]["cylinder"][0] == pytest.approx(1.4931, rel=0.005 if run.is_full else 0.01)
    assert np.degrees(np.arctan2(y, -x)) == pytest.approx(126.39, abs=0.1 if run.is_full else 1)


def test_the_aerofoil_has_the_force_that_ngsolve_finds(run):
    force = run.summary("aerofoil.toml")["forces"]["wing"]
    assert force == pytest.approx([0.08032, 0.17219], rel=2e-3)


def test_the_pins_give_off_the_heat_that_ngsolve_finds(run):
    figures = [float(row[-1]) for row in run.rows("pin_array.py", coarse=1)]
    assert figures == pytest.approx([2.4760, 2.4760, 8.4064], rel=1e-3 if run.is_full else 0.01)


def test_the_block_is_as_hot_as_ngsolve_finds(run):
    summary = run.summary("heated_block.toml", coarse=1)
    assert summary["heat_flows"]["chip"] == pytest.approx(2.5 * 0.4, rel=1e-6)
    assert summary["probes"][0]["temperature"] == pytest.approx(6.0426, rel=1e-3 if run.is_full else 0.01)


def test_the_exchanger_has_the_duty_that_ngsolve_finds(run):
    figures = run.summary("exchanger.toml", coarse=1)["figures"]
    assert figures["duty"] == pytest.approx(569.849, rel=2e-4 if run.is_full else 0.01)
    assert figures["hot_outlet"] + figures["cold_outlet"] == pytest.approx(350 + 290)


def test_the_micromixer_mixes_as_well_as_ngsolve_finds(run):
    figures = run.summary("micromixer.toml")["figures"]
    assert [figures["mean"], figures["mixing_index"]] == pytest.approx([0.5, 0.61864], rel=2e-3)


def test_the_heated_cavity_has_the_nusselt_numbers_of_hortmann(run):
    # Hortmann, Perić and Scheuerer (1990), at Ra 1e4, 1e5 and 1e6
    nusselt = [float(row[3]) for row in run.rows("heated_cavity.py", coarse=1)]
    assert nusselt == pytest.approx([2.24475, 4.52164, 8.82513], rel=1e-4 if run.is_full else 0.01)
