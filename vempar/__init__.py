"""Incompressible flow and heat on polygon meshes, by virtual elements."""

from vempar.parallel.launch import limit_threads as _limit_threads
from vempar.parallel.launch import skip_route_checks as _skip_route_checks

_limit_threads()  # before NumPy starts its BLAS
_skip_route_checks()  # before MPI starts

from vempar import mesh, operators
from vempar.case import Case, read_case
from vempar.case.sweeps import Sweep, sweep
from vempar.errors import ConvergenceError, InputError, Interrupted, VemparError
from vempar.problem.conditions import Inflow, Periodic, Pressure, Slip, Traction, Velocity, Wall
from vempar.problem.data import Table
from vempar.problem.exact import Exact
from vempar.problem.flow import Flow
from vempar.problem.regions import Region
from vempar.problem.scalars import Heat, Species
from vempar.problem.time import Time
from vempar.problem.weights import Weights
from vempar.results.report import Figure, Line, Report
from vempar.results.solution import Solution, load
from vempar.run import solve
from vempar.solvers.settings import Adapt, Solver
from vempar.version import __version__

__all__ = [
    "Adapt",
    "Case",
    "ConvergenceError",
    "Exact",
    "Figure",
    "Flow",
    "Heat",
    "Inflow",
    "InputError",
    "Interrupted",
    "Line",
    "Periodic",
    "Pressure",
    "Region",
    "Report",
    "Slip",
    "Solution",
    "Solver",
    "Species",
    "Sweep",
    "Table",
    "Time",
    "Traction",
    "Velocity",
    "VemparError",
    "Wall",
    "Weights",
    "__version__",
    "load",
    "mesh",
    "operators",
    "read_case",
    "solve",
    "sweep",
]
