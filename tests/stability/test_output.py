"""How stability shows: in the VTU, the pictures and the command's last lines."""

import json
import pickle

import meshio
import numpy as np
import pytest
from support import needs_petsc
from unstable import WAVENUMBER, box, free_layer

import vempar
from vempar import Flow, Pressure, Report, Time, Wall
from vempar.cli import main
from vempar.mesh import quads, voronoi
from vempar.results.drawing import streamlines


@pytest.mark.parametrize("subdivide", [0, 1])
def test_the_vtu_has_the_mode_of_the_closed_form(tmp_path, subdivide):
    mesh, flow, growth = free_layer(800)
    vempar.solve(mesh, flow, degree=3, report=Report(pictures=False, subdivide=subdivide), output=tmp_path)
    grid = meshio.read(tmp_path / "solution.vtu")
    x, y, _ = grid.points.T
    pattern = np.cos(WAVENUMBER * x) * np.sin(np.pi * y)
    temperature, rising = grid.point_data["mode_temperature"].ravel(), grid.point_data["mode_velocity"][:, 1]
    size = temperature @ pattern / (pattern @ pattern)
    assert temperature / size == pytest.approx(pattern, abs=1e-3)
    assert rising / size / (growth + WAVENUMBER**2 + np.pi**2) == pytest.approx(pattern, abs=1e-3)


def test_the_mode_survives_a_checkpoint_and_a_copy_and_is_drawn(tmp_path):
    mesh, flow, _ = free_layer(800)
    vempar.solve(mesh, flow, report=Report(pictures=False), output=tmp_path / "first")
    copy = pickle.loads(pickle.dumps(vempar.load(tmp_path / "first")))
    copy.write(tmp_path / "second")
    first, second = (meshio.read(tmp_path / name / "solution.vtu").point_data for name in ("first", "second"))
    assert second["mode_vorticity"] == pytest.approx(first["mode_vorticity"])
    assert {"mode.png", "mode-temperature.png"} <= {path.name for path in (tmp_path / "second").iterdir()}


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ([], ["Not checked: how accurate", "whether this steady flow is stable"], "The flow is stable"),
        (["--stability"], ["Least stable modes", "The flow is stable", "Not checked: how"], "whether this"),
        (["--check"], ["The flow is stable"], "Not checked"),
    ],
)
def test_a_solve_ends_by_saying_what_was_checked(options, said, unsaid, capfd):
    assert main(["solve", "cavity", "--mesh", "quads:4", *options]) == 0
    out = capfd.readouterr().out
    assert all(words in out for words in said) and unsaid not in out


@needs_petsc
@pytest.mark.parametrize("is_there", [True, False])
def test_info_tells_of_slepc(is_there, monkeypatch, capfd):
    if not is_there:
        monkeypatch.setattr("vempar.cli.commands.info.load_slepc", lambda: None)
    assert main(["info", "--json"]) == 0
    report = json.loads(capfd.readouterr().out)
    assert any("slepc4py does not load" in problem for problem in report["problems"]) != is_there
    assert "slepc4py" in report["versions"] or not is_there


def test_round_off_is_not_drawn_as_flow(tmp_path, monkeypatch):
    monkeypatch.setattr(streamlines, "draw_contours", lambda *_: pytest.fail("streamlines of round-off"))
    solution = vempar.solve(voronoi(20), box(1000), degree=2)
    assert 0 < np.abs(solution.velocity((0.3, 0.4))).max() < 1e-8
    assert "speed.png" in [path.name for path in solution.plot(tmp_path)]


@pytest.mark.parametrize("time", [None, Time(1, step=0.5)])
def test_still_water_is_at_rest_and_its_slow_seepage_through_clay_is_not(time):
    still = Flow(1e-3, {"rest": Wall()}, density=1e3, force=(0, -9810))
    assert vempar.solve(voronoi(20), still, time=time).summary["at_rest"]
    seeping = Flow(
        1e-3, {"left": Pressure(1e4), "right": Pressure(0), "rest": Wall()}, density=1e3, drag=1e14
    )
    assert "at_rest" not in vempar.solve(quads(4), seeping, time=time).summary
