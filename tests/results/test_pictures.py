"""The pictures, judged by their pixels."""

import shutil

import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageSequence
from support import mpirun, needs_petsc

import vempar
from vempar import Flow, Heat, Inflow, InputError, Pressure, Region, Report, Time, Velocity
from vempar.assembly.state import Meaning
from vempar.cli.program import main
from vempar.mesh import Box, Circle, Mesh, from_shapes, quads
from vempar.mesh.generate.source import from_source
from vempar.mesh.locate import locate
from vempar.mesh.polygons import altered
from vempar.results.drawing import page
from vempar.results.drawing.curves import history_figure, wall_figure
from vempar.results.drawing.fields import colour_range
from vempar.results.drawing.film import film_range
from vempar.results.drawing.frame import Frame
from vempar.results.drawing.streamlines import contour_lines
from vempar.results.pictures import Raster, draw_mesh, figures
from vempar.results.views import View, choose_views

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

WHITE, WALL = (255, 255, 255), Velocity(0, 0)
MEANING = Meaning(degree=1, viscosity=1, inertia=1, speed=1, closed=True, orthogonal=False)


def figures_of(mesh, strength=1.0, level=0.0):
    """Of a shear flow, whose pressure rises with y from `level`."""
    view = View.whole(mesh)
    points = view.pixels(2000)
    ramp = np.full((*points.shape[:2], 1), np.nan)
    inside = locate(mesh, points.reshape(-1, 2))[0]
    ramp.flat[inside] = strength * (points[..., 1].flat[inside] - view.box[0, 1]) / view.size[1]
    fields = {"u_high": ramp * [1, 0], "p_hat": level + ramp, "vorticity": 0 * ramp - strength}
    raster = Raster(view, fields | {"sigma_hat": (level + ramp) * [1, 0, 0, 1]}, np.isfinite(ramp[..., 0]))
    ranks = (mesh.centroids[:, 0] > mesh.centroids[:, 0].mean()).astype(int)
    arrays = {"cell_rank": ranks, "cell_indicator": strength * mesh.areas}
    return dict(figures(mesh, MEANING, [raster], {"summary": {}}, arrays))


@pytest.fixture
def drawn(monkeypatch):
    """The figures by name, in place of their files, and from few pixels."""
    kept, pixels = {}, View.pixels

    def keep(figure, path):
        kept[path.stem.removeprefix(".partial-")] = figure
        path.touch()

    monkeypatch.setattr(page, "save", keep)
    monkeypatch.setattr(View, "pixels", lambda view, count=20_000: pixels(view, min(count, 20_000)))
    return kept


def streamlines_of(figure):
    """Those of the stream function are the first collection, and integrated ones come in many pieces."""
    return figure.axes[0].collections[0].get_segments()


def colours_at(figure, *points):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    places = figure.axes[0].transData.transform(points).astype(int)
    return [tuple(pixels[row, column].tolist()) for column, row in places]


@pytest.mark.parametrize("box", [(0, 1, 0, 1), (-1, 20, -1, 1), (0, 1, 0, 5000), (1e3, 1e3 + 1e-4, 0, 1e-4)])
def test_raster_tiles_the_bounding_box(box):
    pixels = View.whole(from_source("quads:2", box)).pixels()
    x, y = pixels[0, :, 0], pixels[:, 0, 1]
    assert len(x) * len(y) == pytest.approx(150_000, rel=0.02)
    assert min(len(x), len(y)) > 50
    for axis, (low, high) in ((x, box[:2]), (y, box[2:])):
        assert np.allclose((axis - low) / (high - low), (np.arange(len(axis)) + 0.5) / len(axis), atol=1e-7)


def test_every_picture_paints_the_domain_and_leaves_the_hole():
    shown = figures_of(from_source("cylinder:16"))
    names = ["mesh", "speed", "pressure", "stress", "vorticity", "indicator"]
    assert list(shown) == names
    for name, figure in shown.items():
        in_hole, in_fluid = colours_at(figure, (0.2, 0.2), (0.2, 0.27))
        assert in_hole == WHITE != in_fluid, name


