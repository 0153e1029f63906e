"""The ways to discretise a flow. Each has its fields, its equations, and its own reading of the unknowns."""

from vempar import checks
from vempar.assembly.state import Meaning, State
from vempar.elements.unknowns import Field
from vempar.formulations.base import Formulation, Reading
from vempar.formulations.mixed import Mixed
from vempar.formulations.solenoidal import Solenoidal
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
    return FORMULATIONS[meaning.formulation].fields(meaning.degree, meaning.heated)


def reading_of(state: State) -> Reading:
    return FORMULATIONS[state.meaning.formulation].reading(state)
