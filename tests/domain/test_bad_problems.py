"""Problems that cannot be solved are refused, by name and before the solve."""

import numpy as np
import pytest
from flows import both_formulations, cavity

import vempar
from vempar import Exact, Flow, InputError, Line, Report, Traction, Velocity

MESH = vempar.mesh.quads(3)
WALL = Velocity(0, 0)


@pytest.mark.parametrize(
    ("boundary", "fluid", "message"),
    [
        ({"tpo": WALL, "rest": WALL}, {}, "'tpo'. Did you mean 'top'"),
        ({"top": WALL}, {}, "9 boundary edges have no condition.*'left'"),
        ({"left": Velocity(1, 0), "rest": WALL}, {}, "net outward flux of -1 "),
        ({"left": Velocity(1, 0), "right": Velocity(0.999, 0), "rest": WALL}, {}, "flux of -0.001"),
        ({"rest": Velocity("sqrt(x - 2)", 0)}, {}, "'boundary.rest.velocity' is NaN"),
        ({"rest": WALL}, {"force": ("log(x - 0.5)", 0)}, "'fluid.force' is NaN"),
        ({"rest": WALL}, {"force": (lambda x, y: x[:3], 0)}, "one real number for each point"),
        ({"rest": WALL}, {"force": (lambda t: t, 0)}, "'fluid.force' failed.*arrays x and y"),
        ({"rest": Velocity(lambda x, y: float(x), 0)}, {}, "'boundary.rest.velocity' failed.*NumPy"),
        ({"rest": WALL}, {"drag": "x - 0.5"}, "'fluid.drag' is negative"),
        ({"rest": Traction(0, 0)}, {}, "every boundary has a traction"),
        ({"out": Traction(0, 0, where="x > 5"), "rest": WALL}, {}, "no boundary edge"),
        ({"out": Traction(0, 0, where="x"), "rest": WALL}, {}, "not true or false"),
        ({"out": Traction(0, 0, where="x > 0.5"), "top": WALL, "rest": WALL}, {}, "'out' and 'top'"),
    ],
)
@both_formulations
def test_refused_flows(boundary, fluid, message, formulation):
    with pytest.raises(InputError, match=message):
        vempar.solve(MESH, Flow(1, boundary, **fluid), formulation=formulation)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": -1}, "'degree'"),
        ({"degree": 99}, "from 0 to 12"),
        ({"weights": "balnced"}, "Did you mean 'balanced'"),
        ({"formulation": "mixd"}, "Did you mean 'mixed'"),
        ({"solver": "lu"}, "'solver.method'"),
        ({"adapt": -1}, "'adapt.steps'"),
        ({"report": Report(forces=["lid"])}, "unknown boundary 'lid'"),
        ({"report": Report(probes=[(0.5, 1.01)])}, r"\[0.5, 1.01\] lies outside"),
        ({"report": Report(lines={"far": Line((2, 2), (3, 3))})}, "'far' lies outside"),
    ],
)
def test_refused_options(options, message):
    with pytest.raises(InputError, match=message):
        vempar.solve(MESH, cavity(1), **options)


@pytest.mark.parametrize("viscosity", [0, -1, np.nan, np.inf, "1", True])
def test_viscosity_must_be_a_positive_number(viscosity):
    with pytest.raises(InputError, match="viscosity"):
        Flow(viscosity)


@pytest.mark.parametrize("inflow", ["where(y < 0.4137, 1 / 0.4137, 0)", "4 / pi * sqrt(1 - (2*y - 1)**2)"])
@both_formulations
def test_quadrature_error_is_not_a_net_flux(inflow, formulation):
    flow = Flow(1, {"left": Velocity(inflow, 0), "right": Velocity(1, 0), "rest": WALL})
    assert vempar.solve(MESH, flow, formulation=formulation).flux("right") == pytest.approx(1)


@pytest.mark.parametrize("key", ["log", "output", "restart"])
def test_an_argument_of_the_wrong_kind_is_named(key):
    with pytest.raises(InputError, match=f"'{key}' must be"):
        vempar.solve(MESH, cavity(1), **{key: True})


def test_a_mesh_in_two_pieces_is_refused():
    points = [(0, 0), (1, 0), (0, 1), (2, 0), (3, 0), (2, 1)]
    with pytest.raises(InputError, match="pieces"):
        vempar.solve(vempar.mesh.Mesh(points, [0, 3, 6], range(6)), Flow(1, {"rest": WALL}))


def test_an_exact_solution_that_tests_equality_keeps_its_branches():
    exact = Exact((0, 0), lambda x, y: np.where(x == 0.5, 1.0, x))
    assert exact.pressure(np.array([0.5, 0.25]), np.zeros(2)).tolist() == [1, 0.25]


@both_formulations
def test_a_solve_that_cannot_fit_in_memory_is_refused(monkeypatch, formulation):
    monkeypatch.setattr("os.sysconf", lambda name: 2**15)
    with pytest.raises(InputError, match="this machine has 1 GB"):
        vempar.solve(vempar.mesh.quads(30), cavity(1), degree=12, formulation=formulation)
