"""Errors: against time, against the paper's tables, and with adaptation."""

import csv
import math

import numpy as np

from benchmarks.running import HERE, header, ngsolve, row, vempar

PAPER_ERRORS = "sigma", "u", "u_h1", "p", "sigma_div"
HEXAGONS = 32, 42, 58, 78, 101


def work(options):
    """Time against velocity error on triangles, each code at several degrees; start-up is not counted"""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 4.5), layout="constrained")
    axes = figure.subplots()
    series = [("vempar, k =", k, sizes) for k, sizes in ((2, (12, 24, 48)), (4, (6, 12, 24)), (7, (4, 8)))]
    series += [("NGSolve, order", k, sizes) for k, sizes in ((3, (12, 24, 48)), (6, (4, 8, 16)), (8, (4, 8)))]
    header("code", "squares a side: seconds, velocity error")
    for index, (label, degree, sizes) in enumerate(series):
        ours = label.startswith("vempar")
        runs = [
            vempar(f"triangles:{n}", degree, "--set", "scheme.weights=balanced")
            if ours
            else ngsolve(n, degree)
            for n in sizes
        ]
        points = [(run["seconds"]["total"], run["errors"]["u_high" if ours else "u"]) for run in runs]
        style = "os^"[index % 3] + ("-" if ours else "--")
        axes.loglog(
            *zip(*points, strict=True), style, color="C0" if ours else "C1", label=f"{label} {degree}"
        )
        row(
            f"{label} {degree}",
            "; ".join(f"{n}: {t:.2f}, {e:.1e}" for n, (t, e) in zip(sizes, points, strict=True)),
        )
    axes.set(xlabel="seconds on one core", ylabel="L² error of the velocity")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(options.plot, dpi=110)
    print(f"\nThe plot is {options.plot}.")


def paper(options):
    """The paper's 45 rows. Each cell is vempar's value / the paper's; hexagons also show vempar's rate"""
    lines = (HERE.parent / "tests/data/paper_tables.csv").read_text("utf-8").splitlines()
    previous = None
    for index, theirs in enumerate(csv.DictReader(line for line in lines if line[0] != "#")):
        if index % 15 == 0:
            print(f"\n### {theirs['mesh']}\n")
            header("k", "n", "N", "e(σ)", "e(u)", "e(û), H¹", "e(p)", "e(σ̃)")
        n = theirs["n"] or HEXAGONS[index % 5]
        ours = vempar(f"{theirs['mesh']}:{n}", theirs["degree"])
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
        steps = vempar("lshape:2", degree, "--adapt", 12, ranks=2, case="lshape")["adaptation"]
        uniform = [vempar(f"lshape:{n}", degree, case="lshape") for n in (8, 16)]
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
