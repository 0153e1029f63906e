"""Published benchmark flows, from a cold start. Each slow run has a quick twin on a coarse mesh."""

import numpy as np
import pytest
from flows import cavity
from support import ROOT

import vempar
from vempar import Flow, Traction, Velocity
from vempar.mesh.generate.source import from_source


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("formulation", "reynolds", "source", "tolerance"),
    [
        ("mixed", 100, "quads:24", 0.01),
        ("mixed", 400, "quads:24", 0.01),
        ("mixed", 1000, "quads:16", 0.03),
        slow("mixed", 1000, "quads:48", 0.003),
        slow("mixed", 1000, "voronoi:2000", 0.01),
        ("solenoidal", 100, "quads:24", 0.01),
        ("solenoidal", 400, "quads:12", 0.01),
        ("solenoidal", 1000, "quads:16", 0.01),
        ("solenoidal", 1000, "voronoi:300", 0.01),
        slow("solenoidal", 1000, "quads:48", 0.001),
    ],
)
def test_cavity(formulation, reynolds, source, tolerance):
    table = np.loadtxt(ROOT / "tests/data/cavity.csv", delimiter=",")
    rows = table[table[:, 0] == reynolds]
    solution = vempar.solve(from_source(source), cavity(reynolds), degree=2, formulation=formulation)
    velocity = solution.velocity(rows[:, 1:3])
    assert np.abs(velocity[np.arange(len(rows)), rows[:, 3].astype(int)] - rows[:, 4]).max() < tolerance


@pytest.mark.parametrize(
    ("formulation", "edges"), [("mixed", 80), slow("mixed", 192), ("solenoidal", 64), slow("solenoidal", 192)]
)
def test_cylinder_lies_in_the_intervals_of_schaefer_and_turek(formulation, edges):
    case = vempar.read_case("cylinder", [f"scheme.formulation={formulation}"], mesh=f"cylinder:{edges}")
    summary = case.solve().summary
    drag, lift = 500 * np.array(summary["forces"]["cylinder"])
    front, back = (probe["pressure"] for probe in summary["probes"])
    assert 5.57 < drag < 5.59
    assert 0.0104 < lift < 0.0110
    assert 0.1172 < front - back < 0.1176


def test_a_coarse_vortex_street():
    """Case 2D-2 of Schäfer and Turek, against FeatFlow's values."""
    coarse = ["scheme.degree=2", "time.step=0.01", "time.end=4", "report.since=3.2"]
    summary = vempar.read_case("shedding", coarse, mesh="cylinder:32").solve().summary
    force = summary["statistics"]["forces"]["cylinder"]
    assert 20 * force["max"][0] == pytest.approx(3.22739, rel=0.02)
    assert 20 * force["max"][1] == pytest.approx(0.98657, rel=0.2)
    assert 0.1 * force["frequency"] == pytest.approx(0.30184, rel=0.05)


@pytest.mark.parametrize(
    ("formulation", "size"), [("solenoidal", 3), slow("solenoidal", 8), slow("mixed", 8)]
)
def test_continuation_gets_through_a_long_channel_with_recirculation(formulation, size):
    flow = Flow(
        1 / 400, {"inlet": Velocity("6*y*(1-y)", 0), "outlet": Traction(0, 0), "rest": Velocity(0, 0)}
    )
    solution = vempar.solve(vempar.mesh.step(size), flow, degree=2, formulation=formulation)
    assert len(solution.summary["continuation"]) > 3
    assert solution.flux("outlet") == pytest.approx(1, abs=1e-4)
    assert solution.velocity((3, -0.8))[0] < 0
