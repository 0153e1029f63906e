"""Time and memory."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from statistics import median

from benchmarks.running import gigabytes, header, median_run, ngsolve, row, vempar


def peer(options):
    """Beside NGSolve on triangles:100, and strong scaling; the median of interleaved runs"""
    counts = [2**power for power in range(os.cpu_count().bit_length())]
    rounds = [
        [ngsolve(100, 3), *(vempar("triangles:100", 2, ranks=ranks) for ranks in counts)]
        for _ in range(options.repeats)
    ]
    theirs, *ours = map(median_run, zip(*rounds, strict=True))
    print(f"NGSolve {theirs['version']}; {ours[0]['versions']}\n")
    header(
        "code",
        "ranks",
        "unknowns",
        "seconds",
        "all runs",
        "over NGSolve",
        "GB",
        "velocity error",
        "pressure error",
    )
    for index, run in enumerate([theirs, *ours]):
        errors = run["errors"]
        row(
            "vempar" if index else "NGSolve",
            run.get("ranks", 1),
            f"{run['unknowns']:,}",
            f"{run['wall']:.1f}",
            ", ".join(f"{each[index]['wall']:.1f}" for each in rounds),
            f"{run['wall'] / theirs['wall']:.2f}",
            f"{gigabytes(run):.2f}",
            f"{errors.get('u_high', errors['u']):.1e}",
            f"{errors['p']:.1e}",
        )
    print()
    phases = [[_phases(each[index]) for each in rounds] for index in range(1, len(counts) + 1)]
    header("phase", "1 rank: seconds", *(f"{ranks} ranks: seconds (speed-up)" for ranks in counts[1:]))
    for name in phases[0][0]:
        alone, *shared = (median(run[name] for run in runs) for runs in phases)
        row(name, f"{alone:.2f}", *(f"{seconds:.2f} ({alone / seconds:.2f})" for seconds in shared))


def _phases(run):
    seconds = dict(run["seconds"])
    seconds["setup and assembly"] = seconds["setup"] + seconds["assembly"]
    seconds["start-up and exit"] = run["wall"] - seconds.pop("total")
    return {**seconds, "whole process": run["wall"]}


def ceiling(options):
    """The most that the cores can give: one run of triangles:100 alone, and one on every core at once"""
    cores = os.cpu_count()
    rounds = []
    for _ in range(options.repeats):
        alone = vempar("triangles:100", 2)
        with ThreadPoolExecutor(cores) as pool:
            together = list(pool.map(vempar, ["triangles:100"] * cores, [2] * cores))
        rounds.append((alone, max(together, key=lambda run: run["wall"])))
    runs = list(map(median_run, zip(*rounds, strict=True)))
    header("phase", "alone", "at once", "best possible speed-up")
    for name, (one, each) in {
        "setup and assembly": [run["seconds"]["setup"] + run["seconds"]["assembly"] for run in runs],
        "whole process": [run["wall"] for run in runs],
    }.items():
        row(name, f"{one:.1f}", f"{each:.1f}", f"{cores * one / each:.2f}")


def operators(options):
    """Cells a second on one core: spaces, projectors, all local operators and their condensation"""
    import vempar as package
    from vempar.assembly.system import System
    from vempar.domain.boundary import resolve_boundary
    from vempar.formulations.mixed.scheme import Scheme
    from vempar.parallel.comm import SerialComm
    from vempar.parallel.partition import distribute

    flow, comm, degrees = package.read_case("kovasznay").flow, SerialComm(), (0, 1, 2, 4)
    header("mesh", *(f"k = {degree}" for degree in degrees))
    for name, mesh in ("triangles", package.mesh.triangles(40)), ("Voronoi", package.mesh.voronoi(2000)):
        part, rates = distribute(comm, mesh), []
        for degree in degrees:
            scheme = Scheme(
                flow, resolve_boundary(mesh, flow, degree), package.Weights("paper"), degree, mesh.area
            )
            started = time.perf_counter()
            System(comm, part, scheme, condense=True)
            rates.append(mesh.n_cells / (time.perf_counter() - started))
        row(name, *(f"{rate:,.0f}" for rate in rates))


def growth(options):
    """Ten times the cells: triangles:32 and triangles:101 at k = 2, on one rank"""
    header("solver", "seconds", "ratio", "GB", "ratio")
    for name in ("direct", "fieldsplit"):
        small, large = (vempar(f"triangles:{n}", 2, "--solver", name) for n in (32, 101))
        times, sizes = (small["wall"], large["wall"]), (gigabytes(small), gigabytes(large))
        row(name, *(text for a, b in (times, sizes) for text in (f"{a:.2f}, {b:.2f}", f"{b / a:.1f}")))


def ranks(options):
    """A million unknowns (triangles:115, k = 2) on 1 to 8 ranks, to the first Newton step"""
    header(
        "solver", "ranks", "median MB", "largest MB", "largest / median", "most ghosts", "linear iterations"
    )
    for name in ("direct", "fieldsplit"):
        for count in (1, 2, 4, 8):
            run = vempar("triangles:115", 2, "--solver", name, "--set", "solver.tolerance=0.05", ranks=count)
            peaks = sorted(run["peak_memory_mb"])
            median = (peaks[count // 2] + peaks[(count - 1) // 2]) / 2
            ghosts = max(run["partition"]["ghosts"])
            figures = f"{median:.0f}", f"{peaks[-1]:.0f}", f"{peaks[-1] / median:.2f}"
            row(name, count, *figures, f"{ghosts:,}", ", ".join(map(str, run["linear_iterations"])))


def large(options):
    """Five million unknowns (triangles:257, k = 2) and a tenth as many, on all the cores; it needs 20 GB"""
    header("solver", "ranks", "unknowns", "seconds", "GB", "linear iterations", "σ error", "`u_high` error")
    for name, n in product(("direct", "fieldsplit"), (81, 257)):
        run = vempar(f"triangles:{n}", 2, "--solver", name, ranks=os.cpu_count())
        errors = (f"{run['errors'][key]:.3e}" for key in ("sigma", "u_high"))
        costs = f"{run['wall']:.0f}", f"{gigabytes(run):.1f}", ", ".join(map(str, run["linear_iterations"]))
        row(name, run["ranks"], f"{run['unknowns']:,}", *costs, *errors)
