"""Slip, pressure, inflow, periodic, curved and inner boundaries, and the figures taken on them."""

import io

import numpy as np
import pytest
from shaped_meshes import moved, rates, ring, rotation, with_line

import vempar
from vempar import (
    Exact,
    Flow,
    Inflow,
    InputError,
    Periodic,
    Pressure,
    Region,
    Report,
    Slip,
    Traction,
    Velocity,
)
from vempar.mesh import quads, voronoi
from vempar.mesh.polygons import altered

WALL = Velocity(0, 0)
CHANNEL = voronoi(40, (0, 2, 0, 1))
POINTS = np.random.default_rng(0).random((20, 2)) * [2, 1]
X, Y = POINTS.T
CIRCLES = {"inner": "hypot(x, y) - 1", "outer": "x**2 + y**2 - 4"}


def close(value):
    return pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("angle", [0, 30])
def test_half_a_channel_between_two_pressures(angle):
    turn = rotation(angle)
    flow = Flow(0.5, {"left": Pressure(5), "right": Pressure(1), "top": WALL, "bottom": Slip()})
    report = Report(pressures=["left", "top"], torques=["top"], centre=[1, 0] @ turn, walls=["top", "bottom"])
    solution = vempar.solve(moved(CHANNEL, lambda p: p @ turn), flow, report=report)
    assert solution.velocity(POINTS @ turn) == close(np.outer(2 * (1 - Y**2), turn[0]))
    assert solution.pressure(POINTS @ turn) == close(5 - 2 * X)
    assert solution.stream_function(POINTS @ turn) - solution.stream_function((0, 0)) == close(
        2 * Y - 2 * Y**3 / 3
    )
    for name, force in {"top": [4, 6], "bottom": [0, -6], "left": [-5, -1], "right": [1, 1]}.items():
        assert solution.force(name) == close(force @ turn)
    assert solution.summary["pressures"] == close({"left": 5, "top": 3})
    assert solution.mean_pressure("right") == close(1)
    assert solution.summary["torques"]["top"] == close(-4 - 4 / 3)
    assert solution.wall("top")["shear"] == close(np.full(len(solution.wall("top")["x"]), -2))
    assert solution.wall("top")["pressure"] == close(1 + 2 * solution.wall("top")["distance"])
    assert solution.summary["walls"] == {"top": {"reversals": []}, "bottom": {"reversals": []}}


@pytest.mark.parametrize(
    ("bottom", "top", "profile"),
    [
        (WALL, WALL, 12 * Y * (1 - Y)),
        (Slip(), WALL, 3 * (1 - Y**2)),
        (WALL, Slip(), 3 * Y * (2 - Y)),
        (Slip(), Slip(), 2),
    ],
)
def test_an_inflow_is_developed(bottom, top, profile):
    flow = Flow(0.01, {"left": Inflow(2), "right": Pressure(1), "bottom": bottom, "top": top})
    assert vempar.solve(CHANNEL, flow).velocity(POINTS) == close(np.column_stack([profile + 0 * X, 0 * X]))


def test_a_developed_flow_is_exact_at_any_reynolds_number():
    flow = Flow(1e-7, {"left": Inflow(2), "right": Pressure(1), "rest": WALL})
    assert vempar.solve(CHANNEL, flow).velocity(POINTS)[:, 0] == pytest.approx(12 * Y * (1 - Y), abs=1e-8)


def test_separate_inlets_share_an_inflow_as_channels_do():
    inlets = Inflow(9, where="x < 1e-6 and (y < 0.25 or y > 0.5)")
    flow = Flow(1, {"in": inlets, "right": Pressure(0), "rest": WALL}, convection=False)
    solution = vempar.solve(quads(8), flow, degree=2)
    assert solution.stream_function([(0, 0.375), (0, 1)]) == pytest.approx([1, 9], abs=0.01)
    assert solution.flux("right") == close(9)


