"""A whole run: from a mesh and a flow, through the solvers, to the results."""

from vempar.run.entry import solve

__all__ = ["solve"]
