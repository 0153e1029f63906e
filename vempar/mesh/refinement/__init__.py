"""Local refinement of polygon meshes. Hanging nodes become vertices of the neighbouring cells."""

from vempar.mesh.refinement.cells import refine, refine_with_parents

__all__ = ["refine", "refine_with_parents"]
