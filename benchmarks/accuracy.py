"""Errors: beside Taylor-Hood elements, against the paper's tables, and with adaptation."""

import csv
import math
from functools import partial

import numpy as np

from benchmarks.running import HERE, header, ngsolve, row, settings, vempar

PAPER_ERRORS = "sigma", "u", "u_h1", "p", "sigma_div"
HEXAGONS = 32, 42, 58, 78, 101


def robustness(options):
    """The velocity's error in Kovasznay's own flow, on triangles:24, 16 and 8 at k = 1, 2 and 4"""
    header("1 / viscosity", "solenoidal", "most Newton steps", "Taylor–Hood", "mixed, `balanced`")
    grids = (24, 1), (16, 2), (8, 4)
    for reynolds in 10, 400, 4000:
        flow = settings(
            f"fluid.viscosity={1 / reynolds}",
            "exact.pressure='-exp(2 * lam * x) / 2'",
            "scheme.weights=balanced",
        )
        solenoidal, mixed = (
            [vempar(f"triangles:{n}", k, *flow, formulation=name) for n, k in grids]
            for name in ("solenoidal", "mixed")
        )
        peer = [ngsolve("kovasznay", k + 1, n, 1 / reynolds, -1)["errors"]["u"] for n, k in grids]
        steps = max(run["newton_steps"] for run in solenoidal)
        row(reynolds, _errors(solenoidal), steps, ", ".join(f"{error:.1e}" for error in peer), _errors(mixed))


def _errors(runs):
    return ", ".join(f"{run['errors']['u_high']:.1e}" if run["converged"] else "stalls" for run in runs)


def paper(options):
    """The paper's 45 rows. Each cell is vempar's value / the paper's; hexagons also show vempar's rate"""
    lines = (HERE.parent / "tests/data/paper_tables.csv").read_text("utf-8").splitlines()
    previous = None
    for index, theirs in enumerate(csv.DictReader(line for line in lines if line[0] != "#")):
        if index % 15 == 0:
            print(f"\n### {theirs['mesh']}\n")
            header("k", "n", "N", "e(σ)", "e(u)", "e(û), H¹", "e(p)", "e(σ̃)")
        n = theirs["n"] or HEXAGONS[index % 5]
        ours = vempar(f"{theirs['mesh']}:{n}", theirs["degree"], formulation="mixed")
        cells = [f"{ours['errors'][key]:.2e} / {theirs[key]}" for key in PAPER_ERRORS]
        if not theirs["n"] and index % 5:
            shrink = math.log(previous["h"] / ours["h"])
            rates = (math.log(previous["errors"][key] / ours["errors"][key]) / shrink for key in PAPER_ERRORS)
            cells = [f"{cell} ({rate:.2f})" for cell, rate in zip(cells, rates, strict=True)]
        same = ours["unknowns"] == int(theirs["unknowns"])
        row(
            theirs["degree"],
            n,
            ours["unknowns"] if same else f"{ours['unknowns']} / {theirs['unknowns']}",
            *cells,
        )
        previous = ours


def adaptivity(options):
    """The L-shape after 12 steps on 2 ranks, and the cavity at Re 100 beside uniform meshes"""
    header("k", "N", "σ error", "slope, last six", "slope, uniform", "estimate / error, all steps")
    for degree in (0, 1, 2):
        lshape = partial(vempar, case="lshape", formulation="auto")
        steps = lshape("lshape:2", degree, "--adapt", 12, ranks=2)["adaptation"]
        uniform = [lshape(f"lshape:{n}", degree) for n in (8, 16)]
        ratios = [step["estimate"] / step["errors"]["sigma"] for step in steps]
        last = f"{steps[-1]['unknowns']:,}", f"{steps[-1]['errors']['sigma']:.3g}"
        row(degree, *last, _slope(steps[-6:]), _slope(uniform), f"{min(ratios):.2f} to {max(ratios):.2f}")

    grid = ((np.arange(25) + 0.5) / 25).tolist()
    points = np.array([[x, y] for x in grid for y in grid])
    probes = "--set", f"report.probes={points.tolist()}"
    reference = vempar("quads:12", 3, *probes, "--adapt", 8, "--set", "adapt.fraction=0.9", case="cavity")
    runs = [(f"quads:{n}", vempar(f"quads:{n}", 1, *probes, case="cavity")) for n in (32, 64)]
    adapted = vempar("quads:8", 1, *probes, "--adapt", 10, case="cavity")["adaptation"]
    runs += [(f"quads:8, {step} steps", adapted[step]) for step in (4, 6, 8, 10)]
    print()
    header("cavity, k = 1", "N", "root mean square velocity error", "largest on the centrelines")
    for name, run in runs:
        errors = np.linalg.norm(_velocities(run) - _velocities(reference), axis=1)
        central = errors[(points == 0.5).any(axis=1)]
        row(name, f"{run['unknowns']:,}", f"{np.sqrt(np.mean(errors**2)):.1e}", f"{central.max():.1e}")


def _slope(runs):
    unknowns, errors = np.log([(run["unknowns"], run["errors"]["sigma"]) for run in runs]).T
    return f"{np.polyfit(unknowns, errors, 1)[0]:.2f}"


def _velocities(run):
    return np.array([probe["velocity"] for probe in run["probes"]])
