"""Incompressible flow on polygon meshes by the mixed virtual element method."""