def test_a_periodic_channel_whose_sides_do_not_match():
    solution = vempar.solve(CHANNEL, Flow(1, {"left": Periodic("right"), "rest": WALL}, force=(8, 0)))
    assert solution.mesh.n_points > CHANNEL.n_points
    assert solution.velocity(POINTS) == close(np.column_stack([4 * Y * (1 - Y), 0 * X]))
    assert [*solution.force("rest"), solution.flux("right"), solution.flux("left")] == close(
        [16, 0, 2 / 3, -2 / 3]
    )


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("both_ways", [False, True])
def test_a_periodic_flow_converges_at_the_full_rate(degree, both_ways):
    exact = Exact(("1 + sin(2*pi*x + 1) * cos(2*pi*y)", "-cos(2*pi*x + 1) * sin(2*pi*y)"), "cos(2*pi*x)")
    sides = {"left": Periodic("right")} | ({"top": Periodic("bottom")} if both_ways else {})
    flow = Flow(0.1, sides, exact=exact, drag=1)
    errors = [vempar.solve(voronoi(n), flow, degree=degree).errors for n in (64, 256)]
    assert (rates([[e["u_high"], e["p"]] for e in errors])[0] > [degree + 1.75, degree + 0.75]).all()


def test_periodic_sides_and_curves_survive_adaptation_and_a_restart(tmp_path):
    shapes = {"cell": vempar.mesh.Box(0, 1, 0, 1), "pin": vempar.mesh.Circle(0.3, 0.45, 0.2, hole=True)}
    mesh = vempar.mesh.from_shapes(shapes, 0.2)
    flow = Flow(1, {"left": Periodic("right"), "top": Periodic("bottom"), "pin": WALL}, force=(1, 0.5))
    vempar.solve(mesh, flow, adapt=1, output=tmp_path, report=Report(pictures=False))
    resumed, straight = (vempar.solve(mesh, flow, adapt=3, restart=restart) for restart in (tmp_path, None))
    assert resumed.summary["mesh_hash"] == straight.summary["mesh_hash"]
    # The pin takes the force on the fluid in the true domain, not in the polygon.
    assert resumed.force("pin") == pytest.approx(np.array([1, 0.5]) * (1 - np.pi * 0.04), rel=1e-6)
    on_pin = resumed.mesh.points[resumed.mesh.edges[resumed.mesh.boundaries["pin"]]]
    assert np.linalg.norm(on_pin - [0.3, 0.45], axis=2) == close(np.full(on_pin.shape[:2], 0.2))


@pytest.mark.parametrize("curve", [None, CIRCLES["outer"]])
@pytest.mark.parametrize("degree", [1, 2])
def test_rigid_rotation_inside_a_round_slip_wall_is_exact(degree, curve):
    flow = Flow(1, {"outer": Slip(curve=curve)}, exact=Exact(("-y", "x"), 0), convection=False)
    solution = vempar.solve(ring(2), flow, degree=degree)
    assert [solution.errors["u_high"], solution.torque("inner"), solution.torque("outer")] == close([0, 0, 0])


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("degree", [1, 2])
def test_slip_on_a_curve_converges(degree, curved):
    # The stream function y ln r has no flux and no shear stress on the unit circle.
    exact = Exact(("log(hypot(x, y)) + y**2 / (x**2 + y**2)", "-x * y / (x**2 + y**2)"), 0)
    flow = Flow(1, {"inner": Slip(curve=CIRCLES["inner"] if curved else None)}, exact=exact, convection=False)
    assert (
        rates([vempar.solve(ring(n), flow, degree=degree).errors["u_high"] for n in (3, 6, 12)]).min() > 1.9
    )


