"""Meshes that need no file: boxes, the benchmark domains, any domain made of shapes, and duals."""
