"""The Reynolds number is the one that an engineer would quote."""

import pytest

import vempar
from vempar import Flow, Periodic, Slip, Time

FIELD, CHANNEL = "[shape.field]\nbox = [-20, 40, -20, 20]\n", "[shape.field]\nbox = [-2, 8, -1, 1]\n"
DISC = "[shape.body]\ncircle = [0, 0, 0.25]\nhole = true\n"
OPEN = "left.velocity = [2, 0]\nright.pressure = 0\ntop.slip = true\nbottom.slip = true\n"
STREAM = "right.pressure = 0\nbody.velocity = [0, 0]\nrest.velocity = [1.6, 1.2]\n"
DUCT = "left.inflow = 4\nright.pressure = 0\n"
WALLS = "rest.velocity = [0, 0]\n"


@pytest.mark.parametrize(
    ("shapes", "sides", "number", "length"),
    [
        (FIELD + DISC, OPEN + WALLS, 100, "body's size"),
        (FIELD + DISC, STREAM, 100, "body's size"),
        (FIELD + DISC, OPEN + 'body.velocity = ["-y", "x"]', 100, "body's size"),
        (FIELD.replace("-20, 20", "0, 20") + DISC, OPEN + WALLS, 100, "body's size"),
        (CHANNEL + DISC, DUCT + WALLS, 100, "body's size"),
        (CHANNEL, DUCT + WALLS, 400, "inlet's width"),
        ("[shape.field]\nbox = [0, 2, 0, 2]\n", "top.velocity = [3, 0]\n" + WALLS, 600, "hydraulic diameter"),
    ],
)
def test_the_number_is_formed_with_the_inlet_and_the_body(tmp_path, shapes, sides, number, length):
    (tmp_path / "case.toml").write_text(f"{shapes}[fluid]\nviscosity = 0.01\n[boundary]\n{sides}\n")
    settings = ["scheme.degree=1", "time.end=1e-3", "time.step=1e-3"]
    summary = vempar.read_case(tmp_path / "case.toml", settings).solve().summary
    assert summary["reynolds"] == pytest.approx(number, rel=1e-3)
    assert length in summary["reynolds_formed_with"]


def test_a_run_in_time_gives_its_largest_also_after_a_restart(tmp_path):
    flow = Flow(0.1, {"left": Periodic("right"), "rest": Slip()}, force=("cos(t)", 0))
    mesh, report = vempar.mesh.quads(2), vempar.Report(pictures=False)
    first = vempar.solve(mesh, flow, time=Time(2.5), output=tmp_path, report=report)
    second = vempar.solve(mesh, flow, time=Time(3), restart=tmp_path)
    assert first.summary["reynolds"] == second.summary["reynolds"] == pytest.approx(10, rel=0.01)
