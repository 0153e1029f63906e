"""Rough sizes of a flow with heat, from its data alone. They weigh the residual, and change no answer."""

from __future__ import annotations

import math

import numpy as np

from vempar.domain.boundary_data import BoundaryData
from vempar.domain.materials import Materials
from vempar.formulations.base import Discretisation
from vempar.parallel.comm import together, total
from vempar.problem import data

# The top speed of a Stokes flow in a box of side L is about this times force · L² / viscosity.
_STOKES_SPEED = 0.005


def heat_weight(
    problem: Discretisation, materials: Materials, given: BoundaryData, time: float | None
) -> float:
    """viscosity U² / (conductivity ΔT²), which gives the heat equation the size of the momentum equation."""
    flow, boundary, mesh, length = problem.flow, problem.boundary, problem.part.mesh, problem.width
    assert flow.heat is not None
    names, cells = ("conductivity", "source", "buoyancy", "force"), np.arange(mesh.n_cells)
    with together(problem.comm):
        samples = [materials.sample(name, cells, mesh.centroids[:, None], time)[:, 0] for name in names]
        known = [given.scalars[boundary.has_temperature, 0, 0]]
        if flow.heat.initial is not None and time is not None:
            known.append(data.sample("heat.initial", [flow.heat.initial], mesh.centroids, time)[:, 0])
    conductivity, source, buoyancy, force = (
        total(problem.comm, [mesh.areas @ np.linalg.norm(values, axis=1) for values in samples])
        / boundary.area
    )
    temperatures = np.concatenate(known)
    extremes = problem.comm.allgather((temperatures.max(initial=-np.inf), -temperatures.min(initial=np.inf)))
    flux = np.abs(given.scalars[~boundary.has_temperature, 0]).max(initial=0) + source * length / 8
    difference = max(np.max(extremes, axis=0).sum(), flux * length / conductivity) or 1.0

    push = buoyancy * difference + force + np.abs(given.vectors[boundary.open, 0]).max(initial=0) / length
    driven = min(_STOKES_SPEED * push * length**2 / flow.viscosity, math.sqrt(push * length / flow.density))
    speed = max(given.speed, driven) or conductivity / (flow.heat.capacity * length)
    return float(flow.viscosity * speed**2 / (conductivity * difference**2))
