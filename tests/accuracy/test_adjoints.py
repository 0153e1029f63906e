"""Each figure's adjoint against finite differences in a force and a source."""

import numpy as np
import pytest
from support import needs_petsc

import vempar
from vempar import (
    Figure,
    Flow,
    Heat,
    Inflow,
    Periodic,
    Pressure,
    Report,
    Slip,
    Solver,
    Species,
    Velocity,
    Wall,
)
from vempar.formulations.solenoidal.adjoint import Adjoints
from vempar.mesh import quads
from vempar.parallel.comm import total, world
from vempar.results.figures import Figures

STEP = 1e-4


def bump(x, y):
    """It is zero in the cells of the probes and on the boundary, whose figures would feel it directly."""
    return 1e3 * (np.maximum(0, (x - 0.25) * (0.5 - x)) * np.maximum(0, (y - 0.25) * (0.75 - y)) * 100) ** 2


def times(factor):
    return lambda x, y: factor * bump(x, y)


def channel(size):
    """A passive temperature that a wall's law cools, and a species."""
    inlet = Inflow(1, temperature="y", concentration={"dye": "1 - y"})
    floor = Wall(temperature="x", concentration={"dye": 1})
    sides = {"left": inlet, "right": Pressure(0), "bottom": floor, "top": Slip(heat_flux="-2 * T**2")}
    force = times(size), times(-2 * size)
    return Flow(0.1, sides, force=force, heat=Heat(0.2), species={"dye": Species(0.3, source="-dye")})


CHANNEL = Report(
    forces=["bottom"],
    torques=["bottom"],
    centre=(0.3, 0.4),
    pressures=["left"],
    heat_flows=["bottom", "top"],
    species_flows=["bottom"],
    probes=[(0.8, 0.6)],
    figures={
        "mixed": Figure(bulk="T", over="right"),
        "swept": Figure(bulk="dye"),
        "loss": Figure(integral="x * shear_rate**2 + speed * v"),
        "peak": Figure(max="u", over="right"),
        "ratio": Figure(formula="mixed / loss"),
    },
)


def cavity(size):
    """Closed, so that the pressure has a datum, with a temperature that drives the flow."""
    sides = {"left": Wall(temperature=1), "right": Wall(temperature=0), "rest": Wall()}
    return Flow(0.1, sides, force=(times(size), times(-2 * size)), heat=Heat(0.2, buoyancy=(0, 5)))


CAVITY = Report(forces=["left"], pressures=["left"], heat_flows=["left"], probes=[(0.8, 0.6), (0.75, 0.875)])


def groove(size):
    """No wall has a corner, at which two would share a reaction."""
    sides = {
        "left": Periodic("right"),
        "top": Velocity(1, 0, temperature=0),
        "bottom": Wall(temperature="x*(1-x)"),
    }
    return Flow(0.1, sides, force=(times(size), times(-2 * size)), heat=Heat(0.2))


GROOVE = Report(forces=["bottom"], pressures=["top"], heat_flows=["bottom"], fluxes=["right"])


def junction(size):
    sides = {"left": Inflow(1), "right": Pressure(0), "top": Pressure(0), "bottom": Wall()}
    return Flow(0.1, sides, force=(times(size), times(-2 * size)))


def slab(size):
    sides = {"left": Wall(temperature=1), "right": Wall(heat_flux="-T**4")}
    return Flow(None, sides, heat=Heat("1 + T", source=times(size)))


def changes(monkeypatch, flow, report, solver="direct"):
    """What the adjoints say, and what finite differences do, for each number of each figure."""
    found = []

    def of(adjoints, goal, original=Adjoints.of):
        adjoint, change = original(adjoints, goal), 0.0
        for spaces, fields in zip(adjoints._model.spaces, adjoint.fields, strict=True):
            basis = spaces.basis
            samples = bump(*np.moveaxis(basis.located(basis.points), -1, 0))[..., None]
            if "velocity" in fields:
                z = (spaces.solenoidal @ fields["velocity"].reshape(basis.count, -1, 1)).reshape(
                    basis.count, -1, 2
                )
                samples = samples * [1, -2]
            else:
                z = spaces.projection @ fields["temperature"]
            change -= (spaces.areas * spaces.coefficients(samples) * z).sum()
        found.append(total(world(), change))
        return adjoint

    monkeypatch.setattr(Adjoints, "of", of)
    monkeypatch.setattr("vempar.solvers.linearisation._SLOWING", np.inf)  # no old Jacobians
    asked = vempar.Report(**vars(report) | {"accuracy": 0.5, "stability": False})
    vempar.solve(quads(8), flow(0), degree=2, report=asked, solver=solver, adapt=0)
    more, less = (vempar.solve(quads(8), flow(s), degree=2, report=report).summary for s in (STEP, -STEP))
    physics = vempar.problem.flow.physics_of(flow(0))
    differences = {
        (*figure.path, index): change / (2 * STEP)
        for figure in Figures(report, physics.scalars, physics.flows)
        for index, change in enumerate(np.ravel(figure.of(more)) - np.ravel(figure.of(less)))
    }
    return dict(zip(differences, found, strict=True)), differences


@pytest.mark.parametrize(
    ("flow", "report"),
    [
        (channel, CHANNEL),
        (cavity, CAVITY),
        (groove, GROOVE),
        (junction, Report(fluxes=["top"], probes=[(0.8, 0.6)])),
        (slab, Report(heat_flows=["left", "right"], figures={"mean": Figure(mean="T")})),
    ],
)
def test_each_adjoint_gives_the_change_that_finite_differences_give(monkeypatch, flow, report):
    predicted, measured = changes(monkeypatch, flow, report)
    assert_alike(predicted, measured, is_cornered=flow in (channel, cavity))


@pytest.mark.parametrize("solver", [Solver(engine="scipy"), pytest.param("fieldsplit", marks=needs_petsc)])
@pytest.mark.parametrize(("flow", "report"), [(cavity, CAVITY), (groove, GROOVE)])
def test_every_solver_gives_the_adjoints(monkeypatch, flow, report, solver):
    assert_alike(*changes(monkeypatch, flow, report, solver), is_cornered=flow is cavity)


def assert_alike(predicted, measured, is_cornered):
    """The adjoint gives two walls equal shares of their corner, and takes a curve's values from its cells."""
    for key, change in measured.items():
        length = np.linalg.norm([other for own, other in measured.items() if own[:-1] == key[:-1]])
        tolerance = {"figures": 1e-3, "probes": 1e-5}.get(key[0], 0.04) if is_cornered else 1e-5
        assert abs(predicted[key] - change) < tolerance * length, key
