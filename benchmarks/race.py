"""The time to a given error, each code at its best degree and mesh, in a process that has started up."""

import json
import math
import sys
import time
from itertools import product

from benchmarks.running import header, row, timed

DRAG = 5.57953523384
TARGETS = {"kovasznay": (1e-4, 1e-6, 1e-8), "cylinder": (1e-6,)}
GRIDS = [
    (cells, (n, n * stretch))
    for n, stretch, cells in product((1, 2, 3, 4, 6, 8), (1, 2, 3), ("quads", "triangles"))
]
SIZES = list(product((0.4, 0.2, 0.1), (0.04, 0.02, 0.01)))
# A mesh is left once a run takes this many times the best time to the least error.
GIVING_UP = 2


def ours(problem):
    import vempar
    from vempar.mesh import Box, Circle, cylinder, from_shapes

    flow = vempar.read_case(problem, mesh="cylinder:16" if problem == "cylinder" else None).flow

    def kovasznay(grid, degree):
        mesh = getattr(vempar.mesh, grid[0])(grid[1], (-0.5, 1.5, 0, 2))
        return vempar.solve(mesh, flow, degree=degree, formulation="solenoidal").errors["u_high"]

    def drag(size, degree):
        if isinstance(size, int):
            mesh = cylinder(size)
        else:
            hole = Circle(0.2, 0.2, 0.05, hole=True, size=size[1])
            mesh = from_shapes({"channel": Box(0, 2.2, 0, 0.41), "cylinder": hole}, size[0])
        sides = {"inlet": "left", "outlet": "right"} if "left" in mesh.boundaries else {}
        boundary = {sides.get(name, name): condition for name, condition in flow.boundary.items()}
        solution = vempar.solve(mesh, vempar.Flow(flow.viscosity, boundary), degree=degree)
        return abs(500 * solution.force("cylinder")[0] - DRAG)

    return (drag, [16, 24, 32, 48, 64, *SIZES]) if problem == "cylinder" else (kovasznay, GRIDS)


def theirs(problem):
    from benchmarks import ngsolve_cylinder, ngsolve_kovasznay

    def kovasznay(grid, order):
        return ngsolve_kovasznay.run(order, grid[1], cells=grid[0])["errors"]["u"]

    def drag(size, order):
        return abs(ngsolve_cylinder.run(order, *size)["drag"] - DRAG)

    return (drag, SIZES) if problem == "cylinder" else (kovasznay, GRIDS)


def scan(code, problem):
    """Raise the degree on each mesh. Against luck, a run's error is the worst from its degree on."""
    error_of, meshes = (ours if code == "vempar" else theirs)(problem)
    least, best, runs = min(TARGETS[problem]), math.inf, []

    def measure(mesh, degree):
        started = time.perf_counter()
        error = error_of(mesh, degree)
        return {"mesh": mesh, "degree": degree, "error": error, "seconds": time.perf_counter() - started}

    measure(meshes[-1], 3)
    for mesh in meshes:
        series = []
        # The velocity's degree is NGSolve's order, and vempar's degree plus one.
        for degree in range(3, 13) if code == "vempar" else range(4, 14):
            try:
                series.append(measure(mesh, degree))
            except Exception as error:
                print(f"{mesh}, degree {degree}: {error}", file=sys.stderr)
                continue
            met = [run["error"] <= least for run in series[-2:]]
            if met == [True, True] or (not met[-1] and series[-1]["seconds"] > GIVING_UP * min(best, 3)):
                break
        for index, run in enumerate(series):
            run["error"] = max(later["error"] for later in series[index:])
        runs += series
        best = min([best, *(run["seconds"] for run in series if run["error"] <= least)])
    for target, _ in product(TARGETS[problem], range(4)):
        for run in ranked(runs, target)[:4]:
            run["seconds"] = min(run["seconds"], measure(run["mesh"], run["degree"])["seconds"])
    return runs


def ranked(runs, target):
    return sorted((run for run in runs if run["error"] <= target), key=lambda run: run["seconds"])


def work(options):
    """Seconds to a given error on one core, with the meshing but without start-up; the least of five runs"""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    header("error", "vempar", "degree, mesh", "NGSolve", "order, mesh", "ratio")
    for axes, (problem, targets) in zip(figure.subplots(1, 2), TARGETS.items(), strict=True):
        figure_name = "drag coefficient" if problem == "cylinder" else "velocity"
        codes = {
            code: timed(sys.executable, "-m", __name__, code, problem)["runs"]
            for code in ("vempar", "NGSolve")
        }
        for target in targets:
            winners = [ranked(runs, target)[0] for runs in codes.values()]
            cells = [(f"{run['seconds']:.2f}", f"{run['degree']}, {run['mesh']}") for run in winners]
            ratio = winners[0]["seconds"] / winners[1]["seconds"]
            row(f"{figure_name}, {target:.0e}", *cells[0], *cells[1], f"{ratio:.2f}")
        for code, runs in codes.items():
            front = sorted(
                {(run["seconds"], run["error"]) for run in (ranked(runs, r["error"])[0] for r in runs)}
            )
            axes.loglog(*zip(*front, strict=True), "o-", markersize=3, drawstyle="steps-post", label=code)
        axes.set(title=problem, xlabel="seconds on one core", ylabel=f"error of the {figure_name}")
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(options.plot, dpi=100)
    print(f"\nThe plot is {options.plot}.")


if __name__ == "__main__":
    print(json.dumps({"runs": scan(*sys.argv[1:])}))
