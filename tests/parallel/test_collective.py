"""Tests that run on every rank at once: `mpirun -n 3 python -m pytest --only-mpi`."""

from functools import partial

import numpy as np
import pytest
from flows import BOX, both_formulations, cavity, channel, kovasznay

import vempar
from vempar import ConvergenceError, Flow, InputError, Report, Solver, Time, Velocity
from vempar.elements.unknowns import paper_fields
from vempar.mesh.polygons import altered
from vempar.parallel.comm import world
from vempar.parallel.exchange import blocks_in_order, look_up
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import distribute

pytestmark = pytest.mark.mpi


@pytest.fixture
def alone():
    return pytest.importorskip("mpi4py.MPI").COMM_SELF


@pytest.fixture
def folder(tmp_path):
    return world().bcast(tmp_path)


def test_every_unknown_has_one_owner_and_each_rank_only_its_cells():
    comm, mesh = world(), vempar.mesh.voronoi(300)
    part = distribute(comm, mesh)
    indices, owned = part.whole_indices(paper_fields(2))
    everyone = np.sort(np.concatenate(comm.allgather(indices[owned])))
    assert np.array_equal(everyone, np.arange(Numbering.of(mesh, paper_fields(2)).size))
    assert part.mesh.n_cells < 1.1 * mesh.n_cells / comm.size
    assert np.array_equal(part.mesh.areas, mesh.areas[part.cells])


def test_rows_travel_by_id():
    comm = world()
    ids = np.arange(comm.rank, 50, comm.size)
    wanted = np.random.default_rng(comm.rank).integers(50, size=7 * comm.rank)
    assert np.array_equal(look_up(comm, 50, ids, 2.0 * ids[:, None], wanted)[:, 0], 2 * wanted)
    (block,) = blocks_in_order(comm, 50, ids, 2.0 * ids)
    assert block is None if comm.rank else np.array_equal(block, 2 * np.arange(50))


