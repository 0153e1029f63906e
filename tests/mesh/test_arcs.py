"""Arcs, and the other data that a mesh carries beside its cells."""

import numpy as np
import pytest
from curved_samples import circular_arcs

from vempar import InputError
from vempar.mesh import quads
from vempar.mesh.arcs import ARC_NODES, arc_offsets, arc_slopes
from vempar.mesh.polygons import altered, scaled_mesh, submesh


def on_unit_circle(angles):
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


@pytest.mark.parametrize(("angle", "error"), [(1e-3, 1e-15), (0.2, 1e-15), (-0.2, 1e-15), (np.pi / 2, 3e-9)])
def test_circular_arcs_follow_the_circle_at_even_speed(angle, error):
    # Interpolation at these nodes errs by up to 4 (angle / 4)⁹ / 9!.
    start, middle, end = on_unit_circle(1 + angle * np.array([[0], [0.4], [1]]))
    arcs, fractions = circular_arcs(start, middle, end), np.linspace(0, 1, 23)
    assert not arcs[:, [0, -1]].any()
    points = start + fractions[:, None] * (end - start) + arc_offsets(arcs, fractions)[0]
    assert np.abs(points - on_unit_circle(1 + angle * fractions)).max() < error
    tangents = end - start + arc_slopes(arcs, fractions[None])[0]
    assert np.abs(tangents - angle * on_unit_circle(1 + np.pi / 2 + angle * fractions)).max() < 30 * error


def test_points_in_a_line_give_no_bulge():
    assert not circular_arcs(*np.array([[[0.0, 0]], [[1, 1]], [[3, 3]]])).any()


LOPSIDED = (ARC_NODES**2 * (1 - ARC_NODES))[None, :, None] * [0, 0.1]


def dressed():
    """Four squares, whose points are numbered row by row."""
    return altered(
        quads(2),
        regions={"top": [3, 2]},
        interfaces={"middle": [[5, 4], [3, 4]]},
        arcs=([[8, 7]], LOPSIDED),
        periodic=[["left", "right"]],
        warnings=["Left out."],
    )


def test_a_mesh_keeps_its_data_by_edge_and_cell():
    mesh = scaled_mesh(dressed(), 2)
    assert mesh.area == 4
    assert mesh.regions["top"].tolist() == [2, 3]
    assert mesh.edges[mesh.interfaces["middle"]].tolist() == [[3, 4], [4, 5]]
    assert mesh.edges[mesh.curved_edges].tolist() == [[7, 8]]
    assert arc_offsets(mesh.arcs, [0.25])[0, 0] == pytest.approx([0, 0.2 * 0.75**2 * 0.25])
    assert (mesh.periodic, mesh.warnings) == ((("left", "right"),), ("Left out.",))
    assert dressed().fingerprint == quads(2).fingerprint


def test_a_subset_keeps_regions_and_arcs():
    mesh = dressed()
    part, _, edges = submesh(mesh, np.array([3, 0]))
    assert part.regions["top"].tolist() == [0]
    assert np.array_equal(edges[part.curved_edges], mesh.curved_edges)
    assert np.array_equal(part.arcs, mesh.arcs)
    assert submesh(mesh, np.array([0]))[0].arcs.shape == (0, 9, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regions": {"a": [4]}}, "region 'a' has a cell"),
        ({"regions": {"a": [True, False]}}, "region 'a' has a cell"),
        ({"interfaces": {"a": [[0, 1]]}}, "interface 'a' has an edge"),
        ({"interfaces": {"a": [[0, 13]]}}, "interface 'a' has an edge"),
        ({"arcs": ([[0, 4]], LOPSIDED)}, "no edge joins"),
        ({"arcs": ([[0, 1]], LOPSIDED[:, 1:])}, "do not fit"),
        ({"arcs": ([[0, 1]], LOPSIDED * np.nan)}, "do not fit"),
    ],
)
def test_data_that_does_not_fit_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        altered(quads(2), **changes)
