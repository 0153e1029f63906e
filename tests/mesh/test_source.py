import pytest

from vempar.errors import InputError
from vempar.mesh.generate.source import BOX_GENERATORS, from_source, generator_name


@pytest.mark.parametrize(
    ("source", "cells"),
    [
        ("triangles:3", 18),
        ("quads:40x10", 400),
        ("distorted-quads:3", 9),
        ("Distorted_Quads: 03", 9),
        ("hexagons:4", 18),
        ("voronoi:11", 11),
    ],
)
def test_box_generators_fill_the_box(source, cells):
    assert generator_name(source) in BOX_GENERATORS
    assert from_source(source).area == pytest.approx(1)
    mesh = from_source(source, box=[0, 3, 1, 3])
    assert (mesh.n_cells, mesh.area) == (cells, pytest.approx(6))


@pytest.mark.parametrize(("name", "area"), [("lshape", 3), ("step", 41), ("cylinder", 0.895)])
def test_domains_ignore_the_box(name, area):
    assert generator_name(f"{name}:2") == name
    assert name not in BOX_GENERATORS
    assert from_source(f"{name}:2", box=[0, 1, 0, 1]).area == pytest.approx(area, abs=1e-3)


@pytest.mark.parametrize("source", ["channel.msh", "quads", "C:\\meshes\\quads.msh", "runs/quads:3"])
def test_paths_name_no_generator(source):
    assert generator_name(source) is None


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("triangels:8", "'triangels'. Did you mean 'triangles'"),
        ("voronoi", "voronoi:16"),
        ("triangles:10000000", "10000000.*limit"),
        pytest.param("triangles:" + "9" * 5000, "limit", id="endless"),
        ("triangles:0", "'triangles:0'.*1 or more"),
        ("triangles:abc", "'triangles:abc'.*triangles:16"),
        ("triangles:-3", "positive"),
        ("triangles:", "positive"),
        ("quads:2x3x4", "quads:40x10"),
        ("voronoi:4x4", "voronoi:16"),
        (" ", "empty"),
    ],
)
def test_bad_sources_are_refused_briefly(source, words):
    with pytest.raises(InputError, match=words) as refusal:
        from_source(source)
    assert len(str(refusal.value)) < 200


def test_a_file_is_relative_to_the_folder(tmp_path):
    (tmp_path / "one.off").write_text("OFF\n3 1 0\n0 0 0\n2 0 0\n0 3 0\n3 0 1 2\n")
    assert from_source("one.off", folder=tmp_path).area == 3
    assert from_source(str(tmp_path / "one.off"), folder="elsewhere").area == 3
    with pytest.raises(InputError, match=r"two\.off"):
        from_source("two.off", folder=tmp_path)