def test_fields_are_upright_and_ranks_differ():
    shown = figures_of(from_source("lshape:1"))
    bottom, top, missing = colours_at(shown["pressure"], (-0.5, -0.9), (-0.5, 0.9), (0.5, -0.5))
    assert bottom[2] > bottom[0] and top[0] > top[2] and missing == WHITE
    upper_left, lower_left, right = colours_at(shown["mesh"], (-0.5, 0.5), (-0.5, -0.5), (0.5, 0.5))
    assert upper_left == lower_left != right


def test_fluid_at_rest_in_a_tiny_distant_channel():
    shown = figures_of(from_source("quads:4", (1e3, 1e3 + 1e-4, 0, 1e-6)), strength=0)
    axes = shown["speed"].axes[0]
    assert axes.get_xlabel() == "(x − 1000) / 10⁻⁶"
    assert "stretched" in axes.get_title("left")
    for name in ("speed", "pressure", "indicator"):
        left, right = colours_at(shown[name], (10, 0.4), (90, 0.6))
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


def test_a_small_change_of_a_large_pressure_shows():
    figure = figures_of(quads(2), strength=1e-4, level=101325)["pressure"]
    bottom, top = colours_at(figure, (0.5, 0.05), (0.5, 0.95))
    assert bottom[2] > bottom[0] + 50 and top[0] > top[2] + 50
    assert "101325.00004" in [label.get_text() for label in figure.axes[1].get_yticklabels()]


def test_walls_and_cells_follow_their_arcs():
    mesh = from_shapes({"disc": Circle(0, 0, 1)}, size=0.5)
    frame, rim = Frame(mesh, View.whole(mesh)), np.flatnonzero(mesh.on_boundary)
    _, [panel] = frame.page([""])
    for path in (panel.outline.get_path(), frame.strokes(rim)):
        assert len(path.vertices) > 10 * len(rim)
        np.testing.assert_allclose(np.hypot(*path.vertices.T), 1, atol=1e-9)
    cells = frame.polygons(np.arange(mesh.n_cells))
    polygons = np.split(cells.vertices, np.flatnonzero(cells.codes == cells.MOVETO)[1:])
    areas = [shapely.Polygon(polygon).area for polygon in polygons]
    assert 0 < np.pi - sum(areas) < (np.pi - mesh.area) / 100


def lines_round(centre, stream_function):
    """How many closed lines circle this point of the unit square, and all the lines."""
    x, y = np.meshgrid(*[(np.arange(200) + 0.5) / 200] * 2)
    step = 1e-30j
    velocity = np.stack([stream_function(x, y + step), -stream_function(x + step, y)], -1).imag / step.imag
    lines = contour_lines(stream_function(x, y), velocity, np.full(2, 1 / 200), np.full(2, 5 / 200))
    lines = [(line + 0.5) / 200 for line in lines]
    closed = [line for line in lines if (line[0] == line[-1]).all()]
    return sum(((line.min(axis=0) < centre) & (centre < line.max(axis=0))).all() for line in closed), lines


def test_an_eddy_a_million_times_weaker_than_the_stream_has_lines():
    def stream_function(x, y):
        return np.where(y.real > 0.3, (y - 0.3) ** 3, -3e-7 * np.sin(np.pi * x) * np.sin(np.pi * y / 0.3))

    count, lines = lines_round((0.5, 0.15), stream_function)
    assert count == 3
    for line in lines:
        values = stream_function(*line.T)
        assert np.ptp(values) < 0.01 * np.abs(values).max()


def test_both_cores_of_an_eddy_have_lines():
    def stream_function(x, y):
        return np.sin(np.pi * y) * (np.sin(np.pi * x) + 0.14 * np.sin(3 * np.pi * x) + 1e-4 * x)

    assert lines_round((0.39, 0.5), stream_function)[0] == lines_round((0.61, 0.5), stream_function)[0]
    assert lines_round((0.39, 0.5), stream_function)[0] > lines_round((0.5, 0.5), stream_function)[0]


