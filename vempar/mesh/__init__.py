"""Polygon meshes: generate, read, repair, refine and write them."""

from vempar.mesh.polygons import Mesh

__all__ = ["Mesh"]
