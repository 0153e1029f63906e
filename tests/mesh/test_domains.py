import numpy as np
import pytest

from vempar.errors import InputError
from vempar.mesh.generate.domains import cylinder, lshape, step
from vempar.mesh.shape import quality


def boundary_lengths(mesh):
    assert sum(map(len, mesh.boundaries.values())) == mesh.on_boundary.sum()
    return {name: mesh.edge_lengths[edges].sum() for name, edges in mesh.boundaries.items()}


@pytest.mark.parametrize("n", [1, 3])
def test_lshape_lacks_the_lower_right_quadrant(n):
    mesh = lshape(n)
    np.testing.assert_allclose(mesh.areas, np.full(3 * n * n, 1 / n**2))
    assert not ((mesh.points[:, 0] > 0) & (mesh.points[:, 1] < 0)).any()
    assert boundary_lengths(mesh) == pytest.approx({"wall": 8})


@pytest.mark.parametrize("n", [1, 6])
def test_step_is_stretched_gently(n):
    mesh = step(n)
    assert mesh.area == pytest.approx(41)
    assert boundary_lengths(mesh) == pytest.approx({"inlet": 1, "outlet": 2, "walls": 43})
    assert len(mesh.boundaries["inlet"]) == n
    assert np.abs(np.diff(np.log(mesh.areas[mesh.edge_cells[~mesh.on_boundary]]))).max() < 0.2


@pytest.mark.parametrize(("n", "edges"), [(1, 8), (16, 16), (33, 40), (88, 88)])
def test_cylinder_is_the_benchmark_domain(n, edges):
    mesh = cylinder(n)
    assert mesh.area == pytest.approx(2.2 * 0.41 - edges / 2 * 0.05**2 * np.sin(2 * np.pi / edges))
    hole = edges * 0.1 * np.sin(np.pi / edges)
    assert boundary_lengths(mesh) == pytest.approx(
        {"inlet": 0.41, "outlet": 0.41, "walls": 4.4, "cylinder": hole}
    )
    on_hole = mesh.points[mesh.edges[mesh.boundaries["cylinder"]]].reshape(-1, 2).tolist()
    assert len(on_hole) == 2 * edges
    assert [0.15, 0.2] in on_hole
    assert [0.25, 0.2] in on_hole


def test_cylinder_cells_are_round_and_smoothly_graded():
    mesh = cylinder(256)
    shape = quality(mesh)
    assert 4000 < mesh.n_cells < 7000
    assert shape["non_convex_cells"] == 0
    assert shape["smallest_edge_over_diameter"] > 0.1
    assert shape["smallest_area_over_diameter_squared"] > 0.3
    assert shape["largest_diameter"] > 15 * shape["smallest_diameter"]
    assert np.abs(np.diff(np.log(mesh.diameters[mesh.edge_cells[~mesh.on_boundary]]))).max() < 0.5
    assert mesh.n_cells / cylinder(128).n_cells == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("domain", [lshape, cylinder, step])
@pytest.mark.parametrize(("n", "words"), [(0, "is 0"), (1.5, "1.5"), (100_000, "limit")])
def test_bad_sizes_are_refused(domain, n, words):
    with pytest.raises(InputError, match=words):
        domain(n)