@pytest.mark.parametrize(
    "formula",
    [("-y / (x*x + y*y)", "x / (x*x + y*y)"), ("x / (x*x + y*y)", "y / (x*x + y*y)")],
    ids=["vortex", "source"],
)
def test_streamlines_round_a_hole(formula, drawn, tmp_path):
    mesh = from_shapes({"disc": Circle(0, 0, 2), "hole": Circle(0, 0, 1, hole=True)}, size=0.3)
    vempar.solve(mesh, Flow(1, {"rest": Velocity(*formula)}), degree=2).plot(tmp_path)
    lines = [line @ [1, 1j] for line in streamlines_of(drawn["speed"])]
    assert len(lines) >= 12
    if formula[0].startswith("-y"):
        assert all(line[0] == line[-1] and np.ptp(np.abs(line)) < 0.005 for line in lines)
        arrows = drawn["speed"].axes[0].collections[1]
        tips = np.array([path.vertices[0] for path in arrows.get_paths()]) @ [1, 1j]
        np.testing.assert_allclose(np.angle(tips / (arrows.get_offsets() @ [1, 1j])), np.pi / 2, atol=0.05)
    else:
        # A contour would also run along the jump, which zigzags with the edges.
        assert max(np.abs(np.angle(line / line[0])).max() for line in lines) < 0.01


def test_solids_baffles_and_the_temperature(drawn, tmp_path):
    mesh = quads((12, 4), (0, 3, 0, 1))
    x, y = mesh.edge_midpoints.T
    mesh = altered(mesh, interfaces={"baffle": mesh.edges[np.isclose(x, 2) & (y < 0.5)]})
    boundary = {"left": Inflow(1, temperature=0), "right": Pressure(0), "baffle": WALL, "rest": WALL}
    block = Region(where="0.5 < x < 1 and y < 0.5", solid=True, source=10)
    solution = vempar.solve(mesh, Flow(1, boundary, heat=Heat(1), regions={"block": block}))
    solution.plot(tmp_path)
    for name in ("speed", "pressure", "vorticity"):
        assert colours_at(drawn[name], (0.75, 0.25)) == [(199, 199, 199)], name
    across = np.array(colours_at(drawn["speed"], *[(x, 0.1) for x in np.linspace(1.97, 2.03, 30)]))
    assert across.min(axis=1).max() > 100 and across.max(axis=1).min() < 30
    [colour], (low, high) = (
        colours_at(drawn["temperature"], (0.75, 0.25)),
        drawn["temperature"].axes[1].get_ylim(),
    )
    expected = colormaps["inferno"]((solution.temperature((0.75, 0.25)) - low) / (high - low), bytes=True)
    np.testing.assert_allclose(colour, expected[:3], atol=8)

    solution.plot(tmp_path, zoom="block")
    (left, right), (_, top) = (
        drawn["speed-zoom-block"].axes[0].get_xlim(),
        drawn["speed-zoom-block"].axes[0].get_ylim(),
    )
    assert 0 < left < 0.5 and 1.3 < right < 2.5 and 0.5 < top < 1
    inside = [path.name for path in solution.plot(tmp_path, zoom=(0.6, 0.9, 0.1, 0.4))]
    assert inside == ["mesh-zoom.png", "temperature-zoom.png", "indicator-zoom.png"]


@pytest.fixture(scope="module")
def small_body(tmp_path_factory):
    """The folder of a flow towards −x past a circle of diameter 1."""
    mesh = from_shapes({"box": Box(-8, 8, -6, 6), "body": Circle(0, 0, 0.5, hole=True)}, size=3)
    flow = Flow(1, {"body": WALL, "left": Pressure(0), "rest": Velocity(-1, 0)}, convection=False)
    folder = tmp_path_factory.mktemp("body")
    vempar.solve(mesh, flow, report=Report(walls=["body"], pictures=False), output=folder)
    return folder


def test_a_small_body_gets_close_ups_with_its_wake(small_body, drawn, tmp_path):
    vempar.load(small_body).write(tmp_path)
    assert {"speed", "speed-close-up", "mesh-close-up", "wall-body"} <= set(drawn)
    axes = drawn["pressure-close-up"].axes[0]
    assert axes.get_xlim() == pytest.approx((-3, 1.25), abs=0.1)
    assert axes.get_ylim() == pytest.approx((-1.25, 1.25), abs=0.1)
    inside, behind, before = colours_at(drawn["pressure-close-up"], (0.48, 0), (-0.52, 0), (0.52, 0))
    assert inside == WHITE and behind[2] > behind[0] and before[0] > before[2]


