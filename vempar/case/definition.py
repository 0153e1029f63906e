"""A case: the arguments of `vempar.solve`, read from a file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TextIO

from vempar import checks
from vempar.case import sections
from vempar.case.builtin import BUILT_IN
from vempar.case.keys import check_keys, gather_petsc_options
from vempar.case.meshing import drop_own_mesh, make_recipe
from vempar.case.overrides import apply_override
from vempar.case.text import Table, read_tables
from vempar.domain.preparation import with_curves
from vempar.errors import InputError, unknown_name
from vempar.files import PathLike
from vempar.formulations import chosen
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, from_root, resolve
from vempar.problem.flow import Flow, physics_of
from vempar.problem.time import Time
from vempar.problem.weights import Weights
from vempar.results.figures import Figures
from vempar.results.report import Report
from vempar.results.solution import Solution
from vempar.run import solve
from vempar.run.request import default_degree
from vempar.solvers.settings import Adapt, Solver

_DEFAULT_ACCURACY = 1e-3


@dataclass(frozen=True)
class Case:
    """What a case file says. Make one with `read_case`.

    Attributes:
        mesh: `case.mesh()` generates or reads the mesh, on the rank that calls it.
        tables: the file's content after the overrides, as the summary and the checkpoint record it.
    """

    mesh: Callable[[], Mesh]
    flow: Flow
    degree: int
    weights: Weights
    solver: Solver
    adapt: Adapt | None
    report: Report
    tables: Table
    formulation: str = "auto"
    time: Time | None = None

    def solve(
        self,
        *,
        output: PathLike | None = None,
        restart: PathLike | None = None,
        start: Solution | None = None,
        comm: Comm | None = None,
        log: TextIO | None = None,
        on_step: Callable[[Solution], object] | None = None,
    ) -> Solution:
        """Call `vempar.solve` with this case. Collective."""
        return solve(
            self.mesh,
            self.flow,
            degree=self.degree,
            formulation=self.formulation,
            time=self.time,
            on_step=on_step,
            weights=self.weights,
            solver=self.solver,
            adapt=self.adapt,
            report=self.report,
            output=output,
            restart=restart,
            start=start,
            comm=comm,
            log=log,
            case=self.tables,
        )


def read_case(
    source: PathLike, overrides: Iterable[str] = (), *, mesh: PathLike | None = None, comm: Comm | None = None
) -> Case:
    """Read and check a case. Collective: rank 0 reads the file.

    Args:
        source: a TOML file, or the name of a built-in case, such as "cavity".
        overrides: changes, each as "section.key=VALUE".
        mesh: a generator, or a file relative to the working directory, in place of `mesh.source`
            or the shapes.
        comm: the ranks that call; by default all.

    Raises:
        InputError: with the key at fault and the mend.

    Example:
        >>> case = vempar.read_case("cylinder", ["scheme.degree=3"], mesh="cylinder:32")
        >>> print(f"{500 * case.solve().force('cylinder')[0]:.2f}")
        5.58
    """
    name = os.fspath(source)
    path = BUILT_IN.get(name) or Path(os.path.expanduser(name))
    tables = from_root(resolve(comm), lambda: read_tables(path))
    gather_petsc_options(tables)
    check_keys(tables)
    own_constants = list(tables.get("constants", {}))
    if mesh is not None:
        drop_own_mesh(tables)
    for override in checks.items("overrides", overrides):
        apply_override(tables, override)
        gather_petsc_options(tables)
    check_keys(tables)
    if mesh is not None:
        tables.setdefault("mesh", {})["source"] = os.fspath(mesh)

    home = Path() if name in BUILT_IN else path.absolute().parent
    measured = from_root(resolve(comm), lambda: sections.read_measured(tables.get("tables", {}), home))
    scope = sections.make_scope(tables, measured)
    folder = path.absolute().parent if mesh is None and name not in BUILT_IN else None
    recipe, flow = make_recipe(tables, scope, folder), sections.make_flow(tables, scope)
    degree, weights, formulation = sections.make_scheme(tables.get("scheme", {}), scope)
    solver = sections.make_solver(tables.get("solver", {}), scope)
    curved = chosen(formulation, degree, weights, solver).curved
    report = sections.make_report(tables.get("report", {}), scope)
    if report.accuracy is None and solver.condense and _leaves_the_numerics(tables):
        has_figures = Figures(report, physics_of(flow).scalars, physics_of(flow).flows)
        report = replace(report, accuracy=_DEFAULT_ACCURACY if has_figures else None)
    if report.accuracy and "degree" not in tables.get("scheme", {}):
        degree = default_degree(report)
    if recipe.refine:
        # The new points of a refinement go on the curves.
        recipe = replace(recipe, shape_walls=partial(with_curves, physics=physics_of(flow), curved=curved))
    case = Case(
        recipe,
        flow,
        degree,
        weights,
        solver,
        sections.make_adapt(tables.get("adapt", {}), scope),
        report,
        tables,
        formulation,
        sections.make_time(tables["time"], scope) if "time" in tables else None,
    )
    for constant in tables.get("constants", {}):
        if constant not in own_constants and not scope.is_used(constant):
            unknown = unknown_name("constant", constant, own_constants)
            raise InputError(f"setting 'constants.{constant}' would change nothing: {unknown}")
    return case


def _leaves_the_numerics(tables: Table) -> bool:
    """Whether this is a steady case of shapes whose author has said nothing of the mesh or the scheme."""
    sized = [tables.get("mesh", {}), *tables.get("shape", {}).values()]
    has_sizes = any(table.keys() & {"size", "layers", "refine", "dual"} for table in sized)
    return (
        bool(tables.get("shape"))
        and not has_sizes
        and not tables.keys() & {"scheme", "adapt", "exact", "time"}
    )
