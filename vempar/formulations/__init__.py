"""The ways to discretise a flow. Each has its fields, its equations, and its own reading of the unknowns."""

import numpy as np

from vempar import checks
from vempar.assembly.state import Meaning, State
from vempar.elements.unknowns import Field
from vempar.formulations.base import Formulation, Reading
from vempar.formulations.mixed import Mixed
from vempar.formulations.solenoidal import Solenoidal
from vempar.parallel.comm import largest
from vempar.parallel.numbering import Numbering
from vempar.problem.weights import Weights
from vempar.solvers.settings import Solver

FORMULATIONS: dict[str, type[Formulation]] = {kind.name: kind for kind in (Mixed, Solenoidal)}


def chosen(name: str, degree: int, weights: Weights, settings: Solver) -> type[Formulation]:
    """The named formulation. "auto" is the solenoidal one, unless a setting needs the paper's."""
    if checks.choice("scheme.formulation", name, ("auto", *FORMULATIONS)) != "auto":
        return FORMULATIONS[name]
    needs_mixed = not degree or weights.name == "paper" or weights.kappa is not None or not settings.condense
    return Mixed if needs_mixed else Solenoidal


def fields_of(meaning: Meaning) -> tuple[Field, ...]:
    return FORMULATIONS[meaning.formulation].fields(meaning.degree, meaning.scalars, meaning.flows)


def reading_of(state: State) -> Reading:
    return FORMULATIONS[state.meaning.formulation].reading(state)


def top_speed(state: State) -> float:
    """The largest at any node. Collective."""
    mesh = state.part.mesh
    nodes = Numbering.of(mesh, fields_of(state.meaning)).along_edges(
        "velocity", mesh, np.arange(mesh.n_edges)
    )
    return largest(state.comm, np.hypot(*state.values[nodes].swapaxes(0, 1)).max(initial=0))
