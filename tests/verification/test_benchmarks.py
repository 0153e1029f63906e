"""Published benchmark flows, from a cold start."""

import numpy as np
import pytest
from flows import cavity
from support import ROOT

import vempar
from vempar import Flow, Traction, Velocity
from vempar.mesh.generate.source import from_source

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("reynolds", "source", "tolerance"),
    [
        (100, "quads:24", 0.01),
        (400, "quads:24", 0.01),
        pytest.param(1000, "quads:48", 0.003, marks=slow),
        pytest.param(1000, "voronoi:2000", 0.01, marks=slow),
    ],
)
def test_cavity(reynolds, source, tolerance):
    table = np.loadtxt(ROOT / "tests/data/cavity.csv", delimiter=",")
    rows = table[table[:, 0] == reynolds]
    velocity = vempar.solve(from_source(source), cavity(reynolds), degree=2).velocity(rows[:, 1:3])
    assert np.abs(velocity[np.arange(len(rows)), rows[:, 3].astype(int)] - rows[:, 4]).max() < tolerance


@slow
def test_cylinder_lies_in_the_intervals_of_schaefer_and_turek():
    summary = vempar.read_case("cylinder").solve().summary
    drag, lift = 500 * np.array(summary["forces"]["cylinder"])
    front, back = (probe["pressure"] for probe in summary["probes"])
    assert 5.57 < drag < 5.59
    assert 0.0104 < lift < 0.0110
    assert 0.1172 < front - back < 0.1176


@slow
def test_continuation_gets_through_a_long_channel_with_recirculation():
    flow = Flow(
        1 / 400, {"inlet": Velocity("6*y*(1-y)", 0), "outlet": Traction(0, 0), "rest": Velocity(0, 0)}
    )
    solution = vempar.solve(vempar.mesh.step(8), flow, degree=2)
    assert len(solution.summary["continuation"]) > 3
    assert solution.flux("outlet") == pytest.approx(1, abs=1e-4)
    assert solution.velocity((3, -0.8))[0] < 0
