"""NumPy's scalars as arguments, copies of a solution, and the work that many probes take."""

import copy
import json
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from support import mpirun, needs_petsc

import vempar
from vempar import Adapt, Flow, Inflow, Line, Pressure, Report, Solver, Time, Velocity, Weights
from vempar.mesh import quads
from vempar.results.figures import Figures
from vempar.results.history import History

CHANNEL = {"left": Velocity("6 * y * (1 - y)", 0), "right": vempar.Traction(0, 0), "rest": Velocity(0, 0)}


@pytest.mark.parametrize("kind", [np.int64, np.float32, np.float64])
def test_numpy_scalars_in_time(tmp_path, kind):
    one = kind(1)
    boundary = {"left": Inflow(one), "right": Pressure(one), "rest": Velocity(0 * one, 0 * one)}
    flow = Flow(one, boundary, density=one, convection=np.True_, heat=vempar.Heat(one))
    line = Line((0 * one, one), (one, one), np.int32(3))
    report = Report(probes=[(one, one)], centre=(one, one), since=one, lines={"a": line}, pictures=np.False_)
    solver = Solver(max_steps=np.int64(9), tolerance=np.float32(1e-11), petsc={"ksp_max_it": np.int64(99)})
    time = Time(kind(2), step=one, every=one, tolerance=one)
    solution = vempar.solve(
        quads(np.int64(2)), flow, degree=np.int8(1), time=time, solver=solver, report=report, output=tmp_path
    )
    assert solution.flux("right") == pytest.approx(1)
    assert json.loads(json.dumps(solution.summary))["time"] == 2
    frames = ElementTree.parse(tmp_path / "solution.pvd").findall(".//DataSet")
    assert [frame.get("timestep") for frame in frames] == ["0.0", "1.0", "2.0"]


def test_numpy_scalars_in_a_steady_run(tmp_path):
    half = np.float32(0.5)
    solution = vempar.solve(
        quads(2),
        Flow(half, CHANNEL),
        formulation="mixed",
        weights=Weights(length=half, speed=half),
        adapt=Adapt(np.int8(1), fraction=half, max_unknowns=np.int32(10**5)),
        report=Report(check=np.True_, subdivide=np.int8(1), pictures=False),
        output=tmp_path,
    )
    assert vempar.load(tmp_path).summary == json.loads(json.dumps(solution.summary))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
@pytest.mark.parametrize("more", [{"formulation": "mixed"}, {"time": Time(0.2, step=0.1, initial="steady")}])
def test_a_copy_of_a_solution_does_all_that_it_does(tmp_path, duplicate, more):
    report = Report(fluxes=["right"], pictures=False)
    original = vempar.solve(quads(2), Flow(1, CHANNEL), degree=2, report=report, **more)
    twin = duplicate(original)
    assert twin.velocity((0.3, 0.5)) == pytest.approx(original.velocity((0.3, 0.5)))
    assert twin.stress((0.3, 0.4)) == pytest.approx(original.stress((0.3, 0.4)))
    assert twin.summary == original.summary and twin.summary is not original.summary
    twin.write(tmp_path)
    assert vempar.load(tmp_path).flux("right") == original.flux("right")


@needs_petsc
def test_a_solution_on_two_ranks_says_how_to_keep_it():
    program = "import pickle, vempar; pickle.dumps(vempar.read_case('cavity', mesh='quads:2').solve())"
    done = mpirun(2, "-c", program, timeout=60)
    assert done.returncode == 2 and "solution.write(folder)" in done.stderr and "vempar.load" in done.stderr


def test_the_history_compares_names_in_proportion_to_the_probes(monkeypatch):
    class Name(str):
        comparisons = 0
        __hash__ = str.__hash__

        def __eq__(self, other):
            Name.comparisons += 1
            return str.__eq__(self, other)

    def comparisons(count):
        figures = Figures(Report(probes=[(index, 0) for index in range(count)]), ["temperature"], flows=False)
        values = figures.shaped([1.0] * count)
        history = History(["time", *(Name(f"temperature[{index} 0]") for index in range(count))])
        Name.comparisons = 0
        for time in (1, 2, 3):
            assert not history.add(time, figures, values)
        assert history.statistics(figures, values, 0)["probes"][-1]["temperature"]["mean"] == 1
        return Name.comparisons

    assert comparisons(1000) <= 12 * comparisons(100)