def couette():
    walls = {
        "inner": Velocity("-y", "x", curve=CIRCLES["inner"]),
        "outer": Velocity(0, 0, curve=CIRCLES["outer"]),
    }
    speed = "(4 / (x**2 + y**2) - 1) / 3"
    pressure = "(x**2 + y**2) / 18 - 4/9 * log(x**2 + y**2) - 8/9 / (x**2 + y**2)"
    return Flow(0.1, walls, force=(0, 0), exact=Exact((f"-y * {speed}", f"x * {speed}"), pressure))


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_curved_walls_keep_the_full_rate(degree):
    coarse, fine = (vempar.solve(ring(n), couette(), degree=degree) for n in (4, 8))
    assert rates([coarse.errors["u_high"], fine.errors["u_high"]]) > degree + 1.7
    assert fine.torque("inner") == pytest.approx(-1.6 * np.pi / 3, rel=10 ** -(degree + 2))
    # Between the outer wall's chords and its arcs.
    rim = 1.99999 * np.column_stack([np.cos(X), np.sin(X)])
    assert np.abs(fine.velocity(rim)).max() < 1e-3


def test_a_round_body_feels_its_true_buoyancy():
    walls = {name: Velocity(0, 0, curve=curve) for name, curve in CIRCLES.items()}
    solution = vempar.solve(ring(2), Flow(1, walls, force=(0, -10)))
    assert [*solution.force("inner"), solution.torque("inner", (1, 0))] == pytest.approx(
        [0, 10 * np.pi, -10 * np.pi], abs=1e-7
    )


def test_a_round_opening_has_its_pressure():
    flow = Flow(
        1, {"inner": Inflow(2 * np.pi, curve=CIRCLES["inner"]), "outer": Pressure(3)}, convection=False
    )
    solution = vempar.solve(ring(4), flow, degree=2)
    assert solution.velocity((1.5, 0)) == pytest.approx([1 / 1.5, 0], abs=2e-3)
    assert solution.pressure((1.5, 0)) == pytest.approx(3, abs=0.01)


def test_the_cylinders_drag():
    summary = vempar.read_case("cylinder", ["scheme.degree=4"], mesh="cylinder:64").solve().summary
    assert summary["cells"] == 399
    assert 500 * summary["forces"]["cylinder"][0] == pytest.approx(5.57953523384, abs=1e-6)


def test_a_baffle_has_a_pressure_on_each_side():
    mesh = with_line(quads((8, 4), (0, 2, 0, 1)), "baffle", lambda x, y: np.isclose(x, 1))
    flow = Flow(1, {"baffle": WALL, "left": Pressure(3), "right": Pressure(1), "rest": WALL})
    solution = vempar.solve(mesh, flow)
    assert solution.velocity(POINTS) == close(0 * POINTS)
    assert solution.pressure(POINTS) == close(np.where(X < 1, 3, 1))
    assert solution.force("baffle") == close([2, 0])


def test_each_closed_piece_has_the_mean_pressure_zero():
    mesh = with_line(quads((8, 4), (0, 2, 0, 1)), "baffle", lambda x, y: np.isclose(x, 0.5))
    solution = vempar.solve(mesh, Flow(1, {"baffle": WALL, "rest": WALL}, force=(1, 0)))
    assert solution.pressure(POINTS) == close(X - np.where(X < 0.5, 0.25, 1.25))


@pytest.mark.parametrize("formulation", ["solenoidal", "mixed"])
def test_an_inner_curve_without_a_condition_stays_open(formulation):
    mesh = with_line(quads((8, 4), (0, 2, 0, 1)), "section", lambda x, y: np.isclose(x, 1) & (y < 0.5))
    flow = Flow(
        1, {"left": Velocity("6*y*(1-y)", 0), "right": Traction(0, 0), "rest": WALL}, convection=False
    )
    reported, forgotten = (
        vempar.solve(mesh, flow, degree=2, formulation=formulation, report=Report(fluxes=names))
        for names in (["section"], [])
    )
    assert reported.summary["fluxes"] == close({"section": 0.5})
    assert not reported.summary["warnings"]
    assert "passes through it" in forgotten.summary["warnings"][0]


