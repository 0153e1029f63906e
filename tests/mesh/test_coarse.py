"""The coarse meshes, with long cells and layers, on random domains."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from vempar.mesh import Box, Circle, Line, Path, Polygon, quads, refine
from vempar.mesh.balancing import sliver_areas
from vempar.mesh.generate.building import Cells
from vempar.mesh.generate.coarse import Survey
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.refinement import refine_with_parents


def annulus(random):
    gap, shift, angle = 10 ** random.uniform(-2.5, -1), random.uniform(0, 0.9), random.uniform(0, 7)
    x, y = gap * shift * np.cos(angle), gap * shift * np.sin(angle)
    shapes = {
        "bush": Circle(x, y, 1 + gap),
        "shaft": Circle(0, 0, 1, hole=True, rotate=random.uniform(0, 360)),
    }
    return shapes, np.pi * ((1 + gap) ** 2 - 1)


def wedge(random):
    high = 10 ** random.uniform(-3, -1.2)
    low = high * random.choice([0, random.uniform(0.05, 1)])
    points = [[0, 0], [1, 0], [1, low], [0, high]]
    return {"film": Polygon(points, rotate=random.uniform(0, 360))}, (low + high) / 2


def elbow(random):
    width = 10 ** random.uniform(-2.5, -1)
    return {"one": Box(0, 1, 0, width), "two": Box(0, width, 0, 0.7)}, width * (1.7 - width)


def bend(random):
    width = 10 ** random.uniform(-2, -1)
    shapes = {
        "outer": Circle(0, 0, 1),
        "inner": Circle(0, 0, 1 - width, hole=True),
        "cut": Box(-2, 2, -2, 0, hole=True),
    }
    return shapes, np.pi / 2 * (1 - (1 - width) ** 2)


def wavy(random):
    width, height = 10 ** random.uniform(-1.7, -1), random.uniform(0, 0.06)
    x = np.linspace(0, 2, 41)
    lower = np.column_stack([x, height * np.sin(np.pi * x)])
    points = np.concatenate([lower, lower[::-1] + np.array([0, width])])
    return {"duct": Polygon(points, smooth=True)}, 2 * width


def body_at_a_wall(random):
    gap = 10 ** random.uniform(-3.5, -1)
    return {"tank": Box(-3, 3, 0, 4), "rod": Circle(0, 1 + gap, 1, hole=True)}, 24 - np.pi


def sandwich(random):
    low, high = np.sort(random.uniform(0.1, 0.4, 2) + np.array([0, 0.45])) * 0.03
    start = random.choice([0, 0.3])
    return {"duct": Box(0, 1, 0, 0.03), "core": Box(start, 1, low, high, region=True)}, 0.03


def obstructed(random):
    x, radius = random.uniform(0.1, 0.9), 10 ** random.uniform(-4, -2.5)
    shapes = {"duct": Box(0, 1, 0, 0.02), "wire": Circle(x, random.uniform(0.005, 0.015), radius, hole=True)}
    return shapes, 0.02 - np.pi * radius**2


def splitter(random):
    y = random.uniform(0.005, 0.025)
    return {"duct": Box(0, 1, 0, 0.03), "plate": Line([[random.uniform(0.1, 0.4), y], [0.8, y]])}, 0.03


def lens(random):
    width = 10 ** random.uniform(-2, -1)
    return {
        "lens": Path(lambda s: np.cos(2 * np.pi * s), lambda s: width * np.sin(2 * np.pi * s))
    }, np.pi * width


def fins(random):
    thickness, pitch = random.uniform(0.002, 0.02), random.uniform(0.04, 0.1)
    kind = {random.choice(["hole", "region"]): True}
    shapes = {
        f"fin{n}": Box(0.3, 0.9, 0.2 + n * pitch, 0.2 + n * pitch + thickness, **kind) for n in range(3)
    }
    return {"air": Box(0, 1.5, 0, 0.6), **shapes}, 0.9 - ("hole" in kind) * 1.8 * thickness


KINDS = [annulus, wedge, elbow, bend, wavy, body_at_a_wall, sandwich, obstructed, splitter, lens, fins]


def true_area(mesh):
    edges = mesh.curved_edges[mesh.on_boundary[mesh.curved_edges]]
    return mesh.area + sliver_areas(mesh, edges) @ np.where(mesh.edge_cells[edges, 0] >= 0, 1, -1)


def check(mesh, domain, area):
    assert true_area(mesh) == pytest.approx(area, rel=1e-4)
    assert not Cells(mesh.points, mesh.offsets, mesh.vertices, np.arange(mesh.n_cells)).tangled().any()
    assert {*mesh.boundaries, *mesh.interfaces} == set(domain.names)
    assert np.array_equal(
        np.unique(np.concatenate([*mesh.boundaries.values()])), np.flatnonzero(mesh.on_boundary)
    )


def check_random_domain(kind, seed):
    random = np.random.default_rng(seed)
    shapes, area = kind(random)
    survey = Survey(domain := Domain(shapes))
    thickness = np.inf if seed % 2 else survey.size * 10 ** random.uniform(-2.5, -1)
    mesh = survey.mesh(np.full(len(survey.lengths), thickness), may_roll=False)
    check(mesh, domain, area)
    for shorten in True, False:
        marked = random.random(mesh.n_cells) < 0.2
        mesh = refine_with_parents(mesh, marked, shorten=shorten)[0]
    check(mesh, domain, area)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 8))])
@pytest.mark.parametrize("kind", KINDS)
def test_random_domains_keep_their_area_and_names_when_filled_and_refined(kind, seed):
    check_random_domain(kind, seed)


def coarse(shapes, thickness=np.inf, may_roll=False):
    survey = Survey(Domain(shapes))
    return survey.mesh(np.full(len(survey.lengths), thickness), may_roll)


def test_a_duct_ten_times_as_long_takes_few_more_cells():
    short, long = (coarse({"duct": Box(0, length, 0, 1, rotate=30)}) for length in (200, 2000))
    assert short.n_cells < long.n_cells < 1.6 * short.n_cells < 80


def test_ducts_that_share_a_wall_share_their_long_cells():
    mesh = coarse({"duct": Box(0, 500, 0, 3), "wall": Box(0, 500, 1, 1.5, region=True)})
    assert mesh.n_cells < 250
    assert mesh.areas[mesh.regions["wall"]].sum() == pytest.approx(250)


def test_a_fluid_that_may_roll_gets_no_cell_longer_than_a_roll():
    assert coarse({"layer": Box(0, 20, 0, 1)}, may_roll=True).h < 1


@pytest.mark.parametrize(("shorten", "sizes"), [(False, [4, 0.5]), (True, [4, 1])])
def test_a_long_cell_is_split_as_asked_and_a_round_one_in_four(shorten, sizes):
    mesh, parents = refine_with_parents(quads(1, (0, 8, 0, 1)), shorten=shorten)
    assert mesh.n_cells == 8 / np.prod(sizes) and not parents.any()
    assert np.allclose(np.ptp(mesh.points[mesh.vertices].reshape(-1, 4, 2), axis=1), sizes)
    assert refine_with_parents(quads(1), shorten=shorten)[0].fingerprint == refine(quads(1)).fingerprint


@pytest.mark.parametrize(
    "body", [Circle(0, 0, 0.5, hole=True), Line([[0, 0], [1, 0]]), Box(0, 1, -0.1, 0.1, hole=True)]
)
@pytest.mark.parametrize("thickness", [np.inf, 0.01])
def test_a_symmetric_domain_gets_symmetric_cells(body, thickness):
    mesh = coarse({"air": Box(-4, 9, -5, 5), "body": body}, thickness)
    assert KDTree(mesh.centroids).query(mesh.centroids * [1, -1])[0].max() < 1e-9
