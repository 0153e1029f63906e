"""Each command, run in this process."""

import csv
import json
import math
from pathlib import Path

import pytest

from vempar.case import Case, read_case
from vempar.case.builtin import BUILT_IN
from vempar.cli import main
from vempar.cli.commands.info import problems
from vempar.errors import ConvergenceError
from vempar.run.strict_json import json_text
from vempar.version import __version__

SMALL_CAVITY = "solve cavity --mesh quads:3 --degree 1 --set fluid.viscosity=0.1"


@pytest.fixture
def vempar(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, check its exit status, and return its two outputs."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        found = main(line.split())
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def test_help_and_version(vempar):
    assert vempar("--version").out == f"vempar {__version__}\n"
    assert "convergence" in vempar("-h").out
    assert "--no-condense" in vempar("solve --help").out
    assert "--dual" in vempar("help mesh").out


def test_without_a_command_it_solves_the_papers_example(vempar):
    out, err = vempar("--mesh triangles:3 --degree 0 --json")
    summary = json.loads(out)
    assert (summary["cells"], summary["area"], summary["degree"]) == (18, pytest.approx(4), 0)
    assert summary["case"]["mesh"]["source"] == "triangles:3"
    assert "Newton" in err
    assert not list(Path().iterdir())


def test_results_in_words(vempar):
    report = "--set report.forces=[top] --set report.fluxes=[left] --set report.probes=[[0.5,0.5]]"
    summary = json.loads(vempar(f"{SMALL_CAVITY} {report} --json").out)
    out, err = vempar(f"{SMALL_CAVITY} {report} --quiet")
    (warning,) = summary["warnings"]
    assert out.startswith("Solved, with 1 warning: 9 cells") and warning in out and not err
    assert vempar("solve kovasznay --degree 3 --mesh quads:8 --quiet").out.startswith("Solved: 64 cells")
    for value in (summary["forces"]["top"][0], summary["fluxes"]["left"], summary["probes"][0]["pressure"]):
        assert f"{value:.7g}" in out


def test_output_restart_and_plot(vempar):
    assert "results are in out" in vempar(f"{SMALL_CAVITY} --set report.pictures=false --output out").out
    cold = json.loads(Path("out/summary.json").read_text())
    warm = json.loads(vempar(f"{SMALL_CAVITY} --restart out --json").out)
    assert warm["newton_steps"] < cold["newton_steps"]
    assert not list(Path("out").glob("*.png"))
    assert "speed.png" in vempar("plot out").out
    assert Path("out/speed.png").read_bytes().startswith(b"\x89PNG")
    assert "'nowhere'" in vempar("plot nowhere", 2).err


def test_adapt_engine_and_no_condense_arrive(vempar):
    summary = json.loads(vempar("solve lshape --adapt 1 --engine scipy --no-condense --json").out)
    assert (len(summary["adaptation"]), summary["engine"]) == (2, "scipy")
    assert summary["case"]["solver"]["condense"] is False


def test_a_failed_solve_exits_3_with_its_summary(vempar):
    out, err = vempar(f"{SMALL_CAVITY} --set solver.max_steps=1 --set solver.continuation=false --json", 3)
    assert json.loads(out)["converged"] is False
    assert err.count("vempar: ") == 1 and "Traceback" not in err


def test_bad_input_is_one_line(vempar):
    out, err = vempar("solve cavity --solver drect --json", 2)
    assert not out and err.count("\n") == 1 and "Did you mean 'direct'" in err


def test_a_fault_shows_its_traceback(vempar, monkeypatch):
    monkeypatch.setattr("vempar.cli.commands.mesh.quality", lambda mesh: 1 / 0)
    assert "ZeroDivisionError" in vempar("mesh quads:2", 1).err


def test_ctrl_c_is_tidy(vempar, monkeypatch):
    def interrupt(mesh):
        raise KeyboardInterrupt

    monkeypatch.setattr("vempar.cli.commands.mesh.quality", interrupt)
    assert vempar("mesh quads:2", 130).err == "vempar: interrupted.\n"


def test_json_has_no_nan():
    assert json.loads(json_text({"a": [math.nan, (math.inf, 1.5)]})) == {"a": [None, [None, 1.5]]}


def test_mesh_describes_converts_and_draws(vempar):
    made = json.loads(
        vempar("mesh triangles:2 --box -1 1 -3 0 --refine 1 --dual --output a/m.vtu --json").out
    )
    assert (made["cells"], made["area"], made["box"]) == (25, pytest.approx(6), [-1, 1, -3, 0])
    assert made["boundaries"]["left"]["length"] == pytest.approx(3)
    assert json.loads(vempar("mesh a/m.vtu --json").out) == made
    assert "cannot hold the boundary names" in vempar("mesh a/m.vtu --output m.off").out
    assert "(no name)" in vempar("mesh m.off --output m.SVG").out
    assert "<svg" in Path("m.SVG").read_text()
    assert "'--box' is for" in vempar("mesh m.off --box 0 1 0 1", 2).err
    assert "four numbers" in vempar("mesh quads:2 --box 0 1 0", 2).err


@pytest.mark.parametrize("name", BUILT_IN)
def test_init_writes_the_built_in_case(vempar, name):
    vempar(f"init {name} new")
    written, built_in = read_case(f"new/{name}.toml"), read_case(name)
    assert written.tables == {**built_in.tables, "mesh": {**built_in.tables["mesh"], "source": f"{name}.vtu"}}
    mesh, expected = written.mesh(), built_in.mesh()
    assert mesh.fingerprint == expected.fingerprint
    assert {key: edges.tolist() for key, edges in mesh.boundaries.items()} == {
        key: edges.tolist() for key, edges in expected.boundaries.items()
    }


@pytest.mark.parametrize("name", ["lshape.toml", "lshape.vtu"])
def test_init_never_overwrites(vempar, name):
    Path(name).write_text("mine")
    assert f"'{name}' exists" in vempar("init lshape", 2).err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_convergence(vempar):
    vempar("mesh quads:4 --box -0.5 1.5 0 2 --output =a_1%.vtu")
    meshes = "--mesh triangles:8,12 --mesh =a_1%.vtu"
    out, err = vempar(f"convergence kovasznay {meshes} --degree 0,1 --output study --json")
    rows = json.loads(out)["rows"]
    assert [(row["degree"], row["cells"]) for row in rows] == [(k, n) for k in (0, 1) for n in (128, 288, 16)]
    coarse, fine, other = rows[3:]
    rate = math.log(coarse["errors"]["sigma"] / fine["errors"]["sigma"]) / math.log(1.5)
    assert fine["rates"]["sigma"] == pytest.approx(rate) == pytest.approx(2, abs=0.6)
    assert coarse["rates"]["sigma"] is other["rates"]["sigma"] is None
    assert f"{rate:.2f}" in err

    assert Path("study/convergence.json").read_text() == out
    table = list(csv.DictReader(Path("study/convergence.csv").read_text().splitlines()))
    assert (float(table[4]["sigma"]), table[5]["mesh"]) == (fine["errors"]["sigma"], "./=a_1%.vtu")
    assert r"\texttt{=a\symbol{95}1\symbol{37}.vtu} & 1 &" in Path("study/convergence.tex").read_text()
    assert Path("study/convergence.png").read_bytes().startswith(b"\x89PNG")


def test_convergence_of_a_temperature(vempar):
    exact = "--set heat.conductivity=1 --set exact.temperature=sin(x+y) --formulation solenoidal"
    rows = json.loads(
        vempar(f"convergence kovasznay {exact} --mesh quads:8,12 --degree 2 --output . --json").out
    )
    assert rows["rows"][1]["rates"]["temperature"] > 3.5
    assert "temperature_rate" in Path("convergence.csv").read_text()
    assert "$r(T)$" in Path("convergence.tex").read_text()


def test_convergence_keeps_the_rows_before_a_failure(vempar, monkeypatch):
    solve = Case.solve

    def fail_at_degree_1(case):
        if case.degree == 1:
            raise ConvergenceError("stalled")
        return solve(case)

    monkeypatch.setattr(Case, "solve", fail_at_degree_1)
    study = json.loads(vempar("convergence lshape --mesh lshape:1 --degree 0,1 --json", 3).out)
    assert (study["converged"], len(study["rows"])) == (False, 1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cavity --mesh quads:2,4", "no [exact]"),
        ("kovasznay --mesh quads:2,10000000", "limit"),
        ("kovasznay --mesh quads:2,four", "'quads:four'"),
        ("kovasznay --mesh quads:2,missing.msh", "'missing.msh'"),
        ("kovasznay --mesh quads:2 --degree 1,99", "'scheme.degree'"),
        ("kovasznay --mesh quads:2 --degree 0-2", "'--degree'"),
    ],
)
def test_convergence_refuses_before_the_first_solve(vempar, line, words):
    out, err = vempar(f"convergence {line}", 2)
    assert not out and words in err


def test_info(vempar):
    report = json.loads(vempar("info --json").out)
    assert report["versions"]["vempar"] == __version__
    assert (report["engine"] == "petsc") == bool(report["petsc"])
    assert "MPI library" in vempar("info").out


@pytest.mark.parametrize(
    ("launcher", "mismatched"),
    [("mpirun (OpenRTE) 4.1.4", False), ("mpirun (Open MPI) 5.0.3", True), ("HYDRA build details", True)],
)
def test_info_finds_a_foreign_mpirun(launcher, mismatched):
    report = {
        "mpi_library": "Open MPI v4.1.4",
        "mpirun": {"path": "mpirun", "version": launcher},
        "petsc": None,
    }
    found = "\n".join(problems(report))
    assert ("does not match" in found) == mismatched
    assert "petsc4py does not load" in found
