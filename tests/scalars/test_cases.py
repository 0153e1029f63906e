"""Species, conduction and figures from case files, and in the files that a run writes."""

import meshio
import numpy as np
import pytest
from support import ROOT

import vempar
from vempar import InputError

PLATES = """
[mesh]
source = "quads:{cells}"
box = [0, 0.4, 0, 0.001]
[scheme]
degree = {degree}
[fluid]
viscosity = 1e-3
density = 1000
[heat]
conductivity = 0.6
capacity = 4.2e6
[boundary]
left = {{ inflow = 2e-4, temperature = 290 }}
right.pressure = 0
rest = {{ velocity = [0, 0], {wall} }}
[region]
station.where = "0.3 < x < 0.325"
[report.figures]
bulk = {{ bulk = "T", over = "station" }}
flux = {{ integral = "heat_flux * (0.3 < x < 0.325) / 0.025", over = "top" }}
wall = {{ integral = "T * (0.3 < x < 0.325) / 0.025", over = "top" }}
nusselt.formula = "flux * 0.002 / (0.6 * (wall - bulk))"
"""
REACTOR = """
[mesh]
source = "quads:4"
[constants]
rate = 2
[fluid]
viscosity = 1
[species.a]
diffusivity = 1
[species.b]
diffusivity = 1
[boundary]
top = { velocity = [0, 0], concentration = { a = 3, b = 0 } }
bottom = { velocity = [0, 0], species_flux = { a = "-rate * a", b = "rate * a" } }
rest.velocity = [0, 0]
[report]
species_flows = ["bottom"]
walls = ["bottom"]
probes = [[0.5, 0.5]]
"""
SLAB = """
[mesh]
source = "quads:2"
[heat]
conductivity = 1
[boundary]
left.temperature = 400
right.heat_flux = "3 * (300 - T)"
[report]
heat_flows = ["left"]
walls = ["right"]
"""


@pytest.fixture
def case(tmp_path):
    def read(text, *overrides):
        (tmp_path / "case.toml").write_text(text)
        return vempar.read_case(tmp_path / "case.toml", overrides)

    return read


@pytest.mark.parametrize(("cells", "degree"), [("16x4", 3), ("32x6", 3)])
@pytest.mark.parametrize(("wall", "nusselt"), [("temperature = 330", 7.5407), ("heat_flux = 1e4", 8.2353)])
def test_the_developed_nusselt_numbers_between_plates(case, wall, nusselt, cells, degree):
    figures = case(PLATES.format(wall=wall, cells=cells, degree=degree)).solve().summary["figures"]
    assert figures["nusselt"] == pytest.approx(nusselt, rel=1e-3)


def test_species_reach_the_summary_and_the_files(case, tmp_path):
    summary = case(REACTOR).solve(output=tmp_path / "out").summary
    assert summary["species_flows"]["bottom"] == pytest.approx({"a": -2, "b": 2})
    assert summary["probes"][0]["concentration"] == pytest.approx({"a": 2, "b": 1})
    grid = meshio.read(tmp_path / "out/solution.vtu")
    assert grid.point_data["a"].ravel() == pytest.approx(1 + 2 * grid.points[:, 1], abs=1e-6)
    wall = np.genfromtxt(tmp_path / "out/wall-bottom.csv", delimiter=",", names=True)
    assert wall["a"] == pytest.approx(1) and wall["flux_of_b"] == pytest.approx(2)
    assert (tmp_path / "out/concentration-b.png").exists()
    assert vempar.load(tmp_path / "out").species_flow("b", "top") == pytest.approx(-2)


def test_an_override_reaches_a_species(case):
    overrides = "species.a.diffusivity=2", "boundary.top.concentration.a=6"
    assert case(REACTOR, *overrides).solve().species_flow("a", "top") == pytest.approx(6)


