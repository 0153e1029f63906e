"""From the keys of a case to the objects of the API, and the refusal of each slip."""

import json

import numpy as np
import pytest

from vempar.case import read_case
from vempar.errors import InputError
from vempar.limits import MAX_ADAPT_STEPS
from vempar.mesh.formats import write
from vempar.mesh.generate.source import from_source
from vempar.problem.weights import Weights
from vempar.results.report import Line, Report
from vempar.solvers.settings import Adapt, Solver

EVERY_KEY = """
[constants]
profile = "y * (H - y) / viscosity"
H = "2 * half"
half = 0.25
[mesh]
source = "triangles:2"
box = [0, 2, 0, "H"]
refine = 1
dual = false
[fluid]
viscosity = "H / 5"
density = 3
force = ["density * x", 0]
drag = "100 * (x > 1)"
convection = false
[scheme]
degree = 3
weights = "paper"
kappa = [1, 2, "viscosity"]
length = "H"
speed = 4
[boundary.7]
velocity = ["profile", 0]
[boundary.outlet]
where = "x > 2 - 1e-6"
traction = [0, -1]
[exact]
velocity = ["x^2", 0]
pressure = 0
[solver]
method = "fieldsplit"
condense = true
max_steps = 7
tolerance = 1e-6
continuation = false
engine = "petsc"
ksp_type = "gmres"
[solver.petsc]
-snes_monitor = true
[adapt]
steps = 2
tolerance = 0.1
max_unknowns = 1e6
fraction = 0.3
[report]
forces = [7]
fluxes = ["outlet"]
probes = [[1, "half"]]
subdivide = 2
pictures = false
[report.lines.across]
start = [1, 0]
end = [1, "H"]
points = 5
"""


def at(functions, x, y):
    return [float(function(np.array([x]), np.array([y]))[0]) for function in functions]


def test_every_key_arrives(tmp_path):
    (tmp_path / "case.toml").write_text(EVERY_KEY)
    case = read_case(tmp_path / "case.toml")
    flow, mesh = case.flow, case.mesh()
    assert (mesh.n_cells, mesh.area) == (32, 1)
    assert (flow.viscosity, flow.density, flow.convection) == (0.1, 3, False)
    assert at([*flow.force, flow.drag, *flow.exact.velocity], 2, 0) == [6, 0, 100, 4, 0]
    assert at(flow.boundary["7"].value, 0, 0.25) == [0.625, 0]
    outlet = flow.boundary["outlet"]
    assert (outlet.kind, at([*outlet.value, outlet.where], 2, 0)) == ("traction", [0, -1, 1])
    assert (case.degree, case.weights) == (3, Weights("paper", kappa=(1, 2, 0.1), length=0.5, speed=4))
    options = {"snes_monitor": True, "ksp_type": "gmres"}
    assert case.solver == Solver(
        "fieldsplit", max_steps=7, tolerance=1e-6, continuation=False, engine="petsc", petsc=options
    )
    assert case.adapt == Adapt(2, tolerance=0.1, max_unknowns=10**6, fraction=0.3)
    lines = {"across": Line((1, 0), (1, 0.5), 5)}
    assert case.report == Report(
        forces=["7"], fluxes=["outlet"], probes=[(1, 0.25)], lines=lines, subdivide=2, pictures=False
    )
    assert json.loads(json.dumps(case.tables, allow_nan=False))["mesh"]["box"] == [0, 2, 0, "H"]


def test_defaults(tmp_path):
    (tmp_path / "case.toml").write_text("mesh.source = 'quads:2'\nfluid.viscosity = 1")
    case = read_case(tmp_path / "case.toml")
    assert (case.degree, case.weights, case.solver) == (1, Weights(), Solver())
    assert (case.adapt, case.report, case.mesh().area) == (None, Report(), 1)


def test_overrides_take_toml_or_bare_text():
    overrides = [
        "constants.Re=400",
        "fluid.viscosity = 1 / Re",
        "mesh.source=voronoi:20",
        "fluid.force=[max(x, 3), -.5]",
        "report.forces=[top]",
        "boundary.top.traction=[0, 2]",
        'boundary."a.b".velocity=["x", 1]',
        "solver.ksp_type=cg",
        "solver.petsc.ksp_type=gmres",
        "adapt.tolerance=1e-3",
    ]
    case = read_case("cavity", overrides)
    assert (case.flow.viscosity, case.mesh().n_cells, case.report.forces) == (1 / 400, 20, ("top",))
    assert at(case.flow.force, 0, 0) == [3, -0.5]
    assert (case.flow.boundary["top"].kind, case.flow.boundary["a.b"].kind) == ("traction", "velocity")
    assert case.solver.petsc == {"ksp_type": "gmres"}
    assert case.adapt.steps == MAX_ADAPT_STEPS
    assert (
        read_case("cylinder", ["boundary.outlet.velocity=[0, 0]"]).flow.boundary["outlet"].kind == "velocity"
    )


