"""Each section of a case as an object of the API, which checks the values."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from vempar import checks
from vempar.case.keys import FLOW_CONDITIONS, SPECIES_CONDITIONS, THERMAL_CONDITIONS, required
from vempar.case.scope import Scope
from vempar.case.text import Table
from vempar.errors import InputError
from vempar.expressions import Interpolant
from vempar.limits import MAX_ADAPT_STEPS, MAX_DEGREE, MAX_SAMPLES
from vempar.problem.conditions import Condition, Inflow, Periodic, Pressure, Slip, Traction, Velocity
from vempar.problem.exact import Exact
from vempar.problem.flow import Flow
from vempar.problem.regions import Region
from vempar.problem.scalars import Heat, Species
from vempar.problem.time import Time
from vempar.problem.weights import Weights
from vempar.results.report import Figure, Line, Report
from vempar.solvers.settings import Adapt, Solver

_CONDITIONS: dict[str, Callable[..., Condition]] = {
    kind.kind: kind for kind in (Velocity, Traction, Slip, Pressure, Inflow, Periodic)
}


def _converted(table: Table, path: str, **converters: Callable[[str, Any], Any]) -> Table:
    """The table, with these keys converted where it has them. Defaults stay with the API."""
    given = {name: convert for name, convert in converters.items() if name in table}
    return {**table, **{name: convert(f"{path}.{name}", table[name]) for name, convert in given.items()}}


def read_measured(table: Table, folder: Path) -> dict[str, Interpolant]:
    """The [tables] section. Its files are relative to `folder`."""
    measured = {}
    for name, source in table.items():
        if isinstance(source, str) and "\0" not in source:
            source = folder / os.path.expanduser(source)
        elif not isinstance(source, list):
            raise checks.refusal(f"tables.{name}", "a file in quotes, or rows as in [[0, 1], [2, 3]]", source)
        measured[name] = Interpolant(source, f"tables.{name}")
    return measured


def _has_fluid(tables: Table) -> bool:
    """A case with heat or species and no [fluid] is one of pure diffusion."""
    return "fluid" in tables or not ("heat" in tables or tables.get("species"))


def make_scope(tables: Table, measured: dict[str, Interpolant]) -> Scope:
    fluid = tables.get("fluid", {})
    viscosity = required(fluid, "fluid", "viscosity", "0.01") if _has_fluid(tables) else 1
    for name in ("viscosity", "density"):
        # Before a formula divides by it, and takes the blame.
        if isinstance(fluid.get(name), int | float):
            checks.positive(f"fluid.{name}", fluid[name])
    return Scope(
        tables.get("constants", {}), viscosity, fluid.get("density", 1), measured, tables.get("species", {})
    )


def make_flow(tables: Table, scope: Scope) -> Flow:
    exact = _exact(tables["exact"], scope, _has_fluid(tables)) if "exact" in tables else None
    sides = tables.get("boundary", {})
    # The other side of a periodic pair may have a section that only picks its edges.
    joined = {
        str(table["periodic"]): {"periodic": name} for name, table in sides.items() if "periodic" in table
    }
    boundary = {
        name: _condition(
            table | (joined.get(name, {}) if table.keys() <= {"where", "curve"} else {}),
            f"boundary.{name}",
            scope,
            exact,
            _has_fluid(tables),
        )
        for name, table in sides.items()
    }
    fluid = _converted(
        tables.get("fluid", {}),
        "fluid",
        viscosity=scope.number,
        density=scope.number,
        force=scope.laws,
        drag=scope.law,
        convection=checks.flag,
    )
    heat = _heat(tables["heat"], scope) if "heat" in tables else None
    regions = {
        name: _region(table, f"region.{name}", scope) for name, table in tables.get("region", {}).items()
    }
    species = {
        name: _species(table, f"species.{name}", scope) for name, table in tables.get("species", {}).items()
    }
    return Flow(boundary=boundary, exact=exact, heat=heat, regions=regions, species=species, **fluid)


def _heat(table: Table, scope: Scope) -> Heat:
    required(table, "heat", "conductivity", "0.6")
    formulas: Table = {"conductivity": scope.law, "source": scope.law, "initial": scope.formula}
    numbers = dict.fromkeys(("capacity", "reference"), scope.number)
    return Heat(**_converted(table, "heat", buoyancy=scope.vector, **formulas, **numbers))


def _species(table: Table, path: str, scope: Scope) -> Species:
    required(table, path, "diffusivity", "1e-9")
    formulas: Table = {"diffusivity": scope.law, "source": scope.law, "initial": scope.formula}
    return Species(**_converted(table, path, buoyancy=scope.vector, reference=scope.number, **formulas))


def _region(table: Table, path: str, scope: Scope) -> Region:
    formulas: Table = dict.fromkeys(("drag", "conductivity", "source"), scope.law)
    formulas |= dict.fromkeys(("diffusivity", "species_source"), scope.by_species)
    values = _converted(
        table,
        path,
        where=scope.formula,
        force=scope.laws,
        capacity=scope.number,
        solid=checks.flag,
        **formulas,
    )
    with _named(path):
        return Region(**values)


@contextmanager
def _named(path: str) -> Iterator[None]:
    """The API's objects do not know their names."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in [{path}]: {error}") from None


