"""Mesh files."""

from vempar.mesh.formats.reading import read
from vempar.mesh.formats.writing import write

__all__ = ["read", "write"]
