"""Species: rates, balances, reactions, solids, and their likeness to the temperature."""

import io

import numpy as np
import pytest
from linearised import check_jacobians
from shaped_meshes import rates, ring
from support import needs_petsc

import vempar
from vempar import (
    Exact,
    Figure,
    Flow,
    Heat,
    Inflow,
    InputError,
    Pressure,
    Region,
    Report,
    Slip,
    Solver,
    Species,
    Time,
    Velocity,
    Wall,
)
from vempar.mesh import quads, voronoi

SMOOTH = ("sin(2*x) * cos(3*y)", "-2/3 * cos(2*x) * sin(3*y)")
A, B = "(2 + cos(3*x) * exp(y))", "(1 + sin(x + 2*y))"


def reacting():
    """A and B react in the fluid and on the top wall. The rest of each source keeps the exact solution."""
    u, v = SMOOTH
    of_a = f"{u} * -3*sin(3*x)*exp(y) + {v} * cos(3*x)*exp(y) + 0.2 * 8 * cos(3*x)*exp(y)"
    of_b = f"({u} + 2 * {v}) * cos(x + 2*y) + 0.1 * 5 * sin(x + 2*y)"
    fluxes = {"a": f"0.2 * cos(3*x)*exp(y) - (a*a - {A}**2)", "b": f"0.2 * cos(x + 2*y) + (a*a - {A}**2)"}
    return Flow(
        0.1,
        {"top": Velocity(*SMOOTH, species_flux=fluxes)},
        exact=Exact(SMOOTH, "x", concentration={"a": A, "b": B}),
        species={
            "a": Species(0.2, source=f"{of_a} - 3 * (a*b - {A}*{B})"),
            "b": Species(0.1, source=f"{of_b} - 3 * (a*b - {A}*{B})"),
        },
    )


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_two_reacting_species_converge_at_the_full_rate(degree):
    errors = [vempar.solve(voronoi(n), reacting(), degree=degree).errors for n in (50, 200)]
    assert (rates([[e["a"], e["b"]] for e in errors]) > degree + 1.75).all()


def reactor():
    """A and B meet and give C, which the floor takes up."""
    inlet = Inflow(1, concentration={"A": "y", "B": "1 - y", "C": 0})
    sides = {
        "left": inlet,
        "right": Pressure(0),
        "bottom": Wall(species_flux={"C": "-0.5 * C"}),
        "top": Wall(),
    }
    rates = {"A": "-6 * A * B", "B": "-6 * A * B", "C": "6 * A * B"}
    return Flow(0.1, sides, species={name: Species(0.05, source=rate) for name, rate in rates.items()})


@pytest.mark.parametrize("seed", range(3))
def test_each_balance_closes_on_coarse_polygons(seed):
    flow, sides = reactor(), ["left", "right", "bottom", "top"]
    figures = {f"{s} {side}": Figure(integral=f"u * {s}", over=side) for s in "ABC" for side in sides[:2]}
    figures |= {"reacted": Figure(integral="6 * A * B"), "taken": Figure(integral="0.5 * C", over="bottom")}
    mesh, report = voronoi(25, seed=seed), Report(figures=figures, species_flows=sides)
    summary = vempar.solve(mesh, flow, degree=seed + 1, report=report).summary
    own, flows = summary["figures"], summary["species_flows"]
    for name, made in {"A": -1, "B": -1, "C": 1}.items():
        carried = own[f"{name} right"] - own[f"{name} left"]
        assert carried == pytest.approx(
            sum(flows[side][name] for side in sides) + made * own["reacted"], abs=1e-9
        )
    assert flows["bottom"] == pytest.approx({"A": 0, "B": 0, "C": -own["taken"]}, abs=1e-9)
    assert own["taken"] > 0.01


