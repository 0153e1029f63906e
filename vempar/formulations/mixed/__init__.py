"""The paper's formulation, in the pseudostress and the velocity."""

from vempar.formulations.mixed.formulation import Mixed

__all__ = ["Mixed"]
