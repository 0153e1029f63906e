"""The onsets that a sweep finds: of model equations, and of three flows whose onsets are published."""

import json
import math
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from vempar import ConvergenceError, read_case
from vempar.case.sweeps.onsets import Point, find_onset
from vempar.case.sweeps.watch import Watch
from vempar.cli import main

# A square box with no slip and insulated sides, heated from below: Ra 2585.0187, from QuICC's scripts.
BOX = """
[constants]
Ra = 2000
[shape.box]
box = [0, 1, 0, 1]
[fluid]
viscosity = 0.71
[heat]
conductivity = 1
buoyancy = [0, "0.71 * Ra"]
[boundary.bottom]
velocity = [0, 0]
temperature = 1
[boundary.top]
velocity = [0, 0]
temperature = 0
[boundary.rest]
velocity = [0, 0]
[report]
heat_flows = ["bottom"]
pictures = false
"""
# A 1:3 expansion in water: Re 40.45 on the peak speed and half the inlet (Fearn, Mullin and Cliffe, 1990).
EXPANSION = """
[constants]
Re = 40
fineness = 1
[mesh]
size = "min(0.01, 0.0003 + 0.6 * sqrt(x**2 + (abs(y) - 0.005)**2)) / fineness"
[shape.duct]
box = [0, 0.14, -0.015, 0.015]
[shape.feed]
box = [-0.02, 0, -0.005, 0.005]
[fluid]
density = 1000
viscosity = 1e-3
[boundary.feed_left]
inflow = "Re * 2e-4 * 0.01 * 2/3"
[boundary.right]
traction = [0, 0]
[boundary.rest]
velocity = [0, 0]
"""
# Re 46.6 to 46.8 at a Strouhal number of 0.117 (Sipp and Lebedev, 2007; Giannetti and Luchini, 2007).
CYLINDER = """
[constants]
Re = 40
fineness = 1
[mesh]
size = "20 / fineness"
[shape.tank]
box = [-40, 30, -30, 30]
[shape.body]
circle = [0, 0, 0.5]
hole = true
size = "0.13 / fineness"
[fluid]
viscosity = "1 / Re"
[boundary.left]
velocity = [1, 0]
[boundary.right]
traction = [0, 0]
[boundary.body]
velocity = [0, 0]
[boundary.rest]
slip = true
"""


@pytest.fixture
def onsets(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, options):
        (tmp_path / "case.toml").write_text(text)
        status, output = main(f"sweep case.toml --stability --json {options}".split()), capsys.readouterr()
        assert status == 0, output.err
        return json.loads(output.out) | {"log": output.err}

    return run


def search(growth, low, high):
    return find_onset(Point(low, growth(low)), Point(high, growth(high)), lambda x, _: Point(x, growth(x)))


@pytest.mark.parametrize(
    "growth",
    [
        lambda x: math.log(x / 40),
        lambda x: 1 / x - 1 / 40,
        lambda x: (x / 40) ** 4 - 1,
        lambda x: max(x - 40, -0.1 * x),  # another mode leads at first
    ],
)
@pytest.mark.parametrize("bracket", [(39, 42), (100, 10)])
def test_a_smooth_root_has_four_digits(growth, bracket):
    onset = search(growth, *bracket)
    assert onset.value == pytest.approx(40, rel=5e-5) and onset.doubt < 2e-4 * 40


@pytest.mark.parametrize("growth", [lambda x: -1 if x < 40 else 2, lambda x: x - 43 if x < 40 else x - 36])
def test_a_jump_is_no_onset(growth):
    assert search(growth, 35, 45) is None


def pitchfork(flaw):
    """Newton's method on (value − 40) x − x³ + flaw = 0."""

    def trial(value, start):
        x = start.solution or 0.0
        for _ in range(12):
            growth = value - 40 - 3 * x**2
            x -= ((value - 40) * x - x**3 + flaw) / growth if growth else 1
        return Point(value, growth, x) if abs((value - 40) * x - x**3 + flaw) < 1e-12 else None

    return trial


