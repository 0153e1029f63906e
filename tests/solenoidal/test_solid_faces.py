"""A condition on the flow alone leaves a solid's face in thermal contact with the fluid."""

import numpy as np
import pytest

from vempar import Flow, Heat, Periodic, Region, Report, Slip, Species, Velocity, Wall, solve
from vempar.domain.assignment import Assignment
from vempar.mesh import Box, Circle, from_shapes, quads
from vempar.mesh.cutting import cut
from vempar.problem.flow import physics_of

SLAB = {"box": Box(0, 1, 0, 1), "slab": Box(0, 0.5, 0, 1, region=True)}


@pytest.mark.parametrize(("face", "speeds"), [(Slip(), [1, 0.75]), (Velocity(0, 3), [3, 1.75])])
@pytest.mark.parametrize("where", [None, "x < 0.5"])
def test_heat_passes_a_face_that_slips_or_moves(face, speeds, where):
    """The flow is 1 - 4 (x - 0.5)² beside slip, and else Couette's plus 4 (x - 0.5) (1 - x)."""
    conditions = {
        "left": Velocity(0, 0, temperature=400),
        "right": Velocity(0, 0, temperature=300),
        "bottom": Periodic("top"),
        "slab": face,
    }
    slab = Region(solid=True, conductivity=4, where=where)
    flow = Flow(1, conditions, force=(0, 8), heat=Heat(1), regions={"slab": slab})
    mesh = quads(4) if where else from_shapes(SLAB, 0.3)
    solution = solve(mesh, flow, degree=2, report=Report(heat_flows=["slab", "right"], forces=["slab"]))
    assert solution.summary["heat_flows"] == pytest.approx({"slab": 160, "right": -160})
    assert solution.velocity([[0.5 + 1e-9, 0.3], [0.75, 0.6]])[:, 1] == pytest.approx(speeds)
    assert solution.force("slab")[1] == pytest.approx(0 if face.kind == "slip" else -4, abs=1e-8)
    assert not solution.velocity([[0.4, 0.5]]).any()


def test_a_turning_shaft_conducts():
    mesh = from_shapes({"case": Circle(0, 0, 2), "shaft": Circle(0, 0, 1, region=True)}, 0.5)
    conditions = {"case": Velocity(0, 0, temperature=0), "shaft": Velocity("-y", "x")}
    flow = Flow(1, conditions, heat=Heat(1), regions={"shaft": Region(solid=True, source=1)})
    summary = solve(mesh, flow, degree=3, report=Report(heat_flows=["shaft"], torques=["shaft"])).summary
    assert summary["torques"]["shaft"] == pytest.approx(-16 * np.pi / 3, rel=1e-4)
    assert summary["heat_flows"]["shaft"] == pytest.approx(np.pi, rel=1e-6)


def test_a_mesh_that_is_cut_already_is_warned_of():
    conditions = {"slab": Slip(), "rest": Velocity(0, 0, temperature=1)}
    flow = Flow(1, conditions, heat=Heat(1), regions={"slab": Region(solid=True)})
    mesh = cut(from_shapes(SLAB, 0.3), ["slab"])
    assert "no heat passes" in Assignment(mesh, physics_of(flow)).warnings[0]


def test_a_solid_on_a_periodic_side_has_all_its_faces():
    def figures(left):
        sides = {
            "left": Periodic("right"),
            "bottom": Periodic("top"),
            "post": Wall(species_flux={"c": "-c"}),
        }
        post = Region(where=f"(x > {left}) * (x < {left + 0.4}) * (abs(y - 0.5) < 0.2)", solid=True, source=5)
        flow = Flow(
            1,
            sides,
            force=(1, 2),
            regions={"post": post},
            heat=Heat(1, source="-T"),
            species={"c": Species(1, source=1)},
        )
        solution = solve(quads(10), flow)
        taken, turning = solution.concentration("c", (left + 0.7, 0.5)), solution.torque("post", (left, 0))
        return [*solution.force("post"), solution.heat_flow("post"), float(taken), turning]

    assert figures(0) == pytest.approx(figures(0.2), rel=1e-8)
    assert figures(0)[:2] == pytest.approx([0.84, 1.68])
