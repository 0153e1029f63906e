import io
import json
from functools import partial

import numpy as np
import pytest
from flows import cavity

import vempar
from vempar import ConvergenceError, InputError, Report, Solver

MESH = vempar.mesh.voronoi(40)
POINTS = [(0.5, 0.5), (0.2, 0.9)]
PLAIN = Report(pictures=False)


@pytest.fixture(params=["mixed", "solenoidal"])
def solve(request):
    return partial(vempar.solve, formulation=request.param)


@pytest.fixture
def saved(solve, tmp_path):
    return solve(MESH, cavity(100), degree=2, output=tmp_path, report=PLAIN)


def test_load_gives_the_solution_back(saved, tmp_path):
    loaded = vempar.load(tmp_path)
    assert np.array_equal(loaded.pressure(POINTS), saved.pressure(POINTS))
    assert np.array_equal(loaded.force("top"), saved.force("top"))
    assert loaded.summary == saved.summary
    assert list(loaded.mesh.boundaries) == list(MESH.boundaries)


def test_unknowns_stand_in_the_papers_numbering(tmp_path):
    flow = vempar.Flow(1, convection=False, exact=vempar.Exact(("y", "2*x"), 0))
    summary = vempar.solve(MESH, flow, formulation="mixed", output=tmp_path, report=PLAIN).summary
    unknowns = np.load(tmp_path / "checkpoint.npz")["unknowns"]
    first = 4 * MESH.n_edges + 6 * MESH.n_cells
    assert len(unknowns) == summary["unknowns"] - 1
    assert unknowns[first : first + 2 * MESH.n_points] == pytest.approx(
        (MESH.points[:, ::-1] * [1, 2]).ravel(), abs=1e-9
    )
    assert unknowns[: 4 * MESH.n_edges : 4] == pytest.approx(MESH.edge_normals[:, 1], abs=1e-9)


def test_restart_needs_no_more_steps(solve, saved, tmp_path):
    again = solve(MESH, cavity(100), degree=2, restart=tmp_path)
    assert again.summary["newton_steps"] == 0
    assert again.velocity(POINTS) == pytest.approx(saved.velocity(POINTS))


@pytest.mark.parametrize(("reynolds", "degree"), [(300, 2), (20, 2), (100, 1), (100, 3)])
def test_restart_for_another_viscosity_or_degree(solve, saved, tmp_path, reynolds, degree):
    log = io.StringIO()
    warm = solve(MESH, cavity(reynolds), degree=degree, restart=tmp_path, log=log)
    assert "Stokes" not in log.getvalue()
    assert warm.velocity(POINTS) == pytest.approx(
        solve(MESH, cavity(reynolds), degree=degree).velocity(POINTS)
    )


def test_restart_for_a_similar_flow_needs_no_steps(solve, saved, tmp_path):
    flow = vempar.Flow(0.06, {"top": vempar.Velocity(3, 0), "rest": vempar.Velocity(0, 0)}, density=2)
    again = solve(MESH, flow, degree=2, restart=tmp_path)
    assert again.summary["newton_steps"] == 0
    assert again.pressure(POINTS) == pytest.approx(2 * 3**2 * saved.pressure(POINTS))


def test_restart_under_the_other_formulation(saved, tmp_path):
    log, (other,) = io.StringIO(), {"mixed", "solenoidal"} - {saved.summary["formulation"]}
    warm = vempar.solve(MESH, cavity(100), degree=2, formulation=other, restart=tmp_path, log=log)
    assert "Stokes" not in log.getvalue()
    cold = vempar.solve(MESH, cavity(100), degree=2, formulation=other)
    assert warm.velocity(POINTS) == pytest.approx(cold.velocity(POINTS))


def test_an_unfinished_run_goes_on_and_spares_the_finished_one(solve, saved, tmp_path):
    with pytest.raises(ConvergenceError):
        solve(MESH, cavity(150), degree=2, output=tmp_path, solver=Solver(max_steps=3))
    assert vempar.load(tmp_path).summary == saved.summary
    cold = solve(MESH, cavity(150), degree=2)
    resumed = solve(MESH, cavity(150), degree=2, restart=tmp_path)
    assert resumed.summary["newton_steps"] <= cold.summary["newton_steps"] - 2


def test_adaptation_goes_on_where_it_stopped(solve, tmp_path):
    solve(MESH, cavity(10), adapt=2, output=tmp_path, report=PLAIN)
    resumed = solve(MESH, cavity(10), adapt=4, restart=tmp_path).summary
    straight = solve(MESH, cavity(10), adapt=4).summary
    assert resumed["mesh_hash"] == straight["mesh_hash"]
    assert [s["estimate"] for s in resumed["adaptation"]] == pytest.approx(
        [s["estimate"] for s in straight["adaptation"]]
    )


def test_a_checkpoint_of_another_mesh_is_refused(solve, saved, tmp_path):
    with pytest.raises(InputError, match="another mesh"):
        solve(vempar.mesh.voronoi(40, seed=1), cavity(100), degree=2, restart=tmp_path)


@pytest.mark.parametrize("place", [0.05, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("cut", [True, False])
def test_damage_is_noticed(solve, saved, tmp_path, place, cut):
    path = tmp_path / "checkpoint.npz"
    data = bytearray(path.read_bytes())
    at = int(place * len(data))
    # Not one bit: a member's own header has some that nothing reads.
    data[at : at + 100] = bytes(byte ^ 1 for byte in data[at : at + 100])
    path.write_bytes(data[:at] if cut else data)
    with pytest.raises(InputError, match="damaged"):
        solve(MESH, cavity(100), degree=2, restart=tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "format version 4.*Upgrade"),
        ({"fields": []}, "damaged"),
        ({"record": {}}, "damaged"),
        ({"meaning": {}}, "damaged"),
    ],
)
def test_a_header_that_does_not_fit(solve, saved, tmp_path, change, message):
    arrays = dict(np.load(tmp_path / "checkpoint.npz"))
    header = json.loads(arrays["header"].tobytes()) | change
    np.savez(
        tmp_path / "checkpoint.npz",
        **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)},
    )
    with pytest.raises(InputError, match=message):
        solve(MESH, cavity(100), degree=2, restart=tmp_path)