@pytest.mark.parametrize("flaw", [1e-8, 1e-5, 1e-3, 1e-2, 0.05])
@pytest.mark.parametrize("bracket", [(35, 45), (38.5, 50), (30, 42)])
def test_a_flawed_pitchfork_is_found_within_its_doubt(flaw, bracket):
    trial = pitchfork(flaw)
    onset = find_onset(*(trial(value, Point(0, 0)) for value in bracket), trial)
    assert abs(onset.value - 40) <= onset.doubt < 0.01 * 40


def test_a_sweep_that_slides_onto_the_stable_branch_says_so():
    trial, case = pitchfork(0.01), read_case("cavity", ["report.stability=true", "solver.branch=first"])

    def solution(value, start):
        if point := trial(value, Point(0, 0, start and start.x)):
            modes = [{"growth": point.growth, "frequency": 0.0}]
            return SimpleNamespace(x=point.solution, summary={"stability": {"modes": modes}})
        raise ConvergenceError

    watch = Watch(
        "a.b", lambda v: replace(case, tables=v), lambda at, start: solution(at.tables, start), print
    )
    for value, x in (36, 0), (38, 0), (42, 1.4), (44, 2):
        watch.add(value, case, solution(value, SimpleNamespace(x=x)))
    assert watch.onsets == pytest.approx([40], abs=0.05)
    assert sum("at a.b = 42 the sweep is on a stable branch" in warning for warning in watch.warnings) == 1


def test_the_box_heated_from_below(onsets):
    options = "--over constants.Ra=2000,3000 --degree 3 --set mesh.size=0.3 --output out"
    found = onsets(BOX, options)
    assert found["onsets"] == pytest.approx([2585.0187], rel=1e-4) and not found["warnings"]
    assert [run["stability"]["stable"] for run in found["runs"]] == [True, False]
    again = onsets(BOX, f"{options} --restart out")
    assert (
        again["onsets"] == found["onsets"] and "searching" in found["log"] and "searching" not in again["log"]
    )


def test_a_sweep_along_the_stable_branch_still_finds_the_onset(onsets):
    options = "--over constants.Ra=3000,2000 --degree 3 --set mesh.size=0.3 --set solver.branch=stable"
    found = onsets(BOX, options)
    assert found["runs"][0]["heat_flows"]["bottom"] > 1.1
    assert found["onsets"] == pytest.approx([2585.0187], rel=1e-4) and not found["warnings"]


@pytest.mark.slow
def test_the_box_on_a_finer_mesh(onsets):
    found = onsets(BOX, "--over constants.Ra=3000,2000 --degree 3 --set mesh.size=0.15")
    assert found["onsets"] == pytest.approx([2585.0187], rel=3e-5)


@pytest.mark.slow
@pytest.mark.parametrize("fineness", [1, 1.4])
def test_the_expansion(onsets, fineness):
    found = onsets(EXPANSION, f"--over constants.Re=39,42 --degree 2 --set constants.fineness={fineness}")
    assert found["onsets"] == pytest.approx([40.45], rel=0.01)


@pytest.mark.slow
def test_the_expansion_keeps_its_branch_with_no_numerical_settings(onsets):
    case = re.sub(r"(?m)^size = .*", "", EXPANSION) + '[report]\npressures = ["feed_left"]\n'
    found = onsets(case, "--over constants.Re=35,45")
    assert [run["stability"]["stable"] for run in found["runs"]] == [True, False]
    assert found["onsets"] == pytest.approx([40.45], rel=0.01) and "accuracy" in found["runs"][0]


@pytest.mark.slow
@pytest.mark.parametrize("fineness", [1, 1.4])
def test_the_cylinder(onsets, fineness):
    found = onsets(CYLINDER, f"--over constants.Re=46,47.5 --degree 2 --set constants.fineness={fineness}")
    assert found["onsets"] == pytest.approx([46.7], rel=0.01)
    frequencies = [run["stability"]["modes"][0]["frequency"] for run in found["runs"]]
    assert np.interp(found["onsets"], found["values"], frequencies) == pytest.approx([0.117], rel=0.015)