@pytest.mark.parametrize("time", [None, Time(0.02, step=0.005)])
@pytest.mark.parametrize("buoyancy", [0, 2e3])
def test_a_species_with_the_temperatures_data_gives_its_figures(buoyancy, time):
    def solve(symbol, value, flux, **scalar):
        sides = {"left": Wall(**value(1)), "right": Wall(**flux(f"-3 * {symbol}**2")), "top": Velocity(9, 0)}
        report = Report(probes=[(0.3, 0.6)], forces=["left"])
        return vempar.solve(
            voronoi(30), Flow(0.7, sides | {"rest": Wall()}, **scalar), time=time, report=report
        )

    data = {"source": "x", "buoyancy": (0, buoyancy), "reference": 0.5, "initial": 0.7}
    warm = solve("T", lambda v: {"temperature": v}, lambda g: {"heat_flux": g}, heat=Heat("1 + T", **data))
    salty = solve(
        "c",
        lambda v: {"concentration": {"c": v}},
        lambda g: {"species_flux": {"c": g}},
        species={"c": Species("1 + c", **data)},
    )
    probes = warm.summary["probes"][0], salty.summary["probes"][0]
    assert probes[1]["concentration"]["c"] == pytest.approx(probes[0]["temperature"], rel=1e-12)
    assert salty.species_flow("c", "right") == pytest.approx(warm.heat_flow("right"), rel=1e-12)
    assert salty.force("left") == pytest.approx(warm.force("left"), rel=1e-12)
    assert salty.summary["estimate"] == pytest.approx(warm.summary["estimate"], rel=1e-12)


def test_passive_species_leave_the_flows_own_solve_as_it_is():
    def flows_part(flow):
        log = io.StringIO()
        vempar.solve(voronoi(30), flow, log=log)
        return log.getvalue().split("partition:")[1].split("then:")[0].split("seconds:")[0]

    alone = Flow(0.1, {"left": Inflow(1), "right": Pressure(0), "rest": Wall()})
    assert flows_part(reactor()) == flows_part(alone)


def test_a_dye_in_water_at_a_peclet_number_of_a_million():
    sides = {"left": Inflow(1e-3, concentration={"dye": 0.4}), "right": Pressure(0), "rest": Slip()}
    flow = Flow(1e-3, sides, density=1000, species={"dye": Species(1e-9, source="-2 * dye")})
    solution = vempar.solve(quads((8, 2), (0, 0.1, 0, 0.01)), flow, degree=3)
    assert solution.concentration("dye", (0.05, 0.004)) == pytest.approx(0.4 * np.exp(-1), rel=1e-5)
    assert not solution.summary["warnings"]


def test_a_species_stays_out_of_a_solid_and_reacts_on_its_face():
    sides = {"top": Wall(concentration={"c": 3}, temperature=0), "slab": Wall(species_flux={"c": "-4 * c"})}
    slab = Region(where="y < 0.5", solid=True, source=2)
    flow = Flow(1, sides | {"rest": Wall()}, heat=Heat(1), regions={"slab": slab}, species={"c": Species(1)})
    report = Report(figures={"mean": Figure(mean="c")})
    solution = vempar.solve(quads(4), flow, report=report)
    assert solution.concentration("c", [(0.3, 0.2), (0.3, 0.5), (0.3, 0.75)]) == pytest.approx([0, 1, 2])
    assert [solution.species_flow("c", side) for side in ("top", "slab", "bottom")] == pytest.approx(
        [4, -4, 0]
    )
    assert [solution.heat_flow("slab"), solution.summary["figures"]["mean"]] == pytest.approx([1, 2])
    assert not solution.summary["warnings"]


def test_a_region_has_its_own_diffusivity_and_reaction():
    bed = Region(where="x > 0.5", diffusivity={"c": 0.25}, species_source={"c": "-4 * c"})
    flow = Flow(
        boundary={"left": Wall(concentration={"c": 1})}, regions={"bed": bed}, species={"c": Species(1)}
    )
    uptake = np.tanh(2)  # √(D k) tanh(L √(k / D))
    found = vempar.solve(quads((8, 1)), flow, degree=4).species_flow("c", "left")
    assert found == pytest.approx(1 / (0.5 + 1 / uptake), rel=1e-9)


