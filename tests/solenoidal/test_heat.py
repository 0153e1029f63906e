"""Heat: exactness, rates, balances, units, solids and thin layers."""

import numpy as np
import pytest
from flows import rough_mesh
from shaped_meshes import graded, moved, rates, ring

import vempar
from vempar import Exact, Flow, Heat, Inflow, InputError, Periodic, Pressure, Region, Report, Slip, Velocity
from vempar.mesh import quads, voronoi

SMOOTH = ("sin(2*x) * cos(3*y)", "-2/3 * cos(2*x) * sin(3*y)")
# The best values of Hortmann, Perić and Scheuerer (1990) and of Le Quéré (1991).
NUSSELT = {1e4: 2.24475, 1e5: 4.52164, 1e6: 8.8252, 1e7: 16.523, 1e8: 30.225}


def wall(**thermal):
    return Velocity(0, 0, **thermal)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_polynomial_temperature_is_exact(degree):
    exact = Exact(("y**2 + 1", "x"), "x", f"300 + (x + 2*y)**{degree + 1}")
    flux = Velocity(
        *exact.velocity, where="x > 1 - 1e-6", heat_flux=f"0.2 * {degree + 1} * (x + 2*y)**{degree}"
    )
    flow = Flow(
        0.1, {"side": flux}, exact=exact, heat=Heat(0.2, capacity=3, buoyancy=(1, "x"), reference=299)
    )
    solution = vempar.solve(rough_mesh(degree), flow, degree=degree)
    assert max(solution.errors[name] for name in ("temperature", "u_high", "p")) < 1e-9
    assert solution.heat_flow("side") == pytest.approx(0.1 * (3 ** (degree + 1) - 1))


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_temperature_converges_at_the_full_rate(degree):
    flow = Flow(
        0.1, exact=Exact(SMOOTH, "x * y", "cos(3*x) * exp(y)"), heat=Heat("0.1 * (1 + x*y)", buoyancy=(0, 2))
    )
    assert (
        rates([vempar.solve(voronoi(n), flow, degree=degree).errors["temperature"] for n in (50, 200)])
        > degree + 1.75
    )


def test_conduction_between_curved_walls():
    walls = {
        "inner": wall(curve="hypot(x, y) - 1", temperature=1),
        "outer": wall(curve="hypot(x, y) - 2", temperature=0),
    }
    solution = vempar.solve(ring(4), Flow(1, walls, heat=Heat(2)), degree=3)
    assert solution.heat_flow("inner") == pytest.approx(4 * np.pi / np.log(2), rel=1e-5)
    assert not solution.summary["warnings"]


def test_the_heat_balance_closes_on_a_coarse_mesh():
    boundary = {
        "top": Velocity(1, 0, temperature=5),
        "left": wall(heat_flux="2*y"),
        "right": wall(temperature=5),
        "bottom": wall(),
    }
    solution = vempar.solve(voronoi(30), Flow(0.01, boundary, heat=Heat(0.01, source="6*x", capacity=2)))
    flows = [solution.heat_flow(name) for name in boundary]
    assert [flows[1], flows[3], sum(flows)] == pytest.approx([1, 0, -3], abs=1e-7)


def test_stokes_flow_still_carries_heat():
    boundary = {"left": Inflow(2, temperature=0), "right": Pressure(0), "rest": Slip()}
    flow = Flow(1, boundary, convection=False, heat=Heat(1e-3, capacity=5, source=10))
    assert vempar.solve(voronoi(40), flow, degree=2).temperature((0.5, 0.3)) == pytest.approx(0.5, abs=1e-3)


def test_a_solid_wall_of_another_conductivity():
    regions = {"slab": Region(where="y < 0.5", solid=True, conductivity=4)}
    boundary = {
        "left": Periodic("right"),
        "bottom": wall(temperature=10),
        "top": Velocity(1, 0, temperature=0),
    }
    solution = vempar.solve(quads(4), Flow(2, boundary, heat=Heat(1), regions=regions))
    assert solution.velocity([(0.3, 0.2), (0.3, 0.7)]) == pytest.approx(
        np.array([[0, 0], [0.4, 0]]), abs=1e-9
    )
    assert solution.temperature([(0.3, 0.5), (0.3, 0.75)]) == pytest.approx([8, 4])
    assert [solution.heat_flow(name) for name in ("bottom", "slab", "top")] == pytest.approx([16, 16, -16])
    assert solution.force("slab") == pytest.approx([4, 0], abs=1e-9)
    assert solution.stress((0.3, 0.5))[0, 1] == pytest.approx(4, abs=0.05)


def test_a_heated_block_gives_all_its_heat_to_the_fluid():
    block = Region(where="1 < x < 1.5 and y < 0.5", solid=True, conductivity=1, source=4)
    boundary = {"left": Inflow(1, temperature=0), "right": Pressure(0), "rest": wall()}
    flow = Flow(0.05, boundary, heat=Heat(0.05), regions={"block": block})
    solution = vempar.solve(quads((16, 4), (0, 4, 0, 1)), flow, degree=2)
    assert solution.heat_flow("block") == pytest.approx(1)
    y, weights = np.polynomial.legendre.leggauss(40)
    outlet = np.column_stack([4 + 0 * y, (y + 1) / 2])
    assert weights / 2 @ (solution.velocity(outlet)[:, 0] * solution.temperature(outlet)) == pytest.approx(
        1, abs=2e-3
    )