def test_a_boundary_without_a_condition_takes_the_exact_velocity():
    flow = read_case("kovasznay", ["boundary.low.where=y < 1"]).flow
    assert at(flow.boundary["low"].value, 0.3, 0.4) == at(flow.exact.velocity, 0.3, 0.4)


def test_the_micro_sign_is_mu():
    assert read_case("cavity", ["constants.µ=2", "fluid.viscosity=μ + µ"]).flow.viscosity == 4


def test_mesh_files_are_found_from_the_case_or_from_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/case.toml").write_text("mesh.source = 'm.vtu'\nfluid.viscosity = 1")
    write(from_source("quads:2"), "inner/m.vtu")
    write(from_source("triangles:2"), "m.vtu")
    assert read_case("inner/case.toml").mesh().n_cells == 4
    assert read_case("inner/case.toml", mesh="m.vtu").mesh().n_cells == 8
    assert read_case("cavity", ["mesh.dual=true"], mesh="m.vtu").mesh().n_cells == 9


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("fluids.viscosity=1", "section 'fluids'. Did you mean 'fluid'"),
        ("fluid.viscocity=1", r"\[fluid\] key 'viscocity'. Did you mean 'viscosity'"),
        ("boundary.top.velocty=1", r"\[boundary.top\] key 'velocty'. Did you mean 'velocity'"),
        ("boundary.top.rotation=1", "A wall that turns about"),
        ("fluid.gravity=[0, -9.81]", "'fluid.force'.*'heat.buoyancy'"),
        ("fluid.drag=2 * T", "uses 'T', but there is no heat"),
        ("report.lines.a.stat=1", "Did you mean 'start'"),
        ("solver.degree=1", r"'degree' cannot stand in \[solver\]. Move it to \[scheme\]"),
        ("boundary.velocity=[1, 0]", r"'boundary.velocity' must be a section, headed \[boundary.NAME\]"),
        ("fluid.viscosity=0", "'fluid.viscosity' must be a positive"),
        ("fluid.viscosity=1 - 2", "viscosity' must be a positive"),
        ("fluid.viscosity=nan", "'fluid.viscosity' is NaN"),
        ("fluid.viscosity=1 + x", "'fluid.viscosity' must be one number"),
        ("fluid.viscosity=true", "'fluid.viscosity' must be a finite number"),
        ("fluid.viscosity=0,01", "'fluid.viscosity'.*decimals with a point"),
        ("fluid.viscosity=2020-01-01", "'fluid.viscosity' is a date"),
        ("fluid.viscosity.x=1", "'viscosity' is a value"),
        ("fluid.force=[0,5, 0]", "'fluid.force' must be a list of 2.*decimals with a point"),
        ("fluid.force=[sine(x), 0]", "'fluid.force'.*function 'sine'. Did you mean 'sin'"),
        ("fluid.drag=9**9**9**9", "'fluid.drag'.*not finite"),
        ("fluid.convection=no", "'fluid.convection' must be true or false"),
        ("viscosity=1", "section.key=VALUE"),
        ("fluid.viscosity", "section.key=VALUE"),
        ("constants.Re=100", "'constants.Re' would change nothing"),
        ("constants.a=b; constants.b=2 * a", "a -> b -> a"),
        ("constants.a=viscosity; fluid.viscosity=a", "'fluid.viscosity' is defined by itself"),
        ("constants.a=heigt; constants.height=2 * density", "'constants.a'.*Did you mean 'height'"),
        ("constants.x=1", "'x' has a reserved name"),
        ("constants.lambda=1", "'lambda' has a reserved name"),
        ("constants.density=1", "Set 'fluid.density'"),
        ("constants.u-max=1", "'u-max' has a name that formulas cannot use"),
        ("scheme.degree=99", "'scheme.degree' must be a whole number"),
        ("scheme.degree=1.5", "'scheme.degree' must be a whole number"),
        ("scheme.weights=papr", "Did you mean 'paper'"),
        ("boundary.left.where=x < 0.1", "'boundary.left' has no condition"),
        ("boundary.top={velocity=[0, 0], traction=[0, 0]}", "'boundary.top' has both"),
        ("exact.velocity=[0, 0]", "lacks 'exact.pressure'"),
        ("adapt.fraction=0.3", "lacks 'adapt.steps'"),
        ("report.probes=[0.5, 0.5]", "'report.probes' must be a list of points"),
        ("report.lines.a={start=[0, 0], end=[1, 1], points=1}", "'report.lines.a.points'"),
        ("mesh.source=16", "'mesh.source' must be a file or a generator"),
        ("mesh.box=[0, 0, 1, 1]", "'mesh.box' must be"),
        ("mesh.refine=10", "'mesh.refine' = 10 would give about 1,073,741,824 cells"),
    ],
)
def test_refusals_name_the_key(overrides, words):
    with pytest.raises(InputError, match=words):
        read_case("cavity", overrides.split("; ")).mesh()


def test_a_pressure_that_is_set_replaces_the_outlets_traction():
    outlet = read_case("cylinder", ["boundary.outlet.pressure=2"]).flow.boundary["outlet"]
    assert (outlet.kind, outlet.value[0].value) == ("pressure", 2)
