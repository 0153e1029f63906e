"""Make a Mesh of any points and cells: repair what is unambiguous, and refuse what is broken."""

from vempar.mesh.repair.steps import from_cells, require_one_piece

__all__ = ["from_cells", "require_one_piece"]
