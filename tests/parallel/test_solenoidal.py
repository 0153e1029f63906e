"""The solenoidal formulation gives one answer on any number of ranks."""

import numpy as np
import pytest
from shaped_meshes import ring, with_line
from support import mpirun, needs_petsc

import vempar
from vempar import (
    Figure,
    Flow,
    Heat,
    Inflow,
    Periodic,
    Pressure,
    Region,
    Report,
    Slip,
    Species,
    Time,
    Velocity,
    Wall,
)
from vempar.mesh import quads, voronoi
from vempar.parallel.comm import world

WALL = Velocity(0, 0)
HEAT = Heat(0.1, buoyancy=(0, 1))
CASES = {
    "fewer cells than ranks": (
        voronoi(2),
        Flow(0.1, {"left": Inflow(1), "right": Pressure(3), "rest": WALL}),
        {},
    ),
    "periodic and adapted": (
        voronoi(30),
        Flow(
            0.1,
            {"left": Periodic("right"), "top": Periodic("bottom")},
            force=("sin(2*pi*y) + x*(1-x)", 0),
            drag=1,
        ),
        {"adapt": 2},
    ),
    "curved with slip": (
        ring(2),
        Flow(
            0.1,
            {"inner": Velocity("-y", "x", curve="hypot(x, y) - 1", temperature="x"), "outer": Slip()},
            heat=HEAT,
        ),
        {"degree": 2},
    ),
    "a baffle and a solid": (
        with_line(quads(6), "baffle", lambda x, y: np.isclose(x, 0.5)),
        Flow(
            0.1,
            {
                "baffle": Velocity(0, 0, temperature=1),
                "top": Velocity(1, 0),
                "rest": Velocity(0, 0, temperature=0),
            },
            heat=HEAT,
            regions={"block": Region(where="x < 0.3 and y < 0.3", solid=True, source=1)},
        ),
        {},
    ),
    "in time": (
        voronoi(20),
        Flow(0.1, {"left": Inflow("t", temperature="t"), "right": Pressure("t"), "rest": WALL}, heat=HEAT),
        {"time": Time(0.5, step=0.1, initial=("y", "x*y"))},
    ),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", CASES)
def test_all_ranks_give_the_answer_of_one(name):
    mesh, flow, settings = CASES[name]
    first = next(iter(flow.boundary))
    report = Report(walls=[first], pressures=[first], torques=[first], probes=mesh.centroids[:2], check=True)
    alone = pytest.importorskip("mpi4py.MPI").COMM_SELF
    together, single = (
        vempar.solve(mesh, flow, report=report, comm=comm, **settings) for comm in (None, alone)
    )
    assert together.summary["ranks"] == world().size

    def figures(solution):
        fields = ("u_high", "p_hat", "sigma_tilde", "stream_function", "temperature")[: 4 + bool(flow.heat)]
        summary = solution.summary
        parts = [solution.field(name, mesh.points) for name in fields] + [
            solution.force(first),
            summary["estimate"],
        ]
        parts += [
            solution.wall(first)["shear"],
            summary["torques"][first],
            summary["uncertainty"]["pressures"][first],
        ]
        return np.nan_to_num(np.concatenate(parts, axis=None))

    assert figures(together) == pytest.approx(figures(single), abs=1e-6 if "time" in settings else 1e-8)


@pytest.mark.mpi
@pytest.mark.parametrize("time", [None, Time(0.2, step=0.1)])
@pytest.mark.parametrize(("viscosity", "method"), [(0.1, "direct"), (0.1, "fieldsplit"), (None, "direct")])
def test_species_laws_and_figures_on_all_ranks(viscosity, method, time):
    inlet = {"temperature": 1, "concentration": {"a": "y", "b": 1}}
    sides = {"bottom": Wall(heat_flux="-T**2", species_flux={"a": "-a * b"}), "top": Wall()}
    sides |= {"left": Inflow(1, **inlet), "right": Pressure(0)} if viscosity else {"left": Wall(**inlet)}
    species = {"a": Species(0.1, source="-a * T"), "b": Species(0.2, buoyancy=(0, bool(viscosity) * 1.0))}
    flow = Flow(viscosity, sides, heat=Heat("1 + T"), species=species)
    figures = {
        "mean": Figure(mean="a * T"),
        "peak": Figure(max="a - y", over="right"),
        "out": Figure(integral="heat_flux", over="bottom"),
        "middle": Figure(**{"bulk" if viscosity else "mean": "a"}, over="cut"),
    }
    mesh = with_line(quads(4), "cut", lambda x, y: np.isclose(x, 0.5))
    settings = {"report": Report(figures=figures, species_flows=["bottom"]), "time": time}
    together = vempar.solve(mesh, flow, solver=method, **settings).summary
    single = vempar.solve(mesh, flow, comm=pytest.importorskip("mpi4py.MPI").COMM_SELF, **settings).summary
    assert together["figures"] == pytest.approx(single["figures"], abs=1e-6)
    assert together["species_flows"]["bottom"] == pytest.approx(single["species_flows"]["bottom"], abs=1e-6)


@needs_petsc
@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 8])
def test_other_numbers_of_ranks(ranks):
    result = mpirun(
        ranks, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--only-mpi", __file__, timeout=300
    )
    assert result.returncode == 0, result.stdout
