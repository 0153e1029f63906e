"""The mixed formulation still gives the figures of the first release, in which it was the only one."""

import pytest

import vempar

REPORT = "report.forces=[top]; report.fluxes=[right]; report.probes=[[0.3, 0.6]]"
OPEN = f"{REPORT}; fluid.viscosity=0.1; fluid.density=2; boundary.right.traction=[-3, y/10]"
RUNS = {
    "paper": ("kovasznay", "distorted-quads:6", "scheme.degree=1"),
    "continuation": ("cavity", "quads:8", f"{REPORT}; fluid.viscosity=1e-3"),
    "adaptation": ("lshape", "lshape:2", "adapt.steps=4"),
    "cylinder": ("cylinder", "cylinder:32", "scheme.degree=2"),
    "drag": ("cavity", "hexagons:4", f"{OPEN}; fluid.drag=40*x"),
    "driven": (
        "cavity",
        "hexagons:4",
        f"{OPEN}; boundary.left.traction=[3 + y, 0]; boundary.top.velocity=[0, 0]",
    ),
    "uncondensed": ("cavity", "hexagons:4", f"{REPORT}; solver.condense=false"),
}
# The estimate, then the error of σ, or else the force, the flux and the pressure at the first probe.
RELEASED = {
    "paper": [3.3535139805, 4.1526449283],
    "continuation": [0.013120926092, -0.1010417982, 0.031607846141, 0, -0.031616788386],
    "adaptation": [1.1918523051, 0.79954212187],
    "cylinder": [0.0017634890392, 0.011143549143, 2.3369308866e-05, 0.13173842331],
    "drag": [0.45093221575, -3.0137797709, 1.3596910869, 1.5462522137e-05, 1.4501251085],
    "driven": [0.04873412659, 0.62082644846, 3.2233931431, 0.91161319155, 3.4938272219],
    "uncondensed": [0.048918403277, -0.35090557623, 0.020500497071, 0, -0.048910178075],
}


def figures(summary):
    if "errors" in summary:
        return [summary["estimate"], summary["errors"]["sigma"]]
    (force,) = summary["forces"].values()
    return [summary["estimate"], *force, *summary["fluxes"].values(), summary["probes"][0]["pressure"]]


@pytest.mark.parametrize("name", RUNS)
def test_figures(name):
    source, mesh, overrides = RUNS[name]
    case = vempar.read_case(source, [*overrides.split("; "), "scheme.formulation=mixed"], mesh=mesh)
    assert figures(case.solve().summary) == pytest.approx(RELEASED[name], rel=1e-8)
