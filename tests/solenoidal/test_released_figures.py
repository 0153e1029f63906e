"""The solenoidal formulation still gives the figures of its first release."""

import json

import numpy as np
import pytest
from flows import cavity
from shaped_meshes import ring
from support import ROOT

import vempar
from vempar import (
    Flow,
    Heat,
    Inflow,
    Periodic,
    Pressure,
    Region,
    Report,
    Slip,
    Solver,
    Time,
    Traction,
    Velocity,
)
from vempar.mesh import hexagons, quads, triangles

WALL = Velocity(0, 0)
CHIP = Region(where="0.25 < x < 0.5 and y < 0.5", solid=True, conductivity=3, capacity=2, source=40)
COOLED = Flow(
    0.05,
    {
        "left": Inflow(1, temperature=293),
        "right": Pressure(1e5),
        "top": Slip(heat_flux="2*x"),
        "bottom": WALL,
    },
    heat=Heat("0.05 + 0.1*y", capacity=1.5, initial=293),
    regions={"chip": CHIP, "filter": Region(where="x > 0.75", drag="5 + y")},
)
BUOYANT = Flow(
    0.71,
    {"left": Velocity(0, 0, temperature=1), "right": Velocity(0, 0, temperature=0), "rest": WALL},
    heat=Heat(1, buoyancy=(0, 2e4), reference=0.5),
)
ROLLS = Flow(
    1,
    {"bottom": Velocity(0, 0, temperature=1), "top": Velocity(0, 0, temperature=0), "rest": Slip()},
    heat=Heat(1, buoyancy=(0, 5000), initial="1 - y + 0.2 * cos(pi*x) * sin(pi*y)"),
)
STIRRED = Flow(
    0.1,
    {
        "inner": Velocity("-y", "x", curve="hypot(x, y) - 1", temperature="x"),
        "outer": Slip(curve="hypot(x, y) - 2", temperature=0),
    },
    heat=Heat(0.3, source="y", buoyancy=(0.2, 1)),
)
PULSING = Flow(
    0.1,
    {
        "left": Inflow("1 + sin(3*t)", temperature="cos(t)"),
        "right": Traction("-50 - 9*t", 0),
        "rest": Velocity(0, 0, heat_flux="t"),
    },
    density=2,
    force=("t*y", 0),
    drag="1 + t",
    heat=Heat(0.1, source="x*t", buoyancy=(0, "1 + t")),
)
PERIODIC = Flow(0.1, {"left": Periodic("right"), "rest": WALL}, force=("1 + sin(2*pi*x)*y", "x*(1-x)"))
RUNS = {
    "continuation": (quads(8), cavity(2500), {"degree": 2}),
    "start at a lower degree": (quads(12), cavity(100), {"degree": 4}),
    "adaptation": (quads(4), cavity(50), {"adapt": 2}),
    "periodic": (hexagons(4), PERIODIC, {}),
    "conjugate": (quads(8), COOLED, {"degree": 2}),
    "buoyant": (triangles(6), BUOYANT, {"degree": 2}),
    "first guess": (quads(6), ROLLS, {"degree": 2}),
    "curved": (ring(2), STIRRED, {"degree": 3}),
    "fixed steps": (hexagons(3), PULSING, {"degree": 2, "time": Time(0.5, step=0.05, initial=("y", "x*x"))}),
    "chosen steps": (quads(4), BUOYANT, {"time": Time(0.01, tolerance=1e-3, every=1)}),
    "conjugate in time": (quads(4), COOLED, {"time": Time(0.5, tolerance=1e-3, every=1)}),
}


def figures(name):
    """Each kind of figure, as a list of numbers."""
    mesh, flow, settings = RUNS[name]
    sides = [side for side in flow.boundary if flow.boundary[side].kind != "periodic"]
    sides += ["chip"] if flow is COOLED else []
    report = Report(
        forces=sides,
        torques=sides,
        pressures=sides,
        heat_flows=sides if flow.heat else [],
        probes=[(0.3, 1.4) if flow is STIRRED else (0.6, 0.7)],
    )
    summary = vempar.solve(mesh, flow, report=report, solver=Solver(tolerance=1e-14), **settings).summary
    found = {kind: [*summary[kind].values()] for kind in ("forces", "torques", "pressures", "heat_flows")}
    found |= {key: summary[key] for key in ("estimate", "relative_estimate", "unknowns")}
    found |= {"time_steps": summary.get("time_steps", 0)} | summary["probes"][0]
    return {kind: np.ravel(values).tolist() for kind, values in found.items()}


@pytest.mark.parametrize("name", RUNS)
def test_figures(name):
    released = json.loads((ROOT / "tests/data/released_solenoidal.json").read_text())[name]
    found = figures(name)
    for kind, values in released.items():
        assert found[kind] == pytest.approx(values, rel=0, abs=1e-8 * np.abs(values).max(initial=0)), kind
