"""`vempar sweep`, on flows whose figures are known in closed form."""

import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import mpirun, needs_petsc

from vempar.case import Case
from vempar.case.sweeps import sweep
from vempar.case.sweeps.values import listed
from vempar.cli import main

# Plane Poiseuille flow, whose pressure falls by 12 · viscosity · Q · L / H³.
CHANNEL = """
[constants]
Q = 1
H = 1
[mesh]
source = "quads:3"
box = [0, 2, 0, "H"]
[fluid]
viscosity = 0.5
[boundary.left]
inflow = "Q"
[boundary.right]
pressure = 0
[boundary.rest]
velocity = [0, 0]
[report]
pressures = ["left"]
probes = [[1, "H / 2"]]
pictures = false
"""
# A plug of fluid that a pressure P speeds up, at P / 2.
PLUG = (
    CHANNEL.replace('inflow = "Q"', 'pressure = "Q"').replace("velocity = [0, 0]", "slip = true")
    + "[time]\nend = 1\nstep = 0.25\nevery = 1\n"
)
SLAB = """
[constants]
L = 1
[mesh]
source = "quads:4"
box = [0, "L", 0, 1]
[heat]
conductivity = "1 + T"
[boundary.left]
temperature = 0
[boundary.right]
temperature = 1
[report]
heat_flows = ["right"]
probes = [["L / 2", 0.5]]
figures.kirchhoff.mean = "T + T**2 / 2"
"""
FLOWS = "sweep channel.toml --over constants.Q="


@pytest.fixture
def vempar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("channel.toml").write_text(CHANNEL)
    Path("plug.toml").write_text(PLUG)

    def run(line, status=0):
        found, output = main(line.split()), capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def table(path):
    with Path(path).open() as file:
        rows = list(csv.DictReader(file))
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


@pytest.fixture
def solves(monkeypatch):
    """The Q of each solve that begins. One that is in `stop_at` gets a signal, at its second step in time."""

    class Solves(list):
        stop_at = ()

    seen, solve = Solves(), Case.solve

    def spy(case, **settings):
        seen.append(case.tables["constants"]["Q"])
        if seen[-1] in seen.stop_at:
            if case.time:
                settings["on_step"] = lambda now: now.time == 0.5 and os.kill(os.getpid(), signal.SIGTERM)
            else:
                os.kill(os.getpid(), signal.SIGTERM)
        return solve(case, **settings)

    monkeypatch.setattr(Case, "solve", spy)
    return seen


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("40:50:3", [40, 45, 50]),
        ("10:20:11", list(range(10, 21))),
        ("1, 0.3:-0.1:5", [1, 0.3, 0.2, 0.1, 0, -0.1]),
        ("1e-2:1:3:log,1/400", [0.01, 0.1, 1, "1/400"]),
        ("quads:4,quads:8", ["quads:4", "quads:8"]),
        ("[1,0],[2*U,0]", [[1, 0], ["2*U", 0]]),
        (np.array([0.5, 1e-7]), [0.5, 1e-7]),
        (['a "b", c', True, {"dye": 1}], ['a "b", c', True, {"dye": 1}]),
    ],
)
def test_lists_and_ranges(given, values):
    assert listed("a.b", given) == values


def test_the_json_the_table_and_the_plot(vempar):
    found = json.loads(vempar(f"{FLOWS}1:3:3,2 --check --set report.stability=false --json --output out").out)
    assert (found["key"], found["values"], found["onsets"]) == ("constants.Q", [1, 2, 3, 2], [])
    assert [run["pressures"]["left"] for run in found["runs"]] == pytest.approx([12, 24, 36, 24])
    columns = table("out/sweep.csv")
    assert columns["velocity_x[1 0.5]"] == pytest.approx(1.5 * np.array(columns["constants.Q"]))
    assert max(columns["uncertainty(pressure[left])"]) < 1e-6
    assert Image.open("out/sweep.png").width > 1000
    folders = {path.parent.name for path in Path("out").glob("*/solution.vtu")}
    assert folders == {f"constants.Q={name}" for name in ("1", "2", "3", "2~2")}
    assert not list(Path("out").glob("*running*"))