def test_a_restart_may_add_a_species(case, tmp_path):
    case(REACTOR, "report.pictures=false").solve(output=tmp_path / "out")
    more = case(REACTOR, "species.c.diffusivity=1", "species.c.source=a + b - c").solve(
        restart=tmp_path / "out"
    )
    assert more.concentration("c", (0.2, 0.7)) == pytest.approx(3)


def test_conduction_writes_no_flow(case, tmp_path):
    assert case(SLAB).solve(output=tmp_path / "out").summary["heat_flows"] == pytest.approx({"left": 75})
    wall = np.genfromtxt(tmp_path / "out/wall-right.csv", delimiter=",", names=True)
    assert wall["temperature"] == pytest.approx(325) and wall["heat_flux"] == pytest.approx(-75)
    assert "velocity" not in meshio.read(tmp_path / "out/solution.vtu").point_data
    assert {p.stem for p in tmp_path.glob("out/*.png")} == {"mesh", "temperature", "indicator", "wall-right"}
    assert vempar.load(tmp_path / "out").temperature((0.5, 0.5)) == pytest.approx(362.5)


def test_a_constant_keeps_the_name_of_a_variable(case):
    overrides = "constants.T=7", "heat.conductivity=T", "boundary.right.heat_flux=-T"
    assert case(SLAB, *overrides).solve().temperature((1, 0.5)) == pytest.approx(399)


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (REACTOR, "species.rate.diffusivity=1", "constant"),
        (REACTOR, "species.a.difusivity=1", "Did you mean 'diffusivity'"),
        (REACTOR, "boundary.top.concentration.c=1", "unknown species 'c'"),
        (SLAB, 'report.forces=["left"]', "fluid"),
        (SLAB, "boundary.left.inflow=1", "fluid"),
        (SLAB, "scheme.formulation=mixed", "mixed"),
    ],
)
def test_bad_cases_are_refused(case, text, override, message):
    with pytest.raises(InputError, match=message):
        case(text, override).solve()


def test_a_buoyant_run_with_a_first_guess_saves_its_progress(tmp_path):
    overrides = [
        "heat.initial=0.5 - x",
        "solver.max_steps=3",
        "solver.continuation=false",
        "constants.Ra=1e4",
    ]
    with pytest.raises(vempar.ConvergenceError):
        vempar.read_case("heated-cavity", overrides, mesh="quads:4").solve(output=tmp_path)
    assert (tmp_path / "checkpoint-running.npz").exists()


def pinned_flow():
    exact = vempar.Exact(("t*y", "x"), "t*(x-y)", "t + x*y", concentration={"a": "t*x", "b": "y + t"})
    species = {"a": vempar.Species(1), "b": vempar.Species(2)}
    return vempar.Flow(0.5, exact=exact, heat=vempar.Heat(1), species=species)


def test_a_checkpoint_of_format_version_3_opens_and_goes_on():
    # Written once and never again: this flow to t = 0.4, on voronoi(6).
    path = ROOT / "tests/data/checkpoints/version-3-in-time.npz"
    saved, point = vempar.load(path), (0.1, 0.2)
    found = [saved.temperature(point), saved.concentration("a", point), saved.concentration("b", point)]
    assert np.array(found) == pytest.approx([0.42, 0.04, 0.6])
    assert saved.species_flow("b", "top") == pytest.approx(2)
    report = vempar.Report(figures={"level": vempar.Figure(mean="b")})
    later = vempar.solve(
        saved.mesh, pinned_flow(), time=vempar.Time(0.6, step=0.1), report=report, restart=path
    )
    assert later.history["figure[level]"] == pytest.approx(0.5 + 0.1 * np.arange(1, 7))


def test_a_checkpoint_of_format_version_3_keeps_its_mode(tmp_path):
    # Written once and never again: the built-in cavity on quads:3, with report.stability.
    saved = vempar.load(ROOT / "tests/data/checkpoints/version-3-mode.npz")
    assert saved.summary["stability"]["stable"] is True
    assert any("mode" in path.name for path in saved.plot(tmp_path))