@pytest.mark.parametrize(
    ("formulation", "solver"),
    [
        ("solenoidal", Solver()),
        ("solenoidal", Solver("fieldsplit")),
        ("mixed", Solver()),
        ("mixed", Solver(condense=False)),
        ("mixed", Solver("fieldsplit")),
    ],
)
@pytest.mark.parametrize("cells", [2, 60])
@pytest.mark.parametrize("is_open", [False, True])
def test_all_ranks_give_the_answer_of_one(alone, is_open, cells, formulation, solver):
    mesh = vempar.mesh.voronoi(cells, (0, 2, 0, 1))
    flow = channel() if is_open else cavity(10)
    together, single = (
        vempar.solve(mesh, flow, degree=2, formulation=formulation, solver=solver, comm=comm)
        for comm in (None, alone)
    )
    # The vertices include those on the partition's boundaries.
    assert together.pressure(mesh.points) == pytest.approx(single.pressure(mesh.points), abs=1e-8)
    assert together.force("top") == pytest.approx(single.force("top"), abs=1e-8)
    # On two cells the channel's velocity is exact, and its errors are round-off.
    assert together.errors == pytest.approx(single.errors, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("subdivide", [0, 2])
@both_formulations
def test_files_do_not_depend_on_the_ranks(alone, folder, subdivide, formulation):
    import meshio

    solve = partial(vempar.solve, formulation=formulation)
    mesh, report = vempar.mesh.triangles(5), Report(pictures=False, subdivide=subdivide)
    own = folder / str(world().rank)
    solve(mesh, cavity(10), report=report, output=folder)
    solve(mesh, cavity(10), report=report, output=own, comm=alone)
    together, single = (meshio.read(place / "solution.vtu") for place in (folder, own))
    assert together.point_data["velocity"] == pytest.approx(single.point_data["velocity"], abs=1e-9)
    assert together.cell_data["indicator"][0] == pytest.approx(single.cell_data["indicator"][0], abs=1e-9)
    assert solve(mesh, cavity(10), restart=folder, comm=alone).summary["newton_steps"] == 0
    assert solve(mesh, cavity(10), restart=folder / "0").summary["newton_steps"] == 0


@both_formulations
def test_adaptation_does_not_depend_on_the_ranks(alone, formulation):
    mesh = vempar.mesh.quads(4)
    together, single = (
        vempar.solve(mesh, cavity(50), adapt=3, formulation=formulation, comm=comm).summary
        for comm in (None, alone)
    )
    assert together["mesh_hash"] == single["mesh_hash"]
    assert together["estimate"] == pytest.approx(single["estimate"])


@both_formulations
def test_an_inner_curve_along_the_partitions_border_is_counted_once(formulation):
    mesh = vempar.mesh.quads((6, 1), (0, 6, 0, 1))
    inner = mesh.edges[~mesh.on_boundary]
    mesh = altered(mesh, interfaces={f"cut{index}": [edge] for index, edge in enumerate(inner)})
    report = Report(fluxes=list(mesh.interfaces))
    solution = vempar.solve(mesh, channel(convection=False), degree=2, formulation=formulation, report=report)
    assert list(solution.summary["fluxes"].values()) == pytest.approx([2 / 3] * 5)


def test_chosen_time_steps_do_not_depend_on_the_ranks(alone):
    flow = Flow(0.1, {"rest": Velocity(0, 0)}, force=(0, "x**4 * sin(9*t)"))
    mesh, time = vempar.mesh.quads(4), Time(0.5, tolerance=1e-3, every=0.5)
    together, single = (vempar.solve(mesh, flow, time=time, comm=comm).history for comm in (None, alone))
    assert together["time"] == pytest.approx(single["time"], rel=1e-3)


def test_every_rank_names_the_place_where_a_solve_fails():
    """The right end of a long box is stirred far too hard, and the rest stays nearly still."""
    flow = Flow(1e-3, {"rest": Velocity(0, 0)}, force=(0, "where(x > 35, 1e3 * (x - 35.5), 0)"))
    with pytest.raises(ConvergenceError, match="largest near") as failure:
        vempar.solve(vempar.mesh.quads((72, 2), (0, 36, 0, 1)), flow, solver=Solver(continuation=False))
    for message in world().allgather(str(failure.value)):
        assert float(message.split("largest near (")[1].split(",")[0]) > 27


def test_independent_solves_on_split_communicators(alone):
    colour = world().rank % 2
    comm = world().Split(colour)
    mesh = vempar.mesh.triangles(4 + colour, BOX)
    split, single = (vempar.solve(mesh, kovasznay(), degree=1 + colour, comm=c) for c in (comm, alone))
    assert split.summary["ranks"] == comm.size
    assert split.errors == pytest.approx(single.errors, rel=1e-7)
    comm.Free()


@both_formulations
def test_bad_data_on_one_rank_is_raised_on_all(formulation):
    flow = Flow(1, {"rest": Velocity(0, 0)}, force=("log(x + y - 0.1)", 0))
    with pytest.raises(InputError, match="NaN"):
        vempar.solve(vempar.mesh.quads(8), flow, formulation=formulation)


@both_formulations
def test_a_users_exception_on_one_rank_is_raised_on_all(formulation):
    def force(x, y):
        return 1 / (world().size - 1 - world().rank), 0

    with pytest.raises((ZeroDivisionError, RuntimeError), match="division by zero"):
        vempar.solve(
            vempar.mesh.quads(8), Flow(1, {"rest": Velocity(0, 0)}, force=force), formulation=formulation
        )


def test_ranks_that_ask_for_different_points_are_told():
    solution = vempar.solve(vempar.mesh.quads(4), cavity(1))
    if world().size > 1:
        with pytest.raises(InputError, match="different points"):
            solution.velocity(np.full((1 + world().rank, 2), 0.5))