def test_the_shear_reverses_where_it_should():
    # The stream function y² (x − 0.7) has the wall shear 2 (x − 0.7).
    flow = Flow(1, exact=Exact(("2*y*(x - 0.7)", "-y**2"), 0))
    summary = vempar.solve(CHANNEL, flow, report=Report(walls=["bottom"], check=True)).summary
    assert np.array(summary["walls"]["bottom"]["reversals"]) == close(np.array([[0.7, 0]]))
    assert np.max(summary["uncertainty"]["walls"]["bottom"]["reversals"]) < 1e-8


def test_the_stream_function_is_level_round_a_hole():
    solution = vempar.solve(ring(6), couette(), degree=3)
    radii = np.linspace(1.01, 1.97, len(X))
    psi = solution.stream_function(radii[:, None] * np.column_stack([np.cos(9 * X), np.sin(9 * X)]))
    assert np.ptp(psi + (4 * np.log(radii) - radii**2 / 2) / 3) < 1e-5


@pytest.mark.parametrize("formulation", ["solenoidal", "mixed"])
def test_a_region_replaces_the_general_data(formulation, tmp_path):
    mesh = quads((8, 4), (0, 2, 0, 1))
    mesh = altered(mesh, regions={"plug": np.flatnonzero(mesh.centroids[:, 0] < 0.5)})
    regions = {"plug": Region(drag=10), "pump": Region(where="x > 1.5", drag=0, force=(6, 0))}
    flow = Flow(1, {"rest": Velocity(1, 0)}, drag=2, regions=regions, convection=False)
    solution = vempar.solve(
        mesh, flow, formulation=formulation, adapt=1, output=tmp_path, report=Report(pictures=False)
    )
    assert np.diff(solution.pressure([(0, 0.4), (0.5, 0.4), (1.5, 0.4), (2, 0.4)])) == pytest.approx(
        [-5, -2, 3], abs=1e-7
    )
    for kept in vempar.load(tmp_path).mesh, vempar.mesh.read(tmp_path / "solution.vtu"):
        assert [kept.areas[kept.regions[name]].sum() for name in regions] == close([0.5, 0.5])


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        (
            {"left": Slip(), "part": Pressure(0, where="x < 0.1"), "rest": WALL},
            "different conditions to one edge",
        ),
        ({"left": Periodic("right"), "right": WALL, "rest": WALL}, "two conditions"),
        ({"left": Periodic("top"), "rest": WALL}, "translat"),
        ({"left": Periodic("rihgt"), "rest": WALL}, "Did you mean 'right'"),
        ({"left": Periodic("left"), "rest": WALL}, "two opposite sides"),
        ({"top": Velocity(0, 0, curve="y - 3"), "rest": WALL}, "boundary.top.curve"),
        ({"left": Inflow(1), "rest": WALL}, "no other way out"),
        ({"left": Pressure(1), "right": Pressure(0), "rest": Slip()}, "nothing holds"),
        ({"left": Periodic("right"), "top": Periodic("bottom")}, "nothing holds"),
        ({"left": Periodic("right"), "rest": Slip()}, "nothing holds"),
    ],
)
def test_bad_conditions_are_refused(boundary, message):
    with pytest.raises(InputError, match=message):
        vempar.solve(CHANNEL, Flow(1, boundary))


def test_a_round_slip_wall_alone_holds_nothing_but_a_square_one_does():
    with pytest.raises(InputError, match="it can spin"):
        vempar.solve(ring(2), Flow(1, {"rest": Slip()}))
    exact = Exact(("sin(pi*x) * cos(pi*y)", "-cos(pi*x) * sin(pi*y)"), 0)
    assert vempar.solve(voronoi(30), Flow(1, {"rest": Slip()}, exact=exact), degree=3).errors["u_high"] < 1e-4


