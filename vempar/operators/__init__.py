"""The matrices of the mixed virtual element method, as parts for other schemes. Nothing here needs MPI.

Names, ordering, signs, degrees of freedom and bases are those of "the paper": F. A. Sequeira and
H. Guillén-Oviedo, "Some aspects on the computational implementation of diverse terms arising in mixed
virtual element formulations". docs/operators.md gives the formula and the shape of each matrix.
"""

from vempar.operators.catalogue import NAMES
from vempar.operators.cell import CellOperators
from vempar.operators.mesh import MeshOperators

__all__ = ["NAMES", "CellOperators", "MeshOperators"]