def test_a_key_that_moves_the_walls_and_a_probe(vempar):
    heights = np.array([1, 1.5, 10])
    found = sweep("channel.toml", "constants.H", heights)
    assert found.figures["pressure[left]"] == pytest.approx(12 / heights**3)
    assert found.figures["velocity_x[probe 1]"] == pytest.approx(1.5 / heights)


def test_conduction_with_a_figure_of_the_users_own(vempar):
    Path("slab.toml").write_text(SLAB)
    found = sweep("slab.toml", "constants.L", [1, 1.2, 2], ["scheme.degree=3"])
    # Kirchhoff's transform: T + T² / 2 is linear in x.
    assert found.figures["heat_flow[right]"] == pytest.approx([1.5, 1.25, 0.75], rel=1e-6)
    assert found.figures["figure[kirchhoff]"] == pytest.approx([0.75] * 3, rel=1e-6)
    assert found.figures["temperature[probe 1]"] == pytest.approx([2.5**0.5 - 1] * 3, rel=1e-5)


def test_a_species(vempar):
    dye = ["species.dye.diffusivity=0.1", "boundary.left.concentration={dye=0}"]
    found = sweep("channel.toml", "boundary.left.concentration.dye", "1:2:2", dye)
    assert found.figures["concentration_dye[1 0.5]"] == pytest.approx([1, 2])


@pytest.mark.parametrize(("key", "is_handed_on"), [("fluid.viscosity", True), ("constants.H", False)])
def test_an_accuracy_goes_on_with_the_last_mesh_if_the_geometry_is_the_same(vempar, key, is_handed_on):
    plug = ['boundary.left.velocity=["y**2 * (H - y)**8 * 400", 0]', "report.accuracy=1e-3"]
    first, second = sweep("channel.toml", key, [1, 1.001], plug).runs
    assert first["cells"] > 9 and second["accuracy"]["reached"] <= 1e-3
    assert second["adaptation"][0]["cells"] == (first["cells"] if is_handed_on else 9)


def test_values_that_are_no_numbers(vempar):
    out = vempar("sweep channel.toml --over mesh.source=quads:2,voronoi:9 --quiet --output out").out
    assert [line.split()[:2] for line in out.splitlines()[1:3]] == [["quads:2", "12"], ["voronoi:9", "12"]]
    assert Path("out/sweep.png").exists()


def test_each_value_starts_from_the_last():
    cold, warm = sweep("cavity", "fluid.viscosity", "1/400,1/410", mesh="quads:6").runs
    assert warm["newton_steps"] <= 3 < cold["newton_steps"]


def test_in_time_each_value_starts_as_the_case_says(vempar):
    found = sweep("plug.toml", "constants.Q", [2, 4])
    assert found.figures["velocity_x[1 0.5]"] == pytest.approx([1, 2])
    assert found.figures["min(velocity_x[1 0.5])"] == pytest.approx([0.25, 0.5])


def test_it_goes_on_past_a_value_that_fails(vempar):
    line = "sweep cavity --mesh quads:4 --over fluid.viscosity=0.1,1e-6,0.09 --set solver.continuation=false"
    out, err = vempar(f"{line} --set report.pictures=false --json --output out", 3)
    found = json.loads(out)
    assert [run["converged"] for run in found["runs"]] == [True, False, True]
    assert "1e-06 failed: Newton" in found["warnings"][0] and "1 of the 3 values failed" in err
    assert table("out/sweep.csv")["converged"] == [1, 0, 1]


