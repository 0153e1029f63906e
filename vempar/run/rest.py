"""Whether a fluid has come out at rest."""

from __future__ import annotations

import math

import numpy as np

from vempar.assembly.state import State
from vempar.elements.unknowns import CELL
from vempar.formulations import top_speed
from vempar.parallel.comm import largest
from vempar.parallel.numbering import Numbering
from vempar.problem.equations import VELOCITY
from vempar.run.disturbances import Disturbances
from vempar.run.stage import Stage

# Round-off leaves less than these shares of the speeds that the pressure could drive against friction alone,
# and against inertia alone. A mesh that cannot balance the weight exactly leaves less than the third.
_OF_CREEPING, _OF_FALLING, _OF_DISCRETISATION = 1e-10, 1e-7, 1e-5


def is_at_rest(stage: Stage, state: State, *, nearly: bool = False) -> bool:
    """Whether its velocity is only round-off or, with `nearly`, the mesh's error. Collective."""
    problem, mesh, physics = stage.problem, state.part.mesh, stage.problem.physics
    numbering = Numbering.of(mesh, stage.fields)
    # Without a pressure among the unknowns, nothing flows, or the scheme itself leaves more than round-off.
    if state.meaning.speed or not physics.flows or "pressure" not in numbering.fields:
        return False
    means = state.values[numbering.indices("pressure", CELL, np.arange(mesh.n_cells))[:, 0, 0]]
    pressure = largest(state.comm, means.max(initial=-np.inf)) + largest(
        state.comm, -means.min(initial=np.inf)
    )
    drag = largest(state.comm, Disturbances(stage, state).on_cells(VELOCITY, "drag").max(initial=0))
    creeping = pressure / (physics.viscosity / problem.width + drag * problem.width)
    falling = math.sqrt(pressure / physics.density)
    if nearly:
        return top_speed(state) <= _OF_DISCRETISATION * min(creeping, falling)
    return top_speed(state) <= min(_OF_CREEPING * creeping, _OF_FALLING * falling)
