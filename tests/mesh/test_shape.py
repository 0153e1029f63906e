import json

import numpy as np
import pytest
from mesh_samples import L_SHAPE, U_SHAPE, chevrons, moved, one_cell, with_straight_vertices

from vempar.mesh.generate.generators import quads
from vempar.mesh.refinement.kernels import star_centres
from vempar.mesh.shape import quality, turns


def test_quality_of_rectangles_in_plain_numbers():
    assert json.loads(json.dumps(quality(quads(2, (0, 6, 0, 8))))) == {
        "fewest_vertices": 4,
        "most_vertices": 4,
        "smallest_diameter": 5,
        "largest_diameter": 5,
        "shortest_edge": 3,
        "smallest_edge_over_diameter": 0.6,
        "smallest_area_over_diameter_squared": 0.48,
        "non_convex_cells": 0,
        "cells_with_180_degree_vertex": 0,
    }


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-4, 0), (1e-4, 1e6)])
def test_round_off_does_not_bend_a_straight_vertex(scale, shift):
    mesh = chevrons(5)
    shape = quality(moved(mesh, shift + scale * mesh.points @ [[0.8, 0.6], [-0.6, 0.8]]))
    assert (shape["non_convex_cells"], shape["cells_with_180_degree_vertex"]) == (20, 10)


def test_turns_are_signed_and_zero_at_straight_vertices():
    turn = turns(one_cell(with_straight_vertices(L_SHAPE, 0.3)))
    np.testing.assert_allclose(turn[::2], np.array([1, 1, 1, -1, 1, 1]) * np.pi / 2)
    assert not turn[1::2].any()


def test_a_sliver_keeps_its_three_corners():
    assert (turns(one_cell(np.array([[0, 0], [1, 0], [0.5, 1e-9]]))) > 0).all()


def test_the_star_centre_is_in_the_kernel_when_the_centroid_is_not():
    mesh = one_cell(np.where(L_SHAPE == 2, 9, L_SHAPE))
    centres, is_star = star_centres(mesh, turns(mesh))
    assert is_star[0]
    assert mesh.centroids.min() > 1
    np.testing.assert_allclose(centres, [[0.5, 0.5]])


def test_a_u_is_not_star_shaped():
    mesh = one_cell(U_SHAPE)
    assert not star_centres(mesh, turns(mesh))[1][0]