def test_the_mixed_formulation_refuses_what_it_lacks_and_notes_a_curve():
    with pytest.raises(InputError, match=r"no 'boundary.top.slip'.*--formulation solenoidal"):
        vempar.solve(CHANNEL, Flow(1, {"top": Slip(), "rest": WALL}), degree=0)
    with pytest.raises(InputError, match=r"no 'report.torques'"):
        vempar.solve(CHANNEL, Flow(1, {"rest": WALL}), formulation="mixed", report=Report(torques=["top"]))
    log = io.StringIO()
    vempar.solve(ring(1), couette(), formulation="mixed", log=log)
    assert "'boundary.inner.curve' has no effect" in log.getvalue()


def test_doubtful_boundaries_are_warned_of():
    mesh = altered(CHANNEL, periodic=[("left", "right")])
    flow = Flow(1, {"top": Velocity(0, 0, where="0.5 < x < 1.5"), "rest": WALL})
    outside, unjoined, snapped = vempar.solve(mesh, flow).summary["warnings"]
    assert "outside the mesh's own boundary 'top'" in outside
    assert 'periodic = "right"' in unjoined
    assert "from the nearest vertex" in snapped


def test_a_name_with_an_apostrophe_can_be_set():
    settings = [
        "boundary.pipe's wall.slip=true",
        "boundary.pipe's wall.where=x > 0.99",
        'boundary."a=b.c".velocity=[0, 0]',
    ]
    tables = vempar.read_case(
        "cavity", [*settings, "boundary.top.pressure=0", "mesh.source='pipe's.msh'"]
    ).tables
    assert tables["boundary"]["pipe's wall"] == {"slip": True, "where": "x > 0.99"}
    assert "a=b.c" in tables["boundary"]
    assert (tables["boundary"]["top"], tables["mesh"]["source"]) == ({"pressure": 0}, "pipe's.msh")


def test_both_periodic_sides_can_be_picked_by_where(tmp_path):
    (tmp_path / "case.toml").write_text(
        "mesh.source = 'voronoi:9'\nfluid = {viscosity = 1, force = [8, 0]}\n[boundary]\nrest.velocity = "
        "[0, 0]\na = {where = 'x < 1e-9', periodic = 'b'}\nb = {where = 'x > 1 - 1e-9'}"
    )
    assert vempar.read_case(tmp_path / "case.toml").solve().flux("b") == close(2 / 3)


def test_a_round_solid_is_the_same_as_a_round_hole():
    solutions = []
    for role, regions in ("hole", {}), ("region", {"pin": Region(solid=True)}):
        shapes = {
            "cell": vempar.mesh.Box(0, 1, 0, 1),
            "pin": vempar.mesh.Circle(0.5, 0.4, 0.2, **{role: True}),
        }
        flow = Flow(0.1, {"left": Inflow(1), "right": Traction(0, 0), "rest": WALL}, regions=regions)
        solutions.append(vempar.solve(vempar.mesh.from_shapes(shapes, 0.1), flow, degree=3))
    hole, solid = ([*solution.force("pin"), solution.torque("pin", (0.5, 0.4))] for solution in solutions)
    assert solid == pytest.approx(hole, rel=1e-3)


def test_a_solid_on_a_periodic_side_is_a_wall_for_the_other_side():
    forces = []
    for block in "x < 0.25", "0.5 < x < 0.75":
        regions = {"block": Region(where=f"{block} and y < 0.5", solid=True)}
        flow = Flow(0.1, {"left": Periodic("right"), "rest": WALL}, force=(1, 0), regions=regions)
        forces.append(vempar.solve(quads(8), flow, degree=2).force("block"))
    assert forces[0] == close(forces[1])


def test_a_slip_baffle_along_the_stream_does_nothing():
    mesh = with_line(quads(8), "plate", lambda x, y: np.isclose(y, 0.5) & (np.abs(x - 0.5) < 0.25))
    flow = Flow(0.1, {"plate": Slip(), "left": Inflow(1), "right": Pressure(0), "rest": Slip()})
    assert vempar.solve(mesh, flow, adapt=1).velocity(POINTS / 2) == close(np.tile([1, 0], (len(X), 1)))