def test_a_chain_of_reactions_in_time():
    species = {"a": Species(1, source="-2 * a", initial=1), "b": Species(1, source="2 * a - b")}
    report = Report(figures={"b": Figure(mean="b")})
    flow = Flow(1, {"top": Velocity(1, 0), "rest": Wall()}, species=species)
    summary = vempar.solve(quads(2), flow, time=Time(1, step=0.01), report=report).summary
    assert summary["figures"]["b"] == pytest.approx(2 * (np.exp(-1) - np.exp(-2)), rel=1e-3)
    assert summary["statistics"]["figures"]["b"]["max"] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("time", [None, Time(0.2, step=0.1)])
@pytest.mark.parametrize("method", ["fieldsplit", "direct"])
@needs_petsc
def test_the_solvers_agree(method, time):
    found, expected = (
        vempar.solve(voronoi(60), reactor(), solver=each, time=time).species_flow("C", "bottom")
        for each in (Solver(method, tolerance=1e-13), Solver(engine="scipy", tolerance=1e-13))
    )
    assert found == pytest.approx(expected, rel=1e-7)


LAWS = Flow(
    0.2,
    {
        "inner": Velocity("-y", "x", heat_flux="2 - T**3 + speed", species_flux={"a": "-a * b * T"}),
        "outer": Slip(
            curve="hypot(x, y) - 2", temperature=1, species_flux={"a": "shear_rate - a", "b": "-b"}
        ),
    },
    drag="1 + 3 * speed * exp(T)",
    force=("a * shear_rate", "T**2"),
    heat=Heat("1 + T**2 + speed", source="a * exp(-T) + shear_rate**2"),
    species={"a": Species("1 + b**2", source="-a * b"), "b": Species(1, source="a * speed", buoyancy=(0, 1))},
)


@pytest.mark.parametrize(("load", "step"), [(1, None), (0.4, None), (0, None), (1, 0.1)])
@pytest.mark.parametrize("name", ["coupled", "passive"])
def test_jacobians_agree_with_finite_differences(name, load, step):
    mesh, flow = (ring(1), LAWS) if name == "coupled" else (voronoi(5), reactor())
    check_jacobians(mesh, flow, 2, step, load, size=0.2)


def test_an_inlet_without_a_concentration_is_warned_of():
    sides = {"left": Inflow(1), "right": Pressure(0), "rest": Wall(concentration={"dye": 1})}
    (warning,) = vempar.solve(quads(2), Flow(1, sides, species={"dye": Species(1)})).summary["warnings"]
    assert "enters through 'left'" in warning and "'concentration.dye'" in warning


@pytest.mark.parametrize(
    ("sides", "species", "message"),
    [
        ({"concentration": {"die": 1}}, {"dye": Species(1)}, "unknown species 'die'. Did you mean 'dye'"),
        ({"concentration": 1}, {"dye": Species(1)}, "a value for each species"),
        ({"concentration": {"c": "c"}}, {"c": Species(1)}, "unknown name 'c'"),
        ({"concentration": {"c": 1}, "species_flux": {"c": 1}}, {"c": Species(1)}, "both"),
        ({}, {"dye": Species(1, source="-die")}, "species.dye.source.*Did you mean 'dye'"),
        ({}, {"dye": Species(1, source="-T * dye")}, "uses 'T', but there is no heat"),
        *(
            ({}, {name: Species(1)}, "means something else")
            for name in ("x", "T", "speed", "exp", "pressure")
        ),
        ({}, {"H2-O": Species(1)}, "formulas cannot use"),
        ({}, {f"c{n}": Species(1) for n in range(33)}, "over the limit of 32"),
        ({"species_flux": {"c": 1}}, {"c": Species(1)}, "nothing fixes the steady concentration of c"),
        ({}, {"a": Species(1, source="b - 2*a"), "b": Species(1, source="2*a - b")}, "conserve a sum"),
    ],
)
def test_bad_species_are_refused(sides, species, message):
    with pytest.raises(InputError, match=message):
        vempar.solve(quads(2), Flow(1, {"rest": Wall(**sides)}, species=species))
