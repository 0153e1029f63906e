"""Each section of a case as an object of the API, which checks the values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from vempar import checks
from vempar.case.keys import required
from vempar.case.scope import Scope
from vempar.case.text import Table
from vempar.errors import InputError
from vempar.flow.problem import Condition, Exact, Flow, Traction, Velocity
from vempar.flow.weights import Weights
from vempar.limits import MAX_ADAPT_STEPS, MAX_DEGREE, MAX_SAMPLES
from vempar.results.report import Line, Report
from vempar.solvers.settings import Adapt, Solver


def _converted(table: Table, path: str, **converters: Callable[[str, Any], Any]) -> Table:
    """The table, with these keys converted where it has them. Defaults stay with the API."""
    given = {name: convert for name, convert in converters.items() if name in table}
    return {**table, **{name: convert(f"{path}.{name}", table[name]) for name, convert in given.items()}}


def make_scope(tables: Table) -> Scope:
    fluid = tables.get("fluid", {})
    viscosity = required(fluid, "fluid", "viscosity", "0.01")
    for name in ("viscosity", "density"):
        # Before a formula divides by it, and takes the blame.
        if isinstance(fluid.get(name), int | float):
            checks.positive(f"fluid.{name}", fluid[name])
    return Scope(tables.get("constants", {}), viscosity, fluid.get("density", 1))


def make_flow(tables: Table, scope: Scope) -> Flow:
    exact = _exact(tables["exact"], scope) if "exact" in tables else None
    boundary = {
        name: _condition(table, f"boundary.{name}", scope, exact)
        for name, table in tables.get("boundary", {}).items()
    }
    fluid = _converted(
        tables["fluid"],
        "fluid",
        viscosity=scope.number,
        density=scope.number,
        force=scope.vector,
        drag=scope.formula,
        convection=checks.flag,
    )
    return Flow(boundary=boundary, exact=exact, **fluid)


def _exact(table: Table, scope: Scope) -> Exact:
    required(table, "exact", "velocity", '["y", 0]')
    required(table, "exact", "pressure", "0")
    return Exact(**_converted(table, "exact", velocity=scope.vector, pressure=scope.formula))


def _condition(table: Table, path: str, scope: Scope, exact: Exact | None) -> Condition:
    values = _converted(table, path, velocity=scope.vector, traction=scope.vector, where=scope.formula)
    where = values.get("where")
    if "velocity" in values and "traction" in values:
        raise InputError(f"{path!r} has both 'velocity' and 'traction'. Remove one.")
    if "traction" in values:
        return Traction(*values["traction"], where=where)
    if "velocity" in values:
        return Velocity(*values["velocity"], where=where)
    if exact is None:
        raise InputError(f"{path!r} has no condition. Add velocity = [0, 0] or traction = [0, 0].")
    return Velocity(*exact.velocity, where=where)


def make_scheme(scheme: Table, scope: Scope) -> tuple[int, Weights]:
    """The degree and the weights."""
    kappa = partial(scope.numbers, count=3)
    values = _converted(
        scheme, "scheme", degree=scope.whole, kappa=kappa, length=scope.number, speed=scope.number
    )
    degree = checks.integer("scheme.degree", values.pop("degree", 1), 0, MAX_DEGREE)
    return degree, Weights(values.pop("weights", "balanced"), **values)


def make_solver(solver: Table, scope: Scope) -> Solver:
    return Solver(**_converted(solver, "solver", max_steps=scope.whole, tolerance=scope.number))


def make_adapt(adapt: Table, scope: Scope) -> Adapt | None:
    if not adapt:
        return None
    if not adapt.keys() & {"tolerance", "max_unknowns"}:
        required(adapt, "adapt", "steps", "5")
    values = _converted(
        adapt,
        "adapt",
        steps=scope.whole,
        tolerance=scope.number,
        max_unknowns=scope.whole,
        fraction=scope.number,
    )
    return Adapt(**{"steps": MAX_ADAPT_STEPS, **values})


def make_report(report: Table, scope: Scope) -> Report:
    def probes(key: str, points: Any) -> list[tuple[float, ...]]:
        if not all(isinstance(point, list) for point in checks.items(key, points)):
            raise checks.refusal(key, "a list of points, as in [[0.5, 0.5]]", points)
        return [scope.numbers(key, point, 2) for point in points]

    def lines(key: str, tables: Table) -> dict[str, Line]:
        return {name: _line(table, f"{key}.{name}", scope) for name, table in tables.items()}

    return Report(**_converted(report, "report", probes=probes, lines=lines, subdivide=scope.whole))


def _line(table: Table, path: str, scope: Scope) -> Line:
    required(table, path, "start", "[0.5, 0]")
    required(table, path, "end", "[0.5, 1]")
    point = partial(scope.numbers, count=2)
    values = _converted(table, path, start=point, end=point, points=scope.whole)
    if "points" in values:
        checks.integer(f"{path}.points", values["points"], 2, MAX_SAMPLES)
    return Line(**values)
