"""A solve that starts from another solution, on any mesh."""

import pickle

import numpy as np
import pytest
from flows import cavity, rough_mesh

import vempar
from vempar import Flow, Heat, InputError, Pressure, Report, Slip, Time, Velocity, solve
from vempar.mesh import quads, voronoi
from vempar.parallel.comm import SerialComm, world

pytestmark = pytest.mark.mpi

POINTS = np.array([[0.3, 0.8], [0.62, 0.17], [0.9, 0.55]])
CHANNEL = {"left": vempar.Inflow(1), "right": Pressure(0), "rest": Velocity(0, 0)}
COASTING = Flow(1, {"left": Pressure(0), "right": Pressure(0), "rest": Slip()})
BLINK = Time(1e-9, step=1e-9)


def case(tmp_path, text, *overrides):
    path = world().bcast(tmp_path / "case.toml")
    if world().rank == 0:
        path.write_text(text)
    return vempar.read_case(path, overrides)


@pytest.fixture(scope="module")
def lid_driven():
    return solve(voronoi(60), cavity(400), degree=2)


def test_a_solution_is_its_own_answer(lid_driven):
    again = solve(voronoi(60), cavity(400), degree=2, start=lid_driven)
    assert again.summary["newton_steps"] == 0


@pytest.mark.parametrize(("formulation", "degree"), [("solenoidal", 1), ("solenoidal", 3), ("mixed", 2)])
def test_another_mesh_degree_and_formulation_need_fewer_steps(lid_driven, formulation, degree):
    settings = {"formulation": formulation, "degree": degree}
    cold = solve(quads(7), cavity(400), **settings)
    warm = solve(quads(7), cavity(400), start=lid_driven, **settings)
    assert warm.velocity(POINTS) == pytest.approx(cold.velocity(POINTS), abs=1e-6)
    assert warm.summary["newton_steps"] < cold.summary["newton_steps"]


@pytest.mark.parametrize("formulation", ["solenoidal", "mixed"])
def test_a_polynomial_flow_arrives_exactly(formulation):
    flow = Flow(0.1, {"rest": Velocity("y * (1 - y)", 0)})
    old = solve(voronoi(15), flow, degree=4, formulation=formulation)
    new = solve(rough_mesh(1), flow, time=BLINK, start=old)
    y = POINTS[:, 1]
    assert new.velocity(POINTS) == pytest.approx(np.column_stack([y * (1 - y), 0 * y]), abs=1e-8)


def test_a_run_in_time_begins_at_zero_and_is_checked_from_the_same_start():
    pushed = Flow(1, {"left": Pressure(2), "right": Pressure(0), "rest": Slip()})
    old = solve(quads(2), pushed, time=Time(3, step=1))
    new = solve(
        voronoi(8), COASTING, time=Time(1, step=0.25), start=old, report=Report(fluxes=["right"], check=True)
    )
    assert (new.time, new.flux("right")) == pytest.approx((1, 6))
    assert new.summary["uncertainty"]["fluxes"]["right"] < 1e-6


def test_each_side_of_a_cut_wall_keeps_its_own_temperature():
    def halves(n):
        mesh = quads(n)
        wall = mesh.edges[np.isclose(mesh.edge_midpoints[:, 0], 0.5)]
        named = {name: mesh.edges[edges] for name, edges in mesh.boundaries.items()}
        return vempar.mesh.Mesh(mesh.points, mesh.offsets, mesh.vertices, named, interfaces={"wall": wall})

    still = Velocity(0, 0)
    ends = {"left": Velocity(0, 0, temperature=0), "right": Velocity(0, 0, temperature=1)}
    flow = Flow(1, {**ends, "wall": still, "rest": still}, heat=Heat(1))
    new = solve(halves(6), flow, time=BLINK, start=solve(halves(4), flow))
    assert new.temperature([(0.499, 0.4), (0.501, 0.4)]) == pytest.approx([0, 1], abs=1e-9)


RING = """
[constants]
R = 1
[mesh]
size = 0.35
[shape.drum]
circle = [0, 0, "R"]
[shape.shaft]
circle = [0, 0, 0.4]
hole = true
[fluid]
viscosity = 1e-3
[scheme]
degree = 2
[boundary.rest]
velocity = ["-y", "x"]
[time]
end = 1e-9
step = 1e-9
initial = "steady"
"""


@pytest.mark.parametrize(("radius", "error", "warns"), [(1, 1e-6, False), (1.25, 0.2, True)])
def test_curved_and_moved_walls(tmp_path, radius, error, warns):
    old = case(tmp_path, RING).solve()
    ring = case(tmp_path, RING.replace('initial = "steady"', ""), "mesh.size=0.2", f"constants.R={radius}")
    new, points = ring.solve(start=old), np.array([[0.41, 0], [0, -0.7], [-0.7, 0.7]])
    assert new.velocity(points) == pytest.approx(points[:, ::-1] * [-1, 1], abs=error)
    assert any("the start covers only" in warning for warning in new.summary["warnings"]) == warns


def test_a_start_from_one_process_serves_any_ranks():
    flow = Flow(0.1, CHANNEL)
    alone = solve(quads(3), flow, comm=SerialComm(), solver=vempar.Solver(engine="scipy"))
    new = solve(voronoi(12), flow, time=BLINK, start=pickle.loads(pickle.dumps(alone)))
    assert new.velocity((0.5, 0.5)) == pytest.approx([1.5, 0], abs=1e-8)


def test_a_start_without_heat_serves_a_flow_with_it(lid_driven):
    walls = {"top": Velocity(1, 0, temperature=1), "rest": Velocity(0, 0, temperature=0)}
    flow = Flow(1 / 400, walls, heat=Heat(0.01, buoyancy=(0, 0.1)))
    warm = solve(quads(6), flow, degree=2, start=lid_driven)
    assert warm.temperature(POINTS) == pytest.approx(solve(quads(6), flow, degree=2).temperature(POINTS))


def test_bad_starts(lid_driven):
    with pytest.raises(InputError, match="'start' must be a solution"):
        solve(quads(2), cavity(1), start="results")
    with pytest.raises(InputError, match="two starts"):
        solve(quads(2), cavity(1), start=lid_driven, time=Time(1, initial=(0, 0)))
    with pytest.raises(InputError, match="covers only 0 % of this domain"):
        solve(quads(2, box=(5, 6, 0, 1)), cavity(1), start=lid_driven)
