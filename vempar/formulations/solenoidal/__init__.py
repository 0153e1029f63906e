"""The divergence-free formulation, in the paper's velocity and a pressure on each cell."""

from vempar.formulations.solenoidal.formulation import Solenoidal

__all__ = ["Solenoidal"]
