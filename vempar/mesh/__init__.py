"""Polygon meshes: generate, read, repair, refine and write them."""

from vempar.mesh.formats import read, write
from vempar.mesh.generate.domains import cylinder, lshape, step
from vempar.mesh.generate.duals import dual
from vempar.mesh.generate.filling import from_shapes
from vempar.mesh.generate.generators import distorted_quads, hexagons, quads, triangles, voronoi
from vempar.mesh.geometry.shapes import Box, Circle, Line, Path, Polygon
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement import refine
from vempar.mesh.repair import from_cells
from vempar.mesh.shape import quality

__all__ = [
    "Box",
    "Circle",
    "Line",
    "Mesh",
    "Path",
    "Polygon",
    "cylinder",
    "distorted_quads",
    "dual",
    "from_cells",
    "from_shapes",
    "hexagons",
    "lshape",
    "quads",
    "quality",
    "read",
    "refine",
    "step",
    "triangles",
    "voronoi",
    "write",
]