def cavity(rayleigh):
    return vempar.read_case("heated-cavity", [f"constants.Ra={rayleigh}"]).flow


@pytest.mark.parametrize("rayleigh", [1e4, 1e5, 1e6])
def test_the_heated_cavity(rayleigh):
    solution = vempar.solve(graded(16), cavity(rayleigh), degree=2)
    assert solution.heat_flow("left") == pytest.approx(NUSSELT[rayleigh], abs=2e-4)
    assert solution.velocity((0.05, 0.5))[1] > 0
    assert not solution.summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(("rayleigh", "size"), [(1e7, 16), (1e8, 24)])
def test_the_heated_cavity_near_its_instability(rayleigh, size):
    solution = vempar.solve(graded(size, 2), cavity(rayleigh), degree=3)
    assert solution.heat_flow("left") == pytest.approx(NUSSELT[rayleigh], rel=1e-3)


def test_water_in_si_units_gives_the_scaled_answer():
    side, rho, mu, conductivity, capacity, warmer = 0.01, 998.0, 1e-3, 0.6, 4.18e6, 2.0
    diffusivity, lift = conductivity / capacity, 2.06
    prandtl, rayleigh = mu / rho / diffusivity, lift * warmer * side**3 / (mu * diffusivity)
    boundary = {"left": wall(temperature=293 + warmer), "right": wall(temperature=293), "rest": wall()}
    heat = Heat(conductivity, capacity=capacity, buoyancy=(0, lift), reference=294)
    water = vempar.solve(
        moved(graded(6), lambda p: side * p), Flow(mu, boundary, density=rho, heat=heat), degree=2
    )
    scaled = vempar.read_case("heated-cavity", [f"constants.Ra={rayleigh}", f"constants.Pr={prandtl}"]).flow
    scaled = vempar.solve(graded(6), scaled, degree=2)
    assert water.heat_flow("left") / (conductivity * warmer) == pytest.approx(
        scaled.heat_flow("left"), rel=1e-9
    )
    assert water.velocity((0.002, 0.003)) * side / diffusivity == pytest.approx(
        scaled.velocity((0.2, 0.3)), rel=1e-8
    )
    assert water.summary["relative_estimate"] == pytest.approx(scaled.summary["relative_estimate"], rel=1e-3)


def test_a_first_guess_picks_the_convection_rolls():
    boundary = {"bottom": wall(temperature=1), "top": wall(temperature=0), "rest": Slip()}
    still, rolling = (
        vempar.solve(quads(6), Flow(1, boundary, heat=Heat(1, buoyancy=(0, 5000), initial=initial)), degree=2)
        for initial in (None, "1 - y + 0.2 * cos(pi*x) * sin(pi*y)")
    )
    assert still.heat_flow("bottom") == pytest.approx(1)
    # Clever and Busse (1974) give 2.1 for Ra 5000 at about this wavelength.
    assert rolling.heat_flow("bottom") == pytest.approx(2.1, abs=0.05)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_layer_thinner_than_the_cells_spoils_nothing_upstream(degree):
    boundary = {"left": Inflow(1, temperature=0), "right": Pressure(0, temperature=1), "rest": Slip()}
    solution = vempar.solve(voronoi(200), Flow(1, boundary, heat=Heat(1e-5)), degree=degree)
    assert np.abs(solution.temperature(np.random.default_rng(0).random((200, 2)) * [0.7, 1])).max() < 0.01
    assert solution.summary["warnings"]


def test_a_temperature_out_of_bounds_is_warned_of():
    boundary = {"left": Inflow(1, temperature="tanh(300 * (y - 0.45))"), "right": Pressure(0), "rest": Slip()}
    warnings = vempar.solve(voronoi(40), Flow(1, boundary, heat=Heat(1e-6))).summary["warnings"]
    assert any("beyond the physical bound of 1" in warning for warning in warnings)


def test_adaptation_follows_the_temperature():
    boundary = {"left": Inflow(1, temperature=0), "right": Pressure(0, temperature=1), "rest": Slip()}
    solution = vempar.solve(
        quads(4), Flow(1, boundary, heat=Heat(0.02)), adapt=5, report=Report(probes=[(0.98, 0.5)])
    )
    assert solution.mesh.centroids[solution.mesh.areas.argmin(), 0] > 0.9
    assert solution.summary["probes"][0]["temperature"] == pytest.approx(np.exp(-1), abs=0.02)


def test_bad_heat_is_refused():
    with pytest.raises(InputError, match="nothing fixes the steady temperature"):
        vempar.solve(quads(2), Flow(1, {"rest": wall(heat_flux=1)}, heat=Heat(1)))
    with pytest.raises(InputError, match=r"'heat.conductivity' is not positive at"):
        vempar.solve(quads(2), Flow(1, {"rest": wall(temperature=1)}, heat=Heat("x - 0.5")))
    with pytest.raises(InputError, match="carries no heat"):
        Flow(1, {"rest": wall(temperature=1)})
    with pytest.raises(InputError, match="needs a flow with heat"):
        vempar.solve(quads(2), Flow(1, {"rest": wall()})).temperature((0.5, 0.5))