def test_a_large_body_gets_no_close_up():
    solution = vempar.solve(from_source("cylinder:16"), Flow(1, {"rest": WALL}))
    assert [view.suffix for view in choose_views(solution._fields, solution._record, None)] == [""]


@pytest.mark.parametrize("words", [["-2,-1,-9,0.5"], ["-2", "-1", "-9", "0.5"]])
def test_a_zoom_has_files_of_its_own(small_body, drawn, tmp_path, words):
    assert main(["plot", str(small_body), "--zoom", *words, "--output", str(tmp_path)]) == 0
    assert all(name.endswith("-zoom") for name in drawn)
    axes = drawn["speed-zoom"].axes[0]
    assert axes.images[0].get_extent() == pytest.approx([-2, -1, -6, 0.5])
    assert axes.images[0].get_array()[..., 0].size == pytest.approx(20_000, rel=0.02)


@pytest.mark.parametrize(
    ("zoom", "cause"),
    [
        ("bodi", "Did you mean 'body'"),
        ("0,1,2", "four numbers"),
        ("1,0,0,1", "X0 < X1"),
        ("0,1,0,nan", "finite"),
        ("20,21,0,1", r"spans [-8, 8] x [-6, 6]"),
        ("-0.1,0.1,-0.1,0.1", "no part of the domain"),
    ],
)
def test_a_bad_zoom_is_refused(small_body, zoom, cause, capsys):
    assert main(["plot", str(small_body), f"--zoom={zoom}"]) == InputError.exit_status
    assert cause in capsys.readouterr().err
    assert not list(small_body.glob("*.png"))


def test_a_reversal_is_marked_on_its_own_side_of_a_baffle():
    distance = np.linspace(0, 2, 41)
    table = np.column_stack(
        [distance, 0 * distance, 1 - abs(1 - distance), 0 * distance + 101325, distance - 1.62]
    )
    figure = wall_figure("$\\nonsense{$ 壁", table, [[0, 0.38]], page.Notice(time=2.5))
    page.rendered(figure)
    lower, upper = figure.axes
    assert upper.get_title("left") == "Along $\\nonsense{$ 壁 at t = 2.5"
    assert lower.lines[-1].get_xydata()[0] == pytest.approx([1.62, 0])
    assert "1: (0, 0.38)" in lower.texts[-1].get_text()


def test_the_history_has_a_graph_for_each_quantity_and_leaves_out_a_sudden_start():
    t = np.linspace(0.01, 1, 100)
    table = np.column_stack([t, np.sin(20 * t) + 1e3 * (t < 0.015), 0 * t, np.where(t < 0.5, np.nan, t)])
    figure = history_figure(["time", "force_x[_a[$]]", "force_x[$b^$]", "flux[c]"], table, page.Notice())
    page.rendered(figure)
    flux, force = figure.axes
    assert [text.get_text() for text in force.get_legend().get_texts()] == ["_a[$]", "$b^$"]
    assert force.get_ylim() == pytest.approx((-1, 1), abs=0.2)
    assert flux.get_ylim() == pytest.approx((0.5, 1), abs=0.05)


def warm_up(folder, source="1"):
    """A fluid at rest, whose temperature is 300 + t x."""
    heat = Heat(1, source=f"x * {source}", initial=300)
    flow = Flow(1, {"rest": Velocity(0, 0, temperature="300 + t * x")}, heat=heat)
    report = Report(probes=[(0.5, 0.5)], pictures=False)
    return vempar.solve(quads(3), flow, time=Time(1, step=0.25, every=0.25), report=report, output=folder)