def _exact(table: Table, scope: Scope, has_fluid: bool) -> Exact:
    if has_fluid:
        required(table, "exact", "velocity", '["y", 0]')
        required(table, "exact", "pressure", "0")
    return Exact(
        **_converted(
            table,
            "exact",
            velocity=scope.vector,
            pressure=scope.formula,
            temperature=scope.formula,
            concentration=scope.by_species,
        )
    )


def _condition(table: Table, path: str, scope: Scope, exact: Exact | None, has_fluid: bool) -> Condition:
    formulas: Table = dict.fromkeys(("pressure", "inflow", "where", "curve", "temperature"), scope.formula)
    formulas |= {"heat_flux": scope.law} | dict.fromkeys(SPECIES_CONDITIONS, scope.by_species)
    values = _converted(
        table, path, velocity=scope.vector, traction=scope.vector, slip=checks.flag, **formulas
    )
    given = {key: values.pop(key) for key in FLOW_CONDITIONS if key in values}
    kinds = [key for key in given if key != "slip" or given[key]]
    if len(kinds) > 1:
        raise InputError(f"{path!r} has both {kinds[0]!r} and {kinds[1]!r}. Remove one.")
    if not kinds and exact is None and not has_fluid:
        kinds, given["velocity"] = ["velocity"], (0, 0)
    if not kinds and exact is None:
        raise InputError(
            f"{path!r} has no condition for the flow. Add velocity = [0, 0] for a wall, or one of "
            f"{', '.join(FLOW_CONDITIONS[1:])}."
        )
    if kinds == ["periodic"] and (others := values.keys() - {"where", "curve"}):
        raise InputError(f"{path!r} is periodic, so it cannot have a {min(others)!r} too. Remove one.")
    with _named(path):
        if not kinds:
            assert exact is not None
            kinds, given["velocity"] = ["velocity"], exact.velocity
            values |= {} if values.keys() & THERMAL_CONDITIONS else {"temperature": exact.temperature}
            implied = {
                n: c for n, c in exact.concentration.items() if n not in values.get("species_flux", {})
            }
            values["concentration"] = implied | values.get("concentration", {})
        value = given[kinds[0]]
        arguments = [] if kinds == ["slip"] else value if kinds[0] in ("velocity", "traction") else [value]
        return _CONDITIONS[kinds[0]](*arguments, **values)


def make_time(table: Table, scope: Scope) -> Time:
    required(table, "time", "end", "10")
    numbers = dict.fromkeys(("end", "step", "tolerance", "every"), scope.number)
    vectors = {} if isinstance(table.get("initial"), str) else {"initial": scope.vector}
    return Time(**_converted(table, "time", **numbers, **vectors))


def make_scheme(scheme: Table, scope: Scope) -> tuple[int, Weights, str]:
    """The degree, the weights and the formulation."""
    kappa = partial(scope.numbers, count=3)
    values = _converted(
        scheme, "scheme", degree=scope.whole, kappa=kappa, length=scope.number, speed=scope.number
    )
    degree = checks.integer("scheme.degree", values.pop("degree", 1), 0, MAX_DEGREE)
    formulation = values.pop("formulation", "auto")
    return degree, Weights(values.pop("weights", "balanced"), **values), formulation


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

    def figures(key: str, tables: Table) -> dict[str, Figure]:
        return {name: _figure(table, f"{key}.{name}", scope, tables) for name, table in tables.items()}

    numbers: Table = {
        "subdivide": scope.whole,
        "since": scope.number,
        "accuracy": lambda key, value: value if isinstance(value, bool) else scope.number(key, value),
        "centre": partial(scope.numbers, count=2),
    }
    return Report(**_converted(report, "report", probes=probes, lines=lines, figures=figures, **numbers))


def _figure(table: Table, path: str, scope: Scope, names: Collection[str]) -> Figure:
    formulas = dict.fromkeys(("bulk", "mean", "integral", "max", "min"), scope.measured)
    values = _converted(table, path, formula=partial(scope.measured, figures=names), **formulas)
    with _named(path):
        return Figure(**values)


def _line(table: Table, path: str, scope: Scope) -> Line:
    required(table, path, "start", "[0.5, 0]")
    required(table, path, "end", "[0.5, 1]")
    point = partial(scope.numbers, count=2)
    values = _converted(table, path, start=point, end=point, points=scope.whole)
    if "points" in values:
        checks.integer(f"{path}.points", values["points"], 2, MAX_SAMPLES)
    return Line(**values)
