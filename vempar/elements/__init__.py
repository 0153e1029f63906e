"""Bases, quadrature, the two local spaces, their projectors and the paper's operators, in batches.

The first axis of every array runs over a batch of n cells, each with d vertices.
"""
