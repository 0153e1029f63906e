"""One mesh of a run: the problem checked against it, and partitioned."""

from __future__ import annotations

import os
import platform
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.assembly.state import State
from vempar.domain.boundary import Boundary
from vempar.domain.reynolds import Reynolds, reynolds_of
from vempar.domain.well_posed import require_steady_solution
from vempar.elements.unknowns import Field
from vempar.errors import InputError
from vempar.formulations import top_speed
from vempar.formulations.base import Discretisation, Formulation
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, from_root
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import distribute
from vempar.progress import Progress
from vempar.results.report import vet_report
from vempar.run.request import Request


@dataclass(frozen=True)
class Stage:
    """Only rank 0 has the `mesh`. `facts` are the summary's entries on it."""

    formulation: Formulation
    mesh: Mesh | None
    problem: Discretisation
    facts: dict[str, Any]

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.formulation.fields(
            self.problem.degree, self.problem.physics.scalars, self.problem.physics.flows
        )

    def reynolds(self, state: State | None = None, time: float | None = None) -> Reynolds:
        """From the boundary's data at this time, and from the solved flow if there is one. Collective."""
        problem = self.problem
        speed = top_speed(state) if state else 0.0
        return reynolds_of(problem.physics, problem.boundary, problem.boundary_data(time), speed)

    def at_degree(self, degree: int) -> Stage:
        fields = self.formulation.fields(degree, self.problem.physics.scalars, self.problem.physics.flows)
        unknowns = Numbering(
            [each for each in fields if not each.derived], self.problem.part.whole_counts
        ).size
        facts = self.facts | {"degree": degree, "unknowns": unknowns}
        return replace(self, problem=replace(self.problem, degree=degree), facts=facts)


def set_stage(
    comm: Comm, request: Request, formulation: Formulation, mesh: Mesh | None, progress: Progress
) -> Stage:
    """For a mesh that has been prepared for the flow. Collective."""
    hosts = comm.allgather(platform.node())
    with progress.phase("mesh"):
        share = hosts.count(hosts[0]) / comm.size
        boundary, facts = from_root(comm, lambda: _survey(request, formulation, mesh, share))
    progress.say(
        f"mesh: {facts['cells']:,} cells, h {facts['h']:.4g}; {formulation.name} formulation, "
        f"degree {request.degree}, {facts['unknowns']:,} unknowns"
    )
    with progress.phase("partition"):
        part = distribute(comm, mesh, boundary.twins)
    problem = Discretisation(
        comm, part, request.physics, boundary, request.degree, request.weights, request.solver
    )
    return Stage(formulation, mesh, problem, facts)


def _survey(
    request: Request, formulation: Formulation, mesh: Mesh | None, share: float
) -> tuple[Boundary, dict[str, Any]]:
    assert mesh is not None
    physics, degree = request.physics, request.degree
    _require_memory(formulation, mesh, degree + request.report.check, share)
    boundary = Boundary(mesh, physics, curved=formulation.curved)
    formulation.vet_boundary(boundary)
    if request.time is None or request.time.initial == "steady":
        require_steady_solution(mesh, physics, boundary, timeless=request.time is None)
    vet_report(request.report, physics, mesh, boundary, in_time=request.time is not None)
    measured = {*request.report.fluxes, *(figure.over for figure in request.report.figures.values())}
    open_curves = [
        f"the curve {name!r} inside the fluid has no condition, so the flow passes through it. If it is a "
        f"wall, give [boundary.{name}] a velocity; if not, naming it in report.fluxes ends this warning."
        for name in boundary.sections
        if physics.flows
        and name not in measured
        and not name.isdecimal()
        and not _outlines_region(mesh, name)
    ]
    return boundary, {
        "cells": mesh.n_cells,
        "area": mesh.area,
        "h": mesh.h,
        "formulation": formulation.name,
        "degree": degree,
        "unknowns": formulation.unknowns(mesh, degree, physics.scalars, physics.flows),
        "mesh_hash": mesh.fingerprint,
        "warnings": boundary.warnings + open_curves,
    }


def _outlines_region(mesh: Mesh, name: str) -> bool:
    """Whether the curve is a region's own outline, or a side of it."""
    outlines = [edges for region, edges in mesh.interfaces.items() if region in mesh.regions]
    return any(np.isin(mesh.interfaces[name], edges).all() for edges in outlines)


def _require_memory(formulation: Formulation, mesh: Mesh, degree: int, share: float) -> None:
    """Refuse a solve whose cell matrices alone cannot fit, rather than wait for the system to kill it.

    `share` of the ranks are on this node.
    """
    if not hasattr(os, "sysconf"):
        return
    needed = float(formulation.cell_bytes(mesh.cell_sizes, degree).sum()) * share
    present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > present:
        raise InputError(
            f"{mesh.n_cells:,} cells at degree {degree} need over {needed / 2**30:.0f} GB a node, and this "
            f"machine has {present / 2**30:.0f} GB. Use fewer cells, a lower degree, or more nodes."
        )
