"""Restarts from frames, with another report, and from folders whose case now gives another mesh."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

import vempar
from vempar import Flow, Inflow, InputError, Periodic, Pressure, Report, Slip, Time, Velocity
from vempar.mesh import quads

OLD = ROOT / "tests/data/folders"


def stream(**more):
    """A uniform stream whose flux is t squared."""
    flow = Flow(1, {"left": Periodic("right"), "rest": Slip()}, force=("2 * t", 0))
    report = Report(fluxes=["right"], pictures=False)
    return vempar.solve(quads(2), flow, time=Time(1, step=0.02, every=0.2), report=report, **more)


def test_a_frame_goes_on_as_the_unbroken_run(tmp_path):
    whole = stream(output=tmp_path)
    resumed = stream(output=tmp_path, restart=tmp_path / "frames/frame-00002.npz")
    assert resumed.flux("right") == pytest.approx(1, abs=7e-4)
    assert resumed.history["flux[right]"] == pytest.approx(whole.history["flux[right]"], rel=1e-9)
    assert len(list(tmp_path.glob("frames/*.vtu"))) == 6
    assert resumed.summary["warnings"] == whole.summary["warnings"]

    alone = stream(restart=shutil.copy(tmp_path / "frames/frame-00002.npz", tmp_path / "alone.npz"))
    assert alone.flux("right") == pytest.approx(whole.flux("right"), rel=1e-9)
    assert "begin at t = 0.4" in alone.summary["warnings"][0]


def channel(end, folder, restart=None, **report):
    """Steady flow. The torque on the top wall is -4 about the origin, and 2 about (0, 1)."""
    flow = Flow(1, {"left": Inflow(1), "right": Pressure(0), "rest": Velocity(0, 0)})
    time, report = Time(end, step=0.1, initial="steady"), Report(pictures=False, **report)
    return vempar.solve(quads(3), flow, time=time, report=report, output=folder, restart=restart)


def test_torques_about_two_centres_do_not_share_a_column(tmp_path):
    channel(0.3, tmp_path, torques=["top"])
    moved = channel(0.6, tmp_path, tmp_path, torques=["top"], centre=(0, 1))
    statistics = moved.summary["statistics"]["torques"]["top"]
    assert [statistics[key] for key in ("min", "max", "mean")] == pytest.approx([2] * 3)
    assert moved.history["torque[top about 0 0]"] == pytest.approx([-4] * 3 + [np.nan] * 3, nan_ok=True)
    assert any("'torque[top]' leave out" in warning for warning in moved.summary["warnings"])


def test_a_moved_probe_is_warned_of_unless_the_statistics_begin_later(tmp_path):
    channel(0.3, tmp_path, probes=[(0.5, 0.5)])
    for since, is_warned in (0, True), (0.4, False):
        summary = channel(0.6, None, tmp_path, probes=[(0.5, 0.25)], since=since).summary
        assert summary["statistics"]["probes"][0]["velocity"]["mean"] == pytest.approx([1.125, 0], abs=1e-8)
        assert any("leave out" in warning for warning in summary["warnings"]) == is_warned


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(OLD / "slot", tmp_path / "slot")


def slot(*changes):
    return vempar.read_case(OLD / "slot.toml", ["time.end=0.4", *changes])


def test_an_old_folder_goes_on_with_its_own_mesh_when_the_mesher_has_changed(old):
    before, log = vempar.load(old), io.StringIO()
    for _ in range(2):
        after = replace(slot(), mesh=lambda: quads(5)).solve(output=old, restart=old, log=log)
        assert after.mesh.fingerprint == before.mesh.fingerprint
    assert log.getvalue().count("goes on with the checkpoint's own mesh") == 1
    assert not any("restart" in warning for warning in after.summary["warnings"])
    assert np.array_equal(after.history["torque[rest]"][:4], before.history["torque[rest]"])
    # The inflow grows as t.
    assert after.history["flux[bottom]"] == pytest.approx(before.flux("bottom") * np.arange(1, 9) / 4)
    assert len(list(old.glob("frames/*.vtu"))) == 5


def test_an_old_folder_restarts_from_a_frame_and_with_another_centre(old):
    before = vempar.load(old)
    after = slot("report.centre=[1, 1]").solve(output=old, restart=old / "frames/frame-00001.npz")
    assert after.history["time"] == pytest.approx(np.arange(1, 9) * 0.05)
    assert after.flux("bottom") == pytest.approx(2 * before.flux("bottom"))
    assert np.isnan(after.history["torque[rest]"]).tolist() == [True] * 2 + [False] * 6
    assert np.array_equal(
        after.history["torque[rest about an earlier centre]"][:2], before.history["torque[rest]"][:2]
    )


def test_a_new_run_clears_an_old_folder(old):
    vempar.read_case("cavity", ["report.pictures=false"], mesh="quads:2").solve(output=old)
    assert not {"frames", "history.csv", "line-middle.csv", "wall-rest.csv"} & {p.name for p in old.iterdir()}


def test_without_a_case_another_mesh_of_the_domain_is_warned_of(old):
    case, cells = slot(), vempar.load(old).mesh.n_cells
    summary = vempar.solve(vempar.mesh.voronoi(cells), case.flow, time=case.time, restart=old).summary
    assert "If you have changed the mesh" in summary["warnings"][-1]
    for mesh in quads(12), vempar.mesh.voronoi(cells, (0, 2, 0, 1)):
        with pytest.raises(InputError, match="another mesh"):
            vempar.solve(mesh, case.flow, time=case.time, restart=old)


def test_walls_that_the_mesher_now_puts_elsewhere_are_warned_of_unless_they_are_far(old):
    bulged = replace(slot(), mesh=lambda: quads(8, (0, 1, -0.2, 1))).solve(restart=old)
    assert bulged.mesh.area == pytest.approx(1)
    assert "walls lie elsewhere" in bulged.summary["warnings"][-1]
    with pytest.raises(InputError, match="another mesh"):
        replace(slot(), mesh=lambda: quads(8, (0, 1, -1, 1))).solve(restart=old)


def test_a_case_that_asks_for_another_mesh_is_refused(old):
    with pytest.raises(InputError, match="another mesh"):
        slot("mesh.size=0.3").solve(restart=old)


@pytest.mark.parametrize("shape", ["polygon = 'points.txt'", "polygon = [[0, 0], [1, 0], [1, 'H'], [0, 1]]"])
def test_a_changed_file_of_points_or_constant_is_refused(tmp_path, shape):
    def case(height):
        (tmp_path / "points.txt").write_text(f"0 0\n1 0\n1 {height}\n0 1\n")
        (tmp_path / "case.toml").write_text(
            f"constants = {{H = '2 * half', half = {height / 2}}}\nfluid.viscosity = 1\nmesh.size = 0.4\n"
            f"shape.tank.{shape}\nboundary.rest.velocity = ['y', 0]\nreport.pictures = false"
        )
        return vempar.read_case(tmp_path / "case.toml")

    case(1).solve(output=tmp_path / "out")
    with pytest.raises(InputError, match="another mesh"):
        case(1.01).solve(restart=tmp_path / "out")