@pytest.fixture(scope="module")
def warming(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warming")
    warm_up(folder)
    return folder


def shares_along(path):
    """For each frame of a GIF, the places on the colour bar of the pixels at x = 1/4 and x = 3/4."""
    scale = colormaps["inferno"](np.linspace(0, 1, 256), bytes=True)[:, :3].astype(int)
    with Image.open(path) as film:
        rows = [np.asarray(frame.convert("RGB"))[300].astype(int) for frame in ImageSequence.Iterator(film)]
    return np.array([np.abs(row[[225, 495], None] - scale).sum(axis=2).argmin(axis=1) / 255 for row in rows])


def test_the_animation_has_every_frame_in_one_colour_range(warming, drawn, tmp_path):
    assert main(["plot", str(warming), "--output", str(tmp_path)]) == 0
    expected = np.outer([0, 0.25, 0.5, 0.75, 1], [0.25, 0.75])
    np.testing.assert_allclose(shares_along(tmp_path / "temperature.gif"), expected, atol=0.03)
    assert drawn["temperature"].axes[0].get_title("left") == "Temperature at t = 1"
    assert "history" in drawn

    vempar.load(warming).plot(tmp_path, zoom=(0.5, 1, 0, 0.5), frames=warming)
    expected = np.outer([0.25, 0.5, 0.75, 1], [0.625, 0.875])
    np.testing.assert_allclose(
        shares_along(tmp_path / "temperature-zoom.gif")[1:], (expected - 0.125) / 0.875, atol=0.03
    )


def test_the_colours_of_an_animation_ignore_a_sudden_start():
    ramp = np.linspace(-1, 2, 900).reshape(30, 30)
    assert film_range("vorticity", [1e3 * ramp, *[ramp] * 8], 0)[:2] == pytest.approx((-2, 2), rel=0.15)


def test_a_frame_is_drawn_without_an_indicator(warming, drawn, tmp_path):
    vempar.load(warming / "frames/frame-00002.npz").plot(tmp_path)
    assert list(drawn) == ["mesh", "speed", "pressure", "stress", "vorticity", "temperature"]
    assert all(figure.axes[0].get_title("left").endswith(" at t = 0.5") for figure in drawn.values())


def test_frames_that_are_missing_or_foreign(warming, drawn, tmp_path, capsys):
    shutil.copy(warming / "checkpoint.npz", tmp_path)
    assert main(["plot", str(tmp_path)]) == 0
    assert "There is no animation" in capsys.readouterr().out
    shutil.copytree(warming / "frames", tmp_path / "frames")
    shutil.copy(warming / "frames/frame-00001.npz", tmp_path / "frames/frame-00002.npz")
    assert main(["plot", str(tmp_path)]) == InputError.exit_status
    assert "belongs to another run" in capsys.readouterr().err


def test_every_picture_of_a_failed_run_says_so(drawn, tmp_path, capsys):
    with pytest.raises(InputError):
        warm_up(tmp_path, source="sqrt(0.6 - t) / sqrt(abs(0.6 - t))")
    assert main(["plot", str(tmp_path)]) == 0
    assert "did not finish. These pictures show only the flow at t = 0.5." in capsys.readouterr().out
    assert len(drawn) == 8
    for figure in drawn.values():
        assert [text.get_text() for text in figure.texts] == ["Unfinished run: only the flow at t = 0.5"]
    with Image.open(tmp_path / "temperature.gif") as film:
        for picture in (film.convert("RGB"), page.rendered(drawn["history"])):
            assert (np.asarray(picture)[:45] == page.ALARM).all(axis=2).sum() > 200


@needs_petsc
def test_three_ranks_draw_what_one_does(warming, tmp_path):
    done = mpirun(3, "-m", "vempar", "plot", warming, "--zoom", "left", "--output", tmp_path / "three")
    assert done.returncode == 0, done.stderr
    for path in vempar.load(warming).plot(tmp_path, zoom="left", frames=warming):
        if path.name.startswith("temperature"):
            with Image.open(path) as one, Image.open(tmp_path / "three" / path.name) as three:
                for pair in zip(*map(ImageSequence.Iterator, (one, three)), strict=True):
                    first, second = (np.asarray(frame.convert("RGB"), int) for frame in pair)
                    assert np.abs(first - second).mean() < 0.1


def test_a_zoom_to_a_boundary_that_where_picked(drawn, tmp_path):
    flow = Flow(1, {"belt": Velocity(1, 0, where="y > 0.99 and 0.5 < x < 0.75"), "rest": WALL})
    vempar.solve(quads(4), flow, report=Report(pictures=False), output=tmp_path)
    assert main(["plot", str(tmp_path), "--zoom", "belt"]) == 0
    left, right, bottom, top = drawn["speed-zoom-belt"].axes[0].images[0].get_extent()
    assert 0.25 < left < 0.5 and right > 0.75 and bottom > 0.5 and top == 1
