"""Shapes, and the other keys of [mesh], in a case file and under `vempar mesh`."""

import json

import meshio
import numpy as np
import pytest
from support import ROOT

from vempar.case import read_case
from vempar.cli import main
from vempar.errors import InputError
from vempar.mesh import Box, Circle, Path, Polygon, from_shapes, triangles

GEOMETRY = """
constants = { r = 0.2 }
mesh.size = "0.2 + x / 10"
shape.duct = { box = [0, 3, 0, 1], layers = { top = 2 } }
shape.pin = { circle = [0.5, 0.5, "r"], hole = true, size = "r / 5" }
shape.ramp = { polygon = "ramp.csv", hole = true }
shape.bed = { path = ["1.5 + r * cos(2*pi*s)", "0.5 + r * sin(2*pi*s) / 2"], region = true }
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "ramp.csv").write_text("x,y\n2,0\n2.5,0\n2.5,0.3\n")
    (tmp_path / "case.toml").write_text(GEOMETRY + "fluid.viscosity = 1")
    return tmp_path / "case.toml"


def test_a_case_gives_the_mesh_that_python_gives(case):
    shapes = {
        "duct": Box(0, 3, 0, 1, layers={"top": 2}),
        "pin": Circle(0.5, 0.5, 0.2, hole=True, size=0.2 / 5),
        "ramp": Polygon([(2, 0), (2.5, 0), (2.5, 0.3)], hole=True),
        "bed": Path(
            lambda s: 1.5 + 0.2 * np.cos(2 * np.pi * s),
            lambda s: 0.5 + 0.2 * np.sin(2 * np.pi * s) / 2,
            region=True,
        ),
    }
    assert read_case(case).mesh().fingerprint == from_shapes(shapes, lambda x, y: 0.2 + x / 10).fingerprint


def test_scale_multiplies_points_and_arcs(case):
    plain, scaled = read_case(case).mesh(), read_case(case, ["mesh.scale=1e-3"]).mesh()
    np.testing.assert_allclose(scaled.points, plain.points / 1000)
    np.testing.assert_allclose(scaled.arcs, plain.arcs / 1000)


def test_another_source_replaces_the_shapes(case):
    assert read_case(case, mesh="quads:2").mesh().n_cells == 4


def test_facets_name_the_boundary(tmp_path):
    mesh = triangles(2)
    (tmp_path / "tags").mkdir()
    meshio.write_points_cells(tmp_path / "m.xdmf", mesh.points, [("triangle", mesh.vertices.reshape(-1, 3))])
    lines = [("line", mesh.edges[mesh.boundaries["left"]])]
    meshio.write_points_cells(tmp_path / "tags/f.xdmf", mesh.points, lines, cell_data={"tags": [[7, 7]]})
    (tmp_path / "c.toml").write_text(
        "mesh = { source = 'm.xdmf', facets = 'tags/f.xdmf' }\nfluid.viscosity = 1"
    )
    read = read_case(tmp_path / "c.toml").mesh()
    assert read.edge_midpoints[read.boundaries["7"]].tolist() == [[0, 0.25], [0, 0.75]]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("mesh.source=quads:2", "both shapes and 'mesh.source'"),
        ("mesh.size=-1", "'mesh.size' must be a positive"),
        ("mesh.scale=0", "'mesh.scale' must be a positive"),
        ("shape.pin.box=[0, 1, 0, 1]", r"\[shape.pin\] has 'box' and 'circle'"),
        ("shape.new.hole=true", r"\[shape.new\] has no outline"),
        ("shape.pin.hloe=true", "Did you mean 'hole'"),
        ("shape.pin.hole=1", "'shape.pin.hole' must be true or false"),
        ("shape.pin.smooth=true", "is for a polygon"),
        ("shape.pin.circle=[1, 2]", "'shape.pin.circle' must be a list of 3"),
        ("shape.ramp.polygon=[0, 0, 1, 0, 1, 1]", "points as in"),
        ("shape.ramp.polygon=none.csv", "cannot read the points"),
        ("shape.bed.path=[x, s]", "formulas in s alone"),
        ("shape.bed.path=[s + t, s]", "formulas in s alone"),
        ("mesh.size=0.1 + t", "'mesh.size' must be a formula in x and y alone"),
        ("shape.pin.size=0.1 + x * t", "'shape.pin.size' must be a formula in x and y alone"),
        ("shape.pin.circle=[1, 0.5, 0.1 + t]", "no x, y or t"),
    ],
)
def test_bad_keys_are_refused(case, override, message):
    with pytest.raises(InputError, match=message):
        read_case(case, [override]).mesh()


def test_the_mesh_command_takes_a_case_with_nothing_but_its_geometry(case, capsys):
    case.write_text(GEOMETRY + "shape.forgotten.circle = [2.5, 0.7, 0.1]")
    assert main(["mesh", str(case), "--json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert described["boundaries"]["ramp"]["length"] == pytest.approx(0.3 + np.hypot(0.5, 0.3))
    assert described["regions"]["bed"]["area"] == pytest.approx(0.02 * np.pi, rel=0.02)
    assert main(["mesh", str(case), "--output", str(case.with_suffix(".svg"))]) == 0
    words = capsys.readouterr().out
    assert all(word in words for word in ("Interface", "Region", "Warning: 'shape.forgotten'"))
    assert "<!-- bed -->" in case.with_suffix(".svg").read_text()


def test_the_mesh_command_takes_a_built_in_case(capsys):
    assert main(["mesh", "lshape", "--refine", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cells"] == 4 * read_case("lshape").mesh().n_cells


def test_the_cylinder_example_has_the_benchmarks_drag():
    summary = read_case(ROOT / "examples/cylinder_shapes.toml").solve().summary
    assert (summary["degree"], summary["cells"] < 1500) == (3, True)
    # The reference value of case 2D-1 of Schäfer and Turek (1996).
    assert 500 * summary["forces"]["cylinder"][0] == pytest.approx(5.57953523384, abs=2e-5)


@pytest.mark.slow
def test_the_aerofoil_example_has_the_force_of_a_finer_solve_without_layers():
    finer = ["scheme.degree=3", "shape.wing.layers=0", "shape.wing.size=0.02"]
    forces = [read_case(ROOT / "examples/aerofoil.toml", keys).solve().force("wing") for keys in ([], finer)]
    assert forces[0] == pytest.approx(forces[1], rel=2e-3)
