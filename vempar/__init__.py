"""Incompressible flow on polygon meshes by the mixed virtual element method."""

from vempar.parallel.launch import limit_threads as _limit_threads

_limit_threads()  # before NumPy starts its BLAS

from vempar import mesh, operators
from vempar.case import Case, read_case
from vempar.errors import ConvergenceError, InputError, Interrupted, VemparError
from vempar.flow.problem import Exact, Flow, Traction, Velocity
from vempar.flow.weights import Weights
from vempar.results.report import Line, Report
from vempar.results.solution import Solution, load
from vempar.run import solve
from vempar.solvers.settings import Adapt, Solver
from vempar.version import __version__

__all__ = [
    "Adapt",
    "Case",
    "ConvergenceError",
    "Exact",
    "Flow",
    "InputError",
    "Interrupted",
    "Line",
    "Report",
    "Solution",
    "Solver",
    "Traction",
    "Velocity",
    "VemparError",
    "Weights",
    "__version__",
    "load",
    "mesh",
    "operators",
    "read_case",
    "solve",
]
