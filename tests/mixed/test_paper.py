"""The paper's convergence tables."""

import csv

import numpy as np
import pytest
from flows import BOX, PAPER_ERRORS, kovasznay
from support import ROOT

import vempar


def table(name, **wanted):
    lines = [line for line in (ROOT / "tests/data" / name).read_text("utf-8").splitlines() if line[0] != "#"]
    rows = [row for row in csv.DictReader(lines) if all(row[key] in values for key, values in wanted.items())]
    return [
        pytest.param(
            row, id=f"k{row.get('degree', 0)}-n{row['n']}", marks=[pytest.mark.slow] * (int(row["n"]) > 32)
        )
        for row in rows
    ]


def assert_row(row, generator, tolerance):
    mesh = generator(int(row["n"]), BOX)
    summary = vempar.solve(mesh, kovasznay(), degree=int(row.get("degree", 0)), weights="paper").summary
    assert summary["unknowns"] == int(row["unknowns"])
    assert summary["newton_steps"] <= 4
    for name in PAPER_ERRORS:
        assert summary["errors"][name] == pytest.approx(float(row[name]), rel=tolerance), name


@pytest.mark.parametrize("row", table("paper_tables.csv", mesh=["triangles"], degree="12"))
def test_triangles(row):
    assert_row(row, vempar.mesh.triangles, 0.01)


@pytest.mark.parametrize("row", table("triangles_degree0.csv"))
def test_triangles_at_degree_zero(row):
    assert_row(row, vempar.mesh.triangles, 0.002)


@pytest.mark.parametrize("row", table("paper_tables.csv", mesh=["distorted-quads"], degree="12"))
def test_quadrilaterals(row):
    assert_row(row, vempar.mesh.distorted_quads, 0.1)


def hexagon_rates(degree, sizes):
    """For each error, how far its rate lies above the theory's."""
    coarse, fine = (
        vempar.solve(vempar.mesh.hexagons(n, BOX), kovasznay(), degree=degree, weights="paper").summary
        for n in sizes
    )
    return {
        name: np.log(coarse["errors"][name] / fine["errors"][name]) / np.log(coarse["h"] / fine["h"])
        - (degree + (name != "u_h1"))
        for name in PAPER_ERRORS
    }


@pytest.mark.parametrize("degree", [0, 1, pytest.param(2, marks=pytest.mark.slow)])
def test_hexagon_rates(degree):
    for name, excess in hexagon_rates(degree, (42, 58)).items():
        assert excess > -0.1 if degree == 0 else abs(excess) <= 0.15, name


def test_hexagon_rates_on_coarse_meshes():
    assert hexagon_rates(2, (16, 22)) == pytest.approx(dict.fromkeys(PAPER_ERRORS, 0), abs=0.25)