@pytest.mark.parametrize(("case", "speeds"), [("channel", [1.5, 3, 4.5]), ("plug", [0.5, 1, 1.5])])
def test_it_stops_on_a_signal_and_resumes(vempar, solves, case, speeds):
    line = f"sweep {case}.toml --over constants.Q=1,2,3 --output out"
    solves.stop_at = [2]
    out, err = vempar(f"{line} --json", 4)
    assert "after 1 of 3 values. Add --restart 'out'" in err and len(json.loads(out)["runs"]) == 1
    assert table("out/sweep-running.csv")["constants.Q"] == [1]
    solves.stop_at = []
    out = vempar(f"{line} --restart out").out
    assert solves == [1, 2, 2, 3]
    assert table("out/sweep.csv")["velocity_x[1 0.5]"] == pytest.approx(speeds)
    assert ("Q=2/checkpoint-running.npz" in out) == (case == "plug")


def test_a_restart_keeps_only_what_is_of_the_same_case(vempar, solves):
    vempar(f"{FLOWS}1,2 --output out")
    vempar(f"{FLOWS}1,1.5,2 --output more --restart out")
    assert solves == [1, 2, 1.5] and Path("more/constants.Q=2/solution.vtu").exists()
    vempar(f"{FLOWS}1,2 --output out --restart out --set fluid.viscosity=1")
    assert table("out/sweep.csv")["pressure[left]"] == pytest.approx([24, 48])


def test_it_starts_from_a_solve(vempar):
    vempar("solve plug.toml --output first")
    runs = json.loads(vempar("sweep plug.toml --over constants.Q=0,2 --restart first --json").out)["runs"]
    assert [run["probes"][0]["velocity"][0] for run in runs] == pytest.approx([0.5, 1.5])


def test_an_earlier_sweep_outlives_one_that_does_not_finish(vempar, solves):
    vempar(f"{FLOWS}1,2 --output out")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*") if path.is_file()}
    vempar(f"{FLOWS}1,2 --set report.forces=[nowhere] --output out", 2)
    solves.stop_at = [4]
    vempar(f"{FLOWS}3,4 --output out", 4)
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--over constants.q=1,2", "Did you mean 'Q'"),
        ("--over fluid.viscocity=1,2", "Did you mean 'viscosity'"),
        ("--over boundary.lfet.inflow=1,2", "Did you mean 'left'"),
        ("--over Q=1,2", "Name the section too"),
        ("--over constants.Q", "section.key=VALUES"),
        ("--over constants.Q=", "lacks a value"),
        ("--over constants.Q=1,,2", "lacks a value"),
        ("--over constants.Q=1:2", "FIRST:LAST:COUNT"),
        ("--over constants.Q=1:2:0.1", "FIRST:LAST:COUNT"),
        ("--over constants.Q=1:2:1e9", "FIRST:LAST:COUNT"),
        ("--over constants.Q=0:2:3:log", "reaches zero"),
        ("--over constants.Q=1,nan", "NaN"),
        ("--over fluid.viscosity=1,-1", "viscosity"),
        ("--over mesh.source=quads:2,quads:3 --mesh quads:4", "Drop --mesh"),
        ("--over constants.Q=1,2 --over constants.H=1,2", "one key"),
        ("--over constants.Q=1,2 --restart nowhere", "no checkpoint in"),
        ("", "--over"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(vempar, options, words):
    err = vempar(f"sweep channel.toml {options} --output out --quiet", 2).err
    assert words in err and err.count("\n") == 1 and len(err) < 330
    assert not Path("out").exists()


@needs_petsc
def test_two_ranks_go_on_with_the_sweep_of_one(vempar):
    vempar("sweep channel.toml --over constants.H=1 --output out")
    line = "-m vempar sweep channel.toml --over constants.H=1,2,0.5 --output out --restart out --json"
    done = mpirun(2, *line.split(), timeout=90)
    assert done.returncode == 0, done.stderr
    assert [run["ranks"] for run in json.loads(done.stdout)["runs"]] == [1, 2, 2]
    assert table("out/sweep.csv")["pressure[left]"] == pytest.approx([12, 1.5, 96])
