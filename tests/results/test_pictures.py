"""The pictures, judged by their pixels."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from vempar.mesh import Mesh
from vempar.mesh.generate.source import from_source
from vempar.mesh.locate import locate
from vempar.results.drawing.fields import colour_range
from vempar.results.pictures import Raster, draw_mesh, pictures, raster_axes

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

WHITE = (255, 255, 255)


def shear_raster(mesh, strength=1.0):
    x, y = (axis[4::9] for axis in raster_axes(mesh))
    points = np.stack(np.meshgrid(x, y), axis=-1)
    ramp = np.full(points.shape[:2], np.nan)
    inside = locate(mesh, points.reshape(-1, 2))[0]
    ramp.flat[inside] = strength * (points[..., 1].flat[inside] - y[0]) / np.ptp(y)
    return Raster(
        x, y, ramp[..., None] * [1, 0], ramp, ramp[..., None, None] * np.eye(2), 0 * ramp - strength
    )


def figures_of(mesh, strength=1.0):
    ranks = (mesh.centroids[:, 0] > mesh.centroids[:, 0].mean()).astype(int)
    return dict(pictures(mesh, shear_raster(mesh, strength), ranks, strength * mesh.areas))


def colours_at(figure, *points):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    places = figure.axes[0].transData.transform(points).astype(int)
    return [tuple(pixels[row, column].tolist()) for column, row in places]


@pytest.mark.parametrize("box", [(0, 1, 0, 1), (-1, 20, -1, 1), (0, 1, 0, 5000), (1e3, 1e3 + 1e-4, 0, 1e-4)])
def test_raster_tiles_the_bounding_box(box):
    x, y = raster_axes(from_source("quads:2", box))
    assert len(x) * len(y) == pytest.approx(150_000, rel=0.02)
    assert min(len(x), len(y)) > 50
    for axis, (low, high) in ((x, box[:2]), (y, box[2:])):
        assert np.allclose((axis - low) / (high - low), (np.arange(len(axis)) + 0.5) / len(axis), atol=1e-7)


def test_every_picture_paints_the_domain_and_leaves_the_hole():
    figures = figures_of(from_source("cylinder:16"))
    names = ["mesh", "speed", "pressure", "stress", "vorticity", "indicator"]
    assert list(figures) == [f"{name}.png" for name in names]
    for name, figure in figures.items():
        in_hole, in_fluid = colours_at(figure, (0.2, 0.2), (0.2, 0.27))
        assert in_hole == WHITE != in_fluid, name


def test_fields_are_upright_and_ranks_differ():
    figures = figures_of(from_source("lshape:1"))
    bottom, top, missing = colours_at(figures["pressure.png"], (-0.5, -0.9), (-0.5, 0.9), (0.5, -0.5))
    assert bottom[2] > bottom[0] and top[0] > top[2] and missing == WHITE
    upper_left, lower_left, right = colours_at(figures["mesh.png"], (-0.5, 0.5), (-0.5, -0.5), (0.5, 0.5))
    assert upper_left == lower_left != right


def test_fluid_at_rest_in_a_tiny_distant_channel():
    figures = figures_of(from_source("quads:4", (1e3, 1e3 + 1e-4, 0, 1e-6)), strength=0)
    axes = figures["speed.png"].axes[0]
    assert axes.get_xlabel() == "(x − 1000) / 10⁻⁶"
    assert "stretched" in axes.get_title("left")
    for name in ("speed.png", "pressure.png", "indicator.png"):
        left, right = colours_at(figures[name], (10, 0.4), (90, 0.6))
        assert left == right != WHITE


def test_colour_range():
    smooth = np.linspace(2, 3, 1000)
    assert colour_range(smooth) == (2, 3, "neither")
    assert colour_range(np.append(smooth, [1e6, np.nan])) == (2, pytest.approx(3, abs=0.02), "max")
    assert colour_range(0 * smooth + 10) == (9, 11, "neither")
    assert colour_range(1e-15 * smooth, scale=4) == (-4, 4, "neither")


def test_boundary_names_are_plain_text():
    names = {r"$\nonsense{$": [(0, 1)], "7": [(0, 1)], "_lid": [(2, 3)]}
    figure = draw_mesh(Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [0, 4], [0, 1, 2, 3], names))
    bottom, top = colours_at(figure, (0.5, 0), (0.5, 1))
    assert len({bottom, top, WHITE}) == 3
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [r"$\nonsense{$ = 7", "_lid"]
